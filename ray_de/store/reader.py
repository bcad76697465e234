"""Opening a run directory. It holds JSON and Parquet only, so this runs none of its content."""

import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ray_de.core.evaluations import Paid
from ray_de.result import Result
from ray_de.space import Space
from ray_de.store import layout
from ray_de.store.journal import read_journal

if TYPE_CHECKING:
    import pyarrow as pa


def read_result(run_dir: Path) -> Result:
    plan = layout.read_manifest(run_dir)["plan"]
    space, sign = Space.from_json(plan["space"]), -1.0 if plan["maximize"] else 1.0
    load_table = partial(_read_table, run_dir, space, sign, plan["islands"]["n"])
    status = layout.read_status(run_dir)
    if status["stop"] is None and not _is_locked(run_dir):
        status = layout.read_status(run_dir)  # it may have ended just now
        if status["stop"] is None:
            status |= {
                "stop": "interrupted",
                "message": "Its process was killed after 0 evaluations.",
            }
    if status["stop"] and (journal := read_journal(run_dir / layout.JOURNAL)[0]):
        _catch_up(status, journal, load_table("evaluations"), space, sign)
    counted = f"after {status['nfev']:,} evaluations"
    status["message"] = re.sub(r"after [\d,]+ evaluations", counted, status["message"], count=1)
    if isinstance(status["x"], list):
        status["x"] = np.array(status["x"], dtype=float)
    fields = {name: status[name] for name in status.keys() - {"updated", "feasible"}}
    return Result(**fields, run_dir=run_dir, _load_table=load_table)


def _catch_up(
    status: dict[str, Any], journal: list[Paid], evaluations: "pa.Table", space: Space, sign: float
) -> None:
    """A run that was killed, or stopped inside an evaluation, has more in its journal."""
    from ray_de.islands.pending import scored
    from ray_de.islands.reports import Best

    cost = np.inf if status["x"] is None else sign * status["fun"]
    best = Best(score=np.array([[status["violation"], cost]]))
    for x, answers in journal:
        best = best.challenged_by(x, scored(answers, sign))
    if best.x is not None:
        point = space.points(best.x[None])[0]
        status |= {"x": point, "fun": sign * best.cost, "violation": best.violation}
    if len(evaluations) > status["nfev"]:
        status |= {"nfev": len(evaluations), "n_failed": evaluations["value"].null_count}


def _read_table(run_dir: Path, space: Space, sign: float, islands: int, name: str) -> "pa.Table":
    from ray_de.store import tables
    from ray_de.store.parts import read_parts

    # The journal first: what leaves it in the meantime is in Parquet by then.
    journal = read_journal(run_dir / layout.JOURNAL)[0] if name == "evaluations" else []
    parts = [tables.no_rows(name, space), *read_parts(run_dir / name)]
    if journal:
        filed = np.concatenate([part["id"].to_numpy() for part in parts])
        parts.append(_unfiled(journal, filed, space, sign, islands))
    return tables.in_order(name, parts)


def _unfiled(
    journal: list[Paid], filed: Any, space: Space, sign: float, islands: int
) -> "pa.Table":
    """Evaluations of generations that are still open. They have no generation yet."""
    import pyarrow as pa

    from ray_de.islands.pending import scored
    from ray_de.islands.reports import Evaluated
    from ray_de.store.tables import evaluations_table

    for paid in journal:
        scored(paid.answers, sign)
    table = evaluations_table([Evaluated(a.ids[0] % islands, 0, x, a) for x, a in journal], space)
    table = table.filter(~np.isin(table["id"].to_numpy(), filed))
    column = table.column_names.index("generation")
    return table.set_column(column, "generation", pa.nulls(len(table), pa.int64()))


def _is_locked(run_dir: Path) -> bool:
    import filelock

    try:
        with filelock.FileLock(run_dir / layout.LOCK, blocking=False):
            return False
    except OSError:  # held, or not ours to probe: either way, believe the status
        return True
