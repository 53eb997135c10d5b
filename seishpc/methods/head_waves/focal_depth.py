"""Focal depth and crustal thickness from the delays of head waves behind Pn (French 1970)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.inverse.monte_carlo import Realization
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.methods.head_waves.delays import UNKNOWNS, UNNAMED, DepthProblem, DepthSolution
from seishpc.methods.head_waves.phases import LABELS
from seishpc.search.term import RIVAL_MISFIT

_REMEDIES = (
    "Add a pick of sPn or pPn.",
    "It needs down S1P2P1 or up P1S1P2P1, and sPn or pPn.",
    "It needs a phase that ends in S1.",
)


@dataclass(frozen=True, eq=False)
class FocalDepth:
    """What the picks say. `best` and `intervals` go by the names of `UNKNOWNS`."""

    problem: DepthProblem
    solutions: list[DepthSolution]  # the best first
    competes: Booleans  # which solutions the data cannot tell from the best, itself included
    known: Booleans  # which unknowns are resolved, and alike in all competing solutions

    @property
    def best(self) -> dict[str, float]:
        values_km = np.maximum(self.solutions[0].values_km, self._minimum_km)
        return _by_name(np.where(self.known, values_km, np.nan), self.problem.solved_for)

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        best = self.solutions[0]
        ends_km = best.errors.intervals(best.values_km, self._minimum_km)
        return {UNKNOWNS[index]: tuple(ends_km[index]) for index in np.flatnonzero(self.known)}

    def notes(self) -> Iterator[str]:
        if (scatter := np.sqrt(self.solutions[0].errors.variance_factor)) > NORMAL_90:
            yield (
                f"The picks scatter {scatter:.1f} times as much as sigma_s says. "
                "The formal errors are widened by that factor."
            )

    def warnings(self) -> Iterator[str]:
        best, picks = self.solutions[0], self.problem.picks
        if not best.possible:
            yield (
                f"The picks put the source at {best.values_km[0]:.1f} km and the Mohos at "
                f"{best.values_km[1]:.1f} and {best.values_km[2]:.1f} km, which cannot be. Check "
                "the phases' names and the crust."
            )
            return
        competing = [self.solutions[index] for index in np.flatnonzero(self.competes)]
        for i in np.flatnonzero(self.problem.solved_for & ~self.known):
            values = [f"{s.values_km[i]:.1f}" if s.resolved[i] else "any" for s in competing]
            if len(set(values)) > 1:
                listed = ", ".join(dict.fromkeys(values))
                yield f"{UNKNOWNS[i]} is ambiguous: the picks allow {listed}. Name some phases."
            else:
                yield f"The picks do not resolve {UNKNOWNS[i]}. {_REMEDIES[i]}"
        critical_km = self.problem.waves.critical_km(best.values_km[0])[best.phases]
        for pick in np.flatnonzero((best.phases != UNNAMED) & (picks.distance_km < critical_km)):
            yield (
                f"{picks.station[pick]} is too near for {LABELS[best.phases[pick]]}, which begins "
                f"at {critical_km[pick]:.0f} km. That pick is of another wave."
            )

    @property
    def _minimum_km(self) -> Floats:
        return np.array([self.problem.waves.source.ground_km, -np.inf, -np.inf])


def invert_delays(problem: DepthProblem) -> FocalDepth:
    """Find the focal depth, and the depth of either Moho, from delays behind Pn.

    Parameters
    ----------
    problem : DepthProblem
        The two crusts, at least one pick with its delay and standard deviation in s, and which
        Mohos are unknown.

    Returns
    -------
    FocalDepth
        Depths and their formal 90% intervals in km. An unresolved or ambiguous depth is NaN.

    Notes
    -----
    For a source at the depth h in a crust of thickness H, and the vertical slownesses p and s of
    P and S at the ray parameter of Pn, French (1970) has ``pPn - Pn = 2 h p`` and
    ``sPn - Pn = h (p + s)``; a leg of S in place of P through the crust adds ``H (s - p)``. Here
    these are summed over layers and fitted by weighted least squares. Unnamed picks are first
    matched to phases by a grid search, each of whose minima in depth gives one solution.
    """
    solutions = problem.solve()
    best = solutions[0]
    excess = np.array([solution.misfit - best.misfit for solution in solutions])
    competes = excess <= RIVAL_MISFIT * best.errors.variance_factor
    agree = [
        abs(other.values_km - best.values_km)
        <= NORMAL_90 * np.hypot(other.errors_km, best.errors_km)
        for other in solutions
    ]
    return FocalDepth(
        problem, solutions, competes, np.array(agree)[competes].all(0) & best.possible
    )


def depth_realization(found: FocalDepth, draw: Realization) -> dict[str, float]:
    """The known depths in one Monte Carlo realization."""
    problem, rng = found.problem, draw.noise_rng()
    picks = problem.picks.with_noise(rng) if rng else problem.picks
    picks = picks.weighted(draw.station_weights(len(picks.stations)))
    best = replace(problem, waves=problem.waves.under(draw.scenario), picks=picks).solve()[0]
    return _by_name(np.where(best.resolved, best.values_km, np.nan), found.known)


def _by_name(values_km: Floats, chosen: Booleans) -> dict[str, float]:
    return {UNKNOWNS[index]: float(values_km[index]) for index in np.flatnonzero(chosen)}
