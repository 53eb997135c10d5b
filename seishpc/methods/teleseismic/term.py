"""Windows of teleseismic P on the vertical and SH on the transverse component."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.geodesy import KM_PER_DEGREE, paths_from_offset
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.greens.plane_wave import Wave, phase_of, source_response
from seishpc.greens.teleseismic.response import (
    RayPath,
    TeleseismicEarth,
    depth_groups,
    source_weights,
)
from seishpc.search.waveforms.term import WaveformTerm
from seishpc.search.waveforms.windows import Window
from seishpc.signal.damped import ComplexFrequencies, real_frequencies
from seishpc.source.time_function import triangle
from seishpc.tasks import Mapper

# How long a window's filter and the layers ring, in its longest periods and at least in s.
_RINGING_PERIODS, _RINGING_S = 2.5, 120.0
DEPTH_PHASE_S_PER_KM = 0.28  # of pP, for each km of depth


def wave_of(window: Window) -> Wave:
    return "SH" if window.components == "T" else "P"


@dataclass(frozen=True, eq=False)
class WindowPath:
    """All that lies between the source's layers and one window."""

    wave: Wave
    ray: RayPath
    azimuth_deg: float
    weights: Floats  # as from `source_weights`
    frequencies: ComplexFrequencies
    transfer: Complexes  # t*, receiver crust and filter

    def spectra(self, model: LayeredModel, depths_km: Floats) -> Complexes:
        """In SI units, shaped (depth, source, frequency)."""
        way = model, self.wave, self.ray.source_slowness_s_km, depths_km
        omega, gains = self.frequencies.omega.real, self.ray.gains
        return source_response(*way, omega, self.transfer[None], gains=gains)[:, 0]


@dataclass(frozen=True, eq=False)
class TeleseismicResponse:
    """For each window. Spectra are shaped (source, frequency) and timed from the direct wave."""

    spectra: tuple[Complexes, ...]
    paths: list[WindowPath]
    depth: int  # its index in the paths


@dataclass(frozen=True, eq=False)
class TeleseismicTerm(WaveformTerm[TeleseismicResponse]):
    """The direct wave of every trial depth is aligned with the window's `pick_s`.

    So depth comes from the surface reflections, and not from an origin time.
    """

    has_steep_rays = True

    earth: TeleseismicEarth

    def paths(
        self, earth: TeleseismicEarth, depths_km: Floats, scenario: Scenario
    ) -> list[WindowPath]:
        """For each window, from depths that share a slowness."""
        distances_km, azimuths_deg = paths_from_offset(
            np.array([sensor.distance_km for sensor in self.sensors]),
            np.array([sensor.azimuth_deg for sensor in self.sensors]),
            scenario.north_km,
            scenario.east_km,
        )
        ray_paths = {
            phase: earth.ray_paths(phase, depths_km, distances_km / KM_PER_DEGREE)
            for phase in {phase_of(wave_of(window)) for window in self.windows}
        }
        earths = [self._on_path(earth, scenario, name) for name in self.stations]
        paths, latest_s = [], earth.depth_phase_s(earth.deepest_km)
        for window in self.windows:
            wave, band = wave_of(window), window.band
            ray = ray_paths[phase_of(wave)][window.station]
            if np.isnan(ray.times_s).any():
                # A move of the epicentre has taken the station just into the core's shadow.
                at_rest_deg = np.array([self.sensors[window.station].distance_km / KM_PER_DEGREE])
                (ray,) = earth.ray_paths(phase_of(wave), depths_km, at_rest_deg)
            span_s = window.dt_s * (window.samples + 2 * window.lags) + latest_s
            span_s += max(_RINGING_PERIODS / band.low_hz, _RINGING_S)
            frequencies = real_frequencies(span_s, 2 * window.dt_s).up_to(band.highest_hz)
            omega = frequencies.omega.real
            transfer = earths[window.station].path_response(wave, ray, omega)[0] * band(omega)
            azimuth_deg = azimuths_deg[window.station]
            weights = source_weights(wave, azimuth_deg)
            paths.append(WindowPath(wave, ray, azimuth_deg, weights, frequencies, transfer))
        return paths

    def _on_path(self, earth: TeleseismicEarth, scenario: Scenario, name: str) -> TeleseismicEarth:
        """With the t* of one station's path. It goes by the name, so that all bands agree."""
        common = scenario.perturbation
        if common is None or not common.path_share:
            return earth
        own = Scenario(perturbation=replace(common, path=1 + zlib.crc32(name.encode())))
        factor = own.t_star_factor
        return replace(earth, t_star_s={k: t * factor for k, t in self.earth.t_star_s.items()})

    def responses(
        self, depths_km: Floats, scenario: Scenario, mapper: Mapper
    ) -> list[TeleseismicResponse]:
        # This takes less time than sending the spectra between ranks would.
        earth, responses = self.earth.in_scenario(scenario), []
        for group in depth_groups(depths_km):
            paths = self.paths(earth, depths_km[group], scenario)
            spectra = [path.spectra(earth.source, depths_km[group]) for path in paths]
            responses += [
                TeleseismicResponse(own, paths, depth)
                for depth, own in enumerate(zip(*spectra, strict=True))
            ]
        return responses

    def window_greens(
        self, response: TeleseismicResponse, duration_s: float, stride: int = 1
    ) -> list[tuple[Floats, float]]:
        pulses = {
            f: triangle(f.omega, duration_s) * np.exp(-0.5j * f.omega * duration_s)
            for f in {path.frequencies for path in response.paths}
        }
        greens: list[tuple[Floats, float]] = []
        for window, path, spectra in zip(
            self.windows, response.paths, response.spectra, strict=True
        ):
            assert window.pick_s is not None
            traces = path.frequencies.to_time(
                spectra * pulses[path.frequencies],
                window.start_s - window.lags * window.dt_s - window.pick_s,
                stride * window.dt_s,
                -(-(window.samples + 2 * window.lags) // stride),
            )
            static_s = float(window.pick_s - path.ray.times_s[response.depth])
            greens.append(((path.weights @ traces)[None], static_s))
        return greens
