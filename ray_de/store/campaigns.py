"""The layout of a campaign directory, and reading it. ``docs/campaigns.md`` describes it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ray_de.core.evaluations import Source
from ray_de.store import layout

if TYPE_CHECKING:
    import pyarrow as pa

RESULTS = "results"
CURVES = "curves"
FAILED = "failed.parquet"  # in results/, apart from the rest, because they are tried again
REPORT, REPORT_TABLES = "report.html", "tables"
KEY = ("algorithm", "problem", "dim", "run")

# What a run's error is if its problem has several objectives.
HYPERVOLUME_GAP, IGD_PLUS = "hypervolume gap", "IGD+"
REFERENCE_POINT = 1.1  # of the hypervolume, with each objective's ideal as 0 and its nadir as 1
BY_OBJECTIVES = "by_objectives"  # in an algorithm's entry: its settings for each number of them

Key = tuple[str, str, int, int]
Row = dict[str, Any]


class Record(NamedTuple):
    """One run's rows of the two tables. A run that failed has no curve."""

    result: Row
    curve: Row | None
    source: tuple[Source, str | None] | None = None  # a command's `guessed_source`; not stored


def holds_campaign(path: Path) -> bool:
    return layout.CAMPAIGN.is_in(path)


def read_manifest(path: Path) -> dict[str, Any]:
    return layout.CAMPAIGN.read(path)


def schema(table: str) -> "pa.Schema":
    import pyarrow as pa

    text = pa.string()
    count = pa.int64()
    real = pa.float64()
    key = dict(zip(KEY, (text, text, count, count)))
    if table == CURVES:
        traces = pa.map_(text, pa.list_(pa.float32()))
        front = pa.list_(pa.list_(real))
        return pa.schema(key | {"error": pa.list_(real), "traces": traces, "front": front})
    counts = {"seed": count, "error": real, "nfev": count, "nfev_to_target": count, "seconds": real}
    details = {"value": real, "violation": real, "n_failed": count, "status": text, "cause": text}
    return pa.schema(key | counts | details | {"indicator": text, "hypervolume": real})


def read_results(path: Path) -> "pa.Table":
    """A row per run, by problem, algorithm and run, as the manifest orders them."""
    import pyarrow as pa

    table = _read(path, RESULTS, None)
    return table.take(pa.array(_order(table, read_manifest(path)), pa.int64()))


def count_runs(path: Path) -> tuple[int, int]:
    """How many runs are stored, and how many of those failed. It reads only the files' footers."""
    from ray_de.store.parts import count_rows

    counts = {file.name: count_rows(file) for file in _files(path, RESULTS)}
    return sum(counts.values()), counts.get(FAILED, 0)


def read_curves(path: Path, columns: Sequence[str] | None = None) -> "pa.Table":
    """A row per run that did not fail, in no order."""
    return _read(path, CURVES, columns)


def _read(path: Path, name: str, columns: Sequence[str] | None) -> "pa.Table":
    import pyarrow as pa

    from ray_de.store.parts import read_part

    empty = schema(name).empty_table().select(columns or schema(name).names)
    parts = [read_part(file, columns) for file in _files(path, name)]
    # The columns for several objectives are null where an earlier release wrote a part.
    return pa.concat_tables([empty, *parts], promote_options="permissive").cast(empty.schema)


def _files(path: Path, name: str) -> list[Path]:
    return sorted((path / name).glob("[!.]*.parquet"))  # macOS adds "._NAME" to archives


def _order(table: "pa.Table", manifest: Mapping[str, Any]) -> list[int]:
    algorithms = {entry["label"]: i for i, entry in enumerate(manifest["algorithms"])}
    problems = {(entry["label"], entry["dim"]): i for i, entry in enumerate(manifest["problems"])}
    places = [
        (problems[problem, dim], algorithms[algorithm], run)
        for algorithm, problem, dim, run in zip(*(table[name].to_pylist() for name in KEY))
    ]
    return sorted(range(len(places)), key=places.__getitem__)


def planned(manifest: dict[str, Any]) -> int:
    """How many runs the campaign has in all."""
    return int(manifest["runs"]) * len(manifest["algorithms"]) * len(manifest["problems"])
