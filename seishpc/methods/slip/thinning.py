"""Where the signal of a set of offsets lies, and a few of its data that hold most of it."""

import heapq
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from seishpc.arrays import Floats, Integers
from seishpc.methods.slip.offsets import Offsets

_NEIGHBOURS = 5


def signal(data: Offsets) -> tuple[Floats, Floats]:
    """About each datum: the size of the motion in m, less any ramp, and the area it stands for."""
    first = np.unique(data.site, return_index=True)[1]
    count = min(_NEIGHBOURS, len(first))
    apart_km, near = KDTree(data.sites_km[first]).query(data.sites_km, np.arange(count) + 1)
    area_km2 = np.maximum(apart_km[:, -1], 1e-3) ** 2
    ramps, left_m = data.ramps(), data.values_m
    weights = np.sqrt(area_km2)
    for _ in range(4 * bool(len(ramps))):
        # Toward least absolute values, so that the source does not tilt the ramp.
        sizes = np.linalg.lstsq((ramps * weights).T, data.values_m * weights, rcond=None)[0]
        left_m = data.values_m - sizes @ ramps
        weights = np.sqrt(area_km2 / (np.abs(left_m) + data.sigma_m))
    sizes_m = np.sqrt(np.bincount(data.site, left_m**2))
    return np.median(sizes_m[near], axis=1), area_km2


def thinned(sets: Sequence[Offsets], most: int) -> tuple[Offsets, ...]:
    """About `most` data in all. Small sets stay whole, and the others share the rest equally."""
    kept = list(sets)
    for done, number in enumerate(np.argsort([len(data) for data in sets], kind="stable")):
        data, share = sets[number], most // (len(sets) - done)
        if len(data) > share:
            count = max(share * (data.site.max() + 1) // len(data), _NEIGHBOURS)
            kept[number] = data.where(np.isin(data.site, _chosen_sites(data, int(count))))
        most -= len(kept[number])
    return tuple(kept)


def _chosen_sites(data: Offsets, count: int) -> Integers:
    """A third are spread evenly, a third as the motion is, and a third as its square."""
    first = np.unique(data.site, return_index=True)[1]
    size_m, area_km2 = (values[first] for values in signal(data))
    shares = [area_km2 * (size_m + 1e-9) ** power for power in range(3)]
    weights, sites_km = np.sum([s / s.sum() for s in shares], axis=0), data.sites_km[first]
    cells: list[tuple[float, int, Integers]] = [(-1.0, 0, np.arange(len(first)))]
    while len(cells) < count and cells[0][0] < 0:
        rows = heapq.heappop(cells)[2]
        along_km = sites_km[rows, np.ptp(sites_km[rows], axis=0).argmax()]
        lower = along_km <= (along_km.min() + along_km.max()) / 2
        for part in (rows[lower], rows[~lower]):
            if len(part):
                divisible = np.ptp(sites_km[part], axis=0).max() > 1e-6
                heapq.heappush(cells, (-float(weights[part].sum()) * divisible, part[0], part))
    apart_km = (sites_km[rows] - sites_km[rows].mean(axis=0) for *_, rows in cells)
    middles = [np.square(own_km).sum(axis=1).argmin() for own_km in apart_km]
    return np.array([cell[2][middle] for cell, middle in zip(cells, middles, strict=True)])
