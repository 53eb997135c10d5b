"""Random noise with the spectrum that a trace had before the event."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from seishpc.arrays import Floats
from seishpc.signal.filters import BandPass
from seishpc.signal.recording import Trace

_MIN_SAMPLES = 8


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

    def draw(self, rng: np.random.Generator) -> Floats:
        white = fft.rfft(rng.standard_normal(2 * self.samples))
        return fft.irfft(white * self.amplitudes)[: self.samples]
