"""The notation of outside tables: the words for their rows and columns, and their numbers."""

import math
import re
from typing import NamedTuple

from ray_de.analysis.sources import Measure, PrintedCell
from ray_de.spreadsheets import NumberParser, folded

# Headings, as ``heading`` normalises them.
PROBLEM_HEADINGS = (
    *("problem", "problems", "problem name", "prob", "function", "functions", "function name"),
    *("func", "fun", "fn", "fid", "benchmark", "test function", "f"),
)
ROW_NUMBER_HEADINGS = ("", "#", "no", "nr", "id", "index")
DIM_HEADINGS = ("dim", "dims", "dimension", "dimensions", "d")
RUN_HEADINGS = {
    "algorithm": ("algorithm", "algorithm name", "algo", "alg", "method", "solver", "optimizer"),
    "problem": PROBLEM_HEADINGS,
    "dim": DIM_HEADINGS,
    "run": ("run", "run id", "run no", "trial", "repeat", "repetition", "rep"),
    "seed": ("seed",),
    "error": ("error", "final error", "best error", "err"),
    "nfev": ("nfev", "nfe", "nfes", "fes", "evaluations", "evals"),
    "nfev_to_target": ("nfev to target", "evaluations to target"),
    "seconds": ("seconds",),
    "value": ("value", "best value", "fitness", "best fitness", "best", "result"),
    "violation": ("violation",),
    "n_failed": ("n failed",),
    "status": ("status",),
    "cause": ("cause",),
    "optimum": ("optimum",),
    "indicator": ("indicator",),
    "hypervolume": ("hypervolume",),
}
MEASURE_HEADINGS: dict[str, Measure] = {
    **dict.fromkeys(("error", "errors", "mean error"), "error"),
    **dict.fromkeys(RUN_HEADINGS["nfev"], "evaluations"),
}
CORNER_HEADINGS = (*PROBLEM_HEADINGS, *MEASURE_HEADINGS)  # for a printed table's top left cell

NOT_RUN = "not run"  # a missing result in a printed table, where an empty cell means unsolved
FAILED_STATUSES = ("failed", "fail", "failure", "error", "crash", "crashed")

_NO_RESULT = re.compile(r"[-\u2010-\u2015−]*|#?n[./]?a\.?|nan|null|none", re.IGNORECASE)
_ANNOTATION_HEADING = re.compile(
    r"p ?val(ues?)?|ranks?|(global |known )?(optimum|minimum)|best known|vtr|target"
    r"|f ?(min|opt|bias|\*|\(x\*\))"
)
_TOTAL_WORD = re.compile(
    r"σ|sums?|summe|total|overall|average|avg|mean|median|rank(s|ing)?|friedman|final|score|count"
    r"|wins?|ties?|loss(es)?|lose|better|worse|similar|equal|best|number|no|of|nfes?|errors?|value"
)

_MEAN = r"(?:mean|average|avg)\.?(?: error)?"
_STD = r"(?:std?\.? ?d(?:ev)?|std|sd|s\.d|standard deviation)\.?"
_MEAN_AND_STD = rf"{_MEAN}\s*(?:±|\+/?-|\()\s*{_STD}\)?"
_OTHER_STATISTIC = r"best|worst|median|min|max|rank|sr|p(?:[ -]value)?|sig\.?"
STATISTIC_HEADING = re.compile(
    r"(?P<name>.*?)(?:^|[\s_]+)"
    rf"\(?(?:(?P<mean>{_MEAN_AND_STD}|{_MEAN})|(?P<std>{_STD})|{_OTHER_STATISTIC})\)?",
    re.IGNORECASE,
)
"""A heading such as "JADE mean" or "Std"."""

MAX_CELL_LENGTH = 100  # the patterns below are slow on long text
_MARK = r"[-+=−\u2013≈~†‡§*•◦∘↑↓<>]"
_MARKS = rf"(?:\s*(?:{_MARK}|[(\[]{_MARK}[)\]]))*"
_NUMBER = (
    r"[-+−]?(?:[.,]?\d(?:[\d.,]|[\s'’](?=\d{3}))*(?:\s?[ed]\s?[-+−\u2013]?\s?\d+)?|inf(?:inity)?|∞)"
)
_RESULT = re.compile(
    rf"\**(?P<mean>{_NUMBER}){_MARKS}\s*"
    rf"(?:(?:±|\+/?-)\s*(?P<std>{_NUMBER})|\(\s*±?\s*(?P<bracketed>{_NUMBER})\s*\))?{_MARKS}",
    re.IGNORECASE,
)
# Papers write "NA (NA)" and "NA +", and our own tables say why: "NA (2 of 25 failed)".
_AFTER_NO_RESULT = re.compile(rf"(?:\s*\([^()]*\)|\s*±.*)?{_MARKS}$")
_POWER_OF_TEN = re.compile(r"\s*[×x·]\s*10(?:\^|(?=[⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹]))")
_SUPERSCRIPTS = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")


def heading(cell: str) -> str:
    """Normalise a heading, ignoring letter case, spacing and a final full stop or colon."""
    return folded(cell).rstrip(".:")


def is_no_result(cell: str) -> bool:
    """Whether a cell says that there is no result: it is empty, a dash, NA or the like."""
    return bool(_NO_RESULT.fullmatch(cell))


def is_mark(cell: str) -> bool:
    """Whether a cell is empty or holds only the mark of a significance test."""
    return bool(re.fullmatch(_MARKS, cell))


def is_annotation_heading(cell: str) -> bool:
    """Whether a column so headed is about the problem or a test, and is not an algorithm."""
    return cell == "p" or bool(_ANNOTATION_HEADING.fullmatch(heading(cell)))


def is_total(label: str) -> bool:
    """Whether a row so labelled sums up the others: Σ, "Mean rank", "w/t/l", "+/=/−"."""
    text = folded(label)
    is_tally = re.fullmatch(r"\w ?[/-] ?\w ?[/-] ?\w", text.replace(" ", "/"))
    if is_tally and not re.search(r"\d", label):
        return True
    return all(_TOTAL_WORD.fullmatch(word) for word in re.findall(r"\w+", text))


class ResultText(NamedTuple):
    """A cell's mean and deviation, still as text: only the whole table shows its decimal sign."""

    mean: str
    std: str | None = None

    def parse(self, parse_number: NumberParser) -> PrintedCell:
        mean = parse_number(self.mean)
        if mean == -math.inf:
            raise ValueError("a result cannot be −inf")
        std = None if self.std is None else parse_number(self.std)
        mantissa, is_scientific, _ = self.mean.partition("e")
        digits = None
        if is_scientific and mean:
            digits = len(re.sub(r"\D", "", mantissa).lstrip("0"))
        return PrintedCell(mean, std, digits)


UNSOLVED = ResultText("inf")


def result_in(cell: str) -> ResultText | None:
    """Return the result in a cell such as "1.2E-03 (4.5E-04) +", or None if it holds none.

    The mark of a test is dropped.
    """
    if len(cell) > MAX_CELL_LENGTH:
        return None
    start = _AFTER_NO_RESULT.sub("", cell, count=1)
    if is_no_result(cell) or (start and is_no_result(start)):
        return UNSOLVED
    match = _RESULT.fullmatch(_POWER_OF_TEN.sub("e", cell).translate(_SUPERSCRIPTS))
    if match is None:
        return None
    std = match["std"] or match["bracketed"]
    return ResultText(_ascii_number(match["mean"]), _ascii_number(std) if std else None)


def _ascii_number(number: str) -> str:
    """Rewrite a typeset number's minus signs, exponent and infinity as Python writes them."""
    number = re.sub(r"[−\u2013]", "-", number.lower())
    number = re.sub(r"\s?[ed]\s?([-+]?)\s?", r"e\1", number)
    return number.replace("∞", "inf")
