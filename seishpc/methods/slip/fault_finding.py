"""The fault for a slip inversion that was given none."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from seishpc.arrays import Floats
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.inverse.normal_equations import NormalEquations
from seishpc.methods.slip.linear import RegularizedInverse
from seishpc.methods.slip.offsets import Offsets
from seishpc.methods.slip.patch_mesh import laplacian, neighbours
from seishpc.methods.slip.simple_sources import DIP, LENGTH, RAKE, STRIKE, WIDTH, Source
from seishpc.methods.slip.source_errors import (
    RAKE_SCATTER,
    divided,
    errors_beside_slip_m2,
    tilts_deg,
    with_margins,
)
from seishpc.methods.slip.source_search import SourceSearch, realized_values, search_sources
from seishpc.source.faults import Planes, slip_parts
from seishpc.tasks import SERIAL, Mapper

PATCHES, DRAWS = 200, 24
RAKE_SPAN_DEG = 90.0
# Slip that tapers as a sine reaches 1.3 times as far as the uniform slip that is spread as widely.
_FIRST_MARGIN = 0.3  # of the rectangle's side, or of its depth where that hides the side
_GROWTH, _MOST_GROWTHS = 0.2, 4
_WORTH_GROWING = 4.0  # in ABIC, which is odds of 7 to 1
_DIED_OUT = 0.2  # of the peak, on a patch at the edge
_PILED_UP = 1.75  # times what half a sine has there


@dataclass(frozen=True, eq=False)
class FoundFault:
    search: SourceSearch
    plane: Planes  # enlarged, and divided into patches
    sigmas_deg: Floats  # of its strike and dip
    moment_error: float  # what the doubt about the plane adds, as a sigma of ln(moment)

    @property
    def rake_deg(self) -> float:
        return float(self.search.values[0, RAKE])

    @property
    def uniform_moment_nm(self) -> float:
        return self.search.sources[0].moment_nm(self.search.values[0], self.search.earth)


def find_fault(
    data: tuple[Offsets, ...], earth: ElasticEarth, mapper: Mapper = SERIAL
) -> FoundFault:
    """Search for one rectangle of uniform slip, and enlarge it until smooth slip dies out in it."""
    search = search_sources(data, (Source.of("fault"),), earth, mapper=mapper)
    draws = np.array(list(mapper.map(_realized, search, range(DRAWS), "Errors of the plane")))
    sigmas_deg = np.sqrt(np.square(draws - search.values[0]).mean(axis=0))[[STRIKE, DIP]]
    sigmas_deg = np.hypot(
        sigmas_deg, tilts_deg(search.sources[0], search.values[0], search.factors)
    )
    return FoundFault(search, _enlarged(search), sigmas_deg, _moment_error(search, draws))


def _realized(search: SourceSearch, index: int) -> Floats:
    return realized_values(search, Realization(Uncertainties(1, add_noise=True), index))[0]


def _moment_error(search: SourceSearch, draws: Floats) -> float:
    """The part of the moment's scatter that goes with the plane, and that of the other plane."""
    (source,), (best,), other = search.sources, search.values, search.others[0]
    rows = best, other.values[0], *draws
    logs = np.log([max(source.moment_nm(values, search.earth), 1.0) for values in rows])
    offsets_km = source.planes(draws).centre_km @ source.planes(best).axes[0, 2]
    plane = np.column_stack([np.ones(len(draws)), draws[:, [STRIKE, DIP]], offsets_km])
    left = logs[2:] - plane @ np.linalg.lstsq(plane, logs[2:], rcond=None)[0]
    variance = max(logs[2:].var(ddof=1) - left.var(ddof=plane.shape[1]), 0)
    return float(np.sqrt(variance + special.ndtr(-other.margin) * (logs[1] - logs[0]) ** 2))


def _enlarged(search: SourceSearch) -> Planes:
    """Move out each edge that the slip reaches, for as long as the data ask for that.

    Smooth slip fills whatever room it is given, as half a sine, and that inflates the moment. So an
    edge moves only if it has much more slip than such a sine, or if the data become likelier.
    """
    (source,), (values,), sample = search.sources, search.values, search.misfit.sample
    rectangle, sides_km = source.planes(values), values[[LENGTH, WIDTH], None]
    margins_km = _FIRST_MARGIN * np.maximum(sides_km, rectangle.centre_km[0, 2]) * np.ones(2)
    plane = divided(with_margins(rectangle, *margins_km), PATCHES // 2)
    errors_m2 = errors_beside_slip_m2(search.misfit, search.values, search.earth, search.factors)
    whitener = sample.whitener(errors_m2)
    abic, edges = _smooth_fit(search, whitener, plane)
    open_edges = list(np.ndindex(2, 2)) * _MOST_GROWTHS
    while open_edges:
        edge = open_edges.pop(0)
        if edges[edge] > _DIED_OUT:
            larger = _grown(plane, edge)
            found, count = (
                _smooth_fit(search, whitener, larger),
                (plane.columns, plane.rows)[edge[0]],
            )
            piled_up = edges[edge] > _PILED_UP * np.sin(np.pi / 2 / count[0])
            if piled_up or found[0] < abic - _WORTH_GROWING:
                plane, (abic, edges) = larger, found
            else:
                open_edges = [other for other in open_edges if other != edge]
    row_km = divided(plane, PATCHES).patches.width_km[0]
    if plane.top_km[0] < row_km * plane.axes[0, 1, 2]:
        plane = with_margins(plane, np.zeros(2), np.array([row_km, 0]))
    return divided(plane, PATCHES)


def _grown(plane: Planes, edge: tuple[int, ...]) -> Planes:
    """By whole patches, at one end or at the top or bottom."""
    counts = np.array([plane.columns[0], plane.rows[0]])
    patch_km, margins_km = np.append(plane.length_km, plane.width_km) / counts, np.zeros((2, 2))
    margins_km[edge] = np.ceil(_GROWTH * counts[edge[0]]) * patch_km[edge[0]]
    larger = with_margins(plane, *margins_km)
    columns, rows = np.round(np.append(larger.length_km, larger.width_km) / patch_km)
    return replace(larger, columns=columns, rows=rows)


def _smooth_fit(search: SourceSearch, whitener: Floats, plane: Planes) -> tuple[float, Floats]:
    """The ABIC of slip without bounds, and the most that each buried edge has of its peak."""
    sample, patches = search.misfit.sample, plane.patches
    greens = search.earth.engine(plane, sample.sites_km).responses(
        sample.sites_km, sample.directions, 2
    )
    parts = slip_parts(1.0, search.values[0, RAKE] + np.array([0, 90]))[:, :2]
    columns = np.vstack([*np.tensordot(parts, greens, (1, 1)), sample.values_m]) @ whitener.T
    operator = laplacian(patches, neighbours(patches)).toarray()
    roughness = np.kron(np.diag([1, RAKE_SCATTER**-2]), operator.T @ operator)
    equations = NormalEquations.from_gram(columns @ columns.T, len(sample))
    inverse = RegularizedInverse.of(equations, roughness, "abic")
    slip_m = inverse.estimate()[: len(patches)].reshape(plane.rows[0], -1)
    edges_m = np.array([slip_m[:, [0, -1]].max(axis=0), slip_m[[0, -1]].max(axis=1)])
    edges_m[1, 0] *= plane.top_km[0] > 0
    return inverse.abic(), edges_m / max(slip_m.max(), 1e-9)
