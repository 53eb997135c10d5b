import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.greens.fk.spectra import Geometry, static_greens
from seishpc.greens.functions import tensor_weights
from seishpc.greens.static.dislocation import dislocation_fields, surface_greens
from seishpc.source.faults import Planes, slip_parts
from seishpc.source.tensor import as_matrix, double_couple

from support import reference_table, relative_error

SITES_KM = np.random.default_rng(1).uniform(-30, 30, (21, 2))
POINTS_KM = np.column_stack([SITES_KM, np.linspace(0, 20, 21)])
SLIP_M = np.array([0.6, -0.7, 0.4])
strikes, dips, tops = st.floats(0, 360), st.floats(1, 179), st.sampled_from([0.0, 0.3, 5.0])


def ground_motion_m(planes, sites_km, slip_m=SLIP_M, poisson=0.25):
    return np.einsum("s,psci->ic", slip_m, surface_greens(planes, sites_km, poisson, opening=True))


def worst_row(found, expected):
    return (np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)).max()


@pytest.mark.kernel
def test_fields_match_cutde():
    rows = reference_table("okada_fields.csv")
    for name, north, east, top, strike, dip, length, width, *slip, poisson in reference_table(
        "okada_faults.csv"
    ):
        values = np.array([tuple(row)[1:] for row in rows[rows["fault"] == name]], float)
        points_km, displacement_m, strain = values[:, :3] / 1e3, values[:, 3:6], values[:, 6:]
        planes = Planes(north / 1e3, east / 1e3, top / 1e3, strike, dip, length / 1e3, width / 1e3)
        found, tolerance = dislocation_fields(planes, slip, points_km, poisson), 1e-8
        if dip == 90:
            tolerance = 1e-6
        assert worst_row(found.displacement_m, displacement_m) < tolerance, name
        assert worst_row(found.strain, strain) < tolerance, name
        ground = points_km[:, 2] == 0
        at_ground_m = ground_motion_m(planes, points_km[ground, :2], np.array(slip), poisson)
        assert worst_row(at_ground_m, displacement_m[ground]) < tolerance, name


def test_okada_1985_case_2():
    cos, sin = np.cos(np.radians(70)), np.sin(np.radians(70))
    planes = Planes(1.5, -2 * cos, 4 - 2 * sin, 0, 70, 3, 2)
    north, east, down = surface_greens(planes, [2, -3])[0, 1, :, 0]
    assert [north, -east, -down] == pytest.approx([-4.682e-3, -3.527e-2, -3.564e-2], abs=1e-5)


@pytest.mark.parametrize("step_deg", [1e-2, 1e-3, 1e-5, 1e-8])
def test_dips_near_90_keep_their_digits(step_deg):
    less, upright, more = (
        dislocation_fields(Planes(0, 0, 1, 20, 90 + n * step_deg, 9, 6), SLIP_M, POINTS_KM)
        for n in (-1, 0, 1)
    )
    for name in ("displacement_m", "strain"):
        low, middle, high = (getattr(fields, name) for fields in (less, upright, more))
        assert relative_error(low, middle) < step_deg
        assert relative_error((low + high) / 2, middle) < step_deg**2 + 1e-12


@pytest.mark.parametrize("dip_deg", [0, 40, 90])
def test_lines_that_continue_an_edge_give_the_limit(dip_deg):
    planes = Planes(0, 0, 6, 0, dip_deg, 8, 4)
    shares = [(1, 0), (-1, 0), (-2, 1), (0.5, 2), (-0.5, 2), (0.5, -1), (-0.5, -1.5)]
    points_km = np.concatenate([planes.point_km(*share) for share in shares])
    on, near = (dislocation_fields(planes, SLIP_M, points_km + d) for d in (0, 1e-7))
    assert worst_row(on.displacement_m, near.displacement_m) < 1e-5
    assert worst_row(on.strain, near.strain) < 1e-5


@pytest.mark.parametrize("dip_deg", [25, 90, 100])
def test_a_trace_steps_by_the_slip_and_takes_the_mean_of_its_sides(dip_deg):
    planes = Planes(0, 0, 0, 0, dip_deg, 10, 6, 2, 2)
    for north_km, step in ((1, 1), (9, 0), (-9, 0)):
        left, on, right = ground_motion_m(planes, [[north_km, e] for e in (-1e-7, 0, 1e-7)])
        assert right - left == pytest.approx(step * planes.slip_vectors(SLIP_M[None])[0], abs=1e-6)
        assert on == pytest.approx((left + right) / 2, abs=1e-6)
    assert np.isfinite(surface_greens(planes, [[5, 0], [0, 0], [-5, 0]], opening=True)).all()


def test_an_edge_is_marked_and_a_patch_above_ground_refused():
    planes = Planes(0, 0, 2, 0, 90, 4, 4)
    found = dislocation_fields(planes, SLIP_M, [[0, 0, 2], [2, 0, 3], [2, 0, 6], [0, 0, 4]])
    assert np.isnan(found.strain[:3]).all() and np.isfinite(found.strain[3]).all()
    with pytest.raises(InputError, match="1 km above ground"):
        Planes(0, 0, -1, 0, 90, 4, 6)


def test_a_tiny_patch_is_a_point_source():
    model = LayeredModel(0, np.sqrt(3) * 3, 3, 2.7)
    functions = static_greens(Geometry(model, np.array([6.0]), np.array([8.0])), 1e-6)[0, 0]
    tensor_nm = model.rigidity_pa[0] * double_couple(30, 50, 70)
    up, radial, across = tensor_weights(0.0) @ functions @ tensor_nm
    found = ground_motion_m(Planes(0, 0, 6, 30, 50, 1e-3, 1e-3), [8, 0], slip_parts(1, 70))[0]
    assert relative_error(found, [radial, across, -up]) < 3e-4


@given(strikes, dips, tops)
def test_parts_sum_to_the_whole_in_both_kernels(strike_deg, dip_deg, top_km):
    whole, parts = (Planes(1, 2, top_km, strike_deg, dip_deg, 12, 7, *n) for n in ((1, 1), (3, 2)))
    expected_m = dislocation_fields(whole, SLIP_M, POINTS_KM * [1, 1, 0]).displacement_m
    assert relative_error(ground_motion_m(parts, SITES_KM), expected_m) < 1e-9
    shared, apart = (surface_greens(planes, SITES_KM) for planes in (parts, parts.patches))
    assert relative_error(shared, apart) < 1e-9


@given(strikes, dips, tops, st.floats(0.05, 0.45))
def test_stress_is_in_equilibrium_and_the_ground_is_free(strike_deg, dip_deg, top_km, poisson):
    def stress_pa(points_km):
        planes = Planes(1, 2, top_km, strike_deg, dip_deg, 12, 7)
        return as_matrix(dislocation_fields(planes, SLIP_M, points_km, poisson).stress_pa)

    ground = stress_pa(POINTS_KM * [1, 1, 0])
    assert np.abs(ground[:, 2]).max() < 1e-9 * np.abs(ground).max()
    steps = np.array(
        [stress_pa(POINTS_KM[1:] + d) - stress_pa(POINTS_KM[1:] - d) for d in 1e-4 * np.eye(3)]
    )
    assert np.abs(np.einsum("jpij->pi", steps)).max() < 1e-5 * np.abs(steps).max()
