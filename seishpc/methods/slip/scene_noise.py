"""The covariance of an interferogram's noise, from the part of it that is not deformed."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, optimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import expit

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.methods.slip.offsets import LEAST_NUGGET

ATMOSPHERE_KM = 10.0  # over which the delays in an interferogram are usually alike
MAD_TO_SIGMA = 1.4826
PROBES = 128  # along a scene's longer side
_LENGTH_SPREAD = np.log(3)  # scenes differ from ATMOSPHERE_KM by about this factor
_LEAST_SIGMA_M = 0.001
# Delays grow about as the root of a scene's size. More than this for the root of 1 km is signal.
_STORM_M = 0.005
_DEFORMED_SIGMAS, _PEAK_SIGMAS, _CLEAR_SIGMAS = 3, 5, 10
# Motion falls as distance squared, so from 3 sigmas to 1 within the first margin, in radii.
_MARGINS = (0.7, 0.35, 0.0)
_LEAST_POINTS, _MOST_POINTS = 40, 400
_LEAST_FRACTION = 0.2


@dataclass(frozen=True)
class SceneNoise:
    """The covariance is sigma^2 exp(-distance / correlation), plus nugget^2 at no distance."""

    sigma_m: float
    correlation_km: float
    nugget_m: float = 0.0
    undeformed_fraction: float = np.nan  # of the scene's area, if the noise was measured there

    def semivariance_m2(self, distance_km: float) -> float:
        """Of the correlated part."""
        if not self.correlation_km:
            return self.sigma_m**2
        return float(-(self.sigma_m**2) * np.expm1(-distance_km / self.correlation_km))


def estimate_noise(
    sites_km: Floats, values_m: Floats, correlation_km: float | None = None
) -> SceneNoise | None:
    """None if no part is undeformed. A given `correlation_km` is kept.

    Parts count by area, however densely they are sampled. Deformation is what stands out from the
    scatter about a plane, and needs no fault to be known.
    """
    if len(values_m) < _LEAST_POINTS or not np.ptp(sites_km, axis=0).any():
        return None
    nearest, covered = _probes(sites_km)
    points = nearest[covered]
    left_m = np.zeros(covered.shape)
    plane = robust_plane(sites_km[points], values_m[points])
    left_m[covered] = np.abs(values_m[points] - plane[0] - sites_km[points] @ plane[1:])
    scatter_m = max(MAD_TO_SIGMA * np.median(left_m[covered]), _LEAST_SIGMA_M)
    deformed, radii_away = _deformed(left_m / scatter_m)
    for margin in _MARGINS:
        quiet = covered & (radii_away > margin)
        fraction, chosen = quiet.sum() / covered.sum(), np.unique(nearest[quiet])
        if fraction >= _LEAST_FRACTION and len(chosen) >= _LEAST_POINTS:
            break
    else:
        return None
    chosen = np.random.default_rng(0).permutation(chosen)[:_MOST_POINTS]
    quiet_km = sites_km[chosen]
    shapes = np.column_stack([np.ones(len(chosen)), quiet_km - quiet_km.mean(axis=0)])
    if deformed.any():
        center_km = np.average(sites_km[nearest[deformed]], axis=0, weights=left_m[deformed] ** 2)
        shapes = np.hstack([shapes, _far_fields(quiet_km - center_km)])
    trends = linalg.orth(shapes / (np.linalg.norm(shapes, axis=0) + 1e-30), 1e-8)
    noise_m = values_m[chosen] - trends @ (values_m[chosen] @ trends)
    sigma_m, length_km, nugget_m = map(float, _likeliest(quiet_km, noise_m, trends, correlation_km))
    storm_m = _STORM_M * np.sqrt(np.ptp(sites_km, axis=0).max())
    is_clear = left_m.max() > _CLEAR_SIGMAS * scatter_m
    if length_km and not is_clear and scatter_m * sigma_m / np.hypot(sigma_m, nugget_m) > storm_m:
        return None
    return SceneNoise(sigma_m, length_km, nugget_m, float(fraction))


def robust_plane(sites_km: Floats, values_m: Floats) -> Floats:
    """Offset, and slopes to the north and east, that best fit the better half of the values."""
    shapes = np.column_stack([np.ones(len(values_m)), sites_km])
    fits = []
    for left_m in (values_m - np.median(values_m), np.zeros(len(values_m))):
        for _ in range(8):
            kept = np.abs(left_m) <= np.median(np.abs(left_m))
            plane = np.linalg.lstsq(shapes[kept], values_m[kept], rcond=None)[0]
            left_m = values_m - shapes @ plane
        fits.append((np.median(np.abs(left_m)), plane))
    return min(fits, key=lambda fit: fit[0])[1]


def _probes(sites_km: Floats) -> tuple[Integers, Booleans]:
    """On an even grid: the nearest site, and whether it is near enough to stand for the node."""
    step_km = np.ptp(sites_km, axis=0).max() / (PROBES - 1)
    axes_km = [np.arange(one.min(), one.max() + step_km / 2, step_km) for one in sites_km.T]
    tree = KDTree(sites_km)
    away_km, nearest = tree.query(np.stack(np.meshgrid(*axes_km, indexing="ij"), axis=-1))
    spacing_km = tree.query(sites_km[nearest], k=5)[0][..., -1]
    return nearest, away_km <= np.maximum(spacing_km, step_km)


def _deformed(sigmas: Floats) -> tuple[Booleans, Floats]:
    """The nodes that stand out, and each node's distance from a body of them, in its radii."""
    bodies = ndimage.label(sigmas > _DEFORMED_SIGMAS, np.ones((3, 3)))[0]
    numbers = np.unique(bodies[sigmas > _PEAK_SIGMAS])
    deformed, sizes = np.isin(bodies, numbers), np.bincount(bodies.ravel())
    radii_away = np.where(deformed, 0, np.inf)
    for number in numbers[sizes[numbers] > 4]:
        away = ndimage.distance_transform_edt(bodies != number)
        radii_away = np.minimum(radii_away, away / np.sqrt(sizes[number] / np.pi))
    return deformed, radii_away


def _far_fields(from_source_km: Floats) -> Floats:
    """Columns that span what any point source adds far away: orders 0 to 3, over distance^2."""
    place = from_source_km @ [1, 1j]
    waves = np.exp(1j * np.outer(np.angle(place), range(4)))
    return np.hstack([waves.real, waves.imag[:, 1:]]) / (np.abs(place)[:, None] ** 2 + 1e-6)


def _likeliest(
    sites_km: Floats, values_m: Floats, trends: Floats, correlation_km: float | None
) -> tuple[float, float, float]:
    """Sigma, correlation length and nugget, by restricted maximum likelihood.

    Unlike a covariogram of the residuals, it allows for the noise that the trends have absorbed
    (Patterson and Thompson 1971).
    """
    freedom = len(values_m) - trends.shape[1]
    if correlation_km == 0 or values_m.std() < _LEAST_SIGMA_M / 10:
        sigma_m = max(np.sqrt(values_m @ values_m / freedom), _LEAST_SIGMA_M)
        return sigma_m, ATMOSPHERE_KM if correlation_km is None else correlation_km, 0.0
    distance_km, columns = cdist(sites_km, sites_km), np.column_stack([trends, values_m])

    def fit(logs: Floats) -> tuple[float, float]:
        """The deviance and the variance, for the nugget's log odds and the log of the length."""
        correlation = expit(-logs[0]) * np.exp(distance_km / -np.exp(logs[1]))
        np.fill_diagonal(correlation, 1)
        factor = linalg.cholesky(correlation.T, lower=True, overwrite_a=True, check_finite=False)
        whitened = linalg.solve_triangular(factor, columns, lower=True, check_finite=False)
        sizes = np.abs(np.diag(np.linalg.qr(whitened, "r")))
        volume = np.log(np.diag(factor)).sum() + np.log(sizes[:-1]).sum()
        unusual = ((logs[1] - np.log(ATMOSPHERE_KM)) / _LENGTH_SPREAD) ** 2
        return 2 * (freedom * np.log(sizes[-1]) + volume) + unusual, sizes[-1] ** 2 / freedom

    lengths_km = np.array([1e-3, 0.5]) * distance_km.max()
    ends = np.log([[LEAST_NUGGET, 1e3], [correlation_km] * 2 if correlation_km else lengths_km])
    # The deviance is flat where nearly all is nugget, and a descent from afar can strand there.
    starts = np.clip(np.log([[odds, ATMOSPHERE_KM] for odds in (0.03, 0.3, 3, 30)]), *ends.T)
    start = min(starts, key=lambda x: fit(x)[0])
    logs = optimize.minimize(lambda x: fit(x)[0], start, bounds=ends, options={"ftol": 1e-5}).x
    share, variance_m2 = expit(logs[0]), max(fit(logs)[1], _LEAST_SIGMA_M**2)
    length_km = correlation_km or float(np.exp(logs[1]))
    return np.sqrt((1 - share) * variance_m2), length_km, np.sqrt(share * variance_m2)
