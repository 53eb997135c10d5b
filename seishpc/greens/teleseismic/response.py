"""P and S at 30 to 90 degrees: layers at the source, one ray through the mantle, a receiver crust.

Langston (1976), chapter 1. One slowness serves the direct wave and its surface reflections.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.earth.rays import trace_rays
from seishpc.earth.spherical import SphericalModel
from seishpc.earth.spherical import Wave as Phase
from seishpc.errors import InputError
from seishpc.greens.functions import COMPONENTS, M_PER_NM, TENSOR_FUNCTIONS, tensor_weights
from seishpc.greens.plane_wave import (
    SOURCES,
    Wave,
    phase_of,
    receiver_response,
    velocities_km_s,
    vertical_slowness_s_km,
    vertical_time_s,
)
from seishpc.groups import ResultGroup
from seishpc.signal.attenuation import t_star_operator

WAVES: dict[Phase, tuple[Wave, ...]] = {"P": ("P",), "S": ("SV", "SH")}
SEEN_ON: dict[Wave, str] = {"P": "ZR", "SV": "ZR", "SH": "T"}
# Spectra are undamped, so reverberations and the tail of t* are left this long to fade.
FADING_S = 200.0
MAX_SAMPLES = 2**23
_LAYERS_BELOW_SOURCE_KM = 50.0
# Depths this close share a slowness, which is then off by about 0.1% at most.
_SHARED_SLOWNESS_KM = 25.0


def functions_of(wave: Wave, component: str) -> list[int]:
    """Where the `SOURCES` of a wave stand among the ten functions."""
    return [TENSOR_FUNCTIONS.index(component + source) for source in SOURCES[wave]]


def source_weights(wave: Wave, azimuth_deg: float) -> Floats:
    """The weight of each of `SOURCES` in each tensor element, shaped (element, source)."""
    component = SEEN_ON[wave][0]
    weights = tensor_weights(azimuth_deg)[COMPONENTS.index(component)]
    return weights[:, functions_of(wave, component)]


def depth_groups(depths_km: Floats) -> list[slice]:
    """Runs of rising depths that share a slowness."""
    groups, first = [], 0
    while first < len(depths_km):
        end = int(np.searchsorted(depths_km, depths_km[first] + _SHARED_SLOWNESS_KM))
        groups.append(slice(first, end))
        first = end
    return groups


@dataclass(frozen=True, eq=False)
class RayPath:
    """Through the mantle, from some depths to one distance."""

    source_slowness_s_km: float
    receiver_slowness_s_km: float
    times_s: Floats  # of the direct wave from each depth; NaN where there is none
    gains: Floats  # turn `source_response` into m s of incident displacement per N m


@dataclass(frozen=True, eq=False)
class TeleseismicEarth:
    model: LayeredModel  # around the source
    receiver: LayeredModel
    mantle: SphericalModel
    t_star_s: dict[Phase, float]
    deepest_km: float  # of the sources

    @cached_property
    def source(self) -> LayeredModel:
        """The model without the layers far below all sources, for which the mantle ray stands."""
        count = int(self.model.layer_at(self.deepest_km + _LAYERS_BELOW_SOURCE_KM)) + 1
        return LayeredModel(*(getattr(self.model, f.name)[:count] for f in fields(LayeredModel)))

    def in_scenario(self, scenario: Scenario) -> "TeleseismicEarth":
        t_star_s = {phase: value * scenario.t_star_factor for phase, value in self.t_star_s.items()}
        return replace(self, model=scenario.perturb(self.model), t_star_s=t_star_s)

    def check_depth(self, depth_km: float) -> None:
        if depth_km < self.model.water_depth_km:
            raise InputError(
                f"a source at {depth_km:g} km lies in the water. Depths count from the sea "
                f"surface, so give {self.model.water_depth_km:g} km or more."
            )

    def ray_paths(self, phase: Phase, depths_km: Floats, distances_deg: Floats) -> list[RayPath]:
        """For depths that share a slowness, at each distance."""
        top_km, radius_km = self.mantle.water_depth_km, self.mantle.radius_km
        rays = [trace_rays(self.mantle, phase, max(z, top_km), distances_deg) for z in depths_km]
        # The slowness of a surface source lies halfway between those of P and pP, which makes
        # their delay right to second order in depth.
        surface = trace_rays(self.mantle, phase, top_km, distances_deg)
        middle_km = radius_km - (depths_km[0] + depths_km[-1]) / 4
        leaving = np.degrees(surface.slowness_s_deg) / middle_km
        arriving = rays[len(rays) // 2].slowness_s_km
        # Equation 1.16, over 4 pi density velocity^2, as energy crossing the two half-spaces.
        flux = _flux(self.source, phase, leaving) * _flux(self.receiver, phase, arriving)
        spread = np.array([np.sqrt(ray.focusing) / ray.source_radius_km for ray in rays])
        gains = M_PER_NM * spread / (4 * np.pi * surface.receiver_radius_km * np.sqrt(flux))
        times_s = np.where(np.isfinite(gains), [ray.time_s for ray in rays], np.nan)
        return [RayPath(*row) for row in zip(leaving, arriving, times_s.T, gains.T, strict=True)]

    def path_response(self, wave: Wave, ray: RayPath, omega: Floats) -> Complexes:
        """Attenuation and the receiver crust, for each component of `SEEN_ON`."""
        crust = receiver_response(self.receiver, wave, ray.receiver_slowness_s_km, omega)
        rows = [COMPONENTS.index(component) for component in SEEN_ON[wave]]
        return crust[rows] * t_star_operator(omega, self.t_star_s[phase_of(wave)])

    def depth_phase_s(self, depth_km: float) -> float:
        """The delay of vertical sS, which no depth phase exceeds."""
        return 2 * float(vertical_time_s(self.source, "S", 0.0, depth_km))

    def to_group(self) -> ResultGroup:
        return {
            "model": self.model.to_group(),
            "teleseismic": {
                "p_t_star_s": self.t_star_s["P"],
                "s_t_star_s": self.t_star_s["S"],
                "station_model": self.receiver.to_group(),
                "earth": self.mantle.to_group(),
            },
        }


def _flux(model: LayeredModel, phase: Phase, slowness_s_km: Floats) -> Floats:
    """What a wave of unit amplitude carries through the half-space; NaN if it cannot travel."""
    velocity = velocities_km_s(model, phase)[-1]
    eta = vertical_slowness_s_km(velocity, slowness_s_km)
    return model.density_g_cm3[-1] * velocity**2 * np.where(eta > 0, eta, np.nan)
