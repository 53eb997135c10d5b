"""Formal errors of a linearised inversion, and the one rule for what the data leave unresolved."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from seishpc.arrays import Booleans, Floats
from seishpc.inverse.generalized import GeneralizedInverse

# The fractions of an estimate that may lie where the data see nothing at all, and among the
# singular values that were dropped. The first has no bound, so only rounding is forgiven.
_MAX_NULL_FRACTION, _MAX_TRUNCATED_FRACTION = 1e-3, 0.1


@dataclass(frozen=True, eq=False)
class FormalErrors:
    """Errors of the parameters of `inverse`, or with `combined` of sums of them.

    Parameters
    ----------
    inverse : GeneralizedInverse
        At the solution.
    variance_factor : float
        Multiplies the variances of the data that `inverse` assumes.
    degrees_of_freedom : float
        Of the residuals that gave the noise level; infinite if that level is known.
    prior : bool
        Whether the scales of `inverse` are a Gaussian prior, and not only sizes of steps. The
        errors are then posterior ones, which hold what the data do not resolve.
    """

    inverse: GeneralizedInverse
    variance_factor: float = 1.0
    degrees_of_freedom: float = np.inf
    prior: bool = False
    weights: Floats | None = None  # shaped (estimate, parameter)

    @classmethod
    def of_chi_square(
        cls, inverse: GeneralizedInverse, chi_square: float, data_count: int
    ) -> "FormalErrors":
        """For independent data: their errors are raised to match the residuals, never lowered."""
        freedom = int(data_count) - inverse.rank
        return (
            cls(inverse, chi_square / freedom, freedom)
            if 0 < freedom < chi_square
            else cls(inverse)
        )

    @classmethod
    def of_waveforms(
        cls,
        jacobian: Floats,
        residual: Floats,
        sizes: ArrayLike,
        independent_samples: float,
        scales: Floats,
        largest_error: float = np.inf,
    ) -> "FormalErrors":
        """For traces of `sizes` samples each, whose noise is correlated and of unknown level.

        The level is the larger of two: from the size of the residual, and from how the traces
        disagree. The other arguments are those of `GeneralizedInverse.of`.
        """
        sigma = max(
            residual_sigma(residual, independent_samples - len(scales)),
            _sigma_between_traces(jacobian, residual, sizes),
        )
        return cls(GeneralizedInverse.of(jacobian, sigma, scales, largest_error=largest_error))

    def combined(self, weights: ArrayLike) -> "FormalErrors":
        """Of ``weights @ parameters``. A sum may be resolved although its terms are not."""
        return replace(self, weights=np.array(weights, float, ndmin=2) @ self._rows)

    @property
    def covariance(self) -> Floats:
        inverse = self.inverse
        full = inverse.posterior_covariance if self.prior else inverse.covariance
        return self.variance_factor * (self._rows @ full @ self._rows.T)

    @property
    def standard_errors(self) -> Floats:
        return np.sqrt(np.abs(np.diag(self.covariance)))

    def half_widths(self, probability: float = 0.9) -> Floats:
        """By Student's t, which is the normal distribution if the noise level is known."""
        return stdtrit(self.degrees_of_freedom, 0.5 + probability / 2) * self.standard_errors

    def intervals(
        self, values: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Floats:
        """90% intervals about `values`, cut at the bounds and shaped (estimate, low and high)."""
        return np.clip(np.asarray(values) + np.outer([-1, 1], self.half_widths()), lower, upper).T

    def unresolved(self, max_errors: ArrayLike) -> Booleans:
        """Estimates that the data do not determine, which include those that were held fixed.

        Either the standard error exceeds `max_errors`, in each estimate's own unit, or the
        estimate reaches into the null space, of which a formal error says nothing. Damping does
        not count, since it only shortens the steps towards the same solution.
        """
        unresolved = ~(self.standard_errors <= np.asarray(max_errors))
        if self.prior:
            return unresolved
        inverse, scaled = self.inverse, self._rows * self.inverse.scales
        lengths = np.linalg.norm(scaled, axis=1, keepdims=True)
        fractions = np.square(scaled / np.where(lengths > 0, lengths, 1) @ inverse.model_vectors)
        return (
            unresolved
            | (1 - fractions @ inverse.nonzero > _MAX_NULL_FRACTION)
            | (1 - fractions @ (inverse.filters > 0) > _MAX_TRUNCATED_FRACTION)
        )

    @property
    def _rows(self) -> Floats:
        return np.eye(len(self.inverse.scales)) if self.weights is None else self.weights


def residual_sigma(residual: Floats, degrees_of_freedom: float) -> float:
    """The noise level that explains a residual. It is never 0, so that it may divide."""
    return float(np.sqrt(max(float(residual @ residual), 1e-20) / max(degrees_of_freedom, 1)))


def _sigma_between_traces(jacobian: Floats, residual: Floats, sizes: ArrayLike) -> float:
    """How hard the traces' residuals pull against each other on the parameters.

    It needs no count of independent data. With a single trace it is 0.
    """
    inverse = GeneralizedInverse.of(jacobian, 1, 1 / (np.linalg.norm(jacobian, axis=0) + 1e-100))
    vectors, ends = inverse.data_vectors[:, inverse.filters > 0], np.cumsum(sizes)[:-1]
    parts = list(zip(np.split(vectors, ends), np.split(residual, ends), strict=True))
    pull = sum(np.square(part @ basis).sum() for basis, part in parts)
    spare = vectors.shape[1] - sum(np.square(basis.T @ basis).sum() for basis, _ in parts)
    return float(np.sqrt(pull / spare)) if spare > 1e-6 else 0.0
