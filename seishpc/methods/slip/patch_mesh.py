"""Which patches adjoin, found from their shapes alone, so that any tiling can be smoothed."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.methods.slip import triangle_mesh
from seishpc.source.faults import Planes
from seishpc.source.mesh import Faults, Mesh

BEHIND, AHEAD, ABOVE, BELOW = range(4)
_SAMPLES = np.array([-0.375, -0.125, 0.125, 0.375])
# A probe lies this far beyond an edge, and finds a patch this near to it; both in patch sizes.
_BEYOND, _TOLERANCE = 0.25, 0.2
_MIN_COSINE = 0.6  # patches that differ by more than 53 degrees are not one surface
_CANDIDATES = 24
_NEAR_GROUND = 0.25  # of the height of a patch


def neighbours(patches: Faults) -> Integers:
    """The patch beyond four points of each edge, or -1. Shaped (patch, edge, point).

    A triangle's edges are the sides of its outline, as in `triangle_mesh.across_edges`.
    """
    if isinstance(patches, Planes):
        return _beyond_rectangles(patches)
    beyond = triangle_mesh.across_edges(patches, _MIN_COSINE)
    found = np.repeat(beyond[..., None], len(_SAMPLES), axis=2)
    if len(own := np.flatnonzero(~patches.triangular)):
        rectangles = patches[own].rectangles
        found[own] = np.append(own, -1)[_beyond_rectangles(rectangles)]
        sizes_km = rectangles.length_km, rectangles.width_km
        for edge, sample in np.ndindex(found.shape[1:]):
            probes = _probes_km(rectangles, edge, sample), _TOLERANCE * sizes_km[edge // 2]
            other = triangle_mesh.holding(patches, own, *probes, _MIN_COSINE)
            found[own, edge, sample] = np.where(other < 0, found[own, edge, sample], other)
    return found


def buried_edges(patches: Faults, adjoining: Integers) -> Booleans:
    """Where the fault ends below ground. Shaped like `adjoining`."""
    free = np.zeros(adjoining.shape[:2], bool)
    free[:, ABOVE] = patches.top_km < _NEAR_GROUND * (patches.bottom_km - patches.top_km)
    if isinstance(patches, Mesh):
        own = patches.triangular
        free[own] = triangle_mesh.at_ground(patches[own], _NEAR_GROUND)
    return (adjoining < 0) & ~free[..., None]


def laplacian(patches: Faults, adjoining: Integers) -> Any:
    """A sparse L for which |L s|^2 is the integral of the squared Laplacian of s over the fault.

    Slip is zero beyond a buried edge, and free at an edge that is at or near the ground.
    """
    buried = buried_edges(patches, adjoining)
    rows = _rectangle_laplacian(patches, adjoining, buried)
    if isinstance(patches, Planes):
        return rows
    rows = sparse.diags_array(1.0 - patches.triangular) @ rows
    return rows + triangle_mesh.laplacian(patches, adjoining[..., 0], buried[..., 0])


def first_zero_km(kernels: Floats, patches: Faults, adjoining: Integers, down_dip: bool) -> Floats:
    """How far from patch i, along the fault, row i of `kernels` first crosses zero.

    The mean of the two sides; NaN if the row stays positive to both edges of the fault.
    """
    sides = np.empty((2, len(patches)))
    for side in range(2):
        if isinstance(patches, Mesh):
            rake_deg = 90 * down_dip + 180 * side
            sides[side] = triangle_mesh.first_zero_km(kernels, patches, adjoining[..., 1], rake_deg)
        else:
            sides[side] = _rectangle_zero_km(kernels, patches, adjoining, 2 * down_dip + side)
    return np.where(np.isnan(sides).any(axis=0), np.fmax(*sides), sides.mean(axis=0))


def _probes_km(patches: Planes, edge: int, sample: int) -> Floats:
    out, aside = (0.5 + _BEYOND) * (1 if edge % 2 else -1), _SAMPLES[sample]
    along, down = (out, aside) if edge < ABOVE else (aside, out)
    return patches.point_km(along, 0.5 + down)


def _beyond_rectangles(patches: Planes) -> Integers:
    halves_km = np.stack([patches.length_km, patches.width_km, np.zeros(len(patches))], -1) / 2
    tree, count = KDTree(patches.centre_km), min(_CANDIDATES, len(patches))
    found = np.empty((len(patches), 4, len(_SAMPLES)), int)
    for edge, sample in np.ndindex(found.shape[1:]):
        probes_km = _probes_km(patches, edge, sample)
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


def _rectangle_laplacian(patches: Faults, adjoining: Integers, buried: Booleans) -> Any:
    sizes_km = np.stack([patches.length_km, patches.width_km])
    patch, edge, _ = np.indices(adjoining.shape).reshape(3, -1)
    other = adjoining.ravel()
    joined = other >= 0
    apart_km = (
        sizes_km[edge // 2, patch] + sizes_km[edge // 2, np.where(joined, other, patch)]
    ) / 2
    weights = sizes_km[1 - edge // 2, patch] / len(_SAMPLES) / apart_km
    weights /= np.sqrt(sizes_km.prod(axis=0))[patch]
    weights *= joined | buried.ravel()
    shape = len(patches), len(patches)
    inflow = sparse.csr_array((weights[joined], (patch[joined], other[joined])), shape=shape)
    return inflow - sparse.diags_array(np.bincount(patch, weights))


def _rectangle_zero_km(kernels: Floats, patches: Planes, adjoining: Integers, edge: int) -> Floats:
    sizes_km = patches.length_km if edge < ABOVE else patches.width_km
    found_km = np.full(len(patches), np.nan)
    rows = here = np.flatnonzero(np.diag(kernels) > 0)
    gone_km = np.zeros(len(rows))
    for _ in range(len(patches)):
        there = adjoining[here, edge, 1]
        rows, here, there, gone_km = (a[there >= 0] for a in (rows, here, there, gone_km))
        near, far = kernels[rows, here], kernels[rows, there]
        step_km, crossed = (sizes_km[here] + sizes_km[there]) / 2, far <= 0
        fraction = near[crossed] / (near[crossed] - far[crossed])
        found_km[rows[crossed]] = gone_km[crossed] + fraction * step_km[crossed]
        rows, here, gone_km = (a[~crossed] for a in (rows, there, gone_km + step_km))
        if not len(rows):
            break
    return found_km
