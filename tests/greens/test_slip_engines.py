"""The layered and finite-element engines against the closed form, pyprop8 and each other."""

import numpy as np
import pytest

from seishpc.earth.layered import LayeredModel
from seishpc.greens.fk.spectra import Geometry, static_greens
from seishpc.greens.functions import tensor_weights
from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.greens.static.plane_strain import CrossSection, GeologicalUnit
from seishpc.source.faults import Planes
from seishpc.source.tensor import symmetric_product

from support import reference_model, reference_table, relative_error

UNIFORM = uniform_model(30e9, 0.25)
SITES_KM = np.random.default_rng(2).uniform(-40, 40, (40, 2))
PROFILE_KM = np.column_stack([np.zeros(60), np.linspace(-41, 80, 60)])


def motion(earth, planes, sites_km):
    """Shaped (patch, part of slip, site, north east down)."""
    engine = earth.engine(planes, sites_km)
    views = np.tile(np.eye(3), (len(sites_km), 1))
    found = engine.responses(np.repeat(sites_km, 3, axis=0), views, 3)
    return found.reshape(len(found), 3, -1, 3)


def worst_column(found, expected):
    errors, sizes = (np.linalg.norm(values, axis=(2, 3)) for values in (found - expected, expected))
    return (errors / sizes).max()


@pytest.mark.kernel
@pytest.mark.parametrize("top_km", [0, 3])
def test_layers_under_a_thin_skin_are_a_half_space(top_km):
    # The closed form is then that of the skin, and the table must make up all the difference.
    skin = LayeredModel([1e-3, 0], [3.0, UNIFORM.vp_km_s[0]], [1.2, UNIFORM.vs_km_s[0]], 2.7)
    planes = Planes(1, -2, top_km, 40, 55, 30, 14, 2, 2)
    found, expected = (motion(ElasticEarth(model), planes, SITES_KM) for model in (skin, UNIFORM))
    assert worst_column(found, expected) < 1e-3


def test_small_patches_in_layers_match_pyprop8():
    model, rows = reference_model(elastic=True), reference_table("static_layered.csv")
    tensor_nm = np.array([1.2e15, -0.9e15, 0.3e15, 0.7e15, -0.5e15, 0.8e15])
    turn = np.array([np.cos(np.radians(37)), np.sin(np.radians(37))])
    for depth_km in (2, 10, 25):
        chosen, layer = rows[rows["source_depth_km"] == depth_km], model.layer_at(depth_km)
        planes = Planes(
            0, 0, depth_km - np.array([0, 5e-4, 5e-4]), [0, 0, 90], [0, 90, 90], 1e-3, 1e-3
        )
        found = motion(ElasticEarth(model), planes, chosen["distance_km"][:, None] * turn)
        slips_m = np.linalg.lstsq(unit_tensors_nm(planes, model, layer).T, tensor_nm)[0]
        north, east, down = np.tensordot(slips_m.reshape(3, 3), found).T
        ours = np.array([-down, turn @ [north, east], turn @ [east, -north]])
        theirs = np.array([chosen[name] for name in ("uz_m", "ur_m", "ut_m")])
        assert (np.linalg.norm(ours - theirs, axis=0) / np.linalg.norm(theirs, axis=0)).max() < 2e-3


def unit_tensors_nm(planes, model, layer):
    rigidity_pa = model.rigidity_pa[layer]
    lame_pa = 1e9 * model.density_g_cm3[layer] * model.vp_km_s[layer] ** 2 - 2 * rigidity_pa
    slips, normals = planes.axes * [[1], [-1], [1]], planes.axes[:, 2:]
    swelling = (slips * normals).sum(axis=-1)[..., None] * [1, 1, 1, 0, 0, 0]
    tensors = rigidity_pa * symmetric_product(slips, normals) + lame_pa * swelling
    return (tensors * planes.area_m2[:, None, None]).reshape(-1, 6)


def test_a_patch_across_an_interface_is_the_sum_of_its_point_sources():
    model, site_km = reference_model(elastic=True), np.array([[4.0, 9.0]])
    whole = Planes(0, 0, 3.5, 25, 30, 8, 8)
    total, (nodes, weights) = 0, np.polynomial.legendre.leggauss(5)
    # Gauss's rule above and below the interface, which halves the patch.
    for half, i, j in np.ndindex(2, 5, 5):
        (point_km,) = whole.point_km(nodes[i] / 2, (2 * half + 1 + nodes[j]) / 4)
        cell = Planes(*point_km, 25, 30, 4 * weights[i], 2 * weights[j])
        north_km, east_km = site_km[0] - point_km[:2]
        azimuth, depths_km = np.arctan2(east_km, north_km), point_km[2:]
        functions = static_greens(Geometry(model, depths_km, np.hypot([north_km], east_km)))[0, 0]
        tensors_nm = unit_tensors_nm(cell, model, model.layer_at(depths_km[0]))
        up, radial, across = tensor_weights(np.degrees(azimuth)) @ functions @ tensors_nm.T
        level = (radial + 1j * across) * np.exp(1j * azimuth)
        total = total + np.stack([level.real, level.imag, -up], axis=-1)
    assert worst_column(motion(ElasticEarth(model), whole, site_km), total[None, :, None]) < 1e-3


# A buried thrust in two patches, a splay from its middle to the ground, and a fault that dips back.
FAULTS = Planes(
    0,
    [0, 10 * np.cos(np.radians(30)) - 7 / np.tan(np.radians(65)), 40],
    [2, 0, 4],
    [0, 0, 180],
    [30, 65, 50],
    2e4,
    [30, 7 / np.sin(np.radians(65)), 6],
    1,
    [2, 1, 1],
)


def test_a_uniform_section_is_a_half_space():
    section, uniform = ElasticEarth(UNIFORM, CrossSection()), ElasticEarth(UNIFORM)
    found, expected = (motion(earth, FAULTS, PROFILE_KM)[:, 1:] for earth in (section, uniform))
    assert np.abs(found - expected).max() < 5e-3
    points_km = np.concatenate([FAULTS.patches.centre_km + 1e-4, [[0, -10, 5], [0, 20, 25]]])
    slip_m = np.tile([0, 1, 0.3], (4, 1))
    ours, theirs = (
        e.engine(FAULTS, PROFILE_KM).fields(slip_m, points_km) for e in (section, uniform)
    )
    assert relative_error(ours.stress_pa, theirs.stress_pa) < 0.03


def test_a_section_with_a_soft_unit_matches_the_layered_engine():
    layers = LayeredModel([6, 0], [4.0, 6.5], [2.0, 3.8], [2.3, 2.9])
    cover = GeologicalUnit(
        np.array([[-9e4, 0], [9e4, 0], [9e4, 6], [-9e4, 6]]), LayeredModel(0, 4, 2, 2.3)
    )
    section = ElasticEarth(LayeredModel(0, 6.5, 3.8, 2.9), CrossSection((cover,)))
    planes = Planes(0, 0, 2, 0, 30, 2e4, 24, 1, 3)
    found, expected, plain = (
        motion(earth, planes, PROFILE_KM)[:, 1:]
        for earth in (section, ElasticEarth(layers), ElasticEarth(UNIFORM))
    )
    assert np.abs(plain - expected).max() > 0.05
    assert np.abs(found - expected).max() < 5e-3
