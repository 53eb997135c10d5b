"""What Monte Carlo realizations say: intervals, their own precision, and separate modes."""

import numpy as np

from seishpc.arrays import Floats, Integers

# A normal distribution holds 90% within this many standard deviations of its mean.
NORMAL_90 = 1.6448536269514722

_TAILS = np.array([0.05, 0.95])
_SMALLEST_MODE = 0.05


def quantiles(values: Floats, fractions: Floats) -> Floats:
    """With these plotting positions one more draw falls below each quantile as often as it says."""
    return np.nanquantile(values, np.clip(fractions, 0, 1), method="weibull")


def interval(values: Floats, from_zero: bool = False) -> tuple[float, float]:
    """The central 90%, or for a distance from the best estimate the lowest 90%."""
    if from_zero:
        return 0.0, float(quantiles(values, np.array(0.9)))
    low, high = quantiles(values, _TAILS)
    return float(low), float(high)


def end_error(values: Floats) -> float:
    """The standard error of the interval's ends as a fraction of its width."""
    low, high = interval(values)
    # The number of draws beyond a true end is binomial.
    step = np.sqrt(_TAILS.prod() / np.isfinite(values).sum())
    errors = (quantiles(values, _TAILS + step) - quantiles(values, _TAILS - step)) / 2
    # A few draws have no tails to measure, so the error is never less than for a normal sample.
    normal = 0.64 / np.sqrt(np.isfinite(values).sum())
    return float(max(errors.mean() / (high - low), normal)) if high > low else 0.0


def structure_fraction(draws: Floats, data_only: Floats) -> float:
    """The fraction of the variance that goes away when the same draws keep the job's own earth."""
    total = np.nanvar(draws[: len(data_only)])
    return float(np.clip(1 - np.nanvar(data_only) / total, 0, 1)) if total > 0 else 0.0


def mode_labels(distances: Floats) -> Integers:
    """Number the groups of draws that gaps wider than 1 keep apart, the largest from 0.

    Stragglers, in groups too small to count, join the nearest group.
    """
    from scipy.sparse.csgraph import connected_components

    # Only draws with company form groups, so that a thin bridge does not join two modes.
    near = distances < 1
    core = np.flatnonzero(near.mean(axis=1) >= _SMALLEST_MODE / 2)
    _, groups = connected_components(near[np.ix_(core, core)], directed=False)
    sizes = np.bincount(groups)
    kept = [
        g
        for g in np.argsort(-sizes, kind="stable")
        if sizes[g] >= max(_SMALLEST_MODE * len(near), 3)
    ]
    if len(kept) < 2:
        return np.zeros(len(near), int)
    return np.argmin([distances[:, core[groups == group]].min(axis=1) for group in kept], axis=0)
