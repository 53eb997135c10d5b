"""The Green's functions of a library at any depth and distance within its grid."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy import special

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.greens.engine import Paths
from seishpc.signal.damped import ComplexFrequencies
from seishpc.synthetics.interpolation import (
    MOST_NODES,
    ON_NODE_KM,
    GridStencil,
    Stencil,
    across_interfaces,
    damped_spectra,
    nearest_interface_km,
    s_fraction,
)


@dataclass(frozen=True, eq=False, match_args=False)  # frozen, so that its members are read-only
class LibraryNodes(Protocol):
    """What interpolation needs of a library, in a file or in memory. A static one has no times."""

    depths_km: Floats
    distances_km: Floats
    functions: tuple[str, ...]
    receiver_depth_km: float | None
    model: LayeredModel | None
    dt_s: float
    samples: int
    lead_in: int
    tables: dict[str, Floats]  # start and arrival times, shaped (depth, distance)

    def reading(self) -> AbstractContextManager[Callable[[int, int], Floats]]:
        """Gives what reads the functions at a depth and a distance, lead-in first."""


@dataclass(frozen=True, eq=False)
class Interpolator:
    library: LibraryNodes

    @property
    def ground_km(self) -> float:
        return self.library.model.water_depth_km if self.library.model else 0.0

    @property
    def receiver_km(self) -> float:
        given_km = self.library.receiver_depth_km
        return self.ground_km if given_km is None else given_km

    @property
    def aligned_s(self) -> list[Floats]:
        """The arrivals on which the parts of each trace are aligned: P and S, or the only one."""
        tables = self.library.tables
        if "p_time_s" in tables and "s_time_s" in tables:
            return [tables["p_time_s"], tables["s_time_s"]]
        return [tables["first_arrival_s"]]

    def stencils(self, paths: Paths) -> list[GridStencil]:
        """One for each distance. All paths lie within the grid."""
        library = self.library
        kink_km = nearest_interface_km(library.model, paths.depth_km) if library.model else np.inf
        depth = Stencil.at(library.depths_km, paths.depth_km, kink_km)
        return [GridStencil(depth, Stencil.at(library.distances_km, r)) for r in paths.distances_km]

    def times(self, stencils: list[GridStencil]) -> dict[str, Floats]:
        """The library's tables, interpolated with each stencil."""
        tables = self.library.tables
        return {name: np.array([s.value(tables[name]) for s in stencils]) for name in tables}

    def static(self, paths: Paths) -> Floats:
        """Static displacement in m per N m or m per N, shaped (distance, function)."""
        stencils, count = self.stencils(paths), len(paths.functions)
        functions = np.zeros((len(stencils), count))
        with self.library.reading() as read:
            for total, stencil in zip(functions, stencils, strict=True):
                for depth, weights, conversion in self._rows(stencil, count):
                    row = [read(depth, distance)[:count] for distance in stencil.distance.nodes]
                    total += conversion @ (weights @ row)
        return functions

    def spectra(
        self,
        stencils: list[GridStencil],
        functions: int,
        frequencies: ComplexFrequencies,
        zero_s: float = 0.0,
        quiet_s: float | None = None,
    ) -> Complexes:
        """Interpolate the spectra of the Green's functions.

        Parameters
        ----------
        stencils : list of GridStencil
            The locations. Neighbours should follow each other, since they share nodes.
        functions : int
            How many of the library's functions are wanted, from the first on.
        frequencies : ComplexFrequencies
        zero_s : float
            The time in s after the origin from which the spectra count.
        quiet_s : float, optional
            If nothing arrives before this time, the traces fade in during the eighth of a period
            before it. Their rounding errors would otherwise wrap around, magnified by the damping.

        Returns
        -------
        ndarray
            Displacement for an impulse of moment in m per N m, shaped (stencil, function,
            frequency).

        Notes
        -----
        ``G = sum over nodes n of c_n (R_n / R) C_n (P_n exp(-i w p_n) + S_n exp(-i w s_n))``, with
        the cubic weights c, the distances R from source to receiver, the matrices C of
        `across_interfaces`, a node's P and S parts, and their `GridStencil.delays_s` p and s.
        """
        library, omega, aligned_s = self.library, frequencies.omega, self.aligned_s
        spectra = np.zeros((len(stencils), functions, frequencies.count), complex)
        delays_s = [np.stack([s.delays_s(t) for t in aligned_s], axis=-1) for s in stencils]
        early_s = max(delays[..., 0].max() for delays in delays_s)
        with library.reading() as read:

            @lru_cache(MOST_NODES**2)
            def parts(*node: int) -> Complexes:
                traces = read(*node)[None, :functions]
                start_s = library.tables["start_s"][node] - library.lead_in * library.dt_s
                time_s = start_s + library.dt_s * np.arange(traces.shape[-1])
                if quiet_s is not None:
                    ahead = (quiet_s - early_s - time_s) / (frequencies.period_s / 8)
                    traces = traces * (0.5 * special.erfc(8 * ahead - 4))
                if len(aligned_s) == 2:
                    late = s_fraction(time_s, aligned_s[0][node], aligned_s[1][node], library.dt_s)
                    traces = traces * np.array([1 - late, late])[:, None]
                return damped_spectra(traces, library.dt_s, frequencies)

            for total, stencil, delays in zip(spectra, stencils, delays_s, strict=True):
                starts_s = stencil.among(library.tables["start_s"]) - library.lead_in * library.dt_s
                shifts = np.exp(-1j * omega * (delays + starts_s[..., None] - zero_s)[..., None])
                for row, (depth, weights, conversion) in enumerate(self._rows(stencil, functions)):
                    moved = np.zeros_like(total)
                    for column, distance in enumerate(stencil.distance.nodes):
                        factors = weights[column] * shifts[row, column]
                        for part, factor in zip(parts(depth, distance), factors, strict=True):
                            moved += part * factor
                    total += (conversion @ moved.view(float)).view(complex)
        return spectra

    def _rows(self, stencil: GridStencil, functions: int) -> Iterator[tuple[int, Floats, Floats]]:
        """Each depth node, its distances' weights, and its conversion to the source's layer."""
        library, down = self.library, stencil.depth
        across_km = library.distances_km[stencil.distance.nodes]
        for node, offset_km, weights in zip(
            down.nodes, down.offsets_km, stencil.weights, strict=True
        ):
            node_km = library.depths_km[node]
            depth_km = node_km + offset_km
            # Times the distance travelled, the functions vary less.
            spreading = np.hypot(node_km - self.receiver_km, across_km) / np.maximum(
                np.hypot(depth_km - self.receiver_km, across_km + stencil.distance.offsets_km),
                ON_NODE_KM,
            )
            conversion = across_interfaces(library.model, node_km, depth_km, functions)
            yield node, weights * spreading, conversion
