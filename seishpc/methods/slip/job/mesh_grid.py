"""The part of a grid of depths that a job asks for, as triangles."""

import numpy as np
from scipy.interpolate import interpn

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.io.rasters import Raster
from seishpc.methods.slip.job.mesh_axes import MeshAxes
from seishpc.methods.slip.job.mesh_files import MeshFile
from seishpc.source.depth_grid import SAMPLES, triangulated

_MAX_SAMPLES = 4_000_000  # enough for some 300,000 triangles
_ANY_DEPTH_KM = (-1e9, 1e9)


def mesh_of_grid(
    raster: Raster,
    axes: MeshAxes,
    side_km: float,
    region: tuple[float, float, float, float] | None,
    range_km: tuple[float, float] | None,
) -> MeshFile:
    name, (rows, columns) = raster.path.name, raster.values.shape
    if axes.xy[0].startswith(("latitude", "north")):
        raise InputError("the x of a grid runs east. Turn xy round, or transpose the grid.")
    x, y = raster.coordinates(np.arange(rows, dtype=float), np.arange(columns, dtype=float))
    west, east, south, north = region or (x[0], x[-1], y[0], y[-1])
    if "longitude" in axes.xy:
        turns = 360 * round((x[0] + x[-1] - west - east) / 720)
        west, east = west + turns, east + turns
    box = np.array([[max(west, x[0]), max(south, y[0])], [min(east, x[-1]), min(north, y[-1])]])
    if not (box[0] < box[1]).all():
        raise InputError(
            f"{name} covers [{x[0]:g}, {x[-1]:g}, {y[0]:g}, {y[-1]:g}]. Give a region within that."
        )
    origin = axes.positions(box.mean(axis=0, keepdims=True)).middle()

    def on_map(points: Floats) -> Floats:
        return axes.positions(points).on_map(origin)[0]

    corners_km = on_map(np.stack(np.meshgrid(*box.T), axis=-1).reshape(-1, 2)).reshape(2, 2, 2)
    spans_km = [np.linalg.norm(np.diff(corners_km, axis=n), axis=-1).max() for n in (1, 0)]
    counts = np.array(spans_km) * SAMPLES / side_km + 2
    if counts.prod() > _MAX_SAMPLES:
        raise InputError(
            f"the region is {spans_km[0]:.0f} by {spans_km[1]:.0f} km, which takes too many "
            "triangles. Give a smaller region or a larger triangle_km."
        )
    fine = [np.linspace(low, high, int(n)) for low, high, n in zip(*box, counts, strict=True)]
    wanted = np.stack(np.meshgrid(*fine), axis=-1)
    depth_km = interpn((x, y), axes.depths_km(raster.values.T.astype(float)), wanted)
    if np.isnan(depth_km).all():
        raise InputError(f"{name} has no depths in the region. Give another.")
    nodes, triangles = triangulated(
        fine[0], fine[1], depth_km, on_map, side_km, range_km or _ANY_DEPTH_KM
    )
    if not len(triangles):
        raise InputError(
            f"no triangle fits. In the region, {name} lies from {np.nanmin(depth_km):.4g} to "
            f"{np.nanmax(depth_km):.4g} km deep. Check z and depth_range_km, or lower triangle_km."
        )
    return MeshFile(raster.path, nodes, triangles)
