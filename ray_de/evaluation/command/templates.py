"""Text with ``{{name}}`` placeholders."""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from ray_de.core import checks
from ray_de.files import encoding_of

_PLACEHOLDER = re.compile(r"\{\{[ \t]*([^{}\r\n]+?)[ \t]*\}\}")


def spelt(value: Any) -> str:
    """Text as it is; a number with all its digits; true, false and null as JSON has them."""
    return value if isinstance(value, str) else json.dumps(value)


def _parse(inside: str, names: Collection[str]) -> tuple[str, str]:
    """The name, and the format after its colon."""
    name, colon, form = inside.rpartition(":")
    return (inside, "") if inside in names or not colon else (name.strip(), form)


def filled(text: str, values: Mapping[str, Any]) -> str:
    """In one pass, so that a value is never taken for a placeholder. Other braces stay."""

    def fill(match: re.Match[str]) -> str:
        name, form = _parse(match[1], values)
        if name not in values:
            return match[0]
        return format(values[name], form) if form else spelt(values[name])

    return _PLACEHOLDER.sub(fill, text)


def used_names(text: str, examples: Mapping[str, list[Any]]) -> set[str]:
    """Refuses what looks like a placeholder and is none, and formats that cannot work."""
    used = set()
    for match in _PLACEHOLDER.finditer(text):
        name, form = _parse(match[1], examples)
        if name not in examples and not re.fullmatch(r"[^\W\d][\w\udc80-\udcff.-]*", name):
            continue
        line = text.count("\n", 0, match.start()) + 1
        with checks.about(f"line {line}" if "\n" in text else match[0]):
            if re.search(r"[\udc80-\udcff]", name):
                raise ValueError("a name that is not UTF-8 is ambiguous; save the file as UTF-8")
            used.add(checks.one_of("placeholder", name, examples))
            for example in examples[name] if form else ():
                format(example, form)
    return used


class Template(NamedTuple):
    """It is written back in its own encoding, with its own mark and line ends."""

    text: str
    encoding: str

    @classmethod
    def of(cls, data: bytes) -> "Template":
        encoding = encoding_of(data)
        return cls(data.decode(encoding, _errors(encoding)), encoding)

    def check(self, examples: Mapping[str, list[Any]]) -> None:
        values = [value for name in used_names(self.text, examples) for value in examples[name]]
        foreign = re.search(r"[\udc80-\udcff]", self.text)
        if foreign and (value := next((v for v in values if not spelt(v).isascii()), None)):
            line = self.text.count("\n", 0, foreign.start()) + 1
            raise ValueError(
                f"line {line} is in an unknown code page, so {value!r} cannot be written in it; "
                "save the file as UTF-8"
            )

    def filled(self, values: Mapping[str, Any]) -> bytes:
        return filled(self.text, values).encode(self.encoding, _errors(self.encoding))


def _errors(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "surrogatepass"
