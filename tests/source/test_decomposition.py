import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.source.decomposition import percentages
from seishpc.source.tensor import double_couple, lune_tensor

ANGLES = st.tuples(st.floats(0, 360), st.floats(0, 90), st.floats(-180, 180))


@pytest.mark.parametrize(
    ("tensor", "expected"),
    [
        ([1, 1, 1, 0, 0, 0], [100, 0, 0]),
        ([-1, -1, -1, 0, 0, 0], [-100, 0, 0]),
        (double_couple(212, 63, -37), [0, 0, 100]),
        ([-1, 2, -1, 0, 0, 0], [0, 100, 0]),
        ([1, 1, -2, 0, 0, 0], [0, -100, 0]),
        ([1, 0, 0, 0, 0, 0], [100 / 3, 200 / 3, 0]),
        ([1, 1, 3, 0, 0, 0], [500 / 9, 400 / 9, 0]),
        ([-3, -1, -1, 0, 0, 0], [-500 / 9, -400 / 9, 0]),
    ],
)
def test_sources_whose_parts_are_known(tensor, expected):
    np.testing.assert_allclose(percentages(tensor), expected, atol=1e-9)


@given(st.floats(-90, 90).filter(lambda deg: abs(deg) > 1), st.floats(1.5, 2.5))
def test_a_fault_that_slips_and_opens_tells_vp_over_vs(slope_deg, vp_vs):
    """Vavrycuk (2001): ISO / CLVD = 3/4 (vp/vs)^2 - 1, and both have the sign of the opening."""
    opening, shear = np.sin(np.radians(slope_deg)), np.cos(np.radians(slope_deg))
    dilation = (vp_vs**2 - 2) * opening
    iso, clvd, _ = percentages([dilation, dilation, dilation + 2 * opening, 0, shear, 0])
    assert iso / clvd == pytest.approx(0.75 * vp_vs**2 - 1)
    assert np.sign(iso) == np.sign(slope_deg)


@given(ANGLES, st.floats(-30, 30), st.floats(-90, 90), st.floats(1, 1e23))
def test_parts_make_a_whole_whatever_the_orientation_and_size(angles, longitude, latitude, size):
    parts = percentages(lune_tensor(0, 90, 0, longitude, latitude))
    turned = size * lune_tensor(*angles, longitude, latitude)
    assert np.abs(parts).sum() == pytest.approx(100) and parts[2] >= 0
    np.testing.assert_allclose(percentages(turned), parts, atol=1e-8)
    np.testing.assert_allclose(percentages(-turned), parts * [-1, -1, 1], atol=1e-8)
