"""Dislocations in a uniform half-space: rectangles (Okada 1985, 1992) and triangles."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from seishpc._kernels.dislocation import add_fields, fill_surface
from seishpc._kernels.triangles import add_edge_fields, add_jumps, fill_mesh_surface
from seishpc.arrays import REGISTER_WIDTH, Floats
from seishpc.errors import InputError
from seishpc.greens.static.engine import Fields
from seishpc.source.faults import Planes
from seishpc.source.mesh import Faults, Mesh


@dataclass(frozen=True, eq=False)
class HalfSpace:
    planes: Faults
    poisson: float
    uniform_rigidity_pa: float

    @property
    def rigidity_pa(self) -> Floats:
        return np.full(len(self.planes.patches), self.uniform_rigidity_pa)

    def responses(self, sites_km: Floats, directions: Floats, parts: int) -> Floats:
        return _surface(self.planes, sites_km, directions.T[None], self.poisson, parts)[:, :, 0]

    def fields(self, slip_m: Floats, points_km: Floats) -> Fields:
        return dislocation_fields(
            self.planes, slip_m, points_km, self.poisson, self.uniform_rigidity_pa
        )


def surface_greens(
    planes: Faults, sites_km: ArrayLike, poisson: float = 0.25, opening: bool = False
) -> Floats:
    """Motion of the ground for unit slip, shaped (patch, part of slip, north east down, site).

    `sites_km` is shaped (site, north east). The parts are left-lateral and reverse slip, and
    opening if asked for. On a surface trace the value is the mean of the two sides. At the end of
    a trace the motion grows as a logarithm, and the value is that of a point a micrometre away.
    """
    sites = _points(sites_km, 2)
    views = np.broadcast_to(np.eye(3)[:, :, None], (3, 3, len(sites)))
    return _surface(planes, sites, views, poisson, 3 if opening else 2)


def dislocation_fields(
    planes: Faults,
    slip_m: ArrayLike,
    points_km: ArrayLike,
    poisson: float = 0.25,
    rigidity_pa: ArrayLike = 30e9,
) -> Fields:
    """Displacement, strain and stress of slip on rectangles (Okada 1992) or triangles.

    Parameters
    ----------
    planes : Planes or Mesh
        The faults, divided into patches.
    slip_m : array_like
        Each patch's left-lateral slip, reverse slip and opening in m.
    points_km : array_like
        Rows of north, east and depth in km.
    poisson, rigidity_pa : float, array_like
        Poisson's ratio, and the rigidity in Pa for all points or each.

    Returns
    -------
    Fields
        Inside a patch the displacement is the mean of the two sides. On its edge the fields are
        infinite, and given as NaN.
    """
    patches, points = planes.patches, _points(points_km, 3)
    _check_poisson(poisson)
    if (points[:, 2] < 0).any():
        raise InputError("a point is above ground. Give depths of 0 km or more.")
    slips = np.broadcast_to(np.asarray(slip_m, float), (len(patches), 3))
    moves, padded = slips.any(axis=1), _padded(points.T)
    out = np.zeros((3, 4, padded.shape[1]))
    if isinstance(patches, Mesh):
        _add_mesh_fields(patches, patches.slip_vectors(slips), poisson, padded, out)
    else:
        rows, slips = kernel_rows(patches)[moves], np.ascontiguousarray(slips[moves])
        add_fields(rows, slips, poisson, padded, out)
    values = np.moveaxis(out[..., : len(points)], -1, 0)
    values[~np.isfinite(values).all(axis=(1, 2))] = np.nan
    return Fields.from_gradient(values[..., 0], values[..., 1:], rigidity_pa, poisson)


def kernel_rows(planes: Planes) -> Floats:
    angles = np.radians([planes.strike_deg, planes.dip_deg])
    turns = [function(angle) for angle in angles for function in (np.cos, np.sin)]
    return np.stack([*planes.top_middle_km.T, planes.length_km, planes.width_km, *turns], axis=-1)


def _surface(planes: Faults, sites_km: Floats, views: Floats, poisson: float, parts: int) -> Floats:
    _check_poisson(poisson)
    padded, views = _padded(sites_km.T), _padded(views)
    if isinstance(planes, Mesh):
        out = np.empty((len(planes), parts, len(views), padded.shape[1]))
        # The kernel's outlines run anticlockwise.
        pairs, sides, senses = planes.edges
        slips = np.ascontiguousarray(planes.axes * [[1], [-1], [1]])
        outlines = planes.nodes[0], pairs, sides, -senses
        fill_mesh_surface(*outlines, slips, poisson, padded, views, out)
    else:
        divisions = np.stack([planes.columns, planes.rows], axis=-1)
        out = np.empty((divisions.prod(axis=1).sum(), parts, len(views), padded.shape[1]))
        fill_surface(kernel_rows(planes), divisions, poisson, padded, views, out)
    return out[..., : len(sites_km)]


def _add_mesh_fields(
    mesh: Mesh, slips_m: Floats, poisson: float, points_km: Floats, out: Floats
) -> None:
    """`slips_m` holds north, east and down. An edge carries the difference between its sides."""
    pairs, sides, senses = mesh.edges
    net_m = np.zeros((len(pairs), 3))
    np.add.at(net_m, sides, -senses[..., None] * slips_m[:, None])
    moves = np.abs(net_m).max(axis=1) > 1e-14 * np.abs(slips_m).max()
    add_edge_fields(mesh.nodes[0], pairs[moves], net_m[moves], poisson, points_km, out)
    moves = slips_m.any(axis=1)
    for corners, chosen in (([2, 1, 0], moves), ([3, 2, 0], moves & ~mesh.triangular)):
        halves_km = np.ascontiguousarray(mesh.corners_km[chosen][:, corners])
        add_jumps(halves_km, mesh.axes[chosen, 2], slips_m[chosen], points_km, out)


def _points(points_km: ArrayLike, size: int) -> Floats:
    points = np.array(points_km, float, ndmin=2)
    if points.shape[1:] != (size,) or not len(points) or not np.isfinite(points).all():
        raise InputError(f"the points are not usable. Give rows of {size} finite coordinates.")
    return points


def _check_poisson(poisson: float) -> None:
    if not -1 < poisson < 0.5:
        raise InputError(f"Poisson's ratio is {poisson:g}. Give one between -1 and 0.5.")


def _padded(values: Floats) -> Floats:
    widths = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % REGISTER_WIDTH)]
    return np.ascontiguousarray(np.pad(values, widths, mode="edge"))
