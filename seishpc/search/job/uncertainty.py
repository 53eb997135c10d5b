"""The Monte Carlo draws of a search, and their separate modes."""

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import columns_of, table
from seishpc.inverse import uncertainty as spread
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import run_draws
from seishpc.search.realizations import SearchDraws, estimate
from seishpc.search.source_grid import ANGLES
from seishpc.source import tensor

_MOST_DRAWS_COMPARED = 1000
# Draws belong to different modes if a gap this wide lies between them.
_GAP_DEG, _GAP_DEPTH_STEPS = 15.0, 1.5
_LARGEST_SHARE_AT_AN_END = 0.05


def write_spread(
    problem: SearchDraws,
    uncertainties: Uncertainties,
    count: int,
    best: dict[str, float],
    context: Context,
    result: ResultWriter,
) -> None:
    """`best` holds NaN for what the data do not resolve, and those estimates get no draws."""
    unresolved = frozenset(name for name, value in best.items() if np.isnan(value))
    if "strike_deg" in unresolved:
        unresolved |= {"kagan_deg"}
    draws = run_draws(_resolved, (problem, unresolved), uncertainties, count, best, context, result)
    depths_km = problem.search.depths_km
    if "depth_km" in draws:
        share = np.isin(draws["depth_km"], depths_km[[0, -1]]).mean()
        if share > _LARGEST_SHARE_AT_AN_END:
            context.warn(
                f"{share:.0%} of the draws lie at an end of grid.depth_km, which cuts the depth's "
                "interval short. Widen the grid."
            )
    compared = {name: values[:_MOST_DRAWS_COMPARED] for name, values in draws.items()}
    modes = mode_table(compared, float(np.diff(depths_km).max(initial=0)))
    if len(modes["share"]) > 1:
        result.write("summary/modes", table("mode", **modes))
        context.warn(
            f"The draws fall into {len(modes['share'])} separate modes. The intervals span them "
            "all: read the table of modes instead."
        )


def mode_table(draws: dict[str, Floats], depth_step_km: float) -> dict[str, list[float]]:
    """For each mode its share of the draws, its most central draw and its own spread."""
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
    labels, rows = spread.mode_labels(distances), []
    for mode in range(labels.max() + 1):
        members = np.flatnonzero(labels == mode)
        centre = members[distances[np.ix_(members, members)].sum(axis=1).argmin()]
        row = {"share": len(members) / count}
        if "strike_deg" in draws:
            normal, slip = tensor.fault_vectors(*(draws[name][centre] for name in ANGLES[:3]))
            row |= dict(zip(ANGLES, tensor.fault_angles_deg(normal, slip), strict=False))
            row["kagan_90_deg"] = spread.interval(kagan_deg[centre, members], from_zero=True)[1]
        for name in ("depth_km", "mw"):
            if name in draws:
                low, high = spread.interval(draws[name][members])
                row |= {name: draws[name][centre], f"low_{name}": low, f"high_{name}": high}
        rows.append(row)
    return columns_of(rows)


def _resolved(shared: tuple[SearchDraws, frozenset[str]], draw: Realization) -> dict[str, float]:
    problem, unresolved = shared
    return {name: v for name, v in estimate(problem, draw).items() if name not in unresolved}
