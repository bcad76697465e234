"""The run's tables: how rows are held, and how they become Arrow."""

import contextlib
import json
from array import array
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.engine.reports import Evaluated, Row, Snapshot
from ray_de.space import Space
from ray_de.variables import Choice, Variable

if TYPE_CHECKING:
    import pyarrow as pa

HISTORY = ("island", "generation", "nfev", "best", "diversity")
MIGRATIONS = ("generation", "source", "target", "value", "accepted")
_EVALUATIONS = ("id", "island", "generation", "value", "status", "cause", "attempts", "seconds")
_INTEGERS = {
    "island",
    "generation",
    "nfev",
    "archive_size",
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
        for names in dict.fromkeys(map(tuple, rows)):
            for name in names:
                if name not in self._columns:
                    self._columns[name] = array("d", [np.nan]) * self._length
        for name, column in self._columns.items():
            column.extend([row.get(name, np.nan) for row in rows])
        self._length += len(rows)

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
    def append(self, table: "pa.Table") -> None: ...

    def read(self) -> list["pa.Table"]: ...


class MemorySink(list["pa.Table"]):
    def read(self) -> list["pa.Table"]:
        return self


def evaluations_table(batches: Sequence[Evaluated], space: Space) -> "pa.Table":
    import pyarrow as pa

    ids = _joined((batch.answers.ids for batch in batches), np.int64)
    values = _joined((batch.answers.values for batch in batches), float)
    seconds = (np.broadcast_to(batch.answers.seconds, len(batch.x)) for batch in batches)
    known = {id_: failure for batch in batches for id_, failure in batch.answers.failures.items()}
    failures = [known.get(id_) for id_ in ids.tolist()]
    return pa.table(
        {
            "id": ids,
            **_located(batches, space),
            "value": pa.array(values, mask=np.array([f is not None for f in failures], bool)),
            "status": pa.array([f.status if f else "ok" for f in failures], pa.string()),
            "cause": pa.array([f and _encodable(f.cause) for f in failures], pa.string()),
            "attempts": np.ones(len(ids), np.int64),
            "seconds": _joined(seconds, float),
        }
    )


def snapshots_table(snapshots: Sequence[Snapshot], space: Space) -> "pa.Table":
    import pyarrow as pa

    values = _joined((snapshot.values for snapshot in snapshots), float)
    return pa.table(_located(snapshots, space) | {"value": pa.array(values, mask=np.isnan(values))})


POINT_TABLES: dict[str, Callable[[Any, Space], "pa.Table"]] = {
    "evaluations": evaluations_table,
    "snapshots": snapshots_table,
}


def _joined(parts: Iterable[Any], kind: Any) -> Any:
    return np.concatenate([np.empty(0, kind), *parts])


def _located(batches: Sequence[Evaluated | Snapshot], space: Space) -> dict[str, Any]:
    """The columns that say where each point is: island, generation and coordinates."""
    sizes = [len(batch.x) for batch in batches]
    x = _joined((batch.x.ravel() for batch in batches), float).reshape(-1, space.dim)
    return {
        "island": np.array([batch.island for batch in batches], np.int64).repeat(sizes),
        "generation": np.array([batch.generation for batch in batches], np.int64).repeat(sizes),
        **_point_columns(x, space),
    }


def in_order(name: str, parts: Sequence["pa.Table"]) -> "pa.Table":
    """One table from its parts, in an order that does not depend on when the rows arrived."""
    import pyarrow as pa

    table = pa.concat_tables(parts, promote_options="permissive")
    keys = ("generation", "target") if name == "migrations" else ("generation", "island")
    return table.sort_by([(key, "ascending") for key in keys])


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


def _point_columns(x: Floats, space: Space) -> dict[str, "pa.Array"]:
    import pyarrow as pa

    if space.names is None:
        offsets = np.arange(0, x.size + 1, space.dim, dtype=np.int32)
        return {"x": pa.ListArray.from_arrays(offsets, space.array(x).ravel())}
    columns = {}
    for variable, (name, values) in zip(space.variables, space.columns(x).items()):
        if name in _EVALUATIONS:
            while name in _EVALUATIONS or name in space.names:
                name = f"x_{name}"
        columns[name] = _variable_column(variable, values)
    return columns


def _variable_column(variable: Variable, values: Any) -> "pa.Array":
    import pyarrow as pa

    if not isinstance(variable, Choice):
        return pa.array(values)
    kinds = {type(choice) for choice in variable.choices if choice is not None}
    if len(kinds) <= 1 or kinds == {int, float}:
        with contextlib.suppress(OverflowError, pa.ArrowInvalid):
            return pa.array(values.tolist(), pa.array(variable.choices).type)
    return pa.array([json.dumps(value) for value in values], pa.string())
