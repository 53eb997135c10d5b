"""One source spectrum through many equalized ones (Teng 1966, equations 5.5 and 5.6).

Each window keeps its own level while the shape is fitted, so that errors in the radiation pattern
and in the stations' gains do not bend it.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from seishpc.arrays import Floats
from seishpc.inverse.grid_edge import parabola_minimum
from seishpc.source.time_function import brune, exponential

# "slip" is Teng's form, with the 1/f of slip itself, and equals "exponential" at 30 s.
Shape = Literal["brune", "exponential", "slip"]
_TENG_HZ = 1 / 30
_TRIALS = 121
# Corners are tried this far outside the band, and believed only this far.
_TRIED, _BELIEVED = 10.0, 1.5
_MIN_FREQUENCIES = 3


def shape_of(shape: Shape, frequencies_hz: ArrayLike, corner_hz: float) -> Floats:
    omega = 2 * np.pi * np.asarray(frequencies_hz)
    if shape == "brune":
        return np.abs(brune(omega, corner_hz))
    rate = np.abs(exponential(omega, 1 / (2 * np.pi * corner_hz)))
    return rate * (2 * np.pi * _TENG_HZ / omega if shape == "slip" else 1)


@dataclass(frozen=True)
class SpectrumFit:
    level: float  # at zero frequency; NaN if the band does not reach down to it
    corner_hz: float  # NaN if it is not within the band
    trial_corner_hz: float  # the best trial, believed or not
    trial_level: float


@dataclass(frozen=True, eq=False)
class SpectrumProblem:
    """Log spectra shaped (window, frequency), reduced to sums for every trial corner."""

    corners_hz: Floats
    band_hz: tuple[float, float] | None  # in which a corner is believed; None if it is given
    weights: Floats  # of each window
    means: Floats  # (window, corner)
    misfits: Floats  # (window, corner)

    @classmethod
    def of(
        cls,
        spectra: Floats,
        weights: Floats,
        frequencies_hz: Floats,
        shape: Shape,
        corner_hz: float | None = None,
    ) -> "SpectrumProblem":
        used_hz = frequencies_hz[weights.any(axis=0)]
        band_hz: tuple[float, float] | None = used_hz[0] / _BELIEVED, used_hz[-1] * _BELIEVED
        corners_hz = np.geomspace(used_hz[0] / _TRIED, used_hz[-1] * _TRIED, _TRIALS)
        if corner_hz is not None:
            corners_hz, band_hz = np.array([corner_hz]), None
        elif np.count_nonzero(weights, axis=1).max() < _MIN_FREQUENCIES:
            corners_hz, band_hz = corners_hz[-1:], (np.inf, np.inf)
        shapes = np.log([shape_of(shape, frequencies_hz, corner) for corner in corners_hz]).T
        logs, totals = np.nan_to_num(np.log(spectra)), weights.sum(axis=1, keepdims=True)
        centres = (weights * logs).sum(axis=1, keepdims=True) / totals
        logs, offsets = logs - centres, weights @ shapes / totals
        squares = (weights * logs**2).sum(axis=1, keepdims=True) - 2 * (weights * logs) @ shapes
        misfits = squares + weights @ shapes**2 - totals * offsets**2
        return cls(corners_hz, band_hz, totals[:, 0], centres - offsets, misfits)

    def solve(self, factors: Floats | float = 1.0) -> SpectrumFit:
        """`factors` multiply the windows' weights."""
        factors = np.broadcast_to(factors, self.weights.shape)
        log_corners = np.log(self.corners_hz)
        log_corner = parabola_minimum(log_corners, factors @ self.misfits)
        means = np.average(self.means, axis=0, weights=factors * self.weights)
        level = float(np.exp(np.interp(log_corner, log_corners, means)))
        corner_hz = float(np.exp(log_corner))
        low_hz, high_hz = self.band_hz or (0, np.inf)
        return SpectrumFit(
            level if corner_hz >= low_hz else np.nan,
            corner_hz if low_hz <= corner_hz <= high_hz else np.nan,
            corner_hz,
            level,
        )


def jackknife_half_width(estimates: ArrayLike) -> float:
    """Half the 90% interval of an estimate's logarithm, from leaving out each station."""
    logs = np.log(estimates)
    return float(stdtrit(len(logs) - 1, 0.95) * np.sqrt((len(logs) - 1) * logs.var()))
