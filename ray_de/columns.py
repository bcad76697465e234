"""The Arrow columns of users' own variables and extras, whose names and types vary."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ray_de.core.arrays import Floats
from ray_de.core.objectives import Objectives
from ray_de.space import Space
from ray_de.variables import Choice, Variable

if TYPE_CHECKING:
    import pyarrow as pa

EVALUATIONS = (
    "id",
    "island",
    "generation",
    "value",
    "violation",
    "status",
    "cause",
    "attempts",
    "seconds",
)
ON_FRONT = "on_front"  # in an exported file, which a warm start may read


def encodable(text: str) -> str:
    """The text with any lone surrogates escaped, which Arrow would refuse."""
    return text.encode(errors="backslashreplace").decode()


def is_json_coded(variable: Variable) -> bool:
    """Whether a variable's column holds JSON, because no Arrow type has all its choices."""
    if not isinstance(variable, Choice):
        return False
    kinds = {type(choice) for choice in variable.choices if choice is not None}
    huge = any(isinstance(choice, int) and abs(choice) > 2**53 for choice in variable.choices)
    return huge or (len(kinds) > 1 and kinds != {int, float})


def column_of(name: str, space: Space) -> str:
    """A variable's column, which has a prefix if its name is that of a built-in one."""
    if name in EVALUATIONS:
        while name in EVALUATIONS or name in (space.names or ()):
            name = f"x_{name}"
    return name


def searcher_column(evaluations: "pa.Table") -> str | None:
    """The name of the column that says which searcher asked for each point, if there is one."""
    import pyarrow as pa

    return _optional_column(evaluations, "searcher", pa.string())


def constraints_column(evaluations: "pa.Table") -> str | None:
    """The name of the column of the signed constraints, if there is one."""
    import pyarrow as pa

    return _optional_column(evaluations, "constraints", pa.list_(pa.float64()))


def extra_columns(evaluations: "pa.Table") -> list[str]:
    """The names of the columns of the objective's extras."""
    built_in = searcher_column(evaluations), constraints_column(evaluations)
    return [name for name in _after_fixed_columns(evaluations) if name not in built_in]


def _optional_column(evaluations: "pa.Table", stem: str, kind: "pa.DataType") -> str | None:
    """It has trailing underscores if a variable or an extra has its name."""
    names = [name for name in _after_fixed_columns(evaluations) if name.rstrip("_") == stem]
    return max(names) if names and evaluations[max(names)].type == kind else None


def _after_fixed_columns(evaluations: "pa.Table") -> list[str]:
    names: list[str] = evaluations.column_names
    return names[names.index(EVALUATIONS[-1]) + 1 :]


def point_columns(x: Floats, space: Space) -> dict[str, "pa.Array"]:
    """The columns of points that are given in the search's coordinates."""
    if space.names is None:
        return {"x": _list_column(space.array(x))}
    return {
        column_of(name, space): _variable_column(variable, values)
        for variable, (name, values) in zip(space.declared, space.columns(x).items())
    }


def point_in_row(row: Mapping[str, Any], space: Space) -> Any:
    """The point in a table's row, as the objective got it."""
    if space.names is None:
        return np.array(row["x"])
    point = {name: row[column_of(name, space)] for name in space.names}
    for name, variable in zip(space.names, space.declared):
        if isinstance(point[name], list):
            point[name] = np.array(point[name])
        elif isinstance(variable, Choice):
            with contextlib.suppress(ValueError, TypeError):  # it may be another space's choice
                value = json.loads(point[name]) if is_json_coded(variable) else point[name]
                point[name] = variable.choices[int(variable.encode(value))]
    return point


def value_columns(values: Floats, objectives: Objectives | None) -> dict[str, "pa.Array"]:
    """The column "value", or one for each of several objectives. NaN becomes null."""
    import pyarrow as pa

    names = objectives.names if objectives else ("value",)
    columns = values.reshape(-1, len(names)).T
    return {name: pa.array(each, mask=np.isnan(each)) for name, each in zip(names, columns)}


def _variable_column(variable: Variable, values: Any) -> "pa.Array":
    import pyarrow as pa

    if is_json_coded(variable):
        return pa.array([json.dumps(value, ensure_ascii=False) for value in values], pa.string())
    if isinstance(variable, Choice):
        return pa.array(values.tolist(), pa.array(variable.choices).type)
    return pa.array(values) if variable.size is None else _list_column(values)


def _list_column(rows: NDArray[Any]) -> "pa.Array":
    """A column with a list for each row of a matrix."""
    import pyarrow as pa

    offsets = np.arange(0, rows.size + 1, rows.shape[1], dtype=np.int32)
    return pa.ListArray.from_arrays(offsets, rows.ravel())


def loose_column(values: list[Any]) -> "pa.Array":
    """A column of the values' own type if they share one, and else of text."""
    import pyarrow as pa

    kinds = {type(value) for value in values if value is not None}
    if len(kinds) <= 1 or kinds == {int, float}:
        with contextlib.suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(values)
    return _as_text(values)


def number_columns(table: "pa.Table") -> dict[str, Floats]:
    """A table of numbers as arrays, with NaN for a null."""
    columns = (column.cast("double").fill_null(np.nan) for column in table.columns)
    return dict(zip(table.column_names, map(np.asarray, columns)))


def concatenated(parts: Sequence["pa.Table"]) -> "pa.Table":
    """One table of several. A column whose types differ from part to part becomes text."""
    import pyarrow as pa

    with contextlib.suppress(pa.ArrowException):
        return pa.concat_tables(parts, promote_options="permissive")
    parts = list(parts)
    for name in {name for part in parts for name in part.column_names}:
        having = [i for i, part in enumerate(parts) if name in part.column_names]
        try:
            pa.concat_tables(
                [parts[i].select([name]) for i in having], promote_options="permissive"
            )
        except pa.ArrowException:
            for i in having:
                text = _as_text(parts[i][name].to_pylist())
                parts[i] = parts[i].set_column(parts[i].column_names.index(name), name, text)
    return pa.concat_tables(parts, promote_options="permissive")


def _as_text(values: list[Any]) -> "pa.Array":
    import pyarrow as pa

    texts = [value if isinstance(value, str | None) else json.dumps(value) for value in values]
    return pa.array([text and encodable(text) for text in texts], pa.string())
