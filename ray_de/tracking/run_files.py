"""Making the files that a run has in MLflow: its report now and then, and more at its end."""

import contextlib
import threading
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from time import process_time, thread_time
from typing import TYPE_CHECKING, Any, NamedTuple

from ray_de.columns import number_columns
from ray_de.files import to_json
from ray_de.result import Result
from ray_de.store.layout import read_status
from ray_de.store.reader import read_result
from ray_de.tracking import description
from ray_de.tracking.artifacts import error_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REPORT_SECONDS = 20.0  # between reports, at least
FIRST_REPORT_COST = 5.0  # seconds of CPU, most of them for imports
BUSY_SHARE = 0.25  # of a CPU, from which a report would take its time from this process's search
REPORT_SHARE = 0.02  # of the run's time, at most


class ReportFindings(NamedTuple):
    """What the latest report says, for the run's description and metrics."""

    paragraphs: list[str]
    importance: Mapping[str, Any]  # as in the report's statistics


class RunFiles:
    """Makes a run's files, and holds the newest of each until it is taken.

    Attributes:
        findings: Those of the latest report, or None before the first.
        error: One line on why one of the final files could not be made, or None.
    """

    def __init__(self, settings: Mapping[str, Any], title: str) -> None:
        self.findings: ReportFindings | None = None
        self.error: str | None = None
        self._settings = settings
        self._title = title
        self._made: dict[str, str | Figure] = {}
        self._is_over = threading.Event()
        self._reporting = threading.Lock()

    def take(self) -> Iterator[tuple[str, "str | Figure"]]:
        """The names and contents of the files that were made since the last call."""
        while self._made:
            yield self._made.popitem()

    def follow(self, run_dir: Path) -> None:
        """Keep reporting on a stored run that goes on, on another thread."""
        threading.Thread(
            target=self._report_now_and_then, args=[run_dir], name="ray-de-report", daemon=True
        ).start()

    def stop_following(self) -> None:
        """Wait for any report that is being made, and make no more."""
        with self._reporting:
            self._is_over.set()

    def make_final(self, result: Result) -> None:
        self._made["best.json"] = to_json(result._full_summary())
        makers = [self._make_report, self._make_convergence]
        if result.objectives:
            makers += [self._make_front_table, self._make_front_figure]
        for make in makers:
            try:
                make(result)
            except Exception as error:  # it must cost neither the run nor the other files
                self.error = f"{type(error).__name__}: {error_text(error)}"

    def _report_now_and_then(self, run_dir: Path) -> None:
        start = process_time()
        self._is_over.wait(REPORT_SECONDS)
        is_busy = process_time() - start > BUSY_SHARE * REPORT_SECONDS
        pause = FIRST_REPORT_COST / REPORT_SHARE if is_busy else 0.0
        reported_nfev = 0
        while not self._is_over.wait(pause):
            import_module("ray_de.reporting.run.page")  # once only, so it is no part of the cost
            start = thread_time()
            with self._reporting, contextlib.suppress(Exception):  # the next one may work
                nfev = read_status(run_dir)["nfev"]
                if nfev != reported_nfev and not self._is_over.is_set():
                    result = read_result(run_dir)
                    if result.objectives:
                        self._make_front_table(result)
                    self._make_report(result)
                    reported_nfev = nfev
            pause = max(REPORT_SECONDS, (thread_time() - start) / REPORT_SHARE)

    def _make_report(self, result: Result) -> None:
        from ray_de.reporting.run.page import run_page

        page, statistics = run_page(result, self._settings)
        paragraphs = description.findings(page.verdict, result.nfev)
        self.findings = ReportFindings(paragraphs, statistics["importance"])
        self._made["report.html"] = page.html()

    def _make_front_table(self, result: Result) -> None:
        from ray_de.reporting.export import front_as_csv

        self._made["front.csv"] = front_as_csv(result)

    def _make_front_figure(self, result: Result) -> None:
        if result.x is not None:
            self._made["front.png"] = result.plot("front")

    def _make_convergence(self, result: Result) -> None:
        from ray_de.postprocessing import plots

        history = number_columns(result.history)
        if objectives := result._problem.objectives:
            figure = plots.hypervolume(history, objectives, result.reference, self._title)
            self._made["convergence.png"] = figure
            return
        plan = self._settings["plan"]
        names = [algorithm["name"] for algorithm in plan["algorithms"]]
        labels = [f"island {i}: {names[i % len(names)]}" for i in range(plan["islands"]["n"])]
        optimum = None if plan["maximize"] else self._settings["objective"].get("optimum")
        figure = plots.convergence(history, plan["maximize"], labels, self._title, optimum)
        self._made["convergence.png"] = figure
