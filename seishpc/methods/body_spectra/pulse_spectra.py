"""Spectra of single pulses of ground displacement: smoothed amplitudes, or with their phases."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.signal.filters import cosine_taper
from seishpc.signal.recording import Recording, Trace, ground_motion

_SMOOTHING_HZ = 0.02  # Teng (1966), section 7.3
_STEPS_PER_OCTAVE = 5
_SAMPLES_PER_MEAN = 7
MARGIN_S = 120.0
_QUIET_FRACTION_OF_LEAD, _TAIL_FRACTION = 2 / 3, 0.25


@dataclass(frozen=True, eq=False)
class SmoothingBands:
    """Each value of a spectrum is the root-mean-square over a span about its frequency."""

    centres_hz: Floats
    spans_hz: Floats

    @classmethod
    def even(cls, low_hz: float, high_hz: float) -> "SmoothingBands":
        count = int(np.clip(np.ceil(2 * (high_hz - low_hz) / _SMOOTHING_HZ - 1e-9), 5, 40)) + 1
        centres = np.linspace(low_hz, high_hz, count)
        return cls(centres, np.minimum(centres, max(_SMOOTHING_HZ, 2 * (centres[1] - low_hz))))

    @classmethod
    def by_octaves(cls, low_hz: float, high_hz: float) -> "SmoothingBands":
        count = int(np.ceil(_STEPS_PER_OCTAVE * np.log2(high_hz / low_hz))) + 1
        centres = np.geomspace(low_hz, high_hz, count)
        return cls(centres, np.clip(_SMOOTHING_HZ, centres / 4, centres / 2))

    @property
    def samples_hz(self) -> Floats:
        offsets = (np.arange(_SAMPLES_PER_MEAN) + 0.5) / _SAMPLES_PER_MEAN - 0.5
        return (self.centres_hz[:, None] + self.spans_hz[:, None] * offsets).ravel()

    def smoothed(self, values: np.ndarray) -> Floats:
        """From values at `samples_hz`."""
        return np.sqrt(np.mean(np.abs(values).reshape(-1, _SAMPLES_PER_MEAN) ** 2, axis=1))


@dataclass(frozen=True)
class PulseWindow:
    """From `lead_s` before an arrival to `length_s` after it."""

    arrival_s: float
    lead_s: float
    length_s: float

    @property
    def span_s(self) -> tuple[float, float]:
        return self.arrival_s - self.lead_s, self.arrival_s + self.length_s


@dataclass(frozen=True, eq=False)
class PhasedSpectra:
    """Complex spectra of pulses that lie within a span of time about their predicted arrivals."""

    span_s: tuple[float, float]
    frequencies_hz: Floats  # evenly spaced from 0
    spectra_m_hz: Complexes  # (pulse, frequency)

    @classmethod
    def of(cls, pulses: Sequence[Trace], highest_hz: float) -> "PhasedSpectra":
        """The pulses share their sampling interval."""
        span_s = min(pulse.start_s for pulse in pulses), max(pulse.end_s for pulse in pulses)
        dt_s = pulses[0].dt_s
        # Long enough that what a division spreads beyond the span does not wrap into it.
        count = 2 * int((span_s[1] - span_s[0]) / dt_s + 2)
        hz = np.arange(int(highest_hz * count * dt_s) + 2) / (count * dt_s)
        spectra = [
            np.fft.rfft(pulse.values, count)[: len(hz)] * np.exp(-2j * np.pi * hz * pulse.start_s)
            for pulse in pulses
        ]
        return cls(span_s, hz, np.array(spectra) * dt_s)

    def __getitem__(self, chosen: Any) -> "PhasedSpectra":
        return replace(self, spectra_m_hz=self.spectra_m_hz[chosen])


def pulse_spectrum(
    recording: Recording, component: str, window: PulseWindow, frequencies: SmoothingBands
) -> tuple[Floats, Trace]:
    """The amplitudes in m/Hz, and the pulse in m: level, tapered and timed from its arrival."""
    low_hz, high_hz = frequencies.centres_hz[[0, -1]]

    def passed(omega: Floats) -> np.ndarray:
        # Zero-phase and wide, so that a pulse gains only a level offset, which goes with the drift.
        hz = omega / (2 * np.pi)
        return hz**4 / (hz**4 + (low_hz / 4) ** 4) * np.exp(-((hz / (1.6 * high_hz)) ** 8))

    first_s, last_s = window.span_s
    start_s = max(first_s - MARGIN_S, *(channel.trace.start_s for channel in recording.channels))
    end_s = min(last_s + MARGIN_S, *(channel.trace.end_s for channel in recording.channels))
    dt_s = min(0.2 / high_hz, window.lead_s / 10)
    tapers_s = max(first_s - start_s, 0) * 0.8, max(end_s - last_s, 0) * 0.8
    motion = ground_motion(recording, passed, 2.2 * high_hz, dt_s, (start_s, end_s), tapers_s)
    pulse = motion[component].between(first_s, last_s)
    count = len(pulse.values)
    rise = max(round(_QUIET_FRACTION_OF_LEAD * window.lead_s / dt_s), 1)
    fall = max(round(_TAIL_FRACTION * window.length_s / dt_s), 1)
    ends = np.zeros((2, count))
    ends[0, :rise], ends[1, -fall:] = np.hanning(rise + 2)[1:-1], np.hanning(fall + 2)[1:-1]
    line = np.column_stack([np.ones(count), np.arange(count)])
    drift = line @ np.linalg.solve(ends @ line, ends @ pulse.values)
    values = (pulse.values - drift) * cosine_taper(count, rise, fall)
    omega = 2 * np.pi * frequencies.samples_hz
    spectrum = np.exp(-1j * np.outer(omega, np.arange(count) * dt_s)) @ values * dt_s
    amplitude_m_hz = frequencies.smoothed(spectrum / passed(omega))
    return amplitude_m_hz, Trace(pulse.start_s - window.arrival_s, dt_s, values)
