"""Parsing a program's value from its standard output or its ``result.json``."""

import re
from pathlib import Path
from typing import Any

from ray_de.core.failure import Failed, Failure
from ray_de.core.outcome import Outcome
from ray_de.files import decode_text, parse_json

# Fortran writes D for E, drops the letter before an exponent of three digits, and fills a field
# that is too narrow with stars.
_NUMBER = re.compile(
    r"""
    (?<![\w.])
    (?: (?P<digits> [-+]? (?: \d* (?P<point> \. ) \d+ | \d+ \.? ) )
        (?: [ed] (?P<exponent> [-+]?\d+ ) | (?(point) (?P<bare> [-+]\d{3} ) (?!\d) ) )?
      | (?P<word> [-+]? (?: nan | inf(?:inity)? ) ) \b
    )
    """,
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_STARS = re.compile(r"[=:]\s*\*{3,}\s*$", re.MULTILINE)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_MICROSOFT_NON_FINITE = re.compile(r"1\.#\w*(?:[+-]\d+)?")  # such as 1.#INF00 and 1.#IND00e+000
_MAX_SEARCHED_CHARACTERS = 100_000  # for the last number


def _unreadable(cause: str) -> Failed:
    return Failed(Failure.wrong_kind(cause))


def _to_float(number: re.Match[str]) -> float:
    """Convert a match of ``_NUMBER``."""
    if number["word"]:
        return float(number["word"])
    exponent = number["exponent"] or number["bare"] or 0
    return float(f"{number['digits']}e{exponent}")


def _last_match(pattern: re.Pattern[str], text: str) -> re.Match[str] | None:
    matches = list(pattern.finditer(text))
    return matches[-1] if matches else None


def _normalised(text: str) -> str:
    """Remove colours, and respell typographic minus signs and Microsoft's old NaN and inf."""
    text = _COLOUR_CODE.sub("", text).replace("−", "-")
    return _MICROSOFT_NON_FINITE.sub(lambda match: "inf" if "#INF" in match[0] else "nan", text)


def last_number(text: str) -> float:
    """Return the last number in ``text``. Raise ``Failed`` if there is none, or it is in doubt."""
    text = _normalised(text[-_MAX_SEARCHED_CHARACTERS:])
    last = _last_match(_NUMBER, text)
    if last is None:
        raise _unreadable(
            f"the program wrote no result.json and printed no number{_quoted_ending(text)}"
        )
    if _STARS.search(text[last.end() :]):
        raise Failed(Failure.unusable("the program printed stars for a number too wide to fit"))
    if _may_continue_a_number(last):
        raise _unreadable(
            "the last number printed follows a comma, which may be a part of it"
            f"{_quoted_ending(text)}. Print it plainly, or give value a function"
        )
    return _to_float(last)


def _may_continue_a_number(number: re.Match[str]) -> bool:
    """Tell whether the match may be only the end of a number such as 1,5 or 1,234.5."""
    before = number.string[: number.start()]
    follows_digits_and_comma = re.search(r"(?<![\d.])\d+,$", before[-40:])
    return bool(follows_digits_and_comma and re.fullmatch(r"[^.]*|\d{3}\..*", number[0]))


def matched_number(pattern: re.Pattern[str], text: str) -> float:
    """Return the number in the last match of ``pattern``, or in its first group if it has one."""
    last = _last_match(pattern, _normalised(text))
    if last is None:
        raise _unreadable(
            f"nothing that the program printed matches {pattern.pattern!r}{_quoted_ending(text)}"
        )
    found = last[1 if pattern.groups else 0] or ""
    if number := _NUMBER.fullmatch(found.strip()):
        return _to_float(number)
    raise _unreadable(f"{pattern.pattern!r} matched {found!r}, which is not a number")


def from_json(path: Path) -> Any:
    """Read a result file as a value or an ``Outcome``.

    It holds a number, or an object with "value", perhaps "constraints", and extras under any other
    name or inside "extras".
    """
    try:
        content = parse_json(decode_text(path.read_bytes()))
    except ValueError as error:
        raise _unreadable(f"{path.name} is not JSON: {error}") from None
    if not isinstance(content, dict):
        return content
    if "value" not in content:
        raise _unreadable(f'{path.name} has no "value"; its keys are {list(content)}')
    value = content.pop("value")
    constraints = content.pop("constraints", ())
    nested = content.pop("extras") if isinstance(content.get("extras"), dict) else {}
    return Outcome(value, constraints, content | nested)


def _quoted_ending(text: str) -> str:
    """Return a clause for an error message that quotes the end of the output, if there is any."""
    return f"; it ended with {text.strip()[-200:]!r}" if text.strip() else ""
