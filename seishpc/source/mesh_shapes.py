"""Make a fault of loose triangles: join their nodes, cut them at a depth, and orient them.

Triangles are given by their corners, shaped (triangle, corner, north east depth).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.source.faults import PlaneError, plane_axes
from seishpc.source.mesh import Mesh, area_vectors_km2, orientation_deg

_SAME_NODE = 1e-4  # of the median edge
_NEAR_CUT = 0.1  # of an edge: a node this near to a cut moves onto it, which spares a sliver
_UP = np.array([0.0, 0.0, -1.0])


def components(count: int, first: Integers, second: Integers) -> Integers:
    """A label for each of `count` things, shared by those that the pairs link."""
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def welded(corners_km: Floats) -> tuple[Floats, Integers]:
    """The nodes, and each corner's number among them. Corners that all but coincide are one."""
    nodes_km, numbers = np.unique(corners_km.reshape(-1, 3), axis=0, return_inverse=True)
    edge_km = np.median(np.linalg.norm(corners_km - np.roll(corners_km, 1, axis=1), axis=-1))
    pairs = KDTree(nodes_km).query_pairs(_SAME_NODE * edge_km, output_type="ndarray")
    labels = components(len(nodes_km), *pairs.T)
    return nodes_km[np.unique(labels, return_index=True)[1]], labels[numbers].reshape(-1, 3)


def cut(corners_km: Floats, depth_km: float, keep_deeper: bool) -> tuple[Floats, Integers]:
    """What lies on one side of a depth, and the triangle that each new one comes from."""
    nodes_km, numbers = welded(corners_km)
    side = 1 if keep_deeper else -1

    def crossings_km(start: Integers, end: Integers) -> Floats:
        steps_km = nodes_km[end] - nodes_km[start]
        found_km = nodes_km[start] + steps_km * (depth_km - nodes_km[start, 2:]) / steps_km[:, 2:]
        found_km[:, 2] = depth_km
        return found_km

    inside_km = side * (nodes_km[:, 2] - depth_km)
    start, end = (numbers[:, order].ravel() for order in ([0, 0, 1, 1, 2, 2], [1, 2, 0, 2, 0, 1]))
    near = inside_km[start] * inside_km[end] < 0
    near &= np.abs(inside_km[start]) < _NEAR_CUT * np.abs(inside_km[end] - inside_km[start])
    start, end = start[near], end[near]
    steepest = np.lexsort((-np.abs(inside_km[end]), start))
    steepest = steepest[np.unique(start[steepest], return_index=True)[1]]
    nodes_km[start[steepest]] = crossings_km(start[steepest], end[steepest])
    # Corners in the order: lost, on the cut, kept.
    signs = np.sign(side * (nodes_km[:, 2] - depth_km))
    numbers = np.take_along_axis(numbers, np.argsort(signs[numbers], kind="stable"), axis=1)
    low, middle, high = signs[numbers].T
    whole = np.flatnonzero((low >= 0) & (high > 0))
    pieces_km, parents = [nodes_km[numbers[whole]]], [whole]
    for sign in (-1, 0, 1):
        parent = np.flatnonzero((low < 0) & (middle == sign) & (high > 0))
        lost, other, kept = numbers[parent].T
        beside_km = crossings_km(kept, other) if sign < 0 else nodes_km[other]
        pieces_km.append(np.stack([crossings_km(kept, lost), beside_km, nodes_km[kept]], axis=1))
        parents.append(parent)
    ends_km = crossings_km(kept, lost), crossings_km(other, lost), nodes_km[other]
    pieces_km.append(np.stack(ends_km, axis=1))
    parent = np.concatenate([*parents, parent])
    order = np.argsort(parent, kind="stable")
    return np.concatenate(pieces_km)[order], parent[order]


def oriented(corners_km: Floats, strike_deg: float | None = None) -> Mesh:
    """A mesh with one hanging wall, whatever the order of the corners.

    That is the upper side. Of a piece steeper than 45 degrees it is the right of `strike_deg`, if
    given; an upright fault otherwise strikes between 0 and 180 degrees.
    """
    nodes_km, numbers = welded(corners_km)
    Mesh.of_triangles(nodes_km[numbers])  # refuses impossible triangles first
    piece, reverse = _agreeing(numbers)
    normals_km2 = np.where(reverse[:, None], -1, 1) * area_vectors_km2(nodes_km[numbers])
    sums_km2 = np.array([np.bincount(piece, part) for part in normals_km2.T]).T
    sizes_km2 = np.linalg.norm(sums_km2, axis=1)
    closed = sizes_km2 < 1e-6 * np.bincount(piece, np.linalg.norm(normals_km2, axis=1))
    for index in np.flatnonzero(closed[piece])[:1]:
        raise PlaneError(int(index), "it is part of a closed surface. Keep only the fault.")
    if strike_deg is None:
        main_km2 = sums_km2[sizes_km2.argmax()]
        strike_deg, dip_deg = map(float, orientation_deg(main_km2))
        upright = abs(dip_deg - 90) < 1e-3
        strike_deg += 180 * ((strike_deg + 1e-3) % 360 >= 180 if upright else dip_deg > 90)
        # Only very steep pieces follow the main one.
        wanted, flat_strike_deg = _UP + 0.2 * plane_axes(strike_deg, 90.0)[2], None
    else:
        wanted, flat_strike_deg = _UP + plane_axes(strike_deg, 90.0)[2], strike_deg
    reverse ^= (sums_km2 @ wanted < 0)[piece]
    numbers = np.where(reverse[:, None], numbers[:, ::-1], numbers)
    return Mesh.of_triangles(nodes_km[numbers], flat_strike_deg)


def _agreeing(numbers: Integers) -> tuple[Integers, Booleans]:
    """Each triangle's connected piece, and whether to reverse it to agree with that piece."""
    count, starts, ends = len(numbers), numbers.ravel(), np.roll(numbers, -1, axis=1).ravel()
    keys = np.minimum(starts, ends) * (numbers.max() + 1) + np.maximum(starts, ends)
    order = np.argsort(keys, kind="stable")
    for place in np.flatnonzero(keys[order][2:] == keys[order][:-2])[:1]:
        raise PlaneError(
            int(order[place + 2] // 3),
            "it is the third on one edge. Remove any repeated triangle, and give each branch as a "
            "fault of its own.",
        )
    shared = np.flatnonzero(np.diff(keys[order]) == 0)
    one, other = order[shared], order[shared + 1]
    # Each triangle stands twice, as it is and reversed. Neighbours agree if they run along
    # their edge in opposite directions.
    first, second = one // 3, other // 3 + count * (starts[one] == starts[other])
    links = np.append(first, first + count), np.append(second, (second + count) % (2 * count))
    as_is, reversed_ = components(2 * count, *links).reshape(2, count)
    for index in np.flatnonzero(as_is == reversed_)[:1]:
        raise PlaneError(int(index), "the surface is twisted, and has no two sides. Mend the mesh.")
    return np.unique(np.minimum(as_is, reversed_), return_inverse=True)[1], reversed_ < as_is
