"""Which patches adjoin, found from their shapes alone, so that any tiling can be smoothed."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from seishpc.arrays import Floats, Integers
from seishpc.source.faults import Planes

BEHIND, AHEAD, ABOVE, BELOW = range(4)
_SAMPLES = np.array([-0.375, -0.125, 0.125, 0.375])
# A probe lies this far beyond an edge, and finds a patch this near to it; both in patch sizes.
_BEYOND, _TOLERANCE = 0.25, 0.2
_MIN_COSINE = 0.6  # patches that differ by more than 53 degrees are not one surface
_CANDIDATES = 24


def neighbours(patches: Planes) -> Integers:
    """The patch beyond four points of each edge, or -1. Shaped (patch, edge, point)."""
    halves_km = np.stack([patches.length_km, patches.width_km, np.zeros(len(patches))], -1) / 2
    tree, count = KDTree(patches.centre_km), min(_CANDIDATES, len(patches))
    found = np.empty((len(patches), 4, len(_SAMPLES)), int)
    for edge, sample in np.ndindex(found.shape[1:]):
        out, aside = (0.5 + _BEYOND) * (1 if edge % 2 else -1), _SAMPLES[sample]
        along, down = (out, aside) if edge < ABOVE else (aside, out)
        probes_km = patches.point_km(along, 0.5 + down)
        near = tree.query(probes_km, k=count)[1].reshape(len(patches), count)
        axes = patches.axes[near]
        local_km = np.einsum("pkai,pki->pka", axes, probes_km[:, None] - patches.centre_km[near])
        apart_km = np.linalg.norm(np.maximum(np.abs(local_km) - halves_km[near], 0), axis=-1)
        apart_km[np.einsum("pkai,pai->pka", axes, patches.axes).min(-1) < _MIN_COSINE] = np.inf
        within = apart_km.min(axis=1) < _TOLERANCE * 2 * halves_km[:, edge // 2]
        found[:, edge, sample] = np.where(
            within, near[np.arange(len(near)), apart_km.argmin(1)], -1
        )
    return found


def laplacian(patches: Planes, adjoining: Integers) -> Any:
    """A sparse L for which |L s|^2 is the integral of the squared Laplacian of s over the fault.

    Slip is zero beyond a buried edge, and free at an edge that is at or near the ground.
    """
    sizes_km = np.stack([patches.length_km, patches.width_km])
    patch, edge, _ = np.indices(adjoining.shape).reshape(3, -1)
    other = adjoining.ravel()
    joined = other >= 0
    apart_km = (
        sizes_km[edge // 2, patch] + sizes_km[edge // 2, np.where(joined, other, patch)]
    ) / 2
    weights = sizes_km[1 - edge // 2, patch] / len(_SAMPLES) / apart_km
    weights /= np.sqrt(sizes_km.prod(axis=0))[patch]
    at_ground = patches.top_km < 0.25 * (patches.bottom_km - patches.top_km)
    weights[~joined & (edge == ABOVE) & at_ground[patch]] = 0
    shape = len(patches), len(patches)
    inflow = sparse.csr_array((weights[joined], (patch[joined], other[joined])), shape=shape)
    return inflow - sparse.diags_array(np.bincount(patch, weights))


def first_zero_km(kernels: Floats, patches: Planes, adjoining: Integers, down_dip: bool) -> Floats:
    """How far from patch i, along the fault, row i of `kernels` first crosses zero.

    The mean of the two sides; NaN if the row stays positive to both edges of the fault.
    """
    sizes_km = patches.width_km if down_dip else patches.length_km
    sides = np.full((2, len(patches)), np.nan)
    for side, edge in zip(sides, (ABOVE, BELOW) if down_dip else (BEHIND, AHEAD), strict=True):
        rows = here = np.flatnonzero(np.diag(kernels) > 0)
        gone_km = np.zeros(len(rows))
        for _ in range(len(patches)):
            there = adjoining[here, edge, 1]
            rows, here, there, gone_km = (a[there >= 0] for a in (rows, here, there, gone_km))
            near, far = kernels[rows, here], kernels[rows, there]
            step_km, crossed = (sizes_km[here] + sizes_km[there]) / 2, far <= 0
            fraction = near[crossed] / (near[crossed] - far[crossed])
            side[rows[crossed]] = gone_km[crossed] + fraction * step_km[crossed]
            rows, here, gone_km = (a[~crossed] for a in (rows, there, gone_km + step_km))
            if not len(rows):
                break
    return np.where(np.isnan(sides).any(axis=0), np.fmax(*sides), sides.mean(axis=0))
