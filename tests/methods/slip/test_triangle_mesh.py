"""Smoothing and averaging lengths on irregular meshes."""

import numpy as np
import pytest
from synthetic_meshes import bumpy_flat, halved, irregular

from seishpc.greens.static.dislocation import HalfSpace
from seishpc.methods.slip.model import SlipModel, stress_drop_pa
from seishpc.methods.slip.patch_mesh import first_zero_km, laplacian, neighbours
from seishpc.methods.slip.unknowns import PatchRules, smooth_unknowns
from seishpc.source.faults import Planes, rake_toward_deg, slip_parts
from seishpc.source.mesh import joined
from seishpc.source.mesh_shapes import oriented


def roughness(patches, slip_m):
    return np.square(laplacian(patches, neighbours(patches)) @ slip_m).sum()


@pytest.mark.parametrize("top_km", [0, 5])
@pytest.mark.parametrize("columns", [8, 24])
def test_the_roughness_is_the_integral_of_the_squared_laplacian(top_km, columns):
    # A fault of 40 by 20 km that curves from upright to a dip of 33 degrees.
    def listric(along, down):
        return 40 * along, 20 * (1 - np.cos(down)), top_km + 20 * np.sin(down)

    mesh = oriented(irregular(listric, columns, 10))
    north_km, east_km, depth_km = mesh.centre_km.T
    down = np.arctan2(depth_km - top_km, 20 - east_km)
    # Slip ends at a buried edge, and is level at the ground.
    profile, halves = (np.sin(np.pi * down), 1) if top_km else (np.cos(np.pi * down / 2), 0.5)
    expected = ((np.pi / 40) ** 2 + (halves * np.pi / 20) ** 2) ** 2 * 40 * 20 / 4
    found = roughness(mesh, np.sin(np.pi * north_km / 40) * profile)
    assert found == pytest.approx(expected, rel=0.05)


def test_no_rough_slip_hides_among_the_smoothest_shapes():
    mesh = oriented(irregular(lambda a, d: (40 * a, 16 * d, 3 + 12 * d), 12, 6))
    operator = laplacian(mesh, neighbours(mesh)).toarray() / np.sqrt(1e-6 * mesh.area_m2)
    waves = np.pi**2 * (np.array([1, 4, 9]) / 40**2 + 1 / 20**2)  # of a membrane
    assert np.linalg.svd(operator, compute_uv=False)[:-4:-1] == pytest.approx(waves, rel=0.15)


def test_mixed_faults_keep_their_own_roughness_and_halves_of_a_mesh_are_joined():
    mesh, plane = oriented(irregular(bumpy_flat, 6, 4)), Planes(0, -30, 0, 10, 70, 20, 10, 4, 3)
    slip_m = np.random.default_rng(0).random(len(mesh) + 12)
    found = roughness(joined([mesh[:20], plane, mesh[20:]]), slip_m)
    own = np.delete(slip_m, slice(20, 32))
    assert found == pytest.approx(roughness(mesh, own) + roughness(plane.patches, slip_m[20:32]))


@pytest.mark.parametrize("triangles_below", [False, True])
def test_smoothing_crosses_a_seam(triangles_below):
    upper = oriented(irregular(lambda a, d: (40 * a - 20, 8 * d, 3 + 6 * d), 13, 5))
    lower = Planes(0, 8, 9, 0, np.degrees(np.arctan(0.75)), 40, 10, 16, 6)
    both = joined([upper, oriented(halved(lower)) if triangles_below else lower])
    north_km, east_km, _ = both.centre_km.T
    slip_m = np.cos(np.pi * north_km / 40) * np.sin(np.pi * east_km / 16)
    operator = laplacian(both, neighbours(both))
    found = (operator @ slip_m) / np.sqrt(1e-6 * both.area_m2)
    beside = (np.abs(east_km - 8) < 2) & (np.abs(north_km) < 10)
    expected = -(np.pi**2) * (1 / 40**2 + 1 / 20**2) * slip_m
    assert found[beside] == pytest.approx(expected[beside], abs=0.03)  # an edge would give -1


def test_slip_along_one_azimuth_is_not_rough_where_strikes_swing():
    mesh = oriented(irregular(bumpy_flat, 12, 8))
    ones, (north_km, east_km, _) = np.ones(len(mesh)), mesh.centre_km.T
    slip_m = np.sin(np.pi * north_km / 60) * np.sin(np.pi * east_km / 40)
    parts_m = slip_parts(slip_m, rake_toward_deg(270, mesh.strike_deg, mesh.dip_deg))
    rules = PatchRules(0 * ones, 0 * parts_m, 0 * ones, 360 * ones, ones, mesh.swing_deg)
    values = parts_m[:, :2].ravel()
    found = values @ smooth_unknowns(mesh, rules, neighbours(mesh)).roughness_matrix() @ values
    assert found == pytest.approx(roughness(mesh, slip_m), rel=0.1)


def test_averaging_lengths_reach_to_the_first_zero():
    mesh = oriented(irregular(lambda a, d: (40 * a, 16 * d, 3 + 12 * d), 20, 10))
    along_km, down_km = ((mesh.centre_km[:, None] - mesh.centre_km) @ mesh.axes[0, :2].T).T
    kernels = 1 - (along_km / 9) ** 2 - (down_km / 5) ** 2
    for down_dip, expected_km in ((False, 9), (True, 5)):
        found_km = first_zero_km(kernels, mesh, neighbours(mesh), down_dip)
        assert np.abs(found_km / expected_km - 1).max() < 0.15
    assert np.isnan(first_zero_km(1 + 0 * kernels, mesh, neighbours(mesh), True)).all()


def test_a_circular_crack_has_eshelbys_stress_drop():
    def disc(along, down):
        x, y = 2 * along - 1, 2 * down - 1
        return 5 * x * np.sqrt(1 - y * y / 2), 0 * x, 200 + 5 * y * np.sqrt(1 - x * x / 2)

    mesh = oriented(irregular(disc, 16, 16))
    ones, radii_km = np.ones(len(mesh)), np.linalg.norm(mesh.centre_km - [0, 0, 200], axis=1)
    slip_m = 24 / (7 * np.pi) * 3e6 / 30e9 * 1e3 * np.sqrt(25 - radii_km**2)
    rules = PatchRules(0 * ones, slip_parts(slip_m, 0), 0 * ones, 0 * ones, ones)
    model = SlipModel(mesh, rules, rules.given_m, 30e9 * ones)
    drop_pa = stress_drop_pa(model, HalfSpace(mesh, 0.25, 30e9))
    assert model.mean(drop_pa) == pytest.approx(3e6, rel=0.07)
