"""Keeping a campaign directory up to date."""

import contextlib
import threading
from pathlib import Path
from time import monotonic
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ray_de.core.warning import warn
from ray_de.files import atomic_write
from ray_de.settings import Islands
from ray_de.store import campaigns, layout, resuming, schema
from ray_de.store.campaigns import CURVES, FAILED, KEY, RESULTS, Key, Record, Row
from ray_de.store.parts import PartWriter
from ray_de.store.resuming import differences, other_settings

FLUSH_SECONDS = 1.0


class CampaignWriter:
    """The one process that may write to a campaign directory.

    Curves and results grow row for row, curves first, so a kill can only leave spare curves.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = contextlib.ExitStack()
        self._lock.enter_context(layout.CAMPAIGN.locked(path, (CURVES, RESULTS)))
        self._parts = {name: PartWriter(path / name) for name in (CURVES, RESULTS)}
        self._stored: dict[str, Any] | None = None
        self._finished: set[Key] = set()
        self._failed: list[Row] = []
        self._unwritten: list[Record] = []
        self._next_flush = 0.0
        self._writing = threading.RLock()
        self._timer: threading.Timer | None = None
        self._timer_error: Exception | None = None

    def open(self) -> dict[str, dict[str, Any]]:
        """Read what is stored. Returns the entries of the algorithms that have runs, by label."""
        if not campaigns.holds_campaign(self.path):
            return {}
        self._stored = campaigns.read_manifest(self.path)
        table = campaigns.read_results(self.path)
        self._failed = table.filter(table["error"].is_null()).to_pylist()
        keys = zip(*(table[name].to_pylist() for name in KEY))
        self._finished = set(keys) - set(map(_key, self._failed))
        labels = {label for label, *_ in self._finished}
        return {
            each["label"]: each for each in self._stored["algorithms"] if each["label"] in labels
        }

    def begin(self, given: dict[str, Any], wanted: set[Key]) -> set[Key]:
        """Add the ``given`` settings to the stored. Returns the runs that are still to be made."""
        finished = self._finished
        missing = wanted - finished
        self._failed = [row for row in self._failed if _key(row) not in wanted]
        settings = given
        if self._stored:
            settings = _merged(self._stored, given, finished, set(map(_key, self._failed)))
            _warn_of_gaps(settings, given, covered=len(finished) + len(missing))
        with layout.writing_to(self.path):
            if self._stored:
                self._write_failed()
            layout.CAMPAIGN.write(self.path, settings)
            for name, writer in self._parts.items():
                writer.truncate(len(finished), campaigns.schema(name).empty_table())
        return missing

    def add(self, records: list[Record]) -> None:
        """Store the records within ``FLUSH_SECONDS``, however long the next run takes."""
        with self._writing:
            self._unwritten += records
            if monotonic() >= self._next_flush:
                self.flush()
            elif self._unwritten and self._timer is None:
                self._timer = threading.Timer(FLUSH_SECONDS, self._flush_on_time)
                self._timer.start()

    def flush(self) -> None:
        with self._writing:
            if self._timer:
                self._timer.cancel()
                self._timer = None
            if self._timer_error:  # more rows would leave curves and results out of step
                raise self._timer_error
            self._write_records()

    def close(self) -> None:
        try:
            self.flush()
        finally:
            self._lock.close()

    def _flush_on_time(self) -> None:
        with self._writing:
            try:
                if self._unwritten:
                    self.flush()
            except Exception as error:  # the next flush raises it in the campaign's own thread
                self._timer_error = error

    def _write_records(self) -> None:
        records, self._unwritten = self._unwritten, []
        with layout.writing_to(self.path):
            if finished := [record for record in records if record.curve]:
                results, curves, _ = zip(*finished)
                for name, rows in ((CURVES, curves), (RESULTS, results)):
                    self._parts[name].append(pa.Table.from_pylist(rows, campaigns.schema(name)))
                    self._parts[name].flush()
            if failed := [record.result for record in records if not record.curve]:
                self._failed += failed
                self._write_failed()
        self._next_flush = monotonic() + FLUSH_SECONDS * bool(records)

    def _write_failed(self) -> None:
        path = self.path / RESULTS / FAILED
        if self._failed or path.exists():
            with atomic_write(path) as file:
                pq.write_table(pa.Table.from_pylist(self._failed, campaigns.schema(RESULTS)), file)


def _key(row: Row) -> Key:
    return row["algorithm"], row["problem"], row["dim"], row["run"]


def _merged(
    stored: dict[str, Any], given: dict[str, Any], finished: set[Key], failed: set[Key]
) -> dict[str, Any]:
    """The given settings, and every stored algorithm and problem that has runs."""
    if finished and stored["seed"] != given["seed"]:
        raise ValueError(
            f"it holds a campaign with the seed {stored['seed']}, not {given['seed']}. "
            "Restore that to resume, or name a new folder"
        )
    runs = max([given["runs"], *(run + 1 for *_, run in finished | failed)])
    merged = given | {"runs": runs}
    for kind, part_of_key in (("algorithms", slice(0, 1)), ("problems", slice(1, 3))):
        entries = {_name(entry): entry for entry in given[kind]}
        with_results = {tuple(key)[part_of_key] for key in finished}
        with_failures = {tuple(key)[part_of_key] for key in failed}
        for old in stored[kind]:
            name = _name(old)
            if name in with_results and name in entries:
                _check_unchanged(old, entries[name])
            if name in with_results or name in with_failures:
                entries.setdefault(name, old)
        merged[kind] = list(entries.values())
    return merged


def _check_unchanged(old: dict[str, Any], new: dict[str, Any]) -> None:
    """Refuse an entry whose stored runs would mean something else, and warn if they may."""
    changed = differences(_comparable(old), _comparable(new))
    if refused := resuming.without_doubtful(changed, old):
        settings = {difference.setting for difference in refused}
        shown = [d for d in refused if d.setting != "marks" or "budget" not in settings]
        raise other_settings(old["label"], shown)  # the marks follow from the budget
    if new.get("repeats") and not old.get("repeats"):
        warn(
            f"The stored runs of the noisy {old['label']!r} have their best single values, which "
            "look too good beside the means of fresh repeats that further runs have. To keep the "
            "two apart, use another label or a new folder."
        )
    if edited := resuming.edits(old, new, changed):
        warn(
            f"The code of {old['label']!r} has changed, or its data (in {', '.join(edited)}). "
            "Its stored runs are used as they are. If they no longer hold, use another label or a "
            "new folder."
        )


def _comparable(entry: dict[str, Any]) -> dict[str, Any]:
    """An entry's settings, without our own algorithms, which their solver has compared already."""
    entry = {key: value for key, value in entry.items() if key not in ("fingerprints", "repeats")}
    if "objective" in entry:
        return entry | {"objective": resuming.comparable_objective(entry["objective"])}
    if "algorithms" not in entry:
        return entry
    islands = entry["islands"] and Islands(**entry["islands"] | {"algorithms": None})
    return {"name": entry["name"], "islands": islands and schema.encode_islands(islands)}


def _warn_of_gaps(merged: dict[str, Any], given: dict[str, Any], covered: int) -> None:
    """Warn of entries that are no longer listed: they stay in the report, but stay incomplete."""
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
