"""Neighbours, the Laplacian and distances on a mesh of triangles.

Slip belongs to the centres. Differences across the three edges would see curvature in an even
gradient unless the triangles are regular, so each Laplacian is fitted to all that share a node.
"""

from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.spatial import KDTree

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.source.mesh import Mesh, tipped
from seishpc.source.mesh_shapes import components

# How much more an error for a linear and a quadratic field counts than the size of the weights.
_LINEAR, _QUADRATIC = 1e5, 1e2
_SEAM = 0.1  # of a triangle's size: the widest gap that is bridged
_CANDIDATES = 40


def across_edges(mesh: Mesh, min_cosine: float) -> Integers:
    """The patch beyond each of the four sides, or -1; beyond the absent one, itself.

    Unless two of one fault share an edge, their normals must agree to `min_cosine`.
    """
    pairs, sides, senses = mesh.edges
    patch, side = np.nonzero(senses)
    owners, backward = np.full((len(pairs), 2), -1), (senses < 0).astype(int)
    owners[sides[patch, side], backward[patch, side]] = patch
    own, other = np.arange(len(mesh))[:, None], owners[sides, 1 - backward]
    cosines = np.einsum("pi,psi->ps", mesh.axes[:, 2], mesh.axes[other, 2])
    other[(mesh.fault[other] != mesh.fault[own]) & (cosines < min_cosine)] = -1
    # A seam, where the patches touch without sharing their nodes.
    patch, side = np.nonzero((other < 0) & (senses != 0))
    start_km, end_km = mesh.corners_km[patch, side], mesh.corners_km[patch, (side + 1) % 4]
    outward = np.cross(mesh.axes[patch, 2], end_km - start_km)
    steps_km = _SEAM * np.sqrt(1e-6 * mesh.area_m2[patch])
    outward *= (steps_km / np.linalg.norm(outward, axis=1))[:, None]
    probes_km = (start_km + end_km) / 2 + outward
    other[patch, side] = holding(mesh, patch, probes_km, steps_km, min_cosine)
    return np.where(senses == 0, own, other)


def holding(
    mesh: Mesh, senders: Integers, points_km: Floats, heights_km: Floats, min_cosine: float
) -> Integers:
    """The patch within a height of each point, which lies much as the point's sender; or -1."""
    count = min(_CANDIDATES, len(mesh))
    near = KDTree(mesh.centre_km).query(points_km, k=count)[1].reshape(-1, count)
    arms_km, normals = mesh.corners_km[near] - points_km[:, None, None], mesh.axes[near, 2]
    turns = np.einsum("pkci,pki->pkc", np.cross(np.roll(arms_km, -1, axis=2), arms_km), normals)
    holds = (turns >= -1e-15 * mesh.area_m2[near, None]).all(axis=2)
    holds &= np.abs((arms_km[:, :, 0] * normals).sum(axis=-1)) < heights_km[:, None]
    holds &= np.einsum("pki,pi->pk", normals, mesh.axes[senders, 2]) >= min_cosine
    return np.where(holds.any(axis=1), near[np.arange(len(near)), holds.argmax(axis=1)], -1)


def at_ground(mesh: Mesh, fraction: float) -> Booleans:
    """The sides that lie within a fraction of the height of the top triangles from the ground."""
    depths_km, heights_km = mesh.corners_km[..., 2], mesh.bottom_km - mesh.top_km
    top = mesh.top_km < heights_km
    usual_km = np.bincount(mesh.fault, top * heights_km) / np.bincount(mesh.fault, top).clip(1)
    limits_km = fraction * np.minimum(usual_km[mesh.fault], 2 * heights_km)
    return np.maximum(depths_km, np.roll(depths_km, -1, axis=1)) <= limits_km[:, None]


def laplacian(mesh: Mesh, beyond: Integers, buried: Booleans) -> Any:
    """A triangle's row is the Laplacian at its centre, times the root of its area.

    It is a sum of differences from the points around, exact for quadratic fields where positive
    weights allow that. Positive weights leave no rough field unseen. Points on a
    `buried` side have no slip, and beyond a free side lies the mirror image of the triangle.
    """
    nodes_km, count = mesh.nodes[0], len(mesh)
    points_km, owner, slipping, held = _stencil_points(mesh, beyond, buried)
    row, point, node = _sharing(held, _sheets(beyond)[owner], mesh.triangular.sum())
    row = owner[row]
    # Unfold the surface about the shared node.
    normals = mesh.axes[owner[point], 2], mesh.axes[row, 2]
    offsets_km = tipped(points_km[point] - nodes_km[node], *normals)
    offsets_km += nodes_km[node] - mesh.centre_km[row]
    sizes_km = np.sqrt(1e-6 * mesh.area_m2)
    offsets = np.einsum("pai,pi->pa", mesh.axes[row, :2], offsets_km) @ [1, 1j] / sizes_km[row]
    stencils = np.split(offsets, np.flatnonzero(np.diff(row)) + 1)
    weights = np.concatenate([_weights(stencil) for stencil in stencils]) / sizes_km[row]
    indices = row[slipping[point]], owner[point][slipping[point]]
    inflow = sparse.csr_array((weights[slipping[point]], indices), shape=(count, count))
    return inflow - sparse.diags_array(np.bincount(row, weights, count))


def _stencil_points(
    mesh: Mesh, beyond: Integers, buried: Booleans
) -> tuple[Floats, Integers, Booleans, Integers]:
    """Points, the patch of each, whether it has that patch's slip, and three nodes that hold it.

    The centres of the triangles come first, and then what lies beyond their unshared sides.
    """
    (nodes_km, corners), (_, sides, _) = mesh.nodes, mesh.edges
    own = np.flatnonzero(mesh.triangular)
    shared = (sides[beyond] == sides[..., None]).any(axis=2) & mesh.triangular[beyond]
    patch, side = np.nonzero(mesh.triangular[:, None] & ((beyond < 0) | ~shared))
    ends = corners[patch[:, None], (side[:, None] + np.array([0, 1, 1])) % 4]
    start_km, end_km = nodes_km[ends[:, 0]], nodes_km[ends[:, 1]]
    steps_km, centres_km = end_km - start_km, mesh.centre_km[patch]
    parts = ((centres_km - start_km) * steps_km).sum(1) / np.square(steps_km).sum(1)
    images_km = 2 * (start_km + parts[:, None] * steps_km) - centres_km
    other, pinned = beyond[patch, side], buried[patch, side]
    outer_km = np.where(other[:, None] < 0, images_km, mesh.centre_km[other])[~pinned]
    rim_km = (points_km[pinned] for points_km in (start_km, end_km, start_km + steps_km / 2))
    owner = [own, np.where(other < 0, patch, other)[~pinned], np.tile(patch[pinned], 3)]
    return (
        np.concatenate([mesh.centre_km[own], outer_km, *rim_km]),
        np.concatenate(owner),
        np.repeat([True, True, False], [len(part) for part in owner]),
        np.concatenate([corners[own, :3], ends[~pinned], np.tile(ends[pinned], (3, 1))]),
    )


def _sheets(beyond: Integers) -> Integers:
    patch, side = np.nonzero(beyond >= 0)
    return components(len(beyond), patch, beyond[patch, side])


def _sharing(held: Integers, sheet: Integers, count: int) -> tuple[Integers, Integers, Integers]:
    """Each of the first `count` points, each other of its sheet that shares a node, and that."""
    keys, column = np.unique(held * (sheet.max() + 1) + sheet[:, None], return_inverse=True)
    indices = np.repeat(np.arange(len(held)), 3), column.ravel()
    holds = sparse.csr_array((np.ones(held.size), indices), shape=(len(held), len(keys)))
    pairs = (holds[:count] @ holds.T).tocoo()
    order = np.lexsort((pairs.col, pairs.row))
    row, point = (part[order][pairs.row[order] != pairs.col[order]] for part in pairs.coords)
    shared = (held[point, :, None] == held[row, None]).any(axis=2)
    return row, point, np.where(shared, held[point], -1).max(axis=1)


def _weights(offsets: Any) -> Floats:
    """For points at these complex offsets, the smallest weights, with the nearest the cheapest."""
    reach = np.sqrt(np.mean(np.abs(offsets) ** 2))
    z = offsets / reach
    moments = [z.real, z.imag, (z * z).real, (z * z).imag, np.abs(z) ** 2]
    strictness = np.array([_LINEAR, _LINEAR, _QUADRATIC, _QUADRATIC, _LINEAR])
    matrix = np.vstack([strictness[:, None] * moments, np.diag(np.abs(z) ** 2.5 + 1e-6)])
    wanted = np.zeros(len(matrix))
    wanted[4] = 4 * _LINEAR
    return optimize.nnls(matrix, wanted, maxiter=30 * len(z))[0] / reach**2


def first_zero_km(kernels: Floats, mesh: Mesh, beyond: Integers, rake_deg: float) -> Floats:
    """How far from triangle i, in one direction on the fault at large, row i first crosses zero.

    NaN if it stays positive to the edge.
    """
    rakes = np.radians(rake_deg + mesh.swing_deg)[:, None]
    ways = np.cos(rakes) * mesh.axes[:, 0] - np.sin(rakes) * mesh.axes[:, 1]
    centres_km, tree, sheet = mesh.centre_km, KDTree(mesh.centre_km), _sheets(beyond)
    radii_km = np.linalg.norm(mesh.corners_km - centres_km[:, None], axis=-1).max(axis=1)
    # A point of the fault need not lie in the triangle whose centre is nearest.
    reach_km = np.where(beyond < 0, 0, radii_km[beyond]).max(axis=1).clip(radii_km)
    found_km = np.full(len(mesh), np.nan)
    rows = here = np.flatnonzero(np.diag(kernels) > 0)
    at_km, gone_km, last_km = centres_km[rows], np.zeros(len(rows)), np.zeros(len(rows))
    for _ in range(4 * len(mesh) + 4):
        if not len(rows):
            break
        at_km = at_km + radii_km[here, None] / 2 * ways[here]
        gone_km = gone_km + radii_km[here] / 2
        apart_km, there = tree.query(at_km)
        arms_km, normals = centres_km[there] - at_km, mesh.axes[there, 2]
        at_km += (arms_km * normals).sum(axis=1)[:, None] * normals
        next_km = gone_km + (arms_km * ways[there]).sum(axis=1)
        near, far = kernels[rows, here], kernels[rows, there]
        inside = (apart_km <= reach_km[there]) & (sheet[there] == sheet[rows])
        crossed, going = inside & (far <= 0), inside & (far > 0)
        fraction = near[crossed] / (near - far)[crossed]
        found_km[rows[crossed]] = last_km[crossed] + fraction * (next_km - last_km)[crossed]
        rows, here, at_km, gone_km, last_km = (
            part[going] for part in (rows, there, at_km, gone_km, next_km)
        )
    return found_km
