"""Convergence curves, ECDFs of targets and controller traces, from campaigns' stored curves."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.dataset import dataset

from ray_de.analysis.cells import apply_floor, quantiles, rows_by_cell
from ray_de.analysis.results import Results
from ray_de.analysis.sources import DEFAULT_ACCURACY, CaseKey, CellKey
from ray_de.core.arrays import Floats
from ray_de.store import campaigns

# The targets are those of COCO.
EASIEST_TARGET = 100.0
N_TARGETS = 51
MAX_TRACED_RUNS = 51
QUARTILES = [0.25, 0.5, 0.75]


class ConvergenceCurve(NamedTuple):
    """The progress of one algorithm on one case, over all its runs."""

    marks: Floats  # (m,) evaluation counts
    quartiles: Floats  # (3, m) quartiles of the best error so far
    reached: Floats  # (m,) the share of all (run, target) pairs that have been reached


def convergence_curves(results: Results) -> dict[CellKey, ConvergenceCurve]:
    """Return the curve of each cell that comes from a campaign.

    A failed run has no stored curve, and counts as an infinite error throughout.
    """
    curves = {}
    for name, case, stored in _read_column(results, "error"):
        marks = np.array(results.cases[case].marks, float)
        floor = results.floor(case)
        errors = np.full((len(results.cells[name, case].runs), len(marks)), np.inf)
        errors[: len(stored)] = _matrix(stored, len(marks))
        errors = apply_floor(np.where(np.isnan(errors), np.inf, errors), floor)
        hardest = floor or DEFAULT_ACCURACY
        targets = np.geomspace(hardest, max(EASIEST_TARGET, hardest), N_TARGETS)
        reached = 1 - np.searchsorted(targets, errors).mean(axis=0) / N_TARGETS
        curves[name, case] = ConvergenceCurve(marks, quantiles(errors, QUARTILES), reached)
    return curves


def target_ecdfs(
    curves: dict[CellKey, ConvergenceCurve], algorithms: list[str], cases: list[CaseKey]
) -> tuple[Floats, dict[str, Floats]]:
    """Return evaluations per dimension, and each algorithm's share of targets reached by then.

    The shares are means over ``cases``.
    """
    marks = {
        (name, case): curve.marks / (case.dim or 1)
        for (name, case), curve in curves.items()
        if case in cases
    }
    effort = np.unique(np.concatenate(list(marks.values())))
    shares = {name: np.zeros(len(effort)) for name in algorithms}
    for (name, case), own_marks in marks.items():
        steps = np.concatenate([[0], curves[name, case].reached])
        shares[name] += steps[np.searchsorted(own_marks, effort, side="right")] / len(cases)
    return effort, shares


def traces(results: Results, problems: list[str]) -> dict[str, dict[CellKey, Floats]]:
    """Return each trace's quartiles by cell, over the runs that are still going at each mark."""
    quartiles: dict[str, dict[CellKey, Floats]] = defaultdict(dict)
    wanted = (pc.field("run") < MAX_TRACED_RUNS) & pc.field("problem").isin(problems)
    for name, case, entries in _read_column(results, "traces", wanted):
        keys = entries.keys.to_numpy(zero_copy_only=False)
        values = _matrix(entries.items, len(results.cases[case].marks))
        for trace in dict.fromkeys(keys):
            quartiles[trace][name, case] = _nan_quartiles(values[keys == trace])
    return quartiles


def _read_column(
    results: Results, column: str, wanted: pc.Expression | None = None
) -> Iterator[tuple[str, CaseKey, pa.Array]]:
    """Yield each cell's part of a column of the stored curves.

    Rows are filtered as they are read, because all of them might not fit in memory.
    """
    for source in results.sources:
        if not source.is_campaign or not (source.path / campaigns.CURVES).exists():
            continue
        stored = dataset(source.path / campaigns.CURVES, campaigns.schema(campaigns.CURVES))
        table = stored.to_table(
            [*campaigns.KEY, column], wanted, fragment_readahead=1, use_threads=False
        ).combine_chunks()
        runs = table["run"].to_numpy()
        cell_keys = source.cell_keys()
        for name, case, rows in rows_by_cell(table):
            if (name, case) in cell_keys:
                # A campaign that is still going has curves that are newer than our results.
                rows = rows[np.isin(runs[rows], results.cells[name, case].runs)]
                yield name, case, table[column].chunk(0).take(rows)


def _matrix(lists: pa.Array, width: int) -> Floats:
    return np.asarray(lists.flatten().to_numpy(zero_copy_only=False), float).reshape(-1, width)


def _nan_quartiles(values: Floats) -> Floats:
    """Return each column's quartiles by nearest rank, ignoring NaN.

    NumPy's ``nanquantile`` is slow here, since it makes a call per column.
    """
    ordered = np.sort(values, axis=0)
    counts = (~np.isnan(values)).sum(axis=0)
    positions = np.rint(np.outer(QUARTILES, np.maximum(counts - 1, 0))).astype(int)
    return np.take_along_axis(ordered, positions, axis=0)
