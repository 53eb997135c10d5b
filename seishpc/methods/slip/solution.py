"""The static finite-fault inversion, from a problem to its solution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seishpc.inverse.cross_validation import CrossValidation
from seishpc.inverse.monte_carlo import Realization
from seishpc.inverse.quality import Check
from seishpc.methods.slip import inversion
from seishpc.methods.slip.appraisal import SlipAppraisal, appraise
from seishpc.methods.slip.grading import slip_checks
from seishpc.methods.slip.inversion import OffsetFit, SlipProblem
from seishpc.methods.slip.model import SlipModel
from seishpc.methods.slip.model_errors import with_model_errors
from seishpc.methods.slip.moment_errors import moment_errors
from seishpc.methods.slip.peak import PeakRange, peak_range
from seishpc.methods.slip.smoothing import first_slip, validated_slip
from seishpc.tasks import SERIAL, Mapper


@dataclass(frozen=True, eq=False)
class SlipSolution:
    """It keeps no normal equations. A forward problem has no regularization and no appraisal."""

    model: SlipModel
    fits: list[OffsetFit]
    variance_reduction: float
    regularization: float = np.nan
    appraisal: SlipAppraisal | None = None
    checks: tuple[Check, ...] = ()
    peak: PeakRange | None = None
    validation: CrossValidation | None = None

    def settled(self, problem: SlipProblem) -> SlipProblem:
        """The problem with this solution's weight and errors of the data, for its realizations."""
        data = tuple(fit.data for fit in self.fits)
        return replace(problem, data=data, regularization=self.regularization)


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
        The slip in m, its fit to each data set, its appraisal and the checks behind its grade.

    Notes
    -----
    The slip m minimises ``(d - A m)' C^-1 (d - A m) + regularization * roughness``, with ramps
    fitted freely. In a bounded problem the roughness is the squared Laplacian of slip, integrated
    over the fault, and the rakes stay in their range. Otherwise it is ``(m - m0)' W^-1 (m - m0)``,
    which gives the stochastic inverse of Alewine (1974, equation 2.27):
    ``m = m0 + W A' (A W A' + regularization * C)^-1 (d - A m0)``.

    If the problem has a `model_error`, C includes the errors in predicting the offsets of a first,
    smooth slip, and the moment's interval includes their effect.
    """
    if not len(problem.unknowns):
        fits = inversion.predict(problem, inversion.normal_equations(problem, mapper), None, mapper)
        return SlipSolution(problem.model(np.zeros(0)), fits, inversion.variance_reduction(fits))
    by_blocks, validation = problem.regularization == "spatial-blocks", None
    first = first_slip(problem, mapper) if by_blocks or problem.model_error else None
    if first and not first.parts_m.any():
        first = None
    if first and problem.model_error:
        problem = with_model_errors(problem, first, mapper)
    if first and by_blocks:
        estimate, validation = validated_slip(problem, first, mapper)
    else:
        estimate = inversion.estimate_slip(problem, inversion.normal_equations(problem, mapper))
    fits = inversion.predict(problem, estimate.inverse.equations, estimate, mapper)
    explained, peak = inversion.variance_reduction(fits), peak_range(problem, estimate)
    appraisal = appraise(estimate, problem.unknowns, groups, cutoff)
    if problem.model_error and appraisal.intervals:
        appraisal = moment_errors(problem, estimate, fits, mapper).added_to(appraisal)
    checks = slip_checks(problem, estimate, appraisal, explained, validation)
    chosen = estimate.inverse.regularization
    return SlipSolution(
        estimate.model, fits, explained, chosen, appraisal, checks, peak, validation
    )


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
