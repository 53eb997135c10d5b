"""Grade a slip model by its fit, its edges, its resolution and its rakes.

A and B are meant to lie within 0.15 in Mw of the truth. Each check gives the limits of A, B and C.
"""

from collections.abc import Iterator

import numpy as np

from seishpc.arrays import widest_gap_deg, wrapped_deg
from seishpc.inverse.cross_validation import CrossValidation
from seishpc.inverse.quality import Check
from seishpc.methods.slip.appraisal import SlipAppraisal
from seishpc.methods.slip.inversion import SlipEstimate, SlipProblem
from seishpc.methods.slip.model import SlipModel
from seishpc.methods.slip.patch_mesh import buried_edges

_ANY = np.inf
_MORE_DATA = "Add data nearer to the fault, or from another direction."


def slip_checks(
    problem: SlipProblem,
    estimate: SlipEstimate,
    appraisal: SlipAppraisal,
    explained: float,
    validation: CrossValidation | None,
) -> tuple[Check, ...]:
    """`explained` is the variance reduction."""
    if not estimate.model.totals()["moment_nm"] > 0:
        reason = "No slip is found. Check the rakes, and the signs of the data."
        return (Check("moment_nm", 0.0, "D", reason),)
    return (
        *_of_fit(problem, appraisal, explained),
        *_of_edges(problem, estimate.model),
        *_of_rakes(estimate.model),
        *_of_resolution(problem, appraisal),
        *_of_sites(problem, estimate.model),
        *_of_weight(problem, estimate, validation),
    )


def _of_fit(problem: SlipProblem, appraisal: SlipAppraisal, explained: float) -> Iterator[Check]:
    reason = (
        f"The slip explains only {explained:.0%} of the variance. Look at the residuals, and check "
        "the faults, the rakes and the signs of the data."
    )
    yield Check.at_least("variance_reduction", explained, (0.85, 0.65, 0.3), reason)
    factor = appraisal.summary["noise_factor"]
    remedy = "Check the faults, and the data's sigmas and outliers."
    if not problem.model_error:
        remedy = "Set inversion.model_error = 1, or check the data's sigmas and outliers."
    reason = f"The misfit is {factor:.2g} times what the errors allow. {remedy}"
    yield Check.at_most("noise_factor", factor, (2, 4, 15), reason)


def _of_edges(problem: SlipProblem, model: SlipModel) -> Iterator[Check]:
    edge = buried_edges(model.patches, problem.adjoining).any(axis=(1, 2))
    chosen = np.flatnonzero(edge & (model.rules.prior_sigma_m > 0))
    if edge.all() or not len(chosen):
        return
    patch = chosen[model.slip_m[chosen].argmax()]
    share = model.slip_m[patch] / model.slip_m.max()
    reason = (
        f"Slip reaches a buried edge: patch {patch + 1}, on fault {model.rules.fault[patch] + 1} "
        f"and {model.patches.centre_km[patch, 2]:.3g} km deep, has {share:.0%} of the peak. "
        "Enlarge the fault there."
    )
    yield Check.at_most("slip_at_edge", share, (0.4, 0.75, _ANY), reason)


def _of_rakes(model: SlipModel) -> Iterator[Check]:
    rules, moments_nm = model.rules, model.stiffness_n * model.slip_m
    directions = model.main_directions()
    share = model.stiffness_n @ (model.parts_m * directions).sum(axis=1) / moments_nm.sum()
    reason = (
        f"The rakes scatter so widely that only {share:.0%} of the moment lies along their mean. "
        'Narrow rake_deg, with method = "bounded", or raise inversion.weight.'
    )
    yield Check.at_least("moment_along_rake", share, (0.88, 0.8, -_ANY), reason)
    limited = (rules.span_deg > 0) & (rules.span_deg < 180) & (rules.prior_sigma_m > 0)
    if limited.any():
        turn_deg = wrapped_deg(np.degrees(np.arctan2(*directions.T[1::-1])) - rules.middle_deg)
        held = limited & (np.abs(np.abs(turn_deg) / np.maximum(rules.span_deg, 1) - 0.5) < 0.05)
        share = moments_nm[held].sum() / moments_nm.sum()
        reason = (
            f"Faults with {share:.0%} of the moment slip at a limit of their rakes. Move or widen "
            "rake_deg."
        )
        yield Check.at_most("moment_at_rake_limit", share, (0.2, 0.5, _ANY), reason)


def _of_resolution(problem: SlipProblem, appraisal: SlipAppraisal) -> Iterator[Check]:
    resolved, count = appraisal.summary["resolved_unknowns"], len(problem.unknowns)
    reason = (
        f"The data resolve {resolved:.2g} of the {count} unknowns, so smoothing sets the pattern "
        f"of the slip. {_MORE_DATA}"
    )
    limits = np.minimum((10, 4, 1), count / 2).tolist()
    yield Check.at_least("resolved_unknowns", resolved, limits, reason)
    low, high = appraisal.intervals["mw"]
    reach = f"from {low:.2f}" if np.isfinite(low) else "from no slip at all"
    reason = f"The interval of Mw runs {reach} to {high:.2f}. {_MORE_DATA}"
    yield Check.at_most("mw_interval", high - low, (0.2, 0.3, 0.8), reason)
    if not problem.model_error:
        reason = (
            "The intervals take the faults and the earth as exact, and so are too narrow. Set "
            "inversion.model_error = 1."
        )
        yield Check("model_error", 0.0, "B", reason)


def _of_sites(problem: SlipProblem, model: SlipModel) -> Iterator[Check]:
    if problem.earth.section:
        return
    apart_km = np.concatenate([one.sites_km for one in problem.data])
    apart_km -= model.mean(model.patches.centre_km)[:2]
    gap_deg = widest_gap_deg(np.degrees(np.arctan2(apart_km[:, 1], apart_km[:, 0])))[1]
    reason = (
        f"The sites leave a gap of {gap_deg:.0f} degrees about the slip. Slip on that side goes "
        "unseen, so the moment may be above its interval. Add data there, or compare with a "
        "seismic moment."
    )
    yield Check.at_most("azimuthal_gap_deg", gap_deg, (150, 300, _ANY), reason)


def _of_weight(
    problem: SlipProblem, estimate: SlipEstimate, validation: CrossValidation | None
) -> Iterator[Check]:
    rule, chosen = problem.regularization, estimate.inverse.regularization
    if not isinstance(rule, str):
        return
    trials = estimate.inverse.trial_values()
    at_end = not trials[1] < chosen < trials[-2]
    reason = (
        f"The rule {rule!r} finds no best regularization parameter, and ends at {chosen:.3g}. "
        "Look at the trade-off curve, and set inversion.weight."
    )
    if validation:
        at_end = chosen >= trials[-2] or (validation.at_end and chosen <= validation.weights[-2])
    yield Check("weight", chosen, "C" if at_end else "A", reason)
