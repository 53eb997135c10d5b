"""The one search: any data terms, over mechanism, depth, duration and epicentre."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.inverse.grid_edge import parabola_minimum
from seishpc.search.grid_search import Candidate, Scan, refine, scan
from seishpc.search.objective import Objective, Weighting
from seishpc.search.source_grid import ANGLES, RAKE, SourceGrid
from seishpc.search.term import DataTerm
from seishpc.tasks import Mapper, blocks

_NODES_PER_TASK = 2**19
_DEPTH_REFINEMENTS = 3
# The responses of all terms to one depth.
Responses = Sequence[Any]


@dataclass(frozen=True, eq=False)
class SourceSolution:
    source: Candidate
    depth_km: float
    duration_s: float
    responses: Responses
    scenario: Scenario


@dataclass(frozen=True, eq=False)
class GridSearchResult:
    """One epicentre's results. `sources` holds the best, shaped (depth, duration)."""

    best: SourceSolution
    sources: list[list[Candidate]]
    marginals: Scan

    @property
    def misfits(self) -> Floats:
        return np.array([[source.misfit for source in row] for row in self.sources])


@dataclass(frozen=True, eq=False)
class Search:
    terms: tuple[DataTerm[Any], ...]
    grid: SourceGrid
    depths_km: Floats
    durations_s: Floats
    refine: bool = True
    north_km: Sequence[float] = (0.0,)  # trial offsets of the centroid from the epicentre
    east_km: Sequence[float] = (0.0,)
    weightings: tuple[Weighting, ...] = ()  # of each term; the preliminary search finds them

    @property
    def axes(self) -> dict[str, Floats]:
        """The nodes of the whole grid."""
        axes = dict(zip(ANGLES, self.grid.axes, strict=True))
        axes |= {"north_km": np.array(self.north_km), "east_km": np.array(self.east_km)}
        return axes | {"depth_km": self.depths_km, "duration_s": self.durations_s}

    @property
    def centre(self) -> Scenario:
        """The trial centroid that is nearest to the epicentre."""
        return Scenario(min(self.north_km, key=abs), min(self.east_km, key=abs))

    @property
    def null_misfit(self) -> float:
        pairs = zip(self.weightings, self.terms, strict=True)
        return float(sum(w.total(term.null_misfit[:, None])[0] for w, term in pairs))

    @property
    def symmetries(self) -> frozenset[tuple[int, ...]]:
        return frozenset.intersection(*(term.symmetries for term in self.terms))

    def variance_reduction(self, misfit: Floats | float) -> Floats:
        return np.clip(1 - np.divide(misfit, self.null_misfit), 0, 1)

    def objective(self, responses: Responses, duration_s: float) -> Objective:
        pairs = zip(self.terms, responses, strict=True)
        return Objective([term.reduce(one, duration_s) for term, one in pairs], self.weightings)

    def responses(self, scenario: Scenario, mapper: Mapper) -> list[Responses]:
        """For each depth."""
        by_term = [term.responses(self.depths_km, scenario, mapper) for term in self.terms]
        return list(zip(*by_term, strict=True))

    @property
    def rows_per_task(self) -> int:
        return max(_NODES_PER_TASK // len(self.grid.axes[RAKE]), 1)

    def row_blocks(self) -> list[slice]:
        return blocks(self.grid.rows, self.rows_per_task)

    def grid_search(
        self, responses: Sequence[Responses], scenario: Scenario, mapper: Mapper, label: str
    ) -> GridSearchResult:
        """Scan the focal mechanisms at every depth and duration, and refine each one's best.

        `responses` are those of `scenario` at each depth, and `label` names the progress.
        """
        nodes = list(itertools.product(responses, self.durations_s.tolist()))
        row_blocks = self.row_blocks()
        tasks = [(at_depth, span_s, rows) for at_depth, span_s in nodes for rows in row_blocks]
        sources, marginals = [], None
        for number, found in enumerate(mapper.map(_scan_block, self, tasks, label)):
            marginals = marginals.merged(found) if marginals else found
            if number % len(row_blocks) == 0:
                sources.append(found.best)
            elif found.best.misfit < sources[-1].misfit:
                sources[-1] = found.best
        assert marginals is not None
        best = int(np.argmin([source.misfit for source in sources]))
        depth, duration = divmod(best, len(self.durations_s))
        node = float(self.depths_km[depth]), float(self.durations_s[duration])
        return GridSearchResult(
            SourceSolution(sources[best], *node, responses[depth], scenario),
            [sources[block] for block in blocks(len(sources), len(self.durations_s))],
            marginals,
        )

    @property
    def refines_depth(self) -> bool:
        return self.refine and all(term.has_quick_responses for term in self.terms)

    def with_closer_depths(
        self, column: dict[float, Candidate], scenario: Scenario, mapper: Mapper
    ) -> dict[float, Candidate]:
        """The best sources by rising depth, with more depths around the minimum misfit.

        Close to a source the misfit is lopsided in depth, which biases a single parabola.
        """
        for _ in range(_DEPTH_REFINEMENTS):
            depth_km = _lowest_km(column)
            if np.isclose(list(column), depth_km, rtol=1e-3).any():
                break
            (responses,) = replace(self, depths_km=np.array([depth_km])).responses(scenario, mapper)
            start_deg = min(column.values(), key=lambda source: source.misfit).angles_deg
            source = refine(self.objective(responses, self.durations_s[0]), self.grid, start_deg)
            column = dict(sorted({**column, depth_km: source}.items()))
        return column

    def between_nodes(self, grid: GridSearchResult, mapper: Mapper) -> SourceSolution:
        """Try the depth and duration at which parabolas through the best nodes are lowest."""
        best, misfits = grid.best, grid.misfits
        depth_km = parabola_minimum(self.depths_km, misfits.min(axis=1))
        if self.refines_depth:
            column = {z: row[0] for z, row in zip(self.depths_km, grid.sources, strict=True)}
            depth_km = _lowest_km(self.with_closer_depths(column, best.scenario, mapper))
        duration_s = parabola_minimum(self.durations_s, misfits.min(axis=0))
        if not self.refine or (depth_km, duration_s) == (best.depth_km, best.duration_s):
            return best
        (responses,) = replace(self, depths_km=np.array([depth_km])).responses(
            best.scenario, mapper
        )
        source = refine(self.objective(responses, duration_s), self.grid, best.source.angles_deg)
        closer = SourceSolution(source, depth_km, duration_s, responses, best.scenario)
        return closer if source.misfit < best.source.misfit else best


def _lowest_km(column: dict[float, Candidate]) -> float:
    misfits = np.array([source.misfit for source in column.values()])
    return parabola_minimum(np.array(list(column)), misfits)


def _scan_block(search: Search, task: tuple[Responses, float, slice]) -> Scan:
    responses, duration_s, rows = task
    objective = search.objective(responses, duration_s)
    found = scan(objective, search.grid, rows)
    if not search.refine:
        return found
    return replace(found, best=refine(objective, search.grid, found.best.angles_deg))
