"""Repeat a slip inversion: on other geometries, and on Monte Carlo draws."""

from dataclasses import dataclass
from typing import NamedTuple

from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.slip.appraisal import SlipModel
from seishpc.methods.slip.inversion import SlipProblem, bounded_values, invert, normal_equations
from seishpc.methods.slip.linear import WeightRule
from seishpc.methods.slip.unknowns import PatchRules
from seishpc.source.faults import Planes


class Change(NamedTuple):
    depth_km: float
    strike_deg: float
    dip_deg: float
    north_km: float
    east_km: float


@dataclass(frozen=True, eq=False)
class Repeat:
    problem: SlipProblem
    rules: PatchRules
    weight: WeightRule | float
    passes: int


def changed_faults(faults: list[Planes], change: Change) -> Planes:
    lowered = [fault.shifted(0, 0, max(change.depth_km, 0)) for fault in faults]
    planes = Planes.joined([fault.tilted(change.dip_deg) for fault in lowered])
    planes = planes.turned(change.strike_deg)
    return planes.shifted(change.north_km, change.east_km, min(change.depth_km, 0))


def try_geometry(shared: tuple[Repeat, list[Planes]], change: Change) -> dict[str, float]:
    repeat, faults = shared
    problem = repeat.problem.changed(changed_faults(faults, change), repeat.problem.earth)
    estimate = invert(problem.unknowns, normal_equations(problem), repeat.weight, repeat.passes)
    model = SlipModel.of(problem, repeat.rules, estimate.values)
    return {
        "abic": estimate.modes.abic(estimate.weight, estimate.cost),
        "chi_square": estimate.chi_square,
        "weight": estimate.weight,
        "moment_nm": model.totals()["moment_nm"],
    }


def one_draw(repeat: Repeat, draw: Realization) -> dict[str, float]:
    """`repeat.weight` is the number that the best estimate chose."""
    problem, scenario, unknowns = repeat.problem, draw.scenario, repeat.problem.unknowns
    planes = problem.engine.planes
    if scenario.north_km or scenario.east_km:
        planes = planes.shifted(scenario.north_km, scenario.east_km)
    problem = problem.changed(planes, problem.earth.perturbed(scenario.perturbation))
    equations = normal_equations(problem, draw=draw)
    if unknowns.cone is None:
        values = invert(unknowns, equations, repeat.weight, repeat.passes).values
    else:
        values = bounded_values(
            unknowns, equations, float(repeat.weight) * unknowns.penalty_matrix()
        )
    model = SlipModel.of(problem, repeat.rules, values)
    return model.totals() | {"centroid_depth_km": model.mean(model.patches.centre_km[:, 2])}
