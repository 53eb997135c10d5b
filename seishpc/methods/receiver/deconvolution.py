"""Receiver functions: a horizontal trace deconvolved by the vertical.

Both methods low-pass with exp(-w^2 / (4 width^2)), scaled so that a spike keeps its height. Sample
`zero` of the result is zero delay.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from seishpc.arrays import Floats
from seishpc.methods.receiver.incident import Incidence
from seishpc.search.waveforms.windows import Window
from seishpc.tasks import SERIAL, Mapper

_MAX_SPIKES = 400
_MIN_GAIN = 1e-5  # of a further spike, as a fraction of the trace's energy


@dataclass(frozen=True, eq=False)
class ReceiverFunctions:
    incidences: list[Incidence]
    times_s: Floats  # after P
    radial: Floats  # shaped (event, time), relative to direct P on Z
    transverse: Floats  # NaN where it is missing

    @property
    def slownesses_s_km(self) -> Floats:
        return np.array([incidence.slowness_s_km for incidence in self.incidences])


def receiver_functions(
    incidences: list[Incidence],
    windows: list[Window],
    times_s: Floats,
    width: float = 2.5,
    level: float | None = None,
    mapper: Mapper = SERIAL,
) -> ReceiverFunctions:
    """Deconvolve R and T by Z, for each event.

    Parameters
    ----------
    incidences, windows : list
        Each event's geometry, and its Z, R and perhaps T, timed from the predicted P.
    times_s : ndarray
        The times of the functions, at the windows' sampling interval. One of them is 0.
    width : float
        The a of the Gaussian low-pass ``exp(-w^2 / (4 a^2))``, in 1/s.
    level : float, optional
        The water level c of the division ``R Z* / max(|Z|^2, c max |Z|^2)``. Without it, the
        deconvolution is iterative, in time (Ligorria and Ammon 1999).
    """
    found = np.array(
        list(mapper.map(_deconvolve, (times_s, width, level), windows, "Deconvolving"))
    )
    return ReceiverFunctions(incidences, times_s, found[:, 0], found[:, 1])


def _deconvolve(shared: tuple[Floats, float, float | None], window: Window) -> Floats:
    times_s, width, level = shared
    own_s = window.start_s + window.dt_s * np.arange(window.samples)
    vertical, *others = (np.interp(times_s, own_s, row) for row in window.data * window.taper)
    by = vertical, window.dt_s, int(np.abs(times_s).argmin()), width
    functions = np.full((2, len(times_s)), np.nan)
    for function, trace in zip(functions, others, strict=False):
        function[:] = water_level(trace, *by, level) if level else iterative(trace, *by)
    return functions


def iterative(response: Floats, source: Floats, dt_s: float, zero: int, width: float) -> Floats:
    """One spike after another, each where it explains most (Ligorria and Ammon 1999)."""
    samples, length, gaussian = _layout(source, dt_s, width)
    above, below = (fft.rfft(trace, length) * gaussian for trace in (response, source))
    left, own = (fft.irfft(spectrum * below.conj(), length) for spectrum in (above, below))
    energy, spikes = np.square(fft.irfft(above, length)).sum(), np.zeros(length)
    lags = np.arange(samples) - zero
    for _ in range(_MAX_SPIKES):
        lag = lags[np.abs(left[lags]).argmax()]
        if left[lag] ** 2 <= _MIN_GAIN * energy * own[0]:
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
