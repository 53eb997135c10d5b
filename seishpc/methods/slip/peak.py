"""The interval of the peak slip, which smoothing sets as much as the data do.

It runs from the peak of the smoothest slip that fits to that of compact asperities that fit too.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from seishpc.arrays import Floats
from seishpc.inverse.uncertainty import NORMAL_90, interval
from seishpc.methods.slip.inversion import SlipEstimate, SlipProblem, estimate_with
from seishpc.methods.slip.linear import RegularizedInverse

# What a plane a few degrees or a km off, or a plain earth, does to the offsets of a given slip.
_GREENS_ERROR = 0.1
_ASPERITY_FRACTION = 0.4  # correlation length over the rupture's radius of gyration
_BACKGROUND = 0.03  # prior sigma away from the rupture, over that at its peak
_ACROSS = 0.4  # prior sigma across the mean rake, over that along it
_DRAWS = 400


@dataclass(frozen=True)
class PeakRange:
    """90% interval of the largest slip of any patch, which is a mean over that patch."""

    low_m: float
    high_m: float

    def holding(self, low_m: float, high_m: float) -> tuple[float, float]:
        return min(self.low_m, low_m), max(self.high_m, high_m)

    def remarks(self, detectable_m: Floats) -> list[str]:
        """`detectable_m` is the least slip on each free patch that would show; NaN if none."""
        if not (blind := int((~(detectable_m < self.high_m)).sum())):
            return []
        return [
            f"The data set no upper bound on the peak slip: they would not notice "
            f"{self.high_m:.3g} m on {blind} of the {len(detectable_m)} free patches. Its interval "
            "assumes that the peak lies where slip is seen. See patches/detectable_slip_m."
        ]


def peak_range(problem: SlipProblem, estimate: SlipEstimate) -> PeakRange | None:
    """None if nothing has slipped."""
    best_m = float(estimate.model.slip_m.max())
    if not best_m > 0:
        return None
    low_m = (1 - _GREENS_ERROR) * min(best_m, _smoothest_peak_m(problem, estimate))
    high_m = interval(_asperity_peaks_m(problem, estimate))[1]
    return PeakRange(max(low_m, 0.0), max(high_m, best_m / (1 - _GREENS_ERROR)))


def _smoothest_peak_m(problem: SlipProblem, estimate: SlipEstimate) -> float:
    """At the most regularization whose added misfit could be noise or wrong Green's functions."""
    inverse = estimate.inverse
    scatter = inverse.variance_factor(estimate.cost) * np.sqrt(2 * inverse.filters().sum())
    limit = inverse.chi_square() + NORMAL_90 * scatter
    limit += _GREENS_ERROR**2 * inverse.equations.squares
    allowed = [trial for trial in inverse.trial_values() if inverse.at(trial).chi_square() <= limit]
    weight = max([inverse.regularization, *allowed])
    return float(estimate_with(problem, inverse.at(weight), estimate.values).model.slip_m.max())


def _asperity_peaks_m(problem: SlipProblem, estimate: SlipEstimate) -> Floats:
    """The peaks of posterior draws, which hold the slip that the data do not resolve.

    The prior's size is the likeliest one, and its shape that of `_asperity_precision`.
    """
    unknowns, precision = problem.unknowns, _asperity_precision(problem, estimate)
    inverse = RegularizedInverse.of(estimate.inverse.equations, precision, "abic")
    # Here too ABIC takes shared errors for rough slip, as far as it did in the best model.
    excess = estimate.inverse.regularization / estimate.inverse.at("abic").regularization
    if problem.regularization == "spatial-blocks":
        inverse = inverse.at(max(excess, 1) * inverse.regularization)
    cost = inverse.chi_square() + inverse.regularization * inverse.roughness()
    sigmas = np.sqrt(inverse.variance_factor(cost) * inverse.posterior_variances())
    # Drawn on the patches, so that the arbitrary signs of the eigenvectors do not matter.
    white = np.random.default_rng(0).standard_normal((_DRAWS, len(unknowns)))
    white = white @ linalg.cholesky(precision, overwrite_a=True) @ inverse.eigenvectors
    draws = inverse.estimate() + (white * sigmas) @ inverse.eigenvectors.T
    parts_m = unknowns.base_m + (draws @ unknowns.to_parts(3)).reshape(_DRAWS, -1, 3)
    return np.einsum("dpi,pi->dp", parts_m, estimate.model.main_directions()).max(axis=1)


def _asperity_precision(problem: SlipProblem, estimate: SlipEstimate) -> Floats:
    """The inverse covariance of a Matern 3/2 field whose sigma is the square of the slip found.

    Smoothing spreads an asperity, and the square draws it together again.
    """
    model, unknowns = estimate.model, problem.unknowns
    centres_km = model.patches.centre_km
    spread_km2 = model.mean(np.square(centres_km - model.mean(centres_km)).sum(axis=1))
    radius_km = np.sqrt(spread_km2 + model.mean(model.patches.area_m2) / 6e6)
    free, which = np.unique(unknowns.patch, return_inverse=True)
    apart = cdist(centres_km[free], centres_km[free]) / (_ASPERITY_FRACTION * radius_km)
    between = linalg.inv((1 + apart) * np.exp(-apart) + 1e-4 * np.eye(len(free)))
    along = np.abs((unknowns.directions * model.main_directions()[unknowns.patch]).sum(axis=1))
    sigmas = np.square(model.slip_m / np.abs(model.slip_m).max())[unknowns.patch] + _BACKGROUND
    scaled = unknowns.steady_directions / (sigmas * np.maximum(along, _ACROSS))[:, None]
    precision = between[np.ix_(which, which)]
    precision *= scaled @ scaled.T
    return precision
