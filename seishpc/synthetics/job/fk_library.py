"""Build an FK library of any size on any number of ranks.

The engine works frequency by frequency, and the file is ordered node by node. So one round of
tasks leaves blocks of spectra in scratch files, and a second round gathers each node's pieces and
writes its traces into the library. Only their ragged ends pass through rank 0.

The scratch files are also the checkpoints. Each piece ends in a checksum, and a task that finds
its file whole has nothing to do.
"""

import errno
import math
import os
import uuid
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np

from seishpc.arrays import Complexes
from seishpc.greens.fk.seismograms import FkEngine, problem_for, spectra_to_traces
from seishpc.greens.fk.spectra import FkProblem, block_spectra
from seishpc.io.slots import Receipt, Slots
from seishpc.job.context import Context
from seishpc.job.schema import Estimate
from seishpc.synthetics.job.library_build import Grid, LibraryPlan
from seishpc.tasks import blocks

# Enough for a thousand ranks to finish together.
_WANTED_TASKS = 4096
_SHORTEST_TASK_S = 0.05
_MOST_FREQUENCIES = 16
# With fewer depths times frequencies than this, the Bessel functions cost more than their sums.
_FEWEST_ROWS = 64
_MOST_DEPTHS = 64
# A pass through the layers should take no more than this fraction of a task.
_LAYER_FRACTION = 0.1
_CHECKSUM_BYTES = 4
# Unscaled, damped spectra in SI units can underflow single precision.
_SCALE = 2.0**70

Task = tuple[slice, slice, slice]  # depths, distances, frequencies


@dataclass(frozen=True, eq=False)
class Blocks:
    """How the spectra are cut. A piece is one depth and `piece` distances of a block."""

    problem: FkProblem
    depths: int
    distances: int
    frequencies: int
    piece: int

    @classmethod
    def cut(cls, problem: FkProblem, grid: Grid) -> "Blocks":
        depth_count, distance_count = grid.tables["start_s"].shape
        layers_ns, depth_ns = problem.geometry.cost_ns()
        parts = max(int(depth_count * _LAYER_FRACTION * depth_ns / layers_ns), 1)
        depths = min(-(-depth_count // parts), _MOST_DEPTHS)
        wanted = int(np.clip(problem.cpu_s() / _SHORTEST_TASK_S, 1, _WANTED_TASKS))
        frequencies = max(problem.frequencies.count * parts // wanted, _FEWEST_ROWS // depths)
        cut = cls(problem, depths, 0, min(frequencies, _MOST_FREQUENCIES), grid.distances_per_task)
        pieces = -(-distance_count // cut.piece)
        while (cut := replace(cut, distances=pieces * cut.piece)).task_bytes > grid.work_bytes:
            if pieces > 1:
                pieces = -(-pieces // 2)
            elif cut.depths > 1:
                cut = replace(cut, depths=-(-cut.depths // 2))
            else:
                break
        return cut

    @property
    def task_bytes(self) -> float:
        rows = self.depths * self.frequencies * len(self.problem.geometry.functions)
        return 4e3 * rows + self.distances * (1.6e4 + 56 * rows)

    @cached_property
    def dtype(self) -> np.dtype[np.complexfloating]:
        """Single precision, if its rounding stays harmless when the damping is undone."""
        return np.dtype(np.complex64 if self.problem.tolerance >= 1e-3 else np.complex128)

    @cached_property
    def axes(self) -> tuple[list[slice], list[slice], list[slice]]:
        """The blocks of depths, of distances and of frequencies."""
        geometry = self.problem.geometry
        depths = blocks(len(geometry.depths_km), self.depths)
        distances = blocks(len(geometry.distances_km), self.distances)
        return depths, distances, blocks(self.problem.frequencies.count, self.frequencies)

    def tasks(self) -> list[Task]:
        """The costly high frequencies first."""
        depths, distances, frequencies = self.axes
        return [
            (*nodes, band) for band in frequencies[::-1] for nodes in product(depths, distances)
        ]

    def tasks_holding(self, depth: int, distance: int) -> list[Task]:
        depths, distances, frequencies = self.axes
        nodes = depths[depth // self.depths], distances[distance // self.distances]
        return [(*nodes, band) for band in frequencies]


@dataclass(frozen=True, eq=False)
class Scratch:
    """One file for each block of spectra."""

    cut: Blocks
    folder: Path

    def store(self, task: Task) -> None:
        depths, distances, frequencies = task
        spectra = block_spectra(self.cut.problem.at(distances), (depths, frequencies))
        spectra *= _SCALE
        unfinished = self.folder / f"{uuid.uuid4().hex}.part"  # two ranks may mend one file
        with unfinished.open("wb") as file:
            for at_depth, rows in product(spectra, blocks(spectra.shape[1], self.cut.piece)):
                data = at_depth[rows].astype(self.cut.dtype, order="C").tobytes()
                file.write(data + _checksum(_name(task), file.tell(), data))
        unfinished.replace(self.folder / _name(task))

    def is_whole(self, task: Task) -> bool:
        depths, distances, _ = task
        starts = range(distances.start, distances.stop, self.cut.piece)
        nodes = product(range(depths.start, depths.stop), starts)
        return all(self._piece(task, *node) is not None for node in nodes)

    def gather(self, depth: int, distance: int) -> Complexes:
        """All frequencies of the piece that begins at a node. What is damaged is made anew."""
        pieces = []
        for task in self.cut.tasks_holding(depth, distance):
            if (piece := self._piece(task, depth, distance)) is None:
                self.store(task)
                if (piece := self._piece(task, depth, distance)) is None:
                    raise OSError(errno.EIO, f"{_name(task)} in {self.folder} does not read back")
            pieces.append(piece)
        spectra = np.concatenate(pieces, axis=-1, dtype=complex)
        spectra *= 1 / _SCALE
        return spectra

    def _piece(self, task: Task, depth: int, distance: int) -> Complexes | None:
        depths, distances, frequencies = task
        shape = len(self.cut.problem.geometry.functions), frequencies.stop - frequencies.start
        node_bytes = shape[0] * shape[1] * self.cut.dtype.itemsize
        across, before = distances.stop - distances.start, distance - distances.start
        depth_bytes = across * node_bytes + -(-across // self.cut.piece) * _CHECKSUM_BYTES
        offset = (depth - depths.start) * depth_bytes
        offset += before * node_bytes + before // self.cut.piece * _CHECKSUM_BYTES
        size = min(self.cut.piece, across - before) * node_bytes
        name = _name(task)
        try:
            # Without pathlib and buffers, which would take longer than the reading.
            descriptor = os.open(f"{self.folder}/{name}", os.O_RDONLY)
        except FileNotFoundError:
            return None
        try:
            stored = memoryview(os.pread(descriptor, size + _CHECKSUM_BYTES, offset))
        finally:
            os.close(descriptor)
        if stored[size:] != _checksum(name, offset, stored[:size]):
            return None
        return np.frombuffer(stored[:size], self.cut.dtype).reshape(-1, *shape)


def _name(task: Task) -> str:
    return f"{task[0].start}-{task[1].start}-{task[2].start}"


def _checksum(name: str, offset: int, data: bytes | memoryview) -> bytes:
    """It covers the position too, so that a piece is never taken for another."""
    position = zlib.crc32(f"{name}:{offset}".encode())
    return zlib.crc32(data, position).to_bytes(_CHECKSUM_BYTES, "little")


@dataclass(frozen=True, eq=False)
class FkLibraryPlan(LibraryPlan):
    engine: FkEngine

    @cached_property
    def cut(self) -> Blocks:
        grid = self.grid
        geometry = replace(self.engine.geometry(grid.first), depths_km=grid.depths_km)
        first_s = grid.tables["first_arrival_s"]
        problem = problem_for(geometry, grid.sampling, first_s, self.engine.tolerance)
        return Blocks.cut(problem, grid)

    def estimate(self) -> Estimate:
        traces, cut, grid = super().estimate(), self.cut, self.grid
        values = grid.tables["start_s"].size * len(grid.functions) * cut.problem.frequencies.count
        return replace(
            traces,
            tasks=traces.tasks + math.prod(map(len, cut.axes)),
            memory_bytes=max(
                traces.memory_bytes, grid.memory_bytes - grid.work_bytes + cut.task_bytes
            ),
            disk_bytes=traces.disk_bytes + values * cut.dtype.itemsize,
            cpu_s=cut.problem.cpu_s() + 6e-8 * values + self.timing_s,
        )

    def fill(self, context: Context, slots: Slots) -> Iterator[Receipt]:
        assert context.scratch
        scratch = Scratch(self.cut, context.scratch / "spectra")
        scratch.folder.mkdir(exist_ok=True)
        mapper, shared = context.mapper, (scratch, self.grid, slots)
        # The outcomes are empty, but they tell a later run that there is work to resume.
        for _ in mapper.map(_store, scratch, self.cut.tasks(), "Spectra", intact=_is_stored):
            pass
        return mapper.map(_transform, shared, self.grid.tasks(), "Traces", checkpoint=False)


def _store(scratch: Scratch, task: Task) -> None:
    if not scratch.is_whole(task):
        scratch.store(task)


def _is_stored(scratch: Scratch, task: Task, _: None) -> bool:
    return scratch.is_whole(task)


def _transform(shared: tuple[Scratch, Grid, Slots], task: tuple[int, slice]) -> Receipt:
    scratch, grid, slots = shared
    depth, distances = task
    request, frequencies = grid.request(*task), scratch.cut.problem.frequencies
    spectra = scratch.gather(depth, distances.start)
    traces = spectra_to_traces(frequencies, spectra, request.start_s, request.dt_s, request.samples)
    return slots.write([(task, traces)])
