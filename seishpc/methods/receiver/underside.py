"""Layers above a source, seen in the waves between P and pP (Langston 1976, chapter 3)."""

from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.greens.plane_wave import vertical_time_s
from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.teleseismic.body_waves import DEPTH, RISE, SHARE, BodyWaves
from seishpc.signal.attenuation import effective_q
from seishpc.signal.narrow_band import analytic_signal, instantaneous_period_s

_NORMALISED_S = 10.0
# A pulse is measured from this long before its onset to as long after the source has ended.
_MARGIN_S = 1.0
_LEAST_LOSS = 0.1


@dataclass(frozen=True, eq=False)
class UndersideFit:
    """Scores the layers around known sources by one minus the mean correlation."""

    waves: BodyWaves
    values: Floats
    station_weights: Floats

    def within(self, model: LayeredModel) -> BodyWaves:
        return replace(self.waves, model=replace(self.waves.term.earth, model=model).source)

    def __call__(self, model: LayeredModel) -> list[Floats]:
        term = self.waves.term
        weights = np.array(
            [self.station_weights[w.station] * term.kind_weights[w.kind] for w in term.windows]
        )
        pairs = zip(self.within(model).aligned(self.values), weights / weights.sum(), strict=True)
        return [np.sqrt(weight / 2) * one.residual(shape_only=True) for one, weight in pairs]

    def drawn(self, draw: Realization, data_set: int = 0) -> "UndersideFit":
        """With the draw's weights, noise and epicentre. The layers are the caller's to perturb."""
        term, rng, moved = self.waves.term, draw.noise_rng(data_set), draw.scenario
        waves = BodyWaves.near(
            term.with_noise(rng) if rng else term,
            self.values[DEPTH],
            Scenario(moved.north_km, moved.east_km),
        )
        return UndersideFit(waves, self.values, draw.station_weights(len(term.sensors), data_set))


@dataclass(frozen=True, eq=False)
class Envelopes:
    """Of each station, timed from its onset and scaled to unit area over the first 10 s."""

    times_s: Floats
    observed: Floats
    predicted: Floats
    delays_s: Floats  # of pP or sS
    losses: Floats  # its amplitude over the direct wave's, as a share of what the layers predict
    periods_s: Floats  # the mean of the two pulses
    weights: Floats

    @classmethod
    def of(cls, fit: UndersideFit, model: LayeredModel, shifts_s: dict[str, float]) -> "Envelopes":
        """`shifts_s` align the stations that have one (equation 3.1)."""
        waves, length_s = fit.within(model), fit.values[RISE:SHARE].sum() + _MARGIN_S
        first = waves.term.windows[0]
        times_s = first.start_s - (first.pick_s or 0) + first.dt_s * np.arange(first.samples)
        rows = []
        for one, path in zip(waves.aligned(fit.values), waves.paths, strict=True):
            window, p = one.window, path.ray.source_slowness_s_km
            own_s = window.start_s - (window.pick_s or 0) + window.dt_s * np.arange(window.samples)
            analytic = analytic_signal(np.array([one.data, one.synthetic]))
            shift_s = shifts_s.get(waves.term.stations[window.station], 0.0)
            pair = np.array(
                [
                    np.interp(times_s + s, own_s, abs(a))
                    for s, a in zip((shift_s, 0), analytic, strict=True)
                ]
            )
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
            rows.append((*pair, delay_s, loss, period_s, fit.station_weights[window.station]))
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
        q = float(effective_q(loss, delay_s, period_s)) if loss < 1 - _LEAST_LOSS else np.nan
        return loss, period_s, q
