"""What all engines of the job `greens` share: the grid and the file.

An engine's `Job` subclasses `GreensJob`, and its `plan` returns
`LibraryPlan(engine, self.grid(engine, context))`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats, evenly_chosen
from seishpc.errors import StoppedError
from seishpc.greens.engine import Engine, Paths, TraceRequest
from seishpc.greens.fk.seismograms import FkEngine, Sampling, sampling_from
from seishpc.greens.fk.spectra import DEFAULT_TOLERANCE
from seishpc.groups import table
from seishpc.io.checksums import Checksums
from seishpc.io.library import (
    NODE_TABLES,
    InterpolationErrors,
    Library,
    allocate_traces,
    grid_group,
    write_checksums,
)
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
from seishpc.synthetics.interpolator import Interpolator
from seishpc.synthetics.job.synthesis import warn_of_short_traces
from seishpc.synthetics.job.time_span import longest_time, start_offset_s
from seishpc.synthetics.probes import ProbeErrors, Probes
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
    time: TimeConfig
    # The engine's `Timing`. While `is_sketched`, it is interpolated between some of the depths.
    known: Times
    is_sketched: bool
    is_causal: bool  # as the engine is
    memory_bytes: float
    long_key: str | None  # a time that makes the job larger than its samples do

    @cached_property
    def tables(self) -> dict[str, Floats]:
        first_s, time = self.known["first_s"], self.time
        start_s = sampling_from(first_s, time.dt_s, time.samples, time.start_s).start_s
        known = {**self.known, "start_s": start_s, "first_arrival_s": first_s}
        return {name: known[name] for name in NODE_TABLES if name in known}

    @cached_property
    def lead_in(self) -> int:
        """Samples kept apart, before the start.

        They hold the ringing of the anti-alias filter, or all that precedes a sum of modes.
        Without that a trace would integrate to a false offset.
        """
        late = np.ceil((self.tables["start_s"] - self.known["first_s"]).max() / self.time.dt_s)
        return PRECURSOR_SAMPLES + int(np.clip(late, -PRECURSOR_SAMPLES, 0)) * self.is_causal

    def completed(self, engine: Engine, mapper: Mapper) -> "Grid":
        """With the true times at every depth."""
        if not self.is_sketched:
            return self
        tasks = [self.depths_km[part] for part in blocks(len(self.depths_km), _DEPTHS_PER_TASK)]
        shared = engine, self.first
        parts = list(mapper.map(_times, shared, tasks, "Arrival times", checkpoint=False))
        known = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return replace(self, known=known, is_sketched=False)

    @property
    def distances_km(self) -> Floats:
        return self.first.distances_km

    @property
    def functions(self) -> tuple[str, ...]:
        return self.first.functions

    @property
    def sampling(self) -> Sampling:
        """With the lead-in."""
        start_s = self.tables["start_s"] - self.lead_in * self.time.dt_s
        return Sampling(self.time.dt_s, self.lead_in + self.time.samples, start_s)

    @property
    def work_bytes(self) -> float:
        """What a task may use. The node tables and their copies come off the job's limit."""
        return (
            self.memory_bytes - PROGRAM_BYTES - _TABLE_BYTES_PER_NODE * self.tables["start_s"].size
        )

    @property
    def node_work_bytes(self) -> int:
        return _WORK_BYTES_PER_SAMPLE * len(self.functions) * (self.lead_in + self.time.samples)

    @property
    def distances_per_task(self) -> int:
        return int(np.clip(self.work_bytes // self.node_work_bytes, 1, _MOST_DISTANCES_PER_TASK))

    @property
    def probes_at_once(self) -> int:
        fitting = int(min(self.work_bytes, _PROBE_BYTES) // self.node_work_bytes)
        return max(fitting, self.distances_per_task)

    def tasks(self) -> list[tuple[int, slice]]:
        """A depth and a block of distances each."""
        rows = blocks(len(self.distances_km), self.distances_per_task)
        return [(depth, row) for depth in range(len(self.depths_km)) for row in rows]

    def request(self, depth: int, distances: slice) -> TraceRequest:
        """With the lead-in."""
        depth_km, distances_km = float(self.depths_km[depth]), self.distances_km[distances]
        paths = replace(self.first, depth_km=depth_km, distances_km=distances_km)
        start_s = self.tables["start_s"][depth, distances]
        return TraceRequest(paths, self.time.dt_s, self.time.samples, start_s).led_in(self.lead_in)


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
    position = np.interp(depths_km, depths_km[chosen], np.arange(len(chosen)))
    above = np.minimum(position.astype(int), len(chosen) - 2)
    fraction = (position - above)[:, None]
    return {name: t[above] + fraction * np.diff(t, axis=0)[above] for name, t in known.items()}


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
        sketched, memory_bytes = len(depths_km) > _PLANNED_DEPTHS, 1e6 * self.memory_mb
        grid = Grid(
            depths_km, first, time, known, sketched, engine.is_causal, memory_bytes, long_key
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

    def estimate(self) -> Estimate:
        grid, rows = self.grid, blocks(len(self.grid.distances_km), self.grid.distances_per_task)
        tasks, middle = len(grid.depths_km) * len(rows), len(grid.depths_km) // 2
        shape = (
            *grid.tables["start_s"].shape,
            len(grid.functions),
            grid.lead_in + grid.time.samples,
        )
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
            plan = replace(self, grid=self.grid.completed(self.engine, context.mapper))
        slots = plan._write_traces(context, result)
        library = replace(Library.of(result.so_far()), unfinished=slots.read)
        probes = Probes.of(Interpolator(library), far_field=library.engine == "teleseismic")
        errors = probes.trace_errors(self.engine.finer(), context.mapper, self.grid.probes_at_once)
        if isinstance(self.engine, FkEngine):  # no other has a tolerance
            write_node_errors(context, result, errors, self.engine)
        InterpolationErrors(*errors[:-1]).write(result)

    def _write_traces(self, context: Context, result: ResultWriter) -> Slots:
        grid = self.grid
        result.write("", self.engine.to_group())
        write_grid(result, grid.depths_km, grid.first)
        slots = allocate_traces(
            result, grid.functions, grid.tables, grid.time.dt_s, grid.time.samples, grid.lead_in
        )
        checksums = slots.complete(self.fill(context, slots))
        for name, sums in zip(slots.parts, checksums, strict=True):
            write_checksums(result, name, sums)
        self._read_back(context, slots, checksums)
        result.write("summary", {"samples": grid.time.samples, "dt_s": grid.time.dt_s})
        return slots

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


def write_node_errors(
    context: Context, result: ResultWriter, found: ProbeErrors, engine: FkEngine
) -> None:
    """Store how much finer sampling changes some nodes, and warn if that exceeds the tolerance."""
    rows, columns = np.nonzero(found.on_nodes != -1)
    depth_km, distance_km = found.depths_km[rows], found.distances_km[columns]
    errors = found.on_nodes[rows, columns]
    nodes = table("node", at_depth_km=depth_km, at_distance_km=distance_km, relative_l2=errors)
    result.write("error", nodes)
    result.write("summary", {"tolerance": engine.tolerance, "estimated_error": errors.max()})
    if not errors.max() <= engine.tolerance:
        worst, remedy = errors.argmax(), "Lower tolerance."
        if engine.finer_model:
            remedy = "The model's gradients need thinner layers: lower model.tolerance."
        context.warn(
            f"The tolerance of {engine.tolerance:g} is missed: finer sampling changes the node at "
            f"depth {depth_km[worst]:g} km and distance {distance_km[worst]:g} km by "
            f"{errors[worst]:.2g}. {remedy}"
        )
