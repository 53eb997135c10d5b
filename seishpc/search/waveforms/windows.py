"""The cut-and-paste method (Zhu and Helmberger 1996): windows of data, each free to shift.

With data d, taper w and the six Green's functions G, a tensor m fits a window with

    |w (d - G m)|^2 = |w d|^2 - 2 m . (G w^2 d) + m . (G w^2 G) m

so the two brackets, formed once for every lag, score any source without a seismogram.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from seishpc._kernels.lags import add_best_lags, add_lag_tables
from seishpc.arrays import Floats
from seishpc.search.misfit import Misfit
from seishpc.signal.filters import BandPass, cosine_taper
from seishpc.signal.noise import NoiseModel

_SAMPLES_PER_SHORTEST_PERIOD = 24
_TAPERED_FRACTION = 0.1
# Products of band-passed traces are integrated well at every fourth sample, if the taper is long.
_STRIDE, _FEWEST_STRIDDEN = 4, 100
# A shift of one `shift_scale_s` costs this much correlation. That is its normal prior, beside a
# window that has about eight independent samples and a quarter of its energy unexplained.
_SHIFT_COST = 0.015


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
    shift_scale_s: float = np.inf  # the standard deviation expected of the shift
    # The part of `weights` that only stands in for the expected motion, until a source gives that.
    spreading: float | None = None
    noise_realizations: int = 1  # how often the data hold their noise

    @property
    def samples(self) -> int:
        return self.data.shape[1]

    @property
    def end_s(self) -> float:
        return self.start_s + (self.samples - 1) * self.dt_s

    @property
    def taper(self) -> Floats:
        return _taper(self.samples)

    @cached_property
    def energies(self) -> Floats:
        """The unweighted integral of each tapered trace's square."""
        return self.dt_s * np.square(self.data * self.taper).sum(axis=1)

    @cached_property
    def noise_energies(self) -> Floats:
        """The part of `energies` expected of noise; zero where that could not be measured."""
        variances = [noise.variance for noise in self.noise] or np.zeros(len(self.data))
        return self.noise_realizations * self.dt_s * (self.taper @ self.taper) * np.array(variances)

    @cached_property
    def weighted_energy(self) -> float:
        return float(self.weights @ self.energies)

    @cached_property
    def weighted_signal(self) -> float:
        return float(self.weights @ np.maximum(self.energies - self.noise_energies, 0))

    @cached_property
    def shift_factors(self) -> Floats:
        """What is left of a correlation at each lag, after the cost of that shift."""
        shifts = np.arange(-self.lags, self.lags + 1) * (self.dt_s / self.shift_scale_s)
        return 1 - _SHIFT_COST * shifts**2

    @property
    def independent_samples(self) -> Floats:
        per_trace = 2 * (self.band.high_hz - self.band.low_hz) * self.samples * self.dt_s
        return np.where(self.weights > 0, max(per_trace, 1.0), 0.0)

    def loosened(self) -> "Window":
        """Free to shift by half a period at the middle of its band, or by as much as before."""
        half_period_s = 0.5 / np.sqrt(
            self.band.high_hz * max(self.band.low_hz, self.band.high_hz / 3)
        )
        lags = max(self.lags, round(half_period_s / self.dt_s))
        return replace(self, lags=lags, shift_scale_s=np.inf)

    def with_noise(self, rng: np.random.Generator) -> "Window":
        noisy = self.data + [noise.draw(rng) for noise in self.noise]
        return replace(self, data=noisy, noise_realizations=self.noise_realizations + 1)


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
    delayed by the window's static, from `lags` samples before the window to as many after it,
    at every `stride`-th sample.
    """

    def __init__(
        self, windows: Sequence[Window], greens: Sequence[Floats], stations: int, stride: int = 1
    ) -> None:
        correlations, powers = np.hsplit(_lag_tables(windows, greens, stride), [6])
        self._unit = float(np.sqrt(np.abs(powers).max())) or 1.0
        self._correlations = (correlations / self._unit).astype(np.float32, order="C")
        self._powers = (powers / self._unit**2).astype(np.float32, order="C")
        self._ends = np.cumsum([2 * window.lags + 1 for window in windows], dtype=np.intc)
        self._rows = np.array([window.station for window in windows], np.intc)
        self._constant = station_energies(windows, stations)[:, None]
        signal = [window.weighted_signal for window in windows]
        self._signal = np.bincount(self._rows, signal, stations).astype(float)[:, None]

    def __call__(self, tensors: Floats) -> Misfit:
        linear, quadratic = np.zeros((2, len(self._constant), len(tensors)))
        tables = self._correlations, self._powers, self._ends, self._rows, self._unit
        add_best_lags(np.ascontiguousarray(tensors), *tables, linear, quadratic)
        return Misfit(self._constant, linear, quadratic, signal=self._signal)


def stride_for(windows: Sequence[Window]) -> int:
    return _STRIDE if min(window.samples for window in windows) >= _FEWEST_STRIDDEN else 1


def station_energies(windows: Sequence[Window], stations: int) -> Floats:
    energies = [window.weighted_energy for window in windows]
    return np.bincount([window.station for window in windows], energies, stations).astype(float)


def station_samples(windows: Sequence[Window], stations: int) -> Floats:
    counts = [window.independent_samples.sum() for window in windows]
    return np.bincount([window.station for window in windows], counts, stations).astype(float)


def fit_window(window: Window, greens: Floats, static_s: float, tensor_nm: Floats) -> WindowFit:
    offset = int(np.argmax(_lag_tables([window], [greens], 1)[:, :6] @ tensor_nm))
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


def _lag_tables(windows: Sequence[Window], greens: Sequence[Floats], stride: int) -> Floats:
    """As from `add_lag_tables`, one window after another, less the costs of the shifts."""
    ends = np.cumsum([2 * window.lags + 1 for window in windows]).tolist()
    tables = np.zeros((ends[-1], 30))
    for window, functions, first, end in zip(windows, greens, [0, *ends], ends, strict=False):
        weights = window.weights * (stride * window.dt_s)
        add_lag_tables(functions, window.data, window.taper, weights, stride, tables[first:end])
    tables[:, :6] *= np.concatenate([window.shift_factors for window in windows])[:, None]
    return tables
