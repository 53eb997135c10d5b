"""Scan a grid of mechanisms block by block, and refine its best node."""

import itertools
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from seishpc.arrays import Floats
from seishpc.search.objective import Objective
from seishpc.search.source_grid import RAKE, SourceGrid, node_tensors
from seishpc.tasks import blocks

_NODES_PER_BLOCK = 4096  # so that each station's misfits stay in the cache
_MOST_REFINEMENTS = 200


@dataclass(frozen=True, eq=False)
class Candidate:
    misfit: float
    moment_nm: float  # NaN if the data say nothing of it
    angles_deg: Floats

    @cached_property
    def unit_tensor(self) -> Floats:
        return node_tensors(*self.angles_deg)

    @property
    def tensor_nm(self) -> Floats:
        """With a moment of 1 N m if the data give none."""
        return self.unit_tensor * (1.0 if np.isnan(self.moment_nm) else self.moment_nm)


@dataclass(frozen=True, eq=False)
class Scan:
    """The best node, and marginals: the minimum misfit over all other axes."""

    best: Candidate
    strike_dip: Floats
    rake: Floats
    lune: Floats

    def merged(self, later: "Scan") -> "Scan":
        """On a tie the earlier node wins, so the answer does not depend on who finished first."""
        return Scan(
            later.best if later.best.misfit < self.best.misfit else self.best,
            np.minimum(self.strike_dip, later.strike_dip),
            np.minimum(self.rake, later.rake),
            np.minimum(self.lune, later.lune),
        )


def scan(objective: Objective, grid: SourceGrid, rows: slice) -> Scan:
    rakes = len(grid.axes[RAKE])
    by_row, by_rake = np.empty(rows.stop - rows.start), np.full(rakes, np.inf)
    least, best = np.inf, rows.start * rakes
    for block in blocks(len(by_row), max(_NODES_PER_BLOCK // rakes, 1)):
        first = rows.start + block.start
        misfits, _ = objective(grid.tensors(slice(first, rows.start + block.stop)))
        by_row[block] = misfits.reshape(-1, rakes).min(axis=1)
        by_rake = np.minimum(by_rake, misfits.reshape(-1, rakes).min(axis=0))
        if misfits[index := int(misfits.argmin())] < least:
            least, best = misfits[index], first * rakes + index
    strike_dip, lune = np.full(grid.row_shape[:2], np.inf), np.full(grid.row_shape[2:], np.inf)
    indices = np.unravel_index(np.arange(rows.start, rows.stop), grid.row_shape)
    np.minimum.at(strike_dip, indices[:2], by_row)
    np.minimum.at(lune, indices[2:], by_row)
    return Scan(_candidate(objective, least, grid.node_deg(best)), strike_dip, by_rake, lune)


def refine(
    objective: Objective, grid: SourceGrid, start_deg: Floats, precision_deg: float = 0.02
) -> Candidate:
    """From five angles to the nearest minimum, within the grid's bounds.

    It is a pattern search, which the steps that time shifts make in the misfit do not upset.
    """
    low, high = grid.bounds_deg.T
    pattern = _pattern(tuple(low < high))
    steps_deg = np.where(low < high, np.maximum(grid.steps_deg, 1.0), 0) / 2
    centre_deg = start_deg
    for _ in range(_MOST_REFINEMENTS):
        nodes_deg = np.clip(centre_deg + pattern * steps_deg, low, high)
        misfits, _ = objective(node_tensors(*nodes_deg.T))
        index = int(misfits.argmin())
        centre_deg = nodes_deg[index]
        if np.abs(pattern[index]).max() < 1:
            if steps_deg.max() <= 2 * precision_deg:
                break
            steps_deg = steps_deg / (4 if len(pattern) == 125 else 2)
    return _candidate(objective, misfits[index], centre_deg)


def quick_search(
    objective: Objective, coarse: SourceGrid, start_deg: Floats | None = None
) -> Candidate:
    """To a few degrees, from the best node of a coarse grid unless there is a start."""
    if start_deg is None:
        start_deg = coarse.node_deg(int(objective(coarse.all_tensors)[0].argmin()))
    return refine(objective, coarse, start_deg, 2.0)


@lru_cache
def _pattern(free: tuple[bool, ...]) -> Floats:
    """Offsets in steps, the centre first. Three angles can afford five values each."""
    values = (0, -0.5, 0.5, -1, 1) if sum(free) <= 3 else (0, -1, 1)
    return np.array(
        list(itertools.product(*(values if is_free else (0,) for is_free in free))), float
    )


def _candidate(objective: Objective, misfit: float, angles_deg: Floats) -> Candidate:
    return Candidate(float(misfit), objective.moment_nm(node_tensors(*angles_deg)), angles_deg)
