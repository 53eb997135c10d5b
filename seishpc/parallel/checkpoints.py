"""Finished tasks on disk.

Each rank has a folder. A file there holds the outcomes of one or more tasks, then a table of where
each lies with its checksum, and gets its name by atomic rename.
"""

import contextlib
import shutil
import struct
import sys
import threading
import time
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from seishpc.arrays import Integers
from seishpc.parallel.encoding import UnstorableError, decode, encode

_SUFFIX = ".tasks"
# The rows of the table, and their checksum.
_TAIL = struct.Struct("<qI")
_ROW_BYTES = 5 * 8
# Short tasks share a file, so that a whole run makes no more than this many files a second.
_FILES_PER_S = 64
_FIRST_GROUP_SHARE, _GROWN_AFTER_S = 0.04, 50.0
# Tasks this short are stored only while storing them takes no more than this share of their time.
_TINY_TASK_S, _SHARE_FOR_TINY_TASKS = 0.01, 0.02


class Location(NamedTuple):
    path: str
    offset: int
    size: int
    checksum: int


class DamagedError(Exception):
    """A stored outcome that cannot be trusted."""


class Journal:
    """Stores the outcomes that one rank computes. Any of its threads may call it."""

    def __init__(self, folder: Path, rank: int, ranks: int) -> None:
        self._folder = folder / str(rank)
        self._longest_group_s = max(1.0, ranks / _FILES_PER_S)
        self._group_s = _FIRST_GROUP_SHARE * self._longest_group_s
        self._lock = threading.RLock()
        self._file: BinaryIO | None = None
        self._rows: list[tuple[int, int, int, int, int]] = []
        self._closed = False
        self._worked_s = self._unsaved_s = 0.0
        self._allowance_s = _TINY_TASK_S
        self._refused: set[str] = set()

    def add(self, stage: int, index: int, outcome: Any, task_s: float) -> None:
        self._worked_s += task_s
        self._unsaved_s += task_s
        tiny = task_s <= _TINY_TASK_S
        self._allowance_s += _SHARE_FOR_TINY_TASKS * task_s
        if tiny and self._allowance_s < 0:
            return
        started_s = time.perf_counter()
        with self._lock:
            self._append(stage, index, outcome)
            if self._unsaved_s > self._group_s:
                self.flush()
        if tiny:
            self._allowance_s -= time.perf_counter() - started_s

    def flush(self) -> None:
        with self._lock:
            file, rows = self._file, self._rows
            self._file, self._rows, self._unsaved_s = None, [], 0.0
            if file is None:
                return
            started_s = time.perf_counter()
            with file:
                table = np.array(rows, "<i8").tobytes()
                file.write(table + _TAIL.pack(len(rows), zlib.crc32(table)))
            Path(file.name).replace(Path(file.name).with_suffix(_SUFFIX))
            # Groups grow with the run, and faster where the file system is always slow.
            slow_s = min(100 * (time.perf_counter() - started_s), 1.2 * self._group_s)
            share = min(max(self._worked_s / _GROWN_AFTER_S, _FIRST_GROUP_SHARE), 1)
            self._group_s = max(share * self._longest_group_s, slow_s)

    def close(self, keep: bool) -> None:
        """Save what can still be saved, or else remove all of this rank's files."""
        with self._lock, contextlib.suppress(OSError):
            self._closed = True
            self.flush()
        if not keep:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _append(self, stage: int, index: int, outcome: Any) -> None:
        if self._closed:
            return
        try:
            pieces = encode(outcome)
        except UnstorableError as error:
            if str(error) not in self._refused:
                self._refused.add(str(error))
                print(f"warning: outcomes that hold {error} get no checkpoint", file=sys.stderr)
            return
        if self._file is None:
            self._folder.mkdir(exist_ok=True)
            self._file = (self._folder / f"{time.time_ns()}.part").open("wb", buffering=2**18)
        offset, size, checksum = self._file.tell(), 0, 0
        for piece in pieces:
            size += self._file.write(piece)
            checksum = zlib.crc32(piece, checksum)
        self._rows.append((stage, index, offset, size, checksum))


def read_tables(_: None, folder: Path) -> list[tuple[str, Integers | None]]:
    """The table of each file of one rank. A damaged file has None, and is removed."""
    tables = []
    for path in folder.iterdir():
        table = _read_table(path) if path.suffix == _SUFFIX else None
        if path.suffix == _SUFFIX:
            tables.append((str(path), table))
        if table is None:
            path.unlink()
    return tables


def _read_table(path: Path) -> Integers | None:
    with contextlib.suppress(OSError, ValueError, struct.error), path.open("rb") as file:
        end = file.seek(-_TAIL.size, 2)
        count, checksum = _TAIL.unpack(file.read())
        if 0 <= count * _ROW_BYTES <= end:
            file.seek(end - count * _ROW_BYTES)
            data = file.read(count * _ROW_BYTES)
            if zlib.crc32(data) == checksum and (count or not end):
                return np.frombuffer(data, "<i8").reshape(count, 5)
    return None


class Catalogue:
    """Where earlier runs stored which tasks."""

    def __init__(self, tables: Iterable[tuple[str, Integers | None]] = ()) -> None:
        # Files are named by time, so a task that was damaged and redone is taken from the last.
        files = sorted(tables, key=lambda pair: Path(pair[0]).name)
        self.damaged_files = sum(table is None for _, table in files)
        self._paths = [path for path, _ in files]
        rows = np.vstack(
            [np.empty((0, 6), np.int64)]
            + [
                np.column_stack([table, np.full(len(table), number)])
                for number, (_, table) in enumerate(files)
                if table is not None
            ]
        )
        rows = rows[np.lexsort((-rows[:, 5], rows[:, 1], rows[:, 0]))]
        is_first = np.ones(len(rows), bool)
        is_first[1:] = (rows[1:, :2] != rows[:-1, :2]).any(axis=1)
        self._rows = rows[is_first]
        self._stages = np.ascontiguousarray(self._rows[:, 0])

    def __len__(self) -> int:
        return len(self._rows)

    def of_stage(self, stage: int | None) -> dict[int, Location]:
        if stage is None:
            return {}
        start, stop = np.searchsorted(self._stages, [stage, stage + 1])
        return {
            index: Location(self._paths[file], offset, size, checksum)
            for _, index, offset, size, checksum, file in self._rows[start:stop].tolist()
        }


def load(location: Location) -> Any:
    try:
        with Path(location.path).open("rb") as file:
            file.seek(location.offset)
            data = file.read(location.size)
        if zlib.crc32(data) == location.checksum:
            return decode(data)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ImportError):
        pass
    raise DamagedError
