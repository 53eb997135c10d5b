"""A spherically symmetric velocity model, given at depth nodes."""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.earth.geodesy import EARTH_RADIUS_KM
from seishpc.earth.layered import MANTLE_VP_KM_S, LayeredModel, LayerError, material_problem
from seishpc.groups import Array, table

Wave = Literal["P", "S"]
# A model that reaches this deep ends at the centre of the earth.
_WHOLE_EARTH_KM = 6300.0


class NodeError(LayerError):
    """A node that cannot exist."""

    def __str__(self) -> str:
        return f"node {self.index + 1}: {self.problem}"


@dataclass(frozen=True, eq=False, init=False)
class SphericalModel:
    """Values are linear in depth between nodes, and a repeated depth is a jump.

    Velocities hold at 1 Hz. An infinite Q is elastic. A depth on a jump lies below it. A model may
    end above the centre; it is then the upper part of an earth of the standard radius.
    """

    depth_km: Floats
    vp_km_s: Floats
    vs_km_s: Floats
    density_g_cm3: Floats
    qp: Floats
    qs: Floats

    def __init__(
        self,
        depth_km: ArrayLike,
        vp_km_s: ArrayLike,
        vs_km_s: ArrayLike,
        density_g_cm3: ArrayLike,
        qp: ArrayLike = np.inf,
        qs: ArrayLike = np.inf,
    ) -> None:
        columns = np.broadcast_arrays(depth_km, vp_km_s, vs_km_s, density_g_cm3, qp, qs)
        for field, column in zip(fields(self), columns, strict=True):
            object.__setattr__(self, field.name, np.array(column, dtype=float, ndmin=1))
        for index in range(len(self)):
            if problem := self._problem(index):
                raise NodeError(index, problem)

    def __len__(self) -> int:
        return len(self.depth_km)

    @property
    def reaches_centre(self) -> bool:
        return bool(self.depth_km[-1] > _WHOLE_EARTH_KM)

    @property
    def radius_km(self) -> float:
        return float(self.depth_km[-1]) if self.reaches_centre else EARTH_RADIUS_KM

    @property
    def has_q(self) -> bool:
        return bool(np.isfinite(self.qp).any() or np.isfinite(self.qs).any())

    @property
    def water_depth_km(self) -> float:
        return float(self.depth_km[np.argmax(self.vs_km_s > 0)])

    @property
    def moho_depth_km(self) -> float:
        """The first node with the P velocity of the mantle."""
        return float(self.depth_km[np.argmax(self.vp_km_s >= MANTLE_VP_KM_S)])

    @property
    def core_depth_km(self) -> float:
        """The top of the fluid core, or the bottom of a model that has none."""
        fluid = (self.vs_km_s == 0) & (self.depth_km > self.water_depth_km)
        return float(self.depth_km[np.argmax(fluid) if fluid.any() else -1])

    @property
    def inner_core_depth_km(self) -> float:
        """The bottom of the fluid core, or of a model that has none."""
        fluid = (self.vs_km_s == 0) & (self.depth_km > self.water_depth_km)
        return float(self.depth_km[fluid][-1] if fluid.any() else self.depth_km[-1])

    def at(self, depth_km: ArrayLike, above: bool = False) -> Floats:
        """vp, vs, density, qp and qs along the first axis; on a jump, below it unless `above`."""
        depth = np.asarray(depth_km, float)
        lower = np.searchsorted(self.depth_km, depth, side="left" if above else "right")
        lower = np.clip(lower, 1, len(self) - 1)
        top_km, span_km = self.depth_km[lower - 1], np.diff(self.depth_km)[lower - 1]
        fraction = np.clip((depth - top_km) / np.where(span_km > 0, span_km, 1), 0, 1)
        # 1/Q is what varies linearly, so that an elastic node needs no special case.
        nodes = np.array([self.vp_km_s, self.vs_km_s, self.density_g_cm3, 1 / self.qp, 1 / self.qs])
        values = nodes[:, lower - 1] + fraction * (nodes[:, lower] - nodes[:, lower - 1])
        with np.errstate(divide="ignore"):
            values[3:] = 1 / values[3:]
        return values

    def medium(self, wave: Wave, depth_km: float, above: bool = False) -> tuple[float, float]:
        """The velocity of a wave in km/s and the density in g/cm3."""
        vp, vs, density = self.at(depth_km, above)[:3]
        return float(vp if wave == "P" else vs), float(density)

    def with_q(self, top_km: ArrayLike, qp: ArrayLike, qs: ArrayLike) -> "SphericalModel":
        """The same velocities with a constant Q from each top down to the next."""
        tops, qp, qs = np.broadcast_arrays(np.array(top_km, float, ndmin=1), qp, qs)
        edges = np.union1d(self.depth_km, tops[tops < self.depth_km[-1]])
        depth = np.column_stack([edges[:-1], edges[1:]])
        values = np.stack([self.at(depth[:, 0]), self.at(depth[:, 1], above=True)], axis=-1)
        layer = np.searchsorted(tops, depth[:, 0], side="right") - 1
        covered = layer >= 0
        values[3:, covered] = np.array([qp, qs])[:, layer[covered], None]
        return SphericalModel(depth.ravel(), *values.reshape(5, -1))

    def crust(self) -> LayeredModel:
        """The solid crust as flat layers over a half-space of the uppermost mantle."""
        top_km, bottom_km = self.water_depth_km, max(self.moho_depth_km, self.water_depth_km)
        edges = np.unique(np.clip(self.depth_km, top_km, bottom_km))
        depths = np.append((edges[:-1] + edges[1:]) / 2, bottom_km)
        return LayeredModel(np.append(np.diff(edges), 0), *self.at(depths))

    def to_group(self) -> dict[str, Array | float]:
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return {**table("node", **columns), "radius_km": self.radius_km}

    def _problem(self, index: int) -> str | None:
        depth, vp, vs, density, qp, qs = (getattr(self, f.name)[index] for f in fields(self))
        if index == 0 and depth != 0:
            return f"the first depth is {depth:g} km. Start at the surface, at depth 0."
        if index > 0 and not self.depth_km[index - 1] <= depth:
            return (
                f"the depth {depth:g} km lies above the one before it. "
                "List depths from the top down, and not thicknesses or radii."
            )
        if depth > 6400:
            return f"the depth is {depth:g} km, beyond the centre. Give depths in km, not m."
        if index == len(self) - 1 and not (depth > 0 and self.vs_km_s.any()):
            return "the model ends here, before any solid rock. Add deeper nodes."
        before = max(index - 1, 0)
        if (vs == 0) != (self.vs_km_s[before] == 0) and depth > self.depth_km[before]:
            return "fluid and solid meet here without a jump. Repeat the depth of the boundary."
        return material_problem(vp, vs, density, qp, qs)
