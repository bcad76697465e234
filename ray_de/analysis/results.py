"""``Results``: algorithms' results from any source, and the statistics over them."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from ray_de.analysis import gaps, measures
from ray_de.analysis.cells import Cell, CellSummary, RankKey
from ray_de.analysis.fronts import stored_fronts
from ray_de.analysis.ranking import Ranking, ranks_of
from ray_de.analysis.significance import (
    SIGNIFICANT_DIGITS,
    PairwiseComparison,
    compare_runs,
    mark_of,
    round_significant,
    signed_rank_test,
)
from ray_de.analysis.sources import CaseKey, CellKey, Conditions, Measure, Source
from ray_de.core import checks
from ray_de.core.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """Algorithms' results on problems. ``docs/reports.md`` defines the statistics.

    A case is a problem in one dimension, and a cell is one algorithm on one case.

    Attributes:
        name: The name of the campaign or the file.
        algorithms: The labels of the algorithms that have any result.
        table: A PyArrow table with a row per run. Printed tables add no rows.
        measure: What is compared: "error", or "evaluations" to the target. With several
            objectives, a run's error is the indicator of its front.
        accuracy: Errors up to this count as 0.
        test: The test of two algorithms' runs on one problem.
        alpha: The level of significance.
        cases: How each case was run.
        cells: The cells that have a result, ordered by case and then by algorithm.
        sources: The campaigns and files that were read.
        chosen_reference: The reference that the caller or a campaign named, if any.
    """

    name: str
    algorithms: list[str]
    table: pa.Table
    measure: Measure
    accuracy: float
    test: str
    alpha: float
    cases: dict[CaseKey, Conditions]
    cells: dict[CellKey, Cell]
    sources: list[Source]
    chosen_reference: str | None
    _comparisons: dict[tuple[str, str], PairwiseComparison] = field(default_factory=dict)

    def __repr__(self) -> str:
        sizes = f"{len(self.algorithms)} algorithms, {len(self.cases)} problems"
        return f"<Results {self.name!r}: {sizes}, {len(self.table):,} runs>"

    # Cells and cases

    @cached_property
    def summary(self) -> pa.Table:
        """A table with a row per algorithm, problem and dimension: its statistics and its rank."""
        rows = [
            {
                "algorithm": name,
                **case._asdict(),
                **cell.summary._asdict(),
                "rank": self.case_ranks[case][name],
                "indicator": self.cases[case].indicator,
            }
            for (name, case), cell in self.cells.items()
        ]
        types = dict.fromkeys(rows[0], pa.float64())
        types |= dict.fromkeys(("algorithm", "problem", "indicator"), pa.string())
        types |= dict.fromkeys(("dim", "runs", "failed"), pa.int64())
        return pa.Table.from_pylist(rows, pa.schema(types))

    def cell(self, algorithm: str, problem: str, dim: int | None = None) -> CellSummary:
        """Return the statistics of one algorithm on one problem, as a named tuple.

        ``dim`` is needed only if the problem has several dimensions.
        """
        return self.cells[self._cell_key(algorithm, problem, dim)].summary

    def front(self, algorithm: str, problem: str, dim: int | None = None, run: int = 0) -> pa.Table:
        """Return up to 1,000 points of a run's last front, with a column for each objective."""
        name, case = self._cell_key(algorithm, problem, dim)
        scale = self.cases[case].scale
        fronts = stored_fronts(self.sources, {(name, case): checks.integer("run", run)})
        if scale is None or not fronts:
            raise ValueError(f"no front is stored of run {run} of {name} on {case}")
        return pa.table(list(fronts[name, case].T), names=scale.objectives)

    @cached_property
    def complete(self) -> list[CaseKey]:
        """The cases on which every algorithm has a result. Only they count in overall measures."""
        return [case for case in self.cases if len(self.case_ranks[case]) == len(self.algorithms)]

    @cached_property
    def by_dim(self) -> dict[int | None, list[CaseKey]]:
        """The cases of each dimension. Empty unless a problem has more than one."""
        if len({case.problem for case in self.cases}) == len(self.cases):
            return {}
        dims = sorted({case.dim for case in self.cases}, key=lambda dim: dim or 0)
        return {dim: [case for case in self.cases if case.dim == dim] for dim in dims}

    def floor(self, case: CaseKey) -> float | None:
        """Return the error up to which results on a case count as 0, or None if none do."""
        return self.cases[case].floor(self.accuracy)

    @cached_property
    def printed_digits(self) -> dict[CaseKey, int]:
        """The significant digits to which means are compared, on cases that a paper prints.

        A paper's 5.34E+02 must not beat our 534.16.
        """
        digits: dict[CaseKey, int] = {}
        for source in self.sources:
            most = max((cell.digits or 0 for cell in source.printed.values()), default=0)
            if most:
                digits |= {case: min(most, digits.get(case, most)) for case in source.cases}
        return digits

    @cached_property
    def failures(self) -> list[gaps.FailedRuns]:
        """The runs that failed, by algorithm and case."""
        return gaps.failed_runs(self.table)

    @cached_property
    def missing(self) -> list[gaps.MissingRuns]:
        """The runs that are missing, by algorithm and case."""
        return gaps.missing_runs(self.algorithms, self.cases, self.cells, self.sources)

    # Ranks

    @property
    def ranks(self) -> dict[str, float]:
        """Mean ranks over the problems on which all have results, the best first."""
        return dict(sorted(self.ranking().ranks.items(), key=lambda item: item[1]))

    @cached_property
    def reference(self) -> str:
        """The algorithm that the others are compared with: as chosen, or else the best ranked."""
        return self.chosen_reference or next(iter(self.ranks or self.algorithms))

    @cached_property
    def case_ranks(self) -> dict[CaseKey, dict[str, float]]:
        """For each case, the rank of each algorithm that has a result on it."""
        return {
            case: dict(zip(keys, ranks_of(list(keys.values()))))
            for case, keys in self._rank_keys.items()
        }

    def ranking(self, cases: list[CaseKey] | None = None) -> Ranking:
        """Return the ranks and their tests over the complete cases, or those among ``cases``."""
        wanted = set(self.complete if cases is None else cases)
        rows = [list(self.case_ranks[case].values()) for case in self.complete if case in wanted]
        return Ranking(self.algorithms, np.reshape(rows, (-1, len(self.algorithms))))

    # Pairs of algorithms

    def rivals(self) -> dict[str, PairwiseComparison]:
        """Compare the reference with each of the other algorithms."""
        others = (name for name in self.algorithms if name != self.reference)
        return {name: self.compare(self.reference, name) for name in others}

    def compare(self, algorithm: str, rival: str) -> PairwiseComparison:
        """Compare two algorithms on all cases on which both have results."""
        if (algorithm, rival) not in self._comparisons:
            leads = self.leads(algorithm, rival)
            tests = {}
            for case in leads:
                ours = self.cells[algorithm, case]
                theirs = self.cells[rival, case]
                if len(ours.runs) and len(theirs.runs):
                    tests[case] = compare_runs(ours, theirs, self.test, self.alpha)
            self._comparisons[algorithm, rival] = PairwiseComparison(
                duels=tests,
                by_mean={case: mark_of(lead) for case, lead in leads.items()},
                wilcoxon=signed_rank_test(np.array(list(leads.values()))),
            )
        return self._comparisons[algorithm, rival]

    def leads(self, algorithm: str, rival: str) -> dict[CaseKey, float]:
        """Return the rival's mean minus the algorithm's, on each case that both have.

        A smaller share of runs without a result is an infinite lead.
        """
        checks.one_of("algorithm", algorithm, self.algorithms)
        checks.one_of("algorithm", rival, self.algorithms)
        leads = {}
        for case, keys in self._rank_keys.items():
            if algorithm in keys and rival in keys:
                lost, mean = np.subtract(keys[rival], keys[algorithm]).tolist()
                leads[case] = math.copysign(math.inf, lost) if lost else mean
        return leads

    def acceleration_rate(self, algorithm: str, baseline: str) -> float | None:
        """Return the percentage of the baseline's evaluations that the algorithm saves.

        Only cases that both solve count. The rate is None if there are none.
        """
        return measures.acceleration_rate(self._evaluations[algorithm], self._evaluations[baseline])

    # Measures over the complete cases

    @cached_property
    def relative_errors(self) -> dict[str, float]:
        """Each algorithm's sum of mean errors, each divided by the worst on its case."""
        if not self.complete:
            return {}
        sums = measures.relative_errors(self._mean_errors).sum(axis=0)
        return dict(zip(self.algorithms, sums.tolist()))

    @property
    def normalised_errors(self) -> dict[str, Floats]:
        """Each algorithm's mean errors, each divided by 1 plus the best on its case."""
        return dict(zip(self.algorithms, measures.normalised_errors(self._mean_errors).T))

    @cached_property
    def success_rates(self) -> dict[str, float | None]:
        """Each algorithm's mean success rate over the cases that have a target."""
        means = {}
        for name in self.algorithms:
            rates = (self.cells[name, case].summary.success_rate for case in self.complete)
            known = [rate for rate in rates if rate is not None]
            means[name] = sum(known) / len(known) if known else None
        return means

    @cached_property
    def statistics(self) -> dict[str, Any]:
        """All statistics as plain values, as ``ray-de report --json`` prints them."""
        settings = ("name", "measure", "accuracy", "test", "alpha", "algorithms", "reference")
        by_dim = {
            str(dim): self.ranking(cases).as_dict(self.reference, self.alpha)
            for dim, cases in self.by_dim.items()
        }
        acceleration_rates = {
            name: {
                baseline: self.acceleration_rate(name, baseline)
                for baseline in self.algorithms
                if baseline != name
            }
            for name in self.algorithms
        }
        return {
            **{name: getattr(self, name) for name in settings},
            **self.ranking().as_dict(self.reference, self.alpha),
            "by_dim": by_dim,
            "comparisons": {name: rival.as_dict() for name, rival in self.rivals().items()},
            "relative_errors": self.relative_errors,
            "acceleration_rates": acceleration_rates,
            "cells": self.summary.to_pylist(),
            "failures": [failed._asdict() for failed in self.failures],
            "missing": [missing._asdict() for missing in self.missing],
        }

    def _cell_key(self, algorithm: str, problem: str, dim: int | None) -> CellKey:
        checks.one_of("algorithm", algorithm, self.algorithms)
        checks.one_of("problem", problem, dict.fromkeys(case.problem for case in self.cases))
        cases = [case for case in self.cases if case.problem == problem and dim in (None, case.dim)]
        if len(cases) > 1:
            raise ValueError(f"{problem} has several dimensions; give dim")
        if not cases or (algorithm, cases[0]) not in self.cells:
            raise ValueError(f"{algorithm} has no result on {CaseKey(problem, dim)}")
        return algorithm, cases[0]

    @cached_property
    def _rank_keys(self) -> dict[CaseKey, dict[str, RankKey]]:
        """The cells' sort keys, rounded to the digits at which they are compared."""
        keys: dict[CaseKey, dict[str, RankKey]] = {case: {} for case in self.cases}
        for (name, case), cell in self.cells.items():
            digits = SIGNIFICANT_DIGITS
            if len(cell.runs):
                digits = self.printed_digits.get(case, digits)
            mean = round_significant(np.array(cell.standing.mean), digits)
            keys[case][name] = RankKey(cell.standing.lost, float(mean))
        return keys

    @cached_property
    def _mean_errors(self) -> Floats:
        """A row of means per complete case. The best mean stands in for an unknown optimum."""
        means = np.empty((len(self.complete), len(self.algorithms)))
        for row, case in zip(means, self.complete):
            row[:] = [math.inf if lost else mean for lost, mean in self._rank_keys[case].values()]
            best = row.min()
            if math.isfinite(best) and (self.cases[case].optimum is None or best < 0):
                row -= best
        return means

    @cached_property
    def _evaluations(self) -> dict[str, Floats]:
        """Each algorithm's mean evaluations to the target by case, infinite where unsolved."""
        counts = {name: np.full(len(self.cases), np.inf) for name in self.algorithms}
        indices = {case: index for index, case in enumerate(self.cases)}
        for (name, case), cell in self.cells.items():
            counts[name][indices[case]] = cell.summary.nfev_to_target or np.inf
        return counts
