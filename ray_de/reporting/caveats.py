"""What a reader must know before trusting a verdict."""

import math
from collections import defaultdict
from collections.abc import Iterable

import pyarrow.compute as pc

from ray_de.analysis import gaps
from ray_de.analysis.cells import least_errors
from ray_de.analysis.results import Results
from ray_de.analysis.sources import CaseKey
from ray_de.analysis.vocabulary import word
from ray_de.reporting.wording import counted, listed, shortened

LONGEST_CAUSE = 200
OPTIMUM_ROUNDING = 1e-4  # optima are often quoted to five digits


def alerts(results: Results) -> list[str]:
    found = []
    if failures := gaps.failures(results):
        runs, first = sum(len(failure.runs) for failure in failures), failures[0]
        names = listed(list(dict.fromkeys(failure.algorithm for failure in failures)))
        found.append(
            f"{runs:,} of {counted(len(results.table), 'run')} failed ({names}). "
            f"A failed run ranks last. The first, on {CaseKey(first.problem, first.dim)}: "
            f"{shortened(first.cause or 'no cause is stored', LONGEST_CAUSE)}"
        )
    if infinite := len(results.table.filter(pc.is_inf(pc.field("error")))):
        found.append(
            f"{counted(infinite, 'run')} found no feasible, finite value. Such a run ranks last."
        )
    if beaten := _beaten_optima(results):
        found.append(
            f"Runs beat the stated optimum of {listed(beaten)}, and their errors count as 0. "
            "If it is wrong, --accuracy 0 tells them apart."
        )
    missing = gaps.missing(results)
    if runs := sum(gap.runs or 0 for gap in missing):
        found.append(f"The campaign is not complete: it lacks {counted(runs, 'run')}.")
    if absent := list(
        dict.fromkeys(g.algorithm for g in missing if g.algorithm not in results.algorithms)
    ):
        found.append(f"There is no result yet of {listed(absent)}.")
    if partial := [str(case) for case in results.cases if case not in results.complete]:
        found.append(
            f"Not every algorithm has results on {listed(partial)}, which the ranking leaves out."
        )
    return found


def _beaten_optima(results: Results) -> list[str]:
    beaten = []
    for case, least in least_errors(results.table).items():
        rounding = OPTIMUM_ROUNDING * max(1, abs(results.cases[case].optimum or 0))
        if results.floor(case) and least < -max(results.accuracy, rounding):
            beaten.append(str(case))
    return sorted(beaten)


def notes(results: Results) -> list[str]:
    found = [note for source in results.sources for note in source.notes]
    for source in results.sources:
        if source.guessed and source.measure == results.measure:
            held, other = (
                ("errors", "evaluations")
                if results.measure == "error"
                else ("evaluation counts", "error")
            )
            found.append(f"{source.path.name} is read as {held}; --measure {other} says otherwise.")
    found += _twins(results.algorithms) + _twins(case.problem for case in results.cases)
    if results.measure == "error":
        found += _about_errors(results)
    if len(results.table) and any(source.printed for source in results.sources):
        rounding = ", rounded to its digits" if results.printed_digits else ""
        found.append(f"A printed table has no runs to test, so it is compared by means{rounding}.")
    most = max(len(cell.runs) for cell in results.cells.values())
    if most and len(results.algorithms) > 1 and _least_p(results.test, most) > results.alpha:
        found.append(
            f"With {counted(most, 'run')}, no difference on one problem can be significant at "
            f"α = {results.alpha:g} by the {results.test} test."
        )
    return found


def _twins(names: Iterable[str]) -> list[str]:
    """Names that differ only as a slip of the hand would."""
    spellings = defaultdict(list)
    for name in dict.fromkeys(names):
        spellings[word(name)].append(f"“{name}”")
    return [f"{listed(twins)} are kept apart." for twins in spellings.values() if len(twins) > 1]


def _about_errors(results: Results) -> list[str]:
    found, floors = [], [floor for case in results.cases if (floor := results.floor(case))]
    if floors:
        stopped = ", or up to the target at which runs stop," * (max(floors) > results.accuracy)
        found.append(f"Errors up to {results.accuracy:g}{stopped} count as 0.")
    unknown = (case.problem for case, terms in results.cases.items() if terms.optimum is None)
    if names := list(dict.fromkeys(unknown)):
        found.append(f"No optimum is known for {listed(names)}, so values stand in for errors.")
    return found


def _least_p(test: str, runs: int) -> float:
    return 2 / (2**runs if test == "signed-rank" else math.comb(2 * runs, runs))
