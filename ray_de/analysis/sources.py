"""What a campaign directory or a CSV file says, before any statistic is taken."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import pyarrow as pa

from ray_de.store import campaigns

Measure = Literal["error", "evaluations"]
ACCURACY = 1e-8


class CaseKey(NamedTuple):
    """A problem in one dimension. A printed table may not say which."""

    problem: str
    dim: int | None

    def __str__(self) -> str:
        return self.problem if self.dim is None else f"{self.problem} (D = {self.dim})"


class Conditions(NamedTuple):
    """How a case was run, as far as its source says."""

    optimum: float | None = 0.0  # None: its errors are values, and may be negative
    maximize: bool = False
    budget: int | None = None
    stop: float = 0.0  # the error at which runs were stopped
    timed: bool = False  # whether evaluations to a target were counted
    marks: tuple[int, ...] = ()  # the evaluation counts at which curves are stored


class Printed(NamedTuple):
    """A cell of a paper's table. Its mean is infinite if the problem was not solved."""

    mean: float
    std: float | None = None
    digits: int | None = None  # significant ones, where it is in scientific notation


@dataclass
class Source:
    path: Path
    algorithms: list[str]
    cases: dict[CaseKey, Conditions]
    runs: pa.Table = field(default_factory=campaigns.schema(campaigns.RESULTS).empty_table)
    printed: dict[tuple[str, CaseKey], Printed] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what was assumed in reading it
    measure: Measure | None = None  # where it holds only one
    guessed: bool = False  # whether that is only how its numbers look
    accuracy: float | None = None
    # The rest is known of campaigns only.
    name: str | None = None
    planned_runs: int | None = None
    reference: str | None = None
    test: str | None = None

    def pass_over(self, parts: list[str]) -> None:
        if named := "; ".join(dict.fromkeys(parts)):
            self.notes.append(f"In {self.path.name}, these are passed over: {named}.")

    def filled(self) -> set[tuple[str, CaseKey]]:
        """The algorithms and cases for which it has a result."""
        keys = self.runs.group_by(["algorithm", "problem", "dim"]).aggregate([]).to_pylist()
        return {*self.printed, *((k["algorithm"], CaseKey(k["problem"], k["dim"])) for k in keys)}
