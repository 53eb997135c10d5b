"""Regional seismograms, fitted with frequency-wavenumber Green's functions of flat layers."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.geodesy import paths_from_offset
from seishpc.earth.local_frame import turned_clockwise
from seishpc.earth.perturbation import Scenario
from seishpc.earth.travel_times import first_arrivals
from seishpc.greens.functions import COMPONENTS, TENSOR_FUNCTIONS, tensor_weights
from seishpc.greens.provider import GreensProvider
from seishpc.search.waveforms.quality_control import looks_reversed
from seishpc.search.waveforms.term import WaveformTerm
from seishpc.search.waveforms.windows import Window
from seishpc.signal.damped import ComplexFrequencies
from seishpc.source.time_function import triangle
from seishpc.tasks import Mapper

_FASTEST_PER_VP = 1.1  # flattening and dispersion speed waves up a little


def turned_radials(motion: Floats, turns_deg: Floats) -> Floats:
    """Motion shaped (station, ZRT, ...) whose R lies `turns_deg` clockwise of the R wanted."""
    level_first = np.moveaxis(motion[:, [1, 2, 0]], 1, -1)
    turned = turned_clockwise(level_first, turns_deg.reshape(-1, *[1] * (motion.ndim - 2)))
    return np.moveaxis(turned[..., [2, 0, 1]], -1, 1)


@dataclass(frozen=True, eq=False)
class KindSpectra:
    """For one kind of window. High bands have short windows, and long windows few frequencies."""

    frequencies: ComplexFrequencies
    spectra: Complexes  # (station, function, frequency); zero for a station without this kind
    statics_s: Floats  # of each window


@dataclass(frozen=True, eq=False)
class RegionalResponse:
    kinds: dict[int, KindSpectra]
    distances_km: Floats
    weights: Floats  # of the functions, shaped (station, ZRT, tensor element, function)
    last_s: Floats  # until which each station's spectra are good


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
        by_kind, last_s = {}, np.zeros(len(self.sensors))
        for kind in sorted({window.kind for window in self.windows}):
            windows = [window for window in self.windows if window.kind == kind]
            by_kind[kind], own_s = self._spectra(windows, depths_km, distances_km, scenario, mapper)
            last_s = np.maximum(last_s, own_s)
        # R and T of the data were formed for the job's epicentre, from which a source may move.
        weights = turned_radials(tensor_weights(azimuths_deg), azimuths_deg - self.azimuths_deg)
        return [
            RegionalResponse(dict(zip(by_kind, own, strict=True)), distances_km, weights, last_s)
            for own in zip(*by_kind.values(), strict=True)
        ]

    def _spectra(
        self,
        windows: list[Window],
        depths_km: Floats,
        distances_km: Floats,
        scenario: Scenario,
        mapper: Mapper,
    ) -> tuple[list[KindSpectra], Floats]:
        """Of one kind of window at each depth, and the last time needed at each station."""
        band, used = windows[0].band, np.unique([window.station for window in windows])
        earths = scenario.by_path(len(self.sensors))
        groups = [(earth, np.intersect1d(stations, used)) for earth, stations in earths]
        groups = [(earth, stations) for earth, stations in groups if len(stations)]
        p_s = np.zeros((len(depths_km), len(self.sensors)))
        picked = any(window.pick_s is not None for window in windows)
        for earth, stations in groups:
            model, own_km = earth.perturb(self.provider.model), distances_km[stations]
            if picked:
                p_s[:, stations] = [first_arrivals(model, "P", z, own_km).time_s for z in depths_km]
            else:  # only a bound is needed
                p_s[:, stations] = own_km / (_FASTEST_PER_VP * model.vp_km_s.max())
        statics_s = np.zeros((len(depths_km), len(windows)))
        first_s, last_s = p_s.min(axis=0) - band.precursor_s, np.zeros(len(self.sensors))
        for window, static_s in zip(windows, statics_s.T, strict=True):
            station = window.station
            static_s += window.static_s
            if window.pick_s is not None:
                static_s += window.pick_s - p_s[:, station]
            margin_s = window.lags * window.dt_s + np.abs(static_s).max()
            first_s[station] = min(first_s[station], window.start_s - margin_s)
            last_s[station] = max(last_s[station], window.end_s + margin_s)
        frequencies = ComplexFrequencies.covering(
            first_s[used], last_s[used], 2 * windows[0].dt_s, self.provider.tolerance
        ).up_to(band.highest_hz)
        spectra = np.zeros((*p_s.shape, len(TENSOR_FUNCTIONS), frequencies.count), complex)
        for earth, stations in groups:
            spectra[:, stations] = self.provider.spectra(
                earth, depths_km, distances_km[stations], frequencies, last_s[stations], mapper
            )
        pairs = zip(spectra, statics_s, strict=True)
        return [KindSpectra(frequencies, *at_depth) for at_depth in pairs], last_s

    def warnings(
        self, response: RegionalResponse, duration_s: float, tensor_nm: Floats
    ) -> list[str]:
        warnings = []
        greens = [functions for functions, _ in self.window_greens(response, duration_s)]
        if suspects := looks_reversed(self.windows, greens, tensor_nm):
            names = ", ".join(f"{self.stations[station]} {name}" for station, name in suspects)
            warnings.append(
                f"These traces fit far better upside down: {names}. Check their polarity, "
                "orientation and clock, or list their channels under exclude."
            )
        return warnings

    def window_greens(
        self, response: RegionalResponse, duration_s: float, stride: int = 1
    ) -> list[tuple[Floats, float]]:
        weights, greens = response.weights, {}
        # All traces of a kind go through one transform: calls cost more than arithmetic here.
        for kind, own in response.kinds.items():
            members = [i for i, window in enumerate(self.windows) if window.kind == kind]
            windows = [self.windows[index] for index in members]
            counts = [len(window.components) for window in windows]
            stations = np.repeat([window.station for window in windows], counts)
            rows = [COMPONENTS.index(name) for window in windows for name in window.components]
            starts_s = [w.start_s - w.lags * w.dt_s for w in windows] - own.statics_s
            lengths = [-(-(window.samples + 2 * window.lags) // stride) for window in windows]
            omega = own.frequencies.omega
            moment = triangle(omega, duration_s) * np.exp(-0.5j * omega * duration_s) / (1j * omega)
            traces = own.frequencies.to_time(
                (weights[stations, rows] @ own.spectra[stations].view(float)).view(complex),
                np.repeat(starts_s, counts)[:, None],
                stride * windows[0].dt_s,
                max(lengths),
                windows[0].band(omega) * moment,
            )
            ends = np.cumsum(counts)
            for number, index in enumerate(members):
                part = traces[ends[number] - counts[number] : ends[number], :, : lengths[number]]
                greens[index] = part, float(own.statics_s[number])
        return [greens[index] for index in range(len(self.windows))]
