"""Repeat a body-wave inversion without each station, in other bands and in other earths.

Each repeat is one linear step from the answer, so all of them cost less than one more start.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from seishpc.arrays import Booleans, Floats
from seishpc.earth.perturbation import Perturbation, Scenario
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.methods.teleseismic.body_waves import (
    DEPTH,
    MOMENT,
    RISE,
    Aligned,
    BodyWaves,
    summed_tensor_nm,
    with_moment_times,
)
from seishpc.methods.teleseismic.inversion import Inversion
from seishpc.methods.teleseismic.solution import BodyWaveSolution
from seishpc.methods.teleseismic.term import DEPTH_PHASE_S_PER_KM
from seishpc.source import tensor
from seishpc.tasks import Mapper

_EARTHS = 8
# A linear step means little beyond this many prior scales, so it is damped and cut to that.
_REACH_SCALES = 3.0
_ACCEPTABLE_CORRELATION = 0.7
# A pulse that is no trapezoid moves the depth phases of all traces alike, which no repeat shows.
# This is their standard error, in shortest periods.
_PULSE_ERROR_PERIODS = 0.04


@dataclass(frozen=True, eq=False)
class BandRepeat:
    name: str
    values: Floats
    correlation: float  # the mean over its traces


@dataclass(frozen=True, eq=False)
class Repeats:
    """Values are as in `body_waves`."""

    solution: BodyWaveSolution
    without: dict[str, Floats]  # by the station left out
    bands: list[BandRepeat]  # those that can be fitted
    earths: list[Floats]

    def turn_deg(self, values: Floats) -> float:
        """From the answer."""
        pair = summed_tensor_nm(values), summed_tensor_nm(self.solution.values)
        return float(tensor.kagan_angle_deg(*pair))

    @property
    def mechanism_error_deg(self) -> float:
        """The angle that nine in ten answers would stay within."""
        return float(self._half_widths([self.turn_deg(values) for values in self._all]))

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """90% intervals: the formal ones, widened to the spread of the repeats."""
        solution, inversion = self.solution, self.solution.inversion
        rows = [self._columns(values) - self._columns(solution.values) for values in self._all]
        names = [*inversion.names.tolist(), "duration_s"]
        lower, upper = np.append(inversion.lower, 0), np.append(inversion.upper, np.inf)
        high_hz = max(window.band.high_hz for window in inversion.waves.term.windows)
        pulse_km = NORMAL_90 * _PULSE_ERROR_PERIODS / high_hz / DEPTH_PHASE_S_PER_KM
        found = {}
        for name, (low, high) in solution.intervals.items():
            if name != "moment_nm":
                index, best = names.index(name), solution.best[name]
                half = self._half_widths([row[index] for row in rows], max(best - low, high - best))
                half = float(np.hypot(half, pulse_km * name.endswith("depth_km")))
                found[name] = max(best - half, lower[index]), min(best + half, upper[index])
        if "mw" in found:
            # A fitted amplitude is too low by the correlation, if the synthetic is what is wrong.
            shrunk = -np.log10(max(solution.best["mean_correlation"], 0.1)) / 1.5
            low, high = found["mw"] = found["mw"][0], found["mw"][1] + shrunk
            found["moment_nm"] = (
                float(tensor.moment_from_mw(low)),
                float(tensor.moment_from_mw(high)),
            )
        return found

    @property
    def _all(self) -> list[Floats]:
        return [*self.without.values(), *(band.values for band in self.bands), *self.earths]

    def _half_widths(self, changes: Sequence[float], formal: float = 0.0) -> float:
        """From the change in each of `_all`. The jackknife and `formal` measure the same noise."""
        count = len(self.without)
        stations, *others = np.split(np.square(changes), [count, count + len(self.bands)])
        freedom = max(count - 1, 1)
        jackknife = stdtrit(freedom, 0.95) * np.sqrt(stations.sum() * freedom / max(count, 1))
        variance = sum(squares.mean() for squares in others if len(squares))
        return float(np.hypot(max(jackknife, formal), NORMAL_90 * np.sqrt(variance)))

    @staticmethod
    def _columns(values: Floats) -> Floats:
        return np.append(values, values[RISE:MOMENT].sum())


def repeat_inversion(
    solution: BodyWaveSolution, neighbours: Sequence[BodyWaves], earth: Perturbation, mapper: Mapper
) -> Repeats:
    """`neighbours` are the same recordings in other bands, and `earth` gives the others' errors."""
    linear = _Linearized.at(solution.inversion, solution.values)
    term = solution.inversion.waves.term
    stations = np.array([window.station for window in term.windows])
    used = np.unique(stations[solution.inversion.waves.trace_weights > 0])
    # The job's misfit need not be the linearized one, whose own step is no change.
    offset = solution.values - linear.solved()[0]
    without: dict[str, Floats] = {
        term.stations[one]: linear.solved(stations != one)[0] + offset
        for one in (used if len(used) > 1 else ())
    }
    bands = mapper.map(_in_band, solution, neighbours, "", checkpoint=False)
    acceptable = [band for band in bands if band.correlation >= _ACCEPTABLE_CORRELATION]
    earths = [replace(earth, seed=earth.seed + number) for number in range(_EARTHS)]
    moved = mapper.map(_in_earth, linear, earths, "", checkpoint=False)
    return Repeats(solution, without, acceptable, [values + offset for values in moved])


@dataclass(frozen=True, eq=False)
class _Linearized:
    inversion: Inversion
    values: Floats
    slopes: list[Floats]  # of each trace's synthetic, shaped (time, value)
    jacobians: list[Floats]  # likewise of its weighted residual, by the values that may move
    moving: Floats  # their prior scales, shaped (value, those)

    @classmethod
    def at(cls, inversion: Inversion, values: Floats) -> "_Linearized":
        traces, shape_only = (
            inversion.waves.aligned(values, True),
            inversion.misfit == "correlation",
        )
        free = inversion.free
        inside = free[(inversion.lower < values)[free] & (values < inversion.upper)[free]]
        moving = np.diag(inversion.scales)[:, inside]
        pairs = zip(np.sqrt(inversion.sample_weights(shape_only)), traces, strict=True)
        jacobians = [root * one.jacobian(shape_only) @ moving for root, one in pairs]
        return cls(inversion, values, [one.jacobian(False) for one in traces], jacobians, moving)

    @cached_property
    def traces(self) -> list[Aligned]:
        return self.inversion.waves.aligned(self.values)

    def solved(self, kept: Booleans | bool = True) -> tuple[Floats, float]:
        """The values that the `kept` traces lead to, and the mean correlation of all there."""
        inversion, shape_only = self.inversion, self.inversion.misfit == "correlation"
        roots = np.sqrt(inversion.sample_weights(shape_only))
        residuals = [
            r * one.residual(shape_only) for r, one in zip(roots, self.traces, strict=True)
        ]
        indices = np.flatnonzero(np.broadcast_to(kept, len(roots)))
        noise = sum(one @ one for one in residuals) / max(inversion.independent_samples, 1)
        normal = sum(self.jacobians[n].T @ self.jacobians[n] for n in indices)
        normal = normal + np.eye(self.moving.shape[1]) * noise / _REACH_SCALES**2
        pull = sum(residuals[n] @ self.jacobians[n] for n in indices)
        scaled = np.linalg.lstsq(normal, pull)[0]
        step = self.moving @ scaled / max(np.abs(scaled).max(initial=0) / _REACH_SCALES, 1)
        step[-1] = 0  # the moment follows from the traces
        values = np.clip(self.values + step, inversion.lower, inversion.upper)
        moved = [
            replace(one, synthetic=one.synthetic + slope @ (values - self.values))
            for one, slope in zip(self.traces, self.slopes, strict=True)
        ]
        correlation = float(np.mean([one.correlation for one in moved]))
        return with_moment_times(values, inversion.amplitude_ratio(moved, kept)), correlation


def _in_band(solution: BodyWaveSolution, waves: BodyWaves) -> BandRepeat:
    values = waves.with_median_moment(solution.values)
    waves, _ = waves.quality_controlled(values)
    if not waves.trace_weights.any():
        return BandRepeat(waves.term.band_name, values, 0.0)
    linear = _Linearized.at(replace(solution.inversion, waves=waves), values)
    return BandRepeat(waves.term.band_name, *linear.solved())


def _in_earth(linear: _Linearized, earth: Perturbation) -> Floats:
    term, depth_km = linear.inversion.waves.term, linear.values[DEPTH]
    waves = BodyWaves.near(term, depth_km, Scenario(perturbation=earth))
    return replace(linear, inversion=replace(linear.inversion, waves=waves)).solved()[0]
