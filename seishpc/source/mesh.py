"""Faults as meshes of triangles, alone or together with rectangles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.source.faults import GROUND_KM, PlaneError, Planes, on_segments, plane_axes, slip_parts

_FLAT = 1e-9  # the sine of a dip below which a triangle has no strike of its own
_BROAD = 0.25  # of the root of a fault's area: the distance over which its normals are averaged
_GENTLE = np.sin(np.radians(2))  # where even that mean is flatter, the whole fault's strike counts


@dataclass(frozen=True, eq=False)
class Mesh:
    """Flat patches with the members of `Planes` that do not need rectangles.

    Corners run clockwise as seen from the hanging wall. A triangle repeats its last corner, so
    that rectangles can stand beside it. Make one with `of_triangles` or `joined`.
    """

    corners_km: Floats  # shaped (patch, 4, north east depth)
    strike_deg: Floats
    dip_deg: Floats  # above 90 where the hanging wall lies below
    fault: Integers  # which of the joined faults, counted from 0

    @staticmethod
    def of_triangles(corners_km: Floats, flat_strike_deg: float | None = None) -> "Mesh":
        """From corners shaped (triangle, 3, 3), whose order `mesh_shapes.oriented` settles.

        A flat triangle takes `flat_strike_deg`, or else the mean strike of the others.
        """
        corners_km = np.array(corners_km, float)[:, [0, 1, 2, 2]]
        corners_km[..., 2][np.abs(corners_km[..., 2]) < GROUND_KM] = 0
        normals_km2 = area_vectors_km2(corners_km)
        areas_km2, depths_km = np.linalg.norm(normals_km2, axis=1), corners_km[..., 2]
        sizes_km = np.ptp(corners_km, axis=1).max(axis=1)
        for holds, problem in (
            (areas_km2 > 1e-9 * sizes_km**2, "its corners lie on a line. Remove it."),
            (
                depths_km.min(axis=1) >= 0,
                f"the mesh reaches {-depths_km.min():.4g} km above ground. Move it down or cut it.",
            ),
            (depths_km.max(axis=1) > 0, "it lies flat on the ground. Bury it or remove it."),
        ):
            for index in np.flatnonzero(~holds)[:1]:
                raise PlaneError(int(index), problem)
        if flat_strike_deg is None:
            flat_strike_deg = float(orientation_deg(normals_km2.sum(axis=0))[0])
        angles_deg = orientation_deg(normals_km2, flat_strike_deg)
        return Mesh(corners_km, *angles_deg, np.zeros(len(corners_km), int))

    @staticmethod
    def of_outlines(corners_km: Floats, patches: Mapping[str, Any]) -> "Mesh":
        """From the corners and the table of patches in a result, whose strikes are true ones."""
        strike_deg = orientation_deg(area_vectors_km2(corners_km))[0]
        # The corners of a flat patch do not tell its strike on the map.
        strike_deg = np.where(patches["dip_deg"] < 1e-6, patches["strike_deg"], strike_deg)
        return Mesh(corners_km, strike_deg, patches["dip_deg"], patches["fault"] - 1)

    def __len__(self) -> int:
        return len(self.corners_km)

    def __getitem__(self, chosen: Any) -> "Mesh":
        parts = self.corners_km, self.strike_deg, self.dip_deg, self.fault
        return Mesh(*(part[np.atleast_1d(np.arange(len(self))[chosen])] for part in parts))

    @property
    def patches(self) -> "Mesh":
        return self

    @cached_property
    def triangular(self) -> Booleans:
        return (self.corners_km[:, 2] == self.corners_km[:, 3]).all(axis=1)

    @cached_property
    def axes(self) -> Floats:
        """Along strike, down dip and into the hanging wall, shaped (patch, axis, ned)."""
        return plane_axes(self.strike_deg, self.dip_deg)

    @cached_property
    def centre_km(self) -> Floats:
        thirds_km, quarters_km = self.corners_km[:, :3].mean(axis=1), self.corners_km.mean(axis=1)
        return np.where(self.triangular[:, None], thirds_km, quarters_km)

    @cached_property
    def area_m2(self) -> Floats:
        return 1e6 * np.linalg.norm(area_vectors_km2(self.corners_km), axis=1)

    @property
    def top_km(self) -> Floats:
        return self.corners_km[..., 2].min(axis=1)

    @property
    def bottom_km(self) -> Floats:
        return self.corners_km[..., 2].max(axis=1)

    @cached_property
    def width_km(self) -> Floats:
        """A triangle's is two thirds of its extent, which keeps its `rectangles` below ground."""
        extents_km = np.ptp(np.einsum("pci,pi->pc", self.corners_km, self.axes[:, 1]), axis=1)
        return extents_km * np.where(self.triangular, 2 / 3, 1)

    @property
    def length_km(self) -> Floats:
        return 1e-6 * self.area_m2 / self.width_km

    @property
    def rectangles(self) -> Planes:
        """Of the same centres, areas and orientations."""
        shape = self.strike_deg, self.dip_deg, self.length_km, self.width_km
        return Planes.about(self.centre_km, *shape)

    @cached_property
    def nodes(self) -> tuple[Floats, Integers]:
        """The distinct points, from the top down, and which of them each corner is."""
        points_km = self.corners_km.reshape(-1, 3)[:, ::-1] + 0.0
        nodes_km, numbers = np.unique(points_km, axis=0, return_inverse=True)
        return np.ascontiguousarray(nodes_km[:, ::-1]), numbers.reshape(-1, 4)

    @cached_property
    def edges(self) -> tuple[Integers, Integers, Floats]:
        """The pairs of nodes, the upper first; each patch's four; and 1 or -1 as it runs along
        each or against it. The side that a triangle lacks has 0."""
        starts, count = self.nodes[1], len(self.nodes[0])
        ends = np.roll(starts, -1, axis=1)
        keys = np.minimum(starts, ends) * count + np.maximum(starts, ends)
        keys, sides = np.unique(np.where(starts == ends, keys[:, :1], keys), return_inverse=True)
        pairs = np.column_stack(np.divmod(keys, count))
        return pairs, sides.reshape(-1, 4), np.sign(ends - starts).astype(float)

    @cached_property
    def swing_deg(self) -> Floats:
        """The rake on each triangle of left-lateral slip on the fault at large.

        A gentle bump turns the strike of a flat fault right round, while its slip goes straight
        on. Rakes less this angle can be compared and averaged.
        """
        swing_deg = np.zeros(len(self))
        for fault in np.unique(self.fault[self.triangular]):
            own = self.fault == fault
            along, _, normal = np.moveaxis(self[own]._broad_axes(), 1, 0)
            along = tipped(along, normal, self.axes[own, 2])
            ahead, down, _ = np.einsum("pai,pi->ap", self.axes[own], along)
            swing_deg[own] = np.degrees(np.arctan2(-down, ahead))
        return swing_deg

    def _broad_axes(self) -> Floats:
        """Those of the fault when it is smoothed over a good part of its size."""
        areas_km2 = 1e-6 * self.area_m2
        reach_km = _BROAD * np.sqrt(areas_km2.sum())
        # Triangles are lumped in cells, or the work would grow as the square of their number.
        cells = np.floor(4 * (self.centre_km - self.centre_km.mean(axis=0)) / reach_km)
        cell = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        columns = np.column_stack([self.centre_km, self.axes[:, 2]]).T
        means = np.array([np.bincount(cell, areas_km2 * column) for column in columns]).T
        centres_km = means[:, :3] / np.bincount(cell, areas_km2)[:, None]
        normals = np.exp(cdist(self.centre_km, centres_km, "sqeuclidean") / (-2 * reach_km**2))
        normals = normals @ means[:, 3:]
        normals /= np.linalg.norm(normals, axis=1)[:, None]
        lacking = np.maximum(_GENTLE - np.hypot(*normals.T[:2]), 0)
        normals += 2 * lacking[:, None] * plane_axes(self.mean_strike_deg, 90.0)[2]
        return plane_axes(*orientation_deg(normals))

    @property
    def mean_strike_deg(self) -> float:
        return float(orientation_deg(self.area_m2 @ self.axes[:, 2], self.strike_deg[0])[0])

    def slip_vectors(self, slip: Floats) -> Floats:
        """The hanging wall's motion, north, east and down, for slip shaped (patch, 3)."""
        return np.einsum("pa,pai->pi", slip * [1, -1, 1], self.axes)

    def on_trace(self, sites_km: Floats) -> Booleans:
        """Whether each site, given by north and east, is within a millimetre of a surface trace."""
        ends_km = self.nodes[0][self.edges[0]]
        return on_segments(sites_km, ends_km[ends_km[:, 1, 2] == 0, :, :2])

    def top_edges_km(self) -> Floats:
        """The upper side of the outline, shaped (edge, end, north east depth)."""
        pairs, sides, senses = self.edges
        alone = np.bincount(sides.ravel(), np.abs(senses).ravel())[sides] == 1
        patch, side = np.nonzero(alone & (senses != 0))
        ends_km = self.nodes[0][pairs[sides[patch, side]]]
        steps_km = (ends_km[:, 1] - ends_km[:, 0]) * senses[patch, side, None]
        along = self.slip_vectors(slip_parts(1.0, self.swing_deg))[patch]
        up = np.cross(self.axes[patch, 2], along)
        # Clockwise, the top runs along the strike. So does the tooth of a ragged side.
        lengths_km, middles_km = np.linalg.norm(steps_km, axis=1), ends_km.mean(axis=1)
        cosines = (steps_km * along).sum(axis=1) / lengths_km
        top = cosines >= min(0.5, cosines.max())
        for edge in np.flatnonzero(top):
            arms = (middles_km - middles_km[edge]) / max(lengths_km[edge], np.median(lengths_km))
            above = (np.abs(arms @ along[edge]) < 2) & (arms @ up[edge] > 2) & (arms[:, 2] <= 0)
            above &= self.fault[patch] == self.fault[patch[edge]]
            top[edge] = middles_km[edge, 2] == 0 or not above.any()
        return ends_km[top]

    def shifted(self, north_km: float, east_km: float, down_km: float = 0.0) -> "Mesh":
        corners_km = self.corners_km + np.array([north_km, east_km, down_km])
        corners_km[..., 2][np.abs(corners_km[..., 2]) < GROUND_KM] = 0
        if (height_km := -corners_km[..., 2].min()) > 0:
            problem = f"the top is {height_km:.4g} km above ground. Move it down."
            raise PlaneError(int(self.top_km.argmin()), problem)
        return replace(self, corners_km=corners_km)

    def turned(self, angle_deg: float) -> "Mesh":
        """Turned clockwise as one body, about the middle of the top edges."""
        if angle_deg == 0:
            return self
        tops_km, (nodes_km, numbers) = self.top_edges_km(), self.nodes
        lengths_km = np.linalg.norm(tops_km[:, 1] - tops_km[:, 0], axis=1)
        pivot = np.average(tops_km.mean(axis=1) @ [1, 1j, 0], weights=lengths_km)
        positions = pivot + (nodes_km @ [1, 1j, 0] - pivot) * np.exp(1j * np.radians(angle_deg))
        nodes_km = np.column_stack([positions.real, positions.imag, nodes_km[:, 2]])
        strike_deg = (self.strike_deg + angle_deg) % 360
        return replace(self, corners_km=nodes_km[numbers], strike_deg=strike_deg)

    def tilted(self, angle_deg: float) -> "Mesh":
        """One fault, steepened: each node turns about the top edge, square to the mean strike."""
        if angle_deg == 0:
            return self
        (nodes_km, numbers), along = self.nodes, plane_axes(self.mean_strike_deg, 0.0)[0]
        tops_km = np.unique(self.top_edges_km().reshape(-1, 3), axis=0)
        tops_km = tops_km[np.argsort(tops_km @ along)]
        hinges_km = [np.interp(nodes_km @ along, tops_km @ along, part) for part in tops_km.T]
        arms_km, angle = nodes_km - np.transpose(hinges_km), np.radians(angle_deg)
        arms_km -= np.outer(arms_km @ along, along)
        moves_km = (np.cos(angle) - 1) * arms_km + np.sin(angle) * np.cross(along, arms_km)
        # Where a trace doubles back along the strike, it has no one hinge.
        moves_km[nodes_km[:, 2] == 0] = 0
        return Mesh.of_triangles((nodes_km + moves_km)[numbers[:, :3]], self.mean_strike_deg)


Faults: TypeAlias = Planes | Mesh


def joined(parts: Sequence[Faults]) -> Faults:
    """Planes if all are planes, and otherwise a mesh of all their patches."""
    planes = [part for part in parts if isinstance(part, Planes)]
    if len(planes) == len(parts):
        return Planes.joined(planes)
    patches = [part.patches for part in parts]
    return Mesh(
        np.concatenate([part.corners_km for part in patches]),
        np.concatenate([part.strike_deg for part in patches]),
        np.concatenate([part.dip_deg for part in patches]),
        np.repeat(np.arange(len(parts)), [len(part) for part in patches]),
    )


def area_vectors_km2(corners_km: Floats) -> Floats:
    """Area times the normal into the hanging wall, of patches with three or four corners."""
    diagonals_km = corners_km[:, 2] - corners_km[:, 0], corners_km[:, 1] - corners_km[:, -1]
    return np.cross(*diagonals_km) / 2


def orientation_deg(normals: Floats, flat_strike_deg: float = 0.0) -> tuple[Floats, Floats]:
    """Strike and dip, from normals of any length that point into the hanging wall."""
    north, east, down = np.moveaxis(normals, -1, 0)
    level = np.hypot(north, east)
    strike_deg = np.degrees(np.arctan2(-north, east)) % 360
    flat = level <= _FLAT * np.abs(down)
    return np.where(flat, flat_strike_deg, strike_deg), np.degrees(np.arctan2(level, -down))


def tipped(vectors: Floats, normals: Floats, new_normals: Floats) -> Floats:
    """Vectors in one plane, carried into another by the smallest rotation."""
    cosines = np.maximum((normals * new_normals).sum(axis=-1), -0.999)
    lifts = (vectors * new_normals).sum(axis=-1) / (1 + cosines)
    return vectors - lifts[..., None] * (normals + new_normals)
