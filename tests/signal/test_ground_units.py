import pytest
from hypothesis import given
from recorded_files import spelt_units

from seishpc.signal.ground_units import ground_unit


@given(spelt_units())
def test_every_spelling_gives_its_size_and_its_derivative(unit):
    spelling, metres, derivative = unit
    assert ground_unit(spelling) == (pytest.approx(1 / metres), derivative)


@pytest.mark.parametrize(
    ("spelling", "m_s2"),
    [
        ("gal", 0.01),
        ("mGal", 1e-5),
        ("g", 9.80665),
        ("%g", 0.0980665),
        ("m·s⁻²", 1),
        ("(M/S)/S", 1),
    ],
)
def test_named_accelerations(spelling, m_s2):
    assert ground_unit(spelling) == (pytest.approx(1 / m_s2), 2)


@pytest.mark.parametrize(
    "spelling",
    [
        None,
        "",
        "V",
        "COUNTS",
        "PA",
        "M/M",
        "M**3/M**3",
        "RAD/S",
        "M/S**3",
        "ms",
        "m/s-1",
        "V/(M/S)",
    ],
)
def test_other_quantities_are_no_ground_motion(spelling):
    assert ground_unit(spelling) is None
