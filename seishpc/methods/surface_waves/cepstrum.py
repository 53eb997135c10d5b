"""Smooth amplitude spectra of a whole wave train (Alewine 1974, section 5.5).

A multipath that is late by t scallops the spectrum every 1 / t Hz. In the cepstrum, the spectrum
of the logarithm of the spectrum, that is a peak at the quefrency t, which can be cut off.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from seishpc.arrays import Floats
from seishpc.signal.recording import Trace

_RUNNING_WEIGHTS = np.array([0.1, 0.2, 0.4, 0.2, 0.1])
_OVERSAMPLING = 4
_BAND_MARGIN = 1.4
_QUEFRENCIES = 512


@dataclass(frozen=True, eq=False)
class SmoothSpectrum:
    amplitudes: Floats  # at the periods asked for, in the trace's unit times s
    relative_errors: Floats  # half the scatter that smoothing removed
    cepstrum: Floats  # at `quefrencies_s`; a multipath of relative size a gives a peak of about a


def quefrencies_s(periods_s: Floats) -> Floats:
    return np.arange(_QUEFRENCIES) / (2 * np.ptp(_band_hz(periods_s)))


def smooth_spectrum(trace: Trace, periods_s: Floats, cutoff_s: float | None) -> SmoothSpectrum:
    """The amplitude spectrum of `trace` at `periods_s`, smoothed in one of two ways.

    With `cutoff_s`, in s, the cepstrum is tapered from half that quefrency and ends there. With
    None, the spectrum is a running mean of five frequencies.
    """
    length = _OVERSAMPLING * len(trace.values)
    frequencies_hz = fft.rfftfreq(length, trace.dt_s)
    raw = np.abs(fft.rfft(trace.values, length)) * trace.dt_s
    low_hz, high_hz = _band_hz(periods_s)
    count = max(2 * _QUEFRENCIES, int(2 * (high_hz - low_hz) / frequencies_hz[1]))
    band_hz = low_hz + (high_hz - low_hz) * (np.arange(count) + 0.5) / count
    logs = np.log(np.interp(band_hz, frequencies_hz, raw) + 1e-12 * raw.max())
    # Without its trend the spectrum has no kinks at the ends of the band.
    trend = np.polyval(np.polyfit(np.log(band_hz), logs, 2), np.log(band_hz))
    cepstrum = fft.dct(logs - trend)
    if cutoff_s is None:
        offsets_hz = np.arange(-2, 3) * _OVERSAMPLING * frequencies_hz[1]
        neighbours = np.interp(band_hz[:, None] + offsets_hz, frequencies_hz, raw)
        smooth = np.log(neighbours @ _RUNNING_WEIGHTS)
    else:
        fractions = np.arange(count) / (2 * (high_hz - low_hz) * cutoff_s)
        smooth = trend + fft.idct(cepstrum * np.sin(np.pi * np.clip(1 - fractions, 0, 0.5)) ** 2)
    nearness = np.exp(-25 * (periods_s[:, None] * band_hz - 1) ** 2)
    scatter = np.sqrt(nearness @ (logs - smooth) ** 2 / nearness.sum(axis=1))
    return SmoothSpectrum(
        np.exp(np.interp(1 / periods_s, band_hz, smooth)),
        0.5 * scatter,
        np.abs(cepstrum[:_QUEFRENCIES]) / count,
    )


def _band_hz(periods_s: Floats) -> Floats:
    return np.array([1 / (_BAND_MARGIN * periods_s.max()), _BAND_MARGIN / periods_s.min()])
