"""The trial depths of the final search, and the centroid of a large earthquake."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.search.choice.trial import BandTrial
from seishpc.search.grid_search import quick_search
from seishpc.tasks import SERIAL, Mapper

RUPTURE_KM_S = 2.5
# Below the ground. Steps grow with depth, as the resolution of surface waves falls off.
_NODES_KM = np.concatenate(
    [
        [0.5, 1, 1.5],
        np.arange(2, 8),
        np.arange(8, 20, 2),
        np.arange(20, 35, 3),
        np.arange(35, 70, 5),
        np.arange(70, 150, 8),
        np.arange(150, 701, 10),
    ]
)
_MOST_DEPTHS, _FEWEST_EITHER_SIDE = 13, 3
# A depth stays in question within this chi-square of the best, with each trace as one datum.
_IN_QUESTION = 6.6
_CENTROID_STEPS = 6


def depths_in_question(
    trials: Sequence[BandTrial], ground_km: float, step_km: float = np.inf
) -> Floats:
    """Close nodes over all depths that the bands together do not rule out."""
    coarse_km = max((trial.search.depths_km for trial in trials), key=len)
    weights = np.array([trial.traces for trial in trials])
    ratios = [
        np.interp(coarse_km, one.search.depths_km, one.unexplained_by_depth + 0.02)
        for one in trials
    ]
    misfits = np.exp(weights @ np.log(ratios) / weights.sum())
    allowed = np.flatnonzero(misfits <= misfits.min() * (1 + _IN_QUESTION / weights.max()))
    bounds_km = np.concatenate([[ground_km], coarse_km, coarse_km[-1:]])
    close_km = _NODES_KM[: np.argmax(np.diff(_NODES_KM, append=np.inf) >= step_km) + 1]
    deeper_km = np.arange(close_km[-1], _NODES_KM[-1], min(step_km, _NODES_KM[-1]))
    nodes_km = ground_km + np.union1d(close_km, deeper_km)
    first, last = np.searchsorted(nodes_km, bounds_km[[allowed[0], allowed[-1] + 2]])
    best = int(np.abs(nodes_km - coarse_km[misfits.argmin()]).argmin())
    first, last = min(first, best - _FEWEST_EITHER_SIDE), max(last, best + _FEWEST_EITHER_SIDE)
    wanted = np.arange(max(first, 0), min(last + 1, len(nodes_km)))
    if len(wanted) > _MOST_DEPTHS:
        # All nodes near the best stay, and the others are thinned.
        near = wanted[np.argsort(np.abs(wanted - best), kind="stable")[: _MOST_DEPTHS // 2]]
        others = np.setdiff1d(wanted, near)
        spread = np.linspace(0, len(others) - 1, _MOST_DEPTHS - len(near)).round().astype(int)
        wanted = np.union1d(near, others[spread])
    return nodes_km[wanted].round(3)


def find_centroid(trial: BandTrial, length_km: float, mapper: Mapper) -> Scenario:
    """The offset of best fit within a rupture's length of the epicentre, by a pattern search."""
    misfits = {(0.0, 0.0): trial.best.source.misfit}
    centre, step_km = (0.0, 0.0), float(round(length_km / 3))
    for _ in range(_CENTROID_STEPS):
        moves = itertools.product((-step_km, 0, step_km), repeat=2)
        places = [(centre[0] + n, centre[1] + e) for n, e in moves if not (n and e)]
        places = [one for one in places if one not in misfits and np.hypot(*one) <= length_km]
        found = mapper.map(_misfit_at, trial, places, "", checkpoint=False)
        misfits |= zip(places, list(found), strict=True)
        best = min(misfits, key=lambda place: misfits[place])
        if best == centre and step_km < length_km / 8:
            break
        centre, step_km = best, step_km if best != centre else float(round(step_km / 2))
    return Scenario(*centre)


def _misfit_at(trial: BandTrial, place_km: tuple[float, float]) -> float:
    best = trial.best
    search = replace(trial.search, depths_km=np.array([best.depth_km]))
    (responses,) = search.responses(Scenario(*place_km), SERIAL)
    objective = search.objective(responses, best.duration_s)
    return quick_search(objective, search.grid, best.source.angles_deg).misfit
