"""Surface-wave spectra of point sources that a moving front sets off (Alewine 1974, section 5.2).

A factor for directivity alone fails once a rupture changes depth, since excitation changes too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.greens.modes.far_field import spectra
from seishpc.methods.surface_waves.amplitudes import View
from seishpc.source.tensor import double_couple


@dataclass(frozen=True, eq=False)
class Chain:
    """Where the sources lie: the first is the hypocentre, and offsets follow the rupture."""

    strike_deg: float
    depths_km: Floats
    dips_deg: Floats
    offsets_km: Floats

    @property
    def runs_km(self) -> Floats:
        return self.offsets_km - self.offsets_km[0]

    @property
    def ranges_km(self) -> Floats:
        """Straight from the hypocentre."""
        return np.hypot(self.depths_km - self.depths_km[0], self.runs_km)


def pack(moments_nm: Floats, rakes_deg: Floats, azimuth_deg: float, speed_km_s: float) -> Floats:
    """The parameters of a rupture as one vector."""
    return np.concatenate([moments_nm, rakes_deg, [azimuth_deg, speed_km_s]])


def unpack(parameters: Floats) -> tuple[Floats, Floats, float, float]:
    moments_nm, rakes_deg = parameters[:-2].reshape(2, -1)
    return moments_nm, rakes_deg, float(parameters[-2]), float(parameters[-1])


@dataclass(frozen=True, eq=False)
class MovingSource:
    chain: Chain
    view: View  # of the chain's depths
    periods_s: Floats

    @cached_property
    def _unit_spectra(self) -> Complexes:
        """Per N m, shaped (rake 0 and 90, source, station, wave, period)."""
        chain, view, found = self.chain, self.view, []
        for at_depth, dip_deg in zip(view.strengths, chain.dips_deg, strict=True):
            tensors = [double_couple(chain.strike_deg, dip_deg, rake_deg) for rake_deg in (0, 90)]
            found.append([spectra(at_depth, view.projections, tensor) for tensor in tensors])
        return np.swapaxes(found, 0, 1)

    def amplitudes(self, parameters: Floats) -> Floats:
        """The amplitude spectrum in m/Hz, shaped (station, wave, period).

        It is ``|sum_j A_j exp(-i w tau_j)|`` (Alewine 1974, equation A4.1). A_j is the spectrum of
        source j, and ``tau_j = (R_j - R_0) / c + T_j`` its delay: from a path R_j in place of the
        hypocentre's R_0, at the phase velocity c, and from the time T_j at which the front arrives.
        """
        return np.abs(np.tensordot(unpack(parameters)[0], self._parts(parameters)[0], 1))

    def slopes(self, parameters: Floats) -> Floats:
        """Of `amplitudes`, with the parameter as a first axis."""
        moments_nm, _, _, speed_km_s = unpack(parameters)
        units, turned, lengthening_km = self._parts(parameters)
        moments_nm = moments_nm[:, None, None, None]
        parts, starts_s = moments_nm * units, self.chain.ranges_km / speed_km_s
        by_azimuth = -1j * (parts * lengthening_km).sum(axis=0) / self.view.phase_km_s
        by_speed = 1j * np.tensordot(starts_s / speed_km_s, parts, 1)
        by_front = np.array([by_azimuth, by_speed]) * 2 * np.pi / self.periods_s
        changes = [units, moments_nm * turned, by_front]
        return (np.concatenate(changes) * np.exp(-1j * np.angle(parts.sum(axis=0)))).real

    def _parts(self, parameters: Floats) -> tuple[Complexes, Complexes, Floats]:
        """Each source's spectrum per N m, its change with rake, and its path's with azimuth."""
        _, rakes_deg, azimuth_deg, speed_km_s = unpack(parameters)
        rakes, runs_km = np.radians(rakes_deg)[:, None, None, None], self.chain.runs_km[:, None]
        routes = self.view.routes
        angles = np.radians(routes.azimuths_deg - azimuth_deg)
        across_km = runs_km * np.sin(angles)
        paths_km = np.hypot(routes.distances_km - runs_km * np.cos(angles), across_km)
        delays_s = (paths_km - routes.distances_km)[..., None, None] / self.view.phase_km_s
        delays_s += (self.chain.ranges_km / speed_km_s)[:, None, None, None]
        along, up_dip = self._unit_spectra * np.exp(-2j * np.pi * delays_s / self.periods_s)
        per_degree = np.pi / 180
        return (
            np.cos(rakes) * along + np.sin(rakes) * up_dip,
            (np.cos(rakes) * up_dip - np.sin(rakes) * along) * per_degree,
            (-per_degree * across_km * routes.distances_km / paths_km)[..., None, None],
        )
