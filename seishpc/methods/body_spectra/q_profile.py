"""Q from differences of t* (Teng 1966, chapter 7)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize
from scipy.special import stdtrit

from seishpc.arrays import Booleans, Floats
from seishpc.inverse.generalized import GeneralizedInverse
from seishpc.inverse.uncertainty import NORMAL_90

# The prior standard deviation of 1/Q. It only keeps the layers that no ray tells apart finite.
_PRIOR_INVERSE_Q = 0.02
_LEAST_RESOLUTION = 0.8
_FEWEST_SPARE_DATA = 2
_RESCALINGS = 6
_LEAST_SCATTER_S = 1e-3


@dataclass(frozen=True, eq=False)
class QProfile:
    inverse_q: Floats
    covariance: Floats
    resolution: Floats
    predicted_s: Floats
    error_scale: float  # what the data's errors were multiplied by; NaN if they stay unknown
    reach: Floats  # half the 90% interval of 1/Q

    @property
    def bounded(self) -> Booleans:
        """Layers that the data tell from the others, so that their Q has a lower bound."""
        return (np.diag(self.resolution) >= _LEAST_RESOLUTION) & np.isfinite(self.reach)

    @property
    def q(self) -> Floats:
        """NaN where the data allow no attenuation at all."""
        return 1 / np.where(self.bounded & (self.inverse_q > self.reach), self.inverse_q, np.nan)

    @property
    def q_interval(self) -> Floats:
        """Shaped (low and high, layer). The high end may be infinite."""
        ends = np.maximum(self.inverse_q + np.outer([1, -1], self.reach), 0)
        with np.errstate(divide="ignore"):
            return np.where(self.bounded, 1 / ends, np.nan)


def fit_q_profile(
    times_s: Floats, t_star_s: Floats, covariance: Floats, errors_known: bool
) -> QProfile:
    """Non-negative least squares for `times_s` (ratio, layer) @ 1/Q = `t_star_s`.

    Known errors are enlarged if the residuals ask for it. Others are scaled to fit them.
    """
    root = linalg.cholesky(covariance, lower=True)
    design, data = (linalg.solve_triangular(root, v, lower=True) for v in (times_s, t_star_s))
    layers = times_s.shape[1]
    scale, spare = 1.0, 0.0
    for step in range(_RESCALINGS):
        inverse = GeneralizedInverse.of(design, scale, _PRIOR_INVERSE_Q, damping=1)
        stacked = np.vstack([design * _PRIOR_INVERSE_Q / scale, np.eye(layers)])
        inverse_q = _PRIOR_INVERSE_Q * optimize.nnls(stacked, np.pad(data / scale, (0, layers)))[0]
        spare = len(data) - inverse.filters.sum()
        if spare < _FEWEST_SPARE_DATA or step == _RESCALINGS - 1:
            break
        least = 1 if errors_known else _LEAST_SCATTER_S / np.sqrt(np.diag(covariance).mean())
        scale = max(float(np.linalg.norm(data - design @ inverse_q) / np.sqrt(spare)), least)
    quantile = NORMAL_90
    if not errors_known and spare < _FEWEST_SPARE_DATA:
        scale = quantile = np.nan
    elif not errors_known or scale > 1:
        quantile = stdtrit(spare, 0.95)
    posterior = inverse.posterior_covariance
    reach = quantile * np.sqrt(np.diag(posterior))
    return QProfile(inverse_q, posterior, inverse.resolution, times_s @ inverse_q, scale, reach)


def mean_with_reach(values: Floats, weights: Floats) -> tuple[float, float]:
    """A mean, and half its 90% interval from the scatter; NaN for a single value."""
    mean, count = float(np.average(values, weights=weights)), len(values)
    if count < 2:
        return mean, np.nan
    variance = np.average((values - mean) ** 2, weights=weights) / (count - 1)
    return mean, float(stdtrit(count - 1, 0.95) * np.sqrt(variance))
