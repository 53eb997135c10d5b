"""A layered crust as the head waves on its Moho see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats, Integers
from seishpc.earth.layered import MANTLE_VP_KM_S, LayeredModel
from seishpc.errors import InputError
from seishpc.groups import ResultGroup


@dataclass(frozen=True, eq=False)
class Crust:
    """The solid layers of `model` above the layer `mantle`. Arrays of waves hold P, then S."""

    model: LayeredModel
    mantle: int

    @classmethod
    def of(cls, model: LayeredModel) -> "Crust":
        """The mantle is the first layer with a vp of 7.5 km/s or more, or else the half-space."""
        fast = np.flatnonzero(model.vp_km_s >= MANTLE_VP_KM_S)
        crust = cls(model, int(fast[0]) if len(fast) else len(model) - 1)
        if not len(crust.layers):
            raise InputError("it has no crust. Give at least one solid layer above the mantle.")
        if not crust.has_head_waves:
            raise InputError(
                "no head wave runs along the Moho, since the mantle is not faster than the whole "
                "crust. Correct the velocities."
            )
        return crust

    @property
    def has_head_waves(self) -> bool:
        return bool(self.model.vp_km_s[: self.mantle].max() < self.model.vp_km_s[self.mantle])

    @cached_property
    def layers(self) -> Integers:
        return np.arange(int(self.ground_km > 0), self.mantle)

    @property
    def ground_km(self) -> float:
        return self.model.water_depth_km

    @property
    def moho_km(self) -> float:
        return float(self.model.top_km[self.mantle])

    @property
    def slowness_s_km(self) -> float:
        return float(1 / self.model.vp_km_s[self.mantle])

    @cached_property
    def velocities_km_s(self) -> Floats:
        return np.column_stack([self.model.vp_km_s, self.model.vs_km_s])[self.layers]

    @cached_property
    def vertical_s_km(self) -> Floats:
        """Vertical slownesses, shaped (crustal layer, wave)."""
        return np.sqrt(self.velocities_km_s**-2 - self.slowness_s_km**2)

    def layer_at(self, depth_km: ArrayLike) -> Integers:
        """Among the crustal layers. The outer two go on without end, so that the Moho can move."""
        return np.clip(self.model.layer_at(depth_km) - self.layers[0], 0, len(self.layers) - 1)

    def intercept_s(self, depth_km: ArrayLike) -> Floats:
        """Vertical slowness summed from the ground down, shaped (..., wave)."""
        return self._summed(self.vertical_s_km, depth_km)

    def offset_km(self, depth_km: ArrayLike) -> Floats:
        """How far a ray moves sideways between the ground and a depth, shaped (..., wave)."""
        return self._summed(self.slowness_s_km / self.vertical_s_km, depth_km)

    def to_group(self) -> ResultGroup:
        return {**self.model.to_group(), "moho_km": self.moho_km}

    def _summed(self, rates: Floats, depth_km: ArrayLike) -> Floats:
        whole = rates * self.model.thickness_km[self.layers, None]
        layer = self.layer_at(depth_km)
        within_km = np.subtract(depth_km, self.model.top_km[self.layers][layer])
        return (np.cumsum(whole, axis=0) - whole)[layer] + rates[layer] * within_km[..., None]
