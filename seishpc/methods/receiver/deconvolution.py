"""Receiver functions: a horizontal trace deconvolved by the vertical.

Both methods low-pass with exp(-w^2 / (4 width^2)), scaled so that a spike keeps its height. Sample
`zero` of the result is zero delay.
"""

import numpy as np
from scipy import fft

from seishpc.arrays import Floats

_MOST_SPIKES = 400
_LEAST_GAIN = 1e-5  # of a further spike, as a share of the trace's energy


def iterative(response: Floats, source: Floats, dt_s: float, zero: int, width: float) -> Floats:
    """One spike after another, each where it explains most (Ligorria and Ammon 1999)."""
    samples, length, gaussian = _layout(source, dt_s, width)
    above, below = (fft.rfft(trace, length) * gaussian for trace in (response, source))
    left, own = (fft.irfft(spectrum * below.conj(), length) for spectrum in (above, below))
    energy, spikes = np.square(fft.irfft(above, length)).sum(), np.zeros(length)
    lags = np.arange(samples) - zero
    for _ in range(_MOST_SPIKES):
        lag = lags[np.abs(left[lags]).argmax()]
        if left[lag] ** 2 <= _LEAST_GAIN * energy * own[0]:
            break
        spikes[lag] += (height := left[lag] / own[0])
        left -= height * np.roll(own, lag)
    return fft.irfft(fft.rfft(spikes) * gaussian, length)[lags] / fft.irfft(gaussian, length)[0]


def water_level(
    response: Floats, source: Floats, dt_s: float, zero: int, width: float, level: float
) -> Floats:
    """Spectral division, with the source's power kept above `level` times its largest."""
    samples, length, gaussian = _layout(source, dt_s, width)
    above, below = fft.rfft(response, length), fft.rfft(source, length)
    power = np.abs(below) ** 2
    shaping = gaussian / np.maximum(power, level * power.max())
    ratio = fft.irfft(above * below.conj() * shaping, length)
    return ratio[np.arange(samples) - zero] / fft.irfft(power * shaping, length)[0]


def _layout(source: Floats, dt_s: float, width: float) -> tuple[int, int, Floats]:
    length = fft.next_fast_len(2 * len(source), real=True)
    return len(source), length, np.exp(-np.square(np.pi * fft.rfftfreq(length, dt_s) / width))
