"""Even triangles on a surface that is given as a grid of depths, such as those of Slab2."""

from collections.abc import Callable
from itertools import pairwise

import contourpy
import numpy as np
from scipy import interpolate, ndimage
from scipy.spatial import Delaunay, KDTree

from seishpc.arrays import Floats, Integers

# Takes rows of the grid's x and y to rows of north and east in km.
OnMap = Callable[[Floats], Floats]
SAMPLES = 5  # along a triangle's side, in the grid that `triangulated` expects
_CORNER_DEG = 50.0  # an outline that turns by more within a side's length keeps a node there
_MARGIN = 0.6  # of a side: inner nodes keep this far from the outline
_SLIVER = 0.12  # of a side squared


def triangulated(
    x: Floats,
    y: Floats,
    depth_km: Floats,
    on_map: OnMap,
    side_km: float,
    range_km: tuple[float, float],
) -> tuple[Floats, Integers]:
    """Nodes, as rows of x, y and depth, and the triangles that cover the depths in the range.

    `depth_km` is shaped (y, x), and NaN off the surface. Nodes follow the outline of the part
    that is kept, and within it form a lattice whose sides on the map are `side_km`.
    """
    contours = contourpy.contour_generator(x, y, np.ma.masked_invalid(depth_km))
    polygons = zip(*contours.filled(np.nextafter(range_km[0], -np.inf), range_km[1]), strict=True)
    rings = [ring for points, offsets in polygons for ring in np.split(points, offsets[1:-1])]
    rim = np.concatenate([np.zeros((0, 2)), *(_spaced(ring, on_map, side_km) for ring in rings)])
    if not len(rim):
        return np.zeros((0, 3)), np.zeros((0, 3), int)
    within = (depth_km >= range_km[0]) & (depth_km <= range_km[1])
    inside = interpolate.RegularGridInterpolator((x, y), 1.0 * within.T, "nearest", False, 0.0)
    inner = _lattice(x, y, on_map, side_km)
    inner = inner[inside(inner) > 0]
    apart_km = KDTree(on_map(np.concatenate(rings))).query(on_map(inner))[0]
    nodes = np.concatenate([rim, inner[apart_km > _MARGIN * side_km]])
    triangles = Delaunay(nodes_km := on_map(nodes)).simplices
    areas_km2 = np.abs(np.linalg.det(np.diff(nodes_km[triangles], axis=1))) / 2
    # Three nodes of the outline in a row span a sliver that is neither inside nor outside.
    sliver = (triangles < len(rim)).all(axis=1) & (areas_km2 < _SLIVER * side_km**2)
    triangles = triangles[(inside(nodes[triangles].mean(axis=1)) > 0) & ~sliver]
    nearest = ndimage.distance_transform_edt(np.isnan(depth_km), None, False, True)
    filled_km = depth_km[tuple(nearest)].T
    found_km = interpolate.interpn((x, y), filled_km, nodes, bounds_error=False, fill_value=None)
    for limit_km in range_km:
        found_km[: len(rim)][np.abs(found_km[: len(rim)] - limit_km) < 2e-3 * side_km] = limit_km
    return np.column_stack([nodes, found_km.clip(*range_km)]), triangles


def _spaced(ring: Floats, on_map: OnMap, side_km: float) -> Floats:
    """Points of a closed line at its corners, and evenly between them."""
    places_km = on_map(ring) @ [1, 1j]
    arc_km = np.append(0, np.cumsum(np.abs(np.diff(places_km))))
    if (whole_km := arc_km[-1]) < 3 * side_km:
        return np.zeros((0, 2))
    behind_km, ahead_km = (
        np.interp((arc_km + step_km) % whole_km, arc_km, places_km) - places_km
        for step_km in (-side_km, side_km)
    )
    turns_deg = np.abs(np.angle(-ahead_km * behind_km.conj(), deg=True))
    corners_km: list[float] = []
    for index in np.argsort(-turns_deg, kind="stable")[: max((turns_deg > _CORNER_DEG).sum(), 1)]:
        apart_km = (np.array(corners_km) - arc_km[index] + whole_km / 2) % whole_km - whole_km / 2
        if (np.abs(apart_km) > 0.8 * side_km).all():
            corners_km.append(arc_km[index])
    ends_km = np.sort([*corners_km, min(corners_km) + whole_km])
    chosen_km = np.concatenate(
        [
            np.linspace(start, end, max(round((end - start) / side_km), 1), endpoint=False)
            for start, end in pairwise(ends_km)
        ]
    )
    return np.column_stack([np.interp(chosen_km % whole_km, arc_km, part) for part in ring.T])


def _lattice(x: Floats, y: Floats, on_map: OnMap, side_km: float) -> Floats:
    """The x and y of the corners of equilateral triangles that cover the grid."""
    coarse = np.stack(np.meshgrid(*(np.linspace(v[0], v[-1], 40) for v in (x, y))), axis=-1)
    coarse_km = on_map(coarse := coarse.reshape(-1, 2))
    low_km, steps_km = coarse_km.min(axis=0), side_km * np.array([np.sqrt(0.75), 1])
    row, column = np.indices((np.ptp(coarse_km, axis=0) / steps_km).astype(int) + 1).reshape(2, -1)
    wanted_km = low_km + steps_km * np.column_stack([row, column + row % 2 / 2])
    found = interpolate.griddata(coarse_km, coarse, wanted_km)
    return found[np.isfinite(found).all(axis=1)]
