"""Plane waves recorded at one station, and their fit in time by layers under it.

Langston (1976), chapter 3, convolves the response of the layers with a source pulse taken from the
record. Here that pulse is the sum of short triangles that fits Z and R together best.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.greens.plane_wave import receiver_response
from seishpc.inverse.monte_carlo import Realization
from seishpc.search.waveforms.windows import Window
from seishpc.signal.attenuation import t_star_operator
from seishpc.signal.damped import ComplexFrequencies, real_frequencies
from seishpc.source.time_function import triangle

# Windows are sampled for fine shifts, which are not needed here.
_DECIMATION = 3
_SAMPLES_PER_TRIANGLE = 3
_RINGING_S = 100.0


@dataclass(frozen=True)
class Incidence:
    event: str
    wave: Literal["P", "SV"]
    slowness_s_km: float
    distance_deg: float
    back_azimuth_deg: float


@dataclass(frozen=True, eq=False)
class IncidentRecord:
    """`window` holds Z, R and perhaps T, timed from the predicted onset."""

    incidence: Incidence
    window: Window
    t_star_s: float
    source_span_s: tuple[float, float]  # in which the source's pulse may lie

    @property
    def times_s(self) -> Floats:
        return self.window.start_s + self.window.dt_s * np.arange(
            0, self.window.samples, _DECIMATION
        )

    @cached_property
    def data(self) -> Floats:
        """Tapered Z and R."""
        return (self.window.data[:2] * self.window.taper)[:, ::_DECIMATION]

    def synthetic(self, model: LayeredModel) -> Floats:
        """Shaped like `data`, with the pulse that fits best in this model."""
        (frequencies, pulse), (first_s, last_s) = self._pulse, self.source_span_s
        dt_s, samples = _DECIMATION * self.window.dt_s, self.data.shape[1]
        lags = _SAMPLES_PER_TRIANGLE * int((last_s - first_s) / (_SAMPLES_PER_TRIANGLE * dt_s))
        wave, p = self.incidence.wave, self.incidence.slowness_s_km
        spectra = receiver_response(model, wave, p, frequencies.omega.real)[:2] * pulse
        start_s = self.window.start_s - first_s - lags * dt_s
        traces = frequencies.to_time(spectra, start_s, dt_s, samples + lags)
        shifted = sliding_window_view(traces, samples, axis=1)[:, ::_SAMPLES_PER_TRIANGLE]
        shifted = shifted.transpose(1, 0, 2) * self.window.taper[::_DECIMATION]
        design = (shifted * self._scales).reshape(len(shifted), -1)
        normal = design @ design.T
        normal[np.diag_indices_from(normal)] += 1e-9 * normal.max()
        heights = np.linalg.solve(normal, design @ (self.data * self._scales).ravel())
        return np.tensordot(heights, shifted, 1)

    def residual(self, model: LayeredModel) -> Floats:
        """Its square is the mean fraction of the energies of Z and R that is not explained."""
        return ((self.data - self.synthetic(model)) * self._scales).ravel()

    @cached_property
    def _scales(self) -> Floats:
        return 1 / (np.sqrt(2) * np.linalg.norm(self.data, axis=1, keepdims=True))

    @cached_property
    def _pulse(self) -> tuple[ComplexFrequencies, Complexes]:
        window, dt_s = self.window, _DECIMATION * self.window.dt_s
        span_s = window.end_s - window.start_s + np.ptp(self.source_span_s)
        span_s += max(_RINGING_S, 2.5 / window.band.low_hz)
        frequencies = real_frequencies(span_s, dt_s).up_to(window.band.highest_hz)
        omega = frequencies.omega
        pulse = triangle(omega, 2 * _SAMPLES_PER_TRIANGLE * dt_s) * window.band(omega)
        return frequencies, pulse * t_star_operator(omega, self.t_star_s)


@dataclass(frozen=True, eq=False)
class ReceiverFit:
    """Scores layers under the station. The units that the bootstrap resamples are events."""

    records: list[IncidentRecord]
    weights: Floats

    def __call__(self, model: LayeredModel) -> list[Floats]:
        pairs = zip(self.records, np.sqrt(self.weights / self.weights.sum()), strict=True)
        return [root * record.residual(model) for record, root in pairs]

    def mean_slowness_s_km(self, wave: str) -> float | None:
        own = [r.incidence.slowness_s_km for r in self.records if r.incidence.wave == wave]
        return float(np.mean(own)) if own else None

    def realized(self, draw: Realization) -> "ReceiverFit":
        records, rng = self.records, draw.noise_rng()
        if rng:
            records = [replace(record, window=record.window.with_noise(rng)) for record in records]
        events, which = np.unique([r.incidence.event for r in records], return_inverse=True)
        return ReceiverFit(records, self.weights * draw.station_weights(len(events))[which])
