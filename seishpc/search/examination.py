"""Try to break the answer of a search, and say what it is worth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seishpc.earth.perturbation import Perturbation
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.inverse.quality import Check, Quality
from seishpc.inverse.realizations import Earlier, Ensemble
from seishpc.search.appraisal import SourceAppraisal
from seishpc.search.grading import Evidence, grade
from seishpc.search.parts import take_apart
from seishpc.search.point_source import GridSearchResult, Search, SourceSolution
from seishpc.search.preliminary import TermOptions
from seishpc.search.realizations import SearchRealizations
from seishpc.search.repeats import repeat_search
from seishpc.search.source_type import other_types, significance
from seishpc.search.uncertainty import SourceUncertainty, quick_uncertainty, source_uncertainty
from seishpc.tasks import Mapper, Unlabelled

# The error of velocity is that of a whole path, as the time shifts assume it.
_QUICK = Uncertainties(1, True, epicentre_km=2.0, earth=Perturbation(1, 0.04, 0.02, 0.1, 0.3))


@dataclass(frozen=True)
class MonteCarlo:
    """Full realizations: what they vary, how many there are, and any that are finished."""

    uncertainties: Uncertainties
    count: int = 200
    earlier: Earlier = ((), ())


@dataclass(frozen=True, eq=False)
class Examination:
    quality: Quality
    quick: Ensemble | None = None
    uncertainty: SourceUncertainty | None = None
    significance: dict[str, str] | None = None  # of the parts beyond a double couple


def examine(
    search: Search,
    options: Sequence[TermOptions],
    leader: GridSearchResult,
    best: SourceSolution,
    appraisal: SourceAppraisal,
    monte_carlo: MonteCarlo | None,
    magnitude: float | None,
    mapper: Mapper,
) -> Examination:
    """`leader` is the grid search at the best epicentre, and `magnitude` the catalogue's."""
    if best.source.moment_nm == 0:
        reason = "No trial source fits better than none. Check the data's signs and the origin."
        return Examination(Quality.of([Check("variance_reduction", 0.0, "D", reason)]))
    parts = take_apart(search, options, best, Unlabelled(mapper))
    settings = None if appraisal.posterior else _QUICK
    types = other_types(search.grid) if best.source.moment_nm > 0 or search.grid.has_lune else {}
    repeats = repeat_search(parts, leader, best, settings, types, mapper)
    problem = SearchRealizations(
        parts, [], best.scenario, best.source, best.depth_km, best.duration_s
    )
    quick, uncertainty = None, None
    if settings:
        quick = quick_uncertainty(problem, repeats.by_earth, settings, appraisal.estimates)
    if monte_carlo:
        usable = parts.acceptable()
        responses = usable.search.responses(best.scenario, mapper)
        uncertainty = source_uncertainty(
            replace(problem, parts=usable, responses=responses),
            monte_carlo.uncertainties,
            monte_carlo.count,
            appraisal.estimates,
            mapper,
            monte_carlo.earlier,
        )
    ensembles = [one for one in (uncertainty and uncertainty.ensemble, quick) if one]
    by_depth = np.min(leader.misfits, axis=1)
    evidence = Evidence(search, options, best, appraisal, by_depth, repeats, ensembles, magnitude)
    verdicts = significance(repeats, next(iter(ensembles), None), evidence.stations)
    return Examination(grade(evidence), quick, uncertainty, verdicts)
