"""Traces from the FK engine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.travel_times import first_arrivals
from seishpc.greens.fk import DEFAULT_TOLERANCE, FkProblem, Geometry, fk_spectra
from seishpc.signal.damped import PRECURSOR_SAMPLES, Frequencies, anti_alias
from seishpc.tasks import SERIAL, Mapper


@dataclass(frozen=True, eq=False)
class Sampling:
    dt_s: float
    samples: int
    start_s: Floats  # after the origin, shaped (depth, distance)

    @property
    def end_s(self) -> Floats:
        return self.start_s + (self.samples - 1) * self.dt_s


def arrival_times_s(geometry: Geometry) -> tuple[Floats, Floats]:
    """The first P and the first S, each shaped (depth, distance)."""
    model, path = geometry.model, (geometry.distances_km, geometry.receiver_km)
    return (
        np.array([first_arrivals(model, "P", z, *path).time_s for z in geometry.depths_km]),
        np.array([first_arrivals(model, "S", z, *path).time_s for z in geometry.depths_km]),
    )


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
    frequencies = Frequencies.covering(earliest_s, sampling.end_s, sampling.dt_s, tolerance)
    return FkProblem(geometry, frequencies, sampling.end_s.max(axis=0) + lead_s, tolerance)


def fk_traces(
    problem: FkProblem,
    sampling: Sampling,
    source: Callable[[Complexes], Complexes] = np.ones_like,
    mapper: Mapper = SERIAL,
) -> Floats:
    """Traces shaped (depth, distance, function, time) for a moment with the spectrum `source`."""
    frequencies, dt_s = problem.frequencies, sampling.dt_s
    shaping = source(frequencies.omega) * anti_alias(frequencies.omega, dt_s)
    return np.array(
        [
            frequencies.to_time(spectra * shaping, start_s[:, None], dt_s, sampling.samples)
            for spectra, start_s in zip(fk_spectra(problem, mapper), sampling.start_s, strict=True)
        ]
    )
