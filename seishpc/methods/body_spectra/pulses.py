"""Body waves carried back to the focal sphere with their phases: Teng (1966), equation 4.9."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.methods.body_spectra.amplitudes import BodyAmplitudes

# A hole in a crust's response is filled to this fraction of its root-mean-square.
_WATER_LEVEL = 0.1
_SAMPLES_PER_CYCLE = 8


@dataclass(frozen=True, eq=False)
class Pulses:
    """Time zero is each window's predicted arrival. Signs are those of `radiation_rows`."""

    frequencies_hz: Floats
    observed_m_hz: Complexes  # (window, frequency)
    equalized_m_hz: Complexes  # NaN above the window's highest clear frequency
    times_s: Floats
    equalized_m: Floats  # (window, time), at 1 km from the focus
    resolution_s: Floats  # the width at half height of what an impulse would look like

    @property
    def peak_time_s(self) -> Floats:
        return self.times_s[np.abs(self.equalized_m).argmax(axis=1)]

    @property
    def sign(self) -> Floats:
        return np.sign(self.equalized_m.max(axis=1) + self.equalized_m.min(axis=1))

    def on_their_peaks(self, values: Floats) -> Floats:
        """Pulses shaped (window, time), each moved so that its peak lies at time zero."""
        return np.array(
            [
                np.interp(self.times_s + peak_s, self.times_s, row, 0, 0)
                for peak_s, row in zip(self.peak_time_s, values, strict=True)
            ]
        )


def equalized_pulses(data: BodyAmplitudes) -> Pulses | None:
    """None for data without phases."""
    if data.phased is None:
        return None
    hz, (first_s, last_s) = data.phased.frequencies_hz, data.phased.span_s
    clear = np.isfinite(data.amplitude_m_hz)
    highest_hz = np.where(clear, data.frequencies_hz, 0).max(axis=1)
    fraction = hz / highest_hz[:, None]
    local, mantle = data.paths.filters(hz)
    floor = _WATER_LEVEL**2 * np.mean(np.abs(local) ** 2, axis=1, keepdims=True)
    equalized = np.zeros_like(local)
    numerator = data.phased.spectra_m_hz * local.conj() / np.maximum(np.abs(local) ** 2, floor)
    np.divide(numerator, mantle, out=equalized, where=fraction < 1)
    count = _SAMPLES_PER_CYCLE * len(hz)
    dt_s = 1 / (count * hz[1])
    steps = np.arange(np.ceil(first_s / dt_s), last_s / dt_s).astype(int)
    smooth = equalized * np.cos(np.pi / 2 * fraction) ** 2
    values = np.fft.irfft(smooth, count)[:, steps] / dt_s
    return Pulses(
        hz,
        data.phased.spectra_m_hz,
        np.where(fraction < 1, equalized, np.nan),
        steps * dt_s,
        np.where(steps * dt_s <= data.length_s[:, None], values, 0),
        1 / highest_hz,
    )
