"""Results from any source, and the statistics over them."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ray_de.analysis import measures
from ray_de.analysis.cells import Cell, Standing, Summary
from ray_de.analysis.ranking import Ranking, ranks_of
from ray_de.analysis.significance import (
    DIGITS,
    Mark,
    PairwiseTest,
    SignedRanks,
    duel,
    mark_of,
    rounded,
    signed_ranks,
)
from ray_de.analysis.sources import CaseKey, Conditions, Measure, Source
from ray_de.core import checks
from ray_de.core.arrays import Floats


class Comparison(NamedTuple):
    """One algorithm against a rival. "+" and R+ speak for the former."""

    duels: dict[CaseKey, PairwiseTest]  # the test of their runs, where both have runs
    by_mean: dict[CaseKey, Mark]
    wilcoxon: SignedRanks  # the multi-problem test, of their means

    @property
    def counts(self) -> Counter[Mark]:
        return Counter(duel.mark for duel in self.duels.values())


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Algorithms' results on problems. ``docs/reports.md`` defines the statistics.

    Attributes:
        name: The campaign's, or the file's.
        algorithms: The labels of those with any result.
        table: A PyArrow row per run. Printed tables have none.
        measure: What is compared: "error", or "evaluations" to the target.
        accuracy: Errors up to this count as 0.
        test: The test of two algorithms' runs on one problem.
        alpha: The level of significance.
    """

    name: str
    algorithms: list[str]
    table: pa.Table
    measure: Measure
    accuracy: float
    test: str
    alpha: float
    cases: dict[CaseKey, Conditions]
    cells: dict[tuple[str, CaseKey], Cell]
    sources: list[Source]
    chosen_reference: str | None
    _comparisons: dict[tuple[str, str], Comparison] = field(default_factory=dict)

    def __repr__(self) -> str:
        sizes = f"{len(self.algorithms)} algorithms, {len(self.cases)} problems"
        return f"<Results {self.name!r}: {sizes}, {len(self.table):,} runs>"

    @cached_property
    def summary(self) -> pa.Table:
        """A row per algorithm, problem and dimension, with its figures and its rank there."""
        rows = [
            {"algorithm": name, **case._asdict(), **cell.summary._asdict()}
            | {"rank": self.case_ranks[case][name]}
            for (name, case), cell in self.cells.items()
        ]
        types = {"algorithm": pa.string(), "problem": pa.string()}
        types |= dict.fromkeys(("dim", "runs", "failed"), pa.int64())
        return pa.Table.from_pylist(
            rows, pa.schema((n, types.get(n, pa.float64())) for n in rows[0])
        )

    def cell(self, algorithm: str, problem: str, dim: int | None = None) -> Summary:
        """The figures of one algorithm on one problem. ``dim`` is needed if it has several."""
        checks.one_of("algorithm", algorithm, self.algorithms)
        checks.one_of("problem", problem, dict.fromkeys(case.problem for case in self.cases))
        cases = [case for case in self.cases if case.problem == problem and dim in (None, case.dim)]
        if len(cases) > 1:
            raise ValueError(f"{problem} has several dimensions; give dim")
        if not cases or (algorithm, cases[0]) not in self.cells:
            raise ValueError(f"{algorithm} has no result on {CaseKey(problem, dim)}")
        return self.cells[algorithm, cases[0]].summary

    @property
    def ranks(self) -> dict[str, float]:
        """Mean ranks over the problems on which all have results, the best first."""
        return dict(sorted(self.ranking().ranks.items(), key=lambda entry: entry[1]))

    @cached_property
    def reference(self) -> str:
        """The algorithm that the others are compared with: as chosen, or else the best ranked."""
        return self.chosen_reference or next(iter(self.ranks or self.algorithms))

    @cached_property
    def statistics(self) -> dict[str, Any]:
        """All statistics as plain values, as ``ray-de report --json`` prints them."""
        from ray_de.analysis.export import statistics

        return statistics(self)

    @cached_property
    def complete(self) -> list[CaseKey]:
        """The cases on which every algorithm has a result. Only they count over all cases."""
        return [case for case in self.cases if len(self.case_ranks[case]) == len(self.algorithms)]

    @cached_property
    def by_dim(self) -> dict[int | None, list[CaseKey]]:
        """The cases of each dimension. Empty unless a problem has more than one."""
        if len({case.problem for case in self.cases}) == len(self.cases):
            return {}
        dims = sorted({case.dim for case in self.cases}, key=lambda dim: dim or 0)
        return {dim: [case for case in self.cases if case.dim == dim] for dim in dims}

    @cached_property
    def case_ranks(self) -> dict[CaseKey, dict[str, float]]:
        return {
            case: dict(zip(standings, ranks_of(list(standings.values()))))
            for case, standings in self._standings.items()
        }

    def ranking(self, cases: list[CaseKey] | None = None) -> Ranking:
        wanted = set(self.complete if cases is None else cases)
        rows = [list(self.case_ranks[case].values()) for case in self.complete if case in wanted]
        return Ranking(self.algorithms, np.reshape(rows, (-1, len(self.algorithms))))

    def rivals(self) -> dict[str, Comparison]:
        """The reference against each of the others."""
        others = (name for name in self.algorithms if name != self.reference)
        return {name: self.compare(self.reference, name) for name in others}

    def compare(self, algorithm: str, rival: str) -> Comparison:
        """On all cases on which both have results."""
        if (algorithm, rival) not in self._comparisons:
            leads = self.leads(algorithm, rival)
            pairs = {case: (self.cells[algorithm, case], self.cells[rival, case]) for case in leads}
            duels = {case: duel(*pair, self.test, self.alpha) for case, pair in pairs.items()}
            self._comparisons[algorithm, rival] = Comparison(
                {case: outcome for case, outcome in duels.items() if outcome},
                {case: mark_of(lead) for case, lead in leads.items()},
                signed_ranks(np.array(list(leads.values()))),
            )
        return self._comparisons[algorithm, rival]

    def leads(self, algorithm: str, rival: str) -> dict[CaseKey, float]:
        """By how much its mean is the lower one. Fewer lost runs are an infinite lead."""
        checks.one_of("algorithm", algorithm, self.algorithms)
        checks.one_of("algorithm", rival, self.algorithms)
        leads = {}
        for case, standings in self._standings.items():
            if algorithm in standings and rival in standings:
                lost, mean = np.subtract(standings[rival], standings[algorithm]).tolist()
                leads[case] = math.copysign(math.inf, lost) if lost else mean
        return leads

    @cached_property
    def relative_errors(self) -> dict[str, float]:
        """Each algorithm's sum of them."""
        sums = measures.relative_errors(self._mean_errors).sum(axis=0)
        return dict(zip(self.algorithms, sums.tolist())) if self.complete else {}

    @property
    def normalised_errors(self) -> dict[str, Floats]:
        return dict(zip(self.algorithms, measures.normalised_errors(self._mean_errors).T))

    def acceleration_rate(self, algorithm: str, baseline: str) -> float | None:
        """The percentage of the baseline's evaluations that the algorithm saves."""
        return measures.acceleration_rate(self._evaluations[algorithm], self._evaluations[baseline])

    def floor(self, case: CaseKey) -> float | None:
        return floor_of(self.cases[case], self.accuracy)

    @cached_property
    def printed_digits(self) -> dict[CaseKey, int]:
        """A paper's 5.34E+02 must not beat our 534.16, so means are compared as it prints them."""
        digits: dict[CaseKey, int] = {}
        for source in self.sources:
            if most := max((cell.digits or 0 for cell in source.printed.values()), default=0):
                digits |= {case: min(most, digits.get(case, most)) for case in source.cases}
        return digits

    @cached_property
    def _standings(self) -> dict[CaseKey, dict[str, Standing]]:
        standings: dict[CaseKey, dict[str, Standing]] = {case: {} for case in self.cases}
        for (name, case), cell in self.cells.items():
            digits = self.printed_digits.get(case, DIGITS) if len(cell.runs) else DIGITS
            mean = rounded(np.array(cell.standing.mean), digits)
            standings[case][name] = Standing(cell.standing.lost, float(mean))
        return standings

    @cached_property
    def _mean_errors(self) -> Floats:
        """Of the complete cases. Without a known optimum, the best mean stands in for it."""
        means = np.empty((len(self.complete), len(self.algorithms)))
        for row, case in zip(means, self.complete):
            row[:] = [math.inf if lost else mean for lost, mean in self._standings[case].values()]
            if math.isfinite(row.min()) and (self.cases[case].optimum is None or row.min() < 0):
                row -= row.min()
        return means

    @cached_property
    def _evaluations(self) -> dict[str, Floats]:
        """Mean evaluations to the target, case by case."""
        counts = {name: np.full(len(self.cases), np.inf) for name in self.algorithms}
        places = {case: place for place, case in enumerate(self.cases)}
        for (name, case), cell in self.cells.items():
            counts[name][places[case]] = cell.summary.nfev_to_target or np.inf
        return counts


def floor_of(terms: Conditions, accuracy: float) -> float | None:
    """The error up to which results count as 0. Below its target, a stopped run's is chance."""
    return max(accuracy, terms.stop) if accuracy and terms.optimum is not None else None
