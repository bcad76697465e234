"""The course of campaigns' runs, summed up for each algorithm and case."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.dataset import dataset

from ray_de.analysis.cells import cut, quantiles, rows_by_cell
from ray_de.analysis.results import Results
from ray_de.analysis.sources import ACCURACY, CaseKey
from ray_de.core.arrays import Floats
from ray_de.store import campaigns

EASIEST_TARGET, TARGETS = 100.0, 51  # as in COCO
MAX_TRACED_RUNS = 51


class Course(NamedTuple):
    marks: Floats  # evaluation counts
    quartiles: Floats  # three rows: of the best error so far
    reached: Floats  # the share of all pairs of a run and a target


def courses(results: Results) -> dict[tuple[str, CaseKey], Course]:
    """A failed run has no curve, and counts as one that never got anywhere."""
    found = {}
    for name, case, curves in _curves(results, "error"):
        marks, floor = np.array(results.cases[case].marks, float), results.floor(case)
        errors = np.full((len(results.cells[name, case].runs), len(marks)), np.inf)
        errors[: len(curves)] = _matrix(curves, len(marks))
        errors = cut(np.where(np.isnan(errors), np.inf, errors), floor)
        targets = np.geomspace(floor or ACCURACY, max(EASIEST_TARGET, floor or 0), TARGETS)
        reached = 1 - np.searchsorted(targets, errors).mean(axis=0) / TARGETS
        found[name, case] = Course(marks, quantiles(errors, [0.25, 0.5, 0.75]), reached)
    return found


def target_ecdfs(
    found: dict[tuple[str, CaseKey], Course], algorithms: list[str], cases: list[CaseKey]
) -> tuple[Floats, dict[str, Floats]]:
    """Evaluations per dimension, and by then each algorithm's share of targets over ``cases``."""
    marks = {key: found[key].marks / (key[1].dim or 1) for key in found if key[1] in cases}
    effort = np.unique(np.concatenate(list(marks.values())))
    shares = {name: np.zeros(len(effort)) for name in algorithms}
    for (name, case), own in marks.items():
        steps = np.concatenate([[0], found[name, case].reached])
        shares[name] += steps[np.searchsorted(own, effort, side="right")] / len(cases)
    return effort, shares


def traces(results: Results, problems: list[str]) -> dict[str, dict[tuple[str, CaseKey], Floats]]:
    """By the trace's name, its quartiles over the runs that are still going at each mark."""
    found: dict[str, dict[tuple[str, CaseKey], Floats]] = defaultdict(dict)
    wanted = (pc.field("run") < MAX_TRACED_RUNS) & pc.field("problem").isin(problems)
    for name, case, entries in _curves(results, "traces", wanted):
        keys = entries.keys.to_numpy(zero_copy_only=False)
        values = _matrix(entries.items, len(results.cases[case].marks))
        for key in dict.fromkeys(keys):
            found[key][name, case] = _quartiles_of_present(values[keys == key])
    return found


def _curves(
    results: Results, column: str, wanted: pc.Expression | None = None
) -> Iterator[tuple[str, CaseKey, pa.Array]]:
    """Each cell's part of a column. Rows are filtered as they are read: all might not fit."""
    for source in results.sources:
        if source.planned_runs is None or not (source.path / campaigns.CURVES).exists():
            continue
        stored = dataset(source.path / campaigns.CURVES, campaigns.schema(campaigns.CURVES))
        table = stored.to_table(
            [*campaigns.KEY, column], wanted, fragment_readahead=1, use_threads=False
        ).combine_chunks()
        runs, filled = table["run"].to_numpy(), source.filled()
        for name, case, rows in rows_by_cell(table):
            if (name, case) in filled:
                # A campaign that is still going has curves that are newer than our results.
                rows = rows[np.isin(runs[rows], results.cells[name, case].runs)]
                yield name, case, table[column].chunk(0).take(rows)


def _matrix(lists: pa.Array, width: int) -> Floats:
    return np.asarray(lists.flatten().to_numpy(zero_copy_only=False), float).reshape(-1, width)


def _quartiles_of_present(values: Floats) -> Floats:
    """Nearest ranks in each column, NaN aside. NumPy's nanquantile takes a call per column."""
    ordered, present = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    places = np.rint(np.outer([0.25, 0.5, 0.75], np.maximum(present - 1, 0))).astype(int)
    return np.take_along_axis(ordered, places, axis=0)
