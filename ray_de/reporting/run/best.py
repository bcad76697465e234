"""The section on the best design or the compromise: its variables, outputs and what limits it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ray_de.columns import extra_columns
from ray_de.core.text import rounded
from ray_de.postprocessing.best_design import (
    ConstraintState,
    constraint_states,
    start_of,
    touched_bound,
)
from ray_de.postprocessing.designs import Designs, numbers_of
from ray_de.postprocessing.front import Front
from ray_de.reporting import wording
from ray_de.reporting.page import CellStyle, ReportTable, TableCell
from ray_de.reporting.run.reported import (
    DIGITS,
    MAX_EXPANDED_ROWS,
    ReportedRun,
    Section,
    cell_of,
)

MAX_COMPARED = 20  # variables that are shown beside those of the start
NO_DESIGN: dict[str, Any] = {"extras": {}, "bounds": {}, "constraints": [], "start": None}


class Design(NamedTuple):
    """One point, and what the objective gave for it."""

    value: float
    violation: float
    extras: dict[str, Any]
    x: dict[str, Any]  # by axis; empty if it is not known

    @classmethod
    def of(cls, designs: Designs, row: int) -> "Design":
        extras = {name: designs.table[name][row].as_py() for name in extra_columns(designs.table)}
        columns = zip(designs.axes, designs.columns)
        x = {axis.name: axis.value(column[row]) for axis, column in columns}
        return cls(float(designs.values[row]), float(designs.violations[row]), extras, x)


def best_section(run: ReportedRun) -> Section:
    result = run.result
    if result.x is None:
        return Section(statistics=NO_DESIGN)
    numbers = numbers_of(result.x, run.axes)
    best = Design(result.fun, result.violation, {}, {})
    constraints = []
    if run.findings:
        designs = run.findings.designs
        for row in designs.rows_at(result.x)[:1]:
            best = Design.of(designs, row)._replace(value=result.fun, violation=result.violation)
            constraints = constraint_states(designs, row)
    bounds = _touched_bounds(run, numbers)
    start, start_name = _start(run)
    blocks = [_point_table(run, numbers, bounds)]
    blocks += _outputs_table(best, start, start_name) + _constraints_table(run, constraints)
    return Section(
        blocks,
        findings=[*_against_start(run, start, start_name), *_limits(run, bounds, constraints)],
        statistics={
            "extras": best.extras,
            "bounds": bounds,
            "constraints": [constraint._asdict() for constraint in constraints],
            "start": start and start._asdict(),
        },
    )


def compromise_section(run: ReportedRun, front: Front) -> Section:
    result = run.result
    if result.x is None:
        return Section(statistics=NO_DESIGN)
    numbers = numbers_of(result.x, run.axes)
    bounds = _touched_bounds(run, numbers)
    extras = front.extras_at(front.compromise)
    constraints = []
    if run.designs:
        for row in run.designs.rows_at(result.x)[:1]:
            constraints = constraint_states(run.designs, row)
    outputs = dict(zip(front.objectives.names, result.fun.tolist()))
    if not result.feasible:
        outputs["violation"] = result.violation
    table = ReportTable(
        stem="outputs",
        title="Outputs",
        caption=(
            "With each objective’s range on the front as 0 to 1, the compromise is the point whose "
            "worst objective is best. “result.pick(weights)” chooses another."
        ),
        header=["Name", "Value"],
        rows=[[TableCell(name), cell_of(value)] for name, value in (outputs | extras).items()],
        collapsed=len(extras) > MAX_EXPANDED_ROWS,
    )
    states = [constraint._asdict() for constraint in constraints]
    return Section(
        [_point_table(run, numbers, bounds), table, *_constraints_table(run, constraints)],
        findings=_limits(run, bounds, constraints),
        statistics=NO_DESIGN | {"extras": extras, "bounds": bounds, "constraints": states},
    )


def _touched_bounds(run: ReportedRun, numbers: list[float]) -> dict[str, str]:
    if not run.formulation.space.confined:
        return {}
    touched = ((axis.name, touched_bound(axis, number)) for axis, number in zip(run.axes, numbers))
    return {name: bound for name, bound in touched if bound}


def _start(run: ReportedRun) -> tuple[Design | None, str]:
    """The best point that the run began with, and what to call it."""
    drawn = "the best of the start population"
    if run.findings:
        start = start_of(run.findings.designs)
        if start is None:
            return None, drawn
        given = "the point x0" if len(run.formulation.start[0]) == 1 else "the best point of x0"
        return Design.of(run.findings.designs, start.row), given if start.is_given else drawn
    history = run.history
    rows = np.flatnonzero((history["generation"] == 0) & ~np.isnan(history["best"]))
    values = history["best"][rows]
    violations = np.nan_to_num(history["violation"][rows]) if "violation" in history else 0 * rows
    order = np.lexsort((-values if run.formulation.maximize else values, violations))
    if not len(order):
        return None, drawn
    return Design(float(values[order[0]]), float(violations[order[0]]), {}, {}), drawn


def _against_start(run: ReportedRun, start: Design | None, name: str) -> list[str]:
    result = run.result
    if start is None:
        return []
    subject = name[0].upper() + name[1:]
    if start.violation:
        violation = rounded(start.violation)
        return [f"{subject} was infeasible, with a violation of {violation}."]
    sentence = f"{subject} had {rounded(start.value, DIGITS)}"
    if run.formulation.noisy:
        return [f"{sentence} in a single evaluation."]
    if math.isinf(start.value):
        return [f"{sentence}."]
    gain = abs(result.fun - start.value)
    return [f"{sentence}, so the run has gained {rounded(gain) if gain else 'nothing'}."]


def _limits(
    run: ReportedRun, bounds: dict[str, str], constraints: list[ConstraintState]
) -> list[str]:
    """Sentences on the bounds and constraints that the result's point touches."""
    ignored = run.findings.ignored if run.findings else []
    touched = [f"{name} at its {end} bound" for name, end in bounds.items() if name not in ignored]
    sentences = []
    if touched:
        sentences.append(
            f"The {run.subject} has {wording.listed(touched)}, so a wider range may do better."
        )
    for state, verb in (("broken", "breaks"), ("active", "touches")):
        numbers = [str(i) for i, each in enumerate(constraints, 1) if each.state == state]
        if numbers:
            noun = "constraint" if len(numbers) == 1 else "constraints"
            sentences.append(f"The {run.subject} {verb} {noun} {wording.listed(numbers)}.")
    return sentences


def _point_table(run: ReportedRun, numbers: list[float], bounds: dict[str, str]) -> ReportTable:
    rows = []
    for axis, number in zip(run.axes, numbers):
        value = axis.value(number)
        suffix = f"at its {bounds[axis.name]} bound" if axis.name in bounds else ""
        cell = TableCell(str(value), None if axis.is_choice else value)
        rows.append([TableCell(axis.name), cell._replace(suffix=suffix)])
    return ReportTable(
        stem="best",
        title="Variables",
        header=["Variable", "Value"],
        rows=rows,
        collapsed=len(rows) > MAX_EXPANDED_ROWS,
    )


def _outputs_table(best: Design, start: Design | None, start_name: str) -> list[ReportTable]:
    shown = [best] if start is None else [best, start]
    outputs: list[tuple[str, list[Any]]] = [("value", [each.value for each in shown])]
    if any(each.violation for each in shown):
        outputs.append(("violation", [each.violation for each in shown]))
    outputs += [(name, [each.extras.get(name) for each in shown]) for name in best.extras]
    if start and len(start.x) <= MAX_COMPARED:
        outputs += [(name, [best.x[name], start.x[name]]) for name in start.x if best.x]
    table = ReportTable(
        stem="outputs",
        title="Outputs" if start is None else "Beside the start",
        caption="" if start is None else f"The start is {start_name}.",
        header=["Name", "Best design", "Start"][: 1 + len(shown)],
        rows=[[TableCell(name), *map(cell_of, values)] for name, values in outputs],
        collapsed=len(best.extras) > MAX_EXPANDED_ROWS,
    )
    return [table]


def _constraints_table(run: ReportedRun, constraints: list[ConstraintState]) -> list[ReportTable]:
    styles: dict[str, CellStyle] = {"broken": "lost", "active": "best", "slack": ""}
    rows = [
        [
            TableCell(str(number)),
            cell_of(value),
            TableCell(state, style=styles[state]),
            TableCell.of(share_broken, wording.share),
        ]
        for number, (value, state, share_broken) in enumerate(constraints, 1)
    ]
    table = ReportTable(
        stem="constraints",
        title="Constraints",
        caption=(
            f"A constraint is met at 0 or below, and is active if the {run.subject} touches it. "
            "The constraint functions come first, and an equality counts as two."
        ),
        header=["Constraint", f"At the {run.subject}", "State", "Evaluations that break it"],
        rows=rows,
        collapsed=len(rows) > MAX_EXPANDED_ROWS,
    )
    return [table] if rows else []
