"""Where a search for simple sources starts, and which of its ends are worth refining."""

from dataclasses import replace
from itertools import product

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.methods.slip.simple_sources import (
    DEPTH,
    DIP,
    LENGTH,
    PLACE,
    RAKE,
    STRENGTH,
    STRIKE,
    WIDTH,
    Source,
)
from seishpc.methods.slip.source_fit import SourceFit, SourceMisfit
from seishpc.methods.slip.source_refinement import Start
from seishpc.methods.slip.thinning import signal
from seishpc.source.faults import plane_axes

RIVALS = 3  # from each half of the starts
# Two sources differ by so many degrees, or by so much of their reach in place or size.
OTHER_MINIMUM, SAME_MINIMUM = (20.0, 0.5), (8.0, 0.2)
_DRAWS_PER_START = 40
_FLAT_DEG = 15.0
_GOLDEN = (np.sqrt(5) - 1) / 2


def fit_from_start(shared: tuple[list[SourceMisfit], Floats], index: int) -> SourceFit:
    """Add the sources one by one, each where those before it leave the most motion."""
    misfit, area_km2 = shared[0][index % 2], shared[1]
    rng, sample = np.random.default_rng(index), misfit.sample
    order = rng.permutation(len(misfit.sources))
    values: Floats = np.zeros((0, STRENGTH + 1))
    left_m = sample.values_m
    for count, number in enumerate(order, start=1):
        part = replace(misfit, sources=tuple(misfit.sources[n] for n in order[:count]))
        lefts_m = np.split(left_m, np.cumsum([len(one) for one in sample.sets])[:-1])
        pairs = zip(sample.sets, lefts_m, strict=True)
        size_m = np.concatenate([signal(replace(one, values_m=m))[0] for one, m in pairs])
        weights = area_km2 * (size_m / (size_m.max() or 1) + 1e-6) ** (3 + index // 2 % 2)
        drawn = _drawn(misfit.sources[number], sample.sites_km, weights, index * count, rng)
        trials = np.concatenate([np.tile(values, (len(drawn), 1, 1)), drawn[:, None]], axis=1)
        trials, residuals = part.trials(trials)
        fit = part.fit(trials[np.square(residuals).sum(axis=1).argmin()], 3e-3, 25)
        values = fit.values
        left_m = sample.values_m - part.motion_m(values).sum(axis=0)
    return SourceFit(values[np.argsort(order)], fit.residual)


def _drawn(
    source: Source, sites_km: Floats, weights: Floats, index: int, rng: np.random.Generator
) -> Floats:
    """Random values about the signal. The strikes of successive starts are spread evenly."""
    weights, count = weights / weights.sum(), _DRAWS_PER_START
    middle_km = weights @ sites_km
    radius_km = np.sqrt(weights @ np.square(sites_km - middle_km).sum(axis=1))
    radius_km = max(radius_km, 10 * source.low[LENGTH] * (source.type != "mogi"), 0.1)
    values = np.ones((count, STRENGTH + 1))
    values[:, STRIKE] = 360 * (index * _GOLDEN % 1) + rng.uniform(-20, 20, count)
    values[:, DIP] = np.clip(rng.uniform(15, 90, count), source.low[DIP], source.high[DIP])
    values[:, LENGTH] = radius_km * np.exp(rng.uniform(-1, 1.3, count))
    values[:, WIDTH] = values[:, LENGTH] * np.exp(rng.uniform(-1.3, 0, count))
    values[:, RAKE] = rng.uniform(-180, 180, count)
    values[:, DEPTH] = values[:, WIDTH] * rng.uniform(0.15, 1, count) ** 2
    toward = rng.uniform(size=(count, 1))
    values[:, :DEPTH] = middle_km + toward * (rng.choice(sites_km, count, p=weights) - middle_km)
    values[:, :DEPTH] += 0.15 * values[:, [LENGTH]] * rng.standard_normal((count, 2))
    if source.type in ("fault", "dike"):
        down = plane_axes(values[:, STRIKE], values[:, DIP])[:, 1, :2]
        values[:, :DEPTH] -= down * values[:, [WIDTH]] / 2
    else:
        values[:, DEPTH] = radius_km * np.exp(rng.uniform(-1.5, 0.7, count))
    for column in np.flatnonzero(source.stated):
        low, high = source.low[column], source.high[column]
        outside = (values[:, column] < low) | (values[:, column] > high)
        values[outside, column] = rng.uniform(low, high, outside.sum())
    return np.clip(values, source.low, source.high)


def distinct(
    sources: tuple[Source, ...], fits: list[Floats], limit_deg: float, fraction: float
) -> list[Floats]:
    """The values that differ from all those before them."""

    def same(source: Source, one: Floats, other: Floats) -> bool:
        apart_km = np.append(
            source.centre_km(one) - source.centre_km(other), (one - other)[[LENGTH, WIDTH]]
        )
        near = np.abs(apart_km).max() < fraction * source.reach_km(other)
        return bool(near and alike(one, other, limit_deg))

    kept: list[Floats] = []
    for values in fits:
        if len(kept) < 2 * RIVALS and not any(all(map(same, sources, values, k)) for k in kept):
            kept.append(values)
    return kept


def alike(values: Floats, other: Floats, limit_deg: float) -> Booleans:
    """Whether the planes of rows of values lie within an angle of others."""
    first, second = (plane_axes(v[..., STRIKE], v[..., DIP])[..., 2, :] for v in (values, other))
    return np.abs((first * second).sum(axis=-1)) > np.cos(np.radians(limit_deg))


def dipping_elsewhere(sources: tuple[Source, ...], values: Floats) -> list[Start]:
    """Each nearly flat fault with another side as its top edge, which no small step can give."""
    starts = []
    for number, quarters in product(range(len(sources)), (1, 2, 3)):
        source, own = sources[number], sources[number].conventional(values[number])
        if source.type == "fault" and source.may_tip_over and own[DIP] < _FLAT_DEG:
            centre_km = source.centre_km(own)
            own[[STRIKE, RAKE]] += 90 * quarters
            own[[LENGTH, WIDTH]] = own[[WIDTH, LENGTH] if quarters % 2 else [LENGTH, WIDTH]]
            own[PLACE] = centre_km - plane_axes(own[STRIKE], own[DIP])[1] * own[WIDTH] / 2
            starts.append(Start(sources, values.copy()))
            starts[-1].values[number] = np.clip(own, source.low, source.high)
    return starts
