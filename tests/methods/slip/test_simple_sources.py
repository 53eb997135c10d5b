"""Simple sources against closed forms and reference values, and the thinning of their data."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic_offsets import empty_set

from seishpc.earth.layered import LayeredModel
from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.methods.slip.geometry_search import mean_plane_deg
from seishpc.methods.slip.simple_sources import Source, mogi_responses, tipped_over
from seishpc.methods.slip.source_fit import motion_m
from seishpc.methods.slip.thinning import thinned
from seishpc.source.faults import Planes
from seishpc.source.mesh import joined

from support import reference_table, relative_error

RADII_KM = np.array([0.0, 1, 3, 8, 20])
LINE = empty_set("gnss", np.outer(RADII_KM, [0.6, 0.8]) + np.array([1, -2]), 0.01)
HALF_SPACE = ElasticEarth(uniform_model(30e9, 0.25))


def radial_and_up_m(moved_m):
    north_m, east_m, down_m = moved_m.reshape(-1, 3).T
    return np.array([0.6 * north_m + 0.8 * east_m, -down_m])


def test_a_pressed_sphere_moves_the_ground_as_mogi_found():
    # Mogi (1958): 3 a^3 P / (4 mu) * (r, d) / R^3, where the cavity swells by pi a^3 P / mu.
    radius_m, pressure_pa, rigidity_pa, depth_m = 500.0, 2e7, 30e9, 4e3
    arms_m = np.array([1e3 * RADII_KM, np.full(5, depth_m)])
    expected_m = 3 * radius_m**3 * pressure_pa / (4 * rigidity_pa) * arms_m / np.hypot(*arms_m) ** 3
    found = mogi_responses(np.array([[1.0, -2, 4]]), LINE.sites_km, LINE.directions, 0.25)
    volume_m3 = np.pi * radius_m**3 * pressure_pa / rigidity_pa
    np.testing.assert_allclose(radial_and_up_m(volume_m3 * found), expected_m, atol=1e-12)


@pytest.mark.parametrize("poisson", [0.1, 0.25, 0.4])
def test_three_crossed_cracks_are_a_sphere(poisson):
    values = np.array([[1, -2, 4, 1, 1, 1, 1, 0, 1e7]])
    earth = ElasticEarth(uniform_model(30e9, poisson))
    expected_m = 1e7 * mogi_responses(values[:, :3], LINE.sites_km, LINE.directions, poisson)[0]
    assert relative_error(motion_m((Source.of("mogi"),), values, earth, LINE), expected_m) < 1e-3


def test_a_small_sill_is_a_point_of_opening():
    # Okada (1985), for a flat point source: 3 V d^2 / (2 pi) * (r, d) / R^5.
    values = np.array([[1, -2, 4, 30, 0, 0.05, 0.04, 0, 2.0]])
    found = Source.of("sill").responses(values, LINE.sites_km, LINE.directions, 0.25)[0, 0]
    arms_m = np.array([1e3 * RADII_KM, np.full(5, 4e3)])
    expected_m = 3 * (50 * 40) * 4e3**2 / (2 * np.pi) * arms_m / np.hypot(*arms_m) ** 5
    assert relative_error(radial_and_up_m(found), expected_m) < 1e-3


@pytest.mark.parametrize(
    ("kind", "values"),
    [("sill", [0, 4, 5, 0, 0, 12, 8, 0, 1.0]), ("dike", [0, 0, 1, 0, 90, 10, 6, 0, 1.0])],
)
def test_sills_and_dikes_agree_with_the_reference(kind, values):
    table = reference_table("okada_fields.csv")
    rows = table[(table["fault"] == kind) & (table["depth_m"] == 0)]
    data = empty_set("gnss", np.column_stack([rows["north_m"], rows["east_m"]]) / 1e3, 0.01)
    found = Source.of(kind).responses(np.array([values]), data.sites_km, data.directions, 0.25)
    expected_m = np.column_stack([rows["un_m"], rows["ue_m"], rows["ud_m"]]).ravel()
    assert len(rows) > 3 and relative_error(found[0, 0], expected_m) < 1e-8


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.sampled_from(["fault", "dike"]),
    st.floats(-400, 400),
    st.floats(5, 175),
    st.floats(-400, 400),
)
def test_a_source_moves_the_ground_alike_however_it_is_written(kind, strike_deg, dip_deg, rake_deg):
    source, values = Source.of(kind), np.array([2, 1, 1.5, strike_deg, dip_deg, 9, 5, rake_deg, 1])
    forms = values, tipped_over(values), source.conventional(values)
    first, *others = (motion_m((source,), form[None], HALF_SPACE, LINE) for form in forms)
    assert max(relative_error(other, first) for other in others) < 1e-9
    assert 0 <= forms[2][3] <= 360 and forms[2][4] <= 90 and abs(forms[2][7]) <= 180


def test_the_moment_takes_the_rigidity_of_each_layer():
    earth = ElasticEarth(LayeredModel([3, 0], [4, 6], [2, 3.5], [2.5, 2.8]))
    values = np.array([0, 0, 1, 0, 30, 10, 16, 90, 2.0])  # from 1 to 9 km deep
    rigidity_pa = 0.25 * 2.5e9 * 2**2 + 0.75 * 2.8e9 * 3.5**2
    assert Source.of("fault").moment_nm(values, earth) == pytest.approx(rigidity_pa * 160e6 * 2)


def test_thinning_keeps_small_sets_whole_and_a_small_signal_in_a_wide_scene():
    sites_km = np.indices((120, 120)).reshape(2, -1).T * 2.0 - 100
    scene = empty_set("insar", sites_km, 0.005, ramp="plane")
    bump_m = 0.2 * np.exp(-np.square(sites_km / 8).sum(axis=1))
    noise_m = np.random.default_rng(0).normal(0, 0.005, len(scene))
    scene = replace(scene, values_m=bump_m + 1e-3 * sites_km[:, 0] + noise_m)
    kept, network = thinned((scene, LINE), 315)
    assert network is LINE and 290 <= len(kept) <= 300
    distances_km = np.hypot(*kept.sites_km.T)
    assert (distances_km < 12).sum() > 50 and (distances_km > 60).sum() > 100  # 0.8% and 80% of it


@pytest.mark.parametrize(
    ("parts", "expected_deg"),
    [
        ([Planes(0, 0, 1, 336, 100, 9, 5, 3, 2)], (336, 100)),
        ([Planes(0, 0, 1, 75, 0, 9, 5)], (75, 0)),
        ([Planes(0, 0, 1, 350, 90, 9, 5), Planes(9, 0, 1, 20, 90, 9, 5)], (5, 90)),
        ([Planes(0, 0, 1, 10, 80, 9.001, 5), Planes(9, 0, 1, 190, 80, 9, 5)], (10, 90)),
    ],
)
def test_the_mean_plane(parts, expected_deg):
    strike_deg, dip_deg = mean_plane_deg(joined(parts), None).values()
    assert (strike_deg - expected_deg[0] + 90) % 180 == pytest.approx(90, abs=0.01)
    assert dip_deg == pytest.approx(expected_deg[1], abs=0.01)
    assert len(parts) > 1 or strike_deg == pytest.approx(expected_deg[0])
