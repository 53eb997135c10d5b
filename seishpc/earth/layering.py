"""Cut a model with gradients into uniform layers."""

from itertools import pairwise

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.flattening import COMPLETE_EXPONENT, SphericalLayers
from seishpc.earth.geodesy import EARTH_RADIUS_KM
from seishpc.earth.layered import LayeredModel
from seishpc.earth.spherical import SphericalModel

# A gradient is cut into equal cells, and the first and last reach this fraction of a cell past its
# ends. It is a zero of Bernoulli's second polynomial, which cancels the error of second order.
_OVERLAP = 0.5 - 0.5 / np.sqrt(3)


def cut_into_layers(
    model: SphericalModel,
    bottom_km: float,
    tolerance: float,
    curved: bool,
    dt_s: float | None = None,
) -> LayeredModel:
    """Layers that give seismograms with the interval `dt_s` to about `tolerance`.

    Without `dt_s`, velocities and density stay within `tolerance` of the model's, relatively.
    The half-space begins at `bottom_km`, or at the core if that is higher. If `curved`, the
    result is `SphericalLayers`, cut also for the gradient that flattening adds. Water becomes
    one layer.
    """
    floor_km = model.water_depth_km
    bottom_km = min(max(bottom_km, floor_km), model.core_depth_km)
    nodes_km = np.unique(np.clip(model.depth_km, floor_km, bottom_km))
    tops_km: list[Floats] = [np.zeros(1)] if floor_km else []
    middles_km = [sea_km + floor_km / 2 for sea_km in tops_km]
    for top_km, base_km in pairwise(nodes_km):
        cells = _cells(model, top_km, base_km, tolerance, curved, dt_s)
        overlap = _OVERLAP if cells > 0.3 else 0
        count = max(int(np.ceil(cells + 2 * overlap)), 2) if overlap else 1
        cell_km = (base_km - top_km) / (count - 2 * overlap)
        starts_km = top_km + cell_km * (np.arange(count) - overlap)
        tops_km.append(np.maximum(starts_km, top_km))
        middles_km.append(starts_km + cell_km / 2)
    edges_km, depths_km = (np.concatenate([*rows, [bottom_km]]) for rows in (tops_km, middles_km))
    values = model.at(depths_km)
    values[:, -1] = model.at(bottom_km, above=bottom_km == model.core_depth_km)
    thickness_km = np.append(np.diff(edges_km), 0)
    if not curved:
        return LayeredModel(thickness_km, *values)
    # `flatten` will take a layer's own middle, but those at the ends stand for their whole cell.
    stretch = (EARTH_RADIUS_KM - edges_km - thickness_km / 2) / (EARTH_RADIUS_KM - depths_km)
    values[:2] *= stretch
    values[2] /= stretch**COMPLETE_EXPONENT
    return SphericalLayers(thickness_km, *values)


def _cells(
    model: SphericalModel,
    top_km: float,
    base_km: float,
    tolerance: float,
    curved: bool,
    dt_s: float | None,
) -> float:
    """How many a gradient between two nodes needs."""
    upper, lower = model.at(top_km)[:3], model.at(base_km, above=True)[:3]
    changes = (lower - upper) / np.minimum(lower, upper)
    if curved:
        changes[:2] += (base_km - top_km) / (EARTH_RADIUS_KM - base_km)
    change = np.abs(changes).max()
    if dt_s is None:
        return float(change / (2 * tolerance))
    # Errors go as the cube of the cell. They are about 0.001 with steps of 2% that are half the
    # shortest S wavelength apart, and with steps of 0.02% however far apart.
    fineness = (1e-3 / tolerance) ** (1 / 3)
    half_waves = (base_km - top_km) / (0.9 * dt_s * min(upper[1], lower[1]))
    return float(fineness * np.clip(half_waves, change / 0.02, change / 2e-4))


def as_nodes(model: LayeredModel, bottom_km: float) -> SphericalModel:
    """The same earth, with its half-space continued to `bottom_km` if that lies in it."""
    edges_km = np.append(model.top_km, max(bottom_km, model.top_km[-1] + 1))
    columns = model.vp_km_s, model.vs_km_s, model.density_g_cm3, model.qp, model.qs
    return SphericalModel(np.repeat(edges_km, 2)[1:-1], *np.repeat(columns, 2, axis=1))
