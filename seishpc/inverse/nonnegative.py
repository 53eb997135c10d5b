"""Least squares in which chosen unknowns may not be negative, from normal equations."""

import numpy as np
from scipy import linalg

from seishpc.arrays import Booleans, Floats

_MAX_STEPS = 80
_MAX_EXCHANGES, _MAX_WARM_EXCHANGES = 8, 30
_MAX_RESTARTS = 4
_LARGE = 500  # unknowns off their bounds
_FAR_SHARE = 0.5  # of those


def solve_nonnegative(
    matrix: Floats, rhs: Floats, bounded: Booleans, start: Floats | None = None
) -> Floats:
    """Minimise x' matrix x - 2 rhs' x with x[bounded] >= 0. `matrix` is positive definite.

    An interior-point method (Mehrotra 1992) needs some fifteen factorisations whatever the size,
    where an active-set method needs a step for each unknown. Exchanges then make the zeros exact.
    From the `start` that a similar problem gives, exchanges alone are tried first: they factorise
    only the unknowns that are off their bounds.
    """
    scale = 1 / np.sqrt(np.diag(matrix))
    size = np.abs(scale * rhs).max()
    if size == 0:
        return np.zeros(len(rhs))
    matrix, rhs = matrix * scale, scale * rhs / size
    matrix *= scale[:, None]
    if not bounded.any():
        return size * scale * linalg.cho_solve(_factor(matrix, 0.0), rhs)
    if start is not None:
        for _ in range(_MAX_RESTARTS):
            exact = _from_start(matrix, rhs, bounded, start)
            if exact is None:
                break
            start = size * scale * exact
            if not (start[bounded] < 0).any():
                return start
    x, force = _interior_point(matrix, rhs, bounded)
    exact = _exchange(matrix, rhs, bounded, ~bounded | (x > force), _MAX_EXCHANGES)
    return size * scale * (x if exact is None else exact)


def _from_start(matrix: Floats, rhs: Floats, bounded: Booleans, start: Floats) -> Floats | None:
    """In a large problem, the unknowns that start far from their bounds are eliminated once.

    They then have no bounds, and it is for the caller to see that they need none.
    """
    free = ~bounded | (start > 0)
    if free.sum() < max(_LARGE, len(free) / 3) or not (free & bounded).any():
        return _exchange(matrix, rhs, bounded, free, _MAX_WARM_EXCHANGES)
    far = ~bounded | (start >= np.quantile(start[free & bounded], 1 - _FAR_SHARE))
    rows, near = matrix[far], ~far
    lower = _factor(rows.compress(far, axis=1), 0.0)[0]
    sides = np.column_stack([rows.compress(near, axis=1), rhs[far]])
    sides = linalg.solve_triangular(lower, sides, lower=True, check_finite=False)
    taken = sides.T @ sides
    left = matrix[near].compress(near, axis=1) - taken[:-1, :-1]
    found = _exchange(
        left, rhs[near] - taken[-1, :-1], bounded[near], free[near], _MAX_WARM_EXCHANGES
    )
    if found is None:
        return None
    x, pull = np.empty(len(rhs)), sides @ np.append(-found, 1)
    x[near], x[far] = found, linalg.solve_triangular(lower, pull, 1, True, check_finite=False)
    return x


def _exchange(
    matrix: Floats, rhs: Floats, bounded: Booleans, free: Booleans, steps: int
) -> Floats | None:
    """Block principal pivoting (Judice and Pires 1994). None if it has not ended."""
    for _ in range(steps):
        trial = np.zeros(len(rhs))
        if free.any():
            factor = _factor(matrix[free].compress(free, axis=1), 0.0)
            trial[free] = linalg.cho_solve(factor, rhs[free], check_finite=False)
        wrong = bounded & np.where(free, trial < 0, matrix @ trial - rhs < -1e-13)
        if not wrong.any():
            return trial
        free = free ^ wrong
    return None


def _interior_point(matrix: Floats, rhs: Floats, bounded: Booleans) -> tuple[Floats, Floats]:
    """The unknowns, and the force with which each bound pushes back."""
    x, force = np.where(bounded, 0.1, 0.0), np.where(bounded, 0.1, 0.0)
    for _ in range(_MAX_STEPS):
        slope, gap = matrix @ x - rhs, x @ force / bounded.sum()
        if gap < 1e-16 and np.abs(slope - force).max() < 1e-10:
            break
        inverse = bounded / np.where(bounded, x, 1)
        factor, target = _factor(matrix, force * inverse), np.zeros(len(x))
        for corrected in (False, True):
            step = linalg.cho_solve(factor, target * inverse - slope, check_finite=False)
            push = (target - force * step) * inverse - force
            length = 1 / max(1, (-step * inverse).max(), (-push[bounded] / force[bounded]).max())
            if not corrected:
                reached = (x + length * step) @ (force + length * push) / bounded.sum()
                target = gap * (reached / gap) ** 3 - step * push
        x, force = x + 0.995 * length * step, force + 0.995 * length * push
    return x, force


def _factor(matrix: Floats, diagonal: Floats | float) -> tuple[Floats, bool]:
    shifted = matrix.copy().T
    # The floor keeps rounding from making a barely regularized matrix indefinite.
    shifted[np.diag_indices(len(shifted))] += diagonal + 1e-15 * len(shifted)
    return linalg.cho_factor(shifted, lower=True, overwrite_a=True, check_finite=False)
