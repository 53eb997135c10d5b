"""Triangles for a cross-section, with edges along every fault and a size that grows outward.

Points are (x, depth) in km, and a segment is a pair of points.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import Delaunay, KDTree

from seishpc.arrays import Floats, Integers
from seishpc.errors import InputError

_GROWTH = 0.4  # of an element's size with its distance from the faults
_MAX_SPLITS = 20


@dataclass(frozen=True, eq=False)
class SectionMesh:
    points_km: Floats
    triangles: Integers
    tolerance_km: float  # points this near to a segment are on it
    delaunay: Any
    triangle_of_simplex: Integers

    def find(self, points_km: Floats) -> Integers:
        """The triangle that holds each point, or -1."""
        inside_km = np.maximum(points_km, [-np.inf, 1e-3 * self.tolerance_km])
        return np.append(self.triangle_of_simplex, -1)[self.delaunay.find_simplex(inside_km)]


def section_mesh(segments_km: Floats, sides_km: tuple[float, float], base_km: float) -> SectionMesh:
    widths_km = np.linalg.norm(segments_km[:, 1] - segments_km[:, 0], axis=1)
    tolerance_km = 1e-4 * float(widths_km.min())
    nodes_km, edges = _fault_nodes(segments_km, tolerance_km)
    lengths_km = np.linalg.norm(nodes_km[edges[:, 0]] - nodes_km[edges[:, 1]], axis=1)
    background_km = _background(nodes_km[edges].mean(axis=1), lengths_km, sides_km, base_km)
    points_km = np.concatenate([nodes_km, background_km])
    # Halve the edges that the triangulation lacks, until it has them all.
    for _ in range(_MAX_SPLITS):
        delaunay = Delaunay(points_km)
        simplices = delaunay.simplices.astype(np.int64)
        present = np.sort(np.stack([simplices, np.roll(simplices, 1, axis=1)], axis=-1))
        key = [len(points_km), 1]
        lacking = ~np.isin(np.sort(edges) @ key, present @ key)
        if not lacking.any():
            return _without_slivers(delaunay, tolerance_km)
        middles = len(points_km) + np.arange(lacking.sum())
        points_km = np.concatenate([points_km, points_km[edges[lacking]].mean(axis=1)])
        halves = [np.stack([ends, middles], axis=-1) for ends in edges[lacking].T]
        edges = np.concatenate([edges[~lacking], *halves])
        if len(middles) > len(nodes_km):
            break
    x_km, depth_km = points_km[-1]
    raise InputError(
        f"section: no mesh can follow the faults near x = {x_km:.4g} km, depth {depth_km:.4g} km. "
        "Remove patches that overlap there, or make the section smaller."
    )


def _fault_nodes(segments_km: Floats, tolerance_km: float) -> tuple[Floats, Integers]:
    """Nodes along the segments, closer toward their ends and crossings, and the edges between."""
    starts, spans = segments_km[:, 0], segments_km[:, 1] - segments_km[:, 0]
    slack = tolerance_km / np.linalg.norm(spans, axis=1)
    count = 15 if len(starts) > 8 else 45
    chains = []
    for start, span, own_slack in zip(starts, spans, slack, strict=True):
        with np.errstate(divide="ignore", invalid="ignore"):
            here, there = (_cross(starts - start, s) / _cross(span, spans) for s in (spans, span))
        meets = (np.abs(there - 0.5) < 0.5 + slack) & (np.abs(here - 0.5) < 0.5 - 2 * own_slack)
        meets &= np.abs(_cross(span, spans)) > 1e-9 * np.abs(spans @ span)
        breaks = np.concatenate([[0], np.sort(here[meets]), [1]])
        fractions = [np.zeros(1)]
        for low, size in zip(breaks, np.diff(breaks), strict=False):
            if size > own_slack:
                steps = np.linspace(0, np.pi, max(round(count * np.sqrt(size)), 2) + 1)[1:]
                fractions.append(low + size * (1 - np.cos(steps)) / 2)
        chains.append(start + np.concatenate(fractions)[:, None] * span)
    nodes_km = np.concatenate(chains)
    first = [min(near) for near in KDTree(nodes_km).query_ball_point(nodes_km, tolerance_km)]
    kept, number = np.unique(first, return_inverse=True)
    edges = np.stack([number[:-1], number[1:]], axis=-1)
    edges = np.delete(edges, np.cumsum([len(chain) for chain in chains])[:-1] - 1, axis=0)
    return nodes_km[kept], np.unique(np.sort(edges[edges[:, 0] != edges[:, 1]]), axis=0)


def _background(
    middles_km: Floats, lengths_km: Floats, sides_km: tuple[float, float], base_km: float
) -> Floats:
    """The corners of a quadtree, less those that crowd a fault's edges."""
    tree, width_km = KDTree(middles_km), sides_km[1] - sides_km[0]
    roots = np.array([max(round(width_km / base_km), 1), max(round(base_km / width_km), 1)])
    size, offsets = 2**30, np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    cells = size * np.indices(tuple(roots)).reshape(2, -1).T
    unit_km, origin_km = np.array([width_km, base_km]) / roots / size, [sides_km[0], 0]
    corners = []
    while len(cells):
        corners.append((cells[:, None] + size * offsets).reshape(-1, 2))
        apart_km, nearest = tree.query(origin_km + (cells + size / 2) * unit_km, k=2)
        wanted_km = (1.5 * lengths_km[nearest] + _GROWTH * apart_km).min(axis=1)
        coarse = size * unit_km.max() > wanted_km
        size //= 2
        cells = (cells[coarse, None] + size * offsets).reshape(-1, 2)
    points_km = origin_km + np.unique(np.concatenate(corners), axis=0) * unit_km
    apart_km, nearest = tree.query(points_km, k=2)
    return points_km[(apart_km > 0.75 * lengths_km[nearest]).all(axis=1)]


def _without_slivers(delaunay: Any, tolerance_km: float) -> SectionMesh:
    """Points in a row along the boundary can leave triangles of no area."""
    corners_km = delaunay.points[delaunay.simplices]
    first, second = corners_km[:, 1] - corners_km[:, 0], corners_km[:, 2] - corners_km[:, 0]
    solid = np.abs(_cross(first, second)) > 1e-9 * np.abs((first * second).sum(axis=1))
    used, triangles = np.unique(delaunay.simplices[solid], return_inverse=True)
    numbers = np.where(solid, np.cumsum(solid) - 1, -1)
    return SectionMesh(
        delaunay.points[used], triangles.reshape(-1, 3), tolerance_km, delaunay, numbers
    )


def _cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
