"""Static offsets as a linear problem in slip.

The matrix is never whole: each tile of data is computed, added to the normal equations and
dropped, so memory follows the number of patches and not the number of data.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack

from seishpc.arrays import Floats, Integers
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.greens.static.engine import SlipEngine
from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.slip.bounded import solve_nonnegative
from seishpc.methods.slip.linear import GeneralizedEigenvectors, NormalEquations, WeightRule
from seishpc.methods.slip.offsets import TILE_SIZE, Offsets
from seishpc.methods.slip.unknowns import Unknowns
from seishpc.source.faults import Planes
from seishpc.tasks import SERIAL, Mapper, blocks

Tile = tuple[int, Integers]  # the number of a data set, and some of its rows


@dataclass(frozen=True, eq=False)
class SlipProblem:
    data: tuple[Offsets, ...]
    unknowns: Unknowns
    earth: ElasticEarth
    engine: SlipEngine
    # Reads rows, counted through all data sets, of a matrix that an earlier run has stored.
    stored: Callable[[Integers], Floats] | None = None

    def changed(self, planes: Planes, earth: ElasticEarth) -> "SlipProblem":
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
        found = self.engine.responses(
            data.sites_km[rows], data.directions[rows], self.unknowns.parts
        )
        return found.reshape(-1, len(rows))


@dataclass(frozen=True, eq=False)
class SlipEstimate:
    modes: GeneralizedEigenvectors
    weight: float
    values: Floats  # of the unknowns
    penalty: float

    @property
    def chi_square(self) -> float:
        return self.modes.equations.chi_square(self.values)

    @property
    def cost(self) -> float:
        return self.chi_square + self.weight * self.penalty


def all_sites_km(data: tuple[Offsets, ...], planes: Planes) -> Floats:
    return np.concatenate([planes.centre_km[:, :2], *(one.sites_km for one in data)])


def ramp_rows(data: tuple[Offsets, ...]) -> list[Floats]:
    """For each data set, the ramps of all sets: zero but for its own."""
    ramps = [one.ramps() for one in data]
    ends = np.cumsum([0, *map(len, ramps)])
    return [np.pad(r, ((ends[n], ends[-1] - ends[n + 1]), (0, 0))) for n, r in enumerate(ramps)]


def normal_equations(
    problem: SlipProblem, mapper: Mapper = SERIAL, draw: Realization | None = None
) -> NormalEquations:
    tiles, ramps = problem.tiles(observed_only=True), ramp_rows(problem.data)
    undamped = len(ramps[0]) if ramps else 0
    size = len(problem.unknowns) + undamped + 1
    # A task covers enough data to outweigh the sending of its sums.
    tasks = [tiles[block] for block in blocks(len(tiles), 1 + 2 * size // TILE_SIZE)]
    packed = np.zeros(size * (size + 1) // 2)
    for part in mapper.map(_packed_gram, (problem, ramps, draw), tasks, "Green's matrix"):
        packed += part
    gram = lapack.dtpttr(size, packed)[0]
    gram += np.triu(gram, 1).T
    return NormalEquations.from_gram(gram, sum(len(rows) for _, rows in tiles), undamped)


def _packed_gram(
    shared: tuple[SlipProblem, list[Floats], Realization | None], tiles: list[Tile]
) -> Floats:
    problem, ramps, draw = shared
    unknowns, parts = problem.unknowns, problem.unknowns.parts
    gram = np.zeros((len(unknowns) + len(ramps[0]) + 1,) * 2, order="F")
    for number, rows in tiles:
        data, greens = problem.data[number], problem.greens((number, rows))
        left_m = data.values_m[rows] - unknowns.base_m[:, :parts].ravel() @ greens
        columns = np.vstack([unknowns.to_parts(parts) @ greens, ramps[number][:, rows], left_m])
        columns = data.whiten(columns, rows)
        if draw:
            if rng := draw.noise_rng(number):
                columns[-1] += rng.standard_normal(len(data))[rows]
            columns *= np.sqrt(draw.station_weights(data.site.max() + 1, number)[data.site[rows]])
        gram = blas.dsyrk(1.0, columns.T, 1.0, gram, trans=1, overwrite_c=True)
    return lapack.dtrttp(gram)[0]


def invert(
    unknowns: Unknowns, equations: NormalEquations, weight: WeightRule | float, passes: int = 1
) -> SlipEstimate:
    """A rule chooses the weight for the problem without its bounds."""
    penalty = unknowns.penalty_matrix()
    modes = GeneralizedEigenvectors.of(equations, penalty, passes)
    chosen = modes.choose(weight) if isinstance(weight, str) else weight
    if unknowns.cone is None:
        values = modes.estimate(chosen)
    else:
        values = bounded_values(unknowns, equations, chosen * penalty)
    return SlipEstimate(modes, chosen, values, float(values @ penalty @ values))


def bounded_values(unknowns: Unknowns, equations: NormalEquations, damping: Floats) -> Floats:
    """`damping` is the weighted penalty matrix, and is overwritten."""
    assert unknowns.bounded is not None and unknowns.in_base is not None
    cone, matrix = unknowns.cone, damping
    matrix += equations.matrix
    rhs = cone.T @ (equations.rhs + matrix @ unknowns.in_base)
    matrix[:] = cone.T @ (cone.T @ matrix).T
    return cone @ solve_nonnegative(matrix, rhs, unknowns.bounded) - unknowns.in_base


@dataclass(frozen=True, eq=False)
class Prediction:
    """For one data set."""

    motion_m: Floats
    ramp_m: Floats
    importance: Floats


def predictions(
    problem: SlipProblem,
    equations: NormalEquations,
    values: Floats,
    mapper: Mapper = SERIAL,
    estimate: SlipEstimate | None = None,
) -> list[Prediction]:
    """With an estimate, the importance of each datum: the diagonal of the projector A K."""
    unknowns, ramps, tiles = problem.unknowns, ramp_rows(problem.data), problem.tiles()
    patterns: Floats = np.zeros((len(unknowns), 0))
    if estimate:
        modes, weight = estimate.modes, estimate.weight
        seen = modes.resolved(weight) > 1e-7
        patterns = modes.patterns[:, seen] * np.sqrt(modes.gains(weight)[seen])
    shared = (
        problem,
        ramps,
        unknowns.slip_m(values),
        patterns,
        equations.coupling[:, :-1] @ patterns,
    )
    sizes = equations.coupling @ np.append(-values, 1)
    found = [Prediction(np.zeros(r.shape[1]), sizes @ r, np.zeros(r.shape[1])) for r in ramps]
    outcomes = mapper.map(_predict_tile, shared, tiles, "Predictions")
    for (number, rows), outcome in zip(tiles, outcomes, strict=True):
        found[number].motion_m[rows], found[number].importance[rows] = outcome
    return found


def _predict_tile(
    shared: tuple[SlipProblem, list[Floats], Floats, Floats, Floats], tile: Tile
) -> tuple[Floats, Floats]:
    problem, ramps, slip_m, patterns, ramp_patterns = shared
    (number, rows), parts, greens = tile, problem.unknowns.parts, problem.greens(tile)
    importance = np.zeros(len(rows))
    if patterns.size:
        seen = patterns.T @ (problem.unknowns.to_parts(parts) @ greens)
        seen -= ramp_patterns.T @ ramps[number][:, rows]
        importance = np.einsum(
            "ki,ki->i", seen, problem.data[number].whiten(seen, rows, twice=True)
        )
    return slip_m[:, :parts].ravel() @ greens, importance


def variance_reduction(data: tuple[Offsets, ...], found: list[Prediction]) -> float:
    """Unweighted, over all offsets in metres less their ramps; NaN if there are none."""
    parts = [
        one.variance_parts(prediction.motion_m, prediction.ramp_m)
        for one, prediction in zip(data, found, strict=True)
        if one.observed
    ]
    residual, signal = np.sum([(0.0, 0.0), *parts], axis=0)
    return float(max(1 - residual / signal, 0.0)) if signal > 0 else np.nan
