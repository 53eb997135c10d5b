"""Measure a library's error of interpolation, at places that the engine computes too.

The probes lie on a grid: the centres of some cells, chosen to be unlike each other, and a few
nodes. So the errors between depths, between distances and between both are known apart.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import fft

from seishpc.arrays import Floats, Integers
from seishpc.greens.engine import Engine, Paths, TraceRequest
from seishpc.greens.fk.seismograms import FkEngine, Sampling, fk_traces, problem_for
from seishpc.greens.fk.spectra import FkProblem, Geometry, static_greens
from seishpc.greens.functions import TENSOR_FUNCTIONS
from seishpc.io.library import InterpolationErrors
from seishpc.signal.damped import real_frequencies
from seishpc.synthetics.interpolation import ON_NODE_KM, Patch
from seishpc.synthetics.job.cells import Cells
from seishpc.synthetics.job.interpolator import LibraryInterpolator
from seishpc.tasks import Mapper, blocks

_BANDS_PER_OCTAVE = 4
_TAPERED_SHARE = 0.15
# The root-mean-square share of each function in the motion from a tensor of random orientation.
_SHARES = np.sqrt([{"DD": 1 / 6, "EX": 1 / 3}.get(name[1:], 1 / 2) for name in TENSOR_FUNCTIONS])


@dataclass(frozen=True, eq=False)
class Probes:
    source: LibraryInterpolator
    depths_km: Floats
    distances_km: Floats

    @classmethod
    def of(
        cls,
        source: LibraryInterpolator,
        depths_km: Floats | None = None,
        distances_km: Floats | None = None,
    ) -> "Probes":
        """For the whole library, or for the places of one job."""
        library = source.library
        if distances_km is None and library.samples:
            # Only where the traces reach their first arrival.
            end_s = library.tables["start_s"] + (library.samples - 1) * library.dt_s
            reached = (end_s >= library.tables["first_arrival_s"]).any(axis=0)
            nodes_km = library.distances_km[reached]
            distances_km = np.append(nodes_km, (nodes_km[1:] + nodes_km[:-1]) / 2)
        depths_km = Cells.of_depths(source).probes_km(8, 3, depths_km)
        # Teleseismic waves change little with distance.
        most = (2, 1) if library.engine == "teleseismic" else (6, 4)
        distances_km = Cells.of_distances(source).probes_km(*most, distances_km)
        # A centre may fall on a buried receiver, where the motion is infinite.
        apart = np.hypot(depths_km - source.receiver_km, distances_km[0]) > ON_NODE_KM
        off_centre_km = depths_km + np.diff(library.depths_km).min(initial=np.inf) / 8
        return cls(source, np.where(apart, depths_km, off_centre_km), distances_km)

    def static_errors(self, engine: FkEngine) -> InterpolationErrors:
        exact = static_greens(self._geometry(engine), engine.tolerance)
        found = np.array([self.source.static(self._paths(z)) for z in self.depths_km])
        miss, size = (
            np.linalg.norm(x * _SHARES, axis=-1)[..., None] for x in (found - exact, exact)
        )
        return self._errors(np.zeros(1), miss, size)

    def trace_errors(self, engine: Engine, mapper: Mapper, most_nodes: int) -> InterpolationErrors:
        """`most_nodes` bounds the traces that are in memory at once."""
        frequencies_hz, firsts = self._bands()
        norms = np.zeros((2, len(self.depths_km), len(self.distances_km), len(firsts)))
        across = min(most_nodes, len(self.distances_km))
        down = blocks(len(self.depths_km), most_nodes // across)
        for rows, columns in product(down, blocks(len(self.distances_km), across)):
            part = replace(
                self, depths_km=self.depths_km[rows], distances_km=self.distances_km[columns]
            )
            tasks = list(enumerate(part._exact(engine, mapper).swapaxes(0, 1)))
            found = mapper.map(_compare, part, tasks, "Testing interpolation", checkpoint=False)
            norms[:, rows, columns] = np.stack(list(found), axis=2)
        return self._errors(frequencies_hz, *norms)

    def fk_problem(self, engine: FkEngine) -> tuple[FkProblem, Sampling]:
        sampling, first_s = self._sampling(), self._table("first_arrival_s")
        return problem_for(self._geometry(engine), sampling, first_s, engine.tolerance), sampling

    def _exact(self, engine: Engine, mapper: Mapper) -> Floats:
        """Shaped (depth, distance, function, time)."""
        if isinstance(engine, FkEngine):  # one pass through the layers serves all depths
            return fk_traces(*self.fk_problem(engine), mapper=mapper)
        sampling = self._sampling()
        requests = [
            TraceRequest(self._paths(depth_km), sampling.dt_s, sampling.samples, start_s)
            for depth_km, start_s in zip(self.depths_km, sampling.start_s, strict=True)
        ]
        return np.array([engine.traces(request, mapper) for request in requests])

    def _paths(self, depth_km: float) -> Paths:
        return Paths(depth_km, self.distances_km, self.source.library.receiver_depth_km)

    def _geometry(self, engine: FkEngine) -> Geometry:
        receiver_km = self.source.library.receiver_depth_km
        return Geometry(engine.model, self.depths_km, self.distances_km, receiver_km)

    def _table(self, name: str) -> Floats:
        table = self.source.library.tables[name]
        rows = (self.source.patches(self._paths(depth_km)) for depth_km in self.depths_km)
        return np.array([[patch.value(table) for patch in row] for row in rows])

    def _sampling(self) -> Sampling:
        library = self.source.library
        start_s = self._table("start_s") - library.lead_in * library.dt_s
        return Sampling(library.dt_s, library.lead_in + library.samples, start_s)

    def _bands(self) -> tuple[Floats, Integers]:
        """The mean frequency of each band, and its first line in a spectrum."""
        library = self.source.library
        count = fft.next_fast_len(library.lead_in + library.samples, real=True)
        steps = np.arange(_BANDS_PER_OCTAVE * np.log2(count)) / _BANDS_PER_OCTAVE
        firsts = np.unique(np.append(0, 2**steps).astype(int))
        return (firsts + np.append(firsts[1:] - 1, count)) / (4 * count * library.dt_s), firsts

    def _errors(self, frequencies_hz: Floats, miss: Floats, size: Floats) -> InterpolationErrors:
        relative = miss / np.where(size > 0, size, np.inf)
        share = size / np.maximum(np.linalg.norm(size, axis=-1, keepdims=True), 1e-300)
        places_km = self.depths_km, self.distances_km
        return InterpolationErrors(*places_km, frequencies_hz, relative, share)


def _compare(probes: Probes, task: tuple[int, Floats]) -> Floats:
    """At one distance, the norms of the error and of the truth, shaped (2, depth, band)."""
    (column, exact), source = task, probes.source
    library, samples, dt_s = source.library, exact.shape[-1], source.library.dt_s
    distance_km = probes.distances_km[column : column + 1]
    patches = [source.patches(Paths(z, distance_km))[0] for z in probes.depths_km]
    start_s = np.array([patch.value(library.tables["start_s"]) for patch in patches])
    shifts_s = np.array([_shifts_s(source, patch) for patch in patches])
    frequencies = real_frequencies(1.1 * samples * dt_s + np.abs(shifts_s).max(), dt_s)
    spectra = source.spectra(patches, len(TENSOR_FUNCTIONS), frequencies)
    found = frequencies.to_time(spectra, start_s[:, None] - library.lead_in * dt_s, dt_s, samples)
    # The comparison fades out where the first of the shifted nodes ends.
    time_s, length_s = dt_s * np.arange(samples), dt_s * samples
    left_s = np.maximum(length_s + shifts_s[:, :1, None], length_s / 2) - time_s
    window = np.sin(0.5 * np.pi * np.clip(left_s / (_TAPERED_SHARE * length_s), 0, 1)) ** 2
    window *= np.exp(-library.error_damping_per_s * time_s)
    window = window * _SHARES[:, None]
    length = 2 * fft.next_fast_len(samples, real=True)
    power = (np.abs(fft.rfft(np.array([found - exact, exact]) * window, length)) ** 2).sum(axis=2)
    norms = np.sqrt(np.add.reduceat(power, probes._bands()[1], axis=-1))
    first_s = np.array([patch.value(library.tables["first_arrival_s"]) for patch in patches])
    # A trace that misses its first arrival has no size to measure an error by, or serves no job.
    begin_s, end_s = start_s - library.lead_in * dt_s / 2, start_s + (library.samples - 1) * dt_s
    return np.where(((begin_s <= first_s) & (first_s <= end_s))[:, None], norms, 0)


def _shifts_s(source: LibraryInterpolator, patch: Patch) -> tuple[float, float]:
    """The least and the most by which a node's samples end up later than those of the place."""
    starts_s = source.library.tables["start_s"]
    later_s = patch.among(starts_s) - patch.value(starts_s)
    shifts_s = [later_s + patch.delays_s(times_s) for times_s in source.aligned_s]
    return float(np.min(shifts_s)), float(np.max(shifts_s))
