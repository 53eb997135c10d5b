"""The integrals along a ray in a sphere: distance, time and t*.

A ray keeps p = eta sin(i), where eta = r / v, in s/rad. The model is cut into thin shells in which
eta is a power of the radius, so that Teng (1966), equations 3.42, 3.45 and 3.54, have closed forms.
"""

from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.spherical import SphericalModel, Wave

# With these limits the power law departs from a linear velocity by milliseconds of travel time.
THICKEST_SHELL_KM = 40.0
_LARGEST_VELOCITY_STEP = 0.015
_WIDEST_FAN_STEP_S_RAD = 12.0
# Rays this close to a critical slowness stand for its two sides.
GRAZING = 1e-11


@dataclass(frozen=True, eq=False)
class RayShells:
    """From the solid surface down. In the fluid core an S wave travels as P."""

    top_km: Floats
    bottom_km: Floats
    eta_top: Floats
    eta_bottom: Floats
    power: Floats  # d ln(eta) / d ln(r)
    inverse_q: Floats
    radius_km: float

    def above(self, depth_km: float) -> "RayShells":
        count = int(np.searchsorted(self.top_km, depth_km))
        top, bottom, eta_top, eta_bottom, power, inverse_q = (
            getattr(self, field.name)[:count].copy() for field in fields(self)[:-1]
        )
        if count and depth_km < bottom[-1]:
            shrink = (self.radius_km - depth_km) / (self.radius_km - top[-1])
            bottom[-1], eta_bottom[-1] = depth_km, eta_top[-1] * shrink ** power[-1]
        return RayShells(top, bottom, eta_top, eta_bottom, power, inverse_q, self.radius_km)

    @cached_property
    def widest(self) -> float:
        """The largest p that passes through all shells."""
        return float(np.minimum(self.eta_top, self.eta_bottom).min(initial=np.inf))

    def crossings(self, p: Floats) -> tuple[Floats, Floats]:
        """Arc in rad and time in s, shaped (ray, shell), down to where each ray turns."""
        p = p[:, None]
        reached = p < self._gate
        top = np.sqrt(np.maximum((self.eta_top - p) * (self.eta_top + p), 0))
        bottom = np.sqrt(np.maximum((self.eta_bottom - p) * (self.eta_bottom + p), 0))
        scale = reached / self.power
        return scale * np.arctan2(p * (top - bottom), p * p + top * bottom), scale * (top - bottom)

    def descend(self, p: Floats) -> Floats:
        """Arc, time and t* along the first axis, one way from the top to where each ray turns."""
        arc, time_s = self.crossings(p)
        return np.array([arc.sum(axis=1), time_s.sum(axis=1), time_s @ self.inverse_q])

    @cached_property
    def fan(self) -> tuple[Floats, Floats]:
        """Rising p, dense enough to interpolate between, and `descend` of them."""
        critical = np.unique([0, *self.eta_top, *self.eta_bottom])
        pieces = []
        for low, high in pairwise(critical):
            # Below each critical p the arc changes as a square root.
            count = 3 + int(2 * (high - low) / _WIDEST_FAN_STEP_S_RAD)
            pieces.append(high * (1 - GRAZING) - (high - low) * (np.arange(count) / count) ** 2)
        p = np.unique(np.concatenate([*pieces, self.shadows * (1 + GRAZING)]))
        return p, self.descend(p)

    @cached_property
    def shadows(self) -> Floats:
        """The p at which the arc jumps, because steeper rays enter a low-velocity zone."""
        eta = np.column_stack([self.eta_top, self.eta_bottom]).ravel()
        lowest = eta[:-1] <= np.minimum.accumulate(eta)[:-1]
        return eta[:-1][lowest & (eta[1:] > eta[:-1] * (1 + GRAZING))]

    @cached_property
    def _gate(self) -> Floats:
        """The largest p that enters each shell."""
        before = np.append(np.inf, self.eta_bottom)[:-1]
        return np.minimum.accumulate(np.minimum(self.eta_top, before))


@lru_cache(maxsize=32)
def shells_of(
    model: SphericalModel, wave: Wave, floor_km: float, thickest_km: float = THICKEST_SHELL_KM
) -> RayShells:
    """The shells down to the node at `floor_km`."""
    velocity = np.where((wave == "S") & (model.vs_km_s > 0), model.vs_km_s, model.vp_km_s)
    depths: list[tuple[float, float]] = []
    velocities: list[tuple[float, float]] = []
    for node in np.flatnonzero(np.diff(model.depth_km) > 0):
        ends_km, ends_km_s = model.depth_km[node : node + 2], velocity[node : node + 2]
        if model.water_depth_km <= ends_km[0] < floor_km:
            steps = abs(np.log(ends_km_s[1] / ends_km_s[0])) / _LARGEST_VELOCITY_STEP
            count = int(np.ceil(max(steps, (ends_km[1] - ends_km[0]) / thickest_km)))
            depths += pairwise(np.linspace(ends_km[0], ends_km[1], count + 1))
            velocities += pairwise(np.linspace(ends_km_s[0], ends_km_s[1], count + 1))
    top_km, bottom_km = np.transpose(depths)
    radii_km = np.maximum(model.radius_km - np.transpose(depths), 1e-12)
    eta_top, eta_bottom = radii_km / np.transpose(velocities)
    # A constant eta would make the closed forms 0 / 0.
    eta_bottom = np.where(abs(eta_bottom / eta_top - 1) < 1e-9, eta_top * (1 - 1e-9), eta_bottom)
    power = np.log(eta_top / eta_bottom) / np.log(radii_km[0] / radii_km[1])
    _, vs, _, qp, qs = model.at((top_km + bottom_km) / 2)
    q = np.where((wave == "S") & (vs > 0), qs, qp)
    return RayShells(top_km, bottom_km, eta_top, eta_bottom, power, 1 / q, model.radius_km)
