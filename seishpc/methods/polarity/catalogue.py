"""First-motion focal mechanisms of a catalogue: each event's acceptable set, mean and errors."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.groups import Exclusion
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.inverse.quality import Check, Quality
from seishpc.inverse.uncertainty import interval
from seishpc.methods.polarity.quality import MEASURES, grade_mechanism, measures
from seishpc.methods.polarity.takeoff import Tracer
from seishpc.methods.polarity.term import PolarityTerm, TakeoffAngles
from seishpc.search.acceptable import MEMBERS, acceptable_set, plane_nearest_deg
from seishpc.search.grid_search import refine
from seishpc.search.objective import Objective, Weighting
from seishpc.search.source_grid import ANGLES, SourceGrid, node_tensors
from seishpc.source.tensor import nodal_planes_deg
from seishpc.tasks import SERIAL, Mapper

_SOLVED = "solved"
_REMEDIES = {
    "no depth for the rays": "Give the event a depth.",
    "too few picks": "Add picks.",
    "not resolved": "Add picks at other azimuths and take-off angles.",
}
_LIKELIEST = tuple(f"likeliest_{name}" for name in ANGLES[:3])
_ESTIMATES = (*ANGLES[:3], "uncertainty_deg", *_LIKELIEST, "contradicted")


@dataclass(frozen=True, eq=False)
class EventPolarities:
    name: str
    number: int  # in the catalogue, which seeds its realizations
    depth_km: float | None
    terms: tuple[PolarityTerm, ...] = ()
    weights: tuple[float, ...] = ()

    @property
    def picks(self) -> int:
        return sum(len(term.picks) for term in self.terms)

    def with_term(self, term: PolarityTerm, weight: float) -> "EventPolarities":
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
class MechanismSearch:
    grid: SourceGrid
    refine: bool
    fewest_picks: int
    uncertainties: Uncertainties | None = None
    realizations: int = 0


@dataclass(frozen=True, eq=False)
class FocalMechanism:
    """Whatever the data do not give is NaN, and `status` says why."""

    status: str
    values: dict[str, float]
    picks: list[dict[str, Floats]] = field(default_factory=list)
    left_out: list[Exclusion] = field(default_factory=list)
    tensor: Floats = field(default_factory=lambda: np.full(6, np.nan))
    intervals_deg: Floats = field(default_factory=lambda: np.full((3, 2), np.nan))
    members: Floats = field(default_factory=lambda: np.full((MEMBERS, 6), np.nan))

    @property
    def quality(self) -> Quality:
        if self.status == _SOLVED:
            return grade_mechanism(self.values)
        reason = f"No mechanism: {self.status}. {_REMEDIES[self.status]}"
        return Quality((Check("no mechanism", np.nan, "D", reason),))


@dataclass(frozen=True, eq=False)
class MechanismCatalogue:
    names: list[str]
    mechanisms: list[FocalMechanism]

    @property
    def warnings(self) -> list[str]:
        unsolved = defaultdict(list)
        for name, mechanism in zip(self.names, self.mechanisms, strict=True):
            if mechanism.status != _SOLVED:
                unsolved[mechanism.status].append(name)
        return [
            f"No mechanism for {len(names)} event{'s' * (len(names) > 1)}, {cause}: "
            f"{', '.join(names[:20])}."
            for cause, names in unsolved.items()
        ]


def invert_first_motions(
    events: Sequence[EventPolarities], search: MechanismSearch, mapper: Mapper = SERIAL
) -> MechanismCatalogue:
    """Find the focal mechanism of each event from the signs of its first motions.

    Parameters
    ----------
    events
        Each one's polarities, and its depth in km for the rays that have no take-off angle.
    search
        The grid of trial mechanisms, and any Monte Carlo realizations for the intervals.
    mapper
        Runs one task for each event.

    Returns
    -------
    MechanismCatalogue
        For each event the mean of its acceptable set, with 90% intervals in degrees.

    Notes
    -----
    `PolarityTerm` gives the likelihood, and `acceptable_set` the posterior. As in Hardebeck and
    Shearer (2002), the answer is the mean of the acceptable mechanisms, not the likeliest one.
    """
    # Velocity models travel once, and beside the uncertainties, which know the job's by identity.
    tracers = tuple(dict.fromkeys(term.tracer for event in events for term in event.terms))
    tasks = [
        (
            replace(event, terms=tuple(replace(term, tracer=None) for term in event.terms)),
            [tracers.index(term.tracer) for term in event.terms],
        )
        for event in events
    ]
    mechanisms = mapper.map(_solve_event, (search, tracers), tasks, "Focal mechanisms")
    return MechanismCatalogue([event.name for event in events], list(mechanisms))


def _solve_event(
    shared: tuple[MechanismSearch, Sequence[Tracer | None]], task: tuple[EventPolarities, list[int]]
) -> FocalMechanism:
    (search, tracers), (event, tracer_indices) = shared, task
    blank = dict.fromkeys((*_ESTIMATES, *MEASURES), np.nan) | {"picks": event.picks}
    traced = any(np.isnan(pick.takeoff_deg) for term in event.terms for pick in term.picks)
    if traced and event.depth_km is None:
        return FocalMechanism("no depth for the rays", blank)
    own, left_out = replace(event, terms=(), weights=()), []
    for term, weight, index in zip(event.terms, event.weights, tracer_indices, strict=True):
        term, lost = replace(term, tracer=tracers[index]).reached_from(own.depth_km or 0)
        left_out += lost
        if term.picks:
            own = own.with_term(term, weight)
    rays = own.rays(Scenario())

    def columns(tensor: Floats) -> list[dict[str, Floats]]:
        return [term.columns(ray, tensor) for term, ray in zip(own.terms, rays, strict=True)]

    blank["picks"] = own.picks
    unsolved = FocalMechanism("too few picks", blank, columns(np.full(6, np.nan)), left_out)
    if own.picks < search.fewest_picks:
        return unsolved
    objective = own.objective(rays, [np.ones(len(term.stations)) for term in own.terms])
    found = acceptable_set(objective, search.grid)
    blank["uncertainty_deg"] = found.uncertainty_deg
    if not found.resolved:
        return replace(unsolved, status="not resolved", members=found.member_tensors)
    likeliest_deg = found.likeliest_deg
    if search.refine:
        likeliest_deg = refine(objective, search.grid, likeliest_deg, 0.2).angles_deg
    picks = columns(found.mean_tensor)
    signs, predicted = (np.concatenate([p[n] for p in picks]) for n in ("polarity", "predicted"))
    wrong = np.sum(signs * predicted < 0)
    plane_deg = nodal_planes_deg(node_tensors(*likeliest_deg))[0]
    estimates = (*found.mean_deg, found.uncertainty_deg, *plane_deg, wrong)
    intervals_deg = found.intervals_deg
    if search.uncertainties:
        draws = [Realization(search.uncertainties, index) for index in range(search.realizations)]
        tensors = np.array([_realized_mean(own, search.grid.coarse(), draw) for draw in draws])
        planes_deg = plane_nearest_deg(tensors, found.mean_deg)
        intervals_deg = np.array([interval(angles_deg) for angles_deg in planes_deg.T])
    values = blank | dict(zip(_ESTIMATES, map(float, estimates), strict=True))
    values |= measures(signs, predicted)
    return FocalMechanism(
        _SOLVED, values, picks, left_out, found.mean_tensor, intervals_deg, found.member_tensors
    )


def _realized_mean(event: EventPolarities, grid: SourceGrid, draw: Realization) -> Floats:
    terms, weights = [], []
    for index, term in enumerate(event.terms):
        data_set = 1000 * event.number + index
        rng = draw.noise_rng(data_set)
        terms.append(term.with_noise(rng) if rng else term)
        weights.append(draw.station_weights(len(term.stations), data_set))
    objective = replace(event, terms=tuple(terms)).objective(event.rays(draw.scenario), weights)
    return acceptable_set(objective, grid).mean_tensor
