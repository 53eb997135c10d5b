"""What a simple source leaves out, as a covariance whose parts are sized by the residuals.

Slip is not uniform, faults are not flat and the earth is not the one assumed. These errors grow
with the signal and are correlated. Taken for noise, they bias the dip and make any choice certain.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from seishpc.arrays import Floats
from seishpc.greens.static.dislocation import HalfSpace
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.methods.slip.moment_errors import CRUST
from seishpc.methods.slip.simple_sources import DIP, LENGTH, RAKE, STRENGTH, STRIKE, WIDTH, Source
from seishpc.methods.slip.source_fit import SourceMisfit
from seishpc.source.faults import Planes, slip_parts

# The size of each error before the residuals are seen, which counts as much as one datum.
_EXPECTED = {
    "uneven_slip": 0.6,  # the scatter of the slip over its mean
    "bends": 0.02,  # how far the fault strays from a plane, over its longer side
    "smooth": 0.05,  # of the motion, alike over the depth of the source
    "local": 0.01,  # of the motion, at each site
    "near_trace": 0.3,  # of half the slip
    "layers": 1.0,  # of what a usual crust changes
    "white": 0.2,  # of the stated noise
}
_MOST_LAYERS = 1.5
_LAYERS_KNOWN = 1 / 3  # the part of that change which a layered model leaves in doubt
_PRIOR_DATA = 1.0
RAKE_SCATTER = 0.35  # of the slip across the mean rake, beside that along it
_MARGIN = 0.35  # of a rectangle's length and width, over which slip may reach beyond it
_CORRELATION = 0.3  # of the root of the area
_ROUGHNESS = 0.04  # how far a trace strays, over the root of the area
_TILT_DEG = 4.0  # what a bend of the expected size gives over a square fault
_TAPER, _STRIPS = 0.2, 16  # the fraction of a side over which an edge is spread, to each side
_PATCHES = 120
_FIRST_UPDATES, _LATER_UPDATES = 4, 2


@dataclass(frozen=True, eq=False)
class ErrorModel:
    covariance_m2: Floats  # with the noise
    factors: Floats  # on the variance of each set's noise, and then of each expected error


def error_sizes(factors: Floats) -> tuple[Floats, dict[str, float]]:
    """The factor on each set's stated sigmas, and the size of each error of the model."""
    noise, errors = np.split(np.sqrt(factors), [-len(_EXPECTED)])
    return noise, dict(zip(_EXPECTED, (errors * list(_EXPECTED.values())).tolist(), strict=True))


def tilts_deg(source: Source, values: Floats, factors: Floats) -> Floats:
    """Sigmas of strike and dip: how far the plane of the main slip is from the whole fault's."""
    tilt_deg = _TILT_DEG * min(error_sizes(factors)[1]["bends"] / _EXPECTED["bends"], 1)
    sine = max(np.sin(np.radians(values[DIP])), 0.2)
    return (
        tilt_deg
        * np.array([1 / sine, 1])
        * source.searched[[STRIKE, DIP]]
        * (source.type == "fault")
    )


def doubtful_layers_m(misfit: SourceMisfit, values: Floats, earth: ElasticEarth) -> Floats:
    """About what the layers that the job does not know would change."""
    share = 1 if earth.engine_name == "half-space" else _LAYERS_KNOWN
    return share * misfit.layering_m(values, ElasticEarth(CRUST))


def fitted_errors(
    misfit: SourceMisfit, values: Floats, layers_m: Floats, start: Floats | None
) -> ErrorModel:
    """Restricted maximum likelihood (Harville 1977). Noise is never less than was stated."""
    sample = misfit.sample
    parts = _parts(misfit, values, layers_m)
    factors = np.ones(len(parts)) if start is None else start.copy()
    layers = len(sample.sets) + list(_EXPECTED).index("layers")
    least = np.where(np.arange(len(parts)) < len(sample.sets), 1.0, 1e-6)
    data_m = linalg.solve_triangular(misfit.whitener, misfit.target[: len(sample)], lower=True)
    left_m = data_m - misfit.motion_m(values).sum(axis=0)
    fitted = np.vstack([sample.ramps, misfit.slopes_m(values)])
    fitted = linalg.orth((fitted / (np.linalg.norm(fitted, axis=1)[:, None] + 1e-300)).T, 1e-6)

    for _ in range(_FIRST_UPDATES if start is None else _LATER_UPDATES):
        inverse = _inverse(_summed(parts, factors))
        weighted = inverse @ fitted
        inverse -= weighted @ np.linalg.solve(fitted.T @ weighted, weighted.T)
        pull = inverse @ left_m
        for number, (rows, part) in enumerate(parts):
            if part.ndim == 1:
                seen, expected = part @ pull**2, part @ np.diag(inverse)
            else:
                seen = pull[rows] @ part @ pull[rows]
                expected = np.einsum("ij,ij", part, inverse[rows, rows])
            # MacKay's (1992) update: the part's sum of squares over its degrees of freedom.
            squares, freedoms = factors[number] ** 2 * seen, factors[number] * max(expected, 0)
            factors[number] = max((squares + _PRIOR_DATA) / (freedoms + _PRIOR_DATA), least[number])
        factors[layers] = min(factors[layers], _MOST_LAYERS**2)
    return ErrorModel(_summed(parts, factors), factors)


def errors_beside_slip_m2(
    misfit: SourceMisfit, values: Floats, earth: ElasticEarth, factors: Floats
) -> Floats:
    """The covariance for an inversion that lets the slip vary."""
    factors = factors.copy()
    factors[len(misfit.sample.sets) + list(_EXPECTED).index("uneven_slip")] = 0
    return _summed(_parts(misfit, values, doubtful_layers_m(misfit, values, earth)), factors)


def _parts(misfit: SourceMisfit, values: Floats, layers_m: Floats) -> list[tuple[slice, Floats]]:
    """The rows and covariance of each set's noise, and then of each error at its expected size."""
    sample, errors = misfit.sample, _error_shapes(misfit, values)
    errors["layers"] = np.outer(layers_m, layers_m)
    errors["white"] = np.concatenate([data.sigma_m for data in sample.sets]) ** 2
    ends = np.cumsum([0, *map(len, sample.sets)])
    parts = [(slice(*ends[n : n + 2]), m2) for n, m2 in enumerate(sample.noise_m2())]
    return parts + [(slice(None), size**2 * errors[name]) for name, size in _EXPECTED.items()]


def _summed(parts: list[tuple[slice, Floats]], factors: Floats) -> Floats:
    total = np.zeros((len(parts[-1][1]),) * 2)
    for factor, (rows, part) in zip(factors, parts, strict=True):
        if part.ndim == 1:
            total[np.diag_indices(len(total))] += factor * part
        else:
            total[rows, rows] += factor * part
    return total


def with_margins(plane: Planes, along_km: Floats, down_km: Floats) -> Planes:
    """One plane with a margin at each end, and above and below, that stops at the ground."""
    along, down, _ = plane.axes[0]
    up_km = min(down_km[0], plane.top_km[0] / down[2]) if down[2] > 1e-9 else down_km[0]
    shift_km = (along_km[1] - along_km[0]) / 2 * along - up_km * down
    north_km, east_km, top_km = plane.top_middle_km[0] + shift_km
    sizes_km = plane.length_km + along_km.sum(), plane.width_km + up_km + down_km[1]
    return Planes(north_km, east_km, top_km, plane.strike_deg, plane.dip_deg, *sizes_km)


def divided(plane: Planes, count: int) -> Planes:
    """Into about so many patches, which are square unless that leaves too few rows or columns."""
    side_km = np.sqrt(plane.length_km * plane.width_km / count)
    rows = np.round(np.clip(plane.width_km / side_km, count**0.5 / 2, 2 * count**0.5))
    return replace(plane, columns=np.round(count / rows).astype(int), rows=rows.astype(int))


def _inverse(matrix: Floats) -> Floats:
    factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    lower = linalg.lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
    whole = lower + lower.T
    np.fill_diagonal(whole, np.diag(lower))
    return whole


def _error_shapes(misfit: SourceMisfit, values: Floats) -> dict[str, Floats]:
    """The covariance in m2 of each error of size 1, or its diagonal if it is independent."""
    sample, count = misfit.sample, len(misfit.sample)
    views = (np.tile(view, (count, 1)) for view in np.eye(3))
    sizes_m = np.sqrt(sum(misfit.motion_m(values, view) ** 2 for view in views))
    apart_km = cdist(sample.sites_km, sample.sites_km)
    shapes: dict[str, Floats] = {
        name: np.zeros((count, count)) for name in ("uneven_slip", "bends", "smooth")
    }
    shapes |= {"local": np.square(sizes_m).sum(axis=0), "near_trace": np.zeros(count)}
    for source, own, size_m in zip(misfit.sources, values, sizes_m, strict=True):
        side_km = source.side_km(own)
        reach_km = max(_CORRELATION * side_km, source.centre_km(own)[2])
        vectors_m = sample.directions * size_m[:, None]
        shapes["smooth"] += np.exp(apart_km / -reach_km) * (vectors_m @ vectors_m.T)
        if source.type != "mogi":
            columns_m = np.vstack(
                [_uneven_slip_m(misfit, source, own), _tapers_m(misfit, source, own)]
            )
            shapes["uneven_slip"] += columns_m.T @ columns_m
            columns_m = _bends_m(misfit, source, own)
            shapes["bends"] += columns_m.T @ columns_m
            far = _from_top_edge_km(source.planes(own), sample.sites_km) / (_ROUGHNESS * side_km)
            shapes["near_trace"] += np.square(own[STRENGTH] / 2 / (1 + far**2))
    return shapes


def _uneven_slip_m(misfit: SourceMisfit, source: Source, values: Floats) -> Floats:
    """Rows of motion from independent patterns of slip, on the rectangle and about it.

    They leave the moment, the centroid and the spread of the slip as they are, so that the
    rectangle is the one that has these in common with the true slip.
    """
    plane, sizes_km = source.planes(values), values[[LENGTH, WIDTH]]
    margins_km = _MARGIN * sizes_km[:, None] * np.ones(2)
    wider = divided(with_margins(plane, *margins_km), _PATCHES)
    at_km = (wider.patches.centre_km - plane.centre_km) @ plane.axes[0, :2].T
    beyond = np.maximum(np.abs(at_km / sizes_km) - 0.5 + _MARGIN / 2, 0) / _MARGIN
    taper = np.exp(-np.square(beyond).sum(axis=1))
    reach_km = _CORRELATION * np.sqrt(sizes_km.prod())
    along, across = (_patterns(at_km, reach_km, taper, moments) for moments in (5, 1))
    sample, engine = misfit.sample, HalfSpace(wider, misfit.poisson, 1.0)
    responses = values[STRENGTH] * engine.responses(sample.sites_km, sample.directions, 3)
    if source.type != "fault":
        return along @ responses[:, 2]
    parts_m = slip_parts(1.0, values[RAKE] + np.array([0, 90])) @ responses
    return np.vstack([along @ parts_m[:, 0], RAKE_SCATTER * across @ parts_m[:, 1]])


def _tapers_m(misfit: SourceMisfit, source: Source, values: Floats) -> Floats:
    """What changes if the slip dies out gradually along strike, and down dip.

    No smooth pattern can undo a sharp edge, whose motion would otherwise steer a shallow fit.
    """
    sample, plane = misfit.sample, source.planes(values)

    def moved_m(planes: Planes) -> Floats:
        engine = HalfSpace(planes, misfit.poisson, 1.0)
        return source.slip_m(values) @ engine.responses(sample.sites_km, sample.directions, 3)

    rows = []
    for axis, side_km in enumerate(values[[LENGTH, WIDTH]]):
        here = np.arange(2) == axis
        columns, strips = np.where(here, _STRIPS, 1)
        wider = with_margins(plane, *np.outer(here, [_TAPER * side_km] * 2))
        wider = replace(wider, columns=columns, rows=strips)
        at = (wider.patches.centre_km - plane.centre_km) @ plane.axes[0, axis] / side_km
        shares = np.minimum((0.5 + _TAPER - np.abs(at)) / (2 * _TAPER), 1)
        rows.append(shares @ moved_m(wider) * plane.area_m2 / (shares @ wider.patches.area_m2))
    return (np.array(rows) - moved_m(plane)) / _EXPECTED["uneven_slip"]


def _bends_m(misfit: SourceMisfit, source: Source, values: Floats) -> Floats:
    """Rows of motion from independent patterns by which the patches stray across the strike."""
    plane, side_km = divided(source.planes(values), _PATCHES // 2), values[[LENGTH, WIDTH]].max()
    at_km = (plane.patches.centre_km - plane.centre_km) @ plane.axes[0, :2].T
    sample, engine = misfit.sample, HalfSpace(plane, misfit.poisson, 1.0)
    north, east, _ = plane.axes[0, 0]
    step_km = _EXPECTED["bends"] * side_km * np.array([-east, north])
    left, right = (
        source.slip_m(values)
        @ engine.responses(sample.sites_km + way * step_km, sample.directions, 3)
        for way in (1, -1)
    )
    patterns = _patterns(at_km, _CORRELATION * side_km, np.ones(len(at_km)), 3)
    return patterns @ (right - left) / (2 * _EXPECTED["bends"])


def _patterns(at_km: Floats, reach_km: float, taper: Floats, moments: int) -> Floats:
    """Independent parts of a Matern 3/2 field whose first `moments` of 1, x, y, x2 and y2 are 0."""
    apart = np.sqrt(3) * cdist(at_km, at_km) / reach_km
    root = linalg.cholesky((1 + apart) * np.exp(-apart) + 1e-6 * np.eye(len(apart))) * taper
    fixed = linalg.orth(root @ np.column_stack([np.ones(len(at_km)), at_km, at_km**2])[:, :moments])
    return root - fixed @ (fixed.T @ root)


def _from_top_edge_km(plane: Planes, sites_km: Floats) -> Floats:
    apart_km = np.column_stack([sites_km, np.zeros(len(sites_km))]) - plane.top_middle_km
    along, half_km = plane.axes[0, 0], plane.length_km[0] / 2
    nearest_km = np.clip(apart_km @ along, -half_km, half_km)
    return np.linalg.norm(apart_km - nearest_km[:, None] * along, axis=1)
