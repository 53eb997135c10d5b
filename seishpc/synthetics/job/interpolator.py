"""A library file in a job: what it covers, and which of its nodes served."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.greens.engine import Paths
from seishpc.greens.functions import FORCE_FUNCTIONS
from seishpc.groups import ResultGroup, table
from seishpc.io.library import Library
from seishpc.io.result import open_result
from seishpc.job.context import Context
from seishpc.synthetics.interpolation import ON_NODE_KM, GridStencil
from seishpc.synthetics.interpolator import Interpolator
from seishpc.synthetics.job.synthesis import Scene

# Rounding of start times may take a trace this many samples past the library's end.
_OVERHANG = 2


@dataclass(frozen=True, eq=False)
class LibraryInterpolator(Interpolator):
    library: Library

    @classmethod
    def load(cls, path: Path, context: Context, static: bool = False) -> "LibraryInterpolator":
        """The library under the job's key `library`. Its warnings become the job's."""
        with open_result(path) as opened:
            with context.blaming("library"):
                library = Library.of(opened)
            for message in opened.warnings:
                context.warn(f"{library.path.name}: {message}")
        if static != (library.engine == "static"):
            raise context.error(
                "library",
                f"{library.path.name} holds {'traces' if static else 'static displacements'}. Set "
                'engine = "static" in both the library\'s job and this one, or in neither.',
            )
        return cls(library)

    def serving(self, scene: Scene, context: Context) -> list[Paths]:
        """The paths of a `synth` job, all of which the library must cover."""
        library, used = self.library, [batch.paths for batch in scene.batches(2**20)]
        if any(paths.forces for paths in used) and FORCE_FUNCTIONS[0] not in library.functions:
            raise context.error("library", "it has no forces. Build it with forces = true.")
        if self.is_buried and None in scene.receivers.depths_km:
            raise context.error(
                "receivers.depth_km",
                f"the receivers of {library.path.name} are at {self.receiver_km:g} km. Give that.",
            )
        with context.blaming("library"):
            self.require(
                np.array([paths.depth_km for paths in used]),
                np.concatenate([paths.distances_km for paths in used]),
            )
        if others := set(scene.receivers.depths_km) - {None, self.receiver_km}:
            raise context.error(
                "receivers.depth_km",
                f"a receiver is at {others.pop():g} km, but those of {library.path.name} are at "
                f"{self.receiver_km:g} km. Build a library for each receiver depth.",
            )
        return used

    def stencils(self, paths: Paths) -> list[GridStencil]:
        """Raises `InputError` for what lies outside the library."""
        self.require(np.array([paths.depth_km]), paths.distances_km)
        return super().stencils(paths)

    def require(self, depths_km: Floats, distances_km: Floats) -> None:
        for what, wanted_km, nodes_km in (
            ("depths", depths_km, self.library.depths_km),
            ("distances", distances_km, self.library.distances_km),
        ):
            if max(nodes_km[0] - wanted_km.min(), wanted_km.max() - nodes_km[-1]) > ON_NODE_KM:
                raise InputError(
                    f"the job needs {what} of {wanted_km.min():g} to {wanted_km.max():g} km, but "
                    f"{self.library.path.name} covers {nodes_km[0]:g} to {nodes_km[-1]:g} km. Keep "
                    "within that, or build a wider library."
                )

    def require_times(self, paths: Paths, last_s: Floats) -> None:
        """Raises `InputError` unless the traces hold all from their first arrival to `last_s`."""
        library, times = self.library, self.times(self.stencils(paths))
        for start_s, first_s, wanted_s, distance_km in zip(
            times["start_s"], times["first_arrival_s"], last_s, paths.distances_km, strict=True
        ):
            end_s = start_s + (library.samples - 1) * library.dt_s
            begins_late = start_s - library.lead_in * library.dt_s / 2 > first_s
            if begins_late or wanted_s > end_s + _OVERHANG * library.dt_s:
                raise InputError(
                    f"at depth {paths.depth_km:g} km and distance {distance_km:g} km the job needs "
                    f"{first_s:.1f} to {wanted_s:.1f} s after the origin, but {library.path.name} "
                    f"covers {start_s:.1f} to {end_s:.1f} s. Keep within that, or build a library "
                    "with longer traces."
                )

    @property
    def is_buried(self) -> bool:
        return self.receiver_km > self.ground_km

    def to_group(self, used: list[Paths], appraisal: ResultGroup) -> ResultGroup:
        """The velocity model, and the nodes that served each path."""
        library, rows = self.library, []
        for paths in used:
            for stencil, distance_km in zip(self.stencils(paths), paths.distances_km, strict=True):
                rows += [
                    (paths.depth_km, distance_km, library.depths_km[z], library.distances_km[r], w)
                    for z, weights in zip(stencil.depth.nodes, stencil.weights, strict=True)
                    for r, w in zip(stencil.distance.nodes, weights, strict=True)
                ]
        names = "at_depth_km", "at_distance_km", "node_depth_km", "node_distance_km", "weight"
        nodes = table("entry", **dict(zip(names, np.transpose(rows), strict=True)))
        model = {"model": library.model.to_group()} if library.model else {}
        return {**model, "library": {"file": library.path.name, **appraisal, **nodes}}
