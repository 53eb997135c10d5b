"""What a grid search has resolved, and whether its data terms agree on the source."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from seishpc.arrays import Floats
from seishpc.inverse.grid_edge import edge_warning, on_edge
from seishpc.search.acceptable import AcceptableSet, acceptable_set
from seishpc.search.grid_search import Candidate, Scan
from seishpc.search.objective import Objective
from seishpc.search.point_source import GridSearchResult, Search, SourceSolution
from seishpc.search.source_grid import ANGLES
from seishpc.search.term import FEWEST_PICKS, RIVAL_MISFIT
from seishpc.source import tensor

OTHER_PLANE = ("strike2_deg", "dip2_deg", "rake2_deg")
_MECHANISM = frozenset((*ANGLES, *OTHER_PLANE))
_FLAT = 1e-9
_MOST_POSTERIOR_NODES = 2e6
_POOR_VARIANCE_REDUCTION = 0.3
# The 99% point of chi-square for three angles, depth and moment.
_SIGNIFICANT = float(special.chdtri(5, 0.01))
# Errors of theory are correlated, so counts of independent data are optimistic. A term must also
# lose this fraction of what it can explain before it is said to disagree.
_NOTICEABLE = 0.15


@dataclass(frozen=True, eq=False)
class SourceAppraisal:
    estimates: dict[str, float]  # NaN if not resolved
    unresolved: set[str]
    posterior: AcceptableSet | None  # if first motions alone give the focal mechanism
    warnings: list[str]
    notes: list[str]


def appraise(
    search: Search,
    best: SourceSolution,
    marginals: Scan,
    by_depth: Floats,
    chosen: Collection[str] = (),
) -> SourceAppraisal:
    """`by_depth` is the minimum misfit at each depth of the grid."""
    unresolved, posterior, warnings = flat_estimates(search, marginals, by_depth), None, []
    # A likelihood without a moment can be appraised without realizations.
    if np.isnan(best.source.moment_nm) and all(term.is_likelihood for term in search.terms):
        allowed = np.flatnonzero(by_depth <= by_depth.min() + RIVAL_MISFIT)
        if len(allowed) == len(by_depth) > 1 or np.any(np.diff(allowed) > 1):
            unresolved.add("depth_km")
        picks = sum(term.polarities for term in search.terms)
        if picks and search.grid.size > 1:
            if picks < FEWEST_PICKS:
                few = f"{picks} polarities are too few for a focal mechanism."
                warnings.append(f"{few} Give {FEWEST_PICKS} or more.")
            else:
                posterior = _posterior(search, best)
            if posterior is None or not posterior.resolved:
                unresolved |= _MECHANISM
    estimates = _estimates(search, best)
    estimates |= dict.fromkeys(unresolved & estimates.keys(), np.nan)
    warnings += _warnings(search, estimates, chosen)
    notes = ["These data do not resolve the moment."] * bool(np.isnan(estimates["mw"]))
    return SourceAppraisal(estimates, unresolved, posterior, warnings, notes)


def source_values(source: Candidate, with_lune: bool) -> dict[str, float]:
    """Angles in their conventional ranges, and the moment."""
    plane_deg = tensor.fault_angles_deg(*tensor.fault_vectors(*source.angles_deg[:3]))
    plane_deg = np.round(plane_deg, 9) + 0.0
    plane_deg[0] %= 360
    values = dict(zip(ANGLES, plane_deg.tolist(), strict=False))
    if with_lune:
        values |= dict(zip(ANGLES[3:], source.angles_deg[3:].tolist(), strict=True))
    mw = float(tensor.mw_from_moment(source.moment_nm)) if source.moment_nm > 0 else np.nan
    return values | {"mw": mw, "moment_nm": source.moment_nm}


def flat_estimates(search: Search, marginals: Scan, by_depth: Floats) -> set[str]:
    """The estimates on which the misfit does not depend."""
    flat = _FLAT * np.abs(marginals.rake).max()
    names = {"depth_km"} if len(by_depth) > 1 and np.ptp(by_depth) <= flat else set()
    if search.grid.size > 1 and max(np.ptp(marginals.rake), np.ptp(marginals.strike_dip)) <= flat:
        names |= _MECHANISM
    return names


def _posterior(search: Search, best: SourceSolution) -> AcceptableSet:
    values = source_values(best.source, False)
    return acceptable_set(
        search.objective(best.responses, best.duration_s),
        search.grid if search.grid.size <= _MOST_POSTERIOR_NODES else search.grid.coarse(),
        np.array([values[name] for name in ANGLES[:3]]),
    )


def _estimates(search: Search, best: SourceSolution) -> dict[str, float]:
    values = source_values(best.source, search.grid.has_lune) | {"depth_km": best.depth_km}
    values["variance_reduction"] = float(search.variance_reduction(best.source.misfit))
    if any(term.uses_duration for term in search.terms):
        values["duration_s"] = best.duration_s
    if len(search.durations_s) > 1:
        values["centroid_time_s"] = best.duration_s / 2
    if any((*search.north_km, *search.east_km)):
        values |= {"north_km": best.scenario.north_km, "east_km": best.scenario.east_km}
    normal, slip = tensor.fault_vectors(*best.source.angles_deg[:3])
    other_deg = tensor.fault_angles_deg(slip, normal).tolist()
    return values | dict(zip(OTHER_PLANE, other_deg, strict=True))


def _warnings(
    search: Search, estimates: dict[str, float], chosen: Collection[str]
) -> Iterator[str]:
    for name, word in (("strike_deg", "mechanism"), ("depth_km", "depth")):
        if np.isnan(estimates[name]):
            yield f"These data do not resolve the {word}."
    for name in ("depth_km", "duration_s", "north_km", "east_km"):
        if name in estimates and name not in chosen and on_edge(estimates[name], search.axes[name]):
            yield edge_warning(name, estimates[name], f"grid.{name}")
    if (fit := estimates["variance_reduction"]) < _POOR_VARIANCE_REDUCTION:
        yield f"The source explains only {fit:.0%} of the variance. Do not trust it."


@dataclass(frozen=True)
class Agreement:
    """Misfits of one term, in the chi-square units of the joint search."""

    null: float
    alone: float
    joint: float

    @property
    def disagrees(self) -> bool:
        return self.joint - self.alone > max(_SIGNIFICANT, _NOTICEABLE * (self.null - self.alone))


def agreement(
    search: Search, index: int, alone: GridSearchResult, joint: SourceSolution
) -> Agreement:
    term, weighting, own = search.terms[index], search.weightings[index], alone.best
    objective = Objective([term.reduce(own.responses[0], own.duration_s)], [weighting])
    together, tensors = (
        search.objective(joint.responses, joint.duration_s),
        joint.source.unit_tensor[None],
    )
    joint_misfit = float(
        weighting.total(together.scorers[index](tensors).at(together(tensors)[1]))[0]
    )
    return Agreement(
        float(weighting.total(term.null_misfit[:, None])[0]),
        min(float(objective(own.source.unit_tensor[None])[0][0]), joint_misfit),
        joint_misfit,
    )
