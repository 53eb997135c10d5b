"""P and S at 30 to 90 degrees: layers at the source, one ray through the mantle, a receiver crust.

Langston (1976), chapter 1. One slowness serves the direct wave and its surface reflections.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft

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
    source_response,
    velocities_km_s,
    vertical_slowness_s_km,
    vertical_time_s,
)
from seishpc.greens.teleseismic.ray_sum import ray_sum
from seishpc.groups import ResultGroup
from seishpc.signal.attenuation import t_star_operator
from seishpc.signal.damped import real_frequencies

WAVES: dict[Phase, tuple[Wave, ...]] = {"P": ("P",), "S": ("SV", "SH")}
SEEN_ON: dict[Wave, str] = {"P": "ZR", "SV": "ZR", "SH": "T"}
# Spectra are not damped, so the period leaves this long for echoes and the tail of t* to fade.
FADING_S = 200.0
_LAYERS_BELOW_SOURCE_KM = 50.0
# Depths this close share a slowness, which is then off by about 0.1% at most.
_SHARED_SLOWNESS_KM = 25.0


def functions_of(wave: Wave, component: str) -> list[int]:
    """Where the `SOURCES` of a wave stand among the ten functions."""
    return [TENSOR_FUNCTIONS.index(component + source) for source in SOURCES[wave]]


def source_weights(wave: Wave, azimuth_deg: float) -> Floats:
    """The share of each of `SOURCES` in each tensor element, shaped (element, source)."""
    component = SEEN_ON[wave][0]
    return tensor_weights(azimuth_deg)[COMPONENTS.index(component)][
        :, functions_of(wave, component)
    ]


def depth_groups(depths_km: Floats) -> list[slice]:
    """Runs of rising depths that share a slowness."""
    groups, first = [], 0
    while first < len(depths_km):
        end = int(np.searchsorted(depths_km, depths_km[first] + _SHARED_SLOWNESS_KM))
        groups.append(slice(first, end))
        first = end
    return groups


@dataclass(frozen=True, eq=False)
class Link:
    """The way from some depths to one distance."""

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

    def links(self, phase: Phase, depths_km: Floats, distances_deg: Floats) -> list[Link]:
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
        return [Link(*row) for row in zip(leaving, arriving, times_s.T, gains.T, strict=True)]

    def path_response(self, wave: Wave, link: Link, omega: Floats) -> Complexes:
        """Attenuation and the receiver crust, for each component of `SEEN_ON`."""
        crust = receiver_response(self.receiver, wave, link.receiver_slowness_s_km, omega)
        rows = [COMPONENTS.index(component) for component in SEEN_ON[wave]]
        return crust[rows] * t_star_operator(omega, self.t_star_s[phase_of(wave)])

    def echo_s(self, depth_km: float) -> float:
        """No reflection from the surface comes later than this after the direct wave."""
        return 2 * float(vertical_time_s(self.source, "S", 0.0, depth_km))

    def spectra(
        self, wave: Wave, link: Link, depths_km: Floats, omega: Floats, transfers: Complexes
    ) -> Complexes:
        """`source_response` in SI units."""
        p = link.source_slowness_s_km
        return source_response(self.source, wave, p, depths_km, omega, transfers, gains=link.gains)

    def traces(
        self,
        phase: Phase,
        depths_km: Floats,
        links: list[Link],
        starts_s: Floats,
        dt_s: float,
        samples: int,
        shaping: Callable[[Complexes], Complexes],
        extent_s: tuple[float, float],
        smallest_ray: float | None = None,
        dtype: DTypeLike = np.float64,
    ) -> Iterator[Floats]:
        """For each link, the ten functions shaped (depth, function, time).

        `shaping` multiplies the displacement for a step in moment, and is felt over `extent_s`
        about each arrival. `starts_s` is shaped (depth, link).
        """
        delays_s = np.transpose([link.times_s for link in links]) - starts_s
        end_s = max(samples * dt_s, delays_s.max() + self.echo_s(depths_km[-1]) + extent_s[1])
        span_s = end_s - min(delays_s.min() + extent_s[0], 0) + FADING_S
        frequencies = real_frequencies(span_s, dt_s)
        omega = np.append(frequencies.omega.real, np.pi / dt_s)
        # The shaping may be a ratio that has only a limit at zero frequency.
        filtered = shaping(np.maximum(omega, 1e-9).astype(complex)) / dt_s
        filtered[0] = filtered[0].real
        paired = np.result_type(dtype, np.complex64)
        for link, link_delays_s in zip(links, delays_s.T, strict=True):
            out = np.zeros((len(depths_km), len(TENSOR_FUNCTIONS), samples), dtype)
            for wave in WAVES[phase]:
                transfers = self.path_response(wave, link, omega) * filtered
                # Tiny values would only slow the transform down, as subnormal numbers.
                transfers[
                    np.abs(transfers) < np.finfo(dtype).eps * np.abs(transfers).max() / 99
                ] = 0
                model, p = self.source, link.source_slowness_s_km
                nodes = depths_km, omega, transfers, link_delays_s, link.gains
                if smallest_ray is None:
                    spectra = source_response(model, wave, p, *nodes, explosion=False, dtype=paired)
                else:
                    spectra = _from_rays(model, wave, p, *nodes, smallest_ray)
                _place(fft.irfft(spectra, 2 * frequencies.count)[..., :samples], wave, out)
            yield out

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


def _from_rays(
    model: LayeredModel,
    wave: Wave,
    p: float,
    depths_km: Floats,
    omega: Floats,
    transfers: Complexes,
    delays_s: Floats,
    gains: Floats,
    smallest: float,
) -> Complexes:
    """As `source_response` without the explosion."""
    sums = [ray_sum(model, wave, p, z, smallest=smallest).spectra(omega)[:3] for z in depths_km]
    turns = gains[:, None] * np.exp(-1j * delays_s[:, None] * omega)
    return (turns[:, None] * transfers)[:, :, None] * np.array(sums)[:, None]


def _place(traces: Floats, wave: Wave, out: Floats) -> None:
    """Put traces shaped (depth, component, source, time), which lack EX, among the functions."""
    for index, component in enumerate(SEEN_ON[wave]):
        rows = functions_of(wave, component)
        out[:, rows[:3]] = traces[:, index]
        # A plane wave has only three strains, so EX follows from DD and SS.
        if wave != "SH":
            np.matmul(np.array([0.5, 0, 1.5], out.dtype), traces[:, index], out=out[:, rows[3]])


def _flux(model: LayeredModel, phase: Phase, slowness_s_km: Floats) -> Floats:
    """What a wave of unit amplitude carries through the half-space; NaN if it cannot travel."""
    velocity = velocities_km_s(model, phase)[-1]
    eta = vertical_slowness_s_km(velocity, slowness_s_km)
    return model.density_g_cm3[-1] * velocity**2 * np.where(eta > 0, eta, np.nan)
