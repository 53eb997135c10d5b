"""Dislocations in flat layers.

The top layer, taken as a half-space, has a closed form that holds every singularity. What the
deeper layers change is smooth over the top layer's thickness. That difference is tabulated for
point sources with the static frequency-wavenumber (FK) engine, and integrated over each patch.
"""

from dataclasses import dataclass

import numpy as np

from seishpc._kernels.patch_sums import add_patch_sums
from seishpc.arrays import Floats, Integers
from seishpc.earth.layered import LayeredModel, poisson_ratio
from seishpc.greens.fk.spectra import Geometry, static_greens
from seishpc.greens.static.dislocation import HalfSpace, dislocation_fields, kernel_rows
from seishpc.greens.static.engine import Fields
from seishpc.source.faults import Planes
from seishpc.source.mesh import Faults

# Steps of the table in the logarithms of depth and distance.
_DEPTH_STEP, _DISTANCE_STEP = 0.12, 0.08
# The largest cell of the integration, as a fraction of its distance from the site.
_COARSENESS = 0.3
_INSIDE_KM = 1e-7
_FK_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class LayeredEarth:
    planes: Faults
    model: LayeredModel
    strips: Floats  # the patches, cut into trapezoids, as rows for the kernel
    owners: Integers  # each strip's patch, and its row of `layers`
    layers: Floats
    table: Floats
    scale_km: float
    rigidity_pa: Floats

    def responses(self, sites_km: Floats, directions: Floats, parts: int) -> Floats:
        poisson = float(poisson_ratio(self.model.vp_km_s[0], self.model.vs_km_s[0]))
        top = HalfSpace(self.planes, poisson, self.model.rigidity_pa[0])
        out = top.responses(sites_km, directions, parts)
        add_patch_sums(
            self.strips,
            self.owners,
            self.table if parts == 3 else np.ascontiguousarray(self.table[..., :8]),
            self.layers,
            self.scale_km,
            _DISTANCE_STEP,
            _COARSENESS,
            np.ascontiguousarray(sites_km.T),
            np.ascontiguousarray(directions.T),
            out,
        )
        return out

    def fields(self, slip_m: Floats, points_km: Floats) -> Fields:
        """An approximation: the strain of a half-space, with the rigidity of each point's layer."""
        layer = self.model.layer_at(points_km[:, 2])
        poisson = poisson_ratio(self.model.vp_km_s, self.model.vs_km_s)[layer].mean()
        rigidity_pa = self.model.rigidity_pa[layer]
        return dislocation_fields(self.planes, slip_m, points_km, float(poisson), rigidity_pa)


def layered_earth(planes: Faults, model: LayeredModel, sites_km: Floats) -> LayeredEarth:
    """An engine for two or more solid layers that serves sites as far out as `sites_km`."""
    patches = planes.patches
    strips, slants_km, patch, layer = _trapezoids(patches, model)
    scale_km = float(max(model.thickness_km[0], strips.top_km.min()))
    used, row = np.unique(layer, return_inverse=True)
    depths_km: list[float] = []
    layers = []
    for index in used:
        nodes = _depth_nodes(strips[layer == index], model, index, scale_km)
        layers.append([len(depths_km), len(nodes), nodes[0], nodes[1] - nodes[0]])
        depths_km += (np.exp(nodes) - scale_km).tolist()
    corners_km = planes.corners_km[..., :2].reshape(-1, 2)
    middle_km = corners_km.mean(axis=0)
    farthest_km = sum(np.linalg.norm(at - middle_km, axis=1).max() for at in (corners_km, sites_km))
    steps = np.arange(int(np.arcsinh(farthest_km / scale_km) / _DISTANCE_STEP) + 4)
    table = _table(model, np.array(depths_km), scale_km * np.sinh(_DISTANCE_STEP * steps), scale_km)
    stiffness = np.bincount(patch, strips.area_m2 * model.rigidity_pa[layer])
    return LayeredEarth(
        planes,
        model,
        np.hstack([kernel_rows(strips), slants_km]),
        np.stack([patch, row], axis=-1).astype(np.longlong),
        np.array(layers),
        table,
        scale_km,
        stiffness / np.bincount(patch, strips.area_m2),
    )


def _trapezoids(patches: Faults, model: LayeredModel) -> tuple[Planes, Floats, Integers, Integers]:
    """Cut the patches along strike, at each corner and interface.

    A piece is given as the rectangle of the same centre line, with how far its middle moves and
    its length grows from top to bottom; then come its patch and its layer.
    """
    centres_km, axes = patches.centre_km, patches.axes
    ahead_km, down_km = np.einsum(
        "pci,pai->apc", patches.corners_km - centres_km[:, None], axes[:, :2]
    )
    crossings_km = (model.top_km - centres_km[:, 2:]) / np.maximum(axes[:, 1, 2:], 1e-12)
    ends_km = down_km.min(axis=1)[:, None], down_km.max(axis=1)[:, None]
    cuts_km = np.sort(np.hstack([down_km, np.clip(crossings_km, *ends_km)]), axis=1)
    patch, cut = np.nonzero(np.diff(cuts_km, axis=1) > 1e-9 * (ends_km[1] - ends_km[0]))
    upper_km, lower_km = cuts_km[patch, cut], cuts_km[patch, cut + 1]
    middle_km, width_km = (upper_km + lower_km) / 2, lower_km - upper_km
    # The outline is clockwise, so it goes down the far side of a piece and up the near one.
    rows, below_km = np.arange(len(patch)), down_km[patch] - middle_km[:, None]
    crossed = np.diff(np.sign(below_km), axis=1, append=np.sign(below_km[:, :1]))
    places_km, slopes = [], []
    for start in (crossed.argmin(axis=1), crossed.argmax(axis=1)):
        first, second = ((patch, corner) for corner in (start, (start + 1) % 4))
        slopes.append((ahead_km[second] - ahead_km[first]) / (down_km[second] - down_km[first]))
        places_km.append(ahead_km[first] - slopes[-1] * below_km[rows, start])
    steps_km = np.column_stack([np.mean(places_km, axis=0), middle_km])
    centres_km = centres_km[patch] + np.einsum("pa,pai->pi", steps_km, axes[patch, :2])
    angles_deg = patches.strike_deg[patch], patches.dip_deg[patch]
    strips = Planes.about(centres_km, *angles_deg, places_km[1] - places_km[0], width_km)
    slants_km = width_km[:, None] * np.column_stack([np.mean(slopes, 0), slopes[1] - slopes[0]])
    return strips, slants_km, patch, model.layer_at(centres_km[:, 2])


def _depth_nodes(strips: Planes, model: LayeredModel, layer: int, scale_km: float) -> Floats:
    """Even steps of ln(depth + scale) that span the strips and stay inside their layer."""
    edges_km = np.append(model.top_km, np.inf)[layer : layer + 2]
    # Next to the ground two singular fields would be subtracted, so the table is extrapolated.
    highest_km = max(edges_km[0] + _INSIDE_KM, 0.03 * model.thickness_km[0])
    ends_km = [strips.top_km.min() - 0.1 * scale_km, strips.bottom_km.max() + 0.1 * scale_km]
    first, last = np.log(np.clip(ends_km, highest_km, edges_km[1] - _INSIDE_KM) + scale_km)
    return np.linspace(first, last, max(int((last - first) / _DEPTH_STEP) + 2, 4))


def _table(model: LayeredModel, depths_km: Floats, distances_km: Floats, scale_km: float) -> Floats:
    """Layers less half-space, for 1 m of slip on 1 km2, with the decay with distance removed."""
    top = LayeredModel(0, model.vp_km_s[0], model.vs_km_s[0], model.density_g_cm3[0])
    table = np.zeros((len(depths_km), len(distances_km), 16))
    for sign, earth in ((1, model), (-1, top)):
        functions = static_greens(Geometry(earth, depths_km, distances_km), _FK_TOLERANCE)
        bulk_pa = 1e9 * earth.density_g_cm3 * earth.vp_km_s**2 - 4 / 3 * earth.rigidity_pa
        moduli_pa = np.stack([earth.rigidity_pa] * 8 + [bulk_pa] * 2, axis=-1)
        table[..., :10] += sign * 1e6 * functions * moduli_pa[earth.layer_at(depths_km), None]
    return table * (depths_km[:, None] ** 2 + distances_km**2 + scale_km**2)[..., None]
