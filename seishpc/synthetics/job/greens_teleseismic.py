"""A library of teleseismic P or S."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from seishpc.arrays import Floats
from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.greens.teleseismic.engine import TeleseismicEngine
from seishpc.greens.teleseismic.response import RayPath, depth_groups
from seishpc.groups import Exclusion
from seishpc.io.slots import Receipt, Slots
from seishpc.job.context import Context
from seishpc.job.input_policy import nothing_left
from seishpc.job.schema import ASCENDING, Estimate, NonNegativeAxis, Plan
from seishpc.job.tables.model import ModelConfig
from seishpc.job.tables.teleseismic import MANTLE_KM, TeleseismicConfig, load_layers
from seishpc.synthetics.job.library_build import GreensJob, LibraryPlan
from seishpc.tasks import blocks

_MOST_DEPTHS_PER_TASK, _DISTANCES_PER_TASK = 32, 20
# The first depth and distance, all depths, their ray_paths, and the times of the first samples.
_Task = tuple[int, int, Floats, list[RayPath], Floats]


class Job(GreensJob, TeleseismicConfig):
    """Green's functions of P or S at 30 to 90 degrees, with their surface reflections."""

    engine: Literal["teleseismic"]
    """How they are computed."""
    model: ModelConfig
    """The layers around the source."""
    phase: Literal["P", "S"] = "P"
    """P on Z and R; or SV on Z and R, and SH on T."""
    distance_km: Annotated[NonNegativeAxis, ASCENDING] = ()
    """Epicentral distances."""
    distance_deg: Annotated[NonNegativeAxis, ASCENDING] = ()
    """In place of distance_km."""

    @model_validator(mode="after")
    def _one_distance(self) -> Self:
        if bool(self.distance_km) == bool(self.distance_deg):
            raise ValueError("give one of distance_deg and distance_km.")
        if "tolerance" in self.model_fields_set:
            raise ValueError("this engine has no sampling for tolerance to set. Remove the key.")
        return self

    def plan(self, context: Context) -> Plan:
        model = load_layers(self.model, context, "model", MANTLE_KM)
        earth = self.load_earth(model, self.depth_km[-1], context, "")
        distances_km = np.array(self.distance_km or np.multiply(self.distance_deg, KM_PER_DEGREE))
        distances_deg = distances_km / KM_PER_DEGREE
        obstacles = self.obstacles(earth, self.phase, np.array(self.depth_km), distances_deg)
        for distance_deg, obstacle in zip(distances_deg, obstacles, strict=True):
            if obstacle:
                context.exclude(Exclusion(f"{self.phase} at {distance_deg:g} degrees", obstacle))
        kept = tuple(distances_km[[not obstacle for obstacle in obstacles]].tolist())
        if not kept:
            raise nothing_left(context, "distance_deg", context.excluded)
        engine = TeleseismicEngine(earth, self.phase)
        grid = self.model_copy(update={"distance_km": kept}).grid(engine, context)
        return TeleseismicLibraryPlan(engine, grid)


@dataclass(frozen=True, eq=False)
class TeleseismicLibraryPlan(LibraryPlan):
    """One sweep of the layers serves all the depths of a task."""

    engine: TeleseismicEngine

    def tasks(self) -> list[_Task]:
        grid, tasks = self.grid, []
        starts_s, distances_deg = grid.sampling.start_s, grid.distances_km / KM_PER_DEGREE
        most = int(np.clip(grid.work_bytes // grid.node_work_bytes, 1, _MOST_DEPTHS_PER_TASK))
        for group in depth_groups(grid.depths_km):
            depths_km = grid.depths_km[group]
            ray_paths = self.engine.earth.ray_paths(self.engine.phase, depths_km, distances_deg)
            for part in blocks(len(depths_km), most):
                own = [replace(k, times_s=k.times_s[part], gains=k.gains[part]) for k in ray_paths]
                first, times_s = group.start + part.start, starts_s[group][part]
                tasks += [
                    (first, row.start, depths_km[part], own[row], times_s[:, row])
                    for row in blocks(len(ray_paths), _DISTANCES_PER_TASK)
                ]
        return tasks

    def estimate(self) -> Estimate:
        generic = super().estimate()
        groups = depth_groups(self.grid.depths_km)
        tasks = sum(-(-(run.stop - run.start) // _MOST_DEPTHS_PER_TASK) for run in groups)
        tasks *= len(blocks(len(self.grid.distances_km), _DISTANCES_PER_TASK))
        return replace(
            generic, tasks=tasks, cpu_s=1 + 3e-9 * generic.disk_bytes + 8 * self.timing_s
        )

    def fill(self, context: Context, slots: Slots) -> Iterator[Receipt]:
        shared = self.engine, self.grid.time.dt_s, self.grid.sampling.samples, slots
        return context.mapper.map(_write_nodes, shared, self.tasks(), "Traces", checkpoint=False)


def _write_nodes(shared: tuple[TeleseismicEngine, float, int, Slots], task: _Task) -> Receipt:
    engine, dt_s, samples, slots = shared
    first_depth, first_distance = task[:2]
    by_distance = enumerate(engine.at_depths(*task[2:], dt_s, samples), first_distance)
    return slots.write(
        ((depth, slice(distance, distance + 1)), node[None])
        for distance, traces in by_distance
        for depth, node in enumerate(traces, first_depth)
    )
