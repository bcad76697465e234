"""Opening a run directory. It holds JSON and Parquet only, so this runs none of its content."""

from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ray_de.columns import concatenated
from ray_de.core.evaluations import SKIPPED, Evaluations
from ray_de.core.objectives import Sign
from ray_de.postprocessing.front import Front
from ray_de.postprocessing.linearisation import Linearisation
from ray_de.result import SINGLE_NOISY_VALUE, Result
from ray_de.store import layout, schema
from ray_de.store.journal import read_journal

if TYPE_CHECKING:
    import pyarrow as pa

KILLED = "Its process was killed"


def read_result(run_dir: Path) -> Result:
    """The result of a run that is finished, stopped, killed or still going."""
    run = _StoredRun(run_dir)
    status = layout.read_status(run_dir)
    was_killed = False
    if status["stop"] is None and not layout.is_locked(run_dir):
        status = layout.read_status(run_dir)  # it may have ended just now
        was_killed = status["stop"] is None
    status |= _fit_at(status["x"], run_dir)
    if was_killed:
        status["stop"] = "interrupted"
    if run.formulation.objectives:
        status = run.with_front(status)
    if status["stop"]:
        status = run.with_journal(status)
    if was_killed:
        status["message"] = f"{KILLED} after {status['nfev']:,} evaluations."
        status["message"] += run.origin_of_value(status)
    status["x"] = _with_arrays(status["x"])
    derived = {"updated", "feasible", "pace", "objectives"}
    fields = {name: status[name] for name in status.keys() - derived}
    return Result(**fields, run_dir=run_dir, _load_table=run.table, _formulation=run.formulation)


def _fit_at(x: Any, run_dir: Path) -> dict[str, Any]:
    """The fields of a result that ``residuals.json`` holds.

    The residuals are left out if the best point has changed between the writing of two files.
    """
    path = run_dir / layout.RESIDUALS
    stored = layout.read_json(path) if path.exists() else {}
    linearisation = stored.get("linearisation")
    return {
        "residuals": stored["residuals"] if stored and stored["x"] == x else None,
        "_linearisation": linearisation and Linearisation(**linearisation),
    }


def _with_arrays(point: Any) -> Any:
    """A stored point, with arrays again where JSON has lists."""
    if isinstance(point, dict):
        return {name: np.array(v) if isinstance(v, list) else v for name, v in point.items()}
    return np.array(point, dtype=float) if isinstance(point, list) else point


def evaluations_by_island(run_dir: Path) -> list[int]:
    """Each island's count of evaluations, up to the last that a resumed run would keep.

    It includes any before that one which were under way when the run stopped.
    """
    n = layout.read_manifest(run_dir)["plan"]["islands"]["n"]
    counts = [0] * n
    if checkpoint := layout.read_checkpoint(run_dir):
        counts = [schema.evaluations_made(state, n) for state in checkpoint["islands"]]
    for entry in read_journal(run_dir / layout.JOURNAL)[0]:
        count, island = divmod(int(entry.ids[-1]), n)
        counts[island] = max(counts[island], count + 1)
    return counts


class _StoredRun:
    """A run directory's tables, completed from its journal. They load compiled code when read."""

    def __init__(self, run_dir: Path) -> None:
        plan = layout.read_manifest(run_dir)["plan"]
        self._run_dir = run_dir
        self.formulation = schema.decode_formulation(plan)
        self._space = self.formulation.space
        self._objectives = objectives = self.formulation.objectives
        self._sign: Sign = objectives.signs if objectives else -1.0 if plan["maximize"] else 1.0
        self._islands = plan["islands"]["n"]
        self._target = plan["target"]
        self._noisy = plan["noisy"]

    def table(self, name: str) -> "pa.Table":
        from ray_de.store import tables
        from ray_de.store.parts import read_parts

        if name == "front":
            return self._front.table
        # The journal is read first: what leaves it in the meantime is in Parquet by then.
        journal = self._journal() if name == "evaluations" else []
        parts = [
            tables.no_rows(name, self._space, self._objectives),
            *read_parts(self._run_dir / name),
        ]
        if journal:
            stored_ids = np.concatenate([part["id"].to_numpy() for part in parts])
            parts.append(self._open_generations(journal, stored_ids))
        return tables.in_order(name, parts)

    def with_front(self, status: dict[str, Any]) -> dict[str, Any]:
        """The status with the compromise of the stored front, which is written at other times."""
        reference = status["reference"] and np.array(status["reference"])
        status = status | {"fun": np.array(status["fun"]), "reference": reference}
        if len(self._front.table):
            x, fun = self._front.pick()
            status |= {"x": x, "fun": fun, "violation": self._front.violation}
        return status

    def with_journal(self, status: dict[str, Any]) -> dict[str, Any]:
        """The status of a run that was killed or stopped inside an evaluation, which lags."""
        journal = self._journal()
        if not journal:
            return status
        from ray_de.store.history import REASONS, message

        if not self._objectives:
            status = self._with_best_of(journal, status)
        table = self.table("evaluations")
        if len(table) <= status["nfev"]:
            return status
        statuses = table["status"].to_numpy()
        failed = table.filter(~np.isin(statuses, ["ok", SKIPPED]))
        target = self._target
        has_reached = target is None or self._sign * status["fun"] <= self._sign * target
        if self._noisy:
            has_reached = status["stop"] == "target"
        text = message(
            REASONS[status["stop"]],
            nfev=len(table),
            missed_target=target is not None and not (has_reached and status["violation"] == 0),
            violation=status["violation"],
            failures=Counter(failed["status"].to_pylist()),
            first_cause=failed["cause"][0].as_py() if len(failed) else None,
            n_skipped=int((statuses == SKIPPED).sum()),
            origin=self.origin_of_value(status),
            front_size=len(self._front.table) if self._objectives else 0,
        )
        return status | {"nfev": len(table), "n_failed": len(failed), "message": text}

    def origin_of_value(self, status: dict[str, Any]) -> str:
        """What a message has to add of a noisy run's value, with a space before it."""
        if not self._noisy or status["x"] is None:
            return ""
        is_mean = status.get("fun_stderr") is not None
        return " The value is from fresh repeats." if is_mean else SINGLE_NOISY_VALUE

    def _with_best_of(self, journal: list[Evaluations], status: dict[str, Any]) -> dict[str, Any]:
        from ray_de.core import ordering

        value = np.nan if status["x"] is None else status["fun"]
        score = ordering.scores_of(np.array([value]), np.array([status["violation"]]), self._sign)
        best = ordering.BestPoint(score=score)
        for evaluations in journal:
            best = best.updated_by(ordering.score(evaluations, self._sign))
        is_mean = status.get("fun_stderr") is not None  # no single evaluation may displace it
        if best.x is None or is_mean:
            return status
        return status | {
            "x": self._space.points(best.x[None])[0],
            "fun": self._sign * best.cost,
            "violation": best.violation,
            "residuals": best.residuals,
        }

    @cached_property
    def _front(self) -> Front:
        """The stored front, with those of the journal's evaluations that belong on it."""
        from ray_de.store.parts import read_part

        objectives = self._objectives
        assert objectives
        journal = self._journal()  # first: what leaves it in the meantime is in the file by then
        path = self._run_dir / layout.FRONT
        if path.exists() and not journal:
            return Front(read_part(path), self._space, objectives)
        from ray_de.islands.config import StartPoints
        from ray_de.store.front import RunFront
        from ray_de.store.tables import front_table

        front = RunFront(objectives, StartPoints(*self.formulation.start)).current(journal)
        table = front_table(front, self._space, objectives)
        if path.exists():
            stored = read_part(path)
            is_new = (np.asarray(front.ids) >= 0) & ~np.isin(front.ids, stored["id"].drop_null())
            table = concatenated([stored, table.filter(is_new)])
        return Front.of(table, self._space, objectives)

    def _journal(self) -> list[Evaluations]:
        return read_journal(self._run_dir / layout.JOURNAL)[0]

    def _open_generations(self, journal: list[Evaluations], stored_ids: Any) -> "pa.Table":
        """The journal's evaluations that Parquet lacks. They have no generation yet."""
        import pyarrow as pa

        from ray_de.core import ordering
        from ray_de.islands.history import GenerationRecord
        from ray_de.store.tables import evaluations_table

        records = [
            GenerationRecord(each.ids[0] % self._islands, 0, ordering.score(each, self._sign))
            for each in journal
        ]
        table = evaluations_table(records, self._space, self._objectives)
        table = table.filter(~np.isin(table["id"].to_numpy(), stored_ids))
        column = table.column_names.index("generation")
        return table.set_column(column, "generation", pa.nulls(len(table), pa.int64()))
