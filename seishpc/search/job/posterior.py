"""What a search can say without draws when all its data are likelihoods with no moment."""

import numpy as np

from seishpc.arrays import Floats
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.search.acceptable import acceptable_set
from seishpc.search.job import groups as search_groups
from seishpc.search.point_source import Search, SourceSolution
from seishpc.search.source_grid import ANGLES
from seishpc.search.term import FEWEST_PICKS, RIVAL_MISFIT

_MOST_NODES = 2e6


def write_posterior(
    search: Search, best: SourceSolution, by_depth: Floats, context: Context, result: ResultWriter
) -> set[str]:
    """Write the acceptable set's mean and intervals, and name the estimates that stay open."""
    if not np.isnan(best.source.moment_nm) or not all(t.is_likelihood for t in search.terms):
        return set()
    allowed = np.flatnonzero(by_depth <= by_depth.min() + RIVAL_MISFIT)
    loose = len(allowed) == len(by_depth) > 1 or np.any(np.diff(allowed) > 1)
    blind = {"depth_km"} if loose else set()
    picks = sum(term.polarities for term in search.terms)
    if not picks or search.grid.size == 1:
        return blind
    mechanism = {*ANGLES, *search_groups.other_plane(best.source)}
    if picks < FEWEST_PICKS:
        context.warn(
            f"{picks} polarities are too few for a mechanism. Give {FEWEST_PICKS} or more."
        )
        return blind | mechanism
    values = search_groups.source_values(best.source, False)
    found = acceptable_set(
        search.objective(best.responses, best.duration_s),
        search.grid if search.grid.size <= _MOST_NODES else search.grid.coarse(),
        np.array([values[name] for name in ANGLES[:3]]),
    )
    result.write("summary", {"uncertainty_deg": found.uncertainty_deg})
    if not found.resolved:
        return blind | mechanism
    result.write("summary", {f"mean_{n}": v for n, v in zip(ANGLES, found.mean_deg, strict=False)})
    result.write_intervals(dict(zip(ANGLES, map(tuple, found.intervals_deg), strict=False)))
    return blind
