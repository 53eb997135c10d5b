"""What a library covers, and its functions between the nodes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy import special

from seishpc.arrays import Complexes, Floats
from seishpc.errors import InputError
from seishpc.greens.engine import Paths
from seishpc.greens.functions import FORCE_FUNCTIONS
from seishpc.groups import ResultGroup, table
from seishpc.io.library import Library
from seishpc.io.result import open_result
from seishpc.job.context import Context
from seishpc.signal.damped import ComplexFrequencies
from seishpc.synthetics.interpolation import (
    MOST_NODES,
    ON_NODE_KM,
    Patch,
    Stencil,
    across_interfaces,
    damped_spectra,
    nearest_interface_km,
    s_share,
)
from seishpc.synthetics.job.synthesis import Scene

# Rounding of start times may take a trace this many samples past the library's end.
_OVERHANG = 2

Node = tuple[int, int]


@dataclass(frozen=True, eq=False)
class LibraryInterpolator:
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

    def patches(self, paths: Paths) -> list[Patch]:
        """Raises `InputError` for what lies outside the library."""
        library = self.library
        self.require(np.array([paths.depth_km]), paths.distances_km)
        kink_km = nearest_interface_km(library.model, paths.depth_km) if library.model else np.inf
        depth = Stencil.at(library.depths_km, paths.depth_km, kink_km)
        return [Patch(depth, Stencil.at(library.distances_km, r)) for r in paths.distances_km]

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
        library, tables = self.library, self.library.tables
        for patch, wanted_s, distance_km in zip(
            self.patches(paths), last_s, paths.distances_km, strict=True
        ):
            start_s, first_s = (patch.value(tables[n]) for n in ("start_s", "first_arrival_s"))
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
    def receiver_km(self) -> float:
        library = self.library
        if library.receiver_depth_km is not None:
            return library.receiver_depth_km
        return library.model.water_depth_km if library.model else 0.0

    @property
    def is_buried(self) -> bool:
        return self.receiver_km > (self.library.model.water_depth_km if self.library.model else 0)

    def shares(self, patch: Patch, functions: int) -> Iterator[tuple[Node, Node, Floats]]:
        """Each node's place in the patch and in the library, and the matrix that weighs it."""
        library, weights = self.library, patch.weights
        for row, depth in enumerate(patch.depth.nodes):
            node_km = library.depths_km[depth]
            depth_km = node_km + patch.depth.offsets_km[row]
            matrix: Floats = np.eye(functions)
            if library.model and depth_km != node_km:
                matrix = across_interfaces(library.model, node_km, depth_km, functions)
            # Times the distance travelled, the functions vary less.
            across_km = library.distances_km[patch.distance.nodes]
            factors = np.hypot(node_km - self.receiver_km, across_km) / np.maximum(
                np.hypot(depth_km - self.receiver_km, across_km + patch.distance.offsets_km),
                ON_NODE_KM,
            )
            for column, distance in enumerate(patch.distance.nodes):
                weight = weights[row, column] * factors[column]
                yield (row, column), (depth, distance), weight * matrix

    def static(self, paths: Paths) -> Floats:
        """Shaped (distance, function)."""
        library, count = self.library, len(paths.functions)
        with library.reading() as greens:
            return np.array(
                [
                    sum(
                        share @ greens(*node)[:count]
                        for _, node, share in self.shares(patch, count)
                    )
                    for patch in self.patches(paths)
                ]
            )

    def spectra(
        self,
        patches: list[Patch],
        functions: int,
        frequencies: ComplexFrequencies,
        zero_s: float = 0.0,
        quiet_s: float | None = None,
    ) -> Complexes:
        """Shaped (patch, function, frequency), with time counted from `zero_s`.

        If nothing arrives before `quiet_s`, the traces fade in during the eighth of a period
        before it. Their rounding errors would otherwise wrap around, magnified by the damping.
        """
        library, omega = self.library, frequencies.omega
        spectra = np.zeros((len(patches), functions, frequencies.count), complex)
        delays_s = [np.array([p.delays_s(t) for t in self.aligned_s]) for p in patches]
        early_s = max(delays[0].max() for delays in delays_s)
        with library.reading() as read:
            # Patches at neighbouring depths share most of their nodes.
            @lru_cache(MOST_NODES**2)
            def parts(node: Node) -> Complexes:
                traces = read(*node)[:functions]
                start_s = library.tables["start_s"][node] - library.lead_in * library.dt_s
                time_s = start_s + library.dt_s * np.arange(traces.shape[-1])
                if quiet_s is not None:
                    ahead = (quiet_s - early_s - time_s) / (frequencies.period_s / 8)
                    traces *= 0.5 * special.erfc(8 * ahead - 4)
                p_s, s_s = (times_s[node] for times_s in self.aligned_s)
                late = traces * s_share(time_s, p_s, s_s, library.dt_s)
                found = damped_spectra(np.array([traces - late, late]), library.dt_s, frequencies)
                return found * np.exp(-1j * omega * (start_s - zero_s))

            for total, patch, delays in zip(spectra, patches, delays_s, strict=True):
                shifts = np.exp(-1j * omega * delays[..., None, None])
                for (row, column), node, share in self.shares(patch, functions):
                    moved = (parts(node) * shifts[:, row, column]).sum(axis=0)
                    total += (share @ moved.view(float)).view(complex)
        return spectra

    @property
    def aligned_s(self) -> tuple[Floats, Floats]:
        """The arrivals on which the early and the late part of each trace are aligned."""
        tables = self.library.tables
        if "p_time_s" in tables and "s_time_s" in tables:
            return tables["p_time_s"], tables["s_time_s"]
        return tables["first_arrival_s"], tables["first_arrival_s"]

    def to_group(self, used: list[Paths], appraisal: ResultGroup) -> ResultGroup:
        """The model, and the nodes that served each path."""
        library, rows = self.library, []
        for paths in used:
            for patch, distance_km in zip(self.patches(paths), paths.distances_km, strict=True):
                rows += [
                    (paths.depth_km, distance_km, library.depths_km[z], library.distances_km[r], w)
                    for z, weights in zip(patch.depth.nodes, patch.weights, strict=True)
                    for r, w in zip(patch.distance.nodes, weights, strict=True)
                ]
        names = "at_depth_km", "at_distance_km", "node_depth_km", "node_distance_km", "weight"
        nodes = table("entry", **dict(zip(names, np.transpose(rows), strict=True)))
        model = {"model": library.model.to_group()} if library.model else {}
        return {**model, "library": {"file": library.path.name, **appraisal, **nodes}}
