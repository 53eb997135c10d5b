"""The static finite-fault inversion, from a problem to its solution."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.slip import inversion
from seishpc.methods.slip.appraisal import SlipAppraisal, appraise
from seishpc.methods.slip.inversion import OffsetFit, SlipEstimate, SlipProblem
from seishpc.methods.slip.model import SlipModel
from seishpc.methods.slip.peak import PeakRange, peak_range
from seishpc.tasks import SERIAL, Mapper

_POOR_VARIANCE_REDUCTION = 0.5
_MAX_SCATTER = 1.25  # of the moment over its part along the mean rake


@dataclass(frozen=True, eq=False)
class SlipSolution:
    """It keeps no normal equations. A forward problem has no regularization and no appraisal."""

    model: SlipModel
    fits: list[OffsetFit]
    variance_reduction: float
    regularization: float = np.nan
    appraisal: SlipAppraisal | None = None
    warnings: tuple[str, ...] = ()
    peak: PeakRange | None = None


def invert_slip(
    problem: SlipProblem,
    mapper: Mapper = SERIAL,
    groups: Sequence[Sequence[int]] = (),
    cutoff: float | None = None,
) -> SlipSolution:
    """Find the slip on each patch, predict the data, and appraise the answer.

    Parameters
    ----------
    problem : SlipProblem
        Offsets in m, faults, earth and regularization.
    mapper : Mapper
        Shares out the tiles of the Green's matrix.
    groups, cutoff
        Tests of resolvability, as in `appraise`.

    Returns
    -------
    SlipSolution
        The slip in m, its fit to each data set, its appraisal and any warnings.

    Notes
    -----
    The slip m minimises ``(d - A m)' C^-1 (d - A m) + regularization * roughness``, with ramps
    fitted freely. In a bounded problem the roughness is the squared Laplacian of slip, integrated
    over the fault, and the rakes stay in their range. Otherwise it is ``(m - m0)' W^-1 (m - m0)``,
    which gives the stochastic inverse of Alewine (1974, equation 2.27):
    ``m = m0 + W A' (A W A' + regularization * C)^-1 (d - A m0)``.
    """
    equations = inversion.normal_equations(problem, mapper)
    estimate = inversion.estimate_slip(problem, equations) if len(problem.unknowns) else None
    fits = inversion.predict(problem, equations, estimate, mapper)
    explained = inversion.variance_reduction(fits)
    if estimate is None:
        return SlipSolution(problem.model(np.zeros(0)), fits, explained)
    peak = peak_range(problem, estimate)
    appraisal = appraise(estimate, problem.unknowns, groups, cutoff)
    chosen, found = estimate.inverse.regularization, _warnings(problem, estimate, explained)
    return SlipSolution(estimate.model, fits, explained, chosen, appraisal, tuple(found), peak)


def invert_realization(problem: SlipProblem, realization: Realization) -> dict[str, float]:
    """One Monte Carlo realization. The problem's regularization is a number, and no rule."""
    scenario, unknowns, planes = realization.scenario, problem.unknowns, problem.engine.planes
    if scenario.north_km or scenario.east_km:
        planes = planes.shifted(scenario.north_km, scenario.east_km)
    problem = problem.changed(planes, problem.earth.perturbed(scenario.perturbation))
    equations = inversion.normal_equations(problem, realization=realization)
    if unknowns.cone is None:
        model = inversion.estimate_slip(problem, equations).model
    else:
        matrix = float(problem.regularization) * unknowns.roughness_matrix()
        model = problem.model(inversion.bounded_values(unknowns, equations, matrix))
    return model.totals() | {"centroid_depth_km": model.mean(model.patches.centre_km[:, 2])}


def _warnings(problem: SlipProblem, estimate: SlipEstimate, explained: float) -> Iterator[str]:
    model, chosen = estimate.model, estimate.inverse.regularization
    trials, moment_nm = estimate.inverse.trial_values(), model.totals()["moment_nm"]
    if isinstance(problem.regularization, str) and not trials[1] < chosen < trials[-2]:
        yield (
            f"The rule {problem.regularization!r} finds no best regularization parameter, and ends "
            f"at {chosen:.3g}. Look at the trade-off curve, and set inversion.weight."
        )
    if not moment_nm > 0:
        yield "No slip is found. Check the rakes, and the signs of the data."
    elif explained < _POOR_VARIANCE_REDUCTION:
        yield f"The slip explains only {explained:.0%} of the variance. Do not trust it."
    net_nm = model.stiffness_n @ (model.parts_m * model.main_directions()).sum(axis=1)
    if moment_nm > _MAX_SCATTER * net_nm > 0:
        yield (
            f"The rakes scatter so widely that only {net_nm:.3g} N m of the moment lies along "
            'their mean. Narrow rake_deg, with method = "bounded", or raise inversion.weight.'
        )
