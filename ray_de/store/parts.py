"""A table that grows on disk and can be read at any moment."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ray_de.columns import concatenated
from ray_de.files import atomic_write, check_guard, remove, when_free

PART_BYTES = 2_000_000


def read_part(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """Read a file and close it at once, since Windows keeps the writer waiting until then."""
    with when_free(pq.ParquetFile, path) as file:
        return file.read(columns)


def write_part(path: Path, table: pa.Table) -> None:
    with atomic_write(path) as file:
        pq.write_table(table, file, use_dictionary=False)


def count_rows(path: Path) -> int:
    rows: int = when_free(pq.read_metadata, path).num_rows
    return rows


def read_parts(folder: Path) -> list[pa.Table]:
    return [read_part(path) for path in sorted(folder.glob("part-*.parquet"))]


class PartWriter:
    """Writes a folder of Parquet files.

    The last file is replaced by a longer one at each flush until it is full. So readers never
    see a row twice, and a slow run of many days does not leave a file per flush.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.rows = 0
        self._number = 0
        self._tail: list[pa.Table] = []
        self._tail_bytes = 0
        self._changed = False

    def truncate(self, rows: int, no_rows: pa.Table) -> None:
        """Go on from the first ``rows`` of what is stored."""
        paths = sorted(self._folder.glob("part-*.parquet"))
        tail = no_rows
        for path in paths:
            count = count_rows(path)
            if self.rows + count >= rows:
                tail = read_part(path).slice(0, rows - self.rows) if rows else no_rows
                break
            self.rows += count
            self._number += 1
        if self.rows + len(tail) != rows:
            raise ValueError(f"{self._folder} has lost rows that the checkpoint counts on")
        for path in reversed(paths[self._number + 1 :]):
            check_guard(path)
            remove(path)
        self.append(tail)
        self.flush()

    def append(self, table: pa.Table) -> None:
        self.rows += len(table)
        self._tail.append(table)
        self._tail_bytes += table.nbytes
        self._changed = True
        if self._tail_bytes >= PART_BYTES:
            self.flush()
            self._number += 1
            self._tail = []
            self._tail_bytes = 0

    def flush(self) -> None:
        if not self._changed:
            return
        self._tail = [concatenated(self._tail).combine_chunks()]
        self._folder.mkdir(exist_ok=True)
        write_part(self._folder / f"part-{self._number:06}.parquet", self._tail[0])
        self._changed = False

    def rewrite(self, change: Callable[[pa.Table], pa.Table]) -> None:
        """Replace each part by one with the same number of rows."""
        self.flush()
        self._tail = list(map(change, self._tail))
        for path in self._folder.glob("part-*.parquet"):
            write_part(path, change(read_part(path)))

    def read(self) -> list[pa.Table]:
        self.flush()
        return read_parts(self._folder)
