"""What the sections of a run's page are made from, and what each of them gives."""

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from ray_de.columns import number_columns
from ray_de.core.pace import Pace
from ray_de.core.text import rounded
from ray_de.postprocessing.designs import Axis, axes_of
from ray_de.reporting.page import Block, TableCell
from ray_de.reporting.wording import shortened
from ray_de.result import Result
from ray_de.store import layout
from ray_de.store.outputs import output_folders
from ray_de.store.schema import decode_formulation
from ray_de.store.status import read_pace

MAX_EXPANDED_ROWS = 30
DIGITS = 6  # of a number in a table
MAX_TEXT_LENGTH = 300  # of an extra or a cause in a table


class Section(NamedTuple):
    """A section's blocks, its sentences for the verdict, and its part of the JSON report."""

    blocks: Sequence[Block] = ()
    findings: Sequence[str] = ()
    alerts: Sequence[str] = ()
    notes: Sequence[str] = ()
    statistics: Mapping[str, Any] = {}


class ReportedRun:
    """A run's result and settings, with what several sections need of them.

    Args:
        manifest: The settings, as ``run.json`` has them.
        page_folder: Where the page goes, which makes its links relative.

    Attributes:
        free: The indices of the axes that are not fixed.
        front: With several objectives, its front.
        designs: Its evaluations, or None if they were not recorded. Of several objectives, they
            have the first one's values.
        findings: What they show of a single objective, or else None.
        subject: What the result's point is called.
        labels: A name for each island.
    """

    def __init__(
        self, result: Result, manifest: Mapping[str, Any], page_folder: Path | None
    ) -> None:
        self.result = result
        self.manifest = manifest
        self.plan = manifest["plan"]
        self.formulation = decode_formulation(self.plan)
        self.axes = axes_of(self.formulation.space)
        self.free = [index for index, axis in enumerate(self.axes) if axis.is_free]
        self.history = number_columns(result.history)
        self.front = result._front if result.objectives else None
        first = result.objectives[0] if result.objectives else None
        findings = result._findings_on(first) if len(result.evaluations) else None
        self.designs = findings.designs if findings else None
        self.findings = None if self.front else findings
        self.subject = "compromise" if self.front else "best design"
        has_optimum = not (self.front or self.formulation.maximize)
        self.optimum = manifest["objective"].get("optimum") if has_optimum else None
        self.algorithms = [algorithm["name"] for algorithm in self.plan["algorithms"]]
        self.labels = [
            f"island {i}: {self.algorithms[i % len(self.algorithms)]}"
            for i in range(self.plan["islands"]["n"])
        ]
        self.pace = read_pace(result.run_dir) if result.run_dir else Pace()
        self._page_folder = page_folder

    @cached_property
    def folders(self) -> dict[int, Path]:
        """The folders that the run has kept, by their evaluations' ids."""
        run_dir = self.result.run_dir
        return output_folders(run_dir.absolute() / layout.OUTPUTS) if run_dir else {}

    def folder_cell(self, id_: int | None) -> TableCell:
        """A link to an evaluation's folder, or an empty cell if it has none."""
        if id_ not in self.folders:
            return TableCell("")
        folder = self.folders[id_]
        link = folder.as_uri()
        if self._page_folder and self._page_folder.anchor == folder.anchor:
            relative = Path(os.path.relpath(folder, self._page_folder))
            link = f"./{quote(os.fsencode(relative.as_posix()))}"
        return TableCell("/".join(folder.parts[-3:]), link=f"{link}/")


def cell_of(value: Any) -> TableCell:
    """A cell for one of the user's own values."""
    if type(value) in (int, float):
        return TableCell(rounded(value, DIGITS) if type(value) is float else str(value), value)
    return TableCell("" if value is None else shortened(str(value), MAX_TEXT_LENGTH))


def variable_cell(axis: Axis, number: float) -> TableCell:
    return TableCell(axis.text(number)) if axis.is_choice else cell_of(axis.value(number))
