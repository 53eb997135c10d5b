"""Measured spectra of body waves together with their paths."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.groups import Array, axis, table
from seishpc.methods.body_spectra.equalization import BodyWavePaths, Mantle
from seishpc.methods.body_spectra.pulse_spectra import PhasedSpectra

# Standard deviations of the log amplitude: between the frequencies of one spectrum, between
# spectra, and as a fraction of the corrections for attenuation and for the core.
RIPPLE, _SCATTER, CORRECTION_ERROR = 0.2, 0.3, 0.25
# Uncorrected amplitudes fall short beyond this (Teng 1966, section 6.4).
SHADOWED_DEG, SHADOWED_WEIGHT = 93.0, 0.25
_NOISE_PULSES = 8


@dataclass(frozen=True, eq=False)
class BodyAmplitudes:
    """Arrays are shaped (window, frequency). An amplitude that cannot be used is NaN."""

    paths: BodyWavePaths
    amplitude_m_hz: Floats
    noise_m_hz: Floats
    sign: Floats  # of each window's first motion, or NaN
    length_s: Floats  # of each window after its arrival, or NaN
    phased: PhasedSpectra | None = None  # only recordings have them

    @property
    def frequencies_hz(self) -> Floats:
        return self.paths.frequencies.centres_hz

    @cached_property
    def stations(self) -> list[str]:
        return list(dict.fromkeys(self.paths.windows.station.tolist()))

    @cached_property
    def membership(self) -> Floats:
        """Which windows belong to each station, shaped (station, window)."""
        return (np.array(self.stations)[:, None] == self.paths.windows.station).astype(float)

    @property
    def shadowed(self) -> np.ndarray:
        windows = self.paths.windows
        uncorrected = self.paths.near_shadow & (not self.paths.core_diffraction)
        return uncorrected & (windows.distance_deg > SHADOWED_DEG)

    def weights(self) -> Floats:
        """Of the log amplitudes. A whole window of good data weighs 1."""
        corrections = np.log([self.paths.attenuation(self.paths.unperturbed), self.paths.core])
        variance = RIPPLE**2 + np.square(self.noise_m_hz / self.amplitude_m_hz)
        inverse = np.nan_to_num(1 / (variance + CORRECTION_ERROR**2 * (corrections**2).sum(0)))
        typical = np.isfinite(self.amplitude_m_hz).sum(axis=1) / inverse.sum(axis=1)
        whole = (_SCATTER**2 + RIPPLE**2) / (_SCATTER**2 + typical)
        whole[self.shadowed] *= SHADOWED_WEIGHT
        return inverse * (whole / inverse.sum(axis=1))[:, None]

    def equalized_m_hz(self, scenario: Scenario) -> tuple[Floats, Mantle]:
        """At 1 km from the focus: Teng (1966), equation 5.4."""
        mantle = self.paths.mantle(self.paths.depth_km, scenario)
        transfer = self.paths.transfer(mantle, self.paths.crustal(scenario))
        return self.amplitude_m_hz / transfer, mantle

    def with_noise(self, rng: np.random.Generator) -> Self:
        """Random pulses within the window give noise that is as smooth as the spectra."""
        shape = (len(self.sign), 1, _NOISE_PULSES)
        delays_s = np.nan_to_num(self.length_s, nan=1e4)[:, None, None] * rng.random(shape)
        phases = 2 * np.pi * (self.frequencies_hz[:, None] * delays_s + rng.random(shape))
        noise = self.noise_m_hz * np.exp(1j * phases).sum(axis=2) / np.sqrt(_NOISE_PULSES)
        return replace(self, amplitude_m_hz=np.abs(self.amplitude_m_hz + noise))

    def to_group(self, mantle: Mantle, crustal: Floats) -> dict[str, Array]:
        """The windows, what was measured in them, and each filter of their paths."""
        windows, paths = self.paths.windows, self.paths
        spectra = {
            "observed_m_hz": self.amplitude_m_hz,
            "noise_m_hz": self.noise_m_hz,
            "crust": crustal,
            "core": paths.core,
            "equalized_m_hz": self.amplitude_m_hz / paths.transfer(mantle, crustal),
        }
        return {
            **axis("frequency_hz", self.frequencies_hz),
            **table(
                "window",
                station=windows.station,
                phase=windows.phase,
                component=windows.component,
                distance_deg=windows.distance_deg,
                azimuth_deg=mantle.azimuth_deg,
                takeoff_deg=mantle.takeoff_deg,
                time_s=mantle.time_s,
                length_s=self.length_s,
                t_star_s=mantle.t_star_s,
                spreading_per_km=mantle.spreading_per_km,
            ),
            **{name: Array(values, ("window", "frequency_hz")) for name, values in spectra.items()},
        }
