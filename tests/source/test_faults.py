import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.methods.slip.patch_mesh import AHEAD, BELOW, first_zero_km, laplacian, neighbours
from seishpc.source.faults import Planes, slip_parts
from seishpc.source.tensor import fault_vectors


@given(st.floats(0, 360), st.floats(1, 90), st.floats(-180, 180))
def test_slip_follows_aki_and_richards(strike_deg, dip_deg, rake_deg):
    plane = Planes(0, 0, 1, strike_deg, dip_deg, 2, 2)
    normal, slip = fault_vectors(strike_deg, dip_deg, rake_deg)
    assert plane.axes[0, 2] == pytest.approx(normal, abs=1e-12)
    assert plane.slip_vectors(slip_parts([1.0], rake_deg))[0] == pytest.approx(slip, abs=1e-12)


@given(st.floats(0, 360), st.floats(-20, 40), st.floats(-30, 30))
def test_listed_patches_turn_and_tilt_as_their_plane_does(strike_deg, tilt_deg, turn_deg):
    patches = Planes(3, -4, 1, strike_deg, 35, 12, 9, 3, 3).patches
    expected = Planes(3, -4, 1, strike_deg + turn_deg, 35 + tilt_deg, 12, 9, 3, 3).patches
    moved = patches.tilted(tilt_deg).turned(turn_deg)
    assert moved.corners_km == pytest.approx(expected.corners_km, abs=1e-9)


def test_roughness_is_the_integral_of_the_squared_laplacian():
    patches = Planes(0, 0, 5, 70, 40, 60, 48, 30, 32).patches
    squares = np.square(patches.centre_km - patches.centre_km.mean(axis=0)).sum(axis=1)
    bump = np.exp(-squares / (2 * 6**2))
    found = np.square(laplacian(patches, neighbours(patches)) @ bump).sum()
    assert found == pytest.approx(2 * np.pi / 6**2, rel=0.04)


def test_patches_adjoin_around_a_bend_and_across_a_change_of_size():
    first = Planes(0, 0, 0, 0, 90, 8, 2, 2)
    bent = Planes(4 + 2 * np.cos(0.5), 2 * np.sin(0.5), 0, np.degrees(0.5), 90, 4, 2)
    deep, apart = Planes(0, 0, 2, 0, 90, 8, 3), Planes(0, 5, 0, 0, 90, 8, 2)
    adjoining = neighbours(Planes.joined([first, bent, deep, apart]).patches)
    assert adjoining[:3, AHEAD, 0].tolist() == [1, 2, -1]
    assert adjoining[:3, BELOW, 0].tolist() == [3, 3, -1]
    assert (adjoining[4] == -1).all()


def test_an_averaging_kernel_is_measured_to_its_first_zero():
    patches = Planes(0, 0, 1, 0, 45, 5, 40, 1, 20).patches
    apart_km = 2.0 * np.abs(np.arange(20) - np.arange(20)[:, None])
    adjoining = neighbours(patches)
    assert first_zero_km(1 - apart_km / 7, patches, adjoining, True) == pytest.approx(
        np.full(20, 7)
    )
    assert np.isnan(first_zero_km(1 - apart_km / 7, patches, adjoining, False)).all()
