"""Reading text files in any common encoding, and writing files atomically."""

import codecs
import contextlib
import json
import os
import re
import secrets
import sys
import time
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from ray_de.core import limits

DRAFT_SUFFIX = ".ray-de-draft"
SHARING_SECONDS = 10.0  # for which another program may keep a file from us on Windows
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
TOO_DEEP = f"its tables and lists are nested deeper than the limit of {limits.NESTING} levels"
# A string that is never closed matches too, so that no text is scanned twice.
_TOML_STRING_OR_COMMENT = re.compile(
    r"""  "{3} (?:[^"\\] | \\. | "(?!""))*+ "{0,5}
        | '{3} (?:[^'] | '(?!''))*+ '{0,5}
        | " (?:[^"\\\n] | \\.)*+ "?
        | ' [^'\n]*+ '?
        | \# [^\n]*+
    """,
    re.VERBOSE | re.DOTALL,
)
_LONG_DOTTED_KEY = re.compile(rf"\.(?:[\w \t-]++\.){{{limits.NESTING}}}")

T = TypeVar("T")

_guards: dict[Path, Callable[[], None]] = {}  # by folder


def read_bytes(path: Path) -> bytes:
    """Read a text file's bytes, and refuse a file above the limit for text."""
    with path.open("rb") as file:
        too_large = path.stat().st_size > limits.TEXT_BYTES
        data = b"" if too_large else file.read(limits.TEXT_BYTES + 1)  # a pipe has no size
    if too_large or len(data) > limits.TEXT_BYTES:
        raise ValueError(f"{path} is above the limit of {limits.TEXT_BYTES:,} bytes for text")
    return data


def encoding_of(data: bytes) -> str:
    """Guess an encoding from the byte-order mark or the zero bytes.

    The answer "utf-8" also stands for any legacy code page.
    """
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    head = data[:2000]
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if len(data) % 2 == 0 and max(even_zeros, odd_zeros) > len(head) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8"


def decode_text(data: bytes, code_page: str = "cp1252") -> str:
    """Decode text, drop its byte-order mark, and turn its line ends into newlines.

    Data that is not Unicode is read in ``code_page``.
    """
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode(code_page if encoding == "utf-8" else encoding, "replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path))


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file. A legacy code page is allowed in comments only, as it has to be guessed."""
    data = read_bytes(path)
    # What reads the same in two unlike code pages does not depend on the guess.
    western = decode_text(data, "cp1252")
    cyrillic = decode_text(data, "cp1251")
    if western == cyrillic:
        return parse_toml(western)
    for number, lines in enumerate(zip(western.split("\n"), cyrillic.split("\n")), start=1):
        if len({_without_comment(line) for line in lines}) > 1:
            raise ValueError(f"line {number} is in an unknown code page; save the file as UTF-8")
    return parse_toml(western)


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, and refuse nesting above the limit."""
    # The parser's time and memory grow with the square of a dotted key's length.
    if _LONG_DOTTED_KEY.search(_TOML_STRING_OR_COMMENT.sub("_", text)):
        raise ValueError(TOO_DEEP)
    content: dict[str, Any] = _parse_nested(tomllib.loads, text)
    return content


def parse_json(text: str | bytes) -> Any:
    """Parse JSON, and refuse nesting above the limit."""
    return _parse_nested(json.loads, text)


def _parse_nested(parse: Callable[[Any], Any], text: str | bytes) -> Any:
    try:
        content = parse(text)
    except RecursionError:
        raise ValueError(TOO_DEEP) from None
    level = [content]
    for _ in range(limits.NESTING + 1):
        containers = [each for each in level if isinstance(each, dict | list)]
        if not containers:
            return content
        level = []
        for each in containers:
            level += each.values() if isinstance(each, dict) else each
    raise ValueError(TOO_DEEP)


def _without_comment(line: str) -> str:
    return re.sub(r"""("(?:\\.|[^"\\])*"|'[^']*')|#.*""", r"\1", line)


def when_free(operation: Callable[..., T], *arguments: Any) -> T:
    """Carry out an operation on a file that another process may be using.

    Windows refuses to replace or remove a file that is open, also in a reader or a virus scanner,
    and to open one that is being replaced.
    """
    deadline = time.monotonic() + SHARING_SECONDS
    while sys.platform == "win32" and time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return operation(*arguments)
        time.sleep(0.01)
    return operation(*arguments)


def remove(path: Path) -> None:
    """Remove a file, if it is there."""
    with contextlib.suppress(FileNotFoundError):
        when_free(path.unlink)


@contextlib.contextmanager
def guarded(folder: Path, guard: Callable[[], None]) -> Iterator[None]:
    """Have ``guard``, which may raise, called before each atomic write below the folder."""
    _guards[folder] = guard
    try:
        yield
    finally:
        _guards.pop(folder, None)


def check_guard(path: Path) -> None:
    """Raise if the guard of this folder, or of one above, forbids writing."""
    for folder in (path, *path.parents):
        if guard := _guards.get(folder):
            guard()


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a draft for writing, which replaces ``path`` atomically if the block succeeds."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}{DRAFT_SUFFIX}")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        # A process that takes a folder over removes its drafts. So a writer that is held up
        # after this check has nothing left to rename.
        check_guard(path)
        when_free(draft.replace, path)
    finally:
        remove(draft)


def to_json(content: Any) -> str:
    """Return standard JSON, in which a number that is not finite becomes null."""
    finite = json.loads(json.dumps(content), parse_constant=lambda _: None)
    return json.dumps(finite, indent=1)


def read_tail(path: Path, count: int) -> str:
    """Return the text of about the last ``count`` bytes of a file."""
    with path.open("rb") as file:
        start = max(path.stat().st_size - count, 0)
        file.seek(start - start % 2)  # an even offset keeps UTF-16 aligned
        return decode_text(file.read())
