"""What errors in the fault's shape and in the elastic model do to the predicted offsets.

Their covariance follows from a first estimate of the slip (Duputel et al. 2014; Ragon et al. 2018).
Each datum gets an error of its own, which grows with the number of data that share it. Since only
its size matters, the patches are taken as rectangles in a half-space, whatever the engine.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from seishpc.arrays import Floats
from seishpc.greens.static.dislocation import HalfSpace
from seishpc.greens.static.engine import SlipEngine
from seishpc.methods.slip.inversion import SlipProblem, Tile
from seishpc.methods.slip.model import SlipModel
from seishpc.methods.slip.offsets import Offsets
from seishpc.source.faults import Planes, plane_axes
from seishpc.tasks import SERIAL, Mapper

# Faults depart from a plane by 1 to 5% of their size (Power and Tullis 1991), and large ones by
# less than small ones (Candela et al. 2012). On a square, 2% is also a turn or a tilt of 4°.
_ROUGHNESS, _AT_KM, _HURST = 0.02, 10.0, 0.8
_SHORT_WAVES = 0.5  # their share of that, which no few patterns describe
_REACH = 1.5  # standard deviations, within which a site may lie on the other side of a trace
# Of an offset: what the rocks and the topography change in a way that no slip can mimic.
_IN_HALF_SPACE, _IN_STATED_MODEL = 0.03, 0.01
_SLIGHT = 0.03  # of the peak slip, or of the moment: too little to matter to an error
_NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Rupture:
    """Rectangles with their slip, which stand for the patches that matter."""

    patches: Planes
    parts_m: Floats
    fault: np.ndarray

    @staticmethod
    def of(model: SlipModel) -> "Rupture":
        size_m, patches = np.linalg.norm(model.parts_m, axis=1), model.patches
        if not isinstance(patches, Planes):
            patches = patches.rectangles
        active = size_m > _SLIGHT * size_m.max()
        return Rupture(patches[active], model.parts_m[active], model.rules.fault[active])

    def __getitem__(self, chosen: np.ndarray) -> "Rupture":
        return Rupture(self.patches[chosen], self.parts_m[chosen], self.fault[chosen])

    @property
    def potency_m3(self) -> Floats:
        return self.patches.area_m2 * np.linalg.norm(self.parts_m, axis=1)

    def spread(self) -> tuple[Floats, Floats, Floats]:
        """The centroid, the two main axes, and the slip's standard deviations in km along them.

        Slip counts by its square, since noise and smoothing spread a little of it far and wide.
        """
        patches, shares = self.patches, self.potency_m3**2 / self.patches.area_m2
        shares /= shares.sum()
        centroid_km = shares @ patches.centre_km
        sides_km = np.column_stack([patches.length_km, patches.width_km])[..., None]
        arms_km = np.concatenate(
            [(patches.centre_km - centroid_km)[:, None], patches.axes[:, :2] * sides_km / 12**0.5],
            1,
        )
        squares, axes = np.linalg.eigh(np.einsum("p,pai,paj->ij", shares, arms_km, arms_km))
        axes = axes.T[:0:-1]
        return centroid_km, axes * np.sign(axes @ [1, 2**0.5, 5])[:, None], squares[:0:-1] ** 0.5

    @property
    def sides_km(self) -> Floats:
        """The length and width of the uniform rupture that is spread as widely."""
        return 12**0.5 * self.spread()[2]

    @property
    def height_km(self) -> float:
        """How far such a fault usually lies from where it is thought to."""
        return _ROUGHNESS * _AT_KM * float(np.sqrt(self.sides_km.prod()) / _AT_KM) ** _HURST

    def motion_m(
        self, sites_km: Floats, directions: Floats, engine: SlipEngine | None = None
    ) -> Floats:
        engine, parts = (
            engine or HalfSpace(self.patches, 0.25, 1.0),
            2 + bool(self.parts_m[:, 2].any()),
        )
        return np.tensordot(self.parts_m[:, :parts], engine.responses(sites_km, directions, parts))

    def warped(self, height_km: float) -> list["Rupture"]:
        """Moved, turned, tilted, bent in two ways and twisted, each by `height_km` in the mean."""
        centroid_km, axes, sigmas_km = self.spread()
        x, y = axes @ (self.patches.centre_km - centroid_km).T / sigmas_km[:, None]
        one, none, bend = np.ones(len(x)), np.zeros(len(x)), 0.5**0.5
        # Each Hermite polynomial with its two derivatives. Bends are shorter, and so lower.
        shapes = np.array(
            [
                [one, none, none],
                [x, one, none],
                [y, none, one],
                [bend * (x * x - 1), 2 * bend * x, none],
                [bend * (y * y - 1), none, 2 * bend * y],
                [x * y, y, x],
            ]
        ) * (height_km * np.array([1, 1, 1, 0.5, 0.5, 0.5])[:, None, None])
        return [self._lifted(shape[0], shape[1:].T / sigmas_km @ axes) for shape in shapes]

    def _lifted(self, height_km: Floats, slope: Floats) -> "Rupture":
        """Each patch moves along its normal and turns with the surface, but keeps below ground."""
        patches = self.patches
        normal, slip_m = patches.axes[:, 2], patches.slip_vectors(self.parts_m)
        # Steep patches of one fault may face opposite ways.
        side = np.where(normal @ normal[self.potency_m3.argmax()] < 0, -1, 1)[:, None]
        slope = side * (slope - normal * (slope * normal).sum(axis=1, keepdims=True))
        turn = Rotation.from_rotvec(np.cross(slope, normal))
        north, east, down = turn.apply(np.array(normal)).T
        strike_deg = np.degrees(np.arctan2(-north, east))
        dip_deg = np.degrees(np.arccos(-down.clip(-1, 1))).clip(0.1, 179.9)
        axes = plane_axes(strike_deg, dip_deg)
        top_km = patches.centre_km + side * normal * height_km[:, None]
        top_km -= axes[:, 1] * patches.width_km[:, None] / 2
        # A trace stays on the ground, and so moves sideways only.
        freedom = np.minimum(patches.top_km / (2 * np.abs(height_km).max() + 1e-9), 1)
        depth_km = np.maximum(patches.top_km + freedom * (top_km[:, 2] - patches.top_km), 0)
        sides_km = patches.length_km, patches.width_km
        moved = Planes(top_km[:, 0], top_km[:, 1], depth_km, strike_deg, dip_deg, *sides_km)
        parts_m = np.einsum("pai,pi->pa", axes, turn.apply(slip_m)) * [1, -1, 0]
        return Rupture(moved, parts_m + self.parts_m * [0, 0, 1], self.fault)


def with_model_errors(
    problem: SlipProblem, model: SlipModel, mapper: Mapper = SERIAL
) -> SlipProblem:
    """The problem whose data allow for the errors in predicting the offsets of `model`."""
    rupture, tiles = Rupture.of(model), problem.tiles()
    elastic = _IN_HALF_SPACE if problem.earth.engine_name == "half-space" else _IN_STATED_MODEL
    size = problem.model_error
    shared = problem.data, rupture, size * rupture.height_km, size * elastic
    errors_m = [np.zeros(len(one)) for one in problem.data]
    outcomes = mapper.map(_own_errors_m, shared, tiles, "Errors of the model")
    for (number, rows), outcome in zip(tiles, outcomes, strict=True):
        errors_m[number][rows] = outcome
    data = tuple(
        replace(one, white_sigma_m=own_m * np.sqrt(crowding(one, rupture)))
        for one, own_m in zip(problem.data, errors_m, strict=True)
    )
    return replace(problem, data=data)


def _own_errors_m(shared: tuple[tuple[Offsets, ...], Rupture, float, float], tile: Tile) -> Floats:
    (data, rupture, height_km, elastic), (number, rows) = shared, tile
    sites_km, directions = data[number].sites_km[rows], data[number].directions[rows]
    usual_m = rupture.motion_m(sites_km, directions)
    # To move a site is to move the fault the other way.
    steps_km = _REACH * height_km * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    moved_m = np.array([rupture.motion_m(sites_km + step, directions) for step in steps_km])
    moved_m -= usual_m
    sloping_m = _SHORT_WAVES * (moved_m[:2] - moved_m[2:]) / (2 * _REACH)
    # Beside a trace or a shallow edge the change is not linear, and no other slip can mimic it.
    stepping_m = (moved_m[:2] + moved_m[2:]) / 2
    squares_m2 = np.square(sloping_m).mean(axis=0) + np.square(stepping_m).sum(axis=0)
    return np.sqrt(squares_m2 + np.square(elastic * usual_m))


def crowding(data: Offsets, rupture: Rupture) -> Floats:
    """How many data share each datum's error, and so must count as one.

    The ground feels the fault's roughness over a disc as wide as its distance from the slip.
    """
    ground_km = np.column_stack([data.sites_km, np.zeros(len(data))])
    reach_km = np.maximum(
        KDTree(rupture.patches.centre_km).query(ground_km)[0] / 2, rupture.height_km
    )
    counts = np.ones(len(data))
    for component in np.unique(data.components):
        own = data.components == component
        if (total := own.sum()) > _NEIGHBOURS:
            sites_km = data.sites_km[own]
            apart_km = KDTree(sites_km).query(sites_km, [_NEIGHBOURS + 1])[0][:, 0]
            density = _NEIGHBOURS / np.maximum(apart_km, 1e-3) ** 2
            counts[own] = np.clip(density * reach_km[own] ** 2, 1, total)
    return counts
