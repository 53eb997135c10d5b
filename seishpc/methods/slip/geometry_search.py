"""A grid search over the geometry of the faults, with a slip inversion at each node."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.earth.local_frame import north_turn_deg
from seishpc.groups import columns_of
from seishpc.inverse.grid_edge import edge_warning, on_edge
from seishpc.methods.slip.inversion import SlipProblem, estimate_slip, normal_equations
from seishpc.source.mesh import Faults, joined
from seishpc.tasks import SERIAL, Mapper


@dataclass(frozen=True, eq=False)
class GeometrySearch:
    problem: SlipProblem  # on the best geometry
    changes: dict[str, float]  # that lead to it, on the axes that are not all zero
    scores: dict[str, Floats]  # ABIC, chi-square, regularization and moment, shaped like the grid
    warnings: list[str]


def search_geometry(
    problem: SlipProblem,
    faults: list[Faults],
    axes: Mapping[str, Sequence[float]],
    mapper: Mapper = SERIAL,
) -> GeometrySearch:
    """Invert for slip on every changed geometry, and keep the one of minimum ABIC.

    Parameters
    ----------
    problem : SlipProblem
        On the starting geometry. A rule chooses the regularization anew at each node.
    faults : list of Planes or Mesh
        The same geometry, fault by fault.
    axes : mapping
        Trial values in km or degrees, for any of the keywords of `changed_faults`.
    mapper : Mapper
        Shares out the nodes, one to a task.

    Returns
    -------
    GeometrySearch
        The best problem, ready for `invert_slip`, and the scores of all nodes.
    """
    nodes = [dict(zip(axes, node, strict=True)) for node in itertools.product(*axes.values())]
    found = columns_of(list(mapper.map(_score, (problem, faults), nodes, "Geometry search")))
    best, shape = nodes[int(np.argmin(found["abic"]))], tuple(map(len, axes.values()))
    return GeometrySearch(
        problem.changed(changed_faults(faults, **best), problem.earth),
        {name: value for name, value in best.items() if any(axes[name])},
        {name: np.reshape(values, shape) for name, values in found.items()},
        [edge_warning(n, best[n], f"sweep.{n}") for n in axes if on_edge(best[n], axes[n])],
    )


def changed_faults(
    faults: list[Faults],
    depth_change_km: float = 0.0,
    strike_change_deg: float = 0.0,
    dip_change_deg: float = 0.0,
    north_change_km: float = 0.0,
    east_change_km: float = 0.0,
) -> Faults:
    """Each fault tilts about its own top edge, and all turn and move together."""
    lowered = [fault.shifted(0, 0, max(depth_change_km, 0)) for fault in faults]
    planes = joined([f.tilted(dip_change_deg) for f in lowered]).turned(strike_change_deg)
    return planes.shifted(north_change_km, east_change_km, min(depth_change_km, 0))


def mean_plane_deg(faults: Faults, origin: Coordinates | None) -> dict[str, float]:
    """The strike and dip of the patches' mean plane, by area. The strike counts from true north."""
    patches = faults.patches
    areas, axes = patches.area_m2 / patches.area_m2.sum(), patches.axes
    normal = np.linalg.eigh(axes[:, 2].T * areas @ axes[:, 2])[1][:, -1]
    normal *= np.sign(areas @ np.sign(axes[:, 2] @ normal)) or 1
    # A flat fault has only the strike that it was given.
    north, east = np.array([normal[1], -normal[0]]) + 1e-9 * areas @ axes[:, 0, :2]
    strike_deg = np.degrees(np.arctan2(east, north))
    if origin:
        centre_km = areas @ patches.centre_km[:, :2]
        strike_deg -= north_turn_deg(origin, *origin.to_geographic(*centre_km))
    dip_deg = np.degrees(np.arctan2(np.hypot(*normal[:2]), -normal[2]))
    return {"strike_deg": round(float(strike_deg), 6) % 360, "dip_deg": round(float(dip_deg), 6)}


def _score(shared: tuple[SlipProblem, list[Faults]], node: dict[str, float]) -> dict[str, float]:
    problem = shared[0].changed(changed_faults(shared[1], **node), shared[0].earth)
    estimate = estimate_slip(problem, normal_equations(problem))
    return {
        "abic": estimate.inverse.abic(estimate.cost),
        "chi_square": estimate.chi_square,
        "weight": estimate.inverse.regularization,
        "moment_nm": estimate.model.totals()["moment_nm"],
    }
