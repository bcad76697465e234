"""What limits the best design, and where the run started from."""

from typing import Literal, NamedTuple

import numpy as np

from ray_de.columns import constraints_column
from ray_de.core.arrays import Floats, Ints
from ray_de.postprocessing.designs import Axis, Designs
from ray_de.variables import levels

TOUCHING = 1e-3  # of a variable's range, or of a constraint's typical size
N_TYPICAL = 30  # the first evaluations, which are spread over the space, show that size


class ConstraintState(NamedTuple):
    """One signed constraint at a design. It is at most 0 when it is met."""

    value: float
    state: Literal["broken", "active", "slack"]
    share_broken: float  # of the evaluations that have it


class Start(NamedTuple):
    """The best of the points that the run began with."""

    row: int
    is_given: bool  # whether it is from x0, or else from the start population


def touched_bound(axis: Axis, number: float) -> Literal["lower", "upper"] | None:
    """The bound at which a number lies, unless its variable has no value between its bounds."""
    discrete = levels(axis.variable)
    if axis.is_choice or (discrete and discrete.high - discrete.low < 2):
        return None
    position = axis.positions(number)
    if position <= TOUCHING:
        return "lower"
    return "upper" if position >= 1 - TOUCHING else None


def constraint_states(designs: Designs, row: int) -> list[ConstraintState]:
    """Each constraint at the design of a row, if the run recorded them."""
    import pyarrow.compute as pc

    name = constraints_column(designs.table)
    if name is None:
        return []
    column = designs.table[name]
    at_row = column[row].as_py()
    if not at_row:
        return []
    alike = column.filter(pc.equal(pc.list_value_length(column), len(at_row)))
    signed: Floats = np.asarray(pc.list_flatten(alike)).reshape(-1, len(at_row))
    typical = np.median(np.nan_to_num(abs(signed[:N_TYPICAL]), posinf=0), axis=0)
    return [
        ConstraintState(
            value=value,
            state="broken" if value > 0 else "active" if -value <= TOUCHING * size else "slack",
            share_broken=share,
        )
        for value, size, share in zip(at_row, typical, (signed > 0).mean(axis=0).tolist())
    ]


def start_of(designs: Designs) -> Start | None:
    """The best point of ``x0`` that has a value, or else the best of the start population."""
    space = designs.formulation.space
    x, values, _ = designs.formulation.start
    given = [np.arange(np.count_nonzero(~np.isnan(values)))]
    given += [designs.rows_at(point)[:1] for point in space.points(x[np.isnan(values)])]
    if (row := _best_of(np.concatenate(given), designs)) is not None:
        return Start(row, is_given=True)
    is_first = np.asarray(designs.table["generation"].fill_null(-1)) == 0
    row = _best_of(np.flatnonzero(is_first), designs)
    return None if row is None else Start(row, is_given=False)


def _best_of(rows: Ints, designs: Designs) -> int | None:
    ranked = designs.ranking[np.isin(designs.ranking, rows)]
    return int(ranked[0]) if len(ranked) else None
