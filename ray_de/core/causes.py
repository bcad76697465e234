"""Reading the text of failures: the reason in a program's output, and which causes are alike."""

import re

MAX_REASON_LENGTH = 300
VARIES = "…"

# A line that reads like an error message, the surest kind first. Indented lines are left out, since
# in a traceback they are source code. After a final colon, the reason is on the next line.
_COMPLAINTS = [
    re.compile(
        rf"^ (?! [ ]{{4}} | \t ) (?: {start} ) (?: .* : [ \r]* \n \s* )? .*",
        re.IGNORECASE | re.MULTILINE | re.VERBOSE,
    )
    for start in (
        r"[^\w\n]* (?: error | fatal | abort\w* ) \b (?! [ ]* (?: = | : [ ]* \d [.e] ) )",
        r""".* (?: error | exception | \b (?: seg )? fault ) (?: [ ] \w+ )? (?= [:!] )
            (?! : [ ]* \d [.e] )  # such an error is a measure
        """,
        r".* (?<! \b0 [ ] ) \b failed \b (?! [ ]* [=:] [ ]* 0 )",
    )
]
# What differs from one evaluation to the next when the reason is the same.
_PARTICULARS = re.compile(
    r"""
      (?P<code> \b (?: code | signal | errno | status ) [ ] \d+ \b )  # it is a part of the reason
    | (?<! \w ) (?P<quote> ['"] ) (?: \\. | (?! (?P=quote) ) [^\\] ){40,}+ (?P=quote)
    | (?: [a-z]: )? (?: [/\\] [\w.@+-]+ ){2,} (?= [/\\] )  # the folder of a file
    | \b 0x [\da-f]+ | \b (?= [a-f]* \d ) [\da-f]{8,} \b
    | (?<! [\w.] ) [-+]? (?: \d+ \.? \d* | \. \d+ ) (?: [ed] [-+]? \d+ )?
    | (?<= [^\W\d][_-] ) \d+  # as in case_17
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SERIES = re.compile(f"{VARIES}(?:[ ,:.]*{VARIES})+")


def complaint_in(output: str) -> str:
    """The first line of a program's output that reads like an error, or "" if none does.

    Later errors tend to follow from the first.
    """
    found = next(filter(None, (pattern.search(output) for pattern in _COMPLAINTS)), None)
    return " ".join(found[0].split())[:MAX_REASON_LENGTH] if found else ""


def kind_of(cause: str) -> str:
    """A cause's first line without its numbers, folders and long quotations."""
    first_line = cause.partition("\n")[0]
    masked = _PARTICULARS.sub(lambda found: found["code"] or VARIES, first_line)
    return _SERIES.sub(VARIES, masked)
