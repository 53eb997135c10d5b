"""The linear inversion of differences of t* for 1/Q against depth."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize
from scipy.special import stdtrit

from seishpc.arrays import Booleans, Floats
from seishpc.inverse.formal_errors import FormalErrors
from seishpc.inverse.generalized import GeneralizedInverse

# The prior standard deviation of 1/Q. It only keeps the layers that no ray tells apart finite.
_PRIOR_INVERSE_Q = 0.02
# The posterior error of a layer whose resolution is 0.8.
_MAX_ERROR = _PRIOR_INVERSE_Q * np.sqrt(1 - 0.8)
_MIN_FREEDOM = 2
_RESCALINGS = 6
_MIN_SCATTER_S = 1e-3


@dataclass(frozen=True, eq=False)
class QProfile:
    inverse_q: Floats
    errors: FormalErrors  # of 1/Q
    predicted_s: Floats
    error_scale: float  # what the data's errors were multiplied by; NaN if they stay unknown

    @property
    def resolved(self) -> Booleans:
        """Layers that the data tell from the others, so that their Q has a lower bound."""
        return ~self.errors.unresolved(_MAX_ERROR) & np.isfinite(self.error_scale)

    @property
    def q(self) -> Floats:
        """NaN where the data allow no attenuation at all."""
        return 1 / np.where(np.isfinite(self.q_interval[1]), self.inverse_q, np.nan)

    @property
    def q_interval(self) -> Floats:
        """Shaped (low and high, layer). The high end may be infinite."""
        ends = self.errors.intervals(self.inverse_q, lower=0).T[::-1]
        with np.errstate(divide="ignore"):
            return np.where(self.resolved, 1 / ends, np.nan)


def fit_q_profile(
    times_s: Floats, t_star_s: Floats, covariance: Floats, errors_known: bool
) -> QProfile:
    """Non-negative least squares for 1/Q in layers, under a weak Gaussian prior.

    Parameters
    ----------
    times_s : ndarray
        In s, shaped (ratio, layer), such that ``times_s @ (1 / Q) = t_star_s``.
    t_star_s, covariance : ndarray
        The differences of t* in s, and their covariance in s2.
    errors_known : bool
        Known errors are enlarged if the residuals ask for it. Others are scaled to fit them.

    Returns
    -------
    QProfile
        1/Q with its posterior errors and resolution.
    """
    root = linalg.cholesky(covariance, lower=True)
    design, data = (linalg.solve_triangular(root, v, lower=True) for v in (times_s, t_star_s))
    layers = times_s.shape[1]
    scale, freedom = 1.0, 0.0
    for step in range(_RESCALINGS):
        inverse = GeneralizedInverse.of(design, scale, _PRIOR_INVERSE_Q, damping=1)
        stacked = np.vstack([design * _PRIOR_INVERSE_Q / scale, np.eye(layers)])
        inverse_q = _PRIOR_INVERSE_Q * optimize.nnls(stacked, np.pad(data / scale, (0, layers)))[0]
        freedom = len(data) - inverse.filters.sum()
        if freedom < _MIN_FREEDOM or step == _RESCALINGS - 1:
            break
        floor = 1 if errors_known else _MIN_SCATTER_S / np.sqrt(np.diag(covariance).mean())
        scale = max(float(np.linalg.norm(data - design @ inverse_q) / np.sqrt(freedom)), floor)
    if not errors_known and freedom < _MIN_FREEDOM:
        scale = np.nan
    errors = FormalErrors(
        inverse, 1, np.inf if errors_known and scale == 1 else freedom, prior=True
    )
    return QProfile(inverse_q, errors, times_s @ inverse_q, scale)


def mean_and_half_width(values: Floats) -> tuple[float, float]:
    """A mean, and half its 90% interval from the scatter; NaN for a single value."""
    freedom = len(values) - 1
    half = stdtrit(freedom, 0.95) * np.sqrt(values.var() / freedom) if freedom else np.nan
    return float(values.mean()), float(half)
