"""Moment tensor inversion by grid search: from data terms to a point source and its uncertainty."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.search.appraisal import Agreement, SourceAppraisal, agreement, appraise
from seishpc.search.examination import Examination, MonteCarlo, examine
from seishpc.search.grid_search import Scan
from seishpc.search.point_source import GridSearchResult, Responses, Search, SourceSolution
from seishpc.search.preliminary import PreliminarySearch, TermOptions, preliminary_search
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
    notes: list[str]
    examination: Examination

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
    chosen: Collection[str] = (),
    monte_carlo: MonteCarlo | None = None,
    magnitude: float | None = None,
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
    chosen
        The axes of the grid that were chosen from the data, whose edges the user cannot widen.
    monte_carlo
        Full realizations. Without them the error bars come from quick ones.
    magnitude
        The catalogue's, as a check.

    Returns
    -------
    PointSourceInversion
        `appraisal.estimates` holds the answer, by names that carry their units, `examination` its
        grade and error bars, and `preliminary.exclusions` the data that quality control left
        out or weighted down.

    Notes
    -----
    The minimum is sought of ``sum_t w_t sum_s E_ts(M0 m) / sigma_t^2``, where ``E_ts`` is the
    misfit of the station s of the term t, m a tensor of unit moment and ``w_t`` the term's
    weight. ``sigma_t^2`` is the term's own minimum misfit per independent datum, or 1 if its
    misfit is -2 ln(likelihood). The moment M0 is solved for at each node; see `Misfit`.
    """
    responses = search.responses(search.centre, mapper)
    preliminary = preliminary_search(search, responses, options, choose_duration, robust, mapper)
    search = preliminary.search

    grids, leader = _search_epicentres(search, responses, mapper)
    best = search.between_nodes(leader, mapper)

    marginals = reduce(Scan.merged, (grid.marginals for grid in grids))
    shape = len(search.north_km), len(search.east_km), *leader.misfits.shape
    misfits = np.reshape([grid.misfits for grid in grids], shape)
    appraisal = appraise(search, best, marginals, misfits.min(axis=(0, 1, 3)), chosen)
    alone = preliminary.alone if len(search.terms) > 1 else []
    agreements = [agreement(search, index, own, best) for index, own in enumerate(alone)]
    warnings = [*appraisal.warnings, *_warnings_of_terms(search, options, agreements, best)]
    fitted = zip(search.terms, best.responses, strict=True)
    source = best.duration_s, best.source.tensor_nm
    notes = [*appraisal.notes, *(note for term, own in fitted for note in term.notes(own, *source))]

    examination = examine(search, options, leader, best, appraisal, monte_carlo, magnitude, mapper)
    if examination.uncertainty:
        warnings += examination.uncertainty.warnings
    elif monte_carlo:
        warnings.append("No trial source fits better than none, so there are no realizations.")
    return PointSourceInversion(
        preliminary,
        grids,
        marginals,
        misfits,
        best,
        appraisal,
        agreements,
        warnings,
        notes,
        examination,
    )


def _search_epicentres(
    search: Search, at_centre: list[Responses], mapper: Mapper
) -> tuple[list[GridSearchResult], GridSearchResult]:
    """Each epicentre's grid search, and the best of them.

    The others' Green's functions are dropped, so that memory does not grow with the grid.
    """
    grids, leader = [], None
    for offsets_km in itertools.product(search.north_km, search.east_km):
        scenario = Scenario(*offsets_km)
        responses = at_centre if scenario == search.centre else search.responses(scenario, mapper)
        grid = search.grid_search(responses, scenario, mapper, "Grid search")
        grids.append(replace(grid, best=replace(grid.best, responses=())))
        if leader is None or grid.best.source.misfit < leader.best.source.misfit:
            leader = grid
    assert leader is not None
    return grids, leader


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
