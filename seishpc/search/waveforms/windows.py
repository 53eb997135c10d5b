"""The cut-and-paste method (Zhu and Helmberger 1996): windows of data, each free to shift.

With data d, taper w and the six Green's functions G, a tensor m fits a window with

    |w (d - G m)|^2 = |w d|^2 - 2 m . (G w^2 d) + m . (G w^2 G) m

so the two brackets, formed once for every lag, score any source without a seismogram.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seishpc._kernels.lags import add_best_lags
from seishpc.arrays import Floats
from seishpc.search.misfit import Misfit
from seishpc.signal.filters import BandPass, cosine_taper
from seishpc.signal.noise import NoiseModel

_SAMPLES_PER_SHORTEST_PERIOD = 24
_TAPERED_FRACTION = 0.1
_LARGEST_SLIDING_TAPER = 50_000  # a matrix product is quicker, while its matrix stays small
_ROWS, _COLUMNS = np.triu_indices(6)
_MULTIPLICITY = np.where(_ROWS == _COLUMNS, 1.0, 2.0)


def lag_step_s(band: BandPass) -> float:
    """Set by the band, not the recording. A power of two, so that all steps share a period."""
    return float(2.0 ** np.floor(-np.log2(_SAMPLES_PER_SHORTEST_PERIOD * band.high_hz)))


@dataclass(frozen=True, eq=False)
class Window:
    """Traces of one station that share a time shift."""

    station: int
    kind: int  # which of the job's windows
    label: str
    band: BandPass
    components: str
    start_s: float
    dt_s: float
    lags: int  # on either side of zero
    data: Floats  # (component, time), filtered but not tapered
    weights: Floats  # of each component's squared misfit
    noise: tuple[NoiseModel, ...]
    static_s: float = 0.0  # a known delay of the data
    pick_s: float | None = None  # a picked arrival, with which the predicted one is aligned

    @property
    def samples(self) -> int:
        return self.data.shape[1]

    @property
    def end_s(self) -> float:
        return self.start_s + (self.samples - 1) * self.dt_s

    @property
    def taper(self) -> Floats:
        return _taper(self.samples)

    @property
    def energies(self) -> Floats:
        """The unweighted integral of each tapered trace's square."""
        return self.dt_s * np.square(self.data * self.taper).sum(axis=1)

    @property
    def independent_samples(self) -> Floats:
        per_trace = 2 * (self.band.high_hz - self.band.low_hz) * self.samples * self.dt_s
        return np.where(self.weights > 0, max(per_trace, 1.0), 0.0)

    def with_noise(self, rng: np.random.Generator) -> "Window":
        return replace(self, data=self.data + [noise.draw(rng) for noise in self.noise])


@dataclass(frozen=True, eq=False)
class WindowFit:
    """One source's fit to a window. Traces are tapered, and shaped (component, time)."""

    window: Window
    data: Floats
    synthetic: Floats
    typical_energies: Floats  # of the synthetics of all mechanisms with this moment
    static_s: float
    shift_s: float  # beyond the static; positive if the data are late

    @property
    def at_bound(self) -> bool:
        return 0 < self.window.lags <= round(abs(self.shift_s) / self.window.dt_s)

    @property
    def correlations(self) -> Floats:
        norms = np.linalg.norm(self.data, axis=1) * np.linalg.norm(self.synthetic, axis=1)
        return (self.data * self.synthetic).sum(axis=1) / np.where(norms > 0, norms, 1)


class LagTables:
    """Scores trial sources on windows.

    Each of `greens` is shaped (component, tensor element, time). It is the response to 1 N m,
    delayed by the window's static, from `lags` samples before the window to as many after it.
    """

    def __init__(self, windows: Sequence[Window], greens: Sequence[Floats], stations: int) -> None:
        pairs = list(zip(windows, greens, strict=True))
        correlations = np.concatenate([_correlations(*pair) for pair in pairs])
        powers = np.concatenate([_powers(*pair) for pair in pairs])
        self._unit = float(np.sqrt(np.abs(powers).max())) or 1.0
        self._correlations = (correlations / self._unit).astype(np.float32, order="C")
        self._powers = np.zeros((len(powers), 24), np.float32)
        self._powers[:, :21] = powers / self._unit**2
        self._ends = np.cumsum([2 * window.lags + 1 for window in windows], dtype=np.intc)
        self._rows = np.array([window.station for window in windows], np.intc)
        self._constant = station_energies(windows, stations)[:, None]

    def __call__(self, tensors: Floats) -> Misfit:
        linear, quadratic = np.zeros((2, len(self._constant), len(tensors)))
        tables = self._correlations, self._powers, self._ends, self._rows, self._unit
        add_best_lags(np.ascontiguousarray(tensors), *tables, linear, quadratic)
        return Misfit(self._constant, linear, quadratic)


def station_energies(windows: Sequence[Window], stations: int) -> Floats:
    energies = [window.weights @ window.energies for window in windows]
    return np.bincount([window.station for window in windows], energies, stations).astype(float)


def station_samples(windows: Sequence[Window], stations: int) -> Floats:
    counts = [window.independent_samples.sum() for window in windows]
    return np.bincount([window.station for window in windows], counts, stations).astype(float)


def fit_window(window: Window, greens: Floats, static_s: float, tensor_nm: Floats) -> WindowFit:
    offset = int(np.argmax(_correlations(window, greens) @ tensor_nm))
    shifted = greens[:, :, offset : offset + window.samples] * window.taper
    # Over all mechanisms the mean square of a diagonal element is twice that of the others.
    mean_squares = np.square(tensor_nm) @ [1, 1, 1, 2, 2, 2] * np.array([2, 2, 2, 1, 1, 1]) / 12
    return WindowFit(
        window,
        window.data * window.taper,
        tensor_nm @ shifted,
        window.dt_s * np.square(shifted).sum(axis=2) @ mean_squares,
        static_s,
        (window.lags - offset) * window.dt_s,
    )


@lru_cache(256)
def _taper(samples: int) -> Floats:
    return cosine_taper(samples, _TAPERED_FRACTION * samples, _TAPERED_FRACTION * samples)


@lru_cache(64)
def _sliding_taper(samples: int, lags: int) -> Floats:
    """The squared taper at each offset, shaped (offset, time)."""
    padded = np.pad(_taper(samples) ** 2, 2 * lags)
    return sliding_window_view(padded, samples + 2 * lags)[::-1].copy()


def _correlations(window: Window, greens: Floats) -> Floats:
    weighted = window.dt_s * window.weights[:, None] * window.taper**2 * window.data
    sums = np.zeros((6, 2 * window.lags + 1))
    for functions, trace in zip(greens, weighted, strict=True):
        sums += [np.correlate(function, trace) for function in functions]
    return sums.T


def _powers(window: Window, greens: Floats) -> Floats:
    scaled = greens * np.sqrt(window.dt_s * window.weights)[:, None, None]
    products = np.einsum("cit,cjt->ijt", scaled, scaled)[_ROWS, _COLUMNS]
    if window.samples * window.lags > _LARGEST_SLIDING_TAPER:
        return np.array([np.correlate(row, window.taper**2) for row in products]).T * _MULTIPLICITY
    return _sliding_taper(window.samples, window.lags) @ products.T * _MULTIPLICITY
