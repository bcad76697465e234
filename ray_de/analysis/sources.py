"""The contents of a campaign directory or a CSV file, before any statistic is computed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pyarrow as pa

from ray_de.store import campaigns

Measure = Literal["error", "evaluations"]
DEFAULT_ACCURACY = 1e-8


class CaseKey(NamedTuple):
    """A problem in one dimension. ``dim`` is None if the source does not give it."""

    problem: str
    dim: int | None

    def __str__(self) -> str:
        return self.problem if self.dim is None else f"{self.problem} (D = {self.dim})"


CellKey = tuple[str, CaseKey]
"""An algorithm's label and a case."""


class IndicatorScale(NamedTuple):
    """A problem's objectives, and what their indicator is measured against."""

    objectives: list[str]
    ideal: list[float]
    nadir: list[float]
    front: str | None  # a digest of the reference front, unless it is a built-in problem's


class Conditions(NamedTuple):
    """How a case was run, as far as its source says."""

    optimum: float | None = 0.0  # if None, the "errors" are objective values and may be negative
    maximize: bool = False
    budget: int | None = None
    stop: float = 0.0  # the error at which runs were stopped
    timed: bool = False  # whether evaluations to a target were counted
    marks: tuple[int, ...] = ()  # the evaluation counts at which curves are stored
    indicator: str | None = None  # what the errors are, if there are several objectives
    scale: IndicatorScale | None = None  # of the indicator, if a campaign has computed it

    def floor(self, accuracy: float) -> float | None:
        """Return the error up to which results count as 0, or None if all are kept as they are.

        It is at least ``stop``, because how far a stopped run got below its target is chance.
        """
        if not accuracy or self.optimum is None:
            return None
        return max(accuracy, self.stop)


class PrintedCell(NamedTuple):
    """A cell of a paper's table. Its mean is infinite if the problem was not solved."""

    mean: float
    std: float | None = None
    digits: int | None = None  # the significant digits, if it is in scientific notation


@dataclass
class Source:
    """One campaign directory or CSV file. It holds either runs or printed cells."""

    path: Path
    algorithms: list[str]
    cases: dict[CaseKey, Conditions]
    runs: pa.Table = field(default_factory=campaigns.schema(campaigns.RESULTS).empty_table)
    printed: dict[CellKey, PrintedCell] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what was assumed in reading it
    measure: Measure | None = None  # set if it holds only one measure
    guessed: bool = False  # whether the measure was guessed from the numbers
    accuracy: float | None = None
    # Only campaigns have the rest.
    name: str | None = None
    planned_runs: int | None = None
    reference: str | None = None
    test: str | None = None

    @property
    def is_campaign(self) -> bool:
        return self.planned_runs is not None

    def note_skipped(self, parts: list[str]) -> None:
        """Add a note that names the rows and columns that were not read."""
        if named := "; ".join(dict.fromkeys(parts)):
            self.notes.append(f"In {self.path.name}, these are passed over: {named}.")

    def note_respelt(self, respelt: Mapping[str, str]) -> None:
        """Add a note on the names that were taken for others."""
        if named := "; ".join(f"“{old}” is read as “{new}”" for old, new in respelt.items()):
            self.notes.append(f"In {self.path.name}, {named}.")

    def cell_keys(self) -> set[CellKey]:
        """Return the algorithms and cases for which it has a result."""
        groups = self.runs.group_by(["algorithm", "problem", "dim"]).aggregate([]).to_pylist()
        with_runs = {(row["algorithm"], CaseKey(row["problem"], row["dim"])) for row in groups}
        return with_runs | set(self.printed)


def read_campaign(path: Path) -> Source:
    """Read a campaign directory, which may still be running."""
    # The manifest only grows, so if it is read second it covers every run.
    runs = campaigns.read_results(path)
    manifest = campaigns.read_manifest(path)
    cases = {
        CaseKey(problem["label"], problem["dim"]): _stored_conditions(problem)
        for problem in manifest["problems"]
    }
    return Source(
        path=path,
        algorithms=[algorithm["label"] for algorithm in manifest["algorithms"]],
        cases=cases,
        runs=runs,
        accuracy=manifest["accuracy"],
        name=manifest["name"],
        planned_runs=manifest["runs"],
        reference=manifest["reference"],
        test=manifest["test"],
    )


def _stored_conditions(problem: Mapping[str, Any]) -> Conditions:
    target = problem["target"]
    scale = None
    if indicator := problem.get("indicator"):
        ends = problem["ideal"], problem["nadir"]
        scale = IndicatorScale(problem["objectives"], *ends, problem.get("front"))
    return Conditions(
        optimum=problem["optimum"],
        maximize=problem["maximize"] is True,
        budget=problem["budget"],
        stop=target if target is not None and problem["stop_at_target"] else 0.0,
        timed=problem["optimum"] is not None or target is not None,
        marks=tuple(problem["marks"]),
        indicator=indicator,
        scale=scale,
    )
