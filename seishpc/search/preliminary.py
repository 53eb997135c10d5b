"""Before the joint search, each term is searched alone on a coarse grid.

That serves quality control, finds a duration for the source, and measures the term's noise level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import Exclusion
from seishpc.search.objective import Weighting
from seishpc.search.point_source import GridSearchResult, Responses, Search
from seishpc.search.term import DataTerm
from seishpc.source.time_function import typical_duration_s
from seishpc.tasks import Mapper

# No term is trusted to explain more than this, so one with few data cannot take all the weight.
_MINIMUM_UNEXPLAINED = 0.01


@dataclass(frozen=True)
class TermOptions:
    name: str = "data"  # for messages
    weight: float = 1.0
    independent_samples: float | None = None
    # For each kind of window, the number of its band, or None if it cannot find the source alone.
    rungs: tuple[int | None, ...] = ()
    neighbours: tuple[DataTerm[Any], ...] = ()  # the same recordings in other bands
    longest_s: float = np.inf  # the duration up to which these data see a point source


@dataclass(frozen=True, eq=False)
class PreliminarySearch:
    search: Search  # after quality control, with the weights and the durations
    alone: list[GridSearchResult]
    exclusions: list[Exclusion]


def preliminary_search(
    search: Search,
    responses: Sequence[Responses],
    options: Sequence[TermOptions],
    choose_duration: bool,
    robust: bool,
    mapper: Mapper,
) -> PreliminarySearch:
    """Search each term alone, with `responses` at each depth. See `invert_point_source`."""
    coarse = search.grid.coarse()

    def alone(
        index: int, term: DataTerm[Any], durations_s: Floats, depths: slice = slice(None)
    ) -> GridSearchResult:
        equal = (Weighting(np.ones(len(term.stations))),)
        durations_s = durations_s if term.uses_duration else durations_s[:1]
        single = Search((term,), coarse, search.depths_km[depths], durations_s, weightings=equal)
        own = [(at_depth[index],) for at_depth in responses[depths]]
        return single.grid_search(own, search.centre, mapper, "Preliminary grid search")

    durations_s = search.durations_s
    timed = [index for index, term in enumerate(search.terms) if term.uses_duration]
    if choose_duration and timed:
        sources = [alone(i, search.terms[i].balanced(), np.zeros(1)).best.source for i in timed]
        moment_nm = np.nan_to_num(np.median([source.moment_nm for source in sources]))
        durations_s = np.array([typical_duration_s(moment_nm)])
    terms, grids, weightings, exclusions = [], [], [], []
    for index, (term, option) in enumerate(zip(search.terms, options, strict=True)):
        balanced = term.balanced()
        # Of three close durations, the middle one shows the bad traces as well as any.
        close = (
            len(search.terms) == 1
            and len(durations_s) == 3
            and durations_s[2] < 2.5 * durations_s[0]
        )
        grid = alone(index, balanced, durations_s[1:2] if close else durations_s)
        pilot = grid.best
        usable, left_out = term.quality_controlled(
            pilot.responses[0], pilot.duration_s, pilot.source.tensor_nm
        )
        # The noise level must be that of the term as it is fitted, and not of its balanced copy.
        if usable is not balanced and len(search.terms) == 1:
            # Alone, that level only scales the misfit, and one node gives it well enough.
            depth = int(grid.misfits.min(axis=1).argmin())
            grid = alone(index, usable, np.array([pilot.duration_s]), slice(depth, depth + 1))
        elif usable is not balanced:
            grid = alone(index, usable, durations_s)
        terms.append(usable)
        grids.append(grid)
        weightings.append(_weighting(usable, grid.best.source.misfit, option, robust))
        exclusions += left_out
    joint = replace(
        search, terms=tuple(terms), weightings=tuple(weightings), durations_s=durations_s
    )
    return PreliminarySearch(joint, grids, exclusions)


def _weighting(term: DataTerm[Any], minimum: float, option: TermOptions, robust: bool) -> Weighting:
    """Scale a term so that its minimum misfit equals its number of independent data."""
    counts = term.independent_samples
    samples = option.independent_samples or counts.sum()
    weights = np.full(len(counts), option.weight * samples / counts.sum())
    if term.is_likelihood:
        return Weighting(weights)
    variance = max(minimum, _MINIMUM_UNEXPLAINED * term.null_misfit.sum()) / counts.sum()
    return Weighting(weights / variance, variance * counts if robust else None)
