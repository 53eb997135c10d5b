"""Measure a library's errors, at locations that the engine computes too.

The probes lie on a grid: the centres of some cells, chosen to be unlike each other, and a few
nodes. So the errors between depths, between distances and between both are known apart, and
the same pass of the engine gives those on the nodes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft

from seishpc.arrays import Floats, Integers
from seishpc.greens.engine import Engine, Paths, TraceRequest
from seishpc.greens.fk.seismograms import FkEngine
from seishpc.greens.functions import FORCE_FUNCTIONS, TENSOR_FUNCTIONS
from seishpc.signal.damped import real_frequencies
from seishpc.synthetics.cells import Cells
from seishpc.synthetics.interpolation import ON_NODE_KM, GridStencil
from seishpc.synthetics.interpolator import Interpolator
from seishpc.tasks import Mapper, blocks

_BANDS_PER_OCTAVE = 4
_TAPERED_FRACTION = 0.15
# The root-mean-square weight of each function in the motion from a tensor of random orientation.
_WEIGHTS = np.sqrt([{"DD": 1 / 6, "EX": 1 / 3}.get(name[1:], 1 / 2) for name in TENSOR_FUNCTIONS])


class ProbeErrors(NamedTuple):
    depths_km: Floats
    distances_km: Floats
    frequencies_hz: Floats  # of the bands; a static library has only 0
    relative_l2: Floats  # of interpolation, shaped (depth, distance, band)
    amplitude: Floats  # each band's norm over that of all, shaped alike
    on_nodes: Floats  # relative L2, shaped (depth, distance); -1 where no node was tested


@dataclass(frozen=True, eq=False)
class Probes:
    source: Interpolator
    depths_km: Floats
    distances_km: Floats

    @classmethod
    def of(
        cls,
        source: Interpolator,
        depths_km: Floats | None = None,
        distances_km: Floats | None = None,
        far_field: bool = False,
    ) -> "Probes":
        """For the whole library, or for the depths and distances of one job.

        Waves of the `far_field`, such as teleseismic ones, change little with distance.
        """
        library = source.library
        if distances_km is None and library.samples:
            # Only where the traces reach their first arrival.
            end_s = library.tables["start_s"] + (library.samples - 1) * library.dt_s
            reached = end_s >= library.tables["first_arrival_s"]
            distances_km = _with_centres(library.distances_km[reached.any(axis=0)])
            if not reached.any(axis=1).all():
                depths_km = _with_centres(library.depths_km[reached.any(axis=1)])
        depths_km = Cells.of_depths(source).probes_km(8, 3, depths_km)
        most = (2, 1) if far_field else (6, 4)
        distances_km = Cells.of_distances(source).probes_km(*most, distances_km)
        # A centre may fall on a buried receiver, where the motion is infinite.
        apart = np.hypot(depths_km - source.receiver_km, distances_km[0]) > ON_NODE_KM
        off_centre_km = depths_km + np.diff(library.depths_km).min(initial=np.inf) / 8
        return cls(source, np.where(apart, depths_km, off_centre_km), distances_km)

    @property
    def paths(self) -> list[Paths]:
        library = self.source.library
        receivers = self.distances_km, library.receiver_depth_km
        return [
            Paths(z, *receivers, FORCE_FUNCTIONS[0] in library.functions) for z in self.depths_km
        ]

    @cached_property
    def stencils(self) -> list[list[GridStencil]]:
        return [self.source.stencils(paths) for paths in self.paths]

    def requests(self) -> list[TraceRequest]:
        """For each depth, the traces as the library would hold them."""
        library = self.source.library
        starts_s = [self.source.times(row)["start_s"] for row in self.stencils]
        return [
            TraceRequest(paths, library.dt_s, library.samples, start_s).led_in(library.lead_in)
            for paths, start_s in zip(self.paths, starts_s, strict=True)
        ]

    def static_errors(self, engine: FkEngine) -> ProbeErrors:
        exact = engine.static_at_depths(self.paths)
        found = np.array([self.source.static(paths) for paths in self.paths])
        weighted = np.array([found - exact, exact])[..., : len(_WEIGHTS)] * _WEIGHTS
        on_nodes = [_on_nodes(self.source, *row) for row in zip(self.stencils, exact, strict=True)]
        norms = np.linalg.norm(weighted, axis=-1, keepdims=True)
        return self._errors(np.zeros(1), norms, np.array(on_nodes))

    def trace_errors(self, engine: Engine, mapper: Mapper, most_nodes: int) -> ProbeErrors:
        """Compare interpolated traces with the engine's, band by band.

        Parameters
        ----------
        engine : Engine
            The one that made the library, or the same at finer sampling.
        mapper : Mapper
        most_nodes : int
            Bounds the probes whose traces are in memory at once.

        Notes
        -----
        The error of a band is ``|a (interpolated - exact)| / |a exact|``, where the L2 norm runs
        over the band's frequencies and the ten functions, and a weights each function as a moment
        tensor of random orientation does.
        """
        frequencies_hz, firsts = self._bands()
        norms = np.zeros((2, len(self.depths_km), len(self.distances_km), len(firsts)))
        on_nodes = np.zeros(norms.shape[1:3])
        across = min(most_nodes, len(self.distances_km))
        down = blocks(len(self.depths_km), most_nodes // across)
        for rows, columns in product(down, blocks(len(self.distances_km), across)):
            part = replace(
                self, depths_km=self.depths_km[rows], distances_km=self.distances_km[columns]
            )
            tasks = list(enumerate(engine.traces_at_depths(part.requests(), mapper).swapaxes(0, 1)))
            found = mapper.map(_compare, part, tasks, "Testing interpolation", checkpoint=False)
            for column, outcome in enumerate(found, columns.start):
                norms[:, rows, column], on_nodes[rows, column] = outcome
        return self._errors(frequencies_hz, norms, on_nodes)

    def _bands(self) -> tuple[Floats, Integers]:
        """The mean frequency of each band, and its first line in a spectrum."""
        library = self.source.library
        count = fft.next_fast_len(library.lead_in + library.samples, real=True)
        steps = np.arange(_BANDS_PER_OCTAVE * np.log2(count)) / _BANDS_PER_OCTAVE
        firsts = np.unique(np.append(0, 2**steps).astype(int))
        return (firsts + np.append(firsts[1:] - 1, count)) / (4 * count * library.dt_s), firsts

    def _errors(self, frequencies_hz: Floats, norms: Floats, on_nodes: Floats) -> ProbeErrors:
        miss, size = norms
        relative = miss / np.where(size > 0, size, np.inf)
        amplitude = size / np.maximum(np.linalg.norm(size, axis=-1, keepdims=True), 1e-300)
        axes = self.depths_km, self.distances_km, frequencies_hz
        return ProbeErrors(*axes, relative, amplitude, on_nodes)


def _with_centres(nodes_km: Floats) -> Floats:
    return np.append(nodes_km, (nodes_km[1:] + nodes_km[:-1]) / 2)


def _on_nodes(source: Interpolator, stencils: list[GridStencil], exact: Floats) -> Floats:
    """The relative L2 error of what is stored, without the lead-in; -1 between the nodes."""
    errors, kept = np.full(len(stencils), -1.0), np.s_[..., source.library.lead_in :]
    with source.library.reading() as read:
        for row, stencil in enumerate(stencils):
            if stencil.weights.size == 1:
                stored = read(stencil.depth.nodes[0], stencil.distance.nodes[0])
                pair = np.array([stored - exact[row], exact[row]])[kept]
                # Forces have other units than moments.
                errors[row] = max(
                    np.linalg.norm(miss) / (np.linalg.norm(size) + 1e-300)
                    for miss, size in np.split(pair, [len(TENSOR_FUNCTIONS)], axis=1)
                )
    return errors


def _compare(probes: Probes, task: tuple[int, Floats]) -> tuple[Floats, Floats]:
    """At one distance: the norms of the error and the truth, (2, depth, band), and `_on_nodes`."""
    (column, exact), source = task, probes.source
    library, samples, dt_s = source.library, exact.shape[-1], source.library.dt_s
    stencils = [row[column] for row in probes.stencils]
    times = source.times(stencils)
    start_s, first_s = times["start_s"], times["first_arrival_s"]
    shifts_s = np.array([_shifts_s(source, stencil) for stencil in stencils])
    frequencies = real_frequencies(1.1 * samples * dt_s + np.abs(shifts_s).max(), dt_s)
    spectra = source.spectra(stencils, len(TENSOR_FUNCTIONS), frequencies)
    found = frequencies.to_time(spectra, start_s[:, None] - library.lead_in * dt_s, dt_s, samples)
    # The comparison fades out where the first of the shifted nodes ends.
    time_s, length_s = dt_s * np.arange(samples), dt_s * samples
    left_s = np.maximum(length_s + shifts_s[:, :1, None], length_s / 2) - time_s
    window = np.sin(0.5 * np.pi * np.clip(left_s / (_TAPERED_FRACTION * length_s), 0, 1)) ** 2
    # Damped, so that an offset counts as it does in a trace.
    window = window * np.exp(-time_s / length_s) * _WEIGHTS[:, None]
    length = 2 * fft.next_fast_len(samples, real=True)
    true = exact[:, : len(TENSOR_FUNCTIONS)]
    lines = fft.rfft(np.array([found - true, true]) * window, length).view(float)
    power = np.einsum("kdfl,kdfl->kdl", lines, lines)
    norms = np.sqrt(np.add.reduceat(power, 2 * probes._bands()[1], axis=-1))
    # A trace that misses its first arrival has no size to measure an error by, or serves no job.
    begin_s, end_s = start_s - library.lead_in * dt_s / 2, start_s + (library.samples - 1) * dt_s
    norms[:, (first_s < begin_s) | (first_s > end_s)] = 0
    return norms, np.where(first_s <= end_s, _on_nodes(source, stencils, exact), -1)


def _shifts_s(source: Interpolator, stencil: GridStencil) -> tuple[float, float]:
    """The extremes of how much later a node's samples end up than those of the probe."""
    starts_s = source.library.tables["start_s"]
    later_s = stencil.among(starts_s) - stencil.value(starts_s)
    shifts_s = [later_s + stencil.delays_s(times_s) for times_s in source.aligned_s]
    return float(np.min(shifts_s)), float(np.max(shifts_s))
