"""Layers above a source, observed in the waves between P and pP (Langston 1976, chapter 3)."""

from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.layered import LayeredModel
from seishpc.greens.plane_wave import vertical_time_s
from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.receiver.layer_search import LayerGrid, LayerSolution, search_layers
from seishpc.methods.teleseismic.body_waves import DEPTH, MOMENT, RISE, BodyWaves
from seishpc.signal.attenuation import effective_q
from seishpc.signal.narrow_band import analytic_signal, instantaneous_period_s
from seishpc.tasks import SERIAL, Mapper

_NORMALISED_S = 10.0
# A pulse is measured from this long before its onset to as long after the source has ended.
_MARGIN_S = 1.0
_MIN_LOSS = 0.1


@dataclass(frozen=True, eq=False)
class UndersideFit:
    """Scores the layers around known sources by one minus the mean correlation."""

    waves: BodyWaves
    values: Floats

    def within(self, model: LayeredModel) -> BodyWaves:
        return replace(self.waves, model=replace(self.waves.term.earth, model=model).source)

    def __call__(self, model: LayeredModel) -> list[Floats]:
        weights = self.waves.trace_weights
        pairs = zip(self.within(model).aligned(self.values), weights / weights.sum(), strict=True)
        return [np.sqrt(weight / 2) * one.residual(shape_only=True) for one, weight in pairs]

    def realized(self, draw: Realization, data_set: int = 0) -> "UndersideFit":
        moved = replace(draw.scenario, perturbation=None)
        return replace(self, waves=self.waves.realized(draw, self.values[DEPTH], moved, data_set))


@dataclass(frozen=True, eq=False)
class Envelopes:
    """Of each station, timed from its onset and scaled to unit area over the first 10 s."""

    times_s: Floats
    observed: Floats
    predicted: Floats
    delays_s: Floats  # of pP or sS
    losses: Floats  # its amplitude over the direct wave's, as a fraction of what the layers predict
    periods_s: Floats  # the mean of the two pulses
    weights: Floats
    distances_km: Floats

    @classmethod
    def of(cls, fit: UndersideFit, long_period: UndersideFit, model: LayeredModel) -> "Envelopes":
        """Equation 3.1. The fit at long periods says when each station's onset really comes."""
        timed = long_period.within(model)
        shifts_s = {
            timed.term.stations[one.window.station]: one.shift_s
            for one, path in zip(timed.aligned(fit.values), timed.paths, strict=True)
            if path.wave == fit.waves.paths[0].wave
        }
        waves, length_s = fit.within(model), fit.values[RISE:MOMENT].sum() + _MARGIN_S
        first = waves.term.windows[0]
        times_s = first.start_s - (first.pick_s or 0) + first.dt_s * np.arange(first.samples)
        rows = []
        for one, path in zip(waves.aligned(fit.values), waves.paths, strict=True):
            window, p = one.window, path.ray.source_slowness_s_km
            own_s = window.start_s - (window.pick_s or 0) + window.dt_s * np.arange(window.samples)
            analytic = analytic_signal(np.array([one.data, one.synthetic]))
            shift_s = shifts_s.get(waves.term.stations[window.station], 0.0)
            observed = np.interp(times_s + shift_s, own_s, abs(analytic[0]))
            pair = np.array([observed, np.interp(times_s, own_s, abs(analytic[1]))])
            early = (times_s >= 0) & (times_s < _NORMALISED_S)
            pair /= window.dt_s * pair[:, early].sum(axis=1, keepdims=True)
            delay_s = 2 * float(vertical_time_s(model, path.wave, p, fit.values[DEPTH]))
            pulses = np.array(
                [(times_s > t - _MARGIN_S) & (times_s < t + length_s) for t in (0, delay_s)]
            )
            loss = period_s = np.nan
            if length_s + _MARGIN_S < delay_s < 0.9 * times_s[-1] - length_s:
                (direct, late), (direct_model, late_model) = pair**2 @ pulses.T
                loss = np.sqrt(late / direct * direct_model / late_model)
                hertz = 1 / instantaneous_period_s(analytic[0], window.dt_s)
                powers = pulses * pair[0] ** 2
                means_hz = powers @ np.interp(times_s + shift_s, own_s, hertz) / powers.sum(axis=1)
                period_s = 1 / means_hz.mean()
            weight, sensor = (
                waves.station_weights[window.station],
                waves.term.sensors[window.station],
            )
            rows.append((*pair, delay_s, loss, period_s, weight, sensor.distance_km))
        return cls(times_s, *map(np.array, zip(*rows, strict=True)))

    def attenuation(self, members: Integers | slice = slice(None)) -> tuple[float, float, float]:
        """The median loss and period of some stations, and the Q that they imply, if any."""
        rows = np.array([self.losses, self.periods_s, self.delays_s, self.weights])[:, members]
        rows = rows[:, np.isfinite(rows[0])]
        if not rows.size:
            return np.nan, np.nan, np.nan
        loss, period_s, delay_s = (
            float(np.quantile(row, 0.5, weights=rows[3], method="inverted_cdf")) for row in rows[:3]
        )
        q = float(effective_q(loss, delay_s, period_s)) if loss < 1 - _MIN_LOSS else np.nan
        return loss, period_s, q


@dataclass(frozen=True, eq=False)
class UndersideSolution:
    fit: UndersideFit
    short_period: UndersideFit | None
    model: LayeredModel  # the best one
    layers: LayerSolution | None  # if any were searched for
    envelopes: Envelopes | None

    @property
    def estimates(self) -> dict[str, float]:
        """The layers' values and the effective Q. What is not known is NaN."""
        found = self.layers.best if self.layers else {}
        return found | ({"effective_q": self.envelopes.attenuation()[2]} if self.envelopes else {})

    @property
    def notes(self) -> list[str]:
        waves = self.fit.within(self.model)
        return waves.term.notes_of(waves.fits(self.fit.values))

    @property
    def warnings(self) -> list[str]:
        found = self.layers.warnings if self.layers else []
        if self.envelopes:
            loss, _, q = self.envelopes.attenuation()
            if np.isnan(loss):
                found.append("The depth phase overlaps the direct wave, so it gives no Q.")
            elif np.isnan(q):
                found.append("The depth phase is no weaker than elastic layers make it: no Q.")
        return found


def invert_underside(
    grid: LayerGrid,
    fit: UndersideFit,
    short_period: UndersideFit | None = None,
    mapper: Mapper = SERIAL,
) -> UndersideSolution:
    """Layers and attenuation above known sources, from the waves between P and pP.

    Parameters
    ----------
    grid : LayerGrid
        The velocity model around the sources, and trial values in km and km/s, if any.
    fit : UndersideFit
        The sources, and the windows whose mean correlation is raised.
    short_period : UndersideFit, optional
        Windows whose envelopes give the effective Q.

    Notes
    -----
    Underside reflections give the depth of an interface by their delay, and its contrast by their
    size. If the depth phase, T s late, has only a fraction a of the amplitude that elastic layers
    predict, ``Q = -omega T / (2 ln a)`` (Langston 1976, equation 3.3).
    """
    layers = search_layers(grid, fit, mapper) if grid.axes else None
    model = layers.model if layers else grid.base
    envelopes = Envelopes.of(short_period, fit, model) if short_period else None
    return UndersideSolution(fit, short_period, model, layers, envelopes)


def realize_underside(solution: UndersideSolution, draw: Realization) -> dict[str, float]:
    """The known estimates in one Monte Carlo realization."""
    fit, layers, found = solution.fit.realized(draw), solution.layers, {}
    model = draw.scenario.perturb(layers.grid.base if layers else solution.model)
    if layers:
        grid = replace(layers.grid, base=model)
        values = grid.refit(fit, layers.values)
        found = layers.known(values)
        if np.isnan(values).any():
            return {n: np.nan for n, value in solution.estimates.items() if np.isfinite(value)}
        model = grid.model(values)
    if solution.short_period and np.isfinite(solution.estimates["effective_q"]):
        envelopes = Envelopes.of(solution.short_period.realized(draw, 1), fit, model)
        found["effective_q"] = envelopes.attenuation()[2]
    return found
