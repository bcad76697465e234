"""Bringing the metrics, tags and description of one MLflow run up to a run's state."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ray_de.core.arrays import Floats
from ray_de.core.pace import Pace
from ray_de.store.schema import decode_formulation
from ray_de.tracking import description, overview
from ray_de.tracking.client import MAX_VALUE_LENGTH, Client
from ray_de.tracking.curves import CurveThinner, Point
from ray_de.tracking.description import DESCRIPTION
from ray_de.tracking.overview import Leading, Overview, RunState
from ray_de.tracking.run_files import ReportFindings

Metrics = Mapping[str, float]


class RunLog:
    """Writes what an MLflow run lacks.

    It reads the run before each write, since a user or ``ray-de sync`` may write to it too.
    """

    def __init__(self, run: str, plan: Mapping[str, Any]) -> None:
        self._run = run
        self._budget = plan["stages"][-1]
        self._has_one_island = plan["islands"]["n"] == 1
        formulation = decode_formulation(plan)
        self._overview = Overview(formulation, self._budget)
        of_front = self._overview.leading if formulation.objectives else []
        self._curves = CurveThinner(plan, {each.column: each.key for each in of_front})
        self._is_constrained = False
        self._own_step = 0  # the last ``nfev`` that this process logged
        self._others_step = 0  # the last that another did; the curves are there up to it
        self._has_last_points = False

    def write(
        self,
        client: Client,
        state: RunState,
        pace: Pace,
        rows: Iterable[Mapping[str, Floats]],
        findings: ReportFindings | None,
    ) -> None:
        """Log further ``rows`` of the history, and what has changed of the rest."""
        tags, metrics = client.tags_and_metrics(self._run)
        curves = self._curve_points(state, rows, metrics)
        figures = self._overview_points(state, pace, findings, curves, metrics)
        client.log_points(self._run, [*figures, *curves])
        is_replaying = state.result.nfev < metrics.get(overview.EVALUATIONS, 0)
        if state.result.stop or not is_replaying:
            self._write_tags(client, state, pace, findings, tags)

    def _write_tags(
        self,
        client: Client,
        state: RunState,
        pace: Pace,
        findings: ReportFindings | None,
        stored: Mapping[str, str],
    ) -> None:
        tags = self._overview.tags(state)
        written = stored.get(DESCRIPTION, "")
        if len(written) <= MAX_VALUE_LENGTH:  # or writing it back would cut the user's text
            paragraphs = description.standing(state, pace, self._budget)
            paragraphs += findings.paragraphs if findings else []
            tags[DESCRIPTION] = description.merged(written, paragraphs)
        if changed := {key: text for key, text in tags.items() if stored.get(key) != text}:
            client.set_tags(self._run, changed)
        if state.extras_at_x:  # those of an earlier best point
            for key in stored.keys() - tags:
                if key.startswith(overview.EXTRA_TAG):
                    client.delete_tag(self._run, key)

    def _curve_points(
        self, state: RunState, rows: Iterable[Mapping[str, Floats]], stored: Metrics
    ) -> list[Point]:
        """The new points of the history's curves, and of the run's totals."""
        result = state.result
        stored_step = int(stored.get("nfev", 0))
        if stored_step != self._own_step:
            self._others_step = stored_step
        points = []
        for history in rows:
            self._is_constrained |= "violation" in history
            points += self._curves.add(history)
        if result.stop and not self._has_last_points:
            self._has_last_points = True
            points += self._curves.last_points()
        points = [point for point in points if point.step > self._others_step]
        step = max([stored_step, *(point.step for point in points)])
        # Several islands' rows are numbered late, and a total ahead of them would hide them.
        if (result.stop or self._has_one_island) and result.nfev >= step:
            step = result.nfev
            points += [Point(key, value, step) for key, value in self._totals(state).items()]
        points.append(Point("nfev", step, step))
        self._own_step = step
        return [
            point
            for point in dict.fromkeys(points)
            if point.step != stored_step or point.value != stored.get(point.key)
        ]

    def _overview_points(
        self,
        state: RunState,
        pace: Pace,
        findings: ReportFindings | None,
        curves: list[Point],
        stored: Metrics,
    ) -> list[Point]:
        """The figures that have changed, and all of them at the steps that the curves have."""
        result = state.result
        stored_step = int(stored.get(overview.EVALUATIONS, 0))
        step = max(result.nfev, stored_step)
        figures = self._overview.pace_metrics(result, pace)
        points = []
        if result.nfev >= stored_step:
            figures = self._overview.result_metrics(state, self._is_constrained) | figures
            for leading in self._overview.leading:
                points += _between(leading, stored_step, step, curves, stored)
        has_new_row = any(point.key.endswith("diversity") for point in curves)  # every row has it
        logs_all = step > stored_step and (has_new_row or result.stop)
        changed = {key: v for key, v in figures.items() if logs_all or v != stored.get(key)}
        if findings:
            shares = overview.importance_metrics(findings.importance)
            changed |= {key: share for key, share in shares.items() if share != stored.get(key)}
        return points + [Point(key, value, step) for key, value in changed.items()]

    def _totals(self, state: RunState) -> dict[str, float]:
        result = state.result
        totals: dict[str, float] = {"n_failed": result.n_failed} if result.stop else {}
        totals |= {each.key: value for each, value in self._overview.leading_values(state).items()}
        if result.fun_stderr is not None:  # the curve of best is one of single evaluations
            totals |= {"fun": result.fun, "fun_stderr": result.fun_stderr}
        if not result.feasible:
            totals["violation"] = result.violation
        return {key: value for key, value in totals.items() if math.isfinite(value)}


def _between(
    leading: Leading, first: int, last: int, curves: list[Point], stored: Metrics
) -> list[Point]:
    """The history's values of a figure between two steps, for the overview's curve."""
    key, sign = leading.overview_key, leading.sign
    bound = sign * stored[key] if key in stored else math.inf
    return [
        point._replace(key=key)
        for point in curves
        if point.key == leading.key and first < point.step < last
        if sign * point.value <= bound
    ]
