"""A library of static displacements in layers."""

from dataclasses import dataclass, replace

import h5py
import numpy as np

from seishpc.arrays import Floats
from seishpc.greens.engine import Paths
from seishpc.greens.fk.seismograms import FkEngine
from seishpc.greens.fk.spectra import Geometry, static_greens
from seishpc.io.checksums import checksums_by_node
from seishpc.io.library import (
    NODE_AXES,
    InterpolationErrors,
    Library,
    allocate_checksums,
    units_of,
    write_checksums,
)
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import Depth, Estimate, Plan
from seishpc.job.tables.model import ModelConfig
from seishpc.synthetics.interpolator import Interpolator
from seishpc.synthetics.job.fk_engine import load_fk_engine
from seishpc.synthetics.job.library_build import (
    PROGRAM_BYTES,
    NodesJob,
    write_grid,
    write_node_errors,
)
from seishpc.synthetics.probes import Probes
from seishpc.tasks import blocks

_DEPTHS_PER_TASK = 32
_DISTANCES_PER_TASK = 1024


class Job(NodesJob):
    """The static displacement in elastic layers, on a grid of depths and distances."""

    engine: str = "static"
    """How it is computed."""
    model: ModelConfig
    """The velocity model. Its Q is not used."""
    receiver_depth_km: Depth | None = None
    """From the top of the model. By default on the ground or the sea floor."""
    forces: bool = False
    """Add the five functions of a single force to the ten of a moment tensor."""

    def plan(self, context: Context) -> Plan:
        self.check_size(context)
        reach = max(self.depth_km[-1], self.receiver_depth_km or 0), self.distance_km[-1]
        engine = load_fk_engine(self.model, self.tolerance, *reach, context, needs_q=False)
        nodes_km = np.array(self.depth_km), np.array(self.distance_km)
        with context.blaming("depth_km"):
            geometry = Geometry(engine.model, *nodes_km, self.receiver_depth_km, self.forces)
        return StaticLibraryPlan(engine, geometry)


@dataclass(frozen=True, eq=False)
class StaticLibraryPlan(Plan):
    engine: FkEngine
    geometry: Geometry

    @property
    def shape(self) -> tuple[int, int, int]:
        geometry = self.geometry
        return len(geometry.depths_km), len(geometry.distances_km), len(geometry.functions)

    def tasks(self) -> list[tuple[slice, slice]]:
        rows = blocks(self.shape[1], _DISTANCES_PER_TASK)
        return [(depths, row) for depths in blocks(self.shape[0], _DEPTHS_PER_TASK) for row in rows]

    def estimate(self) -> Estimate:
        values = float(np.prod(self.shape))
        lines = ["{} depths, {} distances, {} functions".format(*self.shape)]
        return Estimate(
            len(self.tasks()), PROGRAM_BYTES + 3e7, 8 * values, 2e-7 * values, "distance_km", lines
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        greens = self._write_functions(context, result)
        library = replace(Library.of(result.so_far()), unfinished=lambda *node: greens[node])
        errors = Probes.of(Interpolator(library)).static_errors(self.engine.finer())
        write_node_errors(context, result, errors, self.engine)
        InterpolationErrors(*errors[:-1]).write(result)

    def _write_functions(self, context: Context, result: ResultWriter) -> h5py.Dataset:
        geometry, tasks = self.geometry, self.tasks()
        receivers = geometry.distances_km, geometry.receiver_depth_km
        result.write("", {**self.engine.to_group(), "quantity": "static displacement"})
        write_grid(result, geometry.depths_km, Paths(0.0, *receivers, geometry.forces))
        units = units_of("m", geometry.functions)
        greens = result.allocate(
            "greens", (*NODE_AXES, "function"), self.shape, units, "static displacement"
        )
        allocate_checksums(result, "greens", self.shape[:2])
        checksums = np.zeros(self.shape[:2], np.uint32)
        outcomes = context.mapper.map(_block, self, tasks, "Static displacements")
        for task, block in zip(tasks, outcomes, strict=True):
            greens[task], checksums[task] = block, checksums_by_node(block, block.shape[:2])
        write_checksums(result, "greens", checksums)
        return greens


def _block(plan: StaticLibraryPlan, task: tuple[slice, slice]) -> Floats:
    whole, (depths, distances) = plan.geometry, task
    part = replace(
        whole, depths_km=whole.depths_km[depths], distances_km=whole.distances_km[distances]
    )
    return static_greens(part, plan.engine.tolerance)
