"""First arrivals in a flat earth whose velocity is linear between nodes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.earth.travel_times import FirstArrivals

_FAN_SINES = np.sin(np.radians(np.arange(0.125, 90, 0.25)))
_THINNEST_KM = 1e-6


@dataclass(frozen=True, eq=False)
class Profile:
    """Nodes from depth 0 down. A repeated depth is a jump, and the last velocity holds below."""

    depth_km: Floats
    speed_km_s: Floats

    def under(self, scenario: Scenario) -> "Profile":
        """With the errors that the scenario would give to layers between these nodes."""
        if scenario.perturbation is None:
            return self
        thickness_km = np.append(np.maximum(np.diff(self.depth_km), _THINNEST_KM), 0)
        layers = scenario.perturb(
            LayeredModel(thickness_km, self.speed_km_s, self.speed_km_s / 2, 3)
        )
        return Profile(layers.top_km, layers.vp_km_s)

    def first_arrivals(self, depth_km: float, distances_km: ArrayLike) -> FirstArrivals:
        """At the surface, from a fan of rays a quarter of a degree apart.

        The time p x + tau(p) is stationary at the true ray: greatest among rays that leave
        upward, and least among those that turn below the source and surface before x.
        """
        distances = np.array(distances_km, float, ndmin=1)[:, None]
        cut = np.searchsorted(self.depth_km, depth_km, side="right")
        source_speed = float(np.interp(depth_km, self.depth_km, self.speed_km_s))
        depths_km = np.insert(self.depth_km, cut, depth_km)
        speeds = np.insert(self.speed_km_s, cut, source_speed)
        above, below = slice(cut + 1), slice(cut, None)
        turning = np.union1d(source_speed / _FAN_SINES, speeds)
        turning = turning[turning >= speeds[above].max()]
        up_km, up_s = _legs(depths_km[above], speeds[above], turning, crosses_all=True)
        turns = turning <= speeds[below].max()
        down_km, down_s = _legs(depths_km[below], speeds[below], turning[turns], crosses_all=False)
        upward_s = distances / turning + up_s
        downward_s = np.full(upward_s.shape, np.inf)
        downward_s[:, turns] = np.where(
            distances >= up_km[turns] + 2 * down_km, upward_s[:, turns] + 2 * down_s, np.inf
        )
        downward = downward_s.min(axis=1) < upward_s.max(axis=1)
        slowness = 1 / turning[np.where(downward, downward_s.argmin(1), upward_s.argmax(1))]
        angle_deg = np.degrees(np.arcsin(np.minimum(slowness * source_speed, 1)))
        return FirstArrivals(
            np.minimum(downward_s.min(axis=1), upward_s.max(axis=1)),
            slowness,
            np.where(downward, angle_deg, 180 - angle_deg),
        )


def _legs(
    depths_km: Floats, speeds: Floats, turning: Floats, crosses_all: bool
) -> tuple[Floats, Floats]:
    """Distance and intercept time from the first node to the last, or to the turning point."""
    # Velocities as fractions of each ray's turning velocity are sines of its angle.
    top, bottom = speeds[:-1] / turning[:, None], speeds[1:] / turning[:, None]
    bottom = np.where(np.abs(bottom - top) < 1e-8, top - 1e-8, bottom)
    per_sine_km = np.diff(depths_km) / (bottom - top)
    if not crosses_all:
        per_sine_km = per_sine_km * (np.maximum.accumulate(top, axis=1) < 1)
    sines = np.minimum([top, bottom], 1)
    cosines = np.sqrt(1 - sines**2)
    intercepts = cosines - np.log((1 + cosines) / sines)
    return (
        (per_sine_km * (cosines[0] - cosines[1])).sum(axis=1),
        (per_sine_km * (intercepts[1] - intercepts[0])).sum(axis=1) / turning,
    )
