"""What happens to surface waves between the source and the stations, and how to undo it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.geodesy import EARTH_RADIUS_KM, paths_from_offset
from seishpc.earth.layered import LayeredModel
from seishpc.greens.modes.far_field import REFERENCE_SPREAD_KM, ground_amplitude
from seishpc.greens.modes.solver import Modes, Wave, find_modes

Region = Literal["land", "ocean"]
REGIONS: tuple[Region, ...] = ("land", "ocean")
# By (quantity, wave, region): rows of periods in s, rising, and of values. The quantities are
# "group_km_s", and "attenuation_per_km" or "q".
Curves = Mapping[tuple[str, Wave, Region], Floats]
# The fraction of the attenuation and of the crustal correction that is uncertain (Alewine 1974).
_UNCERTAINTY = 0.25


@dataclass(frozen=True, eq=False)
class Corrections:
    """Factors that reduce amplitudes to the reference distance, shaped (station, wave, period)."""

    spreading: Floats
    attenuation: Floats
    crust: Floats

    @property
    def total(self) -> Floats:
        return self.spreading * self.attenuation * self.crust

    @property
    def relative_error(self) -> Floats:
        return np.hypot(self.attenuation**_UNCERTAINTY - 1, _UNCERTAINTY * (self.crust - 1))


@dataclass(frozen=True, eq=False)
class Routes:
    """The paths to all stations. What `curves` leave open is as in the source's model."""

    waves: tuple[Wave, ...]
    distances_km: Floats
    azimuths_deg: Floats
    ocean_fractions: Floats
    curves: Curves = field(default_factory=dict)

    def from_offset(self, north_km: float, east_km: float) -> "Routes":
        moved = paths_from_offset(self.distances_km, self.azimuths_deg, north_km, east_km)
        return replace(self, distances_km=moved[0], azimuths_deg=moved[1])

    def group_times_s(self, modes: Sequence[Modes]) -> Floats:
        """Shaped (station, wave, period), as are all results here. `modes` has one per wave."""
        slowness = [
            [1 / self._curve("group_km_s", wave, region, own) for region in REGIONS]
            for wave, own in zip(self.waves, modes, strict=True)
        ]
        return self._along_paths(np.array(slowness))

    def corrections(self, modes: Sequence[Modes], site_gains: Floats) -> Corrections:
        """Alewine (1974), equations 5.6, 5.8 and 5.9.

        `site_gains` holds the `crust_gains` at each station, or NaN for the source's own crust.
        """
        rates = [
            [self._attenuation_per_km(wave, region, own) for region in REGIONS]
            for wave, own in zip(self.waves, modes, strict=True)
        ]
        at_source = np.array([_gain(m, wave) for wave, m in zip(self.waves, modes, strict=True)])
        crust = np.where(np.isnan(site_gains), 1.0, at_source / site_gains)
        spreading = spreading_factor(self.distances_km)[:, None, None] * np.ones_like(crust)
        return Corrections(spreading, np.exp(self._along_paths(np.array(rates))), crust)

    def _along_paths(self, per_km: Floats) -> Floats:
        fractions = np.stack([1 - self.ocean_fractions, self.ocean_fractions], axis=1)
        return np.einsum("sr,wrp->swp", fractions * self.distances_km[:, None], per_km)

    def _attenuation_per_km(self, wave: Wave, region: Region, modes: Modes) -> Floats:
        if ("q", wave, region) not in self.curves:
            return self._curve("attenuation_per_km", wave, region, modes)
        q, group_km_s = (self._curve(name, wave, region, modes) for name in ("q", "group_km_s"))
        return np.pi / (modes.periods_s * group_km_s * q)

    def _curve(self, quantity: str, wave: Wave, region: Region, modes: Modes) -> Floats:
        if (curve := self.curves.get((quantity, wave, region))) is None:
            return getattr(modes, quantity)[0]
        return np.interp(np.log(modes.periods_s), np.log(curve[0]), curve[1])


def spreading_factor(distance_km: Floats) -> Floats:
    spread_km = EARTH_RADIUS_KM * np.abs(np.sin(distance_km / EARTH_RADIUS_KM))
    return np.sqrt(spread_km / REFERENCE_SPREAD_KM)


def crust_gains(crust: LayeredModel, waves: Sequence[Wave], periods_s: Floats) -> Floats:
    """The motion of the ground or sea floor for a unit flux of energy, shaped (wave, period)."""
    return np.array([_gain(find_modes(crust, wave, periods_s), wave) for wave in waves])


def _gain(modes: Modes, wave: Wave) -> Floats:
    return ground_amplitude(modes, wave)[0] / np.sqrt(modes.flux_km_s[0])
