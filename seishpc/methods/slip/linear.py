"""Regularized least squares from normal equations, and the choice of the regularization."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from scipy import linalg, optimize

from seishpc.arrays import Floats
from seishpc.inverse.normal_equations import NormalEquations

RegularizationRule = Literal["abic", "cross-validation", "equal-errors"]
# Below this fraction of the largest, an eigenvalue of normal equations is rounding.
_NULL = 1e-13
_NORMAL_95 = 1.96


@dataclass(frozen=True, eq=False)
class RegularizedInverse:
    """The x that minimises ``chi^2 + regularization * x' P x``, and its errors.

    The roughness matrix P is the square of a Laplacian, or the inverse of a model covariance W.
    The second gives the stochastic inverse of Alewine (1974, equation 2.27), whose tan(theta) is
    the regularization parameter. The generalized eigenvectors of ``A' A v = lambda P v``
    diagonalise both matrices, so that another value of the parameter costs only a vector.
    """

    equations: NormalEquations
    eigenvalues: Floats  # 0 in the null space
    eigenvectors: Floats  # columns, of unit roughness
    projections: Floats  # of A' d on each
    squared_norms: Floats  # of each
    regularization: float = 0.0
    passes: int = 1  # each starts from the last estimate, which weakens the regularization

    @classmethod
    def of(
        cls,
        equations: NormalEquations,
        roughness: Floats,
        regularization: RegularizationRule | float,
        passes: int = 1,
    ) -> Self:
        """`roughness` is the matrix P, which must be positive definite."""
        values, vectors = linalg.eigh(equations.matrix, roughness, check_finite=False)
        seen = values > _NULL * values.max()
        projections, norms = equations.rhs @ vectors, np.einsum("ik,ik->k", vectors, vectors)
        inverse = cls(equations, values * seen, vectors, projections * seen, norms, passes=passes)
        return inverse.at(regularization)

    def at(self, regularization: RegularizationRule | float) -> Self:
        """With another regularization parameter, or the one that a rule chooses."""
        chosen = self._choose(regularization) if isinstance(regularization, str) else regularization
        return replace(self, regularization=chosen)

    def filters(self) -> Floats:
        """The filter factors, which are the eigenvalues of the resolution matrix."""
        if self.regularization == 0:
            return np.sign(self.eigenvalues)
        return -np.expm1(-self.passes * np.log1p(self.eigenvalues / self.regularization))

    def gains(self) -> Floats:
        return self.filters() / np.where(self.eigenvalues > 0, self.eigenvalues, 1)

    def estimate(self) -> Floats:
        return self.eigenvectors @ (self.gains() * self.projections)

    def noise_variances(self) -> Floats:
        """Of each eigenvector in the estimate: V of Alewine (1974, equation 2.31)."""
        return self.gains() * self.filters()

    def posterior_variances(self) -> Floats:
        """With the part that the data do not resolve, for the prior W / regularization."""
        return self.noise_variances() + (1 - self.filters()) ** 2 / (self.regularization or 1.0)

    def errors(self) -> tuple[float, float]:
        """The two sides of the trade-off: tr((I - R) W (I - R)') and tr V."""
        unresolved, norms = (1 - self.filters()) ** 2, self.squared_norms
        return float(norms @ unresolved), float(norms @ self.noise_variances())

    def chi_square(self) -> float:
        explained = self.projections**2 @ (self.gains() * (2 - self.filters()))
        return max(float(self.equations.squares - explained), 0.0)

    def roughness(self) -> float:
        return float(np.square(self.gains() * self.projections).sum())

    def variance_factor(self, cost: float) -> float:
        """The likeliest factor on the stated variances, which is never taken to be below 1."""
        return max(cost / max(self.equations.count, 1), 1.0)

    def abic(self, cost: float | None = None) -> float:
        """Akaike's Bayesian information criterion (Yabuki and Matsu'ura 1992), less a constant.

        `cost` is chi^2 + regularization * roughness, if bounds have raised it above its minimum.
        """
        if cost is None:
            cost = self.chi_square() + self.regularization * self.roughness()
        factor, regularization = self.variance_factor(cost), self.regularization
        volume = np.log1p(self.eigenvalues / regularization).sum() if regularization else 0.0
        return float(self.equations.count * np.log(factor) + cost / factor + volume)

    def cross_validation(self) -> float:
        """The generalized form of Golub, Heath and Wahba (1979)."""
        count, chi_square = self.equations.count, self.chi_square() + _NULL * self.equations.squares
        return float(count * chi_square / max(count - self.filters().sum(), 1e-9) ** 2)

    def trial_values(self) -> Floats:
        """Regularization parameters from next to no effect to next to no estimate."""
        seen = self.eigenvalues[self.eigenvalues > 0]
        if not len(seen):
            return np.logspace(-2, 2, 61)
        return np.geomspace(max(1e-4 * seen.min(), 10 * _NULL * seen.max()), 1e2 * seen.max(), 121)

    def _choose(self, rule: RegularizationRule) -> float:
        def score(log: float) -> float:
            trial = self.at(np.exp(log))
            if rule != "equal-errors":
                return trial.abic() if rule == "abic" else trial.cross_validation()
            # Dividing W by the parameter makes the two errors equal at theta = 45 degrees.
            model, noise = np.multiply(trial.errors(), [1, trial.regularization])
            return abs(model - noise) / (model + noise)

        logs = np.log(self.trial_values())
        best = int(np.argmin([score(log) for log in logs]))
        ends = logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)]
        return float(np.exp(optimize.minimize_scalar(score, bounds=ends).x))


def detectable_multiples(precision: Floats, changes: Any) -> Floats:
    """The largest multiple of each change q in the model that would go unnoticed at 95%.

    It is ``1.96 / sqrt(q' precision q)`` (Alewine 1974, equation 2.33), and infinite if the data
    do not see q at all. `changes` has a row for each q, and may be sparse. As published,
    `precision` is the pseudo-inverse of the noise covariance (equation 2.32), and the answer
    follows its cutoff. With A' A the test is that of R q, which needs no cutoff.
    """
    signals = (changes * (changes @ precision)).sum(axis=1)
    return np.where(signals > 0, _NORMAL_95 / np.sqrt(np.where(signals > 0, signals, 1)), np.inf)
