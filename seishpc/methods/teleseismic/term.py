"""Windows of teleseismic P on the vertical and SH on the transverse component."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.geodesy import KM_PER_DEGREE, paths_from_offset
from seishpc.earth.perturbation import Scenario
from seishpc.greens.plane_wave import Wave, phase_of
from seishpc.greens.teleseismic.response import Link, TeleseismicEarth, depth_groups, source_weights
from seishpc.search.waveforms.term import WaveformTerm
from seishpc.search.waveforms.windows import Window
from seishpc.signal.damped import ComplexFrequencies, real_frequencies
from seishpc.source.time_function import triangle
from seishpc.tasks import Mapper

# How long a window's filter and the layers ring, in its longest periods and at least in s.
_RINGING_PERIODS, _RINGING_S = 2.5, 120.0


def wave_of(window: Window) -> Wave:
    return "SH" if window.components == "T" else "P"


@dataclass(frozen=True, eq=False)
class WindowPath:
    """All that lies between the source's layers and one window."""

    wave: Wave
    link: Link
    azimuth_deg: float
    weights: Floats  # as from `source_weights`
    frequencies: ComplexFrequencies
    transfer: Complexes  # t*, receiver crust and filter


@dataclass(frozen=True, eq=False)
class TeleseismicResponse:
    """For each window. Spectra are shaped (source, frequency) and timed from the direct wave."""

    spectra: list[Complexes]
    frequencies: list[ComplexFrequencies]
    weights: list[Floats]
    times_s: Floats


@dataclass(frozen=True, eq=False)
class TeleseismicTerm(WaveformTerm[TeleseismicResponse]):
    """The direct wave of every trial depth is aligned with the window's `pick_s`.

    So depth comes from the surface reflections, and not from an origin time.
    """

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
        links = {
            phase: earth.links(phase, depths_km, distances_km / KM_PER_DEGREE)
            for phase in {phase_of(wave_of(window)) for window in self.windows}
        }
        paths = []
        for window in self.windows:
            wave, band = wave_of(window), window.band
            link = links[phase_of(wave)][window.station]
            if np.isnan(link.times_s).any():
                # A move of the epicentre has taken the station just into the core's shadow.
                at_rest_deg = np.array([self.sensors[window.station].distance_km / KM_PER_DEGREE])
                (link,) = earth.links(phase_of(wave), depths_km, at_rest_deg)
            span_s = window.dt_s * (window.samples + 2 * window.lags) + earth.echo_s(
                earth.deepest_km
            )
            span_s += max(_RINGING_PERIODS / band.low_hz, _RINGING_S)
            frequencies = real_frequencies(span_s, window.dt_s).up_to(band.highest_hz)
            omega = frequencies.omega.real
            transfer = earth.path_response(wave, link, omega)[0] * band(omega)
            azimuth_deg = azimuths_deg[window.station]
            weights = source_weights(wave, azimuth_deg)
            paths.append(WindowPath(wave, link, azimuth_deg, weights, frequencies, transfer))
        return paths

    def responses(
        self, depths_km: Floats, scenario: Scenario, mapper: Mapper
    ) -> list[TeleseismicResponse]:
        # This takes less time than sending the spectra between ranks would.
        earth, responses = self.earth.in_scenario(scenario), []
        for group in depth_groups(depths_km):
            paths = self.paths(earth, depths_km[group], scenario)
            frequencies, weights = [p.frequencies for p in paths], [p.weights for p in paths]
            spectra = [
                earth.spectra(p.wave, p.link, depths_km[group], f.omega.real, p.transfer[None])[
                    :, 0
                ]
                for p, f in zip(paths, frequencies, strict=True)
            ]
            responses += [
                TeleseismicResponse([s[index] for s in spectra], frequencies, weights, times_s)
                for index, times_s in enumerate(np.transpose([p.link.times_s for p in paths]))
            ]
        return responses

    def window_greens(
        self, response: TeleseismicResponse, duration_s: float
    ) -> list[tuple[Floats, float]]:
        pulses = {
            f: triangle(f.omega, duration_s) * np.exp(-0.5j * f.omega * duration_s)
            for f in set(response.frequencies)
        }
        greens: list[tuple[Floats, float]] = []
        for index, window in enumerate(self.windows):
            assert window.pick_s is not None
            frequencies = response.frequencies[index]
            traces = frequencies.to_time(
                response.spectra[index] * pulses[frequencies],
                window.start_s - window.lags * window.dt_s - window.pick_s,
                window.dt_s,
                window.samples + 2 * window.lags,
            )
            static_s = float(window.pick_s - response.times_s[index])
            greens.append(((response.weights[index] @ traces)[None], static_s))
        return greens
