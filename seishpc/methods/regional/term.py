"""Regional seismograms, fitted with frequency-wavenumber Green's functions of flat layers."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.geodesy import paths_from_offset
from seishpc.earth.local_frame import turned_clockwise
from seishpc.earth.perturbation import Scenario
from seishpc.earth.travel_times import first_arrivals
from seishpc.greens.functions import COMPONENTS, tensor_weights
from seishpc.greens.provider import GreensProvider
from seishpc.search.waveforms.quality_control import looks_reversed
from seishpc.search.waveforms.term import WaveformTerm
from seishpc.signal.damped import ComplexFrequencies
from seishpc.source.time_function import triangle
from seishpc.tasks import Mapper


def turned_radials(motion: Floats, turns_deg: Floats) -> Floats:
    """Motion shaped (station, ZRT, ...) whose R lies `turns_deg` clockwise of the R wanted."""
    level_first = np.moveaxis(motion[:, [1, 2, 0]], 1, -1)
    turned = turned_clockwise(level_first, turns_deg.reshape(-1, *[1] * (motion.ndim - 2)))
    return np.moveaxis(turned[..., [2, 0, 1]], -1, 1)


@dataclass(frozen=True, eq=False)
class RegionalResponse:
    frequencies: ComplexFrequencies
    spectra: Complexes  # (station, function, frequency)
    distances_km: Floats
    azimuths_deg: Floats
    last_s: Floats  # until which each station's spectra are good
    statics_s: Floats  # of each window


@dataclass(frozen=True, eq=False)
class RegionalTerm(WaveformTerm[RegionalResponse]):
    """The synthetic of a tensor m, in N m, has the spectrum

        u(w) = B(w) S(w) / (i w) sum_jk m_j W_jk(azimuth) G_k(w)

    with the band-pass B, the triangular source time function S, the ten frequency-wavenumber
    Green's functions G (Zhu and Rivera 2002) and their `tensor_weights` W.
    """

    provider: GreensProvider

    def responses(
        self, depths_km: Floats, scenario: Scenario, mapper: Mapper
    ) -> list[RegionalResponse]:
        distances_km, azimuths_deg = paths_from_offset(
            np.array([sensor.distance_km for sensor in self.sensors]),
            np.array([sensor.azimuth_deg for sensor in self.sensors]),
            scenario.north_km,
            scenario.east_km,
        )
        model = scenario.perturb(self.provider.model)
        p_s = np.array([first_arrivals(model, "P", z, distances_km).time_s for z in depths_km])
        statics_s = np.zeros((len(depths_km), len(self.windows)))
        first_s, last_s = p_s.min(axis=0), np.zeros(len(self.sensors))
        for window, static_s in zip(self.windows, statics_s.T, strict=True):
            station = window.station
            static_s += window.static_s
            if window.pick_s is not None:
                static_s += window.pick_s - p_s[:, station]
            margin_s = window.lags * window.dt_s + np.abs(static_s).max()
            precursor_s = p_s[:, station].min() - window.band.precursor_s
            first_s[station] = min(first_s[station], window.start_s - margin_s, precursor_s)
            last_s[station] = max(last_s[station], window.end_s + margin_s)
        frequencies = ComplexFrequencies.covering(
            first_s, last_s, max(window.dt_s for window in self.windows), self.provider.tolerance
        ).up_to(max(window.band.highest_hz for window in self.windows))
        spectra = self.provider.spectra(
            scenario, depths_km, distances_km, frequencies, last_s, mapper
        )
        return [
            RegionalResponse(frequencies, at_depth, distances_km, azimuths_deg, last_s, static_s)
            for at_depth, static_s in zip(spectra, statics_s, strict=True)
        ]

    def warnings(
        self, response: RegionalResponse, duration_s: float, tensor_nm: Floats
    ) -> list[str]:
        warnings = super().warnings(response, duration_s, tensor_nm)
        greens = [functions for functions, _ in self.window_greens(response, duration_s)]
        if suspects := looks_reversed(self.windows, greens, tensor_nm):
            names = ", ".join(f"{self.stations[station]} {name}" for station, name in suspects)
            warnings.append(
                f"These traces fit far better upside down: {names}. Check their polarity, "
                "orientation and clock, or list their channels under exclude."
            )
        return warnings

    def window_greens(
        self, response: RegionalResponse, duration_s: float
    ) -> list[tuple[Floats, float]]:
        # R and T of the data were formed for the job's epicentre, from which a source may move.
        turns_deg = response.azimuths_deg - [sensor.azimuth_deg for sensor in self.sensors]
        weights, greens = turned_radials(tensor_weights(response.azimuths_deg), turns_deg), {}
        # All traces of a band go through one transform: calls cost more than arithmetic here.
        for band in {window.band for window in self.windows}:
            members = [i for i, window in enumerate(self.windows) if window.band == band]
            windows = [self.windows[index] for index in members]
            counts = [len(window.components) for window in windows]
            stations = np.repeat([window.station for window in windows], counts)
            rows = [COMPONENTS.index(name) for window in windows for name in window.components]
            starts_s = [w.start_s - w.lags * w.dt_s for w in windows] - response.statics_s[members]
            lengths = [window.samples + 2 * window.lags for window in windows]
            frequencies = response.frequencies.up_to(band.highest_hz)
            omega = frequencies.omega
            moment = triangle(omega, duration_s) * np.exp(-0.5j * omega * duration_s) / (1j * omega)
            spectra = response.spectra[stations, :, : frequencies.count] * (band(omega) * moment)
            traces = frequencies.to_time(
                (weights[stations, rows] @ spectra.view(float)).view(complex),
                np.repeat(starts_s, counts)[:, None],
                windows[0].dt_s,
                max(lengths),
            )
            parts = np.split(traces, np.cumsum(counts)[:-1])
            for index, part, length in zip(members, parts, lengths, strict=True):
                greens[index] = part[..., :length], float(response.statics_s[index])
        return [greens[index] for index in range(len(self.windows))]
