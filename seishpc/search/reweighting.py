"""The weightings of stations, bands and earths under which a finished search is repeated."""

from dataclasses import replace

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.perturbation import Scenario
from seishpc.inverse.monte_carlo import Realization, Uncertainties, fit_odds
from seishpc.search.parts import Parts

_EARTHS, _DRAWS_PER_EARTH = 6, 30
# With these odds a path keeps the realization's own earth: two thirds of the variance are common.
_COMMON_ODDS = 0.8
_MOST_LEFT_OUT = 40  # more stations than this are left out in groups
_MOST_ROWS_WITH_EARTHS = 2000
_EPICENTRE_PER_DISTANCE = 0.1  # a near station makes for a good location


def stations_to_leave_out(parts: Parts) -> dict[str, tuple[int, Integers]]:
    """By their names: a set of data, and some of its stations."""
    groups = {}
    for data_set, names in enumerate(parts.stations):
        pairs = zip(parts.parts, parts.search.terms, strict=True)
        own = [(part, term) for part, term in pairs if part.own and part.data_set == data_set]
        used = np.unique(np.concatenate([p.stations[t.independent_samples > 0] for p, t in own]))
        if len(used) > 1 or len(parts.stations) > 1:
            for group in np.array_split(used, np.clip(len(used), 1, _MOST_LEFT_OUT)):
                more = f" and {len(group) - 1} more" * (len(group) > 1)
                of = f" of data[{data_set + 1}]" * (len(parts.stations) > 1)
                groups[f"{names[group[0]]}{more}{of}"] = data_set, group
    return groups


def trial_weights(parts: Parts, left_out: dict[str, tuple[int, Integers]]) -> list[Floats]:
    """As the job has them, then without each group, then with each band alone."""
    alone = [parts.alone(band) for band in parts.bands]
    weights = []
    for index, part in enumerate(parts.parts):
        own = np.full(len(part.stations), float(part.own))
        without = [
            own * ~(np.isin(part.stations, group) & (part.data_set == data_set))
            for data_set, group in left_out.values()
        ]
        weights.append(np.array([own, *without, *(np.full_like(own, one[index]) for one in alone)]))
    return weights


def perturbed_earths(parts: Parts, quick: Uncertainties | None) -> list[Scenario]:
    if quick is None or quick.earth is None:
        return []
    if sum(len(part.stations) for part in parts.parts) > _MOST_ROWS_WITH_EARTHS:
        return []
    nearest_km = min(term.nearest_km for term in parts.search.terms)
    quick = replace(
        quick, epicentre_km=min(quick.epicentre_km, _EPICENTRE_PER_DISTANCE * nearest_km)
    )
    return [Realization(quick, index).scenario for index in range(_EARTHS)]


def draw_weights(parts: Parts, quick: Uncertainties, earths: int) -> list[Floats]:
    """First each earth as it is, and then the realizations of one earth after another."""
    rng, earths = np.random.default_rng(quick.seed), max(earths, 1)
    count = _EARTHS * _DRAWS_PER_EARTH
    factors = [parts.drawn(Realization(quick, index)) for index in range(count)]
    common = np.concatenate([np.arange(earths), np.arange(count) * earths // count])[:, None]
    dealt = []
    for names in parts.stations:
        shape = len(common), len(names)
        stays = (rng.uniform(size=shape) < _COMMON_ODDS) | (np.arange(len(common)) < earths)[
            :, None
        ]
        dealt.append(np.where(stays, common, rng.integers(earths, size=shape)))
    weights = []
    for index, part in enumerate(parts.parts):
        own = np.full((earths, len(part.stations)), float(part.own))
        rows = np.vstack([own, [one[index] for one in factors]])
        earth = dealt[part.data_set][:, part.stations]
        weights.append(np.hstack([rows * (earth == number) for number in range(earths)]))
    return weights


def kept_draws(misfits: Floats, earths: int, nominal_misfit: float) -> list[range]:
    """The realizations of each earth: fewer where it fits the data worse than the job's.

    `misfits` are the least under each of `draw_weights`.
    """
    earths = max(earths, 1)
    odds = np.array([fit_odds(misfits[n], nominal_misfit) for n in range(earths)])
    each = (len(misfits) - earths) // earths
    counts = np.round(each * (odds + 1e-9) / (odds.max() + 1e-9)).astype(int)
    return [range(earths + n * each, earths + n * each + count) for n, count in enumerate(counts)]
