"""Body-wave magnitude against moment for Brune's (1970) omega-square spectrum."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Floats
from seishpc.inverse.grid_edge import on_edge
from seishpc.source.stress_drop import brune_corner_hz

_TRIED_STRESS_DROPS_PA = np.geomspace(1e5, 1e8, 121)
_MAGNITUDE_HZ = 1.0


@dataclass(frozen=True)
class OmegaSquare:
    """mb is `constant` plus the decimal logarithm of the moment-rate spectrum at 1 Hz, in N m."""

    stress_drop_pa: float
    vs_km_s: float
    constant: float

    @classmethod
    def fitted(
        cls,
        moments_nm: Floats,
        mb: Floats,
        vs_km_s: float,
        stress_drop_pa: float | None = None,
        constant: float | None = None,
    ) -> "OmegaSquare":
        """Least squares in mb for whichever of the stress drop and the constant is not given.

        The spectrum is ``moment / (1 + (f / corner)^2)``, with the corner of `brune_corner_hz`.
        """
        curves = []
        for trial_pa in [stress_drop_pa] if stress_drop_pa else _TRIED_STRESS_DROPS_PA:
            level = np.mean(mb - cls(trial_pa, vs_km_s, 0.0).mb(moments_nm))
            curves.append(cls(trial_pa, vs_km_s, float(level) if constant is None else constant))
        return min(curves, key=lambda curve: np.square(mb - curve.mb(moments_nm)).sum())

    @property
    def on_edge(self) -> bool:
        """Whether the stress drop is at an end of those that `fitted` tries."""
        return on_edge(self.stress_drop_pa, _TRIED_STRESS_DROPS_PA)

    def mb(self, moments_nm: Floats) -> Floats:
        corners_hz = np.vectorize(brune_corner_hz)(moments_nm, self.stress_drop_pa, self.vs_km_s)
        return np.log10(moments_nm / (1 + (_MAGNITUDE_HZ / corners_hz) ** 2)) + self.constant


def straight_line(moments_nm: Floats, mb: Floats) -> tuple[float, float, float]:
    """Slope, intercept and root-mean-square residual of log10(moment in N m) against mb."""
    slope, intercept = np.polyfit(mb, np.log10(moments_nm), 1)
    residuals = np.log10(moments_nm) - slope * mb - intercept
    return float(slope), float(intercept), float(np.sqrt(np.mean(residuals**2)))
