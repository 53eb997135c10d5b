"""The twelve P head waves on the Moho (French 1970): their delays and amplitudes.

A name lists the legs: 1 is the crust, 2 the mantle, and up or down the way out of the source.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.greens.functions import M_PER_NM
from seishpc.methods.head_waves.crust import Crust
from seishpc.source.radiation import ray_and_motion

_SOURCE_LEGS = ("down P1", "down S1", "up P1P1", "up S1P1", "up P1S1", "up S1S1")
PHASES = tuple(f"{legs}P2{last}" for last in ("P1", "S1") for legs in _SOURCE_LEGS)
SHORT_NAMES = {"down P1P2P1": "Pn", "up P1P1P2P1": "pPn", "up S1P1P2P1": "sPn"}
LABELS = tuple(SHORT_NAMES.get(name, name) for name in PHASES)

# For each phase: whether it leaves upward, and its wave (0 P, 1 S) as it leaves the source, as it
# reaches the Moho, and under the station.
_UPWARD = np.array([name.startswith("up") for name in PHASES])
_LEAVES, _DESCENDS, _ARRIVES = np.array(
    [[legs[at] == "S" for at in (0, -6, -2)] for _, legs in map(str.split, PHASES)], int
).T
_SENSE = np.where(_UPWARD, 1, -1)


@dataclass(frozen=True, eq=False)
class HeadWaves:
    """Each side has its own crust and its own mantle. Depths count from the top of its model."""

    source: Crust
    station: Crust
    # Imitates French's Table 6, whose phases with one conversion at the Moho are too large.
    conversion_gain: float = 1.0

    def under(self, scenario: Scenario) -> "HeadWaves":
        """A crust that the scenario would leave without head waves is kept as it is."""
        source = _perturbed(self.source, scenario)
        if self.station is self.source or scenario.perturbation is None:
            station = source if self.station is self.source else self.station
            return replace(self, source=source, station=station)
        other = replace(scenario.perturbation, seed=scenario.perturbation.seed + 1)
        station = _perturbed(self.station, Scenario(perturbation=other))
        return replace(self, source=source, station=station)

    def delays_s(
        self,
        depth_km: ArrayLike,
        source_moho_km: ArrayLike | None = None,
        station_moho_km: ArrayLike | None = None,
    ) -> Floats:
        """Behind Pn, shaped (..., phase). A Moho that is given stretches the lowest layer."""
        source, station = self.source, self.station
        intercepts_s = _along_paths(
            source.intercept_s(depth_km),
            source.intercept_s(source.moho_km if source_moho_km is None else source_moho_km),
            station.intercept_s(station.moho_km if station_moho_km is None else station_moho_km),
        )
        return intercepts_s - intercepts_s[..., :1]

    def slopes_s_km(self, depth_km: float, source_moho_km: float, station_moho_km: float) -> Floats:
        """The derivatives of the delays by these three, shaped (phase, 3)."""
        crusts = self.source, self.source, self.station
        places_km = depth_km, source_moho_km, station_moho_km
        rates = [c.vertical_s_km[c.layer_at(z)] for c, z in zip(crusts, places_km, strict=True)]
        slopes = _along_paths(*(np.eye(3)[..., None] * np.array(rates)[:, None])).T
        return slopes - slopes[0]

    def pn_time_s(self, depth_km: float, distances_km: ArrayLike) -> Floats:
        """Half of the way runs in each side's mantle."""
        source, station = self.source, self.station
        down_s = source.intercept_s(source.moho_km) - source.intercept_s(depth_km)
        slowness = (source.slowness_s_km + station.slowness_s_km) / 2
        return (
            np.multiply(distances_km, slowness) + (down_s + station.intercept_s(station.moho_km))[0]
        )

    def critical_km(self, depth_km: float) -> Floats:
        """The distance beyond which each phase exists."""
        source, station = self.source, self.station
        return _along_paths(
            source.offset_km(depth_km),
            source.offset_km(source.moho_km),
            station.offset_km(station.moho_km),
        )

    def radiation(self, depth_km: float, matrix: Floats, azimuth_deg: ArrayLike) -> Floats:
        """P or SV along each phase's ray, shaped (..., phase).

        `matrix` is the moment tensor, north-east-down. A single couple is slip times normal.
        """
        sine = self.source.slowness_s_km * self._source_speeds(depth_km)[_LEAVES]
        takeoff_deg = np.degrees(np.where(_UPWARD, np.pi - np.arcsin(sine), np.arcsin(sine)))
        waves = np.array(["P", "SV"])[_LEAVES]
        ray, motion = ray_and_motion(waves, np.asarray(azimuth_deg)[..., None], takeoff_deg)
        return ((motion @ matrix) * ray).sum(axis=-1)

    def ratios(self, depth_km: float, distances_km: ArrayLike = np.inf) -> Floats:
        """Amplitudes over that of Pn, shaped (..., Z and R, phase), for equal P and S radiation.

        This is French's Table 6. At a finite distance, phases that do not exist yet are 0.
        """
        at_source = self._source_side(depth_km) / np.sqrt(self._source_vertical(depth_km))[_LEAVES]
        ratios = at_source * _station_side(self.station)
        ratios = ratios / ratios[:, :1]
        if np.all(np.isinf(distances_km)):
            return ratios
        spreading = self._spreading(depth_km, distances_km)
        return ratios * (spreading / spreading[..., :1])[..., None, :]

    def amplitudes_m(
        self, depth_km: float, matrix_nm: Floats, distances_km: ArrayLike, azimuth_deg: ArrayLike
    ) -> Floats:
        """The steps in displacement that a step in moment gives, shaped (..., Z and R, phase).

        The leading term of the branch-line integral (Aki and Richards 2002, section 6.2): a head
        wave has the shape of the moment, where a direct wave has that of the moment rate.
        """
        source, layer = self.source, self.source.layer_at(depth_km)
        density = source.model.density_g_cm3[source.layers[layer]]
        flux = self._source_speeds(depth_km) ** 2 * np.sqrt(
            density * self._source_vertical(depth_km)
        )
        leaving = self.radiation(depth_km, matrix_nm, azimuth_deg) / (4 * np.pi * flux[_LEAVES])
        slowness = np.sqrt(source.slowness_s_km * self.station.slowness_s_km)
        along = slowness / 2 * self._source_side(depth_km) * self._spreading(depth_km, distances_km)
        along = along * np.where(_DESCENDS != _ARRIVES, self.conversion_gain, 1)
        return M_PER_NM * (leaving * along)[..., None, :] * _station_side(self.station)

    def _source_speeds(self, depth_km: float) -> Floats:
        return self.source.speeds_km_s[self.source.layer_at(depth_km)]

    def _source_vertical(self, depth_km: float) -> Floats:
        return self.source.vertical_s_km[self.source.layer_at(depth_km)]

    def _spreading(self, depth_km: float, distances_km: ArrayLike) -> Floats:
        distances = np.asarray(distances_km, float)[..., None]
        run_km = distances - self.critical_km(depth_km)
        return np.where(run_km > 0, run_km, np.inf) ** -1.5 / np.sqrt(distances)

    def _source_side(self, depth_km: float) -> Floats:
        """From the source into the mantle, for waves of unit energy flux."""
        crust, layer = self.source, self.source.layer_at(depth_km)
        passing = _transmissions(crust)
        above, below = passing[:layer].prod(axis=0), passing[layer:].prod(axis=0)
        same, converted, _ = _free_surface(crust)
        surface = np.array([[same, converted], [-converted, same]])
        detour = above[_LEAVES] * surface[_LEAVES, _DESCENDS] * above[_DESCENDS]
        return np.where(_UPWARD, detour, 1) * below[_DESCENDS]


def reflector_depth_km(crust: Crust, distance_km: float, delay_s: float) -> float:
    """How far below the Moho a reflector would have to lie to give a delay behind Pn.

    For a source at the surface. Unlike a head wave's, this delay shrinks with distance.
    """
    slowness = crust.slowness_s_km * np.sin(np.linspace(np.pi / 2, 0.1, 2000))[1:, None]
    legs_km = 2 * crust.model.thickness_km[crust.layers]
    vertical = np.sqrt(crust.speeds_km_s[:, 0] ** -2 - slowness**2)
    mantle, slowness = np.sqrt(crust.slowness_s_km**2 - slowness**2)[:, 0], slowness[:, 0]
    below_km = (distance_km / slowness - (1 / vertical) @ legs_km) * mantle / 2
    times_s = slowness * distance_km + vertical @ legs_km + 2 * below_km * mantle
    delays_s = times_s - HeadWaves(crust, crust).pn_time_s(crust.ground_km, distance_km)
    return float(
        np.interp(delay_s, delays_s, below_km, right=np.nan) if below_km[0] > 0 else np.nan
    )


def _perturbed(crust: Crust, scenario: Scenario) -> Crust:
    model = scenario.perturb(crust.model)
    # A drawn error may bring the mantle below 7.5 km/s, so the unperturbed model names it.
    swap = scenario.perturbation and scenario.perturbation.replacement
    mantle = Crust.of(swap[1]).mantle if swap and swap[0] is crust.model else crust.mantle
    return changed if (changed := Crust(model, mantle)).has_head_waves else crust


def _along_paths(to_source: Floats, to_moho: Floats, to_station_moho: Floats) -> Floats:
    """Add up, for each phase, quantities that are summed from the ground down for each wave."""
    return (
        _SENSE * to_source[..., _LEAVES] + to_moho[..., _DESCENDS] + to_station_moho[..., _ARRIVES]
    )


def _transmissions(crust: Crust) -> Floats:
    """Through the base of each crustal layer, shaped (layer, wave), for unit energy flux.

    Aki and Richards (2002), equations 5.38 to 5.40. At the Moho both waves pass into grazing P,
    whose vanishing vertical slowness is left out of the flux.
    """
    model, p = crust.model, crust.slowness_s_km
    media = np.append(crust.layers, crust.mantle)
    density, vs = model.density_g_cm3[media], model.vs_km_s[media]
    eta_p, eta_s = np.append(crust.vertical_s_km[:, 0], 0), np.sqrt(vs**-2 - p**2)
    d = 2 * np.diff(density * vs**2)
    a, b, c = np.diff(density) - d * p**2, density[1:] - d * p**2, density[:-1] + d * p**2
    e, f = b * eta_p[:-1] + c * eta_p[1:], b * eta_s[:-1] + c * eta_s[1:]
    g, h = a - d * eta_p[:-1] * eta_s[1:], a - d * eta_p[1:] * eta_s[:-1]
    common = 2 * np.sqrt(density[:-1] * density[1:]) / (e * f + g * h * p**2)
    onward = np.column_stack([f * np.sqrt(eta_p[1:]), e * np.sqrt(eta_s[1:])])
    onward[-1] = f[-1], -p * g[-1]
    return common[:, None] * onward * np.sqrt(crust.vertical_s_km)


def _free_surface(crust: Crust) -> tuple[float, float, Floats]:
    """P to P, P to S, and the motion shaped (Z and R, wave), for waves of unit energy flux."""
    p, (eta_p, eta_s), vs = crust.slowness_s_km, crust.vertical_s_km[0], crust.speeds_km_s[0, 1]
    g, cross = vs**-2 - 2 * p**2, 4 * p**2 * eta_p * eta_s
    rayleigh, density = g**2 + cross, crust.model.density_g_cm3[crust.layers[0]]
    motion = np.array([[g, -2 * p * eta_p], [2 * p * eta_s, g]]) * np.sqrt([eta_p, eta_s])
    return (
        (cross - g**2) / rayleigh,
        4 * p * g * np.sqrt(eta_p * eta_s) / rayleigh,
        2 * motion / (vs**2 * rayleigh * np.sqrt(density)),
    )


def _station_side(crust: Crust) -> Floats:
    """From the mantle to the motion of the ground, shaped (Z and R, phase)."""
    return (_free_surface(crust)[2] * _transmissions(crust).prod(axis=0))[:, _ARRIVES]
