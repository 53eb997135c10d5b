"""One Monte Carlo realization of a search: the whole search again, by the shortest safe route."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.inverse.grid_edge import parabola_minimum
from seishpc.inverse.monte_carlo import Realization, fit_odds
from seishpc.search.grid_search import Candidate, quick_search, refine
from seishpc.search.misfit import Misfit
from seishpc.search.objective import Objective
from seishpc.search.parts import Parts
from seishpc.search.point_source import Responses, Search
from seishpc.search.source_grid import ANGLES, SourceGrid
from seishpc.source import tensor
from seishpc.tasks import SERIAL

_PRECISION_DEG = 0.2
_LARGEST_KEPT_SCAN = 2e7  # numbers
# Tensors of neighbouring depths are interpolated only if they lie in one basin.
_SAME_BASIN = 0.5
_MOST_EARTHS_TRIED = 4
Node = tuple[int, int]  # depth and duration


@dataclass(frozen=True, eq=False)
class SearchRealizations:
    """A finished search by band, with the responses at its best epicentre."""

    parts: Parts
    responses: list[Responses]
    centre: Scenario
    best: Candidate
    depth_km: float
    duration_s: float
    unresolved: Collection[str] = ()  # estimates that the realizations leave out

    @property
    def search(self) -> Search:
        return self.parts.search

    @cached_property
    def coarse(self) -> SourceGrid:
        return self.search.grid.coarse()

    def least_misfit(self, responses: list[Responses]) -> float:
        """Of the data as they are, near the best source."""
        search, duration_s = self.search, self.duration_s
        pairs = zip(search.weightings, self.parts.own, strict=True)
        own = replace(search, weightings=tuple(replace(w, weights=w.weights * f) for w, f in pairs))
        near = np.abs(search.depths_km - self.depth_km).argsort(kind="stable")[:3]
        objectives = (own.objective(responses[depth], duration_s) for depth in near)
        return min(
            quick_search(one, self.coarse, self.best.angles_deg).misfit for one in objectives
        )

    @cached_property
    def own_misfit(self) -> float:
        return self.least_misfit(self.responses)

    @cached_property
    def unperturbed(self) -> dict[Node, tuple[Objective, list[Misfit] | None]]:
        """Each station's misfits, for the realizations that change only the stations' weights."""
        objectives, tensors = _objectives(self.search, self.responses), self.coarse.all_tensors
        stations = sum(len(term.stations) for term in self.search.terms)
        keep = 2 * stations * self.coarse.size * len(objectives) < _LARGEST_KEPT_SCAN
        return {
            node: (one, [score(tensors) for score in one.scorers] if keep else None)
            for node, one in objectives.items()
        }


def estimate(problem: SearchRealizations, draw: Realization) -> dict[str, float]:
    search = problem.search
    noisy = [
        term.with_noise(rng) if (rng := draw.noise_rng(index)) else term
        for index, term in enumerate(search.terms)
    ]
    weightings = [
        replace(one, weights=one.weights * factors)
        for one, factors in zip(search.weightings, problem.parts.drawn(draw), strict=True)
    ]
    drawn = replace(search, terms=tuple(noisy), weightings=tuple(weightings))
    moved, responses = problem.centre, problem.responses
    if draw.scenario != Scenario():
        moved, responses = _plausible_earth(problem, draw)
    nodes: dict[Node, tuple[Objective, list[Misfit] | None]]
    if draw.scenario == Scenario() and not draw.uncertainties.add_noise:
        nodes = problem.unperturbed
    else:
        nodes = {node: (one, None) for node, one in _objectives(drawn, responses).items()}
    objectives, starts = {}, {}
    for node, (objective, kept) in nodes.items():
        objectives[node] = objective = Objective(objective.scorers, weightings)
        misfits, _ = objective.combine(kept) if kept else objective(problem.coarse.all_tensors)
        starts[node] = float(misfits.min()), int(misfits.argmin())
    refined = _descend(problem, objectives, starts)
    if search.refines_depth:
        column = {search.depths_km[depth]: refined[depth, 0] for depth, _ in sorted(refined)}
        column = drawn.with_closer_depths(column, moved, SERIAL)
        closer = replace(search, depths_km=np.array(list(column)))
        problem = replace(problem, parts=replace(problem.parts, search=closer))
        refined = {(depth, 0): source for depth, source in enumerate(column.values())}
    return estimates_from(problem, refined, draw)


def _plausible_earth(
    problem: SearchRealizations, draw: Realization
) -> tuple[Scenario, list[Responses]]:
    """An earth and its responses, drawn again as often as its fit makes it unlikely."""
    tried = []
    for attempt in range(_MOST_EARTHS_TRIED):
        again = replace(draw, attempt=attempt)
        scenario = again.scenario.moved_by(problem.centre)
        responses = problem.search.responses(scenario, SERIAL)
        odds = fit_odds(problem.least_misfit(responses), problem.own_misfit)
        if again.accepts(odds):
            return scenario, responses
        tried.append((odds, scenario, responses))
    return max(tried, key=lambda one: one[0])[1:]


def _objectives(search: Search, responses: list[Responses]) -> dict[Node, Objective]:
    return {
        (depth, duration): search.objective(at_depth, float(duration_s))
        for depth, at_depth in enumerate(responses)
        for duration, duration_s in enumerate(search.durations_s)
    }


def _descend(
    problem: SearchRealizations,
    objectives: dict[Node, Objective],
    starts: dict[Node, tuple[float, int]],
) -> dict[Node, Candidate]:
    """Refine every node that might be the best, and the neighbours of the best."""
    refined: dict[Node, Candidate] = {}

    def visit(node: Node) -> None:
        start_deg = problem.coarse.node_deg(starts[node][1])
        refined[node] = refine(objectives[node], problem.coarse, start_deg, _PRECISION_DEG)

    def leader() -> Node:
        return min(refined, key=lambda node: refined[node].misfit)

    largest_gain = 0.0
    for node in sorted(starts, key=lambda node: starts[node][0]):
        if refined and starts[node][0] - 2 * largest_gain >= refined[leader()].misfit:
            break
        visit(node)
        largest_gain = max(largest_gain, starts[node][0] - refined[node].misfit)
    while missing := [n for n in _neighbours(leader()) if n in starts and n not in refined]:
        visit(missing[0])
    return refined


def _neighbours(node: Node) -> list[Node]:
    depth, duration = node
    return [
        (depth - 1, duration),
        (depth + 1, duration),
        (depth, duration - 1),
        (depth, duration + 1),
    ]


def _nearest_twin(problem: SearchRealizations, tensor_nm: Floats) -> Floats:
    """Of the tensors that no term can tell apart, the one nearest the best source."""
    twins_nm = tensor_nm * np.array([(1,) * 6, *sorted(problem.search.symmetries)])
    return twins_nm[tensor.scalar_moment(twins_nm - problem.best.tensor_nm).argmin()]


def _column(refined: dict[Node, Candidate]) -> tuple[Node, list[int], list[Candidate]]:
    """The best node, and the depths and sources from the one above it to the one below."""
    node = min(refined, key=lambda node: refined[node].misfit)
    depths = [d for d in range(node[0] - 1, node[0] + 2) if (d, node[1]) in refined]
    return node, depths, [refined[depth, node[1]] for depth in depths]


def depth_from(search: Search, refined: dict[Node, Candidate]) -> float:
    """In km, between the nodes."""
    _, depths, column = _column(refined)
    return parabola_minimum(search.depths_km[depths], np.array([one.misfit for one in column]))


def estimates_from(
    problem: SearchRealizations, refined: dict[Node, Candidate], draw: Realization
) -> dict[str, float]:
    """Between the nodes around the best of some sources."""
    node, depths, column = _column(refined)
    search, source = problem.search, refined[node]
    spans = [d for d in range(node[1] - 1, node[1] + 2) if (node[0], d) in refined]
    depth_km = depth_from(search, refined)
    tensors_nm = np.array([_nearest_twin(problem, one.tensor_nm) for one in column])
    tensor_nm, size = tensors_nm[depths.index(node[0])], tensor.scalar_moment(source.tensor_nm)
    if tensor.scalar_moment(tensors_nm - tensor_nm).max() < _SAME_BASIN * size:
        tensor_nm = np.array(
            [np.interp(depth_km, search.depths_km[depths], e) for e in tensors_nm.T]
        )
    earth = draw.scenario.perturbation
    if earth and search.grid.size > 1 and all(term.has_steep_rays for term in search.terms):
        tensor_nm = tensor.rotated(tensor_nm, earth.ray_turn_rad)
    plane_deg = tensor.nearest_plane_deg(tensor_nm, problem.best.angles_deg[:3])
    values = dict(zip(ANGLES, plane_deg.tolist(), strict=False))
    if search.grid.has_lune:
        lune_deg = np.round(tensor.lune_coordinates_deg(tensor_nm), 9)
        values |= dict(zip(ANGLES[3:], lune_deg.tolist(), strict=True))
    values["kagan_deg"] = float(tensor.kagan_angle_deg(tensor_nm, problem.best.unit_tensor))
    moment_nm = float(tensor.scalar_moment(tensor_nm)) if source.moment_nm > 0 else np.nan
    if earth and any(term.uses_duration for term in search.terms):
        moment_nm /= earth.site_gain
    values |= {"mw": float(tensor.mw_from_moment(moment_nm)), "moment_nm": moment_nm}
    if len(search.depths_km) > 1:
        values["depth_km"] = depth_km
    if len(search.durations_s) > 1:
        misfits = np.array([refined[node[0], span].misfit for span in spans])
        values["duration_s"] = parabola_minimum(search.durations_s[spans], misfits)
        values["centroid_time_s"] = values["duration_s"] / 2
    return {name: value for name, value in values.items() if name not in problem.unresolved}
