"""The run's tables: how rows are held, and how they become Arrow."""

import contextlib
import json
from array import array
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ray_de.core.arrays import Floats
from ray_de.engine.reports import Evaluated, Row
from ray_de.space import Space
from ray_de.variables import Choice, Variable

if TYPE_CHECKING:
    import pyarrow as pa

HISTORY = ("island", "generation", "nfev", "best", "diversity")
MIGRATIONS = ("generation", "source", "target", "value", "accepted")
_EVALUATIONS = ("id", "island", "generation", "value", "status", "cause", "attempts", "seconds")
_INTEGERS = {"island", "generation", "nfev", "archive_size", "source", "target"}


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

    def joined(parts: Iterable[Any], empty: Any) -> Any:
        return np.concatenate([empty, *parts])

    no_ints, no_floats = np.empty(0, np.int64), np.empty(0)
    ids = joined((batch.answers.ids for batch in batches), no_ints)
    x = joined((batch.x for batch in batches), np.empty((0, space.dim)))
    sizes = [len(batch.x) for batch in batches]
    known = {id_: failure for batch in batches for id_, failure in batch.answers.failures.items()}
    failures = [known.get(id_) for id_ in ids.tolist()]
    failed = np.array([failure is not None for failure in failures], bool)
    return pa.table(
        {
            "id": ids,
            "island": np.repeat(np.array([batch.island for batch in batches], np.int64), sizes),
            "generation": np.repeat(np.array([b.generation for b in batches], np.int64), sizes),
            **_point_columns(x, space),
            "value": pa.array(joined((b.answers.values for b in batches), no_floats), mask=failed),
            "status": pa.array([f.status if f else "ok" for f in failures], pa.string()),
            "cause": pa.array([f and _encodable(f.cause) for f in failures], pa.string()),
            "attempts": np.ones(len(ids), np.int64),
            "seconds": joined(
                (np.broadcast_to(b.answers.seconds, len(b.x)) for b in batches), no_floats
            ),
        }
    )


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
