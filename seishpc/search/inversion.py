"""Moment tensor inversion by grid search: from data terms to a point source and its uncertainty."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.inverse.realizations import Earlier
from seishpc.search.appraisal import Agreement, SourceAppraisal, agreement, appraise
from seishpc.search.grid_search import Scan
from seishpc.search.point_source import GridSearchResult, Responses, Search, SourceSolution
from seishpc.search.preliminary import PreliminarySearch, TermOptions, preliminary_search
from seishpc.search.realizations import SearchRealizations
from seishpc.search.uncertainty import SourceUncertainty, source_uncertainty
from seishpc.tasks import SERIAL, Mapper


@dataclass(frozen=True, eq=False)
class PointSourceInversion:
    preliminary: PreliminarySearch
    grids: list[GridSearchResult]  # of each epicentre
    marginals: Scan
    misfits: Floats  # of the best focal mechanisms, shaped (north, east, depth, duration)
    best: SourceSolution
    appraisal: SourceAppraisal
    agreements: list[Agreement]  # of each term, if there are several
    warnings: list[str]
    uncertainty: SourceUncertainty | None

    @property
    def search(self) -> Search:
        """As it was run: after quality control, and with the terms' weights."""
        return self.preliminary.search


def invert_point_source(
    search: Search,
    options: Sequence[TermOptions],
    mapper: Mapper = SERIAL,
    *,
    choose_duration: bool = False,
    robust: bool = False,
    uncertainties: Uncertainties | None = None,
    realizations: int = 200,
    earlier: Earlier = ((), ()),
) -> PointSourceInversion:
    """Find the focal mechanism, moment, depth, duration and epicentre that fit all data best.

    Parameters
    ----------
    search
        The data terms, and the grid in degrees, km and s.
    options
        Each term's name for messages, and its weight.
    mapper
        Runs the tasks. The result does not depend on it.
    choose_duration
        Replace the grid's durations by the one that is typical of the preliminary moment.
    robust
        Sum the roots of the stations' misfits, in place of least squares.
    uncertainties, realizations, earlier
        What Monte Carlo realizations vary, how many there are, and any that are finished.
        Without `uncertainties` there are none.

    Returns
    -------
    PointSourceInversion
        `appraisal.estimates` holds the answer, by names that carry their units, and
        `preliminary.exclusions` the data that quality control left out or weighted down.

    Notes
    -----
    The minimum is sought of ``sum_t w_t sum_s E_ts(M0 m) / sigma_t^2``, where ``E_ts`` is the
    misfit of the station s of the term t, m a tensor of unit moment and ``w_t`` the term's
    weight. ``sigma_t^2`` is the term's own minimum misfit per independent datum, or 1 if its
    misfit is -2 ln(likelihood). The moment M0 is solved for at each node; see `Misfit`.
    """
    responses = search.responses(Scenario(), mapper)
    preliminary = preliminary_search(search, responses, options, choose_duration, robust, mapper)
    search = preliminary.search

    grids, leader, responses = _search_epicentres(search, responses, mapper)
    best = search.between_nodes(leader, mapper)

    marginals = reduce(Scan.merged, (grid.marginals for grid in grids))
    shape = len(search.north_km), len(search.east_km), *leader.misfits.shape
    misfits = np.reshape([grid.misfits for grid in grids], shape)
    appraisal = appraise(search, best, marginals, misfits.min(axis=(0, 1, 3)))
    alone = preliminary.alone if len(search.terms) > 1 else []
    agreements = [agreement(search, index, own, best) for index, own in enumerate(alone)]
    warnings = [*appraisal.warnings, *_warnings_of_terms(search, options, agreements, best)]

    uncertainty = None
    if uncertainties and best.source.moment_nm == 0:
        warnings.append("No trial source fits better than none, so there are no realizations.")
    elif uncertainties:
        problem = SearchRealizations(search, responses, best.scenario, best.source)
        uncertainty = source_uncertainty(
            problem, uncertainties, realizations, appraisal.estimates, mapper, earlier
        )
        warnings += uncertainty.warnings
    return PointSourceInversion(
        preliminary, grids, marginals, misfits, best, appraisal, agreements, warnings, uncertainty
    )


def _search_epicentres(
    search: Search, at_origin: list[Responses], mapper: Mapper
) -> tuple[list[GridSearchResult], GridSearchResult, list[Responses]]:
    """Each epicentre's grid search, the best of them, and its responses.

    The others' Green's functions are dropped, so that memory does not grow with the grid.
    """
    grids, leader = [], None
    for offsets_km in itertools.product(search.north_km, search.east_km):
        scenario = Scenario(*offsets_km)
        responses = at_origin if scenario == Scenario() else search.responses(scenario, mapper)
        grid = search.grid_search(responses, scenario, mapper, "Grid search")
        grids.append(replace(grid, best=replace(grid.best, responses=())))
        if leader is None or grid.best.source.misfit < leader[0].best.source.misfit:
            leader = grid, responses
    assert leader is not None
    return grids, *leader


def _warnings_of_terms(
    search: Search,
    options: Sequence[TermOptions],
    agreements: list[Agreement],
    best: SourceSolution,
) -> Iterator[str]:
    for option, one in zip(options, agreements, strict=False):
        if one.disagrees:
            yield (
                f"{option.name} disagrees with the joint source, which explains "
                f"{1 - one.joint / one.null:.0%} of it against "
                f"{1 - one.alone / one.null:.0%} for its own best source."
            )
    for term, response in zip(search.terms, best.responses, strict=True):
        yield from term.warnings(response, best.duration_s, best.source.tensor_nm)
