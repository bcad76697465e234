"""Finding a program's value in what it printed or wrote."""

import json
import re
from pathlib import Path
from typing import Any

from ray_de.core.failure import Failed, Failure
from ray_de.core.outcome import Outcome
from ray_de.files import decoded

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


def _refuse(cause: str) -> Failed:
    return Failed(Failure.wrong_kind(cause))


def _value(match: re.Match[str]) -> float:
    return float(match["word"] or f"{match['digits']}e{match['exponent'] or match['bare'] or 0}")


def _plain(text: str) -> str:
    """Without colours, typographers' minus signs, and old Microsoft spellings of NaN and inf."""
    text = re.sub(r"\x1b\[[\d;]*m", "", text).replace("−", "-")
    return re.sub(r"1\.#\w*(?:[+-]\d+)?", lambda odd: "inf" if "#INF" in odd[0] else "nan", text)


def last_number(text: str) -> float:
    text = _plain(text[-100_000:])
    *_, last = [None, *_NUMBER.finditer(text)]
    if last is None:
        raise _refuse(f"the program wrote no result.json and printed no number{_ending(text)}")
    before, after = last.string[: last.start()], last.string[last.end() :]
    if _STARS.search(after):
        raise Failed(Failure.unusable("the program printed stars for a number too wide to fit"))
    if re.search(r"(?<![\d.])\d+,$", before[-40:]) and re.fullmatch(r"[^.]*|\d{3}\..*", last[0]):
        raise _refuse(
            f"the last number printed follows a comma, which may be a part of it{_ending(text)}. "
            "Print it plainly, or give value a function"
        )
    return _value(last)


def matched_number(pattern: re.Pattern[str], text: str) -> float:
    """The last match: its first group, if it has groups."""
    *_, last = [None, *pattern.finditer(_plain(text))]
    if last is None:
        raise _refuse(
            f"nothing that the program printed matches {pattern.pattern!r}{_ending(text)}"
        )
    found = last[1 if pattern.groups else 0] or ""
    if number := _NUMBER.fullmatch(found.strip()):
        return _value(number)
    raise _refuse(f"{pattern.pattern!r} matched {found!r}, which is not a number")


def from_json(path: Path) -> Any:
    """A number, or an object with "value", perhaps "constraints", and extras of any other name."""
    try:
        content = json.loads(decoded(path.read_bytes()))
    except ValueError as error:
        raise _refuse(f"{path.name} is not JSON: {error}") from None
    if not isinstance(content, dict):
        return content
    if "value" not in content:
        raise _refuse(f'{path.name} has no "value"; its keys are {list(content)}')
    value, constraints = content.pop("value"), content.pop("constraints", ())
    nested = content.pop("extras") if isinstance(content.get("extras"), dict) else {}
    return Outcome(value, constraints, content | nested)


def _ending(text: str) -> str:
    return f"; it ended with {text.strip()[-200:]!r}" if text.strip() else ""
