"""Bringing the MLflow runs of a campaign's cells up to date, with as few requests as possible.

MLflow can add to a curve but cannot change it, and a median changes with every run. So a cell's
numbers are updated in place, while new curves need a new MLflow run in place of the old one.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from ray_de.campaign.cell_runs import BEST, CellRun, CellRuns, SingleRun, scalars
from ray_de.campaign.saved_view import CAMPAIGN_TAG
from ray_de.tracking.client import PARENT, Client, MlflowRun, safe_keys

CURVE_RUNS_TAG = "curve_runs"  # how many runs the curves are the median of
FLOOR_TAG = "ray_de.curve_floor"
SINGLE_RUNS_TAG = "ray_de.single_runs"  # how many are logged below the cell


class CellUploads:
    """The runs below a campaign's parent in one store, which it reads once and then keeps track of.

    Args:
        tags: The user's tags, which every run gets.
        exact: Whether every curve must hold all of its cell's runs. If not, the curves of a cell
            that is incomplete are renewed only when its runs have doubled.
        incomplete_status: The status of cells that lack runs.
    """

    def __init__(
        self,
        client: Client,
        parent: str,
        tags: Mapping[str, Any],
        exact: bool,
        incomplete_status: str,
    ) -> None:
        self._exact = exact
        self._incomplete_status = incomplete_status
        self._client = client
        self._experiment = client.experiment_of(parent)
        self._user_tags = tags
        self._cell_tags = {**tags, PARENT: parent, CAMPAIGN_TAG: parent}
        # A kill between two requests, or a restored experiment, leaves a cell with several runs.
        self._logged: defaultdict[tuple[str, ...], list[MlflowRun]] = defaultdict(list)
        for run in client.runs_tagged(CAMPAIGN_TAG, parent):
            if run.id != parent:
                self._logged[_identity(run.parameters)].append(run)

    def outdated(self, cells: CellRuns) -> list[CellRun]:
        """The cells that need an upload, in the order in which they should get it.

        Those that lack the largest share of their runs come first. For exact curves they come
        last, so that an upload which is cut short leaves cells missing and not outdated.
        """

        def logged_share(cell: CellRun) -> float:
            runs = self._logged[_identity(cell.parameters)]
            return max((run.metrics.get("runs", 0) for run in runs), default=0) / cell.runs

        outdated = (cell for cell in cells if not self._is_current(cell, cells))
        return sorted(outdated, key=logged_share, reverse=self._exact)

    def delete_others(self, cells: CellRuns | None) -> None:
        """Delete the runs of cells that the campaign no longer has."""
        wanted = {_identity(cell.parameters) for cell in cells or ()}
        for identity in self._logged.keys() - wanted:
            for run in self._logged.pop(identity):
                for each in [*self._single_runs_of(run), run]:
                    self._client.delete_run(each.id)

    def update(self, cell: CellRun, cells: CellRuns) -> None:
        """Give the cell one MLflow run, with its present content."""
        identity = _identity(cell.parameters)
        earlier = self._logged[identity]
        kept = next((run for run in earlier if self._can_keep(run, cell, cells)), None)
        run = self._amend(kept, cell, cells) if kept else self._create(cell, cells)
        replaced = [each for each in earlier if each is not kept]

        single_runs = _count_of_single_runs(cell, cells)
        has_old_single_runs = any(each.tags.get(SINGLE_RUNS_TAG) != "0" for each in replaced)
        if has_old_single_runs or run.tags.get(SINGLE_RUNS_TAG) != single_runs:
            self._update_single_runs(run.id, earlier, list(cells.single_runs(cell)))
            self._client.set_tags(run.id, {SINGLE_RUNS_TAG: single_runs})
            run.tags[SINGLE_RUNS_TAG] = single_runs
        status = self._status(cell)
        if run.status != status:
            self._client.set_status(run.id, status)
        for each in replaced:
            self._client.delete_run(each.id)
        self._logged[identity] = [run._replace(status=status)]

    def end_running(self, outdated: Iterable[CellRun]) -> None:
        """End the runs that still show as running, without bringing them up to date."""
        statuses = {_identity(cell.parameters): self._status(cell) for cell in outdated}
        for identity, runs in self._logged.items():
            status = statuses.get(identity, self._incomplete_status)
            for run in runs:
                if run.status == "RUNNING" and status != "RUNNING":
                    self._client.set_status(run.id, status)

    def _status(self, cell: CellRun) -> str:
        if not cell.is_complete:
            return self._incomplete_status
        return "FAILED" if cell.metrics["failed"] else "FINISHED"

    def _tags(self, cell: CellRun) -> dict[str, str]:
        return safe_keys(self._cell_tags | cell.tags)

    def _is_current(self, cell: CellRun, cells: CellRuns) -> bool:
        runs = self._logged[_identity(cell.parameters)]
        if len(runs) != 1:
            return False
        run = runs[0]
        return (
            cell.metrics.items() <= run.metrics.items()
            and self._tags(cell).items() <= run.tags.items()
            and run.tags.get(SINGLE_RUNS_TAG) == _count_of_single_runs(cell, cells)
            and run.status == self._status(cell)
            and self._can_keep(run, cell, cells)
        )

    def _can_keep(self, run: MlflowRun, cell: CellRun, cells: CellRuns) -> bool:
        """Whether the run holds nothing that is outdated and cannot be overwritten."""
        floor = str(cells.floor(cell))
        if CURVE_RUNS_TAG in run.tags:
            curve_runs = int(run.tags[CURVE_RUNS_TAG])
            may_lag = not (self._exact or cell.is_complete)
            has_curves = curve_runs == cell.runs or (may_lag and cell.runs < 2 * curve_runs)
        else:  # it is of the first release, or else its upload was cut short
            has_curves = run.status != "RUNNING" and run.metrics.get("runs") == cell.runs
        metrics = {*cell.metrics, BEST, cells.charts[cell.key[1]].metric}
        return (
            has_curves
            and run.metrics.get("failed") == cell.metrics["failed"]
            and run.metrics.keys() <= metrics
            and run.tags.get(FLOOR_TAG, floor) == floor
            and run.parameters.items() <= safe_keys(cell.parameters).items()
        )

    def _create(self, cell: CellRun, cells: CellRuns) -> MlflowRun:
        tags = self._tags(cell)
        if not cells.tracks_each_run:
            tags[SINGLE_RUNS_TAG] = "0"
        run = self._client.create_run_in(self._experiment, cell.name, tags)
        curve_tags = _curve_tags(cell, cells)
        points = scalars(cell.metrics) + cells.curves(cell)
        self._client.log(run, cell.parameters, points, curve_tags)
        return MlflowRun(
            id=run,
            experiment=self._experiment,
            status="RUNNING",
            is_deleted=False,
            parameters=safe_keys(cell.parameters),
            tags=tags | curve_tags,
            metrics={point.key: point.value for point in points},
        )

    def _amend(self, run: MlflowRun, cell: CellRun, cells: CellRuns) -> MlflowRun:
        points = scalars(dict(cell.metrics.items() - run.metrics.items()))
        tags = dict(self._tags(cell).items() - run.tags.items())
        if CURVE_RUNS_TAG not in run.tags:  # the first release logged no line for the chart
            points += [point for point in cells.curves(cell) if point.key not in run.metrics]
            tags |= _curve_tags(cell, cells)
        self._client.log(run.id, points=points, tags=tags)
        metrics = run.metrics | {point.key: point.value for point in points}
        return run._replace(metrics=metrics, tags=run.tags | tags)

    def _single_runs_of(self, run: MlflowRun) -> list[MlflowRun]:
        return self._client.runs_tagged(PARENT, run.id)

    def _update_single_runs(
        self, cell_run: str, earlier: list[MlflowRun], wanted: list[SingleRun]
    ) -> None:
        """Move the single runs of a cell's earlier MLflow runs below this one, and add the rest."""
        missing = {str(single.parameters["run"]): single for single in wanted}
        for run in [run for owner in earlier for run in self._single_runs_of(owner)]:
            number = run.parameters.get("run", "")
            if number not in missing or run.status != _status_of(missing[number]):
                self._client.delete_run(run.id)
                continue
            del missing[number]
            if run.tags[PARENT] != cell_run:
                self._client.set_tags(run.id, {PARENT: cell_run})
        for single in missing.values():
            tags = {**self._user_tags, PARENT: cell_run}
            if single.cause:
                tags["cause"] = single.cause
            created = self._client.create_run_in(self._experiment, single.name, tags)
            self._client.log(created, single.parameters, single.points)
            self._client.set_status(created, _status_of(single))


def _identity(parameters: Mapping[str, Any]) -> tuple[str, ...]:
    """The algorithm, problem and dimension, as a store holds them."""
    names = ("algorithm", "problem", "dim")
    return tuple(safe_keys({name: parameters.get(name) for name in names}).values())


def _curve_tags(cell: CellRun, cells: CellRuns) -> dict[str, str]:
    return {CURVE_RUNS_TAG: str(cell.runs), FLOOR_TAG: str(cells.floor(cell))}


def _count_of_single_runs(cell: CellRun, cells: CellRuns) -> str:
    return str(cell.runs if cells.tracks_each_run else 0)


def _status_of(single: SingleRun) -> str:
    return "FAILED" if single.cause else "FINISHED"
