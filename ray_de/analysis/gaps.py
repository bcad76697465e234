"""Runs that failed, and runs that are missing."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ray_de.analysis.cells import Cell
from ray_de.analysis.sources import CaseKey, CellKey, Source


class FailedRuns(NamedTuple):
    """The failed runs of one algorithm on one case."""

    algorithm: str
    problem: str
    dim: int | None
    runs: list[int]  # the run numbers
    cause: str | None  # of the first


class MissingRuns(NamedTuple):
    """The runs that one algorithm lacks on one case."""

    algorithm: str
    problem: str
    dim: int | None
    runs: int | None  # how many, if a campaign planned them


def failed_runs(table: pa.Table) -> list[FailedRuns]:
    """Group the failed rows of a table of runs by algorithm and case."""
    groups = defaultdict(list)
    failed = table.filter(pc.field("status") == "failed")
    for row in failed.select(["algorithm", "problem", "dim", "run", "cause"]).to_pylist():
        groups[row["algorithm"], row["problem"], row["dim"]].append(row)
    return [
        FailedRuns(*key, runs=[row["run"] for row in rows], cause=rows[0]["cause"])
        for key, rows in groups.items()
    ]


def missing_runs(
    algorithms: Sequence[str],
    cases: Iterable[CaseKey],
    cells: Mapping[CellKey, Cell],
    sources: Iterable[Source],
) -> list[MissingRuns]:
    """List the cells that are absent, or that have fewer runs than their campaign planned."""
    planned: dict[CellKey, int | None] = {}
    for case, name in itertools.product(cases, algorithms):
        planned[name, case] = None
    for source in sources:
        if source.planned_runs:
            for case, name in itertools.product(source.cases, source.algorithms):
                planned[name, case] = source.planned_runs
    missing = []
    for (name, case), runs in planned.items():
        cell = cells.get((name, case))
        if cell is None:
            missing.append(MissingRuns(name, *case, runs=runs))
        elif runs and 0 < len(cell.runs) < runs:
            missing.append(MissingRuns(name, *case, runs=runs - len(cell.runs)))
    return missing
