"""Synthetic interferograms that break the assumptions of a slip inversion.

The fault is bent and rough, slip and rake vary over it, and the earth has layers of which the job
knows nothing. The atmosphere is anisotropic and follows a power law, of a size that is not stated.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from seishpc.earth.layered import LayeredModel
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.methods.slip.offsets import Offsets
from seishpc.source.faults import Planes, plane_axes, slip_parts

# The ranges of dip and rake in degrees, and the greatest depth of slip in km.
STYLES = {
    "normal": ((35, 65), (-110, -70), 16),
    "thrust": ((15, 55), (70, 110), 24),
    "strike-slip": ((70, 90), (-15, 15), 17),
    "oblique": ((45, 80), (25, 65), 18),
}
GENERIC_CRUST = LayeredModel(
    [2, 16, 14, 0], [4.5, 6, 6.6, 8], [2.5, 3.45, 3.75, 4.5], [2.4, 2.7, 2.9, 3.3]
)
_COLUMNS, _ROWS = 18, 10
_PIXELS = 256
_INCOHERENT_KM = 0.4  # beside a surface rupture


@dataclass(frozen=True, eq=False)
class Scene:
    """`data` state what a job assumes of a table that gives no errors, and not the true noise."""

    seed: int
    style: str
    data: tuple[Offsets, ...]
    patches: Planes  # the rough fault
    slip_m: np.ndarray  # shaped (patch, 3)
    earth: LayeredModel
    plane: Planes  # the mean plane, as long and wide as the slip
    rake_deg: float
    moment_nm: float  # with the true rigidities
    centroid_km: np.ndarray
    noise_m: tuple[np.ndarray, ...]  # of each data set, without its ramp

    @property
    def peak_slip_m(self):
        return float(np.linalg.norm(self.slip_m, axis=1).max())

    @property
    def breaks_surface(self):
        return bool(self.plane.top_km[0] == 0)

    def angles_deg(self, strike_deg, dip_deg):
        """From a plane to the true mean plane, and to the auxiliary plane of that."""
        slip = self.plane.slip_vectors(slip_parts(1.0, [self.rake_deg]))[0]
        cosines = np.array([self.plane.axes[0, 2], slip]) @ plane_axes(strike_deg, dip_deg)[2]
        return tuple(np.degrees(np.arccos(np.minimum(np.abs(cosines), 1))))

    def enlarged_plane(self, factor=1.5, patches=(14, 9)):
        """The mean plane with a margin, for an inversion that is told the fault."""
        plane = self.plane
        margin_km = (factor - 1) / 2 * plane.width_km[0]
        up_km = min(margin_km, plane.top_km[0] / plane.axes[0, 1, 2])
        north_km, east_km, top_km = plane.top_middle_km[0] - up_km * plane.axes[0, 1]
        sizes_km = factor * plane.length_km, plane.width_km + up_km + margin_km
        angles_deg = plane.strike_deg, plane.dip_deg
        return Planes(north_km, east_km, top_km, *angles_deg, *sizes_km, *patches)

    def write_job(self, folder, kind="slip", fault=False, model=False, more=""):
        """A job that states its files, and if asked the enlarged plane and a generic crust."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        lines = [f'kind = "{kind}"', more]
        for number, data in enumerate(self.data, start=1):
            rows = np.column_stack([data.sites_km, data.values_m, data.directions * [1, 1, -1]])
            header = "north_km east_km los_m look_north look_east look_up"
            np.savetxt(folder / f"scene{number}.txt", rows, "%.6f", header=header, comments="")
            lines += ["[[data]]", 'type = "insar"', f'file = "scene{number}.txt"']
        if fault:
            plane = self.enlarged_plane()
            names = [
                "north_km",
                "east_km",
                "top_km",
                "strike_deg",
                "dip_deg",
                "length_km",
                "width_km",
            ]
            lines += ["[[fault]]", *(f"{name} = {getattr(plane, name)[0]:.4f}" for name in names)]
            lines.append(f"patches = [{plane.columns[0]}, {plane.rows[0]}]")
            lines.append(f"rake_deg = [{round(self.rake_deg) - 45}, {round(self.rake_deg) + 45}]")
        if model:
            names = "thickness_km", "vp_km_s", "vs_km_s", "density_g_cm3"
            rows = np.column_stack([getattr(GENERIC_CRUST, name) for name in names])
            np.savetxt(folder / "crust.txt", rows, "%g", header=" ".join(names), comments="")
            lines += ["[model]", 'file = "crust.txt"']
        (folder / "job.toml").write_text("\n".join(lines) + "\n")
        return folder / "job.toml"


def hard_scene(seed, points=500, even=False):
    """One earthquake, seen from one or two tracks at about `points` sites each.

    The sites crowd about the fault as the cells of a quadtree do, or lie on an `even` grid. The
    earthquake and its atmosphere depend on the seed alone.
    """
    rng = np.random.default_rng([17, seed])
    style = list(STYLES)[seed % len(STYLES)]
    mw = rng.uniform(5.8, 7.2)
    plane, rake_deg = _mean_plane(style, mw, rng)
    patches, earth = _roughened(plane, rng), _crust(rng)
    slip_m = _slip_m(plane, rake_deg, rng)
    half_km = rng.uniform(20, 30) + rng.uniform(0.8, 1.2) * plane.length_km[0]
    middle_km = plane.centre_km[0, :2] + rng.uniform(-0.25, 0.25, 2) * half_km
    corners_km = middle_km + half_km * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    engine = ElasticEarth(earth).engine(patches, corners_km)
    moments_nm = engine.rigidity_pa * patches.area_m2 * np.linalg.norm(slip_m, axis=1)
    moment_nm = 10 ** (1.5 * mw + 9.1)
    slip_m *= moment_nm / moments_nm.sum()
    data, noise_m = [], []
    for track, heading_deg in enumerate(rng.permutation([-12, 192])[: rng.integers(1, 3)]):
        own = np.random.default_rng([17, seed, track])
        atmosphere_m, incoherent = _atmosphere_m(half_km, own), _field(3.0, 0.1, own) > 1.3
        ramp_m, white_m = own.normal(0, [0.05, 0.02, 0.02]), own.uniform(0.001, 0.004)
        incidence_deg = own.uniform(30, 43)
        places = _places(plane, middle_km, half_km, points, even, own)
        pixels = tuple(((places.T + 1) / 2 * (_PIXELS - 1)).round().astype(int))
        kept = ~incoherent[pixels] & ~_beside_trace(patches, middle_km + half_km * places)
        places, sites_km = places[kept], middle_km + half_km * places[kept]
        directions = _looks(heading_deg, incidence_deg, half_km * places)
        noise_m.append(atmosphere_m[pixels][kept] + own.normal(0, white_m, len(places)))
        values_m = np.tensordot(slip_m[:, :2], engine.responses(sites_km, directions, 2))
        values_m += noise_m[-1] + ramp_m[0] + places @ ramp_m[1:]
        site = np.arange(len(places))
        names, sigma_m = (site.astype(str), np.full(len(site), "los")), np.full(len(site), 0.01)
        data.append(
            Offsets("insar", *names, site, sites_km, directions, values_m, sigma_m, "plane", 10.0)
        )
    centroid_km = moments_nm @ patches.centre_km / moments_nm.sum()
    truth = patches, slip_m, earth, plane, rake_deg, moment_nm, centroid_km
    return Scene(seed, style, tuple(data), *truth, tuple(noise_m))


def _mean_plane(style, mw, rng):
    dips_deg, rakes_deg, deepest_km = STYLES[style]
    dip_deg, rake_deg = rng.uniform(*dips_deg), rng.uniform(*rakes_deg)
    if style in ("strike-slip", "oblique"):
        rake_deg = rake_deg + rng.choice([0, 180] if style != "oblique" else [0, 90, 180, 270])
    top_km = 0.0 if rng.uniform() < 0.4 else rng.uniform(1, 7)
    # About Wells and Coppersmith (1994), with a margin over which the slip tapers.
    area_km2 = 1.3 * 10 ** (mw - 4 + rng.normal(0, 0.12))
    widest_km = (deepest_km - top_km) / np.sin(np.radians(dip_deg))
    width_km = min(np.sqrt(area_km2 / rng.uniform(1, 2.2)), widest_km)
    place = *rng.uniform(-10, 10, 2), top_km, rng.uniform(0, 360), dip_deg
    return Planes(*place, area_km2 / width_km, width_km), float((rake_deg + 180) % 360 - 180)


def _field(exponent, corner, rng, size=_PIXELS, stretch=1.0):
    """Of unit variance, with power that falls as k^-exponent at lengths below `corner` sides."""
    first, second = np.meshgrid(*[np.fft.fftfreq(2 * size, 1 / size)] * 2, indexing="ij")
    turned = (first + 1j * second) * np.exp(1j * rng.uniform(0, np.pi))
    squares = stretch * turned.real**2 + turned.imag**2 / stretch
    amplitude = (1 + (2 * np.pi * corner) ** 2 * squares) ** (-exponent / 4)
    field = np.fft.ifft2(amplitude * np.fft.fft2(rng.standard_normal(amplitude.shape))).real
    return field[:size, :size] / np.sqrt(np.square(amplitude).mean())


def _on_fault(plane, exponent, rng):
    """A random field at the patches, shaped (row, column), alike along strike and down dip."""
    length_km, width_km = plane.length_km[0], plane.width_km[0]
    down, along = np.indices((_ROWS, _COLUMNS)) + 0.5
    at = np.array([down / _ROWS * width_km, along / _COLUMNS * length_km])
    field = _field(exponent, 0.2, rng, 32)
    field = ndimage.map_coordinates(field, 31 * at / max(length_km, width_km), order=1)
    return (field - field.mean()) / field.std()


def _roughened(plane, rng):
    """Bent along strike and down dip, and self-similar with slopes of 3 to 8 degrees."""
    length_km, width_km = plane.length_km[0], plane.width_km[0]
    down_km = ((np.arange(_ROWS) + 0.5) / _ROWS - 0.5) * width_km
    along_km = ((np.arange(_COLUMNS) + 0.5) / _COLUMNS - 0.5) * length_km
    height_km = _on_fault(plane, 4.0, rng)
    slopes = np.array(np.gradient(height_km, down_km, along_km))
    height_km *= np.radians(rng.uniform(3, 8)) / slopes.std()
    height_km += np.radians(rng.normal(0, 10)) * along_km**2 / (2 * length_km)
    height_km += np.radians(rng.normal(3, 6)) * down_km[:, None] ** 2 / (2 * width_km)
    flat = replace(plane, columns=_COLUMNS, rows=_ROWS).patches
    # The trend is removed, so that the mean plane stays what it was.
    trend = np.column_stack([np.ones(len(flat)), flat.centre_km])
    height_km -= (trend @ np.linalg.lstsq(trend, height_km.ravel())[0]).reshape(height_km.shape)
    # Each patch moves sideways, so that the rows stay level and below the ground.
    dip = np.radians(plane.dip_deg[0])
    left = np.array([plane.axes[0, 0, 1], -plane.axes[0, 0, 0], 0])
    aside_km = -height_km / max(np.sin(dip), 0.5)
    by_down, by_along = (slope.ravel() for slope in np.gradient(aside_km, down_km, along_km))
    strike_deg = plane.strike_deg - np.degrees(np.arctan(by_along))
    across = (np.cos(dip) - by_down) / np.hypot(1, by_along)
    dip_deg = np.degrees(np.arctan2(np.sin(dip), across))
    sizes_km = flat.length_km * np.hypot(1, by_along), flat.width_km * np.hypot(np.sin(dip), across)
    centres_km = flat.centre_km + aside_km.reshape(-1, 1) * left
    tops_km = centres_km - plane_axes(strike_deg, dip_deg)[:, 1] * sizes_km[1][:, None] / 2
    return Planes(*tops_km.T, strike_deg, dip_deg, *sizes_km)


def _slip_m(plane, rake_deg, rng):
    down, along = (np.indices((_ROWS, _COLUMNS)) + 0.5) / np.array([[[_ROWS]], [[_COLUMNS]]])
    if plane.top_km[0] == 0:
        open_top = rng.uniform(0.1, 0.5)
        down = open_top + (1 - open_top) * down
    taper = (np.sin(np.pi * down) * np.sin(np.pi * along)) ** rng.uniform(0.5, 1)
    size = taper * np.exp(rng.uniform(0.3, 0.6) * _on_fault(plane, 3.5, rng))
    turn_deg = rng.uniform(5, 15) * _on_fault(plane, 3.5, rng)
    turn_deg -= np.average(turn_deg, weights=size)
    return slip_parts(size.ravel(), rake_deg + turn_deg.ravel())


def _crust(rng):
    """Sediments or weathered rock, two layers of upper crust, a lower crust and the mantle."""
    thickness_km = rng.uniform([0.7, 2, 8, 8, 0], [3, 5, 14, 18, 0])
    vs_km_s = np.sort(rng.uniform([1.6, 2.8, 3.25, 3.6, 4.3], [2.9, 3.4, 3.7, 3.95, 4.65]))
    vp_km_s = vs_km_s * rng.uniform([1.75, 1.68, 1.68, 1.7, 1.73], [2.1, 1.82, 1.78, 1.82, 1.8])
    return LayeredModel(thickness_km, vp_km_s, vs_km_s, 1.74 * vp_km_s**0.25 + [0, 0, 0, 0.1, 0.35])


def _atmosphere_m(half_km, rng):
    corner = np.exp(rng.uniform(np.log(4), np.log(25))) / (2 * half_km)
    field = _field(rng.uniform(8 / 3, 11 / 3), corner, rng, stretch=rng.uniform(1, 2))
    return np.exp(rng.uniform(np.log(0.004), np.log(0.02))) * field


def _places(plane, middle_km, half_km, points, even, rng):
    """North and east, from -1 to 1 over the scene."""
    side = round(np.sqrt(points)) if even else 160
    places = (np.indices((side, side)).reshape(2, -1).T + 0.5) / side * 2 - 1
    if even:
        return places
    outline_km = replace(plane, columns=_COLUMNS, rows=_ROWS).patches.centre_km
    sites_km = np.column_stack([middle_km + half_km * places, np.zeros(len(places))])
    density = (KDTree(outline_km).query(sites_km)[0] + 0.08 * half_km) ** -2.0
    return places[np.sort(rng.choice(len(places), points, False, density / density.sum()))]


def _beside_trace(patches, sites_km):
    top = patches[:_COLUMNS]
    if top.top_km.min() > 0:
        return np.zeros(len(sites_km), bool)
    trace_km = np.vstack([top.point_km(along, 0.0)[:, :2] for along in np.linspace(-0.5, 0.5, 11)])
    return KDTree(trace_km).query(sites_km)[0] < _INCOHERENT_KM


def _looks(heading_deg, incidence_deg, apart_km):
    """North, east and down, toward a satellite that looks to the right of its heading."""
    azimuth = np.radians(heading_deg + 90)
    outward = np.array([np.cos(azimuth), np.sin(azimuth)])
    incidence = np.radians(incidence_deg + 0.06 * apart_km @ outward)
    return np.column_stack([-np.sin(incidence)[:, None] * outward, -np.cos(incidence)])
