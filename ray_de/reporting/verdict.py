"""The verdict on a comparison: its findings, and what a reader must know before trusting them."""

import math
from collections import defaultdict
from collections.abc import Iterable

import pyarrow.compute as pc

from ray_de.analysis.cells import least_errors
from ray_de.analysis.importers.notation import heading
from ray_de.analysis.results import Results
from ray_de.analysis.significance import Mark
from ray_de.analysis.sources import CaseKey, Source
from ray_de.reporting import wording
from ray_de.reporting.page import Verdict
from ray_de.reporting.wording import counted, listed, shortened
from ray_de.store.campaigns import HYPERVOLUME_GAP, IGD_PLUS

MAX_NAMED_RIVALS = 5  # more are summed up in one clause
MAX_CAUSE_LENGTH = 200
OPTIMUM_ROUNDING = 1e-4  # optima are often quoted to five digits
RELATIONS: dict[Mark, str] = {
    "+": "is significantly better than",
    "-": "is significantly worse than",
    "=": "cannot be told apart from",
}
STAND_INS = {  # for errors, by indicator
    None: "No optimum is known for {}, so values stand in for errors.",
    HYPERVOLUME_GAP: (
        "Runs on {} are ranked by their hypervolume gap: the hypervolume of the problem’s "
        "reference front, minus that of all their feasible evaluations."
    ),
    IGD_PLUS: (
        "Runs on {} are ranked by IGD+: the mean distance by which their feasible evaluations fall "
        "short of a point of the problem’s reference front."
    ),
}


def verdict(results: Results) -> Verdict:
    """Say in plain sentences what the results show."""
    findings = [
        _headline(results),
        *_significance(results),
        *_wins_and_losses(results),
        *_acceleration(results),
    ]
    return Verdict(findings, _alerts(results), _notes(results))


# Findings


def _headline(results: Results) -> str:
    ranks = results.ranks
    cases = results.complete
    if not cases:
        return "No problem has results of every algorithm, so there is no ranking."
    where = str(cases[0]) if len(cases) == 1 else counted(len(cases), "problem")
    leaders = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if len(ranks) == 1:
        rate = results.success_rates[leaders[0]]
        if rate is None:
            return f"{leaders[0]} has results on {where}, and no rival."
        return f"{leaders[0]} reached the target in {wording.share(rate)} of its runs on {where}."
    if results.measure == "error" and (error := wording.error_name(results)) != "error":
        where += f" by {error}"
    if len(leaders) == len(ranks):
        return f"{'The two' if len(ranks) == 2 else 'All'} algorithms rank alike on {where}."
    if any(_rests_on_single_runs(results, name) for name in leaders):
        return (
            f"The best results on {where} are those of {listed(leaders)}, "
            "but a single run is too few for a ranking."
        )
    verb = "ranks first" if len(leaders) == 1 else "rank first"
    return f"{listed(leaders)} {verb} of {len(ranks)} algorithms on {where}."


def _rests_on_single_runs(results: Results, name: str) -> bool:
    """Whether an algorithm has only one run, or one a problem where a rival has more."""
    cases = results.complete
    if any(len(results.cells[name, case].runs) != 1 for case in cases):
        return False
    counts = (len(results.cells[other, case].runs) for other in results.ranks for case in cases)
    return len(cases) == 1 or max(counts) > 1


def _significance(results: Results) -> list[str]:
    """Say how sure the places of the leader and of the reference are."""
    ranks = results.ranks
    if len(set(ranks.values())) < 2:
        return []
    findings = []
    p = results.ranking().friedman.p
    if len(ranks) > 2 and p is not None:
        test = f"(p = {wording.p_value(p)})"
        if p > results.alpha:
            return [f"That may be chance: Friedman’s test finds no difference among them {test}."]
        findings.append(f"Friedman’s test finds that the algorithms differ {test}.")
    leader = next(iter(ranks))
    reference = results.reference
    subjects = {leader: leader}
    if reference != leader and len(ranks) > 2:
        place = 1 + sum(rank < ranks[reference] for rank in ranks.values())
        subjects[reference] = f"The reference, {reference}, has place {place}. It"
    for name, subject in subjects.items():
        marks, test = _test_against_others(results, name)
        clauses = []
        for mark, relation in RELATIONS.items():
            others = [other for other in marks if marks[other] == mark]
            if others:
                clauses.append(f"{relation} {listed(others)}")
        if clauses:
            findings.append(f"{subject} {', and '.join(clauses)} ({test}).")
    return findings


def _test_against_others(results: Results, name: str) -> tuple[dict[str, Mark], str]:
    """Return an algorithm's mark against each other one, and the name of the test.

    The test is the one that suits the numbers of algorithms and problems.
    """
    others = [other for other in results.ranks if other != name]
    level = f"α = {results.alpha:g}"
    if len(results.complete) == 1:
        (case,) = results.complete
        tests = {other: results.compare(name, other).duels.get(case) for other in others}
        marks = {other: test.mark for other, test in tests.items() if test is not None}
        return marks, f"{results.test} test, {level}"
    if len(others) == 1:
        wilcoxon = results.compare(name, others[0]).wilcoxon
        marks = {others[0]: wilcoxon.mark(results.alpha)}
        return marks, f"multi-problem Wilcoxon test, p = {wording.p_value(wilcoxon.p)}"
    holm = results.ranking().holm(name)
    return {other: holm[other].mark(results.alpha) for other in others}, f"Holm’s test, {level}"


def _wins_and_losses(results: Results) -> list[str]:
    tested = {name: rival.counts for name, rival in results.rivals().items() if rival.duels}
    if len(results.cases) < 2 or not tested:
        return []
    if len(tested) > MAX_NAMED_RIVALS:
        wins = sum(counts["+"] for counts in tested.values())
        losses = sum(counts["-"] for counts in tested.values())
        scores = [f"{wins:,} to {losses:,} against its {len(tested)} rivals together"]
    else:
        scores = [f"{n['+']} to {n['-']} against {name}" for name, n in tested.items()]
    return [f"In problems won and lost significantly, {results.reference} scores {listed(scores)}."]


def _acceleration(results: Results) -> list[str]:
    rates = {name: results.acceleration_rate(results.reference, name) for name in results.rivals()}
    known = [(rate, name) for name, rate in rates.items() if rate is not None]
    if not known:
        return []
    clauses = []
    for rate, name in sorted(known, reverse=True):
        percent = f"{rate:.2f}%".replace("-", "−")
        clauses.append(f"{percent} over {name}")
    if len(clauses) <= MAX_NAMED_RIVALS:
        extent = listed(clauses)
    else:
        extent = f"from {clauses[-1]} to {clauses[0]}"
    return [
        f"The acceleration rate of {results.reference} is {extent}. That is the share of "
        "evaluations that it saves, on the problems that both solve."
    ]


# Alerts: what failed or is missing


def _alerts(results: Results) -> list[str]:
    alerts = []
    if results.failures:
        first = results.failures[0]
        n_failed = sum(len(failed.runs) for failed in results.failures)
        names = listed(_unique(failed.algorithm for failed in results.failures))
        alerts.append(
            f"{n_failed:,} of {counted(len(results.table), 'run')} failed ({names}). "
            f"A failed run ranks last. The first, on {CaseKey(first.problem, first.dim)}: "
            f"{shortened(first.cause or 'no cause is stored', MAX_CAUSE_LENGTH)}"
        )
    if n_infinite := len(results.table.filter(pc.is_inf(pc.field("error")))):
        alerts.append(
            f"{counted(n_infinite, 'run')} found no feasible, finite value. Such a run ranks last."
        )
    is_outside = (pc.field("hypervolume") == 0) & pc.is_finite(pc.field("error"))
    outside = results.table.filter(is_outside & (pc.field("indicator") == HYPERVOLUME_GAP))
    if len(outside):
        alerts.append(
            f"{counted(len(outside), 'run')} on {listed(_unique(outside['problem'].to_pylist()))} "
            "ended with a hypervolume of 0. Such a run’s gap includes its distance from having any."
        )
    if beaten := _beaten_optima(results):
        alerts.append(
            f"Runs beat the stated optimum of {listed(beaten)}, and their errors count as 0. "
            "If it is wrong, --accuracy 0 tells them apart."
        )
    if n_missing := sum(gap.runs or 0 for gap in results.missing):
        alerts.append(f"The campaign is not complete: it lacks {counted(n_missing, 'run')}.")
    with_gaps = _unique(gap.algorithm for gap in results.missing)
    if absent := [name for name in with_gaps if name not in results.algorithms]:
        alerts.append(f"There is no result yet of {listed(absent)}.")
    if partial := [str(case) for case in results.cases if case not in results.complete]:
        alerts.append(
            f"Not every algorithm has results on {listed(partial)}, which the ranking leaves out."
        )
    return alerts


def _beaten_optima(results: Results) -> list[str]:
    """Return the cases with an error further below 0 than a rounded optimum explains."""
    beaten = []
    for case, least in least_errors(results.table).items():
        rounding = OPTIMUM_ROUNDING * max(1, abs(results.cases[case].optimum or 0))
        if results.floor(case) and least < -max(results.accuracy, rounding):
            beaten.append(str(case))
    return sorted(beaten)


# Notes: what was assumed


def _notes(results: Results) -> list[str]:
    notes = [note for source in results.sources for note in source.notes]
    for source in results.sources:
        if source.guessed and source.measure == results.measure:
            notes.append(_guessed_measure_note(source))
    notes += _similar_name_notes(results.algorithms)
    notes += _similar_name_notes(case.problem for case in results.cases)
    if results.measure == "error":
        notes += _error_notes(results)
    if len(results.table) and any(source.printed for source in results.sources):
        rounding = ", rounded to its digits" if results.printed_digits else ""
        notes.append(f"A printed table has no runs to test, so it is compared by means{rounding}.")
    runs = max(len(cell.runs) for cell in results.cells.values())
    if runs and len(results.algorithms) > 1 and _least_p(results.test, runs) > results.alpha:
        notes.append(
            f"With {counted(runs, 'run')}, no difference on one problem can be significant at "
            f"α = {results.alpha:g} by the {results.test} test."
        )
    return notes


def _guessed_measure_note(source: Source) -> str:
    if source.measure == "error":
        return f"{source.path.name} is read as errors; --measure evaluations says otherwise."
    return f"{source.path.name} is read as evaluation counts; --measure error says otherwise."


def _similar_name_notes(names: Iterable[str]) -> list[str]:
    """Point out names that are nearly the same, which may be a typo."""
    spellings = defaultdict(list)
    for name in _unique(names):
        spellings[heading(name)].append(f"“{name}”")
    return [f"{listed(group)} are kept apart." for group in spellings.values() if len(group) > 1]


def _error_notes(results: Results) -> list[str]:
    """Say which errors count as 0, and where values stand in for errors."""
    notes = []
    highest_floor = max(results.floor(case) or 0 for case in results.cases)
    if highest_floor > results.accuracy:
        notes.append(
            f"Errors up to {results.accuracy:g}, or up to the target at which runs stop, "
            "count as 0."
        )
    elif highest_floor:
        notes.append(f"Errors up to {results.accuracy:g} count as 0.")
    without_optimum = defaultdict(list)  # by indicator
    for case, conditions in results.cases.items():
        if conditions.optimum is None:
            without_optimum[conditions.indicator].append(case.problem)
    for indicator, problems in without_optimum.items():
        notes.append(STAND_INS[indicator].format(listed(_unique(problems))))
    return notes


def _least_p(test: str, runs: int) -> float:
    """Return the least two-sided p-value that a test can give with this many runs of each."""
    arrangements: int = 2**runs if test == "signed-rank" else math.comb(2 * runs, runs)
    return 2 / arrangements


def _unique(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))
