"""The twelve P head waves on the Moho (French 1970): their delays and amplitudes.

A name lists the legs: 1 is the crust, 2 the mantle, and up or down the way out of the source.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.greens.functions import M_PER_NM
from seishpc.greens.interfaces import DOWN, UP, Medium, scattering, surface_motion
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
_P_DOWN, _S_DOWN = (DOWN, 0), (DOWN, 1)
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
        if self.station is self.source:
            return replace(self, source=source, station=source)
        station = _perturbed(self.station, scenario.independent(1))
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
        depths_km = depth_km, source_moho_km, station_moho_km
        rates = [c.vertical_s_km[c.layer_at(z)] for c, z in zip(crusts, depths_km, strict=True)]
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
        crust = self.source
        sine = crust.slowness_s_km * crust.velocities_km_s[crust.layer_at(depth_km), _LEAVES]
        takeoff_deg = np.degrees(np.where(_UPWARD, np.pi - np.arcsin(sine), np.arcsin(sine)))
        waves = np.array(["P", "SV"])[_LEAVES]
        ray, motion = ray_and_motion(waves, np.asarray(azimuth_deg)[..., None], takeoff_deg)
        return ((motion @ matrix) * ray).sum(axis=-1)

    def amplitudes_m(
        self, depth_km: float, matrix_nm: Floats, distances_km: ArrayLike, azimuth_deg: ArrayLike
    ) -> Floats:
        """The steps in displacement that a step in moment gives.

        Parameters
        ----------
        depth_km : float
            Depth of the source in km, within the crust.
        matrix_nm : ndarray
            The 3 by 3 moment tensor in N m, north-east-down.
        distances_km, azimuth_deg : array_like
            Of the stations, in km and in degrees clockwise from north.

        Returns
        -------
        ndarray
            In m, shaped (..., Z and R, phase); 0 within a phase's critical distance.

        Notes
        -----
        The leading term of the branch-line integral (Aki and Richards 2002, section 6.2) falls as
        ``r**-0.5 * L**-1.5``, for the distance r and the path L along the Moho. A head wave has the
        shape of the moment, where a direct wave has that of the moment rate.
        """
        source, layer = self.source, self.source.layer_at(depth_km)
        flux = source.velocities_km_s[layer] ** 2 * _root_flux(source)[layer]
        leaving = self.radiation(depth_km, matrix_nm, azimuth_deg) / (4 * np.pi * flux[_LEAVES])
        slowness = np.sqrt(source.slowness_s_km * self.station.slowness_s_km)
        along = slowness / 2 * self._source_side(depth_km) * self._spreading(depth_km, distances_km)
        along = along * np.where(_DESCENDS != _ARRIVES, self.conversion_gain, 1)
        return M_PER_NM * (leaving * along)[..., None, :] * _station_side(self.station)

    def _spreading(self, depth_km: float, distances_km: ArrayLike) -> Floats:
        distances = np.asarray(distances_km, float)[..., None]
        run_km = distances - self.critical_km(depth_km)
        return np.where(run_km > 0, run_km, np.inf) ** -1.5 / np.sqrt(distances)

    def _source_side(self, depth_km: float) -> Floats:
        """From the source into the mantle, for waves of unit energy flux."""
        crust, layer = self.source, self.source.layer_at(depth_km)
        passing = _transmissions(crust)
        above, below = passing[:layer].prod(axis=0), passing[layer:].prod(axis=0)
        waves = scattering(None, Medium.of(crust.model, crust.layers[0]), crust.slowness_s_km)
        flux = _root_flux(crust)[0]
        surface = np.real([list(waves[UP, k].values()) for k in (0, 1)]) * flux / flux[:, None]
        detour = above[_LEAVES] * surface[_LEAVES, _DESCENDS] * above[_DESCENDS]
        return np.where(_UPWARD, detour, 1) * below[_DESCENDS]


def reflector_depth_km(crust: Crust, distance_km: float, delay_s: float) -> float:
    """How far below the Moho a reflector would have to lie to give a delay behind Pn.

    For a source at the surface. Unlike a head wave's, this delay shrinks with distance.
    """
    slowness = crust.slowness_s_km * np.sin(np.linspace(np.pi / 2, 0.1, 2000))[1:, None]
    legs_km = 2 * crust.model.thickness_km[crust.layers]
    vertical = np.sqrt(crust.velocities_km_s[:, 0] ** -2 - slowness**2)
    mantle, slowness = np.sqrt(crust.slowness_s_km**2 - slowness**2)[:, 0], slowness[:, 0]
    below_km = (distance_km / slowness - (1 / vertical) @ legs_km) * mantle / 2
    times_s = slowness * distance_km + vertical @ legs_km + 2 * below_km * mantle
    delays_s = times_s - HeadWaves(crust, crust).pn_time_s(crust.ground_km, distance_km)
    return float(
        np.interp(delay_s, delays_s, below_km, right=np.nan) if below_km[0] > 0 else np.nan
    )


def _perturbed(crust: Crust, scenario: Scenario) -> Crust:
    model = scenario.perturb(crust.model)
    # A drawn error may bring the mantle below `MANTLE_VP_KM_S`, so the unperturbed model names it.
    swap = scenario.perturbation and scenario.perturbation.replacement
    mantle = Crust.of(swap[1]).mantle if swap and swap[0] is crust.model else crust.mantle
    return changed if (changed := Crust(model, mantle)).has_head_waves else crust


def _along_paths(to_source: Floats, to_moho: Floats, to_station_moho: Floats) -> Floats:
    """Add up, for each phase, quantities that are summed from the ground down for each wave."""
    return (
        _SENSE * to_source[..., _LEAVES] + to_moho[..., _DESCENDS] + to_station_moho[..., _ARRIVES]
    )


def _root_flux(crust: Crust) -> Floats:
    """Turns a potential into the root of its vertical energy flux, shaped (layer, wave)."""
    return np.sqrt(crust.model.density_g_cm3[crust.layers, None] * crust.vertical_s_km)


def _transmissions(crust: Crust) -> Floats:
    """Down through the base of each crustal layer, shaped (layer, wave), for unit energy flux.

    At the Moho both waves pass into grazing P, whose flux omits its zero vertical slowness.
    """
    media = [Medium.of(crust.model, layer) for layer in (*crust.layers, crust.mantle)]
    rows = []
    for above, below in pairwise(media):
        waves = scattering(above, below, crust.slowness_s_km)
        rows.append(
            [waves[_P_DOWN][_P_DOWN], waves[_S_DOWN][_P_DOWN if below is media[-1] else _S_DOWN]]
        )
    flux, mantle = _root_flux(crust), np.sqrt(media[-1].density_g_cm3)
    return np.real(rows) * np.vstack([flux[1:], [mantle, mantle]]) / flux


def _station_side(crust: Crust) -> Floats:
    """From the mantle to the motion of the ground, shaped (Z and R, phase)."""
    top = Medium.of(crust.model, crust.layers[0])
    radial, down = np.real([surface_motion(top, (UP, k), crust.slowness_s_km) for k in (0, 1)]).T
    # By reciprocity, waves of unit energy flux pass up as they pass down; SV changes its sign.
    upward = _transmissions(crust).prod(axis=0) * [1, -1] / _root_flux(crust)[0]
    return (np.array([down, -radial]) * upward)[:, _ARRIVES]
