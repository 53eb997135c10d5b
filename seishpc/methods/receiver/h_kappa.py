"""Thickness and vp/vs of a layer from a stack of receiver functions (Zhu and Kanamori 2000)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.inverse.grid_edge import on_edge
from seishpc.methods.receiver.deconvolution import ReceiverFunctions

PHASES = ("Ps", "PpPs", "PpSs")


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

    def delays_s(self, slowness_s_km: float) -> Floats:
        """Shaped (phase, thickness, vp/vs)."""
        return conversion_delays_s(
            self.thickness_km[:, None], self.vp_km_s, self.vp_vs, slowness_s_km
        )

    def stacked(self, delays_s: Floats, times_s: Floats, radial: Floats) -> Floats:
        signed = np.multiply(self.weights, [1, 1, -1]) / sum(self.weights)
        return np.tensordot(signed, np.interp(delays_s, times_s, radial), 1)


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
    total = np.zeros((len(grid.thickness_km), len(grid.vp_vs)))
    for radial, p, weight in zip(functions.radial, functions.slownesses_s_km, weights, strict=True):
        total += weight * grid.stacked(grid.delays_s(p), functions.times_s, radial)
    return HKappaStack(grid, functions, total / weights.sum())
