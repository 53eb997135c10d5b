"""What a bounded inversion settles before it solves: a first slip, and the weight of smoothing."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from seishpc.arrays import Floats, Integers
from seishpc.inverse.cross_validation import CrossValidation, Smoothing, cross_validate
from seishpc.inverse.normal_equations import NormalEquations
from seishpc.methods.slip.inversion import (
    SlipEstimate,
    SlipProblem,
    estimate_slip,
    estimate_with,
    fold_equations,
    normal_equations,
)
from seishpc.methods.slip.linear import RegularizedInverse
from seishpc.methods.slip.model import SlipModel
from seishpc.methods.slip.model_errors import Rupture
from seishpc.methods.slip.offsets import Offsets
from seishpc.methods.slip.unknowns import Unknowns
from seishpc.tasks import Mapper

FOLDS = 5
# Of the rupture's width: about the distance over which the ground shares an error of the fault.
_BLOCK = 0.25
# Blocks are predicted from afar and from fewer data, which already favours smooth slip.
_TOLERANCE = 0.01**2
_ABIC_DOUBT = 10**0.5  # the factor to which a few resolved unknowns fix its weight
_FEW_SITES = 100
_FIRST_SITES = 800  # of each set
_FIRST_ERROR = 0.1  # of the offsets' spread, which stands for the errors that are not yet known
_FIRST_GAIN = 0.03


@dataclass(frozen=True, eq=False)
class BoundedProblem:
    """In the unknowns that have simple bounds: the slips along the limiting rakes."""

    unknowns: Unknowns
    smoothing: Smoothing

    @staticmethod
    def of(unknowns: Unknowns) -> "BoundedProblem":
        assert unknowns.bounded is not None
        cone = sparse.csc_array(unknowns.cone)
        roughness = cone.T @ sparse.csr_array(unknowns.roughness_matrix()) @ cone
        lower = np.where(unknowns.bounded, -spsolve(cone, unknowns.in_base), -np.inf)
        return BoundedProblem(unknowns, Smoothing(sparse.csr_array(roughness), lower))

    def turned(self, equations: NormalEquations) -> NormalEquations:
        turn = self.unknowns.cone.T
        matrix = turn @ (turn @ equations.matrix).T
        return replace(equations, matrix=matrix, rhs=turn @ equations.rhs)


def first_slip(problem: SlipProblem, mapper: Mapper) -> SlipModel:
    """Smooth slip that explains the main part of a sample of the data."""
    sample = replace(problem, data=tuple(map(_sampled, problem.data)), stored=None)
    equations, unknowns = normal_equations(sample, mapper), problem.unknowns
    if unknowns.cone is None:
        return estimate_slip(sample, equations).model
    bounded = BoundedProblem.of(unknowns)
    _, x = bounded.smoothing.smoothest_fit(bounded.turned(equations), _FIRST_GAIN)
    return problem.model(unknowns.cone @ x)


def _sampled(data: Offsets) -> Offsets:
    order = np.random.default_rng(0).permutation(data.site.max() + 1)
    data = data.where(order[data.site] < _FIRST_SITES)
    return replace(data, white_sigma_m=np.full(len(data), _FIRST_ERROR * data.values_m.std()))


def spatial_folds(data: tuple[Offsets, ...], side_km: float, centre_km: Floats) -> list[Integers]:
    """Squares of ground, dealt so that no neighbours share a fold. All data sets share them.

    The squares shrink if that leaves a fold empty. Folds are counted from 0, without gaps. A few
    sites beside a far larger set are in no fold, which is -1: each tells of ground that nothing
    else could predict, and would ask for smoothing on that account.
    """
    sites = np.array([one.site.max() + 1 for one in data])
    dealt = np.repeat(sites >= min(_FEW_SITES, sites.max() / 10), [len(one) for one in data])
    sites_km = np.concatenate([one.sites_km for one in data])[dealt] - centre_km
    folds = np.full(len(dealt), -1)
    for _ in range(12):
        squares = np.floor(sites_km / side_km + 0.5)
        found, folds[dealt] = np.unique(squares @ [1, 2] % FOLDS, return_inverse=True)
        if len(found) == FOLDS:
            break
        side_km /= 2
    return np.split(folds, np.cumsum([len(one) for one in data])[:-1])


def validated_slip(
    problem: SlipProblem, first: SlipModel, mapper: Mapper
) -> tuple[SlipEstimate, CrossValidation]:
    """With the weight that predicts blocks of data best, if that is not far below ABIC's.

    ABIC smooths too little when errors are shared, so much less than that can only be chance.
    """
    rupture, bounded = Rupture.of(first), BoundedProblem.of(problem.unknowns)
    folds = spatial_folds(problem.data, _BLOCK * rupture.sides_km[1], rupture.spread()[0][:2])
    each = fold_equations(problem, folds, mapper)
    equations = next(each)
    without, whole = list(map(bounded.turned, each)), bounded.turned(equations)
    found = cross_validate(whole, without, bounded.smoothing, _TOLERANCE, mapper)
    del without, whole
    inverse = RegularizedInverse.of(equations, problem.unknowns.roughness_matrix(), "abic")
    inverse = inverse.at(max(found.weight, inverse.regularization / _ABIC_DOUBT))
    return estimate_with(problem, inverse, problem.unknowns.cone @ found.start), found
