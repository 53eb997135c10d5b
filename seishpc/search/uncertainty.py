"""The uncertainty of a point source: its Monte Carlo realizations, and their separate modes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import columns_of
from seishpc.inverse.grid_edge import on_edge
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.inverse.realizations import Earlier, Ensemble, Estimates, realize, unwrapped
from seishpc.inverse.uncertainty import interval, mode_labels
from seishpc.search.realizations import SearchRealizations, depth_from, estimate, estimates_from
from seishpc.search.repeats import InOneEarth
from seishpc.search.source_grid import ANGLES
from seishpc.source import tensor
from seishpc.tasks import Mapper

_MOST_COMPARED = 1000
# Realizations belong to different modes if a gap this wide lies between them.
_GAP_DEG, _GAP_DEPTH_STEPS = 15.0, 1.5
_LARGEST_FRACTION_ON_EDGE = 0.05
NEAR_THE_GROUND_KM = 2.0
# Six earths scatter by 5/6 of their mean square about a mean that is off by 1/6 of it, while
# Student's t asks for 1.39 at 90%. This is the root of what is missing.
_UNSAMPLED = 0.85


@dataclass(frozen=True, eq=False)
class SourceUncertainty:
    ensemble: Ensemble
    modes: dict[str, list[float]]  # see `mode_table`
    warnings: list[str]


def source_uncertainty(
    problem: SearchRealizations,
    uncertainties: Uncertainties,
    count: int,
    best: Estimates,
    mapper: Mapper,
    earlier: Earlier,
) -> SourceUncertainty:
    """`best` holds NaN for what the data do not resolve, which the realizations then leave out."""
    problem = _without_unresolved(problem, best)
    ensemble = realize(estimate, problem, uncertainties, count, best, mapper, earlier)
    depths_km, warnings = problem.search.depths_km, ensemble.warnings
    fraction = sum(on_edge(km, depths_km) for km in ensemble.values.get("depth_km", ())) / count
    if fraction > _LARGEST_FRACTION_ON_EDGE:
        warnings.append(
            f"{fraction:.0%} of the realizations lie on the edge of grid.depth_km, which cuts the "
            "depth's interval short. Widen the grid."
        )
    compared = {name: values[:_MOST_COMPARED] for name, values in ensemble.values.items()}
    modes = mode_table(compared, float(np.diff(depths_km).max(initial=0)))
    if len(modes["share"]) > 1:
        warnings.append(
            f"The realizations fall into {len(modes['share'])} separate modes. The intervals span "
            "them all: read the table of modes instead."
        )
    return SourceUncertainty(ensemble, modes, warnings)


def quick_uncertainty(
    problem: SearchRealizations,
    by_earth: Sequence[InOneEarth],
    uncertainties: Uncertainties,
    best: Estimates,
) -> Ensemble:
    """From the realizations of `repeat_search`."""
    problem = _without_unresolved(problem, best)
    draws = [sources for earth in by_earth for sources in earth.draws]
    rows = [
        estimates_from(problem, sources, Realization(uncertainties, index))
        for index, sources in enumerate(draws)
    ]
    values = unwrapped(rows, best)
    if "depth_km" in values:
        values["depth_km"] = _with_other_earths(problem, values["depth_km"], by_earth)
    return Ensemble(uncertainties, len(draws), values, {})


def _with_other_earths(
    problem: SearchRealizations, drawn_km: Floats, by_earth: Sequence[InOneEarth]
) -> Floats:
    """Depth hangs on the layers most of all, and so few earths leave out the tails of its error."""
    nodes_km = problem.search.depths_km
    errors_km = [depth_from(problem.search, one.plain) - problem.depth_km for one in by_earth]
    variance = np.average(np.square(errors_km), weights=[len(one.draws) for one in by_earth])
    rng = np.random.default_rng(0)
    spread_km = drawn_km + _UNSAMPLED * np.sqrt(variance) * rng.standard_normal(len(drawn_km))
    spread_km = np.clip(spread_km, nodes_km[0], nodes_km[-1])
    # The top of a grid that starts near the ground stands for all depths above it.
    on_top = (spread_km == nodes_km[0]) & (nodes_km[0] <= NEAR_THE_GROUND_KM)
    return np.where(on_top, rng.uniform(0, spread_km), spread_km)


def _without_unresolved(problem: SearchRealizations, best: Estimates) -> SearchRealizations:
    unresolved = [name for name, value in best.items() if np.isnan(value)]
    return replace(problem, unresolved=unresolved + ["kagan_deg"] * ("strike_deg" in unresolved))


def mode_table(draws: dict[str, Floats], depth_step_km: float) -> dict[str, list[float]]:
    """For each mode its fraction of the realizations, its most central one and its intervals."""
    count = len(next(iter(draws.values())))
    kagan_deg: Floats = np.zeros((count, count))
    distances = kagan_deg
    if "strike_deg" in draws:
        tensors = tensor.double_couple(*(draws[name] for name in ANGLES[:3]))
        kagan_deg = tensor.kagan_angle_deg(tensors[:, None], tensors[None])
        distances = kagan_deg / _GAP_DEG
    if "depth_km" in draws:
        apart_km = draws["depth_km"][:, None] - draws["depth_km"]
        distances = np.hypot(distances, apart_km / (_GAP_DEPTH_STEPS * depth_step_km))
    labels, rows = mode_labels(distances), []
    for mode in range(labels.max() + 1):
        members = np.flatnonzero(labels == mode)
        centre = members[distances[np.ix_(members, members)].sum(axis=1).argmin()]
        row = {"share": len(members) / count}
        if "strike_deg" in draws:
            normal, slip = tensor.fault_vectors(*(draws[name][centre] for name in ANGLES[:3]))
            row |= dict(zip(ANGLES, tensor.fault_angles_deg(normal, slip), strict=False))
            row["kagan_90_deg"] = interval(kagan_deg[centre, members], from_zero=True)[1]
        for name in ("depth_km", "mw"):
            if name in draws:
                low, high = interval(draws[name][members])
                row |= {name: draws[name][centre], f"low_{name}": low, f"high_{name}": high}
        rows.append(row)
    return columns_of(rows)
