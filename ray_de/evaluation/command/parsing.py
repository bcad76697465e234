"""Parsing a program's value from its standard output."""

import re

from ray_de.core.failure import Failed, Failure

# Fortran writes D or Q for E, drops the letter before an exponent of three digits, and fills a
# field that is too narrow with stars. Julia writes f for the E of a single-precision number.
_NUMBER = re.compile(
    r"""
    (?<![\w.])
    (?: (?P<digits> [-+]? (?: \d* (?P<point> \. ) \d+ | \d+ \.? ) )
        (?: [edqf] (?P<exponent> [-+]?\d+ ) | (?(point) (?P<bare> [-+]\d{3} ) (?!\d) ) )?
      | (?P<infinity> [-+]? inf (?:inity)? ) (?:16|32)? \b
      | [-+]? [qs]? nan (?:[qs]|16|32)? \b (?: \( \w* \) )?
    )
    """,
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_STARS = re.compile(r"[=:]\s*\*{3,}[^*\n]*$|^[^*\n]*\w[^*\n]*\*{4,}[ \t]*$", re.MULTILINE)
_TERMINAL_CODE = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")
_MICROSOFT_NON_FINITE = re.compile(r"1\.#\w*(?:[+-]\d+)?")  # such as 1.#INF00 and 1.#IND00e+000

# What languages and tools print where a number should be.
_MISSING = re.compile(
    r"""
      \b (?: NA (?:_[a-z]+_)? | NaT | NULL | None | (?i: n/a ) ) (?!\w)
    | \# (?: DIV/0 | VALUE | NUM | REF | NAME | undef )
    | (?: ^ | [=:,;|>\]\t] | \b is | \b was ) [ \t"'(<\[{]*
      (?i: (?-i:na) | null | nil | none | nothing | missing | undef(?:ined)? | unknown | unavailable
         | indeterminate | complexinfinity | masked | empty | invalid | overflow
         | not [ ] (?: a [ ] number | available | defined ) ) \b
      (?! [ ] (?! value ) (?: [a-z]{4} | to \b | of \b ) )  # the start of a sentence
    | \b (?i: null | nil | nothing | missing | undef(?:ined)? | nullopt ) [ \t]* $
    | \b (?: numeric | double | integer ) \(0\) | \b Optional\w*\.empty | \b empty [ ] double
    | \[\] (?: \( [\dx]+ \) )? | \b 0 (?: × \d+ | -element | [ ] rows \b ) | \b \d+ × 0 \b
    | [=:] [ \t]* (?: [-.?]{1,3} | \#+ | "" | (?i: error | failed ) ) [ \t]* $
    | (?<! = ) [=:] \s* \Z
    """,
    re.VERBOSE | re.MULTILINE,
)
_NO_COMPLAINTS = re.compile(r"\b(?:errors|warnings)\W?\s*[=:]\s*(?:none|null|\[\])", re.IGNORECASE)

_MONTH = (
    "(?:(?:jan|febr?)(?:uary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|oct(?:ober)?"
    "|(?:sept?|nov|dec)(?:ember)?)"
)
_COUNTED = (
    "step|timestep|iteration|iter|epoch|generation|cycle|line|row|column|index|node|cell|element"
    "|rank|pid|process|thread|run|job|case|trial|attempt|seed|code|status"
)
_SUFFIXES = r"f\d*|for|[ch](?:c|pp|xx)?|py|m|jl|r|js|java|rs|go|sh|pl|tcl|txt|dat|inp?|cir|log"

# What a number is other than a value, by the line around it. There @ stands for the number if it
# is whole, and ~ if it has a point or an exponent.
_LOOKALIKES = {
    kind: re.compile(pattern, re.IGNORECASE | re.VERBOSE)
    for kind, pattern in {
        "a date or a time": rf"""
              (?: \b | T ) \d\d? : @ | (?: \d:\d\d | \b 0\d ) : ~ | \d [-/] \d\d? [-/] [@~]
            | \b {_MONTH} \.? [ ]+ (?: \d\d? ,? [ ] (?: [\d:]+ [ ] (?: [a-z]+ [ ] )? )? ) @
            | \d [ -] {_MONTH} [ -] @
            | (?: \(c\) | © | copyright ) [ ]* [@~]""",
        "a version or a part of a name": r"""
              [@~] \. \w | \b (?: version | ver | v\. | build | revision ) \.? [ ] [@~]
            | (?<! heat [ ] ) (?<! energy [ ] ) \b release [ ] [@~]
            | \b version [ ]? [=:] [ ]* [@~] | @ (?: x[\da-f]{2} | [a-f]+ \d [\da-f]{3} | D \b )
            | (?<! per [ ] ) \b (?: python | julia | matlab | octave | openfoam | gcc ) [ ] [@~]""",
        "a part of a unit or a formula": r"""
              (?: \^ | [\w)] \*\* ) [({]? [@~] | [\w)€$£¥] //? [@~] | \b per [ ] [@~]
            | \d .* [a-z] [ ] \*\* [ ] [@~]
            | [@~] [⁻⁺⁰¹²³⁴-⁹] | (?: ± | \+/?- ) [ ]* [@~] | [@~] (?-i: [ij] | im ) \b
            | (?: [\d.] [ ]+ | [(\[] ) @ [ ]? / [ ]? [^\W\d] | [@~] [ -] norm \b""",
        "a part of a name, a unit or a range": r"""
            [\w.)\]] [-+] [@~] | [\u2010-\u2015] [@~] | @ - [a-z] | [α-ωÅµ] @""",
        "a group of digits of a longer number": r"""
              \d ['’\u00a0\u2009\u202f] [@~] | @ _ \d
            | (?<! [\d.,] ) [1-9] \d{0,2} (?: \. \d{3} )+ , @ | \. \d+ \( @ \)""",
        # After a logging level, as in INFO:plant.model:0, a name with dots is that of a logger,
        # unless it ends like the name of a file.
        "the number of a line in a file": rf"""
              (?<! [\w.-] ) (?<! (?-i: [A-Z]{{4}} ) : ) [\w.-]* \w \. [a-z] \w* : (?: \d+ : )? @
            | \. (?: {_SUFFIXES} ) : @""",
        "an index or a count": rf"""
              \b (?! u?int\d*\( | tensor | array | some\( )
              [^\W\d] \w* (?: \[ \d+ \] )* [\[({{] [\d, ]* @ [\])}}]
            | \[ [ ]* @ ,? \] [ ]* [^\s\]),}}] | \# @ | @ [ ]* [:=] (?! = )
            | @ [x×] \d | \d × @ | @ , [ ] dtype : | @ [ ] (?: rows | columns ) \b
            | (?<! per [ ] ) \b (?: {_COUNTED} ) [ ]+ @
            | \d [ ] (?: out [ ] )? of [ ] @
            | \b at [ ] (?: t | time | {_COUNTED} ) [ ]? [=:] [ ]* [@~]
            | @ (?: st | nd | rd | th ) \b
            | (?: \b after | \d .* \b in ) [ ] @ [ ] (?: {_COUNTED} | evaluation ) s? \b
            | @ [ ] (?: warning | error\(s\) )""",
    }.items()
}

_MAX_SEARCHED_CHARACTERS = 100_000  # for the last number
_MAX_TRAILING_CHARACTERS = 2000  # that are searched for a missing value
_CONTEXT_CHARACTERS = 100  # of a line, on each side of a number
_REMEDY = (
    "Print the value last and plainly, or set value to a regular expression such as "
    r"""'cost = (\S+)', to a function, or to "result.json" if the program writes that"""
)


class PrintedNumber(float):
    """A number that knows the line of the output that holds it."""

    line: str

    @classmethod
    def of(cls, number: re.Match[str], line: str) -> "PrintedNumber":
        printed = cls(_to_float(number))
        printed.line = line
        return printed


def last_number(text: str) -> PrintedNumber:
    """Return the last number in ``text``. Raise ``Failed`` if there is none, or it is in doubt."""
    if len(text) > _MAX_SEARCHED_CHARACTERS:  # the cut may go through a number
        text = re.sub(r"^\S*", "", text[-_MAX_SEARCHED_CHARACTERS:])
    text = _normalised(text)
    last = _last_match(_NUMBER, text)
    _refuse_missing_value(text, start=last.end() if last else 0)
    if last is None:
        raise unreadable(
            f"the program wrote no result.json and printed no number{quoted_ending(text)}"
        )
    if doubt := _doubt_about(last):
        raise unreadable(
            f"the last number printed, {last[0]} in the line {_line_of(last)!r}, {doubt}. {_REMEDY}"
        )
    return PrintedNumber.of(last, _line_of(last))


def matched_number(pattern: re.Pattern[str], text: str) -> PrintedNumber:
    """Return the number in the last match of ``pattern``, or in its first group if it has one."""
    text = _normalised(text)
    last = _last_match(pattern, text)
    if last is None:
        raise unreadable(
            f"nothing that the program printed matches {pattern.pattern!r}{quoted_ending(text)}"
        )
    group = 1 if pattern.groups else 0
    found = (last[group] or "").strip()
    number = _NUMBER.fullmatch(found)
    if number is None:
        cause = f"{pattern.pattern!r} matched {found!r}, which is not a number"
        raise Failed(Failure.unusable(cause)) if _MISSING.search(found) else unreadable(cause)
    line = _line_of(last, group)
    if _cuts_a_number(last, group):
        raise unreadable(
            f"{pattern.pattern!r} matched {found!r}, which is only a part of a number in the line "
            rf"{line!r}. Match all of it, as (\S+) does"
        )
    return PrintedNumber.of(number, line)


def last_line(text: str) -> str:
    """Return the last line that is not blank, or its end if it is long."""
    line = _normalised(text[-_MAX_SEARCHED_CHARACTERS:]).rstrip().rpartition("\n")[2]
    return line[-2 * _CONTEXT_CHARACTERS :].strip()


def unreadable(cause: str) -> Failed:
    """Return the error for output that is not what the command expects."""
    return Failed(Failure.wrong_kind(cause))


def _to_float(number: re.Match[str]) -> float:
    """Convert a match of ``_NUMBER``."""
    if not number["digits"]:
        return float(number["infinity"] or "nan")
    exponent = number["exponent"] or number["bare"] or 0
    return float(f"{number['digits']}e{exponent}")


def _last_match(pattern: re.Pattern[str], text: str) -> re.Match[str] | None:
    matches = list(pattern.finditer(text))
    return matches[-1] if matches else None


def _normalised(text: str) -> str:
    """Remove terminal codes, and respell other signs for minus, infinity and NaN."""
    text = _TERMINAL_CODE.sub("", text).replace("−", "-").replace("∞", "inf")
    return _MICROSOFT_NON_FINITE.sub(lambda match: "inf" if "#INF" in match[0] else "nan", text)


def _around(text: str, start: int, end: int) -> tuple[str, str]:
    """Return the text before ``start`` and after ``end``, as far as it is near and on that line."""
    before = text[max(start - _CONTEXT_CHARACTERS, 0) : start].rpartition("\n")[2]
    after = text[end : end + _CONTEXT_CHARACTERS].partition("\n")[0]
    return before, after


def _line_of(match: re.Match[str], group: int = 0) -> str:
    before, after = _around(match.string, *match.span(group))
    return f"{before}{match[group][: 2 * _CONTEXT_CHARACTERS]}{after}".strip()


def _refuse_missing_value(text: str, start: int) -> None:
    """Raise ``Failed`` if a sign of a missing value comes after ``start``.

    The number before such a sign is something else, such as an input that the program echoed.
    """
    text = _NO_COMPLAINTS.sub(lambda match: "_" * len(match[0]), text)
    ending = max(len(text) - _MAX_TRAILING_CHARACTERS, 0)
    if stars := _STARS.search(text, max(start, ending)):
        cause = f"the program printed stars for a number too wide to fit, in {_line_of(stars)!r}"
        raise Failed(Failure.unusable(cause))
    missing = _last_match(_MISSING, text[ending:])
    if missing and ending + missing.end() >= start:  # it may hold the number, as #DIV/0! does
        raise Failed(
            Failure.unusable(
                f"the program printed a missing value, in the line {_line_of(missing)!r}. "
                f"Is the value elsewhere? {_REMEDY}"
            )
        )


def _doubt_about(number: re.Match[str]) -> str | None:
    """Say why a match of ``_NUMBER`` may not be a value, or return None if nothing suggests so."""
    before, after = _around(number.string, *number.span())
    if re.search(r"(?<![\d.])\d+,$", before) and re.fullmatch(r"[^.]*|\d{3}\..*", number[0]):
        return "follows a comma, which may be a part of it"  # as in 1,5 or 1,234.5
    is_whole = number[0].strip("+-.").isdigit() and not number["point"]
    if number[0].endswith("."):  # it may be the dot of a file's name
        after = f".{after}"
    line = ("@" if is_whole else "~").join(re.sub("[@~]", " ", side) for side in (before, after))
    for kind, pattern in _LOOKALIKES.items():
        if pattern.search(line):
            return f"looks like {kind}"
    return None


def _cuts_a_number(match: re.Match[str], group: int) -> bool:
    """Tell whether the group lacks the sign, the exponent or digits of its number."""
    before, after = _around(match.string, *match.span(group))
    found = match[group]
    lacks_start = re.search(r"(?:(?<![\w.-])-|\d\.?|\d\.?[ed][-+]?)$", before, re.IGNORECASE)
    lacks_end = re.match(r"\.\d*[1-9]|\.?[ed][-+]?\d", after, re.IGNORECASE)
    is_bare = match.end() == match.end(group) and "." not in found  # no comma was foreseen
    lacks_end = lacks_end or (re.match(r",(?:\d{3}\b|\d+(?![\d.,]))", after) if is_bare else None)
    starts_with_digit = found[0].isdigit() or (found[0] == "." and found[1:2].isdigit())
    return bool((lacks_start and starts_with_digit) or (lacks_end and not found[-1].isspace()))


def quoted_ending(text: str) -> str:
    """Return a clause for an error message that quotes the end of the output, if there is any."""
    return f"; it ended with {text.strip()[-200:]!r}" if text.strip() else ""
