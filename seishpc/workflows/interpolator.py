"""What a library covers, and its functions between the nodes."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import special

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.greens.engine import Paths
from seishpc.greens.functions import FORCE_FUNCTIONS
from seishpc.greens.interpolation import (
    ON_NODE_KM,
    Patch,
    Stencil,
    across_interfaces,
    damped_spectra,
    s_share,
)
from seishpc.io.library import Library
from seishpc.io.result import Result, open_result
from seishpc.records import Record, table
from seishpc.signal.damped import Frequencies
from seishpc.workflows.context import Context
from seishpc.workflows.synthesis import Scene

# With this many nodes to the S wavelength, interpolation errs by a few percent.
_NODES_PER_WAVELENGTH = 4
# Rounding of start times may take a trace this many samples past the library's end.
_OVERHANG = 2


@dataclass(frozen=True, eq=False)
class Interpolator:
    library: Library

    @classmethod
    def load(cls, path: Path, context: Context, static: bool = False) -> "Interpolator":
        """The library under the job's key `library`. Its warnings become the job's."""
        with open_result(path) as opened:
            try:
                library = Library.of(opened)
            except InputError as error:
                raise context.error("library", str(error)) from None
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
        try:
            self.require(
                np.array([paths.depth_km for paths in used]),
                np.concatenate([paths.distances_km for paths in used]),
            )
        except InputError as error:
            raise context.error("library", str(error)) from None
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
        depth = Stencil.at(library.depths_km, paths.depth_km)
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

    def highest_hz(self, paths: Paths) -> float:
        """Above this the nodes are too far apart for a good interpolation."""
        model = self.library.model
        if model is None or self.library.engine == "teleseismic":
            model = model or LayeredModel(0, 6, 3.5, 2.7)
            gap_km = self.patches(paths)[0].depth.gap_km
        else:
            gap_km = max(max(p.depth.gap_km, p.distance.gap_km / 2) for p in self.patches(paths))
        speed_km_s = model.vs_km_s[model.layer_at(paths.depth_km)]
        return float(speed_km_s / (_NODES_PER_WAVELENGTH * gap_km)) if gap_km else np.inf

    def nodes(
        self, opened: Result, patch: Patch, functions: int
    ) -> Iterator[tuple[tuple[int, int], Floats]]:
        """Each node's place in the patch, and its functions times its weight."""
        library, weights = self.library, patch.weights
        for row, depth in enumerate(patch.depth.nodes):
            node_km = library.depths_km[depth]
            depth_km = node_km + patch.depth.offsets_km[row]
            matrix = np.eye(functions)
            if library.model and depth_km != node_km:
                matrix = across_interfaces(library.model, node_km, depth_km, functions)
            for column, distance in enumerate(patch.distance.nodes):
                across_km = library.distances_km[distance]
                ways_km = np.hypot(
                    np.array([node_km, depth_km]) - self.receiver_km,
                    [across_km, across_km + patch.distance.offsets_km[column]],
                )
                # Times the distance travelled, the functions vary less.
                weight = weights[row, column] * ways_km[0] / max(ways_km[1], ON_NODE_KM)
                values = library.node(opened, depth, distance)[:functions]
                yield (row, column), weight * matrix @ values

    def spectra(
        self,
        opened: Result,
        patch: Patch,
        functions: int,
        frequencies: Frequencies,
        zero_s: float = 0.0,
        quiet_s: tuple[float, float] | None = None,
    ) -> Complexes:
        """Shaped (function, frequency), with time counted from `zero_s`.

        The traces fade in during `quiet_s`, in which nothing arrives.
        """
        library, tables, dt_s = self.library, self.library.tables, self.library.dt_s
        known = [name for name in ("p_time_s", "s_time_s") if name in tables]
        arrivals_s = [tables[n] for n in (known if len(known) == 2 else ["first_arrival_s"])]
        arrivals_s = arrivals_s[: 1 if patch.weights.size == 1 else 2]
        delays_s = np.array([patch.delays_s(times_s) for times_s in arrivals_s])
        starts_s = patch.among(tables["start_s"]) - library.lead_in * dt_s
        omega, total = frequencies.omega, np.zeros((functions, frequencies.count), complex)
        for node, traces in self.nodes(opened, patch, functions):
            time_s = starts_s[node] + dt_s * np.arange(traces.shape[-1])
            lags_s = delays_s[:, node[0], node[1]]
            if quiet_s:
                across = (time_s + lags_s[0] - quiet_s[0]) / (quiet_s[1] - quiet_s[0])
                traces *= 0.5 * special.erfc(4 - 8 * across)
            parts = traces[None]
            if len(arrivals_s) == 2:
                p_s, s_s = (patch.among(times_s)[node] for times_s in arrivals_s)
                late = traces * s_share(time_s, p_s, s_s, dt_s)
                parts = np.array([traces - late, late])
            shifts = np.exp(-1j * omega * (starts_s[node] - zero_s + lags_s)[:, None, None])
            total += (damped_spectra(parts, dt_s, frequencies) * shifts).sum(axis=0)
        return total

    def record(self, used: list[Paths]) -> Record:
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
        model = {"model": library.model.record()} if library.model else {}
        return {**model, "library": {"file": library.path.name, **nodes}}
