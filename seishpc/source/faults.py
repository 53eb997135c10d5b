"""Faults as rectangles. Slip has three parts: left-lateral, reverse and opening."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.errors import InputError

SLIP_PARTS = ("strike_slip", "dip_slip", "opening")
# A top edge this near to the ground is on it: tables round their depths and dips.
GROUND_KM = 1e-6
_PARALLEL_DEG = 2.0


class PlaneError(InputError):
    """A patch that cannot exist. Readers turn `index` into a line of the file."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(index, problem)
        self.index, self.problem = index, problem

    def __str__(self) -> str:
        return f"plane {self.index + 1}: {self.problem}"


@dataclass(frozen=True, eq=False, init=False)
class Planes:
    """Rectangles, placed by the middle of their top edge, each cut into equal patches.

    A plane dips to the right of its strike, or leans to the left if its dip is above 90. Patches
    are counted along strike first, then down dip, then from plane to plane.
    """

    north_km: Floats
    east_km: Floats
    top_km: Floats
    strike_deg: Floats
    dip_deg: Floats
    length_km: Floats
    width_km: Floats
    columns: Integers
    rows: Integers

    def __init__(
        self,
        north_km: ArrayLike,
        east_km: ArrayLike,
        top_km: ArrayLike,
        strike_deg: ArrayLike,
        dip_deg: ArrayLike,
        length_km: ArrayLike,
        width_km: ArrayLike,
        columns: ArrayLike = 1,
        rows: ArrayLike = 1,
    ) -> None:
        given = north_km, east_km, top_km, strike_deg, dip_deg, length_km, width_km, columns, rows
        for field, values in zip(fields(self), np.broadcast_arrays(*given), strict=True):
            kind = np.longlong if field.name in ("columns", "rows") else float
            object.__setattr__(self, field.name, np.array(values, kind, ndmin=1))
        self.top_km[np.abs(self.top_km) < GROUND_KM] = 0
        self._check()

    def __len__(self) -> int:
        return len(self.top_km)

    def __getitem__(self, chosen: Any) -> "Planes":
        return Planes(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @staticmethod
    def joined(parts: Sequence["Planes"]) -> "Planes":
        names = [field.name for field in fields(Planes)]
        return Planes(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @staticmethod
    def about(
        centre_km: Floats, strike_deg: Floats, dip_deg: Floats, length_km: Floats, width_km: Floats
    ) -> "Planes":
        """Placed by their centres."""
        down = plane_axes(strike_deg, dip_deg)[:, 1]
        north_km, east_km, top_km = (centre_km - width_km[:, None] / 2 * down).T
        return Planes(north_km, east_km, top_km, strike_deg, dip_deg, length_km, width_km)

    @cached_property
    def axes(self) -> Floats:
        """Along strike, down dip and into the hanging wall, shaped (plane, axis, ned)."""
        return plane_axes(self.strike_deg, self.dip_deg)

    @property
    def top_middle_km(self) -> Floats:
        return np.stack([self.north_km, self.east_km, self.top_km], axis=-1)

    @cached_property
    def centre_km(self) -> Floats:
        return self.point_km(0.0, 0.5)

    @property
    def bottom_km(self) -> Floats:
        return self.top_km + self.width_km * self.axes[:, 1, 2]

    @property
    def area_m2(self) -> Floats:
        return 1e6 * self.length_km * self.width_km

    @property
    def corners_km(self) -> Floats:
        """Shaped (plane, corner, ned), beginning with the top edge."""
        return np.stack(
            [self.point_km(*at) for at in ((-0.5, 0), (0.5, 0), (0.5, 1), (-0.5, 1))], 1
        )

    def point_km(self, along: ArrayLike, down: ArrayLike) -> Floats:
        """The point at these fractions of the length and width from the middle of the top edge."""
        return (
            self.top_middle_km
            + np.multiply(along, self.length_km)[:, None] * self.axes[:, 0]
            + np.multiply(down, self.width_km)[:, None] * self.axes[:, 1]
        )

    @cached_property
    def patches(self) -> "Planes":
        """Every patch as a plane of its own."""
        counts = self.columns * self.rows
        parent = self[np.repeat(np.arange(len(self)), counts)]
        number = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        row, column = np.divmod(number, parent.columns)
        north, east, top = parent.point_km(
            (column + 0.5) / parent.columns - 0.5, row / parent.rows
        ).T
        sizes_km = parent.length_km / parent.columns, parent.width_km / parent.rows
        return Planes(north, east, top, parent.strike_deg, parent.dip_deg, *sizes_km)

    def slip_vectors(self, slip: Floats) -> Floats:
        """The hanging wall's motion, north, east and down, for slip shaped (plane, 3)."""
        return np.einsum("pa,pai->pi", slip * [1, -1, 1], self.axes)

    def on_trace(self, sites_km: Floats) -> Booleans:
        """Whether each site, given by north and east, is within a millimetre of a surface trace."""
        return on_segments(sites_km, self.corners_km[self.top_km == 0, :2, :2])

    def shifted(self, north_km: float, east_km: float, down_km: float = 0.0) -> "Planes":
        return self._placed(self.top_middle_km + np.array([north_km, east_km, down_km]))

    def turned(self, angle_deg: float) -> "Planes":
        """Turned clockwise as one body, about the middle of the shallowest edges."""
        if angle_deg == 0:
            return self
        highest = self.top_km <= self.top_km.min() + 0.1 * (self.bottom_km - self.top_km)
        positions = self.north_km + 1j * self.east_km
        pivot = np.average(positions[highest], weights=self.length_km[highest])
        positions = pivot + (positions - pivot) * np.exp(1j * np.radians(angle_deg))
        strike_deg = (self.strike_deg + angle_deg) % 360
        return replace(self, north_km=positions.real, east_km=positions.imag, strike_deg=strike_deg)

    def tilted(self, angle_deg: float) -> "Planes":
        """Steepened about the top edge. Planes that lie down dip of another turn with it."""
        if angle_deg == 0:
            return self
        tops_km, along = self.top_middle_km, self.axes[:, 0]
        hinges = np.arange(len(self))
        for index in np.argsort(self.top_km, kind="stable"):
            # Follow the plane whose bottom edge is nearest to this top edge, if it touches.
            gaps_km = tops_km[index] - tops_km - self.width_km[:, None] * self.axes[:, 1]
            sideways_km = np.clip((gaps_km * along).sum(1), -self.length_km / 2, self.length_km / 2)
            apart_km = np.linalg.norm(gaps_km - sideways_km[:, None] * along, axis=1)
            apart_km[along @ along[index] < np.cos(np.radians(_PARALLEL_DEG))] = np.inf
            if apart_km.min() < 0.25 * self.width_km[index]:
                hinges[index] = hinges[apart_km.argmin()]
        arms_km, angle = tops_km - tops_km[hinges], np.radians(angle_deg)
        across_km = arms_km - (arms_km * along).sum(1)[:, None] * along
        moved_km = (np.cos(angle) - 1) * across_km + np.sin(angle) * np.cross(along, across_km)
        return self._placed(tops_km + moved_km, dip_deg=self.dip_deg + angle_deg)

    def _placed(self, top_middle_km: Floats, **changes: Any) -> "Planes":
        north_km, east_km, top_km = top_middle_km.T
        return replace(self, north_km=north_km, east_km=east_km, top_km=top_km, **changes)

    def _check(self) -> None:
        values = np.array([getattr(self, field.name) for field in fields(self)])
        flat = self.width_km * np.sin(np.radians(self.dip_deg)) < GROUND_KM
        for holds, problem in (
            (np.isfinite(values).all(axis=0), "a value is not finite. Give numbers."),
            ((values[5:] > 0).all(axis=0), "a size or count is not positive. Give positive ones."),
            (
                (self.dip_deg >= 0) & (self.dip_deg < 180),
                "the dip is {dip:g} degrees. Give one from 0 to below 180.",
            ),
            (
                self.top_km >= 0,
                "the top is {height:.4g} km above ground. Move it down or make it narrower.",
            ),
            (~flat | (self.top_km > 0), "it lies flat on the ground. Bury it or give it a dip."),
        ):
            for index in np.flatnonzero(~holds)[:1]:
                facts = {"dip": self.dip_deg[index], "height": -self.top_km[index]}
                raise PlaneError(int(index), problem.format(**facts))


def on_segments(sites_km: Floats, ends_km: Floats) -> Booleans:
    """Whether each site is within a millimetre of any segment, shaped (segment, end, axis)."""
    on, sites = np.zeros(len(sites_km), bool), sites_km @ [1, 1j]
    for start, end in ends_km @ [1, 1j]:
        length_km = abs(end - start)
        apart_km = (sites - (start + end) / 2) * length_km / (end - start)
        on |= np.maximum(np.abs(apart_km.real) - length_km / 2, np.abs(apart_km.imag)) < GROUND_KM
    return on


def plane_axes(strike_deg: ArrayLike, dip_deg: ArrayLike) -> Floats:
    """Along strike, down dip and into the hanging wall, shaped (..., axis, ned)."""
    strike, dip = np.broadcast_arrays(np.radians(strike_deg), np.radians(dip_deg))
    north, east, cos, sin = np.cos(strike), np.sin(strike), np.cos(dip), np.sin(dip)
    rows = [north, east, 0 * cos], [-east * cos, north * cos, sin], [-east * sin, north * sin, -cos]
    return np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)


def rake_toward_deg(azimuth_deg: ArrayLike, strike_deg: ArrayLike, dip_deg: ArrayLike) -> Floats:
    """The rake of the slip that, seen from above, moves the hanging wall toward an azimuth."""
    turn, cos = np.radians(np.subtract(strike_deg, azimuth_deg)), np.cos(np.radians(dip_deg))
    return np.degrees(np.arctan2(np.sin(turn) * np.sign(cos), np.cos(turn) * np.abs(cos)))


def slip_parts(slip_m: ArrayLike, rake_deg: ArrayLike, opening_m: ArrayLike = 0.0) -> Floats:
    """Strike slip, dip slip and opening on the last axis."""
    rake = np.radians(rake_deg)
    parts = np.multiply(slip_m, np.cos(rake)), np.multiply(slip_m, np.sin(rake)), opening_m
    return np.stack(np.broadcast_arrays(*parts), axis=-1)
