"""Finished tasks on disk.

In each run a rank appends to two files in its folder: the outcomes, and an index of where each
lies. A checksum covers an outcome and the task's name, so damage to either file costs only the
tasks that it touches, and a kill may cut both anywhere.
"""

import contextlib
import shutil
import struct
import threading
import time
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from seishpc.arrays import Integers
from seishpc.parallel.encoding import UnstorableError, decode, encode
from seishpc.parallel.log import log

FILES_PER_RANK = 2
_OUTCOMES, _INDEX = ".outcomes", ".index"
# The map's key, the task's number, and the outcome's offset, size and checksum.
_ROW = struct.Struct("<5q")
# Short tasks are written in groups, which grow with the run.
_SHORTEST_GROUP_S, _LONGEST_GROUP_S, _GROUP_SHARE = 0.04, 1.0, 0.02
# Tasks this short are stored only while storing them takes no more than this share of their time.
_TINY_TASK_S, _SHARE_FOR_TINY_TASKS = 0.01, 0.02


class Location(NamedTuple):
    path: str
    offset: int
    size: int
    checksum: int
    first_checksum: int  # of the task's name


def _name_checksum(stage: int, index: int) -> int:
    return zlib.crc32(struct.pack("<2q", stage, index))


class DamagedError(Exception):
    """A stored outcome that cannot be trusted."""


class Journal:
    """Stores the outcomes that one rank computes. Any of its threads may call it."""

    def __init__(self, folder: Path, rank: int) -> None:
        self._folder = folder / str(rank)
        self._lock = threading.RLock()
        self._files: list[BinaryIO] = []
        self._rows: list[bytes] = []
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
            group_s = min(max(_GROUP_SHARE * self._worked_s, _SHORTEST_GROUP_S), _LONGEST_GROUP_S)
            if self._unsaved_s > group_s:
                self._flush()
        if tiny:
            self._allowance_s -= time.perf_counter() - started_s

    def close(self, keep: bool) -> None:
        """Save what can still be saved, or else remove all of this rank's files."""
        with self._lock:
            self._closed = True
            for step in (self._flush, *(file.close for file in self._files)):
                with contextlib.suppress(OSError):
                    step()
        if not keep:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _flush(self) -> None:
        rows, self._rows, self._unsaved_s = self._rows, [], 0.0
        if rows:
            outcomes, index = self._files
            outcomes.flush()
            index.write(b"".join(rows))
            index.flush()

    def _append(self, stage: int, index: int, outcome: Any) -> None:
        if self._closed:
            return
        try:
            pieces = encode(outcome)
        except UnstorableError as error:
            if str(error) not in self._refused:
                self._refused.add(str(error))
                log(f"warning: outcomes that hold {error} get no checkpoint")
            return
        if not self._files:
            self._folder.mkdir(exist_ok=True)
            # A rank of a killed run may still be writing, so no run appends to another's files.
            stem = self._folder / str(time.time_ns())
            self._files = [stem.with_suffix(end).open("wb", 2**18) for end in (_OUTCOMES, _INDEX)]
        file = self._files[0]
        offset, size, checksum = file.tell(), 0, _name_checksum(stage, index)
        for piece in pieces:
            size += file.write(piece)
            checksum = zlib.crc32(piece, checksum)
        self._rows.append(_ROW.pack(stage, index, offset, size, checksum))


def read_tables(_: None, folder: Path) -> list[tuple[str, Integers]]:
    """Each file of outcomes of one rank, with its index."""
    tables = []
    for path in folder.glob(f"*{_INDEX}"):
        data = path.read_bytes()
        rows = np.frombuffer(data, "<i8", len(data) // _ROW.size * 5).reshape(-1, 5)
        # A crash of the machine can leave zeros.
        tables.append((str(path.with_suffix(_OUTCOMES)), rows[rows[:, 3] > 0]))
    return tables


class Catalogue:
    """Where earlier runs stored which tasks."""

    def __init__(self, tables: Iterable[tuple[str, Integers]] = ()) -> None:
        # Files are named by time, so a task that was damaged and redone is taken from the last.
        files = sorted(tables, key=lambda pair: Path(pair[0]).name)
        self._paths = [path for path, _ in files]
        rows = np.vstack(
            [np.empty((0, 6), np.int64)]
            + [
                np.column_stack([table, np.full(len(table), number)])
                for number, (_, table) in enumerate(files)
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
            index: Location(self._paths[file], offset, size, checksum, _name_checksum(stage, index))
            for _, index, offset, size, checksum, file in self._rows[start:stop].tolist()
        }


def load(location: Location) -> Any:
    try:
        with Path(location.path).open("rb") as file:
            if location.size > file.seek(0, 2) - location.offset:
                raise DamagedError
            file.seek(location.offset)
            data = file.read(location.size)
        if zlib.crc32(data, location.first_checksum) == location.checksum:
            return decode(data)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, ImportError):
        pass
    raise DamagedError
