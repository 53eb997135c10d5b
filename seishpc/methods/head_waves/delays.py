"""Picks of delays behind Pn, and the depth and crustal thicknesses that explain them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.inverse.formal_errors import FormalErrors
from seishpc.inverse.gauss_newton import gauss_newton
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.methods.head_waves.phases import PHASES, HeadWaves

UNKNOWNS = ("depth_km", "source_moho_km", "station_moho_km")
UNNAMED = -1
_DEPTH_STEP_KM, _MOHO_STEP_KM = 0.1, 1.0
# A standard error beyond this, about a third of a crust, resolves nothing.
_SCALE_KM = 10.0
_BASE = len(PHASES) + 1


@dataclass(frozen=True, eq=False)
class Delays:
    """`phase` indexes `PHASES`, or is `UNNAMED`: such a pick may be any of `candidates`."""

    station: Any
    phase: Integers
    delay_s: Floats
    sigma_s: Floats
    distance_km: Floats  # NaN if unknown
    candidates: tuple[int, ...]
    # The chi-square for leaving an unnamed pick unexplained.
    unexplained_misfit: float = np.inf

    @property
    def stations(self) -> list[str]:
        return list(dict.fromkeys(self.station.tolist()))

    def with_noise(self, rng: np.random.Generator) -> "Delays":
        return replace(self, delay_s=rng.normal(self.delay_s, self.sigma_s))

    def weighted(self, weights: Floats) -> "Delays":
        own = [self.stations.index(name) for name in self.station]
        return replace(self, sigma_s=self.sigma_s / np.sqrt(weights[own]))

    def free_phases(self, station: str) -> list[int]:
        """The candidates that no named pick at a station has taken."""
        return [p for p in self.candidates if p not in self.phase[self.station == station]]

    def misfits(self, predicted_s: Floats) -> Floats:
        """Chi-square, shaped (station, node), for predictions shaped (node, phase)."""
        return np.array([self._match(name, predicted_s)[0] for name in self.stations])

    def named(self, predicted_s: Floats) -> Integers:
        """Each pick's phase for one row of predictions; `UNNAMED` if it stays unexplained."""
        phases = self.phase.copy()
        for name in self.stations:
            code = int(self._match(name, predicted_s[None])[1][0])
            for pick in self._unnamed(name)[::-1]:
                code, digit = divmod(code, _BASE)
                phases[pick] = digit - 1
        return phases

    def _unnamed(self, station: str) -> Integers:
        picks = np.flatnonzero((self.station == station) & (self.phase == UNNAMED))
        return picks[np.argsort(self.delay_s[picks], kind="stable")]

    def _match(self, station: str, predicted_s: Floats) -> tuple[Floats, Integers]:
        """Give a station's unnamed picks distinct phases in the order of time, at least cost.

        Row j of the tables is the best that the picks so far can do with the j earliest phases.
        The phases that were chosen are the digits of a code.
        """
        named = (self.station == station) & (self.phase != UNNAMED)
        errors = (predicted_s[:, self.phase[named]] - self.delay_s[named]) / self.sigma_s[named]
        free = np.array(self.free_phases(station) if len(self._unnamed(station)) else [], int)
        order = np.argsort(predicted_s[:, free], axis=1, kind="stable")
        times_s = np.take_along_axis(predicted_s[:, free], order, axis=1).T.copy()
        digits = free[order.T] + 1
        cost = np.tile(np.square(errors).sum(axis=1), (len(free) + 1, 1))
        code = np.zeros(cost.shape, np.int64)
        for pick in self._unnamed(station):
            taken = cost[:-1] + ((times_s - self.delay_s[pick]) / self.sigma_s[pick]) ** 2
            code *= _BASE
            taken_code = code[:-1] + digits
            cost += self.unexplained_misfit
            for j in range(len(free)):
                for rival, rival_code in ((taken[j], taken_code[j]), (cost[j], code[j])):
                    np.copyto(code[j + 1], rival_code, where=rival < cost[j + 1])
                    np.minimum(cost[j + 1], rival, out=cost[j + 1])
        return cost[-1], code[-1]


@dataclass(frozen=True, eq=False)
class DepthSolution:
    """One naming of the picks, and its least-squares values of `UNKNOWNS`."""

    values_km: Floats
    resolved: Booleans
    errors: FormalErrors
    phases: Integers
    residual_s: Floats  # NaN for a pick that stays unexplained
    misfit: float
    possible: bool  # whether the source lies in the crust

    @property
    def errors_km(self) -> Floats:
        return np.where(self.resolved, self.errors.standard_errors, np.nan)

    @property
    def rms_s(self) -> float:
        explained = self.residual_s[self.phases != UNNAMED]
        return float(np.sqrt(np.mean(explained**2))) if len(explained) else np.nan


@dataclass(frozen=True, eq=False)
class DepthProblem:
    waves: HeadWaves
    picks: Delays
    free: tuple[bool, bool] = (False, False)  # the Moho at the source, and at the station
    moho_range_km: float = 10.0

    @property
    def solved_for(self) -> Booleans:
        return np.array([True, *self.free])

    @property
    def axes_km(self) -> list[Floats]:
        """The grid over `UNKNOWNS` on which unnamed picks are tried."""
        steps = int(self.moho_range_km / _MOHO_STEP_KM)
        axes = []
        for crust, free in zip((self.waves.source, self.waves.station), self.free, strict=True):
            axis = crust.moho_km + _MOHO_STEP_KM * np.arange(-steps * free, steps * free + 1)
            axes.append(axis[axis > crust.ground_km])
        ground_km = self.waves.source.ground_km
        return [np.arange(ground_km + _DEPTH_STEP_KM / 100, axes[0][-1], _DEPTH_STEP_KM), *axes]

    def profile(self) -> tuple[Floats, Floats]:
        """At each depth, the best node shaped (depth, unknown), and its chi-square."""
        depths_km, source_km, station_km = self.axes_km
        nodes_km, minima = np.zeros((len(depths_km), 3)), np.full(len(depths_km), np.inf)
        for moho_km in source_km:
            inside_km = depths_km[depths_km < moho_km]
            predicted_s = self.waves.delays_s(inside_km[:, None], moho_km, station_km)
            misfits = self.picks.misfits(predicted_s.reshape(-1, len(PHASES))).sum(axis=0)
            misfits = misfits.reshape(len(inside_km), -1)
            better = np.flatnonzero(misfits.min(axis=1) < minima[: len(inside_km)])
            minima[better] = misfits.min(axis=1)[better]
            nodes_km[better, 0], nodes_km[better, 1] = inside_km[better], moho_km
            nodes_km[better, 2] = station_km[misfits.argmin(axis=1)[better]]
        return nodes_km, minima

    def solve(self) -> list[DepthSolution]:
        """The best first: one solution for named picks, else one for each minimum in depth."""
        source, station = self.waves.source, self.waves.station
        if (self.picks.phase != UNNAMED).all():
            start_km = [(source.ground_km + source.moho_km) / 2, source.moho_km, station.moho_km]
            return [self._fit(self.picks.phase, np.array(start_km))]
        nodes_km, misfits = self.profile()
        walls = np.pad(misfits, 1, constant_values=np.inf)
        found: dict[bytes, DepthSolution] = {}
        tried = set()
        for node_km in nodes_km[misfits <= np.minimum(walls[:-2], walls[2:])]:
            solution, phases = None, self.picks.named(self.waves.delays_s(*node_km))
            while phases.tobytes() not in tried:
                tried.add(phases.tobytes())
                solution = self._fit(phases, node_km)
                node_km = solution.values_km
                phases = self.picks.named(self.waves.delays_s(*node_km))
            if solution and (solution.phases == phases).all():
                found[phases.tobytes()] = solution
        if not found:
            best_km = nodes_km[misfits.argmin()]
            return [self._fit(self.picks.named(self.waves.delays_s(*best_km)), best_km)]
        possible = [solution for solution in found.values() if solution.possible]
        return sorted(possible or found.values(), key=lambda solution: solution.misfit)

    def _fit(self, phases: Integers, start_km: Floats) -> DepthSolution:
        used = phases != UNNAMED
        # A pick that stays unexplained has no weight, and stands in as Pn.
        weights, rows = used / self.picks.sigma_s, np.maximum(phases, 0)
        range_km = np.where(self.solved_for, np.inf, 0)
        fit = gauss_newton(
            lambda at: weights * (self.picks.delay_s - self.waves.delays_s(*at)[rows]),
            start_km,
            _SCALE_KM,
            lambda at: weights[:, None] * self.waves.slopes_s_km(*at)[rows],
            start_km - range_km,
            start_km + range_km,
        )
        errors = FormalErrors.of_chi_square(fit.inverse, fit.misfit, used.sum())
        resolved = ~errors.unresolved(_SCALE_KM)
        depth_km, source_km, station_km = fit.parameters
        known = resolved | ~self.solved_for
        # A source may lie outside the crust by its error, as one at the surface does half the time.
        slack_km = NORMAL_90 * errors.standard_errors[0]
        impossible = (
            (known[0] and depth_km < self.waves.source.ground_km - slack_km)
            or (known[0] and known[1] and depth_km > source_km + slack_km)
            or (known[2] and station_km <= self.waves.station.ground_km)
        )
        return DepthSolution(
            fit.parameters,
            resolved,
            errors,
            phases,
            np.where(used, fit.residual * self.picks.sigma_s, np.nan),
            fit.misfit + sum([self.picks.unexplained_misfit] * int((~used).sum())),
            not impossible,
        )
