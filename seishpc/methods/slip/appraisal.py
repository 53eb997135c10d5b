"""How well the data resolve a slip model (Alewine 1974, chapter 2)."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from seishpc.arrays import Floats
from seishpc.groups import columns_of
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.methods.slip.inversion import SlipEstimate
from seishpc.methods.slip.linear import RegularizedInverse, detectable_multiples
from seishpc.methods.slip.unknowns import Unknowns
from seishpc.source.faults import slip_parts
from seishpc.source.tensor import mw_from_moment


@dataclass(frozen=True, eq=False)
class SlipAppraisal:
    """Of the problem without its bounds, for slip along each patch's main direction.

    The noise covariance holds for the stated sigmas. `sigma_m` and the intervals are scaled by the
    summary's `noise_factor`, the likeliest factor on those.
    """

    resolution: Floats  # its rows are the averaging kernels
    noise_covariance_m2: Floats
    sigma_m: Floats  # with the part that the data do not resolve
    detectable_m: Floats  # the minimum change of each patch's slip that shows at 95%
    group_tests: dict[str, Floats]  # the same for each group of patches
    intervals: dict[str, tuple[float, float]]  # 90%
    summary: dict[str, float]
    trade_off: dict[str, list[float]]  # columns, against the regularization parameter
    moment_errors: dict[str, float] = field(default_factory=dict)  # as fractions, by their cause


def appraise(
    estimate: SlipEstimate,
    unknowns: Unknowns,
    groups: Sequence[Sequence[int]] = (),
    cutoff: float | None = None,
) -> SlipAppraisal:
    """Resolution, errors and resolvability of an estimate.

    Parameters
    ----------
    estimate : SlipEstimate
        The slip, with the inverse that gave it.
    unknowns : Unknowns
        Those of its problem.
    groups : sequence of sequences of int
        Patches, counted from 1, whose joint slip is tested for resolvability.
    cutoff : float, optional
        Also test the groups as published, with this relative cutoff of eigenvalues.

    Notes
    -----
    If K takes data of covariance C to the estimate, the resolution is ``R = K A`` and the noise
    covariance ``V = K C K'`` (Alewine 1974, equations 2.29 and 2.31).
    """
    inverse, matrix = estimate.inverse, estimate.inverse.equations.matrix
    factor = inverse.variance_factor(estimate.cost)
    variances = factor * inverse.posterior_variances()
    picker = _along_patches(unknowns, estimate.model.main_directions())
    vectors, seen = picker @ inverse.eigenvectors, inverse.eigenvalues > 0
    sensed = (picker @ matrix) @ inverse.eigenvectors[:, seen]
    noise = vectors[:, seen] * np.sqrt(inverse.noise_variances()[seen])
    covariance_m2, each_m = noise @ noise.T, detectable_multiples(matrix, picker)
    tests = {}
    if groups:
        changes = np.array([np.isin(np.arange(len(each_m)) + 1, group) for group in groups], float)
        tests["detectable_slip_m"] = detectable_multiples(matrix, changes @ picker)
        if cutoff:
            precision = np.linalg.pinv(covariance_m2, cutoff, hermitian=True)
            tests["as_published_m"] = detectable_multiples(precision, changes)
    summary = {
        "weight": inverse.regularization,
        "chi_square": estimate.chi_square,
        "noise_factor": float(np.sqrt(factor)),
        "resolved_unknowns": float(inverse.filters().sum()),
    }
    trials = np.unique(np.append(inverse.trial_values(), inverse.regularization or []))
    return SlipAppraisal(
        (vectors[:, seen] * inverse.gains()[seen]) @ sensed.T,
        covariance_m2,
        np.sqrt(np.square(vectors) @ variances),
        np.where(np.isinf(each_m), np.nan, each_m),
        tests,
        _intervals(estimate, unknowns, variances),
        summary,
        columns_of([_trade_off(inverse.at(trial)) for trial in trials]),
    )


def _along_patches(unknowns: Unknowns, directions: Floats) -> Any:
    """A sparse matrix that takes the unknowns to each patch's slip along a direction."""
    cosines = (unknowns.directions * directions[unknowns.patch]).sum(axis=1)
    indices = unknowns.patch, np.arange(len(unknowns))
    return sparse.csr_array((cosines, indices), shape=(len(directions), len(unknowns)))


def _intervals(
    estimate: SlipEstimate, unknowns: Unknowns, variances: Floats
) -> dict[str, tuple[float, float]]:
    model, best = estimate.model, estimate.model.totals()
    if not best["moment_nm"] > 0:
        return {}

    def ends_nm(rake_deg: Floats) -> Floats:
        gradient = model.stiffness_n @ _along_patches(unknowns, slip_parts(1.0, rake_deg))
        sigma_nm = np.sqrt(np.square(gradient @ estimate.inverse.eigenvectors) @ variances)
        return NORMAL_90 * np.array([-1, 1]) * sigma_nm

    # Along the main direction: each patch's own rake is noise where it has hardly slipped.
    along, up, _ = model.main_directions().T
    main_deg = np.degrees(np.arctan2(up, along))
    moments_nm = np.maximum(best["moment_nm"] + ends_nm(main_deg), 0)
    magnitudes = mw_from_moment(np.where(moments_nm > 0, moments_nm, np.nan))
    intervals = {"moment_nm": tuple(moments_nm), "mw": tuple(magnitudes)}
    if model.rules.span_deg[unknowns.patch].any():
        turns_deg = np.degrees(np.arctan(ends_nm(main_deg + 90) / best["moment_nm"]))
        intervals["mean_rake_deg"] = tuple(best["mean_rake_deg"] + turns_deg)
    return intervals


def _trade_off(inverse: RegularizedInverse) -> dict[str, float]:
    model_m, noise_m = np.sqrt(inverse.errors())
    return {
        "weight": inverse.regularization,
        "theta_deg": np.degrees(np.arctan(inverse.regularization)),
        "chi_square": inverse.chi_square(),
        "penalty": inverse.roughness(),
        "model_error_m": model_m,
        "noise_error_m": noise_m,
        "resolved_unknowns": inverse.filters().sum(),
        "abic": inverse.abic(),
        "cross_validation": inverse.cross_validation(),
    }
