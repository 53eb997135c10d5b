"""Before the joint search, each term is searched alone on a coarse grid.

That screens its data, finds a duration for the source, and measures the term's noise level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.groups import Exclusion
from seishpc.search.objective import Weighting
from seishpc.search.point_source import GridSearchResult, Responses, Search
from seishpc.search.term import DataTerm
from seishpc.source.time_function import typical_duration_s
from seishpc.tasks import Mapper

# No term is trusted to explain more than this, so one with few data cannot take all the weight.
_LEAST_UNEXPLAINED = 0.01


@dataclass(frozen=True)
class TermOptions:
    name: str = "data"  # for messages
    weight: float = 1.0
    independent_samples: float | None = None


@dataclass(frozen=True, eq=False)
class PreliminarySearch:
    search: Search  # with screened terms, their weights and the durations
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
    def look(index: int, term: DataTerm[Any], durations_s: Floats) -> GridSearchResult:
        weighting = Weighting(np.ones(len(term.stations)))
        durations_s = durations_s if term.uses_duration else durations_s[:1]
        single = Search((term,), (weighting,), search.grid.coarse(), search.depths_km, durations_s)
        own = [(at_depth[index],) for at_depth in responses]
        return single.grid_search(own, Scenario(), mapper, "First look")

    durations_s = search.durations_s
    timed = [index for index, term in enumerate(search.terms) if term.uses_duration]
    if choose_duration and timed:
        sources = [look(i, search.terms[i].balanced(), np.zeros(1)).best.source for i in timed]
        moment_nm = np.nan_to_num(np.median([source.moment_nm for source in sources]))
        durations_s = np.array([typical_duration_s(moment_nm)])
    terms, alone, weightings, exclusions = [], [], [], []
    for index, (term, option) in enumerate(zip(search.terms, options, strict=True)):
        balanced = term.balanced()
        survey = look(index, balanced, durations_s)
        pilot = survey.best
        screened, left_out = term.quality_controlled(
            pilot.responses[0], pilot.duration_s, pilot.source.tensor_nm
        )
        # The noise level must be that of the term as it is fitted, and not of its balanced copy.
        if screened is not balanced:
            survey = look(index, screened, durations_s)
        terms.append(screened)
        alone.append(survey)
        weightings.append(_weighting(screened, survey.best.source.misfit, option, robust))
        exclusions += left_out
    joint = replace(
        search, terms=tuple(terms), weightings=tuple(weightings), durations_s=durations_s
    )
    return PreliminarySearch(joint, alone, exclusions)


def _weighting(term: DataTerm[Any], least: float, option: TermOptions, robust: bool) -> Weighting:
    """Scale a term so that its least misfit equals its number of independent data."""
    counts = term.independent_samples
    samples = option.independent_samples or counts.sum()
    weights = np.full(len(counts), option.weight * samples / counts.sum())
    if term.is_likelihood:
        return Weighting(weights)
    variance = max(least, _LEAST_UNEXPLAINED * term.null_misfit.sum()) / counts.sum()
    return Weighting(weights / variance, variance * counts if robust else None)
