"""Thickness and vp/vs of a layer from a stack of receiver functions (Zhu and Kanamori 2000)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats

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
    thicknesses_km: Floats
    vp_vs: Floats
    vp_km_s: float
    weights: tuple[float, float, float]  # of `PHASES`

    def stack(
        self, times_s: Floats, functions: Floats, slownesses_s_km: Floats, shares: Floats
    ) -> Floats:
        """The mean over radial functions, weighted by `shares`, shaped (thickness, vp/vs)."""
        signed = np.multiply(self.weights, [1, 1, -1]) / sum(self.weights)
        total = np.zeros((len(self.thicknesses_km), len(self.vp_vs)))
        for function, p, share in zip(functions, slownesses_s_km, shares, strict=True):
            delays_s = conversion_delays_s(
                self.thicknesses_km[:, None], self.vp_km_s, self.vp_vs, p
            )
            total += share * np.tensordot(signed, np.interp(delays_s, times_s, function), 1)
        return total / shares.sum()

    def maximum(self, stack: Floats) -> tuple[float, float]:
        row, column = np.unravel_index(stack.argmax(), stack.shape)
        return float(self.thicknesses_km[row]), float(self.vp_vs[column])
