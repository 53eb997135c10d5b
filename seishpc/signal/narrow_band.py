"""Analytic signals, envelopes, instantaneous period and the filters of multiple-filter analysis.

Time is the last axis. Traces are padded with zeros, so that their ends do not wrap around.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from seishpc.arrays import Complexes, Floats


def analytic_signal(values: ArrayLike) -> Complexes:
    """The trace plus i times its Hilbert transform: cos(w t) becomes exp(i w t)."""
    samples = np.shape(values)[-1]
    length = fft.next_fast_len(2 * samples)
    return fft.ifft(_one_sided_spectrum(values, length), length)[..., :samples]


def instantaneous_period_s(analytic: Complexes, dt_s: float) -> Floats:
    """2 pi over the rate of change of phase, and infinite where the phase stands still.

    It spikes where two wave groups interfere (Turnbull et al. 1974, appendix C).
    """
    turns = np.angle(analytic[..., 1:] * analytic[..., :-1].conj())
    turns = np.concatenate([turns[..., :1], turns, turns[..., -1:]], axis=-1)
    with np.errstate(divide="ignore"):
        return 4 * np.pi * dt_s / np.abs(turns[..., 1:] + turns[..., :-1])


def gaussian_filter_bank(
    values: ArrayLike, dt_s: float, periods_s: ArrayLike, alpha: float
) -> Complexes:
    """Analytic signals through the zero-phase filters exp(-alpha (w / w0 - 1)^2).

    The result is shaped (..., period, time). Each filter has a gain of 1 at its own period.
    """
    periods_s = np.array(periods_s, float, ndmin=1)
    samples = np.shape(values)[-1]
    ringing_s = 4 * envelope_half_width_s(periods_s.max(), alpha)
    length = fft.next_fast_len(samples + int(np.ceil(ringing_s / dt_s)))
    gains = np.exp(-alpha * (periods_s[:, None] * fft.rfftfreq(length, dt_s) - 1) ** 2)
    spectrum = _one_sided_spectrum(values, length)
    return fft.ifft(spectrum[..., None, :] * gains, length)[..., :samples]


def envelope_half_width_s(period_s: ArrayLike, alpha: float) -> Floats:
    """When a filtered impulse's envelope has fallen to 1/e. Closer arrivals are not separated."""
    return np.sqrt(alpha) * np.asarray(period_s, float) / np.pi


def spectral_amplitude(
    peak: ArrayLike, period_s: ArrayLike, alpha: float, group_time_per_period: ArrayLike = 0.0
) -> Floats:
    """A wave group's Fourier amplitude, in the trace's unit times s, from its envelope's peak.

    Dispersion, given as the slope of group time against period, draws a wave group out and lowers
    its peak, for which this corrects.
    """
    chirp = np.pi * np.asarray(group_time_per_period) / alpha
    width = np.sqrt(np.pi * alpha) * np.asarray(period_s) / (2 * np.pi)
    return np.asarray(peak) * width * (1 + chirp**2) ** 0.25


def _one_sided_spectrum(values: ArrayLike, length: int) -> Complexes:
    spectrum = fft.rfft(np.asarray(values, float), length)
    spectrum[..., 1 : (length + 1) // 2] *= 2
    return spectrum
