"""What the plots of a front show: which of its points, which others, and on which axes."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ray_de.core.arrays import Floats, Ints
from ray_de.postprocessing.findings import thinned
from ray_de.postprocessing.front import Front, values_in
from ray_de.postprocessing.value_scale import HUGE

if TYPE_CHECKING:
    import pyarrow as pa

MAX_BEHIND = 1500  # evaluations that are not on the front
# How far a plot reaches beyond the front, in its ranges. Dominated points lie on the worse side.
BETTER_MARGIN = 0.06
WORSE_MARGIN = 0.25
LOG_GAIN = 3  # an axis is logarithmic if that spreads the middle half of the points so much wider


@dataclass(frozen=True)
class ObjectiveAxis:
    """One objective's axis. A position is 0 at the front's best value, and 1 at its worst."""

    name: str
    is_maximized: bool
    low: float
    high: float
    is_log: bool = False

    @classmethod
    def of(cls, name: str, is_maximized: bool, values: Floats, others: Floats) -> "ObjectiveAxis":
        """Fit it to the front's values, and to the others too if those have no range."""
        for candidates in (values, np.append(values, others)):
            finite = candidates[np.isfinite(candidates)].clip(-HUGE, HUGE)
            if len(finite) and (low := float(finite.min())) < (high := float(finite.max())):
                return cls(name, is_maximized, low, high, _suits_log(finite))
        middle = float(finite[0]) if len(finite) else 0.0
        reach = 0.1 * abs(middle) or 1.0
        return cls(name, is_maximized, middle - reach, middle + reach)

    @property
    def goal(self) -> str:
        return "maximised" if self.is_maximized else "minimised"

    @cached_property
    def window(self) -> Floats:
        """The lowest and the highest value that a plot shows at first."""
        return np.sort(self.values_at([-BETTER_MARGIN, 1 + WORSE_MARGIN]))

    def positions(self, values: ArrayLike) -> Floats:
        """An infinite value lies a little beyond the finite ones."""
        low, high = self._scaled([self.low, self.high])
        with np.errstate(over="ignore"):
            shares = (self._scaled(values) - low) / (high - low)
        shares = 1 - shares if self.is_maximized else shares
        return np.asarray(
            np.nan_to_num(shares, posinf=1 + 0.8 * WORSE_MARGIN, neginf=-0.8 * BETTER_MARGIN)
        )

    def values_at(self, positions: ArrayLike) -> Floats:
        shares = 1 - np.asarray(positions) if self.is_maximized else np.asarray(positions)
        low, high = self._scaled([self.low, self.high])
        scaled: Floats = low + shares * (high - low)
        return np.exp(scaled.clip(max=np.log(HUGE))) if self.is_log else scaled

    def drawn(self, values: Floats) -> Floats:
        """The values, with those that the axis cannot show at its edges."""
        is_shown = np.isfinite(self._scaled(values))
        edges = self.values_at(self.positions(np.where(is_shown, self.low, values)))
        return np.where(is_shown, values.clip(-HUGE, HUGE), edges)

    def _scaled(self, values: ArrayLike) -> Floats:
        values = np.where(np.isinf(values), values, np.clip(values, -HUGE, HUGE))
        with np.errstate(divide="ignore"):
            return np.log(values.clip(min=0)) if self.is_log else values


def _suits_log(values: Floats) -> bool:
    def middle_share(numbers: Floats) -> float:
        first, third = np.quantile(numbers, [0.25, 0.75])
        return float((third - first) / np.ptp(numbers))

    if not 0 < values.min() < values.max() / 20:
        return False
    return middle_share(np.log(values)) > LOG_GAIN * middle_share(values)


class FrontView:
    """A front that is not empty, thinned for a plot.

    Args:
        evaluations: The run's table of them, which may be empty.
        wanted: The ids of points that are shown besides the ``count`` that are spread evenly.

    Attributes:
        rows: The front's rows that are shown, in their order.
        values: Their values.
        compromise: Its place among them.
        behind: The values of some other evaluations, under "dominated" and "infeasible".
    """

    def __init__(
        self, front: Front, evaluations: "pa.Table", count: int, wanted: Collection[int] = ()
    ) -> None:
        self.front = front
        self.rows: Ints = np.arange(len(front.table))
        if len(self.rows) > count:
            is_wanted = np.isin(front.ids, list(wanted))
            added = thinned(np.flatnonzero(is_wanted), count // 5)
            self.rows = np.union1d(front.spread_rows(count), added)
        self.values = front.values[self.rows]
        self.compromise = int(np.searchsorted(self.rows, front.compromise))

        objectives = front.objectives
        values = values_in(evaluations, objectives)
        rows = np.flatnonzero(np.isfinite(values).all(axis=1) & ~front.holds(evaluations))
        self.axes = [
            ObjectiveAxis.of(name, name in objectives.maximized, own, others)
            for name, own, others in zip(objectives.names, self.values.T, values[rows].T)
        ]
        low, high = np.transpose([axis.window for axis in self.axes])
        is_near = ((low <= values[rows]) & (values[rows] <= high)).all(axis=1)
        near = thinned(rows[is_near], 2 * MAX_BEHIND // 3)
        rows = np.union1d(near, thinned(rows[~is_near], MAX_BEHIND - len(near)))
        is_feasible = np.asarray(evaluations["violation"].take(rows)) == 0
        kinds = {"infeasible": rows[~is_feasible], "dominated": rows[is_feasible]}
        self.behind = {kind: values[own] for kind, own in kinds.items() if len(own)}

    @property
    def name(self) -> str:
        """What its points are, for a legend."""
        return "least violating" if self.front.violation else "front"

    @property
    def caveats(self) -> list[str]:
        """Sentences on how the plot differs from a feasible front in full."""
        sentences = []
        if violation := self.front.violation:
            sentences.append(
                f"No point is feasible. These have the least violation, {violation:.6g}."
            )
        if len(self.rows) < len(self.front.table):
            sentences.append(
                f"It shows {len(self.rows):,} of the {len(self.front.table):,} points, evenly "
                "spread, with the ends and the compromise."
            )
        if np.isinf(self.values).any():
            sentences.append("Infinite values are drawn at the edge.")
        return sentences
