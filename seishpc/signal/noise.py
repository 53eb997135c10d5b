"""Random noise with the spectrum that a trace had before the event."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from seishpc.arrays import Floats
from seishpc.signal.filters import BandPass
from seishpc.signal.recording import Span, Trace

_MIN_SAMPLES = 8
# What a record's start sets ringing in the filter has died away after this many longest periods.
_RINGING_PERIODS = 4
_RINGING_FRACTION = 0.6  # of a shorter record
# A causal filter must have built up this much of the noise's power for it to be measured.
_LEAST_BUILT_UP = 0.15


@dataclass(frozen=True, eq=False)
class NoiseModel:
    samples: int
    amplitudes: Floats  # multiply the spectrum of white noise, twice `samples` long

    @classmethod
    def measure(cls, quiet: Trace, band: BandPass, samples: int) -> "NoiseModel":
        """From the filtered trace before the first arrival. Without any, the noise is zero."""
        frequencies_hz = fft.rfftfreq(2 * samples, quiet.dt_s)
        if len(quiet.values) < _MIN_SAMPLES or not quiet.values.any():
            return cls(samples, np.zeros(len(frequencies_hz)))
        length = max(len(quiet.values), 2 * samples)
        power = np.abs(fft.rfft(quiet.values * np.hanning(len(quiet.values)), length)) ** 2
        power = np.convolve(power, np.ones(3), mode="same")
        power = np.interp(frequencies_hz, fft.rfftfreq(length, quiet.dt_s), power)
        # A short record smears its power beyond the band.
        power *= np.abs(BandPass(band.low_hz, band.high_hz)(2 * np.pi * frequencies_hz)) ** 2
        return cls(samples, np.sqrt(power * np.mean(quiet.values**2) / power[:-1].mean()))

    @classmethod
    def before(
        cls, trace: Trace, span_s: Span, taper_s: float, band: BandPass, samples: int
    ) -> "NoiseModel":
        """From the end of a quiet span, at whose start the record was tapered and filtered."""
        first_s, last_s = span_s
        skipped_s = min(_RINGING_FRACTION * (last_s - first_s), _RINGING_PERIODS / band.low_hz)
        quiet = trace.between(first_s + skipped_s, last_s)
        times_s, fractions = _build_up(band.low_hz, band.high_hz, band.corners)
        built_up = np.interp(quiet.times_s - first_s - 0.6 * taper_s, times_s, fractions)
        level = built_up.sum() / max(len(built_up), 1)
        gain = level**-0.5 if level > _LEAST_BUILT_UP else 0.0
        return cls.measure(replace(quiet, values=gain * quiet.values), band, samples)

    @cached_property
    def variance(self) -> float:
        """Zero if it could not be measured."""
        return float(np.mean(self.amplitudes[:-1] ** 2))

    def draw(self, rng: np.random.Generator) -> Floats:
        white = fft.rfft(rng.standard_normal(2 * self.samples))
        return fft.irfft(white * self.amplitudes)[: self.samples]


@lru_cache(64)
def _build_up(low_hz: float, high_hz: float, corners: int) -> tuple[Floats, Floats]:
    """Times after white noise is switched on, and the fraction of its power that has passed."""
    dt_s = 0.1 / high_hz
    samples = 2 * round(20 / min(low_hz, high_hz - low_hz) / dt_s)
    omega = 2 * np.pi * fft.rfftfreq(samples, dt_s)
    energy = np.cumsum(fft.irfft(BandPass(low_hz, high_hz, corners)(omega))[: samples // 2] ** 2)
    return dt_s * np.arange(len(energy)), energy / energy[-1]
