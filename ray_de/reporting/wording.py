"""How a report words numbers, lists, cases and traces."""

import math
import re
from collections.abc import Iterable, Sequence

from ray_de.analysis.results import Results
from ray_de.analysis.significance import Mark
from ray_de.analysis.sources import CaseKey
from ray_de.portfolio.columns import SHARE
from ray_de.store.campaigns import IGD_PLUS

MARKS: dict[Mark, str] = {"+": "+", "=": "=", "-": "−"}
MAX_LISTED = 6
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# The least duration for each unit, the unit's length, and its symbol.
_TIME_UNITS = (
    (7200, 3600, "h"),
    (120, 60, "min"),
    (1, 1, "s"),
    (1e-3, 1e-3, "ms"),
    (0, 1e-6, "µs"),
)
# The title and the meaning of the columns of a run's history, in the order in which they are shown.
_TRACES = {
    "mu_cr": ("µCR", "The adapted centre from which CR is drawn."),
    "mu_f": ("µF", "The adapted centre from which F is drawn."),
    "f": ("F", "The scale factor of the whole population."),
    "cr_m": ("CRm", "The centre of CR in GADE and SaDE."),
    "mean_t": ("t", "AGDE’s greediness t, averaged over the population."),
    "mean_f": ("Mean F", "The scale factor, averaged over the population."),
    "mean_cr": ("Mean CR", "The crossover rate, averaged over the population."),
    "hopkins": ("H-measure", "Hopkins’ statistic: 0.5 if the population is even, 1 if clustered."),
    "diversity": ("Diversity", "The population’s spread, in widths of the variables’ ranges."),
    "population": ("Population", "The number of members."),
    "front_size": ("Front", "The number of undominated evaluations so far."),
    "archive_size": ("Archive", "The number of archived parents."),
}


def printable(text: str) -> str:
    """Spell out control characters, so that the text cannot steer a terminal."""
    return _CONTROL_CHARACTER.sub(lambda match: ascii(match[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    """Write "1 run" or "2 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], conjunction: str = "and") -> str:
    """Write "A, B and C". A long list ends in "and 4 more"."""
    if len(names) > MAX_LISTED:
        names = [*names[: MAX_LISTED - 1], f"{len(names) - MAX_LISTED + 1} more"]
    return f" {conjunction} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def dimension(dim: int | None) -> str:
    return "D unknown" if dim is None else f"D = {dim}"


def error_name(results: Results) -> str:
    """Return the indicator that all cases are measured by, or else "error"."""
    first, *others = {conditions.indicator for conditions in results.cases.values()}
    return first if first and not others else "error"


def errors_name(results: Results) -> str:
    """Return the plural of ``error_name``."""
    name = error_name(results)
    return f"{name} values" if name == IGD_PLUS else f"{name}s"


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]


def value_note(results: Results, case: CaseKey) -> str:
    """Say what stands in for the error on a case, unless the titles say so. Otherwise empty."""
    conditions = results.cases[case]
    if conditions.optimum is not None or results.measure != "error":
        return ""
    if conditions.indicator:
        return "" if error_name(results) == conditions.indicator else f"({conditions.indicator})"
    return "(−value)" if conditions.maximize else "(value)"


def shortened(text: str, max_length: int) -> str:
    """Cut out the middle of a long text, since the labels of a sweep differ at the end."""
    if len(text) <= max_length:
        return text
    half = max_length // 2
    return f"{text[: half - 1]}…{text[-half:]}"


def error(value: float, digits: int = 3) -> str:
    if value == 0:
        return "0"
    return f"{value:.{digits - 1}e}" if math.isfinite(value) else "NA"


def value(number: float) -> str:
    """Write an objective value, with many digits because all algorithms may share the first."""
    return f"{number:.8g}" if math.isfinite(number) else "NA"


def count(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else "NA"


def share(value: float) -> str:
    """Write a percentage. Only 1 is written as 100%, and only 0 as 0%."""
    if 0 < value < 1:
        value = min(max(value, 0.01), 0.99)
    return f"{value:.0%}"


def p_value(p: float) -> str:
    return f"{p:.3f}" if p >= 0.001 else f"{p:.1e}"


def duration(seconds: float) -> str:
    """Write a time to three digits, in a unit that suits it."""
    size, unit = next((size, unit) for least, size, unit in _TIME_UNITS if abs(seconds) >= least)
    rounded = float(f"{seconds / size:.3g}")
    return f"{rounded:g} {unit}"


def describe_trace(trace: str) -> tuple[str, str]:
    """Return the title and the meaning of a column of a run's history."""
    if trace.startswith(SHARE):
        return trace, "That searcher’s share of the evaluations so far."
    return _TRACES.get(trace, (trace, "Part of the controller’s state."))


def sort_traces(traces: Iterable[str]) -> list[str]:
    """Put the traces that we can describe first, and the others in alphabetical order."""
    names = set(traces)
    return [name for name in _TRACES if name in names] + sorted(names - _TRACES.keys())
