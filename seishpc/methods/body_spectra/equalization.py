"""The filters between the focal sphere and a station, one for each part of a body wave's path.

Teng (1966), equations 4.1 to 4.9 and 5.4. Multiplying by them predicts a spectrum; dividing by
them equalizes one to 1 km from the focus. Phases count from the ray's arrival, which takes the
place of equation 4.13.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from seishpc.arrays import Booleans, Complexes, Floats
from seishpc.earth.geodesy import KM_PER_DEGREE, paths_from_offset
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.earth.ray_curves import curve_of
from seishpc.earth.rays import Rays, trace_rays
from seishpc.earth.spherical import SphericalModel, Wave
from seishpc.greens import plane_wave
from seishpc.methods.body_spectra.phases import PHASES, Windows
from seishpc.methods.body_spectra.pulse_spectra import SmoothingBands
from seishpc.methods.body_spectra.reflections import core_reflection, surface_reflection
from seishpc.methods.body_spectra.shadow_filter import ShadowFilter, node_frequencies_hz
from seishpc.methods.body_spectra.t_star_shortcuts import Shortcut, shortcut_t_star_s
from seishpc.signal.attenuation import t_star_operator

# From this far before the edge of the core's shadow, wave theory replaces the ray's spreading.
NEAR_SHADOW_DEG = 15.0
_STEEPEST_SINE = 0.99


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


@dataclass(frozen=True, eq=False)
class BodyWavePaths:
    """The paths of a set of windows. Crusts and core are computed for a source at `depth_km`."""

    earth: SphericalModel
    depth_km: float
    windows: Windows
    frequencies: SmoothingBands
    crusts: Mapping[str, LayeredModel]  # by station
    source_crust: LayeredModel
    t_star_s: Mapping[str, float] = field(default_factory=dict)  # by wave, in place of the model's
    core_diffraction: bool = True
    shortcut: Shortcut | None = None  # for t*

    @cached_property
    def unperturbed(self) -> Mantle:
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
        """The size of reflection and diffraction by the core, shaped (window, frequency)."""
        factors = self._core(self.frequencies.samples_hz)
        return self.frequencies.smoothed(factors).reshape(len(factors), -1)

    def crustal(self, scenario: Scenario) -> Floats:
        """The gain of the station's crust and of the surface reflection, by (window, frequency)."""
        omega = 2 * np.pi * self.frequencies.samples_hz
        factors = np.ones((len(self.windows), len(self.frequencies.centres_hz)))
        for index in np.flatnonzero(self.windows.component != "").tolist():
            factors[index] = self.frequencies.smoothed(self._crust(index, scenario, omega))
        return factors

    def filters(self, hz: Floats) -> tuple[Complexes, Complexes]:
        """With their phases and unsmoothed: the crusts, and all the rest of each path."""
        omega, mantle = 2 * np.pi * hz, self.unperturbed
        crusts = [self._crust(index, Scenario(), omega) for index in range(len(self.windows))]
        loss = t_star_operator(omega, mantle.t_star_s[:, None])
        return np.array(crusts), mantle.spreading_per_km[:, None] * loss * self._core(hz)

    def mantle(self, depth_km: float, scenario: Scenario) -> Mantle:
        """Where a small move of the source loses a ray, its unperturbed path stands in."""
        found = self._mantle(depth_km, scenario)
        lost = np.isnan(found.takeoff_deg * found.spreading_per_km)
        for column in fields(Mantle)[:-1]:
            getattr(found, column.name)[lost] = getattr(self.unperturbed, column.name)[lost]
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
        # A realization changes the rock at the source, and the Q of all paths together.
        vp, vs, density = self.earth.at(depth_km)[:3]
        rock = scenario.perturb(LayeredModel(0, vp, vs, density))
        faster = {"P": rock.vp_km_s[0] / vp, "S": rock.vs_km_s[0] / vs}
        columns = np.full((5, len(windows)), np.nan)
        for name in np.unique(windows.phase).tolist():
            own, wave = windows.phase == name, PHASES[name].wave
            rays = trace_rays(self.earth, PHASES[name].rays, depth_km, distance_deg[own])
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
                self._t_star_s(name, depth_km, rays) * scenario.t_star_factor,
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

    def _t_star_s(self, name: str, depth_km: float, rays: Rays) -> Floats:
        phase = PHASES[name]
        if phase.wave in self.t_star_s:
            return np.where(rays.exists, self.t_star_s[phase.wave], np.nan)
        if self.shortcut:
            return shortcut_t_star_s(self.earth, phase.rays[0], depth_km, rays, self.shortcut)
        return rays.t_star_s

    def _crust(self, index: int, scenario: Scenario, omega: Floats) -> Complexes:
        """Each station's crust is perturbed on its own."""
        windows, p = self.windows, self.unperturbed.slowness_s_km[index]
        station, phase = windows.station[index], PHASES[windows.phase[index]]
        crust = scenario.independent(2 + list(self.crusts).index(station)).perturb(
            self.crusts[station]
        )
        response = plane_wave.receiver_response(
            crust, phase.motion, _admitted(p, crust, phase.wave), omega
        )["ZRT".index(windows.component[index])]
        if phase.leaves_upward:
            above = scenario.independent(1).perturb(self.source_crust)
            p = _admitted(p, above, phase.wave)
            response *= surface_reflection(above, phase.wave, p, omega)
        # SV that leaves toward larger take-off angles comes up moving toward the source.
        return -response if phase.motion == "SV" else response

    def _core(self, hz: Floats) -> Complexes:
        windows = self.windows
        ground_km = self.earth.radius_km - self.earth.water_depth_km
        factors = np.ones((len(windows), len(hz)), complex)
        for name in ("PcP", "ScS"):
            for index in np.flatnonzero((windows.phase == name) & (windows.component != "")):
                slowness_s_deg = np.radians(self.unperturbed.slowness_s_km[index] * ground_km)
                wave = PHASES[name].wave
                factors[index] = core_reflection(self.earth, wave, slowness_s_deg, 2 * np.pi * hz)
        for own, diffraction in self._diffraction:
            factors[own] = diffraction(hz)
        return factors

    @cached_property
    def _diffraction(self) -> list[tuple[Booleans, ShadowFilter]]:
        """For each phase near the shadow, its windows and their filter."""
        found, felt = [], self.near_shadow & self.core_diffraction
        for name in np.unique(self.windows.phase[felt]).tolist():
            own = felt & (self.windows.phase == name)
            hz = node_frequencies_hz(self.frequencies, PHASES[name], self.unperturbed.t_star_s[own])
            path = self.earth, PHASES[name], self.depth_km, self.windows.distance_deg[own]
            found.append((own, ShadowFilter.of(*path, hz)))
        return found


def _admitted(slowness_s_km: float, crust: LayeredModel, wave: Wave) -> float:
    return min(slowness_s_km, _STEEPEST_SINE / plane_wave.velocities_km_s(crust, wave)[-1])
