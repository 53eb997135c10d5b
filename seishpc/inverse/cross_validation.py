"""The weight of a roughness, chosen by predicting data that were left out, with the bounds on.

Likelihoods such as ABIC count every datum as news, so they fit whatever error dense data share.
A fold that holds whole stations or whole blocks of ground takes such an error away with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import PchipInterpolator
from scipy.sparse.linalg import splu

from seishpc.arrays import Floats
from seishpc.inverse.nonnegative import solve_nonnegative
from seishpc.inverse.normal_equations import NormalEquations
from seishpc.tasks import SERIAL, Mapper, blocks

_STEP = 10**0.5  # between trial weights
_MAX_TRIALS = 16
_MAIN_PART = 0.1  # a weight is not tried if the next one explains so much more of all the data
_AT_ONCE = 2  # weights in one round of tasks
_KRYLOV_SIZE = 40
_PATIENCE = 2  # trials that gain next to nothing end the descent


@dataclass(frozen=True, eq=False)
class Smoothing:
    """The penalty x' roughness x, and the bounds x >= lower."""

    roughness: Any  # sparse, and positive definite
    lower: Floats  # minus infinity for an unknown without a bound

    def solve(
        self, equations: NormalEquations, weight: float, start: Floats | None = None
    ) -> Floats:
        """Minimise chi-square plus `weight` times the penalty. A near `start` saves time."""
        bounded = np.isfinite(self.lower)
        floor = np.where(bounded, self.lower, 0)
        matrix = equations.matrix + weight * self.roughness
        above = None if start is None else start - floor
        return floor + solve_nonnegative(matrix, equations.rhs - matrix @ floor, bounded, above)

    def smoothest_fit(self, equations: NormalEquations, gain: float) -> tuple[float, Floats]:
        """The largest weight that explains the main part of the data, and its solution.

        The weights fall from the one that halves even the smoothest pattern that the data ask for,
        until a step adds under the fraction `gain` to what is explained. That descent ignores the
        bounds, and keeps to a Krylov subspace, so it costs next to nothing.
        """
        smooth = splu(sparse.csc_array(self.roughness)).solve
        basis, pull = np.zeros((0, len(equations.rhs))), equations.rhs
        for _ in range(min(_KRYLOV_SIZE, len(pull))):
            vector = smooth(pull)
            whole = vector @ pull
            for _ in range(2):
                vector -= basis @ (self.roughness @ vector) @ basis
            if not (square := vector @ (self.roughness @ vector)) > 1e-16 * whole:
                break
            basis = np.vstack([basis, vector / np.sqrt(square)])
            pull = equations.matrix @ basis[-1]
        if not len(basis):
            return 1.0, self.solve(equations, 1.0)
        projected = basis @ equations.matrix @ basis.T
        values, vectors = np.linalg.eigh(projected)
        signals = basis @ equations.rhs @ vectors
        weights = projected[0, 0] / _STEP ** np.arange(_MAX_TRIALS)[:, None]
        explained = ((values + 2 * weights) / (values + weights) ** 2) @ signals**2
        step = np.append(np.diff(explained) <= gain * explained[1:], True).argmax()
        weight = float(weights[step, 0])
        return weight, self.solve(
            equations, weight, vectors @ (signals / (values + weight)) @ basis
        )


@dataclass(frozen=True, eq=False)
class CrossValidation:
    weight: float  # the chosen one
    weights: Floats  # those tried, falling
    misfits: Floats  # of the data left out, for each weight
    start: Floats  # near the solution of all data at the chosen weight

    @property
    def at_end(self) -> bool:
        """Whether the misfit was still falling at the lightest weight that can be tried."""
        return bool(self.misfits.argmin() == _MAX_TRIALS - 1)


def cross_validate(
    whole: NormalEquations,
    without: Sequence[NormalEquations],
    smoothing: Smoothing,
    tolerance: float,
    mapper: Mapper = SERIAL,
) -> CrossValidation:
    """Find the largest weight that predicts the folds about as well as any.

    Parameters
    ----------
    whole : NormalEquations
        Of all data.
    without : sequence of NormalEquations
        For each fold, those of the other data. Only the task of a fold takes its item, so a
        sequence that reads or computes its items keeps just one in memory.
    smoothing : Smoothing
        The roughness and the bounds.
    tolerance : float
        The fraction of the best prediction's gain in misfit that may be given up for smoothness.
        It is the square of the relative error below which predictions count as alike.
    mapper : Mapper
        Shares out the pairs of a fold and a weight.

    Notes
    -----
    A fold's misfit is the chi-square of all data less that of the others. If errors are correlated
    or ramps were eliminated, this is its misfit given the others' residuals. The weights fall
    from that of `Smoothing.smoothest_fit`, so that a few stations which cannot predict one another
    do not smooth the source away, until the misfit has stopped falling. Each fold starts from its
    last solution.
    """
    heaviest, x = smoothing.smoothest_fit(whole, _MAIN_PART)
    weights, folds = heaviest / _STEP ** np.arange(_MAX_TRIALS), range(len(without))
    solutions, misfits = [np.tile(x, (len(folds), 1))], np.zeros(0)
    for some in weights.reshape(-1, _AT_ONCE).tolist():
        tasks = [(fold, weight, solutions[-1][fold]) for weight in some for fold in folds]
        found = list(mapper.map(_predict_fold, (whole, without, smoothing), tasks, ""))
        for block in blocks(len(tasks), len(folds)):
            counts, before, after, fitted = map(np.array, zip(*found[block], strict=True))
            misfits = np.append(misfits, _pooled(after, counts))
            solutions.append(fitted)
        slack = tolerance * abs(_pooled(before, counts) - misfits.min())
        if misfits[:-_PATIENCE].min(initial=np.inf) <= misfits.min() + slack / 4:
            break
    # Between the trials too, so that a small change in the data moves the weight only a little.
    steps = np.linspace(0, len(misfits) - 1, 32 * len(misfits) - 31)
    between = PchipInterpolator(np.arange(len(misfits)), misfits)(steps)
    step = steps[(between <= between.min() + slack).argmax()]
    start = np.median(solutions[1 + round(step)], axis=0)
    return CrossValidation(float(heaviest / _STEP**step), weights[: len(misfits)], misfits, start)


def _predict_fold(
    shared: tuple[NormalEquations, Sequence[NormalEquations], Smoothing],
    task: tuple[int, float, Floats],
) -> tuple[int, float, float, Floats]:
    """The fold's number of data, its misfits for x = 0 and for the others' x, and that x."""
    (whole, without, smoothing), (fold, weight, start) = shared, task
    others = without[fold]
    x = smoothing.solve(others, weight, start)
    misfit = whole.chi_square(x) - others.chi_square(x)
    return whole.count - others.count, whole.squares - others.squares, misfit, x


def _pooled(misfits: Floats, counts: Floats) -> float:
    """Their sum while they are small, and like a geometric mean once they exceed the noise.

    So one precise station that no others can predict does not decide alone.
    """
    logs = np.log1p(np.maximum(misfits, 0) / counts)
    return float(counts.sum() * np.expm1(np.average(logs, weights=counts)))
