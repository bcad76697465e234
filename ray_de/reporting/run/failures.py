"""The section on a run's failures: a row for each kind, with its reason, place and an example."""

import contextlib
from dataclasses import asdict, dataclass

import numpy as np

from ray_de.evaluation.command.command import MAX_QUOTED_BYTES, STDERR
from ray_de.files import read_tail
from ray_de.postprocessing.designs import Designs
from ray_de.postprocessing.failures import FailureKind, failure_kinds, failure_region
from ray_de.reporting import wording
from ray_de.reporting.page import ReportTable, TableCell
from ray_de.reporting.run.reported import ReportedRun, Section, cell_of

MAX_KINDS = 20  # on the page, and with a place
MAX_LISTED = 1000
MAX_IN_VERDICT = 3
MAX_REASON_IN_VERDICT = 200  # characters
MAX_VARIABLES = 12  # of an example
ENDINGS = {
    "error": "ended in an error",
    "invalid": "gave no usable value",
    "crash": "crashed",
    "timeout": "timed out",
}


@dataclass(frozen=True)
class Entry:
    """One kind of failure. The fields are the keys of ``failures`` in the JSON report."""

    status: str
    reason: str
    count: int
    first_id: int
    last_id: int
    where: str | None  # conditions on the variables, if its failures show a pattern
    failed_there: int | None
    succeeded_there: int | None
    example_id: int
    example: str  # its point
    cause: str  # the example's, in full


def failures_section(run: ReportedRun) -> Section:
    result = run.result
    alerts = []
    if result.n_failed:
        alerts = [f"{result.n_failed:,} of {wording.counted(result.nfev, 'evaluation')} failed."]
    if run.designs is None or not run.designs.failed.any():
        return Section(alerts=alerts, statistics={"failures": []})
    designs = run.designs
    kinds = failure_kinds(designs)
    entries = [
        _entry(run, designs, kind, is_placed=number < MAX_KINDS)
        for number, kind in enumerate(kinds[:MAX_LISTED])
    ]
    alerts += map(_sentence, entries[:MAX_IN_VERDICT])
    statistics = {"failures": list(map(asdict, entries))}
    return Section([_table(run, entries[:MAX_KINDS], kinds)], alerts=alerts, statistics=statistics)


def _entry(run: ReportedRun, designs: Designs, kind: FailureKind, is_placed: bool) -> Entry:
    ids = np.asarray(designs.table["id"].take(kind.rows))
    example = np.argmax(np.isin(ids, list(run.folders)))  # the first that has a folder, if any has
    row = kind.rows[example]
    (numbers,) = designs.numbers(kind.rows[[example]])
    point = [f"{axis.name}={axis.text(number)}" for axis, number in zip(designs.axes, numbers)]
    region = failure_region(designs, kind) if is_placed else None
    where = region and " and ".join(
        f"{designs.axes[axis].name} {relation} {designs.axes[axis].text(number)}"
        for axis, relation, number in region.conditions
    )
    return Entry(
        status=kind.status,
        reason=kind.reason,
        count=len(ids),
        first_id=int(ids.min()),
        last_id=int(ids.max()),
        where=where,
        failed_there=region and region.failed,
        succeeded_there=region and region.succeeded,
        example_id=int(ids[example]),
        example=", ".join(point[:MAX_VARIABLES]) + (", …" if len(point) > MAX_VARIABLES else ""),
        cause=designs.table["cause"][row].as_py(),
    )


def _sentence(entry: Entry) -> str:
    place = ""
    if entry.where:
        share = "all" if entry.failed_there == entry.count else f"{entry.failed_there:,} of them"
        place = f", {share} at {entry.where}"
    reason = wording.shortened(entry.reason, MAX_REASON_IN_VERDICT)
    return f"{entry.count:,} {ENDINGS[entry.status]}{place}: {reason}"


def _place(entry: Entry) -> TableCell:
    ids = f"The last has the id {entry.last_id}." if entry.count > 1 else ""
    if entry.where is None:
        return TableCell("no pattern found", suffix=ids, style="words")
    others = f"{entry.succeeded_there:,}" if entry.succeeded_there else "none"
    counts = f"{entry.failed_there:,} of them are there, and {others} that gave a value."
    return TableCell(entry.where, suffix=f"{counts} {ids}", style="words")


def _example(run: ReportedRun, entry: Entry) -> TableCell:
    """Its point and its whole cause, with the end of its standard error if the cause lacks that."""
    lines = entry.cause.splitlines()
    if folder := run.folders.get(entry.example_id):
        with contextlib.suppress(OSError):
            errors = read_tail(folder / STDERR, MAX_QUOTED_BYTES).strip()
            if errors not in entry.cause:
                lines += [f"Its {STDERR} ends with:", *errors.splitlines()]
    details = () if lines == [entry.reason] else tuple(lines)
    return TableCell(f"id {entry.example_id}: {entry.example}", style="words", details=details)


def _table(run: ReportedRun, entries: list[Entry], kinds: list[FailureKind]) -> ReportTable:
    header = ["Status", "Evaluations", "First id", "Cause", "Where", "Example", "Its folder"]
    rows = [
        [
            TableCell(entry.status),
            cell_of(entry.count),
            cell_of(entry.first_id),
            TableCell(entry.reason, style="words"),
            _place(entry),
            _example(run, entry),
            run.folder_cell(entry.example_id),
        ]
        for entry in entries
    ]
    width = len(header) if any(row[-1].link for row in rows) else len(header) - 1
    caption = "Causes that differ only in numbers, folders or long quotations are one kind."
    if len(entries) < len(kinds):
        caption += f" These are the {len(entries)} most frequent of {len(kinds):,}."
    return ReportTable(
        stem="failures",
        title="Kinds of failure",
        caption=caption,
        header=header[:width],
        rows=[row[:width] for row in rows],
    )
