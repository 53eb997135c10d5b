"""The filters between the focal sphere and a station, one for each part of a body wave's path.

Teng (1966), equations 4.1 to 4.9 and 5.4. Multiplying by them predicts a spectrum; dividing by
them equalizes one to 1 km from the focus. Only amplitudes are kept.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Booleans, Floats
from seishpc.earth.geodesy import KM_PER_DEGREE, paths_from_offset
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.earth.ray_curves import curve_of
from seishpc.earth.rays import Rays, trace_rays
from seishpc.earth.spherical import SphericalModel, Wave
from seishpc.greens import plane_wave
from seishpc.greens.core import core_reflection, focusing_near_core
from seishpc.signal.pulse_spectra import Frequencies

# From this far before the edge of the core's shadow, wave theory replaces the ray's spreading.
NEAR_SHADOW_DEG = 15.0
_STEEPEST_SINE = 0.99


@dataclass(frozen=True)
class BodyPhase:
    rays: tuple[str, ...]  # the lit ray, then any diffracted one
    motion: plane_wave.Wave
    components: str  # on which it is measured, the best first

    @property
    def wave(self) -> Wave:
        return "P" if self.motion == "P" else "S"


PHASES = {
    "P": BodyPhase(("P", "Pdiff"), "P", "ZR"),
    "pP": BodyPhase(("pP", "pPdiff"), "P", "ZR"),
    "PcP": BodyPhase(("PcP",), "P", "ZR"),
    "SV": BodyPhase(("S",), "SV", "RZ"),
    "SH": BodyPhase(("S", "Sdiff"), "SH", "T"),
    "sS": BodyPhase(("sS", "sSdiff"), "SH", "T"),
    "ScS": BodyPhase(("ScS",), "SH", "T"),
}


@dataclass(frozen=True, eq=False)
class Windows:
    """Which wave was measured where: one entry for each spectrum."""

    station: Any
    phase: Any
    component: Any  # "" for amplitudes that are equalized already
    distance_deg: Floats
    azimuth_deg: Floats
    takeoff_deg: Floats  # NaN where it is to be traced

    def __len__(self) -> int:
        return len(self.station)

    def __getitem__(self, chosen: Any) -> "Windows":
        return Windows(*(getattr(self, column.name)[chosen] for column in fields(self)))

    @property
    def motions(self) -> Any:
        return np.array([PHASES[phase].motion for phase in self.phase])


@dataclass(frozen=True, eq=False)
class Mantle:
    """The part of each window's path that depends on the source's depth. NaN is no ray."""

    azimuth_deg: Floats
    takeoff_deg: Floats
    time_s: Floats
    slowness_s_km: Floats
    t_star_s: Floats
    spreading_per_km: Floats
    rock: Floats  # vp, vs and density at the source


def surface_reflection(crust: LayeredModel, slowness_s_km: float, omega: ArrayLike) -> Floats:
    """The size of the P wave that a layered crust sends back down, per incident P.

    A wave field in elastic layers may run backward in time, so the reflections follow from the
    surface motions of incident P and SV.
    """
    waves: tuple[plane_wave.Wave, ...] = ("P", "SV")
    (p_up, p_out), (s_up, s_out) = (
        plane_wave.receiver_response(crust, wave, slowness_s_km, omega)[:2] for wave in waves
    )
    return np.abs((s_out * p_up.conj() + s_up * p_out.conj()) / (s_out * p_up - s_up * p_out))


@dataclass(frozen=True, eq=False)
class Paths:
    """The paths of a set of windows. Crusts and core are computed for a source at `depth_km`."""

    earth: SphericalModel
    depth_km: float
    windows: Windows
    frequencies: Frequencies
    crusts: Mapping[str, LayeredModel]  # by station
    source_crust: LayeredModel
    t_star_s: Mapping[str, float] = field(default_factory=dict)  # by wave, in place of the model's
    core_diffraction: bool = True

    def rays(self, phase: str, depth_km: float, distances_deg: Floats) -> Rays:
        return trace_rays(self.earth, PHASES[phase].rays, depth_km, distances_deg)

    @cached_property
    def usual(self) -> Mantle:
        return self._mantle(self.depth_km, Scenario())

    @cached_property
    def near_shadow(self) -> Booleans:
        near = np.zeros(len(self.windows), bool)
        for name, phase in PHASES.items():
            if len(phase.rays) > 1 and (own := self.windows.phase == name).any():
                edge_deg = np.degrees(curve_of(self.earth, phase.rays[1], self.depth_km).range_rad)
                near |= own & (self.windows.distance_deg > edge_deg[0] - NEAR_SHADOW_DEG)
        return near & (self.windows.component != "")

    @cached_property
    def core(self) -> Floats:
        """Reflection and diffraction by the core, shaped (window, frequency)."""
        windows, hz = self.windows, self.frequencies.centres_hz
        factors = np.ones((len(windows), len(hz)))
        for name, phase in PHASES.items():
            reflects = name in ("PcP", "ScS")
            felt = windows.component != "" if reflects else self.near_shadow & self.core_diffraction
            if (own := felt & (windows.phase == name)).any():
                distances_deg = windows.distance_deg[own]
                rays = self.rays(name, self.depth_km, distances_deg)
                if reflects:
                    size = core_reflection(self.earth, phase.wave, rays.slowness_s_deg)
                    factors[own] = size[:, None]
                else:
                    focusing = focusing_near_core(
                        self.earth, phase.wave, self.depth_km, distances_deg, hz, name[0] in "ps"
                    )
                    factors[own] = np.sqrt(focusing / rays.focusing[:, None])
        return factors

    def crustal(self, scenario: Scenario) -> Floats:
        """The station's crust, and for pP the surface above the source: (window, frequency).

        Each station's crust is perturbed on its own.
        """
        windows, omega = self.windows, 2 * np.pi * self.frequencies.samples_hz
        factors = np.ones((len(windows), len(self.frequencies.centres_hz)))
        numbers = {station: number for number, station in enumerate(self.crusts, start=2)}
        above_source = _perturbed(self.source_crust, scenario, 1)
        for index in np.flatnonzero(windows.component != ""):
            station, phase = windows.station[index], PHASES[windows.phase[index]]
            crust = _perturbed(self.crusts[station], scenario, numbers[station])
            p = self.usual.slowness_s_km[index]
            response = plane_wave.receiver_response(
                crust, phase.motion, _admitted(p, crust, phase.wave), omega
            )["ZRT".index(windows.component[index])]
            if windows.phase[index] == "pP":
                response *= surface_reflection(above_source, _admitted(p, above_source, "P"), omega)
            factors[index] = self.frequencies.smoothed(response)
        return factors

    def mantle(self, depth_km: float, scenario: Scenario) -> Mantle:
        """Where a small move of the source loses a ray, its usual path stands in."""
        found = self._mantle(depth_km, scenario)
        lost = np.isnan(found.takeoff_deg * found.spreading_per_km)
        for column in fields(Mantle)[:-1]:
            getattr(found, column.name)[lost] = getattr(self.usual, column.name)[lost]
        return found

    def attenuation(self, mantle: Mantle) -> Floats:
        """Teng (1966), equation 3.53, shaped (window, frequency)."""
        return np.exp(-np.pi * np.outer(mantle.t_star_s, self.frequencies.centres_hz))

    def transfer(self, mantle: Mantle, crustal: Floats) -> Floats:
        """The whole path: the ground's amplitude over that at 1 km from the focus."""
        return mantle.spreading_per_km[:, None] * self.attenuation(mantle) * crustal * self.core

    def _mantle(self, depth_km: float, scenario: Scenario) -> Mantle:
        windows = self.windows
        moved = np.isfinite(windows.distance_deg * windows.azimuth_deg)
        distance_km, azimuth_deg = paths_from_offset(
            windows.distance_deg * KM_PER_DEGREE,
            windows.azimuth_deg,
            scenario.north_km,
            scenario.east_km,
        )
        distance_deg = np.where(moved, distance_km / KM_PER_DEGREE, windows.distance_deg)
        # The draw's earth changes the rock at the source, and the Q of all paths together.
        vp, vs, density = self.earth.at(depth_km)[:3]
        rock = scenario.earth(LayeredModel(0, vp, vs, density, 1e3, 1e3))
        faster = {"P": rock.vp_km_s[0] / vp, "S": rock.vs_km_s[0] / vs}
        columns = np.full((5, len(windows)), np.nan)
        for name in np.unique(windows.phase).tolist():
            own, wave = windows.phase == name, PHASES[name].wave
            rays = self.rays(name, depth_km, distance_deg[own])
            crusts = [self.crusts[station] for station in windows.station[own]]
            receiver: Any = np.transpose(
                [(plane_wave.velocities_km_s(c, wave)[-1], c.density_g_cm3[-1]) for c in crusts]
            )
            sine = np.minimum(np.sin(np.radians(rays.takeoff_deg)) * faster[wave], 1)
            steep_deg = np.degrees(np.arcsin(sine))
            columns[:, own] = (
                np.where(rays.takeoff_deg > 90, 180 - steep_deg, steep_deg),
                rays.time_s,
                rays.slowness_s_km,
                (0 * rays.t_star_s + self.t_star_s.get(wave, rays.t_star_s)) * 1e3 / rock.qp[0],
                rays.spreading_per_km(receiver=tuple(receiver)) * faster[wave] ** 1.5,
            )
        columns[0] = np.where(np.isnan(windows.takeoff_deg), columns[0], windows.takeoff_deg)
        columns[3:, windows.component == ""] = [[0], [1]]
        takeoff_deg, time_s, slowness, t_star_s, spreading = columns
        return Mantle(
            np.where(moved, azimuth_deg, windows.azimuth_deg),
            takeoff_deg,
            time_s,
            slowness,
            t_star_s,
            spreading,
            np.array([rock.vp_km_s[0], rock.vs_km_s[0], density]),
        )


def _admitted(slowness_s_km: float, crust: LayeredModel, wave: Wave) -> float:
    return min(slowness_s_km, _STEEPEST_SINE / plane_wave.velocities_km_s(crust, wave)[-1])


def _perturbed(crust: LayeredModel, scenario: Scenario, number: int) -> LayeredModel:
    if scenario.perturbation is None:
        return crust
    return replace(scenario.perturbation, seed=scenario.perturbation.seed + number).apply(crust)
