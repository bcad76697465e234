"""The section on how a run's time was spent."""

from datetime import datetime
from typing import NamedTuple

import pyarrow.compute as pc

from ray_de.reporting import wording
from ray_de.reporting.page import Block, ReportTable, TableCell
from ray_de.reporting.run.figures import evaluation_times
from ray_de.reporting.run.reported import ReportedRun, Section
from ray_de.reporting.wording import duration
from ray_de.store import layout

MIN_ELAPSED_SECONDS = 10  # the stored times are whole seconds, which says little of a shorter run


class WorkerUse(NamedTuple):
    """How a run's time was spent. The fields are the keys of ``workers`` in the JSON report."""

    workers: int
    evaluating_seconds: float  # the sum over all recorded evaluations
    median_seconds: float
    longest_seconds: float
    retried: int
    elapsed_seconds: float  # from the directory's creation to its last update
    busy: float | None  # the share of the workers' time


def workers_section(run: ReportedRun) -> Section:
    use = _worker_use(run)
    blocks: list[Block] = [
        *_workers_table(use, run.pace.worker_use is not None),
        *evaluation_times(run.result.evaluations),
    ]
    return Section(blocks, statistics={"workers": use and use._asdict()})


def _worker_use(run: ReportedRun) -> WorkerUse | None:
    """Sum up the times of the evaluations. Return None if none is recorded."""
    result = run.result
    evaluations = result.evaluations
    seconds = evaluations["seconds"].filter(pc.is_finite(evaluations["seconds"]))
    if len(seconds) == 0 or result.run_dir is None:
        return None
    created = datetime.fromisoformat(layout.read_manifest(result.run_dir)["created"])
    updated = datetime.fromisoformat(layout.read_status(result.run_dir)["updated"])
    elapsed = (updated - created).total_seconds()
    workers = run.manifest["execution"]["workers"]
    total = pc.sum(seconds).as_py()
    busy = run.pace.worker_use
    if busy is None and workers > 0 and elapsed >= MIN_ELAPSED_SECONDS:
        busy = min(total / (workers * elapsed), 1.0)
    return WorkerUse(
        workers=workers,
        evaluating_seconds=total,
        median_seconds=pc.quantile(seconds, 0.5)[0].as_py(),
        longest_seconds=pc.max(seconds).as_py(),
        retried=len(evaluations.filter(pc.field("attempts") > 1)),
        elapsed_seconds=elapsed,
        busy=busy,
    )


def _workers_table(use: WorkerUse | None, is_measured: bool) -> list[ReportTable]:
    if use is None:
        return []
    cells = {
        "Workers": TableCell.of(use.workers, ",") if use.workers else TableCell("none"),
        "Time in evaluations": TableCell.of(use.evaluating_seconds, duration),
        "Median evaluation": TableCell.of(use.median_seconds, duration),
        "Longest evaluation": TableCell.of(use.longest_seconds, duration),
        "Evaluations tried again": TableCell.of(use.retried, ","),
        "From start to last update": TableCell.of(use.elapsed_seconds, "{:,.0f} s".format),
    }
    caption = ""
    if use.busy is not None:
        name = "Workers busy" if is_measured else "Workers busy, at least"
        cells[name] = TableCell.of(use.busy, wording.share)
        if not is_measured:
            caption = "Start-up and any pause before a resume count as idle."
    table = ReportTable(
        stem="workers",
        title="Worker use",
        caption=caption,
        header=["Figure", "Value"],
        rows=[[TableCell(name), cell] for name, cell in cells.items()],
    )
    return [table]
