"""The indicator that turns a run's front into one error, by which a campaign ranks the run."""

import hashlib
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ray_de.core import checks, pareto
from ray_de.core.arrays import Floats
from ray_de.core.objectives import Objectives
from ray_de.spreadsheets import NumberParser, read_table, unescape_formula
from ray_de.store.campaigns import HYPERVOLUME_GAP, IGD_PLUS, REFERENCE_POINT
from ray_de.suites.problem import Problem

INDICATORS = {"hypervolume": HYPERVOLUME_GAP, "igd+": IGD_PLUS}  # by the setting's value
DEFAULT_INDICATOR = "hypervolume"
# The size of a built-in problem's reference front. IGD+ goes through it at every checkpoint.
FRONT_POINTS = {HYPERVOLUME_GAP: 10_000, IGD_PLUS: 1000}


@dataclass(frozen=True, eq=False)
class Indicator:
    """How far a front falls short of a reference front, with the ideal as 0 and the nadir as 1.

    Attributes:
        name: One of the values of ``INDICATORS``.
        ideal, nadir: In the objectives' own units and directions, like all values here.
        reference_front: The user's values, or a function that computes a built-in problem's.
    """

    name: str
    ideal: Floats
    nadir: Floats
    reference_front: Floats | Callable[[], Floats]

    @classmethod
    def of_built_in(cls, name: str, problem: Problem) -> "Indicator":
        front = partial(problem.front, FRONT_POINTS[name])
        return cls(name, np.asarray(problem.ideal), np.asarray(problem.nadir), front)

    @classmethod
    def checked(
        cls, name: str, objectives: Objectives, ideal: Any, nadir: Any, front: Any
    ) -> "Indicator":
        """From a ``Case``'s settings. Without a front, the ideal point stands in for one."""
        signs = objectives.signs
        if front is not None:
            front = _checked_front(front, objectives)
            ideal = signs * (signs * front).min(axis=0) if ideal is None else ideal
            nadir = signs * (signs * front).max(axis=0) if nadir is None else nadir
        elif name == IGD_PLUS:
            raise ValueError('indicator "igd+" measures the distance to a front; give front')
        elif ideal is None or nadir is None:
            raise ValueError(
                "all runs are measured on one scale, so give ideal and nadir, the best and the "
                "worst value of interest of each objective; or give a known front"
            )
        ideal = objectives.in_order("ideal", ideal)
        nadir = objectives.in_order("nadir", nadir)
        for objective, sign, best, worst in zip(objectives.names, signs, ideal, nadir):
            if sign * best >= sign * worst:
                raise ValueError(
                    f"the ideal of {objective!r} must be {'below' if sign > 0 else 'above'} its "
                    f"nadir, but they are {best:g} and {worst:g}"
                )
        return cls(name, ideal, nadir, ideal[None] if front is None else front)

    def scaled(self, values: Floats) -> Floats:
        """The values on the indicator's scale, on which every objective is minimised."""
        with np.errstate(over="ignore"):
            return (values - self.ideal) / (self.nadir - self.ideal)

    def hypervolume(self, front: Floats) -> float:
        return pareto.hypervolume(self.scaled(front), np.full(len(self.ideal), REFERENCE_POINT))

    def error(self, front: Floats) -> float:
        """The indicator's value, which is infinite for an empty front."""
        import moocore

        if not len(front):
            return math.inf
        if self.name == IGD_PLUS:
            return float(moocore.igd_plus(self.scaled(front), ref=self.scaled(self._reference)))
        # As in COCO, fronts without any hypervolume differ by how far they are from having some.
        distance = np.hypot.reduce((self.scaled(front) - REFERENCE_POINT).clip(0), axis=1).min()
        return self._reference_hypervolume - self.hypervolume(front) + float(distance)

    def describe(self) -> dict[str, Any]:
        """Its part of the problem's entry in ``campaign.json``."""
        entry = {"indicator": self.name, "ideal": self.ideal.tolist(), "nadir": self.nadir.tolist()}
        if isinstance(self.reference_front, np.ndarray):
            entry["front"] = hashlib.sha256(self.reference_front.tobytes()).hexdigest()[:16]
        return entry

    @cached_property
    def _reference(self) -> Floats:
        front = self.reference_front
        return front if isinstance(front, np.ndarray) else front()

    @cached_property
    def _reference_hypervolume(self) -> float:
        return self.hypervolume(self._reference)


def _checked_front(front: Any, objectives: Objectives) -> Floats:
    """From rows of values, a table with a column for each objective, or a CSV file of one."""
    with checks.error_prefix("front"):
        if isinstance(front, str | os.PathLike):
            front = _read_front(Path(front), objectives)
        elif hasattr(front, "column_names") or hasattr(front, "keys"):
            columns = front.column_names if hasattr(front, "column_names") else front.keys()
            for name in objectives.names:
                checks.one_of("column", name, list(map(str, columns)))
            front = np.column_stack([front[name] for name in objectives.names])
        if not isinstance(front, list | tuple | np.ndarray) or not np.size(front[:1]):
            raise TypeError(
                f"it must be rows of values, a table or a CSV file, not {checks.describe(front)}"
            )
        return np.array([objectives.in_order("each row", row) for row in front])


def _read_front(path: Path, objectives: Objectives) -> list[list[float]]:
    table = read_table(path, lambda row: set(objectives.names) <= set(map(unescape_formula, row)))
    if table is None or not table.rows:
        raise ValueError(f"{path} has no rows below a header with {', '.join(objectives.names)}")
    columns = [list(map(unescape_formula, table.header)).index(name) for name in objectives.names]
    parse_number = NumberParser(table.cells(columns), table.delimiter)
    rows = []
    for line, row in table.rows:
        with checks.error_prefix(f"line {line} of {path}"):
            rows.append([parse_number(row[column]) for column in columns])
    return rows
