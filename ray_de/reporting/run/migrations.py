"""The section on the migrants between a run's islands."""

from typing import Any

from ray_de.reporting import wording
from ray_de.reporting.page import ReportTable, TableCell
from ray_de.reporting.run.reported import MAX_EXPANDED_ROWS, ReportedRun, Section
from ray_de.result import Result


def migrations_section(run: ReportedRun) -> Section:
    routes = _count_migrations(run.result)
    notes = []
    if routes:
        sent = sum(route["sent"] for route in routes)
        accepted = sum(route["accepted"] for route in routes)
        notes.append(f"The islands accepted {accepted:,} of {wording.counted(sent, 'migrant')}.")
    table = _migrations_table(routes, run.labels)
    return Section(table, notes=notes, statistics={"migrations": routes})


def _count_migrations(result: Result) -> list[dict[str, Any]]:
    """Count the migrants that were sent and accepted on each route between two islands."""
    routes = result.migrations.group_by(["source", "target"])
    groups = routes.aggregate([("accepted", "count"), ("accepted", "sum")])
    groups = groups.rename_columns({"accepted_count": "sent", "accepted_sum": "accepted"})
    return list(groups.sort_by([("source", "ascending"), ("target", "ascending")]).to_pylist())


def _migrations_table(routes: list[dict[str, Any]], labels: list[str]) -> list[ReportTable]:
    rows = [
        [
            TableCell(labels[route["source"]]),
            TableCell(labels[route["target"]]),
            TableCell.of(route["sent"], ","),
            TableCell.of(route["accepted"], ","),
            TableCell.of(route["accepted"] / route["sent"], wording.share),
        ]
        for route in routes
    ]
    table = ReportTable(
        stem="migrations",
        title="Migrants",
        header=["From", "To", "Sent", "Accepted", "Share"],
        rows=rows,
        key_columns=2,
        collapsed=len(rows) > MAX_EXPANDED_ROWS,
    )
    return [table] if rows else []
