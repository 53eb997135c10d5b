"""Coseismic offsets as a linear problem in the slip on a finite fault.

The Green's matrix is never whole: each tile of data is computed, added to the normal equations and
dropped, so memory follows the number of patches and not the number of data.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack

from seishpc.arrays import Floats, Integers
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.greens.static.engine import SlipEngine
from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.slip.bounded import solve_nonnegative
from seishpc.methods.slip.linear import NormalEquations, RegularizationRule, RegularizedInverse
from seishpc.methods.slip.model import SlipModel
from seishpc.methods.slip.offsets import TILE_SIZE, Offsets
from seishpc.methods.slip.patch_mesh import neighbours
from seishpc.methods.slip.unknowns import PatchRules, Unknowns, smooth_unknowns, stochastic_unknowns
from seishpc.source.mesh import Faults
from seishpc.tasks import SERIAL, Mapper, blocks

Tile = tuple[int, Integers]  # the number of a data set, and some of its rows


@dataclass(frozen=True, eq=False)
class SlipProblem:
    """Data, faults and earth, with the regularization of their inversion. Make one with `of`."""

    data: tuple[Offsets, ...]
    rules: PatchRules
    adjoining: Integers  # the `neighbours` of each patch
    unknowns: Unknowns
    earth: ElasticEarth
    engine: SlipEngine
    regularization: RegularizationRule | float
    passes: int
    # Reads rows, counted through all data sets, of a matrix that an earlier run has stored.
    stored: Callable[[Integers], Floats] | None = None

    @staticmethod
    def of(
        data: tuple[Offsets, ...],
        planes: Faults,
        rules: PatchRules,
        earth: ElasticEarth,
        bounded: bool = True,
        regularization: RegularizationRule | float = "abic",
        correlation_km: float = 0.0,
        passes: int = 1,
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
            The regularization parameter, or the rule that chooses it.
        correlation_km, passes : float, int
            The stochastic inverse's correlation length in km, and how often it is applied.
        """
        adjoining = neighbours(planes.patches)
        engine = earth.engine(planes, all_sites_km(data, planes))
        if bounded and rules.prior_sigma_m.any():
            unknowns = smooth_unknowns(planes.patches, rules, adjoining)
        else:
            unknowns = stochastic_unknowns(planes.patches, rules, correlation_km)
        return SlipProblem(data, rules, adjoining, unknowns, earth, engine, regularization, passes)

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
    tiles, ramps = problem.tiles(observed_only=True), ramp_rows(problem.data)
    undamped = len(ramps[0]) if ramps else 0
    size = len(problem.unknowns) + undamped + 1
    # A task covers enough data to outweigh the sending of its sums.
    tasks = [tiles[block] for block in blocks(len(tiles), 1 + 2 * size // TILE_SIZE)]
    packed = np.zeros(size * (size + 1) // 2)
    for part in mapper.map(_packed_gram, (problem, ramps, realization), tasks, "Green's matrix"):
        packed += part
    gram = lapack.dtpttr(size, packed)[0]
    gram += np.triu(gram, 1).T
    return NormalEquations.from_gram(gram, sum(len(rows) for _, rows in tiles), undamped)


def _packed_gram(
    shared: tuple[SlipProblem, list[Floats], Realization | None], tiles: list[Tile]
) -> Floats:
    problem, ramps, realization = shared
    unknowns, parts = problem.unknowns, problem.unknowns.parts
    gram = np.zeros((len(unknowns) + len(ramps[0]) + 1,) * 2, order="F")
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
        gram = blas.dsyrk(1.0, columns.T, 1.0, gram, trans=1, overwrite_c=True)
    return lapack.dtrttp(gram)[0]


def estimate_slip(problem: SlipProblem, equations: NormalEquations) -> SlipEstimate:
    """A rule chooses the regularization parameter for the problem without its bounds."""
    unknowns, roughness = problem.unknowns, problem.unknowns.roughness_matrix()
    inverse = RegularizedInverse.of(equations, roughness, problem.regularization, problem.passes)
    if unknowns.cone is None:
        values = inverse.estimate()
    else:
        values = bounded_values(unknowns, equations, inverse.regularization * roughness)
    chi_square = equations.chi_square(values)
    cost = chi_square + inverse.regularization * float(values @ roughness @ values)
    return SlipEstimate(inverse, values, problem.model(values), chi_square, cost)


def bounded_values(unknowns: Unknowns, equations: NormalEquations, matrix: Floats) -> Floats:
    """`matrix` is the roughness matrix times the regularization parameter, and is overwritten."""
    assert unknowns.bounded is not None and unknowns.in_base is not None
    cone = unknowns.cone
    matrix += equations.matrix
    rhs = cone.T @ (equations.rhs + matrix @ unknowns.in_base)
    matrix[:] = cone.T @ (cone.T @ matrix).T
    return cone @ solve_nonnegative(matrix, rhs, unknowns.bounded) - unknowns.in_base


@dataclass(frozen=True, eq=False)
class OffsetFit:
    """One data set, with a row for each datum."""

    data: Offsets
    motion_m: Floats  # that the slip causes
    ramp_m: Floats
    importance: Floats  # the diagonal of the data resolution matrix A K; 0 in a forward problem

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
    if estimate:
        inverse, seen = estimate.inverse, estimate.inverse.filters() > 1e-7
        vectors = inverse.eigenvectors[:, seen] * np.sqrt(inverse.gains()[seen])
    sizes = equations.coupling @ np.append(-values, 1)
    fits = [
        OffsetFit(data, np.zeros(len(data)), sizes @ own, np.zeros(len(data)))
        for data, own in zip(problem.data, ramps, strict=True)
    ]
    slip_m, ramp_vectors = problem.unknowns.slip_m(values), equations.coupling[:, :-1] @ vectors
    shared = problem, ramps, slip_m, vectors, ramp_vectors
    outcomes = mapper.map(_predict_tile, shared, tiles, "Predictions")
    for (number, rows), outcome in zip(tiles, outcomes, strict=True):
        fits[number].motion_m[rows], fits[number].importance[rows] = outcome
    return fits


def _predict_tile(
    shared: tuple[SlipProblem, list[Floats], Floats, Floats, Floats], tile: Tile
) -> tuple[Floats, Floats]:
    problem, ramps, slip_m, vectors, ramp_vectors = shared
    (number, rows), parts, greens = tile, problem.unknowns.parts, problem.greens(tile)
    importance = np.zeros(len(rows))
    if vectors.size:
        seen = vectors.T @ (problem.unknowns.to_parts(parts) @ greens)
        seen -= ramp_vectors.T @ ramps[number][:, rows]
        weighted = problem.data[number].whiten(seen, rows, twice=True)
        importance = np.einsum("ki,ki->i", seen, weighted)
    return slip_m[:, :parts].ravel() @ greens, importance


def variance_reduction(fits: Sequence[OffsetFit]) -> float:
    """Unweighted, over all offsets in metres less their ramps; NaN if there are none."""
    fits = [fit for fit in fits if fit.data.observed]
    residual = sum(np.square(fit.residual_m).sum() for fit in fits)
    signal = sum(np.square(fit.data.values_m - fit.ramp_m).sum() for fit in fits)
    return float(max(1 - residual / signal, 0.0)) if signal > 0 else np.nan
