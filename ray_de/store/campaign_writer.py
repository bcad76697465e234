"""Keeping a campaign directory up to date."""

from pathlib import Path
from time import monotonic
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ray_de.core.warning import warn
from ray_de.files import replacing
from ray_de.store import campaigns, layout
from ray_de.store.campaigns import CURVES, FAILED, KEY, RESULTS, Key, Record, Row
from ray_de.store.changes import differences, in_words
from ray_de.store.claim import claim, explaining
from ray_de.store.parts import PartWriter

FLUSH_SECONDS = 1.0


class CampaignWriter:
    """Curves and results grow row for row, curves first, so a kill can only leave spare curves."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, claim(path, layout.CAMPAIGN)
        self._parts = {name: PartWriter(path / name) for name in (CURVES, RESULTS)}
        self._failed: list[Row] = []
        self._unwritten: list[Record] = []
        self._next_flush = 0.0

    def begin(self, given: dict[str, Any], wanted: set[Key]) -> set[Key]:
        """Add the ``given`` settings to the stored. Returns the runs that are still to be made."""
        stored, settings, kept = None, given, set[Key]()
        if campaigns.holds_campaign(self.path):
            stored, table = campaigns.read_manifest(self.path), campaigns.read_results(self.path)
            failed = table.filter(table["error"].is_null()).to_pylist()
            kept = set(zip(*(table[name].to_pylist() for name in KEY))) - set(map(_key, failed))
            self._failed = [row for row in failed if _key(row) not in wanted]
            settings = _merged(stored, given, kept, set(map(_key, self._failed)))
            _warn_of_gaps(settings, given, covered=len(kept) + len(wanted - kept))
        with explaining(self.path):
            if stored:
                self._write_failed()
            layout.CAMPAIGN.write(self.path, settings)
            layout.remove_drafts(self.path, (CURVES, RESULTS))
            for name, writer in self._parts.items():
                writer.truncate(len(kept), campaigns.schema(name).empty_table())
        return wanted - kept

    def add(self, records: list[Record]) -> None:
        self._unwritten += records
        if monotonic() >= self._next_flush:
            self.flush()

    def flush(self) -> None:
        records, self._unwritten = self._unwritten, []
        with explaining(self.path):
            if finished := [record for record in records if record.curve]:
                results, curves = zip(*finished)
                for name, rows in ((CURVES, curves), (RESULTS, results)):
                    self._parts[name].append(pa.Table.from_pylist(rows, campaigns.schema(name)))
                    self._parts[name].flush()
            if failed := [record.result for record in records if not record.curve]:
                self._failed += failed
                self._write_failed()
        self._next_flush = monotonic() + FLUSH_SECONDS * bool(records)

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._lock.release()

    def _write_failed(self) -> None:
        path = self.path / RESULTS / FAILED
        if self._failed or path.exists():
            with replacing(path) as file:
                pq.write_table(pa.Table.from_pylist(self._failed, campaigns.schema(RESULTS)), file)


def _key(row: Row) -> Key:
    return row["algorithm"], row["problem"], row["dim"], row["run"]


def _merged(
    stored: dict[str, Any], given: dict[str, Any], finished: set[Key], failed: set[Key]
) -> dict[str, Any]:
    """Whatever has results stays, and keeps its meaning."""
    if finished and stored["seed"] != given["seed"]:
        raise ValueError(
            f"it holds a campaign with the seed {stored['seed']}, not {given['seed']}. "
            "Restore that to resume, or name a new folder"
        )
    runs = max([given["runs"], *(run + 1 for *_, run in finished | failed)])
    merged = given | {"runs": runs}
    for kind, part in (("algorithms", slice(0, 1)), ("problems", slice(1, 3))):
        entries = {_name(entry): entry for entry in given[kind]}
        fixed, present = (
            {tuple(key)[part] for key in keys} for keys in (finished, finished | failed)
        )
        for old in stored[kind]:
            name = _name(old)
            changed = differences(old, entries.get(name, old)) if name in fixed else []
            if any(setting == "budget" for setting, _, _ in changed):  # the marks follow from it
                changed = [difference for difference in changed if difference[0] != "marks"]
            if [setting for setting, _, _ in changed] == ["source"]:  # its values may be the same
                warn(
                    f"The code of {old['label']!r} has changed, and its stored runs are used as "
                    "they are. If its values have changed too, use another label or a new folder."
                )
            elif changed:
                raise ValueError(
                    f"it holds runs of {old['label']!r} with other settings ({in_words(changed)}). "
                    "Restore them, use another label, or name a new folder"
                )
            if name in present:
                entries.setdefault(name, old)
        merged[kind] = list(entries.values())
    return merged


def _warn_of_gaps(merged: dict[str, Any], given: dict[str, Any], covered: int) -> None:
    """What is no longer listed stays in the report, but nothing will complete it."""
    unlisted = dict.fromkeys(
        f"{entry['label']!r} ({entry['dim']})" if "dim" in entry else repr(entry["label"])
        for kind in ("algorithms", "problems")
        for entry in merged[kind][len(given[kind]) :]
    )
    if unlisted and (gaps := campaigns.planned(merged) - covered):
        warn(
            f"The folder also holds {', '.join(unlisted)}, which the campaign no longer lists, so "
            f"{gaps:,} of its runs stay missing or failed. List them again, leave them out with "
            "`ray-de report --without LABEL`, or name a new folder."
        )


def _name(entry: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(entry[key] for key in ("label", "dim") if key in entry)
