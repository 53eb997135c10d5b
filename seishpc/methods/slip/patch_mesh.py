"""Which patches adjoin, found from their shapes alone, so that any tiling can be smoothed."""

from collections.abc import Iterator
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

    A triangle's edges are those of its outline, and it adjoins no rectangle.
    """
    found = np.empty((len(patches), 4, len(_SAMPLES)), int)
    for own, part in _by_shape(patches):
        if isinstance(part, Mesh):
            beyond = triangle_mesh.across_edges(part, _MIN_COSINE)[..., None]
        else:
            beyond = _beyond_rectangles(part)
        found[own] = np.append(own, -1)[beyond]
    return found


def buried_edges(patches: Faults, adjoining: Integers) -> Booleans:
    """Where the fault ends below ground. Shaped like `adjoining`."""
    buried = adjoining < 0
    for own, part in _by_shape(patches):
        if isinstance(part, Mesh):
            buried[own] &= ~triangle_mesh.at_ground(part, _NEAR_GROUND)[..., None]
        else:
            buried[own[part.top_km < _NEAR_GROUND * (part.bottom_km - part.top_km)], ABOVE] = False
    return buried


def laplacian(patches: Faults, adjoining: Integers) -> Any:
    """A sparse L for which |L s|^2 is the integral of the squared Laplacian of s over the fault.

    Slip is zero beyond a buried edge, and free at an edge that is at or near the ground.
    """
    buried, blocks, order = buried_edges(patches, adjoining), [], []
    for own, part in _by_shape(patches):
        beyond = _within(adjoining, own)
        if isinstance(part, Mesh):
            blocks.append(triangle_mesh.laplacian(part, beyond[..., 0], buried[own, :, 0]))
        else:
            blocks.append(_rectangle_laplacian(part, beyond, buried[own]))
        order.append(own)
    place = np.argsort(np.concatenate(order))
    return sparse.csr_array(sparse.block_diag(blocks))[place][:, place]


def first_zero_km(kernels: Floats, patches: Faults, adjoining: Integers, down_dip: bool) -> Floats:
    """How far from patch i, along the fault, row i of `kernels` first crosses zero.

    The mean of the two sides; NaN if the row stays positive to both edges of the fault.
    """
    sides = np.empty((2, len(patches)))
    for own, part in _by_shape(patches):
        rows = kernels if len(own) == len(patches) else kernels[np.ix_(own, own)]
        beyond = _within(adjoining, own)
        for side in range(2):
            if isinstance(part, Mesh):
                rake_deg = 90 * down_dip + 180 * side
                sides[side, own] = triangle_mesh.first_zero_km(rows, part, beyond[..., 0], rake_deg)
            else:
                sides[side, own] = _rectangle_zero_km(rows, part, beyond, 2 * down_dip + side)
    return np.where(np.isnan(sides).any(axis=0), np.fmax(*sides), sides.mean(axis=0))


def _by_shape(patches: Faults) -> Iterator[tuple[Integers, Faults]]:
    """The rectangles and the triangles, each with their numbers among all."""
    if isinstance(patches, Planes) or patches.triangular.all():
        yield np.arange(len(patches)), patches
    else:
        yield np.flatnonzero(~patches.triangular), patches[~patches.triangular].rectangles
        yield np.flatnonzero(patches.triangular), patches[patches.triangular]


def _within(adjoining: Integers, own: Integers) -> Integers:
    return np.where(adjoining[own] < 0, -1, np.searchsorted(own, adjoining[own]))


def _beyond_rectangles(patches: Planes) -> Integers:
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


def _rectangle_laplacian(patches: Planes, adjoining: Integers, buried: Booleans) -> Any:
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
