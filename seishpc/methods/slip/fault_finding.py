"""The fault for a slip inversion that was given none."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from seishpc.arrays import Floats
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.methods.slip.inversion import SlipProblem
from seishpc.methods.slip.offsets import Offsets
from seishpc.methods.slip.simple_sources import DIP, LENGTH, RAKE, STRIKE, WIDTH, Source
from seishpc.methods.slip.smoothing import first_slip
from seishpc.methods.slip.source_errors import divided, with_margins
from seishpc.methods.slip.source_search import SourceSearch, realized_values, search_sources
from seishpc.methods.slip.unknowns import PatchRules
from seishpc.source.faults import Planes
from seishpc.tasks import SERIAL, Mapper

PATCHES, DRAWS = 200, 30
RAKE_SPAN_DEG = 90.0
# Slip that tapers as a sine reaches 1.3 times as far as the uniform slip that is spread as widely.
_FIRST_MARGIN = 0.3  # of the rectangle's side, or of its depth where that hides the side
_GROWTH, _MOST_GROWTHS = 0.2, 4
_DIED_OUT = 0.2  # of the peak, on a patch at the edge


@dataclass(frozen=True, eq=False)
class FoundFault:
    search: SourceSearch
    plane: Planes  # enlarged, and divided into patches
    sigmas_deg: Floats  # of its strike and dip
    moment_error: float  # what the doubt about the plane adds, as a sigma of ln(moment)

    @property
    def rake_deg(self) -> float:
        return float(self.search.values[0, RAKE])


def find_fault(
    data: tuple[Offsets, ...], earth: ElasticEarth, mapper: Mapper = SERIAL
) -> FoundFault:
    """Search for one rectangle of uniform slip, and enlarge it until smooth slip dies out in it."""
    search = search_sources(data, (Source.of("fault"),), earth, mapper=mapper)
    draws = np.array(list(mapper.map(_realized, search, range(DRAWS), "Errors of the plane")))
    sigmas_deg = np.sqrt(np.square(draws - search.values[0]).mean(axis=0))[[STRIKE, DIP]]
    return FoundFault(search, _enlarged(search, mapper), sigmas_deg, _moment_error(search, draws))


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


def _enlarged(search: SourceSearch, mapper: Mapper) -> Planes:
    (source,), (values,) = search.sources, search.values
    rectangle, sides_km = source.planes(values), values[[LENGTH, WIDTH], None]
    margins_km = _FIRST_MARGIN * np.maximum(sides_km, rectangle.centre_km[0, 2]) * np.ones(2)
    for _ in range(_MOST_GROWTHS):
        plane = _gridded(rectangle, margins_km)
        count = len(plane.patches)
        limits = np.full((3, count), [[values[RAKE]], [RAKE_SPAN_DEG], [1.0]])
        rules = PatchRules(np.zeros(count, int), np.zeros((count, 3)), *limits)
        problem = SlipProblem.of(search.misfit.sample.sets, plane, rules, search.earth)
        slip_m = first_slip(problem, mapper).slip_m.reshape(plane.rows[0], -1)
        edges_m = np.array([slip_m[:, [0, -1]].max(axis=0), slip_m[[0, -1]].max(axis=1)])
        edges_m[1, 0] *= plane.top_km[0] > 0
        if not (reached := edges_m > _DIED_OUT * slip_m.max()).any():
            break
        margins_km += _GROWTH * reached * [plane.length_km, plane.width_km]
    return _gridded(rectangle, margins_km)


def _gridded(rectangle: Planes, margins_km: Floats) -> Planes:
    """A top edge within a patch of the ground goes up to it."""
    plane = divided(with_margins(rectangle, *margins_km), PATCHES)
    if plane.top_km[0] < plane.patches.bottom_km[0] - plane.top_km[0]:
        up_km = np.array([np.inf, margins_km[1, 1]])
        plane = replace(
            divided(with_margins(rectangle, margins_km[0], up_km), PATCHES), top_km=np.zeros(1)
        )
    return plane
