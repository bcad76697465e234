"""Filling in the ``{{name}}`` placeholders of a command's arguments and templates."""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ray_de.core import checks
from ray_de.files import encoding_of

_PLACEHOLDER = re.compile(r"\{\{[ \t]*([^{}\r\n]+?)[ \t]*\}\}")
_NAME_LIKE = re.compile(r"[^\W\d][\w\udc80-\udcff.-]*")
_ELEMENT_LIKE = re.compile(rf"{_NAME_LIKE.pattern} *\[.*")
_UNDECODED_BYTE = re.compile(r"[\udc80-\udcff]")  # how "surrogateescape" keeps what is not UTF-8


def as_text(value: Any) -> str:
    """Return a value as text: a string as it is, and anything else as in JSON, with all digits."""
    return value if isinstance(value, str) else json.dumps(value)


def _pieces(value: Any, format_spec: str) -> list[str]:
    """Return the text of a value, or of each element of a list."""
    items = value if isinstance(value, list) else [value]
    return [format(item, format_spec) if format_spec else as_text(item) for item in items]


def _name_and_format(inside: str, names: Collection[str]) -> tuple[str, str]:
    """Split the inside of a placeholder at its last colon, unless all of it is a known name."""
    name, colon, format_spec = inside.rpartition(":")
    if inside in names or not colon:
        return inside, ""
    return name.strip(), format_spec


def filled(text: str, values: Mapping[str, Any]) -> str:
    """Fill in the placeholders that name one of ``values``, and leave other braces as they are.

    It takes one pass, so that a value is never mistaken for a placeholder.
    """

    def fill(match: re.Match[str]) -> str:
        name, format_spec = _name_and_format(match[1], values)
        if name not in values:
            return match[0]
        return " ".join(_pieces(values[name], format_spec))

    return _PLACEHOLDER.sub(fill, text)


def filled_arguments(argv: list[str], values: Mapping[str, Any]) -> list[str]:
    """Fill in a command line. An array that is a whole argument gives one for each element."""
    arguments = []
    for word in argv:
        match = _PLACEHOLDER.fullmatch(word)
        name, format_spec = _name_and_format(match[1], values) if match else (None, "")
        if name is not None and name in values:
            arguments += _pieces(values[name], format_spec)
        else:
            arguments.append(filled(word, values))
    return arguments


def checked_names(text: str, examples: Mapping[str, list[Any]]) -> set[str]:
    """Return the names that the placeholders in ``text`` use.

    ``examples`` has some values for each known name. An unknown name is an error, and so is a
    format that fails on one of the examples.
    """
    has_arrays = any(isinstance(values[0], list) for values in examples.values())
    used = set()
    for match in _PLACEHOLDER.finditer(text):
        name, format_spec = _name_and_format(match[1], examples)
        is_name_like = _NAME_LIKE.fullmatch(name) or (has_arrays and _ELEMENT_LIKE.fullmatch(name))
        if name not in examples and not is_name_like:
            continue  # braces of the file's own syntax, such as {{1, 2}}
        line = text.count("\n", 0, match.start()) + 1
        with checks.error_prefix(f"line {line}" if "\n" in text else match[0]):
            if _UNDECODED_BYTE.search(name):
                raise ValueError("a name that is not UTF-8 is ambiguous; save the file as UTF-8")
            used.add(checks.one_of("placeholder", name, examples))
            for example in examples[name]:
                _pieces(example, format_spec)
    return used


class Template(NamedTuple):
    """A file with placeholders, which keeps its encoding, byte-order mark and line ends."""

    text: str
    encoding: str

    @classmethod
    def from_bytes(cls, data: bytes) -> "Template":
        encoding = encoding_of(data)
        return cls(data.decode(encoding, _error_handler(encoding)), encoding)

    def checked_names(self, examples: Mapping[str, list[Any]]) -> set[str]:
        """Return the names in use. Refuse values that the file's encoding may be unable to hold."""
        names = checked_names(self.text, examples)
        undecoded = _UNDECODED_BYTE.search(self.text)
        if not undecoded:
            return names
        for name in names:
            for value in examples[name]:
                if not as_text(value).isascii():
                    line = self.text.count("\n", 0, undecoded.start()) + 1
                    raise ValueError(
                        f"line {line} is in an unknown code page, so {value!r} cannot be written "
                        "in it; save the file as UTF-8"
                    )
        return names

    def filled(self, values: Mapping[str, Any]) -> bytes:
        return filled(self.text, values).encode(self.encoding, _error_handler(self.encoding))


def _error_handler(encoding: str) -> str:
    """Return the codec error handler under which bytes survive decoding and encoding."""
    return "surrogateescape" if encoding == "utf-8" else "surrogatepass"
