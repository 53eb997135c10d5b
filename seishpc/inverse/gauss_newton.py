"""Nonlinear least squares by repeated generalized inverses, with bounds and a line search."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Booleans, Floats
from seishpc.inverse.generalized import GeneralizedInverse

# Data minus prediction, each divided by its standard deviation.
Residual = Callable[[Floats], Floats]
# d(prediction) / d(parameter), divided likewise and shaped (datum, parameter).
Jacobian = Callable[[Floats], Floats]

_FRACTIONS = np.array([0.25, 0.5, 0.75, 1.0])
_RETRIES = 8


@dataclass(frozen=True, eq=False)
class Fit:
    parameters: Floats
    residual: Floats
    inverse: GeneralizedInverse  # at `parameters`, for all of them, whether on a bound or not
    at_bound: Booleans
    misfits: Floats  # the sum of squares at the start and after each step
    converged: bool

    @property
    def misfit(self) -> float:
        return float(self.misfits[-1])


def gauss_newton(
    residual: Residual,
    start: ArrayLike,
    scales: ArrayLike,
    jacobian: Jacobian | None = None,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    *,
    damping: float = 0.0,
    largest_error: float = np.inf,
    largest_step: float = 3.0,
    iterations: int = 50,
    tolerance: float = 1e-4,
) -> Fit:
    """Lower a sum of squares by steps of the generalized inverse.

    Parameters
    ----------
    residual : callable
        Data minus prediction, over their standard deviations. NaN where there is no prediction.
    start, lower, upper : array_like
        In each parameter's own unit. Equal bounds hold a parameter fixed.
    scales, damping, largest_error
        As for `GeneralizedInverse.of`. Damping shortens steps and does not pull towards the start.
    jacobian : callable, optional
        d(prediction) / d(parameter), divided like the residual. By default central differences.
    largest_step, tolerance : float
        In scales: no parameter moves farther at once, and the fit has converged when none moves
        more than `tolerance`.

    Returns
    -------
    Fit
        The parameters, the inverse there, and the misfit after each of at most `iterations` steps.

    Notes
    -----
    Steps follow Langston (1976), equations 1.55 to 1.62, with its line search by a cubic.
    """
    scales, lower, upper, start = (
        np.array(v, float) for v in np.broadcast_arrays(scales, lower, upper, start)
    )

    def slopes(at: Floats) -> Floats:
        found = (
            jacobian(at) if jacobian else difference_jacobian(residual, at, scales, lower, upper)
        )
        return found * (lower < upper)

    def invert(matrix: Floats, extra_damping: float = 0.0) -> GeneralizedInverse:
        total = damping + extra_damping
        return GeneralizedInverse.of(matrix, 1, scales, damping=total, largest_error=largest_error)

    def step_within_bounds(extra_damping: float) -> Floats:
        free = np.ones(len(values), bool)
        while True:
            step = invert(matrix * free, extra_damping).solve(current) * free
            blocked = ((values <= lower) & (step < 0)) | ((values >= upper) & (step > 0))
            if not blocked.any():
                return step / max(1, np.abs(step / scales).max() / largest_step)
            free &= ~blocked

    values = np.clip(start, lower, upper)
    current, matrix = residual(values), slopes(values)
    misfits, converged = [_squares(current)], False
    while not converged and len(misfits) <= iterations:
        found, strongest = None, np.linalg.norm(matrix * scales)
        # Where the full step fails, damping turns it towards the steepest descent.
        for extra_damping in [0.0, *(strongest * np.geomspace(1e-3, 10, _RETRIES))]:
            step = step_within_bounds(extra_damping)
            promised = _squares(current - matrix @ step)
            found = _line_search(residual, values, step, lower, upper, misfits[-1], promised)
            if found or np.abs(step / scales).max() < tolerance:
                break
        converged = found is None or bool(np.abs((found[0] - values) / scales).max() < tolerance)
        if found:
            values, current = found
            matrix = slopes(values)
            misfits.append(_squares(current))
    at_bound = (values <= lower) | (values >= upper)
    return Fit(values, current, invert(matrix), at_bound, np.array(misfits), converged)


def difference_jacobian(
    residual: Residual,
    values: Floats,
    scales: Floats,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
) -> Floats:
    """The `Jacobian` by central differences, which are one-sided on a bound."""
    columns = []
    for index, step in enumerate(np.diag(1e-5 * np.asarray(scales, float))):
        before, after = np.clip(values - step, lower, upper), np.clip(values + step, lower, upper)
        columns.append((residual(before) - residual(after)) / ((after - before)[index] or np.inf))
    return np.nan_to_num(np.transpose(columns))


def _squares(residual: Floats) -> float:
    return float(np.nan_to_num(residual @ residual, nan=np.inf))


def _line_search(
    residual: Residual,
    values: Floats,
    step: Floats,
    lower: Floats,
    upper: Floats,
    misfit: float,
    promised: float,
) -> tuple[Floats, Floats] | None:
    """The best of four fractions of the step and the minimum of a cubic through them.

    A whole step that gains about what the linear theory `promised` is taken at once.
    """

    def trial(fraction: float) -> tuple[Floats, Floats]:
        moved = np.clip(values + fraction * step, lower, upper)
        return moved, residual(moved)

    whole = trial(1.0)
    if abs(_squares(whole[1]) - promised) < 0.3 * (misfit - promised):
        return whole
    trials = [*(trial(fraction) for fraction in _FRACTIONS[:-1]), whole]
    squares = [_squares(found) for _, found in trials]
    if np.isfinite(squares).all() and min(squares) < misfit:
        fine = np.linspace(0.05, 2, 40)
        cubic = np.polyval(np.polyfit(_FRACTIONS, squares, 3), fine)
        trials.append(trial(fine[np.argmin(cubic)]))
    best = min(trials, key=lambda found: _squares(found[1]))
    return best if _squares(best[1]) < misfit else None
