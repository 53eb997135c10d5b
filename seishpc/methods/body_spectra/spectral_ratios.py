"""Differences of t* from the slopes of spectral ratios (Teng 1966, equations 7.3 to 7.13).

The source spectrum is taken to have one shape in all directions, so that it divides out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.geodesy import KM_PER_DEGREE, paths_from_offset
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.earth.rays import time_in_layers_s, trace_rays
from seishpc.earth.spherical import SphericalModel
from seishpc.methods.body_spectra.amplitudes import RIPPLE, BodyAmplitudes
from seishpc.methods.body_spectra.phases import PHASES

# The phase that each ratio divides by P.
NUMERATORS = {"P/P": "P", "pP/P": "pP", "S/P": "SH"}
_DEFAULT_SIGMA_S = 0.5


@dataclass(frozen=True, eq=False)
class Ratios:
    station: Any
    ratio: Any
    distance_deg: Floats
    azimuth_deg: Floats  # may be NaN
    reference_deg: Floats  # the distance of the P below the line
    reference_azimuth_deg: Floats
    delay_s: Floats  # from P to pP as it was read, or NaN
    t_star_s: Floats  # of the wave above the line, less that of the one below
    covariance: Floats
    errors_known: bool

    def __len__(self) -> int:
        return len(self.station)

    def __getitem__(self, chosen: Any) -> "Ratios":
        columns = {column.name: getattr(self, column.name)[chosen] for column in fields(self)[:-2]}
        return replace(self, **columns, covariance=self.covariance[np.ix_(chosen, chosen)])

    def layer_times_s(
        self, earth: SphericalModel, depth_km: float, tops_km: Floats, scenario: Scenario
    ) -> Floats:
        """How much longer the upper wave stays in each layer: (P or S, ratio, layer), or NaN."""

        def stay_s(phase: str, distance_deg: Floats, azimuth_deg: Floats) -> Floats:
            moved_km, _ = paths_from_offset(
                distance_deg * KM_PER_DEGREE, azimuth_deg, scenario.north_km, scenario.east_km
            )
            distance_deg = np.where(np.isnan(moved_km), distance_deg, moved_km / KM_PER_DEGREE)
            times_s = np.full((2, len(distance_deg), len(tops_km)), np.nan)
            for name in reversed(PHASES[phase].rays):
                lit = trace_rays(earth, name, depth_km, distance_deg).exists
                times_s[:, lit] = time_in_layers_s(
                    earth, name, depth_km, distance_deg[lit], tops_km
                )
            return times_s

        times_s = -stay_s("P", self.reference_deg, self.reference_azimuth_deg)
        for ratio in np.unique(self.ratio).tolist():
            own = self.ratio == ratio
            times_s[:, own] += stay_s(
                NUMERATORS[ratio], self.distance_deg[own], self.azimuth_deg[own]
            )
        plain = LayeredModel(np.append(np.diff(tops_km), 0), 2.0, 1.0, 1.0)
        changed = scenario.perturb(plain)
        slower = np.array([plain.vp_km_s / changed.vp_km_s, plain.vs_km_s / changed.vs_km_s])
        return times_s * slower[:, None]


def tabulated_covariance(sigma_s: Floats | None, denominators: Sequence[Any]) -> Floats:
    """Ratios over the same P share half their variance."""
    sigma_s = np.full(len(denominators), _DEFAULT_SIGMA_S) if sigma_s is None else sigma_s
    groups = np.unique(denominators, return_inverse=True)[1]
    return (np.diag(sigma_s**2) + np.outer(sigma_s, sigma_s) * (groups[:, None] == groups)) / 2


@dataclass(frozen=True, eq=False)
class RatioSpectra:
    """Pairs of windows, above and below the line."""

    data: BodyAmplitudes
    ratio: Any
    upper: Integers
    lower: Integers

    def log_ratios(self, scenario: Scenario) -> Floats:
        """Corrected for the crusts, the surface reflection and the core; equation 7.4."""
        paths = self.data.paths
        logs = np.log(self.data.amplitude_m_hz / (paths.crustal(scenario) * paths.core))
        return logs[self.upper] - logs[self.lower]

    def lines(self, logs: Floats, weights_from: BodyAmplitudes) -> tuple[Floats, Floats, Floats]:
        """Each line's value at 0 Hz, its t*, and that error's parts shaped (ratio, window)."""
        data, hz = weights_from, self.data.frequencies_hz
        variances = RIPPLE**2 + np.square(data.noise_m_hz / data.amplitude_m_hz)
        weights = np.nan_to_num(1 / (variances[self.upper] + variances[self.lower]))
        weights /= weights.sum(axis=1, keepdims=True)
        offsets_hz = hz - (weights @ hz)[:, None]
        gains = weights * offsets_hz / (-np.pi * (weights * offsets_hz**2).sum(1, keepdims=True))
        logs = np.nan_to_num(logs)
        t_star_s = (gains * logs).sum(axis=1)
        errors_s = np.zeros((len(logs), len(variances)))
        for sign, windows in ((1, self.upper), (-1, self.lower)):
            # Neighbouring frequencies are not independent.
            alike_hz = np.maximum(1 / data.length_s[windows], data.paths.frequencies.spans_hz[-1])
            variance = np.nansum(gains**2 * variances[windows], axis=1) * alike_hz / (hz[1] - hz[0])
            errors_s[np.arange(len(logs)), windows] = sign * np.sqrt(variance)
        return (weights * (logs + np.pi * hz * t_star_s[:, None])).sum(axis=1), t_star_s, errors_s

    def ratios(self, scenario: Scenario, rng: np.random.Generator | None = None) -> Ratios:
        noisy = replace(self, data=self.data.with_noise(rng)) if rng else self
        _, t_star_s, errors_s = self.lines(noisy.log_ratios(scenario), self.data)
        above, below = (self.data.paths.windows[index] for index in (self.upper, self.lower))
        paths = above.distance_deg, above.azimuth_deg, below.distance_deg, below.azimuth_deg
        unread_s = np.full(len(t_star_s), np.nan)
        return Ratios(
            above.station, self.ratio, *paths, unread_s, t_star_s, errors_s @ errors_s.T, True
        )
