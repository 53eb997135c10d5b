"""What all engines of the job `greens` share: the grid, the error estimate and the file.

An engine's `Job` subclasses `GreensJob`, and its `plan` returns
`LibraryPlan(engine, self.grid(engine, context), self.tolerance)`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from seishpc.arrays import Booleans, Floats, Integers, evenly_chosen
from seishpc.errors import StoppedError
from seishpc.greens.engine import Engine, Paths, TraceRequest
from seishpc.greens.fk.seismograms import Sampling, sampling_from
from seishpc.greens.fk.spectra import DEFAULT_TOLERANCE
from seishpc.greens.functions import TENSOR_FUNCTIONS
from seishpc.groups import table
from seishpc.io.checksums import Checksums
from seishpc.io.library import NODE_TABLES, Library, allocate_traces, grid_group, write_checksums
from seishpc.io.result_writer import ResultWriter
from seishpc.io.slots import Receipt, Slots
from seishpc.job.context import Context
from seishpc.job.limits import refuse_if_too_large
from seishpc.job.schema import (
    ASCENDING,
    DepthAxis,
    Estimate,
    JobConfig,
    NonNegativeAxis,
    Plan,
    Tolerance,
)
from seishpc.job.tables.time import TimeConfig
from seishpc.signal.damped import PRECURSOR_SAMPLES
from seishpc.synthetics.job.interpolator import LibraryInterpolator
from seishpc.synthetics.job.probes import Probes
from seishpc.synthetics.job.synthesis import warn_of_short_traces
from seishpc.synthetics.job.time_span import longest_time, start_offset_s
from seishpc.tasks import SERIAL, Mapper, blocks

PROGRAM_BYTES = 1.5e8  # Python, NumPy, HDF5 and MPI
_MOST_NODES = 20_000_000
_MANY_NODES = 200_000
_TABLE_BYTES_PER_NODE = 200
# Spectra and their transforms, for each sample of each function.
_WORK_BYTES_PER_SAMPLE = 64
_MOST_DISTANCES_PER_TASK = 32
# Planning finds the arrivals from no more depths than this. The run finds the rest on all ranks.
_PLANNED_DEPTHS = 48
_DEPTHS_PER_TASK = 8
_TIMING_S = 2e-3
_PROBE_BYTES = 1e8

Times = dict[str, Floats]  # the fields of `Timing` that are known, shaped (depth, distance)


@dataclass(frozen=True, eq=False)
class Grid:
    """The nodes of a library and their samples."""

    depths_km: Floats
    first: Paths  # of the first depth
    dt_s: float
    samples: int
    # Samples kept apart, before the start. They hold the ringing of the anti-alias filter, without
    # which a trace that starts close to its first arrival would integrate to a false offset.
    lead_in: int
    tables: dict[str, Floats]
    memory_bytes: float
    # The job's [time], while the tables are only interpolated between some of the depths.
    sketched: TimeConfig | None = None
    long_key: str | None = None  # a time that makes the job larger than its samples do

    @classmethod
    def timed(
        cls, first: Paths, depths_km: Floats, known: Times, time: TimeConfig, memory_bytes: float
    ) -> "Grid":
        first_s = known["first_s"]
        start_s = sampling_from(first_s, time.dt_s, time.samples, time.start_s).start_s
        ringing = np.ceil((start_s - first_s).max() / time.dt_s) + PRECURSOR_SAMPLES
        known = {**known, "start_s": start_s, "first_arrival_s": first_s}
        return cls(
            depths_km,
            first,
            time.dt_s,
            time.samples,
            int(np.clip(ringing, 0, PRECURSOR_SAMPLES)),
            {name: known[name] for name in NODE_TABLES if name in known},
            memory_bytes,
        )

    def completed(self, engine: Engine, mapper: Mapper) -> "Grid":
        """With the true times at every depth."""
        if self.sketched is None:
            return self
        tasks = [self.depths_km[part] for part in blocks(len(self.depths_km), _DEPTHS_PER_TASK)]
        shared = engine, self.first
        parts = list(mapper.map(_times, shared, tasks, "Arrival times", checkpoint=False))
        known = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return self.timed(self.first, self.depths_km, known, self.sketched, self.memory_bytes)

    @property
    def distances_km(self) -> Floats:
        return self.first.distances_km

    @property
    def functions(self) -> tuple[str, ...]:
        return self.first.functions

    @property
    def sampling(self) -> Sampling:
        """With the lead-in."""
        start_s = self.tables["start_s"] - self.lead_in * self.dt_s
        return Sampling(self.dt_s, self.lead_in + self.samples, start_s)

    @property
    def work_bytes(self) -> float:
        """What a task may use. The node tables and their copies come off the job's limit."""
        return (
            self.memory_bytes - PROGRAM_BYTES - _TABLE_BYTES_PER_NODE * self.tables["start_s"].size
        )

    @property
    def node_work_bytes(self) -> int:
        return _WORK_BYTES_PER_SAMPLE * len(self.functions) * (self.lead_in + self.samples)

    @property
    def distances_per_task(self) -> int:
        return int(np.clip(self.work_bytes // self.node_work_bytes, 1, _MOST_DISTANCES_PER_TASK))

    def tasks(self) -> list[tuple[int, slice]]:
        """A depth and a block of distances each."""
        rows = blocks(len(self.distances_km), self.distances_per_task)
        return [(depth, row) for depth in range(len(self.depths_km)) for row in rows]

    def request(self, depth: int, distances: slice | Integers) -> TraceRequest:
        """With the lead-in."""
        depth_km, distances_km = float(self.depths_km[depth]), self.distances_km[distances]
        paths = replace(self.first, depth_km=depth_km, distances_km=distances_km)
        start_s = self.tables["start_s"][depth, distances] - self.lead_in * self.dt_s
        return TraceRequest(paths, self.dt_s, self.lead_in + self.samples, start_s)


def _times(shared: tuple[Engine, Paths], depths_km: Floats) -> Times:
    engine, paths = shared
    timings = [vars(engine.timing(replace(paths, depth_km=z))) for z in depths_km.tolist()]
    names = [name for name, values in timings[0].items() if values is not None]
    return {name: np.array([timing[name] for timing in timings]) for name in names}


def _sketch_times(engine: Engine, first: Paths, depths_km: Floats) -> Times:
    """From a few depths, among them the one nearest the receiver, which it may not touch."""
    nearest = np.abs(depths_km - (first.receiver_depth_km or 0)).argmin()
    chosen = np.union1d(evenly_chosen(len(depths_km), _PLANNED_DEPTHS), nearest)
    known = _times((engine, first), depths_km[chosen])
    if len(chosen) == len(depths_km):
        return known
    place = np.interp(depths_km, depths_km[chosen], np.arange(len(chosen)))
    above = np.minimum(place.astype(int), len(chosen) - 2)
    share = (place - above)[:, None]
    return {name: t[above] + share * np.diff(t, axis=0)[above] for name, t in known.items()}


class NodesJob(JobConfig):
    """A grid of depths and distances."""

    depth_km: DepthAxis
    """Source depths, from the top of the model. One on an interface lies just below it."""
    distance_km: Annotated[NonNegativeAxis, ASCENDING]
    """Epicentral distances."""
    tolerance: Tolerance = DEFAULT_TOLERANCE
    """The relative error allowed. It sets all sampling in wavenumber and frequency."""

    @property
    def longest_axis(self) -> str:
        return "depth_km" if len(self.depth_km) > len(self.distance_km) else "distance_km"

    def check_size(self, context: Context) -> None:
        if (nodes := len(self.depth_km) * len(self.distance_km)) > _MOST_NODES:
            raise context.error(
                self.longest_axis, f"{nodes:,} nodes are over {_MOST_NODES:,}. Take larger steps."
            )


class GreensJob(NodesJob):
    """A library of traces."""

    time: TimeConfig
    """The samples."""
    memory_mb: Annotated[float, Field(ge=200)] = 600
    """The most memory that a rank may use, however large the library."""

    def grid(
        self,
        engine: Engine,
        context: Context,
        receiver_depth_km: float | None = None,
        forces: bool = False,
    ) -> Grid:
        self.check_size(context)
        time, distances_km = self.time, np.array(self.distance_km)
        depths_km = np.array(self.depth_km)
        first = Paths(self.depth_km[0], distances_km, receiver_depth_km, forces)
        self._check_room(len(first.functions), context)
        with context.blaming("depth_km"):
            known = _sketch_times(engine, first, depths_km)
        first_s = known["first_s"]
        long_key = longest_time(start_offset_s(time, first_s), time, first_s.max(), context)
        grid = replace(
            Grid.timed(first, depths_km, known, time, 1e6 * self.memory_mb),
            sketched=time if len(depths_km) > _PLANNED_DEPTHS else None,
            long_key=long_key,
        )
        sampling = Sampling(time.dt_s, time.samples, grid.tables["start_s"])
        if (sampling.end_s < first_s).all():
            raise context.error(
                "time",
                f"all traces end before the first arrival, at {first_s.min():.3g} s. "
                "Remove start_s, or add samples.",
            )
        if "last_s" in known:
            warn_of_short_traces(known["last_s"] - sampling.end_s, distances_km, time, context)
        if (late := sampling.start_s > first_s).any():
            context.warn(
                f"Traces out to {distances_km[late.any(axis=0)].max():g} km start after their "
                "first arrival. Remove time.start_s if synth or search is to use them."
            )
        with context.blaming("time"):
            for caution in engine.check(grid.request(0, slice(None))):
                context.warn(caution)
        return grid

    def _check_room(self, functions: int, context: Context) -> None:
        """Before the arrival times, which take long on a grid that is far too large."""
        nodes, samples = len(self.depth_km) * len(self.distance_km), self.time.samples
        if nodes > _MANY_NODES:
            size = Estimate(1, 0, 4.0 * nodes * functions * samples, 0, self.longest_axis)
            refuse_if_too_large(size, context, context.output.parent if context.output else Path())
        work_bytes = _WORK_BYTES_PER_SAMPLE * functions * (samples + PRECURSOR_SAMPLES)
        needed_mb = (PROGRAM_BYTES + _TABLE_BYTES_PER_NODE * nodes + work_bytes) / 1e6
        if needed_mb > self.memory_mb:
            raise context.error(
                "memory_mb",
                f"the traces of one node and the times of all take {np.ceil(needed_mb):.0f} MB. "
                f"Raise it to that, or shrink time.samples or {self.longest_axis}.",
            )


@dataclass(frozen=True, eq=False)
class LibraryPlan(Plan):
    engine: Engine
    grid: Grid
    tolerance: float

    def estimate(self) -> Estimate:
        grid, rows = self.grid, blocks(len(self.grid.distances_km), self.grid.distances_per_task)
        tasks, middle = len(grid.depths_km) * len(rows), len(grid.depths_km) // 2
        shape = (*grid.tables["start_s"].shape, len(grid.functions), grid.lead_in + grid.samples)
        axes = {"depth_km": 10 * shape[0], "distance_km": shape[1], "time.samples": shape[3] / 4}
        return Estimate(
            tasks=tasks,
            memory_bytes=grid.memory_bytes
            - grid.work_bytes
            + grid.distances_per_task * grid.node_work_bytes,
            disk_bytes=4.0 * np.prod(shape, dtype=float),
            cpu_s=tasks * self.engine.cpu_s(grid.request(middle, rows[len(rows) // 2]))
            + self.timing_s,
            largest_axis=grid.long_key or max(axes, key=lambda key: axes[key]),
            lines=[f"{shape[0]} depths, {shape[1]} distances, {shape[2]} functions"],
        )

    @property
    def timing_s(self) -> float:
        """Roughly what the arrival times take on one core."""
        return _TIMING_S * len(self.grid.depths_km)

    def compute(self, context: Context, result: ResultWriter) -> None:
        with context.blaming("depth_km"):
            grid = self.grid.completed(self.engine, context.mapper)
        replace(self, grid=grid)._write(context, result)

    def _write(self, context: Context, result: ResultWriter) -> None:
        grid = self.grid
        result.write("", self.engine.to_group())
        write_grid(result, grid.depths_km, grid.first)
        slots = allocate_traces(
            result, grid.functions, grid.tables, grid.dt_s, grid.samples, grid.lead_in
        )
        checksums = slots.complete(self.fill(context, slots))
        for name, sums in zip(slots.parts, checksums, strict=True):
            write_checksums(result, name, sums)
        self._read_back(context, slots, checksums)
        result.write("summary", {"samples": grid.samples, "dt_s": grid.dt_s})
        if finer := self.engine.finer():

            def both(depth: int, distances: Integers) -> tuple[Floats, Floats]:
                stored = np.array([slots.read(depth, n) for n in distances])
                traces = finer.traces(grid.request(depth, distances), context.mapper)
                return stored[..., grid.lead_in :], traces[..., grid.lead_in :]

            # A trace that ends before its first arrival has no size to measure an error by.
            reached = grid.sampling.end_s >= grid.tables["first_arrival_s"]
            nodes_km = grid.depths_km, grid.distances_km
            write_error(context, result, nodes_km, reached, both, self.tolerance, self.remedy)
        library = replace(Library.of(result.so_far()), unfinished=slots.read)
        fitting = int(min(grid.work_bytes, _PROBE_BYTES) // grid.node_work_bytes)
        at_once = max(fitting, grid.distances_per_task)
        probes = Probes.of(LibraryInterpolator(library))
        probes.trace_errors(self.engine, context.mapper, at_once).write(result)

    @property
    def remedy(self) -> str:
        """What to do when the tolerance is missed."""
        return "Lower tolerance."

    def fill(self, context: Context, slots: Slots) -> Iterator[Receipt]:
        """Have the ranks write all traces."""
        shared, tasks = (self.engine, self.grid, slots), self.grid.tasks()
        return context.mapper.map(_write_nodes, shared, tasks, "Traces", checkpoint=False)

    def _read_back(self, context: Context, slots: Slots, checksums: Checksums) -> None:
        grid, rows = self.grid, self.grid.tasks()
        found = context.mapper.map(_on_disk, slots, rows, "Reading back", checkpoint=False)
        for (depth, distances), sums in zip(rows, found, strict=True):
            if (differs := (sums != checksums[:, depth, distances]).any(axis=0)).any():
                raise StoppedError(
                    f"{context.output}: the node at depth {grid.depths_km[depth]:g} km and "
                    f"distance {grid.distances_km[distances][differs][0]:g} km does not read back "
                    "as it was written. Run the job again, or write to another file system."
                )


def _write_nodes(shared: tuple[Engine, Grid, Slots], task: tuple[int, slice]) -> Receipt:
    engine, grid, slots = shared
    return slots.write([(task, engine.traces(grid.request(*task), SERIAL))])


def _on_disk(slots: Slots, row: tuple[int, slice]) -> Checksums:
    return slots.checksums_on_disk(row)


def write_grid(result: ResultWriter, depths_km: Floats, first: Paths) -> None:
    result.write("", grid_group(depths_km, first.distances_km, first.functions))
    if first.receiver_depth_km is not None:
        result.write("", {"receiver_depth_km": first.receiver_depth_km})
    for name, nodes_km in (("depths", depths_km), ("distances", first.distances_km)):
        coverage = f"{len(nodes_km)} from {nodes_km[0]:g} to {nodes_km[-1]:g} km"
        result.write("summary", {name: coverage})


def write_error(
    context: Context,
    result: ResultWriter,
    nodes_km: tuple[Floats, Floats],
    eligible: Booleans,
    both: Callable[[int, Integers], tuple[Floats, Floats]],
    tolerance: float,
    remedy: str,
) -> None:
    """Estimate the error at the corners of the grid and a few nodes between them.

    `both` gives the stored and the finer functions at a depth and some distances.
    """
    (depths_km, distances_km), rows = nodes_km, []
    for depth in _spread(eligible.sum(axis=1) > 0, 2 if len(depths_km) < 30 else 3):
        distances = _spread(eligible[depth], 4)
        for distance, stored, finer in zip(distances, *both(depth, distances), strict=True):
            # Forces have other units than moments.
            kinds = [
                np.split(values, [len(TENSOR_FUNCTIONS)]) for values in (stored - finer, finer)
            ]
            error = max(
                np.linalg.norm(miss) / (np.linalg.norm(size) + 1e-300)
                for miss, size in zip(*kinds, strict=True)
            )
            rows.append((depths_km[depth], distances_km[distance], error))
    depth_km, distance_km, errors = np.transpose(rows)
    columns = table("node", at_depth_km=depth_km, at_distance_km=distance_km, relative_l2=errors)
    result.write("error", columns)
    result.write("summary", {"tolerance": tolerance, "estimated_error": errors.max()})
    if not errors.max() <= tolerance:
        worst = errors.argmax()
        context.warn(
            f"The tolerance of {tolerance:g} is missed: finer sampling changes the node at depth "
            f"{depth_km[worst]:g} km and distance {distance_km[worst]:g} km by "
            f"{errors[worst]:.2g}. {remedy}"
        )


def _spread(eligible: Booleans, most: int) -> Integers:
    indices = np.flatnonzero(eligible)
    return indices[evenly_chosen(len(indices), most)]
