"""Thickness and vp/vs of a layer from a stack of receiver functions (Zhu and Kanamori 2000)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.inverse.grid_edge import on_edge
from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.receiver.deconvolution import ReceiverFunctions
from seishpc.signal.filters import BandPass
from seishpc.signal.noise import NoiseModel
from seishpc.signal.recording import Trace

PHASES = ("Ps", "PpPs", "PpSs")
_QUIET_UNTIL_S = -2.0


def conversion_delays_s(
    thickness_km: ArrayLike, vp_km_s: float, vp_vs: ArrayLike, slowness_s_km: ArrayLike
) -> Floats:
    """Of `PHASES` after P, on the first axis. The other arguments broadcast."""
    p = np.sqrt(vp_km_s**-2.0 - np.square(slowness_s_km)) * np.asarray(thickness_km)
    s = np.sqrt(np.square(vp_vs) / vp_km_s**2 - np.square(slowness_s_km)) * np.asarray(thickness_km)
    return np.array([s - p, s + p, 2 * s])


@dataclass(frozen=True, eq=False)
class HKappa:
    thickness_km: Floats
    vp_vs: Floats
    vp_km_s: float
    weights: tuple[float, float, float]  # of `PHASES`


@dataclass(frozen=True, eq=False)
class HKappaStack:
    grid: HKappa
    functions: ReceiverFunctions
    amplitudes: Floats  # shaped (thickness, vp/vs)

    @property
    def maximum(self) -> dict[str, float]:
        row, column = np.unravel_index(self.amplitudes.argmax(), self.amplitudes.shape)
        return {"thickness_km": self.grid.thickness_km[row], "vp_vs": self.grid.vp_vs[column]}

    @property
    def edges(self) -> list[str]:
        """The axes on whose edge the maximum lies."""
        return [n for n, value in self.maximum.items() if on_edge(value, getattr(self.grid, n))]

    def realized(self, draw: Realization, band: BandPass, data_set: int = 0) -> "HKappaStack":
        """With resampled events, perturbed vp, and noise in `band` like that before P."""
        functions, grid = self.functions, self.grid
        radial, times_s = functions.radial.copy(), functions.times_s
        if rng := draw.noise_rng(data_set):
            for function in radial:
                trace = Trace(times_s[0], times_s[1] - times_s[0], function)
                quiet = trace.between(times_s[0], _QUIET_UNTIL_S)
                function += NoiseModel.measure(quiet, band, len(function)).draw(rng)
        layer = draw.scenario.perturb(LayeredModel(0, grid.vp_km_s, grid.vp_km_s / 1.75, 2.7))
        grid = replace(grid, vp_km_s=min(layer.vp_km_s[0], 0.99 / functions.slownesses_s_km.max()))
        weights = draw.station_weights(len(radial), data_set)
        return stack_h_kappa(replace(functions, radial=radial), grid, weights)


def stack_h_kappa(
    functions: ReceiverFunctions, grid: HKappa, event_weights: Floats | None = None
) -> HKappaStack:
    """Stack radial receiver functions over the thickness H and the vp/vs of one layer.

    Parameters
    ----------
    functions : ReceiverFunctions
        They must last until the latest multiple of the grid.
    grid : HKappa
        Trial values, the layer's mean vp in km/s, and the weights w of the three phases.
    event_weights : ndarray, optional
        By default all events count alike.

    Notes
    -----
    The stack is the mean over events of ``w1 r(t_Ps) + w2 r(t_PpPs) - w3 r(t_PpSs)`` (Zhu and
    Kanamori 2000). With vertical slownesses eta, the delays are ``H (eta_s - eta_p)``,
    ``H (eta_s + eta_p)`` and ``2 H eta_s``.
    """
    weights = np.ones(len(functions.radial)) if event_weights is None else event_weights
    signed = np.multiply(grid.weights, [1, 1, -1]) / sum(grid.weights)
    total = np.zeros((len(grid.thickness_km), len(grid.vp_vs)))
    for radial, p, weight in zip(functions.radial, functions.slownesses_s_km, weights, strict=True):
        delays_s = conversion_delays_s(grid.thickness_km[:, None], grid.vp_km_s, grid.vp_vs, p)
        total += weight * np.tensordot(signed, np.interp(delays_s, functions.times_s, radial), 1)
    return HKappaStack(grid, functions, total / weights.sum())
