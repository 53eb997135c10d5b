"""Teleseismic windows as functions of the parameters of point sources, with analytic partials.

Langston (1976), equations 1.46 to 1.54 and appendix II. A vector of values holds `PARAMETERS` for
each source in turn, and last the magnitude of their summed moments.
"""

from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.greens.plane_wave import (
    source_response,
    velocities_km_s,
    vertical_slowness_s_km,
    vertical_time_s,
)
from seishpc.groups import Exclusion
from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.teleseismic.partials import double_couple_and_partials, trapezoid_and_partials
from seishpc.methods.teleseismic.term import TeleseismicTerm, WindowPath
from seishpc.search.waveforms.quality_control import downweight_outliers, weigh_kinds
from seishpc.search.waveforms.windows import Window, WindowFit
from seishpc.source.tensor import moment_from_mw

ANGLES = ("strike_deg", "dip_deg", "rake_deg")
DURATIONS = ("rise_s", "top_s", "fall_s")
RELATIVE = ("relative_moment", "delay_s", "north_km", "east_km")
PARAMETERS = (*ANGLES, "depth_km", *DURATIONS, *RELATIVE)
DEPTH, RISE, MOMENT = (PARAMETERS.index(n) for n in ("depth_km", "rise_s", "relative_moment"))
_NODAL_DEG = 1.0
_UNPERTURBED = Scenario()


def by_source(values: Floats) -> Floats:
    """A view shaped (source, parameter)."""
    return values[:-1].reshape(-1, len(PARAMETERS))


def parameter_names(sources: int) -> list[str]:
    prefixes = ["", *(f"source{number}_" for number in range(2, sources + 1))]
    return [*(prefix + name for prefix in prefixes for name in PARAMETERS), "mw"]


def summed_tensor_nm(values: Floats) -> Floats:
    sources = by_source(values)
    tensors = [double_couple_and_partials(*source[:3])[0] for source in sources]
    return moment_from_mw(values[-1]) * np.average(tensors, axis=0, weights=sources[:, MOMENT])


def prediction(
    model: LayeredModel, path: WindowPath, values: Floats, tensors: list[Floats], partials: bool
) -> Complexes:
    """The spectrum of one window, and its analytic partial derivatives.

    Parameters
    ----------
    model : LayeredModel
        The velocity model around the sources.
    path : WindowPath
        Slowness, azimuth, spreading, attenuation and filter.
    values : ndarray
        `PARAMETERS` of each source in degrees, km and s, then Mw.
    tensors : list of ndarray
        `double_couple_and_partials` of each source.
    partials : bool
        Whether the derivatives by all `values` follow the spectrum.

    Returns
    -------
    ndarray
        Shaped (1 or 1 + value, frequency), in SI units, timed from the first source's direct wave.

    Notes
    -----
    Sources add with their relative moments, trapezoids and delays
    ``delay - p (north cos(azimuth) + east sin(azimuth))`` (Langston 1976, equation 1.54). The
    derivatives are those of its appendix II.
    """
    wave, p, omega = path.wave, path.ray.source_slowness_s_km, path.frequencies.omega.real
    sources, s = by_source(values), 1j * omega
    depths_km, azimuth = sources[:, DEPTH], np.radians(path.azimuth_deg)
    delay_rates = np.array([1, -p * np.cos(azimuth), -p * np.sin(azimuth)])
    delays_s = sources[:, MOMENT + 1 :] @ delay_rates
    if len(sources) > 1:
        above_s = vertical_time_s(model, wave, p, depths_km)
        delays_s = delays_s + above_s[0] - above_s
    total = sources[:, MOMENT].sum()
    transfer = path.transfer * (path.ray.gains[0] * moment_from_mw(values[-1]) / total)
    spectra = np.zeros((1 + partials * len(values), len(omega)), complex)
    for index, (source, tensor) in enumerate(zip(sources, tensors, strict=True)):
        way = model, wave, p, source[DEPTH : DEPTH + 1], omega, transfer[None], delays_s[index]
        pattern = tensor @ path.weights
        radiated = pattern @ source_response(*way)[0, 0]
        pulses = trapezoid_and_partials(omega, *source[RISE:MOMENT])
        spectra[0] += source[MOMENT] * radiated[0] * pulses[0]
        if partials:
            rows = spectra[1 + index * len(PARAMETERS) :][: len(PARAMETERS)]
            rows[:DEPTH] = radiated[1:] * pulses[0]
            rows[DEPTH] = pattern[0] @ source_response(*way, by_depth=True)[0, 0] * pulses[0]
            rows[RISE:MOMENT] = radiated[0] * pulses[1:]
            rows[MOMENT + 1 :] = -s * radiated[0] * pulses[0] * delay_rates[:, None]
            rows *= source[MOMENT]
            rows[MOMENT] = radiated[0] * pulses[0]
    if partials:
        velocity_km_s = velocities_km_s(model, wave)[model.layer_at(depths_km[0])]
        spectra[1 + DEPTH] -= s * vertical_slowness_s_km(velocity_km_s, p) * spectra[0]
        spectra[1 + MOMENT : -1 : len(PARAMETERS)] -= spectra[0] / total
        spectra[-1] = 1.5 * np.log(10) * spectra[0]
    return spectra


@dataclass(frozen=True, eq=False)
class Aligned:
    """One window's tapered traces at the shift of highest correlation."""

    window: Window
    data: Floats
    synthetic: Floats
    shift_s: float
    rates: Floats  # the synthetic's derivatives by time (0 at the largest shift), then by values

    @property
    def correlation(self) -> float:
        """Equation 1.46."""
        return float(_unit(self.data) @ _unit(self.synthetic))

    @property
    def amplitude_ratio(self) -> float:
        """The factor on the synthetic that fits best."""
        return float(self.data @ _unit(self.synthetic) / _length(self.synthetic))

    def residual(self, shape_only: bool) -> Floats:
        """With `shape_only` both traces have length 1, and its square is 2 (1 - correlation)."""
        return (
            _unit(self.data) - _unit(self.synthetic) if shape_only else self.data - self.synthetic
        )

    def jacobian(self, shape_only: bool) -> Floats:
        """Shaped (time, value), without the part that a new shift would take up."""
        rates = self.rates
        if shape_only:
            shape = _unit(self.synthetic)
            # On a node the shape flips at once. Uncapped, its slope would be all that counts.
            floor = _NODAL_DEG * np.linalg.norm(rates[1 : 1 + DEPTH])
            length = max(float(np.linalg.norm(self.synthetic)), float(floor)) or np.inf
            rates = (rates - np.outer(rates @ shape, shape)) / length
        slide = _unit(rates[0])
        return rates[1:].T - np.outer(slide, rates[1:] @ slide)


@dataclass(frozen=True, eq=False)
class BodyWaves:
    term: TeleseismicTerm
    model: LayeredModel
    paths: list[WindowPath]
    station_weights: Floats  # of the bootstrap, or else ones

    @classmethod
    def near(
        cls, term: TeleseismicTerm, depth_km: float, scenario: Scenario = _UNPERTURBED
    ) -> "BodyWaves":
        """Slowness and spreading are held at their values for this depth."""
        earth = term.earth.in_scenario(scenario)
        paths = term.paths(earth, np.array([depth_km]), scenario)
        return cls(term, earth.source, paths, np.ones(len(term.sensors)))

    def realized(
        self, draw: Realization, depth_km: float, scenario: Scenario, data_set: int = 0
    ) -> "BodyWaves":
        """With the noise and the station weights of a Monte Carlo realization."""
        rng, weights = (
            draw.noise_rng(data_set),
            draw.station_weights(len(self.term.sensors), data_set),
        )
        waves = self.near(self.term.with_noise(rng) if rng else self.term, depth_km, scenario)
        return replace(waves, station_weights=weights)

    def quality_controlled(self, values: Floats) -> tuple["BodyWaves", list[Exclusion]]:
        """With outliers weighted down, and each kind of window weighted by how well it fits."""
        term, fits = self.term, self.fits(values)
        windows, excluded = (
            downweight_outliers(fits, term.stations) if term.screening else (term.windows, [])
        )
        term = replace(term, windows=tuple(weigh_kinds(windows, fits, term.kind_weights)))
        return replace(self, term=term), excluded

    def with_median_moment(self, values: Floats) -> Floats:
        """The median keeps a wrongly scaled trace from setting the moment that it is judged by."""
        return with_moment_times(
            values, np.median([t.amplitude_ratio for t in self.aligned(values)])
        )

    @property
    def trace_weights(self) -> Floats:
        """From station and kind of window; 0 for a trace that is left out."""
        stations, kinds, windows = self.station_weights, self.term.kind_weights, self.term.windows
        return np.array([stations[w.station] * kinds[w.kind] * (w.weights[0] > 0) for w in windows])

    def aligned(self, values: Floats, partials: bool = False) -> list[Aligned]:
        values = values.copy()
        depths_km = by_source(values)[:, DEPTH]
        depths_km[:] = np.maximum(depths_km, self.model.water_depth_km)
        tensors = [double_couple_and_partials(*source[:3]) for source in by_source(values)]
        return [
            _align(window, path, prediction(self.model, path, values, tensors, partials))
            for window, path in zip(self.term.windows, self.paths, strict=True)
        ]

    def fits(self, values: Floats) -> list[WindowFit]:
        """In the form that quality control and the result file take."""
        traces, fits = self.aligned(values), []
        energies = np.array([one.window.dt_s * one.synthetic @ one.synthetic for one in traces])
        kinds = np.array([one.window.kind for one in traces])
        for one, path in zip(traces, self.paths, strict=True):
            typical = energies[kinds == one.window.kind].mean(keepdims=True)
            static_s = float((one.window.pick_s or 0) - path.ray.times_s[0])
            pair = one.data[None], one.synthetic[None]
            fits.append(WindowFit(one.window, *pair, typical, static_s, one.shift_s))
        return fits


def _align(window: Window, path: WindowPath, spectra: Complexes) -> Aligned:
    frequencies, dt_s, lags, taper = path.frequencies, window.dt_s, window.lags, window.taper
    start_s, data = window.start_s - (window.pick_s or 0), window.data[0] * taper
    longer = frequencies.to_time(spectra[0], start_s - lags * dt_s, dt_s, window.samples + 2 * lags)
    powers = np.correlate(longer**2, taper**2)
    scores = np.correlate(longer, data * taper) / np.sqrt(np.maximum(powers, 1e-300))
    best = int(scores.argmax())
    inside, offset = 0 < best < 2 * lags, float(best)
    if inside:
        before, peak, after = scores[best - 1 : best + 2]
        offset += 0.5 * (after - before) / (2 * peak - before - after)
    shift_s = (lags - offset) * dt_s
    if len(spectra) > 1:
        spectra = np.insert(spectra, 1, inside * 1j * frequencies.omega * spectra[0], axis=0)
    traces = frequencies.to_time(spectra, start_s - shift_s, dt_s, window.samples) * taper
    return Aligned(window, data, traces[0], shift_s, traces[1:])


def _length(trace: Floats) -> float:
    return float(np.sqrt(trace @ trace)) or np.inf


def _unit(trace: Floats) -> Floats:
    return trace / _length(trace)


def with_moment_times(values: Floats, ratio: float | np.floating) -> Floats:
    """The same sources with their moment multiplied by an amplitude ratio."""
    return np.append(values[:-1], values[-1] + np.log10(max(float(ratio), 1e-6)) / 1.5)
