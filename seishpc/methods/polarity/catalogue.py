"""One event of a catalogue: its acceptable mechanisms, their mean and its errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.groups import Exclusion
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.inverse.uncertainty import interval
from seishpc.methods.polarity.takeoff import Tracer
from seishpc.methods.polarity.term import PolarityTerm, TakeoffAngles
from seishpc.search.acceptable import MEMBERS, acceptable_set, plane_nearest_deg
from seishpc.search.grid_search import refine
from seishpc.search.objective import Objective, Weighting
from seishpc.search.source_grid import ANGLES, SourceGrid, node_tensors
from seishpc.source.tensor import nodal_planes_deg

_LIKELIEST = tuple(f"likeliest_{name}" for name in ANGLES[:3])
_ESTIMATES = (*ANGLES[:3], "uncertainty_deg", *_LIKELIEST, "contradicted")


@dataclass(frozen=True, eq=False)
class Problem:
    number: int  # in the catalogue
    depth_km: float | None
    terms: tuple[PolarityTerm, ...] = ()
    weights: tuple[float, ...] = ()
    earths: tuple[int, ...] = ()  # once the terms' tracers have gone to the `Method`

    @property
    def picks(self) -> int:
        return sum(len(term.picks) for term in self.terms)

    def with_term(self, term: PolarityTerm, weight: float) -> "Problem":
        return replace(self, terms=(*self.terms, term), weights=(*self.weights, weight))

    def rays(self, scenario: Scenario) -> list[TakeoffAngles]:
        return [term.rays(self.depth_km or 0, scenario) for term in self.terms]

    def objective(
        self, rays: Sequence[TakeoffAngles], station_weights: Sequence[Floats]
    ) -> Objective:
        return Objective(
            [term.reduce(own, 0) for term, own in zip(self.terms, rays, strict=True)],
            [Weighting(w * own) for w, own in zip(self.weights, station_weights, strict=True)],
        )


@dataclass(frozen=True, eq=False)
class Method:
    grid: SourceGrid
    refine: bool
    fewest_picks: int
    uncertainties: Uncertainties | None = None
    draws: int = 0
    tracers: tuple[Tracer | None, ...] = ()

    def sharing_earths(self, problems: Sequence[Problem]) -> tuple["Method", list[Problem]]:
        """Earth models travel once, and beside the draws, which know the job's by its identity."""
        tracers = tuple(dict.fromkeys(term.tracer for one in problems for term in one.terms))
        return replace(self, tracers=tracers), [
            replace(
                one,
                terms=tuple(replace(term, tracer=None) for term in one.terms),
                earths=tuple(tracers.index(term.tracer) for term in one.terms),
            )
            for one in problems
        ]


@dataclass(frozen=True, eq=False)
class Mechanism:
    """Whatever the data do not give is NaN, and `status` says why."""

    status: str
    values: dict[str, float]
    picks: list[dict[str, Floats]] = field(default_factory=list)
    left_out: list[Exclusion] = field(default_factory=list)
    tensor: Floats = field(default_factory=lambda: np.full(6, np.nan))
    intervals_deg: Floats = field(default_factory=lambda: np.full((3, 2), np.nan))
    members: Floats = field(default_factory=lambda: np.full((MEMBERS, 6), np.nan))


def solve_event(method: Method, problem: Problem) -> Mechanism:
    blank = dict.fromkeys(_ESTIMATES, np.nan) | {"picks": problem.picks}
    traced = any(np.isnan(pick.takeoff_deg) for term in problem.terms for pick in term.picks)
    if traced and problem.depth_km is None:
        return Mechanism("no depth for the rays", blank)
    own, left_out = Problem(problem.number, problem.depth_km), []
    for term, weight, earth in zip(problem.terms, problem.weights, problem.earths, strict=True):
        term, lost = replace(term, tracer=method.tracers[earth]).reached_from(own.depth_km or 0)
        left_out += lost
        if term.picks:
            own = own.with_term(term, weight)
    rays = own.rays(Scenario())

    def columns(tensor: Floats) -> list[dict[str, Floats]]:
        return [term.columns(ray, tensor) for term, ray in zip(own.terms, rays, strict=True)]

    blank["picks"] = own.picks
    unsolved = Mechanism("too few picks", blank, columns(np.full(6, np.nan)), left_out)
    if own.picks < method.fewest_picks:
        return unsolved
    objective = own.objective(rays, [np.ones(len(term.stations)) for term in own.terms])
    found = acceptable_set(objective, method.grid)
    blank["uncertainty_deg"] = found.uncertainty_deg
    if not found.resolved:
        return replace(unsolved, status="not resolved", members=found.member_tensors)
    likeliest_deg = found.likeliest_deg
    if method.refine:
        likeliest_deg = refine(objective, method.grid, likeliest_deg, 0.2).angles_deg
    picks = columns(found.mean_tensor)
    wrong = sum(np.sum(part["predicted"] * part["polarity"] < 0) for part in picks)
    plane_deg = nodal_planes_deg(node_tensors(*likeliest_deg))[0]
    estimates = (*found.mean_deg, found.uncertainty_deg, *plane_deg, wrong)
    intervals_deg = found.intervals_deg
    if method.uncertainties:
        draws = [Realization(method.uncertainties, index) for index in range(method.draws)]
        tensors = np.array([_drawn_mean(own, method.grid.coarse(), draw) for draw in draws])
        planes_deg = plane_nearest_deg(tensors, found.mean_deg)
        intervals_deg = np.array([interval(angles_deg) for angles_deg in planes_deg.T])
    values = blank | dict(zip(_ESTIMATES, map(float, estimates), strict=True))
    return Mechanism(
        "solved", values, picks, left_out, found.mean_tensor, intervals_deg, found.member_tensors
    )


def _drawn_mean(problem: Problem, grid: SourceGrid, draw: Realization) -> Floats:
    terms, weights = [], []
    for index, term in enumerate(problem.terms):
        data_set = 1000 * problem.number + index
        rng = draw.noise_rng(data_set)
        terms.append(term.with_noise(rng) if rng else term)
        weights.append(draw.station_weights(len(term.stations), data_set))
    objective = replace(problem, terms=tuple(terms)).objective(problem.rays(draw.scenario), weights)
    return acceptable_set(objective, grid).mean_tensor
