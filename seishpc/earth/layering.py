"""Cut a model with gradients into uniform layers."""

import numpy as np

from seishpc.earth.flattening import Shells
from seishpc.earth.geodesy import EARTH_RADIUS_KM
from seishpc.earth.layered import LayeredModel
from seishpc.earth.spherical import SphericalModel


def cut_into_layers(
    model: SphericalModel, bottom_km: float, tolerance: float, curved: bool
) -> LayeredModel:
    """Layers whose velocities and density stay within `tolerance` of the model's, relatively.

    The half-space begins at `bottom_km`, or at the core if that is higher. If `curved`, the
    result is `Shells` that keep the tolerance when flattened. Water becomes one layer.
    """
    floor_km = model.water_depth_km
    bottom_km = min(max(bottom_km, floor_km), model.core_depth_km)
    nodes_km = np.unique(np.clip(model.depth_km, floor_km, bottom_km))
    change = np.log(model.at(nodes_km[1:], above=True)[:3] / model.at(nodes_km[:-1])[:3])
    if curved:
        change[:2] -= np.diff(np.log(EARTH_RADIUS_KM - nodes_km))
    counts = np.ceil(np.abs(change).max(axis=0) / (2 * tolerance) + 1e-9).astype(int)
    tops_km = [
        np.linspace(top_km, base_km, count, endpoint=False)
        for top_km, base_km, count in zip(nodes_km[:-1], nodes_km[1:], counts, strict=True)
    ]
    edges_km = np.concatenate([[0.0] if floor_km else [], *tops_km, [bottom_km]])
    layers = model.at((edges_km[:-1] + edges_km[1:]) / 2)
    half_space = model.at([bottom_km], above=bottom_km == model.core_depth_km)
    kind = Shells if curved else LayeredModel
    return kind(np.append(np.diff(edges_km), 0), *np.hstack([layers, half_space]))


def as_nodes(model: LayeredModel, bottom_km: float) -> SphericalModel:
    """The same earth, with its half-space continued to `bottom_km` if that lies in it."""
    edges_km = np.append(model.top_km, max(bottom_km, model.top_km[-1] + 1))
    columns = model.vp_km_s, model.vs_km_s, model.density_g_cm3, model.qp, model.qs
    return SphericalModel(np.repeat(edges_km, 2)[1:-1], *np.repeat(columns, 2, axis=1))
