"""Coseismic offsets as a linear problem in the slip on a finite fault.

The Green's matrix is never whole: each tile of data is computed, added to the normal equations and
dropped, so memory follows the number of patches and not the number of data.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import blas, lapack
from scipy.sparse.linalg import spsolve

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.greens.static.engine import SlipEngine
from seishpc.inverse.monte_carlo import Realization
from seishpc.inverse.nonnegative import solve_nonnegative
from seishpc.inverse.normal_equations import NormalEquations
from seishpc.methods.slip.linear import RegularizationRule, RegularizedInverse
from seishpc.methods.slip.model import SlipModel
from seishpc.methods.slip.offsets import TILE_SIZE, Offsets
from seishpc.methods.slip.patch_mesh import neighbours
from seishpc.methods.slip.unknowns import PatchRules, Unknowns, smooth_unknowns, stochastic_unknowns
from seishpc.source.mesh import Faults
from seishpc.tasks import SERIAL, Mapper, blocks

Tile = tuple[int, Integers]  # the number of a data set, and some of its rows
WeightRule = Literal["spatial-blocks", RegularizationRule]


@dataclass(frozen=True, eq=False)
class SlipProblem:
    """Data, faults and earth, with the regularization of their inversion. Make one with `of`."""

    data: tuple[Offsets, ...]
    rules: PatchRules
    adjoining: Integers  # the `neighbours` of each patch
    unknowns: Unknowns
    earth: ElasticEarth
    engine: SlipEngine
    regularization: WeightRule | float
    passes: int
    # Reads rows, counted through all data sets, of a matrix that an earlier run has stored.
    stored: Callable[[Integers], Floats] | None = None
    model_error: float = 0.0  # a factor on the usual errors of the fault's shape and of the earth
    plane_error: float = 0.0  # of ln(moment), from a plane that was found and not given
    uniform_moment_nm: float = 0.0  # of the rectangle from which that plane grew

    @staticmethod
    def of(
        data: tuple[Offsets, ...],
        planes: Faults,
        rules: PatchRules,
        earth: ElasticEarth,
        bounded: bool = True,
        regularization: WeightRule | float | None = None,
        correlation_km: float = 0.0,
        passes: int = 1,
        model_error: float | None = None,
    ) -> "SlipProblem":
        """Set up the engine and the unknowns.

        Parameters
        ----------
        data : tuple of Offsets
            The data sets, on the same map as the faults.
        planes : Planes or Mesh
            The faults, divided into patches.
        rules : PatchRules
            Each patch's rakes and given slip. If all are frozen, the problem is a forward one.
        earth : ElasticEarth
            The half-space, layers or cross-section.
        bounded : bool
            Smooth slip within the allowed rakes, or else the stochastic inverse.
        regularization : float or str
            The regularization parameter, or the rule that chooses it. By default that is
            "spatial-blocks" for a bounded problem, and otherwise "abic".
        correlation_km, passes : float, int
            The stochastic inverse's correlation length in km, and how often it is applied.
        model_error : float, optional
            A factor on the errors of the fault's shape and of the earth that `invert_slip` allows
            for. By default 1 with the rule "spatial-blocks", and otherwise 0.
        """
        if regularization is None:
            regularization = "spatial-blocks" if bounded else "abic"
        if model_error is None:
            model_error = float(regularization == "spatial-blocks")
        adjoining = neighbours(planes.patches)
        engine = earth.engine(planes, all_sites_km(data, planes))
        if bounded and rules.prior_sigma_m.any():
            unknowns = smooth_unknowns(planes.patches, rules, adjoining)
        else:
            unknowns = stochastic_unknowns(planes.patches, rules, correlation_km)
        setting = data, rules, adjoining, unknowns, earth, engine
        return SlipProblem(*setting, regularization, passes, model_error=model_error)

    def model(self, values: Floats) -> SlipModel:
        """The slip for these values of the unknowns."""
        engine, slip_m = self.engine, self.unknowns.slip_m(values)
        return SlipModel(engine.planes.patches, self.rules, slip_m, engine.rigidity_pa)

    def changed(self, planes: Faults, earth: ElasticEarth) -> "SlipProblem":
        if planes is self.engine.planes and earth is self.earth:
            return self
        engine = earth.engine(planes, all_sites_km(self.data, planes))
        return replace(self, earth=earth, engine=engine, stored=None)

    def tiles(self, observed_only: bool = False) -> list[Tile]:
        return [
            (number, rows)
            for number, data in enumerate(self.data)
            if data.observed or not observed_only
            for rows in data.tiles()
        ]

    def all_rows(self, tile: Tile) -> Integers:
        return tile[1] + sum(len(data) for data in self.data[: tile[0]])

    def greens(self, tile: Tile) -> Floats:
        """Shaped (patch and part of slip, datum)."""
        data, rows = self.data[tile[0]], tile[1]
        if self.stored:
            return self.stored(self.all_rows(tile)).reshape(len(rows), -1).T
        sites_km, directions = data.sites_km[rows], data.directions[rows]
        found = self.engine.responses(sites_km, directions, self.unknowns.parts)
        return found.reshape(-1, len(rows))


@dataclass(frozen=True, eq=False)
class SlipEstimate:
    inverse: RegularizedInverse  # of the problem without its bounds
    values: Floats  # of the unknowns
    model: SlipModel
    chi_square: float
    cost: float  # chi-square plus the regularization parameter times the roughness


def all_sites_km(data: tuple[Offsets, ...], planes: Faults) -> Floats:
    return np.concatenate([planes.centre_km[:, :2], *(one.sites_km for one in data)])


def ramp_rows(data: tuple[Offsets, ...]) -> list[Floats]:
    """For each data set, the ramps of all sets: zero but for its own."""
    ramps = [one.ramps() for one in data]
    ends = np.cumsum([0, *map(len, ramps)])
    return [np.pad(r, ((ends[n], ends[-1] - ends[n + 1]), (0, 0))) for n, r in enumerate(ramps)]


def normal_equations(
    problem: SlipProblem, mapper: Mapper = SERIAL, realization: Realization | None = None
) -> NormalEquations:
    """Of the whitened data less the given slip's motion, with the ramps eliminated.

    A Monte Carlo `realization` adds its noise and its station weights.
    """
    return next(fold_equations(problem, (), mapper, realization))


def fold_equations(
    problem: SlipProblem,
    folds: Sequence[Integers],
    mapper: Mapper = SERIAL,
    realization: Realization | None = None,
) -> Iterator[NormalEquations]:
    """The equations of all data, and then those of the data outside each fold.

    `folds` gives the fold, from 0, of each datum of each set, or -1 for none.
    """
    tiles, ramps = problem.tiles(observed_only=True), ramp_rows(problem.data)
    undamped = len(ramps[0]) if ramps else 0
    size = len(problem.unknowns) + undamped + 1
    left_out = np.bincount(np.concatenate(folds) + 1)[1:] if folds else np.zeros(0, int)
    # A task covers enough data to outweigh the sending of its sums.
    tasks = [tiles[block] for block in blocks(len(tiles), 1 + 2 * size // TILE_SIZE)]
    packed = np.zeros((1 + len(left_out), size * (size + 1) // 2))
    shared = problem, ramps, realization, folds, len(packed)
    for part in mapper.map(_packed_grams, shared, tasks, "Green's matrix"):
        packed += part
    packed[1:] = packed[0] - packed[1:]
    counts = sum(len(rows) for _, rows in tiles) - np.append(0, left_out)
    for triangle, count in zip(packed, counts.tolist(), strict=True):
        gram = lapack.dtpttr(size, triangle)[0]
        gram += np.triu(gram, 1).T
        yield NormalEquations.from_gram(gram, count, undamped)


def _packed_grams(
    shared: tuple[SlipProblem, list[Floats], Realization | None, Sequence[Integers], int],
    tiles: list[Tile],
) -> Floats:
    """That of all data, and then what each fold adds to that of the other data."""
    problem, ramps, realization, folds, count = shared
    unknowns, parts = problem.unknowns, problem.unknowns.parts
    size = len(unknowns) + len(ramps[0]) + 1
    grams = [np.zeros((size, size), order="F") for _ in range(count)]
    for number, rows in tiles:
        data, greens = problem.data[number], problem.greens((number, rows))
        left_m = data.values_m[rows] - unknowns.base_m[:, :parts].ravel() @ greens
        columns = np.vstack([unknowns.to_parts(parts) @ greens, ramps[number][:, rows], left_m])
        columns = data.whiten(columns, rows)
        if realization:
            if rng := realization.noise_rng(number):
                columns[-1] += rng.standard_normal(len(data))[rows]
            columns *= np.sqrt(
                realization.station_weights(data.site.max() + 1, number)[data.site[rows]]
            )
        _add_gram(grams[0], columns)
        for fold in range(count - 1):
            if (chosen := folds[number][rows] == fold).any():
                _add_gram(grams[1 + fold], _news(data, rows, chosen, columns))
    return np.array([lapack.dtrttp(grams.pop(0))[0] for _ in range(count)])


def _add_gram(gram: Floats, columns: Floats) -> None:
    blas.dsyrk(1.0, columns.T, 1.0, gram, trans=1, overwrite_c=True)


def _news(data: Offsets, rows: Integers, chosen: Booleans, whitened: Floats) -> Floats:
    """The `chosen` data less what the noise of the tile's others says of them, with unit noise."""
    if not data.correlated:
        return whitened[:, chosen]
    basis = data.whiten((rows[chosen, None] == rows).astype(float), rows)
    factor = linalg.cholesky(basis @ basis.T, lower=True, check_finite=False)
    return linalg.solve_triangular(factor, basis @ whitened.T, lower=True, check_finite=False).T


def estimate_slip(problem: SlipProblem, equations: NormalEquations) -> SlipEstimate:
    """A rule chooses the regularization parameter for the problem without its bounds.

    Spatial blocks need more than these equations, so here ABIC stands in for them.
    """
    rule = "abic" if problem.regularization == "spatial-blocks" else problem.regularization
    roughness = problem.unknowns.roughness_matrix
    inverse = RegularizedInverse.of(equations, roughness(), rule, problem.passes)
    return estimate_with(problem, inverse)


def estimate_with(
    problem: SlipProblem, inverse: RegularizedInverse, start: Floats | None = None
) -> SlipEstimate:
    """At the regularization parameter of `inverse`, and within the problem's bounds."""
    unknowns, roughness = problem.unknowns, problem.unknowns.roughness_matrix()
    if unknowns.cone is None:
        values = inverse.estimate()
    else:
        matrix = inverse.regularization * roughness
        values = bounded_values(unknowns, inverse.equations, matrix, start)
    chi_square = inverse.equations.chi_square(values)
    cost = chi_square + inverse.regularization * float(values @ roughness @ values)
    return SlipEstimate(inverse, values, problem.model(values), chi_square, cost)


def bounded_values(
    unknowns: Unknowns, equations: NormalEquations, matrix: Floats, start: Floats | None = None
) -> Floats:
    """`matrix` is the roughness matrix times the regularization parameter, and is overwritten.

    The values of a similar problem, as a `start`, save time.
    """
    assert unknowns.bounded is not None and unknowns.in_base is not None
    cone = unknowns.cone
    matrix += equations.matrix
    rhs = cone.T @ (equations.rhs + matrix @ unknowns.in_base)
    matrix[:] = cone.T @ (cone.T @ matrix).T
    if start is not None:
        start = np.round(spsolve(sparse.csc_array(cone), start + unknowns.in_base), 12)
    return cone @ solve_nonnegative(matrix, rhs, unknowns.bounded, start) - unknowns.in_base


@dataclass(frozen=True, eq=False)
class OffsetFit:
    """One data set, with a row for each datum."""

    data: Offsets
    motion_m: Floats  # that the slip causes
    ramp_m: Floats
    importance: Floats  # the diagonal of the data resolution matrix A K; 0 in a forward problem
    influence_n: Floats  # the change of the moment for each metre added to the datum

    @property
    def residual_m(self) -> Floats:
        return self.data.values_m - self.ramp_m - self.motion_m


def predict(
    problem: SlipProblem, equations: NormalEquations, estimate: SlipEstimate | None, mapper: Mapper
) -> list[OffsetFit]:
    """For each data set. Without an estimate, the motion is that of the given slip."""
    ramps, tiles = ramp_rows(problem.data), problem.tiles()
    values = estimate.values if estimate else np.zeros(0)
    vectors: Floats = np.zeros((0, 0))
    moments_nm = np.zeros(0)
    if estimate:
        inverse, seen = estimate.inverse, estimate.inverse.filters() > 1e-7
        vectors = inverse.eigenvectors[:, seen] * np.sqrt(inverse.gains()[seen])
        moments_nm = moment_gradient_n(problem.unknowns, estimate.model) @ vectors
    sizes = equations.coupling @ np.append(-values, 1)
    fits = [
        OffsetFit(data, np.zeros(len(data)), sizes @ own, *np.zeros((2, len(data))))
        for data, own in zip(problem.data, ramps, strict=True)
    ]
    slip_m, ramp_vectors = problem.unknowns.slip_m(values), equations.coupling[:, :-1] @ vectors
    shared = problem, ramps, slip_m, vectors, ramp_vectors, moments_nm
    outcomes = mapper.map(_predict_tile, shared, tiles, "Predictions")
    for (number, rows), outcome in zip(tiles, outcomes, strict=True):
        fit = fits[number]
        fit.motion_m[rows], fit.importance[rows], fit.influence_n[rows] = outcome
    return fits


def _predict_tile(
    shared: tuple[SlipProblem, list[Floats], Floats, Floats, Floats, Floats], tile: Tile
) -> tuple[Floats, Floats, Floats]:
    problem, ramps, slip_m, vectors, ramp_vectors, moments_nm = shared
    (number, rows), parts, greens = tile, problem.unknowns.parts, problem.greens(tile)
    importance = influence_n = np.zeros(len(rows))
    if vectors.size:
        seen = vectors.T @ (problem.unknowns.to_parts(parts) @ greens)
        seen -= ramp_vectors.T @ ramps[number][:, rows]
        weighted = problem.data[number].whiten(seen, rows, twice=True)
        importance, influence_n = np.einsum("ki,ki->i", seen, weighted), moments_nm @ weighted
    return slip_m[:, :parts].ravel() @ greens, importance, influence_n


def moment_gradient_n(unknowns: Unknowns, model: SlipModel) -> Floats:
    """The moment, along each fault's mean rake, for one metre of each unknown."""
    return unknowns.to_parts(3) @ (model.stiffness_n[:, None] * model.main_directions()).ravel()


def variance_reduction(fits: Sequence[OffsetFit]) -> float:
    """Unweighted, over all offsets in metres less their ramps; NaN if there are none."""
    fits = [fit for fit in fits if fit.data.observed]
    residual = sum(np.square(fit.residual_m).sum() for fit in fits)
    signal = sum(np.square(fit.data.values_m - fit.ramp_m).sum() for fit in fits)
    return float(max(1 - residual / signal, 0.0)) if signal > 0 else np.nan
