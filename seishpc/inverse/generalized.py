"""The generalized inverse of a linearised problem, and what it says about the answer.

Langston (1976), equations 1.55 to 1.62. Data are divided by their standard deviations and
parameters by prior scales, so that singular values compare like with like.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Booleans, Floats

_ROUND_OFF = 1e-10


@dataclass(frozen=True, eq=False)
class GeneralizedInverse:
    """The singular value decomposition U diag(singular_values) V' of the scaled Jacobian."""

    data_vectors: Floats  # U, shaped (datum, singular value)
    singular_values: Floats
    model_vectors: Floats  # V, shaped (parameter, singular value)
    filters: Floats  # the fraction of each singular value that is used, from 0 to 1
    sigmas: Floats
    scales: Floats

    @classmethod
    def of(
        cls,
        jacobian: ArrayLike,
        sigmas: ArrayLike = 1.0,
        scales: ArrayLike = 1.0,
        *,
        damping: float = 0.0,
        largest_error: float = np.inf,
    ) -> "GeneralizedInverse":
        """Decompose d(prediction) / d(parameter), shaped (datum, parameter).

        `sigmas` are the data's standard deviations. `scales` say how far each parameter may be
        expected to move, in its own unit; with `damping` = 1 they are the standard deviations
        of a Gaussian prior. Only so many singular values are kept that no standard
        error exceeds `largest_error` times its scale.
        """
        matrix = np.array(jacobian, float, ndmin=2)
        sigmas = np.broadcast_to(np.asarray(sigmas, float), matrix.shape[:1])
        scales = np.broadcast_to(np.asarray(scales, float), matrix.shape[1:])
        left, values, right = np.linalg.svd(matrix * scales / sigmas[:, None], full_matrices=False)
        kept = values > _ROUND_OFF * values.max(initial=0)
        safe = np.where(kept, values, 1)
        filters = kept * safe**2 / (safe**2 + damping**2)
        variances = np.cumsum(np.square(right.T * filters / safe), axis=1)
        filters[variances.max(axis=0, initial=0) > largest_error**2] = 0
        return cls(left, values, right.T, filters, sigmas, scales)

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(self.filters))

    @property
    def nonzero(self) -> Booleans:
        """Which singular values exceed rounding, whether they are used or not."""
        return self.singular_values > _ROUND_OFF * self.singular_values.max(initial=0)

    def solve(self, residual: ArrayLike) -> Floats:
        """The change of the parameters that explains data minus prediction."""
        return self._gains @ (self.data_vectors.T @ (np.asarray(residual) / self.sigmas))

    @property
    def resolution(self) -> Floats:
        """Row i tells which true parameters the estimate of parameter i mixes."""
        scaled = (self.model_vectors * self.filters) @ self.model_vectors.T
        return scaled * self.scales[:, None] / self.scales

    @property
    def covariance(self) -> Floats:
        """From the errors of the data alone. It is small, not large, where nothing is resolved."""
        return self._gains @ self._gains.T

    @property
    def posterior_covariance(self) -> Floats:
        """The same, with the prior variance `scales`^2 left in what the data do not resolve."""
        missing = np.eye(len(self.scales)) - self.resolution
        return self.covariance + (missing * self.scales**2) @ missing.T

    @property
    def importance(self) -> Floats:
        """How far each datum decides its own prediction. Without damping they sum to the rank."""
        return np.square(self.data_vectors) @ self.filters

    @property
    def _gains(self) -> Floats:
        divisors = np.where(self.filters > 0, self.singular_values, 1)
        return self.scales[:, None] * self.model_vectors * self.filters / divisors


def confidence_ellipse(
    covariance: Floats, first: int, second: int, probability: float = 0.95, points: int = 73
) -> Floats:
    """The outline of the joint region of two parameters, as offsets shaped (2, point)."""
    variances, axes = np.linalg.eigh(covariance[np.ix_([first, second], [first, second])])
    radii = np.sqrt(-2 * np.log1p(-probability) * np.maximum(variances, 0))
    turn = np.linspace(0, 2 * np.pi, points)
    return (axes * radii) @ np.array([np.cos(turn), np.sin(turn)])
