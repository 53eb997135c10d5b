"""Repeat a finished search many times over, for little more than one scan.

A fixed cloud of tensors is scored once at each depth, station by station and band by band, in the
job's velocity model and a few others. Any other weighting of the data is then a matrix product.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import numpy as np

from seishpc.arrays import Floats
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.search.grid_search import Candidate, quick_search
from seishpc.search.misfit import Misfit
from seishpc.search.objective import Objective, Weighting
from seishpc.search.parts import Band, Parts
from seishpc.search.point_source import GridSearchResult, Responses, Search, SourceSolution
from seishpc.search.realizations import Node
from seishpc.search.reweighting import (
    draw_weights,
    kept_draws,
    perturbed_earths,
    stations_to_leave_out,
    trial_weights,
)
from seishpc.search.source_grid import SourceGrid, node_tensors
from seishpc.tasks import Mapper, Unlabelled

_FEWEST_DEPTHS, _MOST_DEPTHS = 5, 10
_IN_QUESTION = 1.3  # times the least misfit
_CLOUD, _CLOUD_RADII_DEG = 700, (1.0, 40.0)
_FAR_TENSORS_DRAWN = 300


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The best tensor of the cloud under each weighting, shaped (node, weighting)."""

    nodes: Sequence[Node]
    misfits: Floats
    moments_nm: Floats
    angles_deg: Floats  # the five angles are on a third axis

    def sources(self, number: int) -> dict[Node, Candidate]:
        """Of one weighting."""
        rows = self.misfits[:, number], self.moments_nm[:, number], self.angles_deg[:, number]
        return {node: Candidate(*row) for node, *row in zip(self.nodes, *rows, strict=True)}

    def best(self, number: int) -> Candidate:
        return min(self.sources(number).values(), key=lambda source: source.misfit)


@dataclass(frozen=True, eq=False)
class BandAlone:
    name: str
    source: Candidate
    fit: float  # of that band's windows
    loss: float  # by how much of its own least misfit the answer fits it worse


@dataclass(frozen=True, eq=False)
class InOneEarth:
    plain: dict[Node, Candidate]  # with the job's own weights
    draws: list[dict[Node, Candidate]]


@dataclass(frozen=True, eq=False)
class Repeats:
    nominal: Candidate  # the answer, as the cloud gives it
    without: dict[str, Candidate]  # by the stations left out
    bands: list[BandAlone]
    tensors: Floats
    misfits: Floats  # of each tensor, at its best node
    loose_misfits: Floats  # likewise, where shifts may skip half a cycle
    other_types: dict[str, Candidate]
    by_earth: list[InOneEarth]


@dataclass(frozen=True, eq=False)
class _Problem:
    parts: Parts
    loose: Search
    best: SourceSolution
    angles_deg: Floats  # of the coarse grid and then the cloud, whose first is the best source
    tests: list[Floats]  # for each part, shaped (weighting, row)
    draws: list[Floats]  # likewise, with the rows of one earth after another
    other_types: dict[str, SourceGrid]

    @cached_property
    def tensors(self) -> Floats:
        return node_tensors(*self.angles_deg.T)

    @property
    def first_of_cloud(self) -> int:
        return len(self.angles_deg) - _CLOUD


def repeat_search(
    parts: Parts,
    leader: GridSearchResult,
    best: SourceSolution,
    quick: Uncertainties | None,
    other_types: dict[str, SourceGrid],
    mapper: Mapper,
) -> Repeats:
    """Without each station, in each band alone, with looser shifts and as other types of source.

    With `quick` there are also realizations: a bootstrap of stations and bands, in which each
    path takes one of a few perturbed velocity models.
    """
    search, mapper = parts.search, Unlabelled(mapper)
    loose = replace(search, terms=tuple(term.loosened() for term in search.terms))
    nodes = _nodes(leader.misfits)
    depths = sorted({depth for depth, _ in nodes})
    left_out = stations_to_leave_out(parts)
    earths = perturbed_earths(parts, quick)
    tests = trial_weights(parts, left_out)
    draws = draw_weights(parts, quick, len(earths)) if quick else []
    angles_deg = _trial_angles_deg(search.grid, best.source, leader)
    problem = _Problem(parts, loose, best, angles_deg, tests, draws, other_types)
    responses = [
        replace(loose, depths_km=search.depths_km[depths]).responses(best.scenario, mapper)
    ]
    for earth in earths:
        scenario = earth.moved_by(best.scenario)
        responses.append(
            replace(search, depths_km=search.depths_km[depths]).responses(scenario, mapper)
        )
    tasks = [
        ([own[depths.index(depth)] for own in responses], float(search.durations_s[span]), wide)
        for (depth, span), wide in zip(nodes, _with_other_types(search, nodes), strict=True)
    ]
    found = list(mapper.map(_at_node, problem, tasks, ""))
    tested = Outcomes(nodes, *(np.array([one.tests[n] for one in found]) for n in range(3)))
    nominal = tested.best(0)
    drawn: list[InOneEarth] = []
    if quick:
        outcomes = Outcomes(nodes, *(np.array([one.draws[n] for one in found]) for n in range(3)))
        # Amplitudes matched band by band differ a little from those matched station by station.
        scale = np.nan_to_num(best.source.moment_nm / (nominal.moment_nm or np.nan), nan=1)
        outcomes = replace(outcomes, moments_nm=outcomes.moments_nm * scale)
        kept = kept_draws(outcomes.misfits.min(axis=0), len(earths), nominal.misfit)
        drawn = [
            InOneEarth(outcomes.sources(earth), list(map(outcomes.sources, numbers)))
            for earth, numbers in enumerate(kept)
        ]
    return Repeats(
        nominal,
        {name: tested.best(number) for number, name in enumerate(left_out, start=1)},
        _bands_alone(parts, tested, found, 1 + len(left_out)),
        problem.tensors,
        np.min([one.misfits for one in found], axis=0),
        np.min([one.loose_misfits for one in found], axis=0),
        {
            name: min((one.others[name] for one in found if one.others), key=lambda s: s.misfit)
            for name in other_types
        },
        drawn,
    )


def _nodes(misfits: Floats) -> list[Node]:
    """The depths of least misfit at the best duration, and its neighbours; the best first."""
    depth, span = map(int, np.unravel_index(misfits.argmin(), misfits.shape))
    ranks = misfits.min(axis=1)
    count = np.clip(np.sum(ranks < _IN_QUESTION * ranks.min()) + 2, _FEWEST_DEPTHS, _MOST_DEPTHS)
    ranks[max(depth - 1, 0) : depth + 2] = -np.inf
    nodes = [(int(z), span) for z in np.argsort(ranks, kind="stable")[:count]]
    nodes += [(depth, one) for one in (span - 1, span + 1) if 0 <= one < misfits.shape[1]]
    return sorted(nodes, key=lambda node: misfits[node])


def _with_other_types(search: Search, nodes: list[Node]) -> list[bool]:
    """Wider types are costly, so they are tried at the best node and where explosions lie."""
    shallowest = min(node for node in nodes if node[1] == nodes[0][1])
    return [search.grid.has_lune or node in (nodes[0], shallowest) for node in nodes]


def _trial_angles_deg(grid: SourceGrid, best: Candidate, leader: GridSearchResult) -> Floats:
    """A coarse grid, and a cloud that is the denser the nearer it is to the best source."""
    rng, (low, high) = np.random.default_rng(0), grid.bounds_deg.T
    directions = rng.standard_normal((_CLOUD, len(low))) * (low < high)
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-9)
    cloud_deg = best.angles_deg + directions * np.geomspace(*_CLOUD_RADII_DEG, _CLOUD)[:, None]
    found_deg = [best.angles_deg, *(one.angles_deg for row in leader.sources for one in row)]
    cloud_deg[: min(len(found_deg), _CLOUD // 4)] = found_deg[: _CLOUD // 4]
    coarse = grid.coarse()
    return np.vstack([coarse.node_deg(np.arange(coarse.size)).T, np.clip(cloud_deg, low, high)])


@dataclass(frozen=True, eq=False)
class _AtNode:
    tests: tuple[Floats, Floats, Floats]  # as in `Outcomes`
    draws: tuple[Floats, ...]
    misfits: Floats
    loose_misfits: Floats
    band_fits: Floats  # (band, 2): variance reductions by its own best tensor and by the answer
    others: dict[str, Candidate]


def _at_node(problem: _Problem, task: tuple[list[Responses], float, bool]) -> _AtNode:
    (nominal, *perturbed), duration_s, with_other_types = task
    parts, tensors, first = problem.parts, problem.tensors, problem.first_of_cloud
    objective = parts.search.objective(nominal, duration_s)
    scored = [score(tensors) for score in objective.scorers]
    # A robust norm is replaced by the least squares that touches it at the best source.
    at_best = [one.of_trials(np.array([first])) for one in scored]
    moment_nm = objective.combine(at_best)[1]
    scales = [
        w.tangent_weights(one, moment_nm)
        for w, one in zip(objective.weightings, at_best, strict=True)
    ]
    tests = [rows * scale for rows, scale in zip(problem.tests, scales, strict=True)]
    all_misfits, *tested = _minima(scored, tests, problem.angles_deg)
    own = np.flatnonzero(parts.own).tolist()
    weightings = [Weighting(scales[index]) for index in own]
    loose = [problem.loose.terms[n].reduce(nominal[n], duration_s) for n in own]
    drawn: list[Floats] = []
    if problem.draws:
        far = np.argsort(all_misfits[0, :first], kind="stable")[:_FAR_TENSORS_DRAWN]
        kept = np.concatenate([far, np.arange(first, len(tensors))])
        by_earth = [
            [
                score(tensors[kept])
                for score in parts.search.objective(responses, duration_s).scorers
            ]
            for responses in perturbed
        ] or [[one.of_trials(kept) for one in scored]]
        stacked = [Misfit.stacked(own) for own in zip(*by_earth, strict=True)]
        draws = [
            rows * np.tile(scale, len(by_earth))
            for rows, scale in zip(problem.draws, scales, strict=True)
        ]
        _, *drawn = _minima(stacked, draws, problem.angles_deg[kept])
    plain = Objective([objective.scorers[index] for index in own], weightings)
    others = problem.other_types if with_other_types else {}
    return _AtNode(
        (tested[0], tested[1], tested[2]),
        tuple(drawn),
        all_misfits[0],
        Objective(loose, weightings)(tensors)[0],
        _band_fits(
            parts, scored, scales, all_misfits[len(all_misfits) - len(parts.bands) :], first
        ),
        {name: _best_of_type(plain, grid, problem.best.source) for name, grid in others.items()},
    )


def _best_of_type(objective: Objective, grid: SourceGrid, answer: Candidate) -> Candidate:
    start_deg = np.clip(answer.angles_deg, *grid.bounds_deg.T)
    found = quick_search(objective, grid), quick_search(objective, grid, start_deg)
    return min(found, key=lambda source: source.misfit)


def _minima(
    misfits: Sequence[Misfit], weights: Sequence[Floats], angles_deg: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The misfits shaped (weighting, tensor); then the least of each, its moment and its angles."""
    pairs = list(zip(misfits, weights, strict=True))
    total = reduce(add, (misfit.weighted(rows) for misfit, rows in pairs))
    values = np.broadcast_to(total.at(total.best_moment_nm()), (len(weights[0]), len(angles_deg)))
    best = values.argmin(axis=1)
    chosen = (
        m.of_trials(best).unshrunk().scaled(rows.T).weighted(np.ones(rows.shape[1]))
        for m, rows in pairs
    )
    return values, values.min(axis=1), reduce(add, chosen).best_moment_nm(), angles_deg[best]


def _band_fits(
    parts: Parts, scored: Sequence[Misfit], scales: Sequence[Floats], misfits: Floats, answer: int
) -> Floats:
    fits = []
    for band, by_tensor in zip(parts.bands, misfits, strict=True):
        trials = np.array([by_tensor.argmin(), answer])
        members = [index for index, part in enumerate(parts.parts) if part.band == band]
        total = reduce(add, (scored[n].of_trials(trials).weighted(scales[n]) for n in members))
        fits.append(1 - total.at(total.best_moment_nm()) / total.constant)
    return np.reshape(fits, (-1, 2))


def _bands_alone(
    parts: Parts, tested: Outcomes, found: Sequence[_AtNode], first: int
) -> list[BandAlone]:
    bands = []
    for number, band in enumerate(parts.bands):
        node = int(tested.misfits[:, first + number].argmin())
        fit = float(found[node].band_fits[number, 0])
        at_answer = max(one.band_fits[number, 1] for one in found)
        name = parts.search.terms[_first_part(parts, band)].band_name
        loss = (fit - at_answer) / max(1 - fit, 0.02)
        bands.append(BandAlone(name, tested.best(first + number), fit, loss))
    return bands


def _first_part(parts: Parts, band: Band) -> int:
    return next(index for index, part in enumerate(parts.parts) if part.band == band)
