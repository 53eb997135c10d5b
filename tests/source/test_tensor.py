import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.source import tensor

planes = st.tuples(st.floats(0, 360), st.floats(0, 90), st.floats(-180, 180))


def test_global_cmt_tensor_of_northern_chile_gives_its_published_planes():
    ned = tensor.from_use(1e18 * np.array([-2.30, -0.832, 3.13, -0.179, -2.55, -0.635]))
    np.testing.assert_allclose(
        tensor.nodal_planes_deg(ned), [[2, 67, -78], [155, 26, -115]], atol=1
    )
    assert tensor.mw_from_moment(tensor.scalar_moment(ned)) == pytest.approx(6.32, abs=0.01)


def test_left_lateral_fault_striking_north_is_a_positive_north_east_couple():
    np.testing.assert_allclose(tensor.double_couple(0, 90, 0), [0, 0, 0, 1, 0, 0], atol=1e-15)


@given(planes)
def test_both_nodal_planes_give_the_tensor_back(plane):
    original = tensor.double_couple(*plane)
    np.testing.assert_allclose(tensor.from_use(tensor.to_use(original)), original)
    for found in tensor.nodal_planes_deg(original):
        np.testing.assert_allclose(tensor.double_couple(*found), original, atol=1e-7)


@given(planes, st.floats(-29, 29), st.floats(-85, 85))
def test_lune_tensors_have_unit_moment_and_their_coordinates(plane, longitude, latitude):
    found = tensor.lune_tensor(*plane, longitude, latitude)
    assert tensor.scalar_moment(found) == pytest.approx(1)
    np.testing.assert_allclose(tensor.lune_coordinates_deg(found), [longitude, latitude], atol=1e-6)


@given(planes, st.floats(0, 60))
def test_kagan_angle_of_a_turn_about_the_vertical_is_that_turn(plane, turn_deg):
    turned = tensor.double_couple(plane[0] + turn_deg, *plane[1:])
    assert tensor.kagan_angle_deg(tensor.double_couple(*plane), turned) == pytest.approx(
        turn_deg, abs=1e-4
    )


@given(planes, st.floats(-180, 180))
def test_a_rotation_about_the_downward_axis_adds_to_the_strike(plane, turn_deg):
    turned = tensor.rotated(tensor.double_couple(*plane), np.radians([0, 0, turn_deg]))
    assert turned == pytest.approx(tensor.double_couple(plane[0] + turn_deg, *plane[1:]), abs=1e-9)
