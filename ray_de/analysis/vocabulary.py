"""The words by which other people's tables name their columns and rows."""

import re

from ray_de.analysis.sources import Measure
from ray_de.spreadsheets import folded

PROBLEM = (
    *("problem", "problems", "problem name", "prob", "function", "functions", "function name"),
    *("func", "fun", "fn", "fid", "benchmark", "test function", "f"),
)
ROW_NUMBER = ("", "#", "no", "nr", "id", "index")
DIM = ("dim", "dims", "dimension", "dimensions", "d")
RUN_COLUMNS = {
    "algorithm": ("algorithm", "algorithm name", "algo", "alg", "method", "solver", "optimizer"),
    "problem": PROBLEM,
    "dim": DIM,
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
}
MEASURES: dict[str, Measure] = {
    **dict.fromkeys(("error", "errors", "mean error"), "error"),
    **dict.fromkeys(RUN_COLUMNS["nfev"], "evaluations"),
}
CORNER = (*PROBLEM, *MEASURES)  # what the first cell of a printed table's header may say
NOT_RUN = "not run"  # a gap in a printed table, where an empty cell means unsolved
FAILED = ("failed", "fail", "failure", "error", "crash", "crashed")

MEAN = r"(?:mean|average|avg)\.?(?: error)?"
STD = r"(?:std?\.? ?d(?:ev)?|std|sd|s\.d|standard deviation)\.?"
OTHER_STATISTIC = r"best|worst|median|min|max|rank|sr|p(?:[ -]value)?|sig\.?"

_NOTHING = re.compile(r"[-\u2010-\u2015−]*|#?n[./]?a\.?|nan|null|none", re.IGNORECASE)
_NO_ALGORITHM = re.compile(
    r"p ?val(ues?)?|ranks?|(global |known )?(optimum|minimum)|best known|vtr|target"
    r"|f ?(min|opt|bias|\*|\(x\*\))"
)
_TOTAL_WORD = re.compile(
    r"σ|sums?|summe|total|overall|average|avg|mean|median|rank(s|ing)?|friedman|final|score|count"
    r"|wins?|ties?|loss(es)?|lose|better|worse|similar|equal|best|number|no|of|nfes?|errors?|value"
)


def word(cell: str) -> str:
    return folded(cell).rstrip(".:")


def is_nothing(cell: str) -> bool:
    """Whether a cell says that there is no result."""
    return bool(_NOTHING.fullmatch(cell))


def is_no_algorithm(heading: str) -> bool:
    """Whether a column of numbers is about the problem, or about a test."""
    return heading == "p" or bool(_NO_ALGORITHM.fullmatch(word(heading)))


def is_total(label: str) -> bool:
    """Whether a row so labelled sums up the others: Σ, "Mean rank", "w/t/l", "+/=/−"."""
    is_tally = re.fullmatch(r"\w ?[/-] ?\w ?[/-] ?\w", folded(label).replace(" ", "/"))
    words = re.findall(r"\w+", folded(label))
    return bool(is_tally and not re.search(r"\d", label)) or all(map(_TOTAL_WORD.fullmatch, words))
