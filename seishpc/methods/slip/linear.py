"""Damped least squares from normal equations: the stochastic inverse, and the choice of weight.

The estimate minimises chi^2 + weight * x' P x. P is the inverse of the model covariance W, or a
roughness, and the weight is the tan(theta) of Alewine (1974, equation 2.27).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import linalg, optimize

from seishpc.arrays import Floats

WeightRule = Literal["abic", "cross-validation", "equal-errors"]
# Below this share of the largest, an eigenvalue of normal equations is rounding.
_NULL = 1e-13
NORMAL_95 = 1.96


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """A' A, A' d and d' d for whitened data, and the number of data."""

    matrix: Floats
    rhs: Floats
    squares: float
    count: int
    # The eliminated unknowns are coupling @ (-x, 1).
    coupling: Floats

    @staticmethod
    def from_gram(gram: Floats, count: int, undamped: int = 0) -> "NormalEquations":
        """`gram` is that of the columns (A, B, d), and is overwritten.

        The `undamped` unknowns of B, such as offsets and ramps, are eliminated.
        """
        size = len(gram) - undamped - 1
        extra = slice(size, -1)
        coupling = np.linalg.lstsq(gram[extra, extra], gram[extra], rcond=None)[0]
        if undamped:
            gram -= gram[:, extra] @ coupling
        return NormalEquations(
            gram[:size, :size],
            gram[:size, -1],
            float(gram[-1, -1]),
            count - undamped,
            np.delete(coupling, extra, axis=1),
        )

    def chi_square(self, x: Floats) -> float:
        return max(float(self.squares + x @ (self.matrix @ x - 2 * self.rhs)), 0.0)


@dataclass(frozen=True, eq=False)
class GeneralizedEigenvectors:
    """Patterns that diagonalise both A' A and P, so that any weight costs only a vector.

    `passes` feeds the estimate back as the starting model, which weakens the damping.
    """

    equations: NormalEquations
    strengths: Floats  # how well the data see each pattern
    patterns: Floats  # columns, of unit penalty
    loads: Floats  # the data's projection on each
    sizes: Floats  # their squared lengths
    passes: int = 1

    @staticmethod
    def of(
        equations: NormalEquations, penalty: Floats, passes: int = 1
    ) -> "GeneralizedEigenvectors":
        strengths, patterns = linalg.eigh(equations.matrix, penalty, check_finite=False)
        seen = strengths > _NULL * strengths.max()
        loads, sizes = equations.rhs @ patterns, np.einsum("ik,ik->k", patterns, patterns)
        return GeneralizedEigenvectors(
            equations, strengths * seen, patterns, loads * seen, sizes, passes
        )

    def resolved(self, weight: float) -> Floats:
        """The share of each pattern that comes through: the eigenvalues of the resolution."""
        if weight == 0:
            return np.sign(self.strengths)
        return -np.expm1(-self.passes * np.log1p(self.strengths / weight))

    def gains(self, weight: float) -> Floats:
        return self.resolved(weight) / np.where(self.strengths > 0, self.strengths, 1)

    def estimate(self, weight: float) -> Floats:
        return self.patterns @ (self.gains(weight) * self.loads)

    def noise_variances(self, weight: float) -> Floats:
        """Of each pattern in the estimate: V of equation 2.31."""
        return self.gains(weight) * self.resolved(weight)

    def total_variances(self, weight: float) -> Floats:
        """With the part that the data do not see, for a prior covariance of W / weight."""
        return self.noise_variances(weight) + (1 - self.resolved(weight)) ** 2 / (weight or 1.0)

    def errors(self, weight: float) -> tuple[float, float]:
        """The two sides of the trade-off: tr((I - R) W (I - R)') and tr V."""
        unresolved = (1 - self.resolved(weight)) ** 2
        return float(self.sizes @ unresolved), float(self.sizes @ self.noise_variances(weight))

    def chi_square(self, weight: float) -> float:
        explained = self.loads**2 @ (self.gains(weight) * (2 - self.resolved(weight)))
        return max(float(self.equations.squares - explained), 0.0)

    def penalty(self, weight: float) -> float:
        return float(np.square(self.gains(weight) * self.loads).sum())

    def noise_variance(self, weight: float, cost: float | None = None) -> float:
        """The likeliest factor on the stated variances, which is never taken to be below 1."""
        return max(self._cost(weight, cost) / max(self.equations.count, 1), 1.0)

    def abic(self, weight: float, cost: float | None = None) -> float:
        """Akaike's Bayesian information criterion (Yabuki and Matsu'ura 1992), less a constant.

        `cost` is chi^2 + weight * penalty, if bounds have raised it above its least value.
        """
        variance = self.noise_variance(weight, cost)
        volume = np.log1p(self.strengths / weight).sum() if weight else 0.0
        fit = self.equations.count * np.log(variance) + self._cost(weight, cost) / variance
        return float(fit + volume)

    def cross_validation(self, weight: float) -> float:
        """The generalized form of Golub, Heath and Wahba (1979)."""
        count = self.equations.count
        chi_square = self.chi_square(weight) + _NULL * self.equations.squares
        return float(count * chi_square / max(count - self.resolved(weight).sum(), 1e-9) ** 2)

    @property
    def trial_weights(self) -> Floats:
        """From next to no damping to next to no estimate."""
        seen = self.strengths[self.strengths > 0]
        if not len(seen):
            return np.logspace(-2, 2, 61)
        return np.geomspace(max(1e-4 * seen.min(), 10 * _NULL * seen.max()), 1e2 * seen.max(), 121)

    def choose(self, rule: WeightRule) -> float:
        def imbalance(weight: float) -> float:
            # Scaling W by 1 / weight makes the two errors equal at theta = 45 degrees.
            model, noise = self.errors(weight)
            return abs(model - weight * noise) / (model + weight * noise)

        rules = {"abic": self.abic, "cross-validation": self.cross_validation}
        score, logs = rules.get(rule, imbalance), np.log(self.trial_weights)
        best = int(np.argmin([score(weight) for weight in np.exp(logs)]))
        ends = logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)]
        found = optimize.minimize_scalar(lambda log: score(np.exp(log)), bounds=ends)
        return float(np.exp(found.x))

    def _cost(self, weight: float, given: float | None) -> float:
        return self.chi_square(weight) + weight * self.penalty(weight) if given is None else given


def detectable_multiple(equations: NormalEquations, change: Floats) -> float:
    """The largest multiple of a change q in the model that the data would not notice at 95%.

    This is the test of Alewine (1974, equation 2.33) applied to R q, which needs no cutoff.
    """
    signal = float(change @ equations.matrix @ change)
    return NORMAL_95 / np.sqrt(signal) if signal > 0 else np.inf


def detectable_multiple_as_published(covariance: Floats, change: Floats, cutoff: float) -> float:
    """Equations 2.32 and 2.33 as they stand. The answer follows the relative `cutoff`."""
    signal = float(change @ np.linalg.pinv(covariance, cutoff, hermitian=True) @ change)
    return NORMAL_95 / np.sqrt(signal) if signal > 0 else np.inf
