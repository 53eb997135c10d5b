"""How all ranks write traces into one unfinished library, without parallel HDF5.

HDF5 has set the space aside and never touches it. But a client of a network file system writes
back whole pages, and so can undo what another wrote beside it. Therefore a task writes only the
pages that it fills. It hands its ragged ends to rank 0, which also writes HDF5's own bytes, so that
every page has one writer.
"""

import os
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from seishpc.arrays import Floats, Integers
from seishpc.io.checksums import Checksums, checksums_by_node

STORED = np.dtype("<f4")
# The largest page of x86-64, ARM and POWER clusters, and a multiple of the others.
PAGE_BYTES = 2**16

Row = tuple[int, slice]  # a depth and some distances


@dataclass(frozen=True, eq=False)
class Receipt:
    """What a task wrote, and what it leaves to rank 0."""

    rows: list[Row]
    checksums: list[Checksums]  # for each row, shaped (part, distance)
    ends: list[tuple[int, NDArray[np.uint8]]]  # by their offsets in the file


@dataclass(frozen=True, eq=False)
class Slots:
    """Where each node's traces lie."""

    path: Path
    functions: int
    # By data set, the lead-in first if there is one: its samples, and its offsets by node.
    parts: dict[str, tuple[int, Integers]]

    def write(self, traces: Iterable[tuple[Row, Floats]]) -> Receipt:
        """All traces of a task: shaped (distance, function, time), beginning with the lead-in."""
        rows, checksums = [], []
        with self.path.open("r+b", buffering=0) as file:
            pages = _Pages(file)
            for row, values in traces:
                first, sums = 0, []
                for samples, offsets in self.parts.values():
                    stored = values[..., first : first + samples].astype(STORED, order="C")
                    sums.append(checksums_by_node(stored, stored.shape[:1]))
                    breaks = np.flatnonzero(np.diff(offsets[row]) != stored[0].nbytes) + 1
                    starts = offsets[row][[0, *breaks]].tolist()
                    for start, run in zip(starts, np.split(stored, breaks), strict=True):
                        pages.add(start, run.tobytes())
                    first += samples
                rows.append(row)
                checksums.append(np.array(sums))
        ends = [(start, np.frombuffer(data, np.uint8)) for start, data in pages.held.items()]
        return Receipt(rows, checksums, ends)

    def complete(self, receipts: Iterable[Receipt]) -> Checksums:
        """On rank 0: write the ends. Gives the checksums, shaped (part, depth, distance)."""
        _, offsets = next(iter(self.parts.values()))
        checksums = np.zeros((len(self.parts), *offsets.shape), np.uint32)
        with self.path.open("r+b", buffering=0) as file:
            for receipt in receipts:
                for start, data in receipt.ends:
                    _write_at(file, start, data.data)
                for (depth, distances), sums in zip(receipt.rows, receipt.checksums, strict=True):
                    checksums[:, depth, distances] = sums
            os.fsync(file.fileno())
        return checksums

    def read(self, depth: int, distance: int) -> Floats:
        """A node's traces, lead-in first."""
        parts = [
            np.fromfile(
                self.path, STORED, self.functions * samples, offset=int(at[depth, distance])
            )
            for samples, at in self.parts.values()
        ]
        return np.concatenate([p.reshape(self.functions, -1) for p in parts], axis=1, dtype=float)

    def checksums_on_disk(self, row: Row) -> Checksums:
        """Shaped (part, distance). What this machine has cached might hide another's writing."""
        found = []
        with self.path.open("rb", buffering=0) as file:
            descriptor = file.fileno()
            for samples, offsets in self.parts.values():
                size, starts = STORED.itemsize * self.functions * samples, offsets[row].tolist()
                if hasattr(os, "posix_fadvise"):
                    first = min(starts) // PAGE_BYTES * PAGE_BYTES
                    length = -((first - max(starts) - size) // PAGE_BYTES) * PAGE_BYTES
                    os.posix_fadvise(descriptor, first, length, os.POSIX_FADV_DONTNEED)
                found.append([zlib.crc32(os.pread(descriptor, size, start)) for start in starts])
        return np.array(found, np.uint32)


@dataclass
class _Pages:
    """Joins neighbouring bytes, writes each page once it is full, and holds the rest."""

    file: BinaryIO
    held: dict[int, bytes] = field(default_factory=dict)  # by their start
    _starts: dict[int, int] = field(default_factory=dict)  # of those, by their end

    def add(self, start: int, data: bytes) -> None:
        if start in self._starts:
            start = self._starts[start]
            data = self._take(start) + data
        if start + len(data) in self.held:
            data += self._take(start + len(data))
        head = -start % PAGE_BYTES
        tail = head + max(len(data) - head, 0) // PAGE_BYTES * PAGE_BYTES
        if tail == head:
            self._hold(start, data)
            return
        _write_at(self.file, start + head, memoryview(data)[head:tail])
        self._hold(start, data[:head])
        self._hold(start + tail, data[tail:])

    def _hold(self, start: int, data: bytes) -> None:
        if data:
            self.held[start], self._starts[start + len(data)] = data, start

    def _take(self, start: int) -> bytes:
        data = self.held.pop(start)
        del self._starts[start + len(data)]
        return data


def _write_at(file: BinaryIO, start: int, data: memoryview) -> None:
    while data:
        written = os.pwrite(file.fileno(), data, start)
        start, data = start + written, data[written:]
