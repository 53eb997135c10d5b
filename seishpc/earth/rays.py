"""Rays in a spherical earth: time, slowness, angles, geometric spreading and t*."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Booleans, Floats
from seishpc.earth.ray_curves import Curve, Phase, curve_of
from seishpc.earth.spherical import SphericalModel

# The curvature of a travel-time curve jumps at every node of a model, which no wave of finite
# length feels. It is averaged over this much to either side, or this fraction of the distance.
_SMOOTHING_DEG = 5.0
_SMOOTHING_FRACTION = 0.1
_NEAREST_RAD = 1e-4
_FLATTEST_COSINE = 1e-6
_NEARLY_HORIZONTAL_COSINE = 0.2

WaveMedium = tuple[float, float]  # the wave's velocity in km/s, and the density in g/cm3


@dataclass(frozen=True)
class Rays:
    """One ray for each distance. All its numbers are NaN where the phase does not exist."""

    time_s: Floats
    slowness_s_deg: Floats
    takeoff_deg: Floats  # from the downward vertical, so above 90 for pP
    t_star_s: Floats  # the integral of dt / Q
    core_arc_deg: Floats  # how far a diffracted wave runs along the core; 0 for the others
    focusing: Floats  # p |dp/d(distance)| / sin(distance), smoothed, with p in s/rad
    source: WaveMedium
    receiver: WaveMedium
    source_radius_km: float
    receiver_radius_km: float

    @property
    def exists(self) -> Booleans:
        return np.isfinite(self.time_s)

    @property
    def slowness_s_km(self) -> Floats:
        """Horizontal slowness at the surface."""
        return np.degrees(self.slowness_s_deg) / self.receiver_radius_km

    @property
    def source_slowness_s_km(self) -> Floats:
        """Horizontal slowness at the depth of the source."""
        return np.degrees(self.slowness_s_deg) / self.source_radius_km

    def spreading_per_km(
        self, source: WaveMedium | None = None, receiver: WaveMedium | None = None
    ) -> Floats:
        """The amplitude that arrives, over that 1 km from the source: 1/length in a uniform earth.

        Teng (1966), equations 3.48 to 3.50. Energy is conserved along the ray, so the free surface
        and flux-normalised reflection coefficients remain to be applied. The wave leaves in
        `source` and arrives in `receiver`: by default the model's rock at the source and at the
        surface. Give the half-spaces instead where flat crusts are modelled at the ends. A
        diffracted wave has the value of the ray that grazes the core.
        """
        source_velocity, source_density = source or self.source
        velocity, density = receiver or self.receiver
        leaving = _cosine(self.source_slowness_s_km * source_velocity)
        arriving = _cosine(self.slowness_s_km * velocity)
        flux = source_density * source_velocity**3 / (density * velocity * leaving * arriving)
        return np.sqrt(flux * self.focusing) / (self.source_radius_km * self.receiver_radius_km)


def trace_rays(
    model: SphericalModel, phase: str | Sequence[str], depth_km: float, distances_deg: ArrayLike
) -> Rays:
    """The first arrival of a phase at each distance, on the ground or the sea floor.

    Parameters
    ----------
    model : SphericalModel
        The velocity model. Curves are kept, so further calls at the same depth cost little.
    phase : str or sequence of str
        TauP's names: P, S, PP, SS, PcP, ScS, Pdiff, Sdiff, PKP, PKiKP, PKIKP and SKS, each also
        after p or s. P and S include the rays that leave upward. Of several phases, such as
        ("P", "Pdiff"), the earliest counts; they must leave and arrive as the same waves.
    depth_km : float
        Depth of the source in km.
    distances_deg : array_like
        Epicentral distances in degrees.

    Returns
    -------
    Rays
        Travel time and t* in s, ray parameter in s/degree, take-off angle and spreading.

    Notes
    -----
    With ``eta = r / v`` and the ray parameter p, the distance is the integral of
    ``p / sqrt(eta**2 - p**2)`` over ln(r), the time that of ``eta**2 / sqrt(eta**2 - p**2)``, and
    t* that of dt / Q (Teng 1966, equations 3.42, 3.45 and 3.54).
    """
    names = [phase] if isinstance(phase, str) else list(phase)
    phases = [Phase.named(name) for name in names]
    if len({(p.leaves_as, p.arrives_as, p.reflects_above_source) for p in phases}) != 1:
        raise ValueError(f"the phases {names} do not leave and arrive alike")
    arc = np.radians(np.array(distances_deg, float, ndmin=1))
    depth_km, first = float(depth_km), phases[0]
    upward = first.reflects_above_source and depth_km > model.water_depth_km
    source = model.medium(first.leaves_as, depth_km, above=upward)
    eta = (model.radius_km - depth_km) / source[0]
    found = np.full((7, arc.size), np.nan)
    for name in names:
        values = _read(model, name, depth_km, arc.ravel(), eta)
        found = np.where(np.isnan(found[1]) | (values[1] < found[1]), values, found)
    _, time_s, t_star_s, p, cosine, core_arc, focusing = found.reshape(7, *arc.shape)
    # Each of sine and cosine is the better guide to the angle where it is small.
    steep = np.arcsin(np.minimum(p / eta, 1))
    steep = np.where(cosine < 0, np.pi - steep, steep)
    on_jump = source != model.medium(first.leaves_as, depth_km, above=True)
    by_cosine = (abs(cosine) < _NEARLY_HORIZONTAL_COSINE) | (on_jump & (cosine < 0))
    return Rays(
        time_s,
        np.radians(p),
        np.degrees(np.where(by_cosine, np.arccos(cosine), steep)),
        t_star_s,
        np.degrees(core_arc),
        focusing,
        source,
        model.medium(first.arrives_as, model.water_depth_km),
        model.radius_km - depth_km,
        model.radius_km - model.water_depth_km,
    )


def time_in_layers_s(
    model: SphericalModel, phase: str, depth_km: float, distances_deg: ArrayLike, tops_km: ArrayLike
) -> Floats:
    """How long each ray spends from each top to the next, shaped (wave P S, ray, layer).

    The last layer reaches the core, so t* is this over Q, summed.
    """
    named, rays = Phase.named(phase), trace_rays(model, phase, depth_km, distances_deg)
    p = np.degrees(rays.slowness_s_deg)
    edges_km = np.append(np.minimum(tops_km, model.core_depth_km), model.core_depth_km)
    below, above = named.shells(model), named.shells_above(model, depth_km)
    whole, upper = (
        np.diff([shells.above(edge).descend(p)[1] for edge in edges_km], axis=0).T
        for shells in (below, above)
    )
    direct_up = (rays.takeoff_deg > 90)[:, None] & (not named.reflects_above_source)
    times_s = np.zeros((2, *whole.shape))
    times_s["PS".index(named.arrives_as)] = np.where(direct_up, 0, named.legs * whole)
    upper = np.where(direct_up | named.reflects_above_source, upper, -upper)
    times_s["PS".index(named.leaves_as)] += upper
    deepest = np.searchsorted(edges_km, model.core_depth_km) - 1
    times_s["PS".index(named.arrives_as), :, deepest] += p * np.radians(rays.core_arc_deg)
    return times_s


def _read(model: SphericalModel, name: str, depth_km: float, arc: Floats, eta: float) -> Floats:
    """The curve's quantities at each arc, and the focusing."""
    curve = curve_of(model, name, depth_km)
    if not name.endswith("diff"):
        return np.vstack([curve.earliest(arc), _focusing(curve, arc, eta)])
    lit = curve_of(model, name.removesuffix("diff"), depth_km)
    values = curve.earliest(arc)
    return np.vstack([values, _focusing(lit, values[0] - values[5] - 1e-9, eta)])


def _focusing(curve: Curve, arc: Floats, eta: float) -> Floats:
    nearest, farthest = curve.range_rad
    if nearest >= farthest:
        return np.full(arc.shape, np.nan)
    arc = np.clip(arc, _NEAREST_RAD, np.pi - _NEAREST_RAD)
    half = np.minimum(_SMOOTHING_FRACTION * arc, np.radians(_SMOOTHING_DEG))
    half = np.minimum(half, (farthest - nearest) / 2.001)
    centre = np.clip(arc, nearest + 1.0001 * half, farthest - 1.0001 * half)
    # The last two serve beside a shadow zone, where the wide average does not exist.
    arcs = [arc, centre - half, centre, centre + half, arc - half / 100, arc + half / 100]
    _, time_s, _, p, cosine, _ = curve.earliest(np.concatenate(arcs)).reshape(6, len(arcs), -1)
    curvature = abs(time_s[1] - 2 * time_s[2] + time_s[3]) / half**2
    local = np.fmax(abs(p[4] - p[0]), abs(p[5] - p[0])) / (half / 100)
    spread = p[0] * np.where(np.isnan(curvature), local, curvature)
    # For a horizontal ray the curvature vanishes together with the cosine that it is divided by.
    level = eta**2 * _cosine(p[0] / eta) * abs(cosine[3] - cosine[1]) / (2 * half)
    horizontal = (abs(cosine[0]) < _NEARLY_HORIZONTAL_COSINE) & np.isfinite(level)
    return np.where(horizontal, level, spread) / np.sin(arc)


def _cosine(sine: Floats) -> Floats:
    return np.sqrt(np.maximum(1 - sine**2, _FLATTEST_COSINE**2))
