"""What a slip inversion solves for, and what it expects before it sees the data."""

from dataclasses import astuple, dataclass, field, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.spatial.distance import cdist

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.earth.local_frame import turned_clockwise
from seishpc.methods.slip.patch_mesh import laplacian
from seishpc.source.faults import slip_parts
from seishpc.source.mesh import Faults


@dataclass(frozen=True, eq=False)
class PatchRules:
    """One row for each patch."""

    fault: Integers  # counted from 0
    given_m: Floats  # the three parts of the slip in the job
    middle_deg: Floats  # of the allowed rakes
    span_deg: Floats  # 0 for one rake, and 360 for any
    prior_sigma_m: Floats  # 0 freezes the patch
    # Rakes less this angle are compared and averaged: see `Mesh.swing_deg`. By default 0.
    swing_deg: Floats = field(default_factory=lambda: np.zeros(1))

    def __post_init__(self) -> None:
        object.__setattr__(self, "swing_deg", self.swing_deg + np.zeros(len(self.fault)))

    @property
    def unknown_counts(self) -> Integers:
        """None on a frozen patch, one for a fixed rake, and otherwise two."""
        return np.where(self.span_deg > 0, 2, 1) * (self.prior_sigma_m > 0)

    @staticmethod
    def joined(parts: list["PatchRules"]) -> "PatchRules":
        return PatchRules(*map(np.concatenate, zip(*map(astuple, parts), strict=True)))


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Slip is `base_m` plus each unknown along its direction on its patch.

    A patch has one unknown along the middle of its rakes, and another across it if they vary.
    """

    patch: Integers
    directions: Floats
    steady_directions: Floats  # the same less the swing of the strike, to compare patches
    base_m: Floats
    roughness: Any  # the matrix between patches; dense or sparse
    # With bounds, the unknowns are `cone @ y - in_base`, where y[bounded] is not negative.
    cone: Any = None
    bounded: Booleans | None = None
    in_base: Floats | None = None

    def __len__(self) -> int:
        return len(self.patch)

    @property
    def parts(self) -> int:
        return 3 if self.base_m[:, 2].any() else 2

    def to_parts(self, parts: int) -> Any:
        """A sparse matrix, shaped (unknown, patch and part of slip)."""
        columns = (parts * self.patch[:, None] + np.arange(2)).ravel()
        indices = np.repeat(np.arange(len(self)), 2), columns
        shape = len(self), parts * len(self.base_m)
        return sparse.csr_array((self.directions[:, :2].ravel(), indices), shape=shape)

    def slip_m(self, values: Floats) -> Floats:
        slip_m = self.base_m + (values @ self.to_parts(3)).reshape(-1, 3)
        return np.where(np.abs(slip_m) < 1e-13, 0.0, slip_m)

    def roughness_matrix(self) -> Floats:
        """Between unknowns: both parts of the slip are regularized alike."""
        matrix = self.roughness.toarray() if sparse.issparse(self.roughness) else self.roughness
        matrix = matrix[np.ix_(self.patch, self.patch)]
        matrix *= self.steady_directions @ self.steady_directions.T
        return matrix


def stochastic_unknowns(patches: Faults, rules: PatchRules, correlation_km: float) -> Unknowns:
    """Changes to the given slip, with the covariance w_i w_j exp(-distance / correlation)."""
    free = rules.prior_sigma_m > 0
    inverse_sigma = free / np.where(free, rules.prior_sigma_m, 1)
    roughness = sparse.diags_array(inverse_sigma**2)
    if correlation_km:
        centres_km = patches.centre_km[free]
        correlation = np.exp(cdist(centres_km, centres_km) / -correlation_km)
        roughness = np.zeros((len(free), len(free)))
        roughness[np.ix_(free, free)] = linalg.inv(correlation + 1e-12 * np.eye(free.sum()))
        roughness *= np.outer(inverse_sigma, inverse_sigma)
    return Unknowns(*_directions(rules)[:3], rules.given_m, roughness)


def smooth_unknowns(patches: Faults, rules: PatchRules, adjoining: Integers) -> Unknowns:
    """Slip within the allowed rakes. Of the given slip, only frozen patches and opening count."""
    patch, directions, steady, across = _directions(rules)
    operator = laplacian(patches, adjoining)
    base_m = np.where((rules.prior_sigma_m > 0)[:, None], [0, 0, 1], 1) * rules.given_m
    free = Unknowns(patch, directions, steady, base_m, operator.T @ operator)
    # The smoothest slip is not zero beside a frozen patch that has slipped.
    pull = (steady * (free.roughness @ less_swing(base_m, rules.swing_deg))[patch]).sum(axis=1)
    in_base = -linalg.solve(free.roughness_matrix(), pull, assume_a="pos") if pull.any() else pull
    span_deg, index = rules.span_deg[patch], np.arange(len(patch))
    # Inside a range under 180 degrees, slip is a positive sum of its two limiting directions.
    wedge = (span_deg > 0) & (span_deg < 180)
    cos, sin = np.cos(np.radians(span_deg / 2)), np.sin(np.radians(span_deg / 2))
    own = np.where(wedge, np.where(across, sin, cos), 1.0)
    partner = np.where(across, -sin, cos)[wedge]
    indices = index[wedge], np.where(across, index - 1, index + 1)[wedge]
    cone = sparse.diags_array(own) + sparse.csr_array((partner, indices), shape=(len(index),) * 2)
    bounded = wedge | ((span_deg <= 180) & ~across)
    base_m = free.slip_m(in_base)
    return replace(free, base_m=base_m, cone=cone, bounded=bounded, in_base=in_base)


def less_swing(parts: Floats, swing_deg: Floats) -> Floats:
    """Slip on each patch, with its rake counted from the strike of the fault at large."""
    return turned_clockwise(parts, -swing_deg)


def _directions(rules: PatchRules) -> tuple[Integers, Floats, Floats, Booleans]:
    patch = np.repeat(np.arange(len(rules.fault)), rules.unknown_counts)
    across = np.diff(patch, prepend=-1) == 0
    directions = slip_parts(1.0, rules.middle_deg[patch] + 90 * across)
    return patch, directions, less_swing(directions, rules.swing_deg[patch]), across
