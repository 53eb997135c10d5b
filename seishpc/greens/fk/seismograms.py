"""Traces from the FK engine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.travel_times import first_arrivals
from seishpc.errors import InputError
from seishpc.greens.engine import Engine, Paths, Timing, TraceRequest, impulse
from seishpc.greens.fk.spectra import (
    DEFAULT_TOLERANCE,
    FkProblem,
    Geometry,
    fk_spectra,
    static_greens,
)
from seishpc.groups import ResultGroup
from seishpc.signal.damped import PRECURSOR_SAMPLES, ComplexFrequencies, anti_alias
from seishpc.tasks import SERIAL, Mapper

_MOST_WAVELENGTHS = 1_000_000


@dataclass(frozen=True, eq=False)
class Sampling:
    dt_s: float
    samples: int
    start_s: Floats  # after the origin, shaped (depth, distance)

    @property
    def end_s(self) -> Floats:
        return self.start_s + (self.samples - 1) * self.dt_s


def first_p_s(geometry: Geometry) -> Floats:
    """The time of the first P, shaped (depth, distance)."""
    model, path = geometry.model, (geometry.distances_km, geometry.receiver_km)
    return np.array([first_arrivals(model, "P", z, *path).time_s for z in geometry.depths_km])


def sampling_from(first_s: Floats, dt_s: float, samples: int, start_s: float | None) -> Sampling:
    """Traces that begin at `start_s`, or else on a whole sample a little before `first_s`."""
    if start_s is not None:
        return Sampling(dt_s, samples, np.full(first_s.shape, float(start_s)))
    lead = min(PRECURSOR_SAMPLES, samples // 8)
    return Sampling(dt_s, samples, dt_s * (np.floor(first_s / dt_s) - lead))


def problem_for(
    geometry: Geometry,
    sampling: Sampling,
    first_s: Floats,
    tolerance: float = DEFAULT_TOLERANCE,
    lead_s: float = 0.0,
) -> FkProblem:
    """`first_s` is the first arrival; the source may begin `lead_s` before the origin."""
    lead_s = max(lead_s, 0) + PRECURSOR_SAMPLES * sampling.dt_s
    earliest_s = np.minimum(sampling.start_s, first_s - lead_s)
    end_s, wrapped = sampling.end_s, tolerance
    if _ends_before_s(geometry, end_s):
        # The waves that wrap around then dwarf those that are wanted. A longer period holds them
        # down at about the same damping, and so without magnifying the rounding errors.
        earliest_s, wrapped = earliest_s - (end_s - earliest_s) / 4, tolerance / 20
    frequencies = ComplexFrequencies.covering(earliest_s, end_s, sampling.dt_s, wrapped)
    return FkProblem(geometry, frequencies, end_s.max(axis=0) + lead_s, tolerance)


def _ends_before_s(geometry: Geometry, end_s: Floats) -> bool:
    """Whether any trace of the first or the last depth does."""
    model, path = geometry.model, (geometry.distances_km, geometry.receiver_km)
    slowest_km_s = model.vs_km_s[model.vs_km_s > 0].min()
    for row in {0, len(end_s) - 1}:
        depth_km = geometry.depths_km[row]
        latest_s = np.hypot(geometry.distances_km, depth_km - geometry.receiver_km) / slowest_km_s
        if (end_s[row] < latest_s).any() and (
            end_s[row] < first_arrivals(model, "S", depth_km, *path).time_s
        ).any():
            return True
    return False


def fk_traces(
    problem: FkProblem,
    sampling: Sampling,
    source: Callable[[Complexes], Complexes] = impulse,
    mapper: Mapper = SERIAL,
) -> Floats:
    """Traces shaped (depth, distance, function, time) for a moment with the spectrum `source`."""
    frequencies, samples = problem.frequencies, (sampling.dt_s, sampling.samples)
    return np.array(
        [
            spectra_to_traces(frequencies, spectra, start_s, *samples, source)
            for spectra, start_s in zip(fk_spectra(problem, mapper), sampling.start_s, strict=True)
        ]
    )


def spectra_to_traces(
    frequencies: ComplexFrequencies,
    spectra: Complexes,
    start_s: Floats,
    dt_s: float,
    samples: int,
    source: Callable[[Complexes], Complexes] = impulse,
) -> Floats:
    """Filter spectra shaped (distance, function, frequency), and start each distance on time.

    This is (F18) of docs/kernels.md.
    """
    shaping = source(frequencies.omega) * anti_alias(frequencies.omega, dt_s)
    return frequencies.to_time(spectra, start_s[:, None], dt_s, samples, shaping)


@dataclass(frozen=True, eq=False)
class FkEngine(Engine):
    model: LayeredModel
    tolerance: float = DEFAULT_TOLERANCE
    finer_model: LayeredModel | None = None  # where the layers stand for gradients
    has_forces = True
    has_buried_receivers = True

    def geometry(self, *paths: Paths) -> Geometry:
        """Of paths that differ only in depth."""
        first, depths_km = paths[0], np.array([one.depth_km for one in paths])
        return Geometry(
            self.model, depths_km, first.distances_km, first.receiver_depth_km, first.forces
        )

    def timing(self, paths: Paths) -> Timing:
        path = paths.depth_km, paths.distances_km, self.geometry(paths).receiver_km
        p, s = first_arrivals(self.model, "P", *path), first_arrivals(self.model, "S", *path)
        last_s = np.maximum(s.time_s, paths.distances_km / surface_wave_km_s(self.model))
        return Timing(p.time_s, last_s, p.time_s, s.time_s, p.takeoff_deg, s.takeoff_deg)

    def check(self, request: TraceRequest) -> list[str]:
        slowest_km_s = self.model.vs_km_s[self.model.vs_km_s > 0].min()
        wavelengths = request.paths.distances_km.max() / (2 * request.dt_s * slowest_km_s)
        if wavelengths > _MOST_WAVELENGTHS:
            raise InputError(
                f"the farthest receiver is {wavelengths:,.0f} wavelengths away, and the limit is "
                f"{_MOST_WAVELENGTHS:,}. Take a longer dt_s, which is in seconds."
            )
        return []

    def traces(self, request: TraceRequest, mapper: Mapper) -> Floats:
        return self.traces_at_depths([request], mapper)[0]

    def traces_at_depths(self, requests: list[TraceRequest], mapper: Mapper) -> Floats:
        """One pass through the layers serves all depths."""
        return fk_traces(*self.problem(requests), requests[0].source, mapper)

    def static(self, paths: Paths) -> Floats:
        """Static displacement in m per N m or m per N, shaped (distance, function)."""
        return self.static_at_depths([paths])[0]

    def static_at_depths(self, paths: list[Paths]) -> Floats:
        return static_greens(self.geometry(*paths), self.tolerance)

    def cpu_s(self, request: TraceRequest) -> float:
        return self.problem([request])[0].cpu_s()

    def to_group(self) -> ResultGroup:
        return {"model": self.model.to_group()}

    def finer(self) -> "FkEngine":
        return FkEngine(self.finer_model or self.model, self.tolerance / 20)

    def problem(self, requests: list[TraceRequest]) -> tuple[FkProblem, Sampling]:
        geometry, first = self.geometry(*(request.paths for request in requests)), requests[0]
        sampling = Sampling(first.dt_s, first.samples, np.array([r.start_s for r in requests]))
        first_s = first_p_s(geometry)
        return problem_for(geometry, sampling, first_s, self.tolerance, -first.onset_s), sampling


def surface_wave_km_s(model: LayeredModel, reach_km: float = 30) -> float:
    """Roughly the group velocity of surface waves that reach so deep; by default, the crust's."""
    solid, floor_km = model.vs_km_s > 0, model.water_depth_km
    legs_km = model.thickness_between_km(floor_km, floor_km + reach_km)[solid]
    return float(0.9 * legs_km.sum() / (legs_km / model.vs_km_s[solid]).sum())
