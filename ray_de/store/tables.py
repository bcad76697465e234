"""The run's tables: how rows are held, and how they become Arrow."""

import itertools
from array import array
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ray_de.columns import (
    EVALUATIONS,
    concatenated,
    encodable,
    extra_columns,
    loose_column,
    point_columns,
    value_columns,
)
from ray_de.core.arrays import Floats
from ray_de.core.evaluations import NO_INFO, SKIPPED, EvaluationInfo, Evaluations
from ray_de.core.failure import Failure
from ray_de.core.objectives import Objectives
from ray_de.islands.history import GenerationRecord, Row, Snapshot
from ray_de.space import Space

if TYPE_CHECKING:
    import pyarrow as pa

HISTORY = ("island", "generation", "nfev", "best", "diversity")
HISTORY_OF_SEVERAL = ("island", "generation", "nfev", "hypervolume", "front_size", "diversity")
MIGRATIONS = ("generation", "source", "target", "value", "accepted")
_INTEGERS = {
    "island",
    "generation",
    "nfev",
    "archive_size",
    "front_size",
    "population",
    "phase",
    "source",
    "target",
}


class NumberTable:
    """Rows of numbers at eight bytes a cell. A cell that a row lacks is NaN, and null in Arrow."""

    def __init__(self, names: Iterable[str]) -> None:
        self._columns = {name: array("d") for name in names}
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def extend(self, rows: Sequence[Row]) -> None:
        places_by_names: dict[tuple[str, ...], list[int]] = defaultdict(list)
        for place, row in enumerate(rows):
            places_by_names[tuple(row)].append(place)
        for name in itertools.chain.from_iterable(places_by_names):
            if name not in self._columns:
                self._columns[name] = array("d", [np.nan]) * self._length
        numbers = {name: number for number, name in enumerate(self._columns)}
        block = np.full((len(rows), len(numbers)), np.nan)
        for names, places in places_by_names.items():  # rows of one kind are converted together
            cells = itertools.chain.from_iterable([rows[place].values() for place in places])
            part = np.fromiter(cells, float).reshape(len(places), len(names))
            block[np.ix_(places, [numbers[name] for name in names])] = part
        for column, new in zip(self._columns.values(), block.T):
            column.frombytes(new.tobytes())
        self._length += len(rows)

    def blank(self, name: str) -> None:
        """Empty a column's cells."""
        self._columns[name] = array("d", [np.nan]) * self._length

    def columns(self, start: int = 0, stop: int | None = None) -> dict[str, Floats]:
        return {name: np.asarray(column[start:stop]) for name, column in self._columns.items()}

    def restore(self, columns: dict[str, Floats]) -> None:
        self._columns = {name: array("d", column.tobytes()) for name, column in columns.items()}
        self._length = len(columns["generation"])

    def to_arrow(self, start: int = 0, stop: int | None = None) -> "pa.Table":
        import pyarrow as pa

        table = {}
        for name, column in self.columns(start, stop).items():
            kind = pa.int64() if name in _INTEGERS else pa.bool_() if name == "accepted" else None
            cells = pa.array(column, mask=np.isnan(column))
            table[name] = cells.cast(kind) if kind else cells
        return pa.table(table)


class TableSink(Protocol):
    """Where the parts of a table of points go: to memory, or to a run directory."""

    def append(self, table: "pa.Table") -> None: ...

    def read(self) -> list["pa.Table"]: ...

    def rewrite(self, change: Callable[["pa.Table"], "pa.Table"]) -> None:
        """Replace each part by one with the same number of rows."""


class MemorySink(list["pa.Table"]):
    def read(self) -> list["pa.Table"]:
        return self

    def rewrite(self, change: Callable[["pa.Table"], "pa.Table"]) -> None:
        self[:] = map(change, self)


def evaluations_table(
    records: Sequence[GenerationRecord], space: Space, objectives: Objectives | None = None
) -> "pa.Table":
    import pyarrow as pa

    batches = [record.evaluations for record in records]
    infos = [info for batch in batches for info in batch.info_by_row()]
    endings = _endings(infos)
    values = _joined((batch.values.ravel() for batch in batches), float)
    values = values.reshape(-1, len(objectives) if objectives else 1)
    values[endings["lacks_value"].to_numpy()] = np.nan
    columns = {
        "id": _joined((batch.ids for batch in batches), np.int64),
        **_location_columns(records, space),
        **value_columns(values, objectives),
        **{name: endings[name] for name in ("violation", "status", "cause", "attempts")},
        "seconds": _joined((batch.seconds_by_row() for batch in batches), float),
    }
    if any(batch.info for batch in batches):
        columns |= _extra_columns(infos, taken=set(columns))
        if any(info.constraints for info in infos):
            constraints = pa.array([info.constraints for info in infos], pa.list_(pa.float64()))
            columns[_free_name("constraints", columns)] = constraints
    if any(record.searchers for record in records):
        by_id = {id_: name for record in records for id_, name in record.searchers.items()}
        searchers = pa.array(map(by_id.get, columns["id"].tolist()), pa.string())
        columns[_free_name("searcher", columns)] = searchers
    return pa.table(columns)


def front_table(front: Evaluations, space: Space, objectives: Objectives) -> "pa.Table":
    """The id, point, values, violation and extras of each. Those from ``x0`` have no id."""
    import pyarrow as pa

    ids, infos = np.asarray(front.ids, np.int64), front.info_by_row()
    columns = {
        "id": pa.array(ids, mask=ids < 0),
        **point_columns(front.x, space),
        **value_columns(front.values, objectives),
        "violation": pa.array([info.violation or 0.0 for info in infos], pa.float64()),
    }
    return pa.table(columns | _extra_columns(infos, taken={*columns, *EVALUATIONS}))


def failures_by_status(evaluations: "pa.Table") -> dict[str, int]:
    counts = evaluations["status"].value_counts().to_pylist()
    return {row["values"]: row["counts"] for row in counts if row["values"] not in ("ok", SKIPPED)}


def extras_of_best(evaluations: "pa.Table", value: float, violation: float) -> dict[str, Any]:
    """The extras of the first evaluation with this value and violation, if there is one."""
    import pyarrow.compute as pc

    is_best = (pc.field("value") == value) & (pc.field("violation") == violation)
    first = evaluations.filter(is_best).slice(0, 1).select(extra_columns(evaluations))
    cells = (item for row in first.to_pylist() for item in row.items())
    return {name.removeprefix("extra_"): cell for name, cell in cells if cell is not None}


def _free_name(name: str, taken: Container[str]) -> str:
    """A variable or an extra keeps its name, and the built-in column gets an underscore."""
    while name in taken:
        name += "_"
    return name


def _endings(infos: list[EvaluationInfo]) -> "pa.Table":
    """How each evaluation ended. Most have no info of their own, and are converted as one."""
    import pyarrow as pa

    has_own = np.array([info is not NO_INFO for info in infos], bool)
    distinct = [NO_INFO, *itertools.compress(infos, has_own.tolist())]
    failures = [info.failure for info in distinct]
    failed = np.array([failure is not None for failure in failures], bool)
    columns = {
        "lacks_value": failed | np.array([info.skipped for info in distinct]),
        "violation": pa.array(np.array([info.violation or 0.0 for info in distinct]), mask=failed),
        "status": pa.array([info.status for info in distinct], pa.string()),
        "cause": pa.array([f and encodable(f.cause) for f in failures], pa.string()),
        "attempts": np.array([info.attempts for info in distinct], np.int64),
    }
    return pa.table(columns).take(has_own.cumsum() * has_own)


def as_failed(evaluations: "pa.Table", failure: Failure) -> "pa.Table":
    """A table of evaluations in which those with values have failed. The cause keeps the value."""
    import pyarrow as pa

    changed = evaluations.select(["value", "violation", "status", "cause"])
    rows = changed.to_pylist()
    for row in rows:
        if row["status"] == "ok":
            cause = f"{failure.cause}; it printed {row['value']}"
            row.update(value=None, violation=None, status=failure.status, cause=cause)
    changed = pa.Table.from_pylist(rows, changed.schema)
    for name in changed.column_names:
        place = evaluations.column_names.index(name)
        evaluations = evaluations.set_column(place, name, changed[name])
    return evaluations


def without_best(history: "pa.Table") -> "pa.Table":
    """A history whose column of the best values is empty."""
    import pyarrow as pa

    place = history.column_names.index("best")
    return history.set_column(place, "best", pa.nulls(len(history), pa.float64()))


def _extra_columns(infos: list[EvaluationInfo], taken: set[str]) -> dict[str, "pa.Array"]:
    columns = {}
    for name in sorted({name for info in infos for name in info.extras or ()}):
        column = encodable(name)
        # A name that already has the prefix gets it again, so that two can never meet.
        if column in taken or column.startswith("extra_"):
            column = f"extra_{column}"
            while column in taken:
                column = f"extra_{column}"
        columns[column] = loose_column([(info.extras or {}).get(name) for info in infos])
    return columns


def snapshots_table(
    snapshots: Sequence[Snapshot], space: Space, objectives: Objectives | None = None
) -> "pa.Table":
    import pyarrow as pa

    values = _joined((snapshot.values.ravel() for snapshot in snapshots), float)
    return pa.table(_location_columns(snapshots, space) | value_columns(values, objectives))


POINT_TABLES: dict[str, Callable[[Any, Space, Objectives | None], "pa.Table"]] = {
    "evaluations": evaluations_table,
    "snapshots": snapshots_table,
}


def history_columns(objectives: Objectives | None) -> tuple[str, ...]:
    """Those that every run's history has."""
    return HISTORY_OF_SEVERAL if objectives else HISTORY


def no_rows(name: str, space: Space, objectives: Objectives | None = None) -> "pa.Table":
    """An empty table with the columns that every run has."""
    if name in POINT_TABLES:
        return POINT_TABLES[name]([], space, objectives)
    return NumberTable(history_columns(objectives) if name == "history" else MIGRATIONS).to_arrow()


def from_columns(
    name: str, columns: dict[str, list[Any]], space: Space, objectives: Objectives | None
) -> "pa.Table":
    """The reverse of Arrow's ``to_pydict``, for a table without extras."""
    import pyarrow as pa

    return pa.table(columns, no_rows(name, space, objectives).schema)


def _joined(parts: Iterable[Any], kind: Any) -> Any:
    return np.concatenate([np.empty(0, kind), *parts])


def _location_columns(
    batches: Sequence[GenerationRecord | Snapshot], space: Space
) -> dict[str, Any]:
    """The columns of each point's island, generation and coordinates."""
    sizes = [len(batch.x) for batch in batches]
    x = _joined((batch.x.ravel() for batch in batches), float).reshape(-1, space.dim)
    return {
        "island": np.array([batch.island for batch in batches], np.int64).repeat(sizes),
        "generation": np.array([batch.generation for batch in batches], np.int64).repeat(sizes),
        **point_columns(x, space),
    }


def in_order(name: str, parts: Sequence["pa.Table"]) -> "pa.Table":
    """One table from its parts, in an order that does not depend on when the rows arrived."""
    table = concatenated(parts)
    keys = {"migrations": ("generation", "target"), "evaluations": ("generation", "island", "id")}
    if name == "evaluations":
        fixed = table.column_names[: table.column_names.index("seconds") + 1]
        table = table.select(fixed + sorted(table.column_names[len(fixed) :]))
    return table.sort_by([(key, "ascending") for key in keys.get(name, ("generation", "island"))])
