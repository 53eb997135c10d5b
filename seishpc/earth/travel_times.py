"""First arrivals in flat layers: the direct ray or a head wave."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.earth.flattening import SphericalLayers, flat_depth_km, flatten
from seishpc.earth.layered import ON_INTERFACE_KM, LayeredModel

_NEWTON_STEPS = 60


@dataclass(frozen=True)
class FirstArrivals:
    time_s: Floats
    slowness_s_km: Floats
    takeoff_deg: Floats  # from the downward vertical


def first_arrivals(
    model: LayeredModel,
    wave: Literal["P", "S"],
    depth_km: float,
    distances_km: ArrayLike,
    receiver_depth_km: float | None = None,
) -> FirstArrivals:
    """At each distance. The receiver is by default on the ground or the sea floor."""
    distances = np.array(distances_km, float, ndmin=1)
    receiver_km = model.water_depth_km if receiver_depth_km is None else receiver_depth_km
    if isinstance(model, SphericalLayers):
        model, (depth_km, receiver_km) = flatten(model), flat_depth_km([depth_km, receiver_km])
    velocity = model.vp_km_s if wave == "P" else np.where(model.vs_km_s, model.vs_km_s, 1e-9)
    source_velocity = float(velocity[model.layer_at(depth_km)])
    upper_km, lower_km = sorted((depth_km, receiver_km))
    between_km = model.thickness_between_km(upper_km, lower_km)
    time_s, slowness = _direct(between_km, velocity, source_velocity, distances)
    downward = np.full(distances.shape, receiver_km > depth_km)
    tops_km = model.top_km
    for layer in range(len(model)):
        below = tops_km[layer] >= lower_km - ON_INTERFACE_KM
        if below:
            detour_km = model.thickness_between_km(lower_km, max(tops_km[layer], lower_km))
        elif layer + 1 < len(model) and tops_km[layer + 1] <= upper_km + ON_INTERFACE_KM:
            detour_km = model.thickness_between_km(min(tops_km[layer + 1], upper_km), upper_km)
        else:
            continue
        legs_km = between_km + 2 * detour_km
        crossed = legs_km > ON_INTERFACE_KM
        if np.any(velocity[crossed] >= velocity[layer]):
            continue
        vertical = np.sqrt(velocity[crossed] ** -2 - velocity[layer] ** -2)
        head_s = distances / velocity[layer] + legs_km[crossed] @ vertical
        critical_km = legs_km[crossed] @ (1 / vertical) / velocity[layer]
        first = (distances >= critical_km) & (head_s < time_s)
        time_s[first], slowness[first], downward[first] = head_s[first], 1 / velocity[layer], below
    angle_deg = np.degrees(np.arcsin(np.minimum(slowness * source_velocity, 1)))
    return FirstArrivals(time_s, slowness, np.where(downward, angle_deg, 180 - angle_deg))


def _direct(
    legs_km: Floats, velocity: Floats, source_velocity: float, distances_km: Floats
) -> tuple[Floats, Floats]:
    crossed = legs_km > ON_INTERFACE_KM
    if not crossed.any():
        return distances_km / source_velocity, np.full(distances_km.shape, 1 / source_velocity)
    legs_km, velocity = legs_km[crossed], velocity[crossed]
    ratio = velocity / velocity.max()
    # Distance is concave in the tangent of the angle in the fastest layer, so Newton's steps
    # from zero never overshoot.
    tangent = np.zeros_like(distances_km)
    for _ in range(_NEWTON_STEPS):
        stretch = np.sqrt(1 + tangent[:, None] ** 2 * (1 - ratio**2))
        missing_km = distances_km - tangent * ((1 / stretch) @ (legs_km * ratio))
        if np.abs(missing_km).max() < 1e-9:
            break
        tangent += missing_km / (stretch**-3 @ (legs_km * ratio))
    secant = np.hypot(1, tangent)
    slowness = tangent / secant / velocity.max()
    return slowness * distances_km + stretch @ (legs_km / velocity) / secant, slowness
