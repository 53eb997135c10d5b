"""Interface coefficients against closed forms and the conservation of energy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.greens.interfaces import DOWN, UP, Medium, scattering, surface_motion

WATER, CRUST, MANTLE = Medium(1.5, 0, 1.0), Medium(6.1, 3.5, 2.7), Medium(8.0, 4.6, 3.3)
P, S = 0, 1


def eta(velocity_km_s, p):
    return np.sqrt(velocity_km_s**-2 - p**2 + 0j).conjugate()


@pytest.mark.parametrize("sh", [False, True])
@pytest.mark.parametrize(
    ("above", "below"), [(None, CRUST), (WATER, CRUST), (CRUST, MANTLE), (MANTLE, CRUST)]
)
@given(p=st.floats(0, 0.28))
def test_energy_is_conserved_also_beyond_critical_angles(above, below, sh, p):
    def flux(medium, mode):
        velocity = medium.vs_km_s if sh or mode else medium.vp_km_s
        return medium.density_g_cm3 * eta(velocity, p).real * (velocity**2 if sh else 1)

    for (direction, mode), waves in scattering(above, below, p, sh).items():
        arriving = flux(above if direction == DOWN else below, mode)
        leaving = sum(
            flux(below if way == DOWN else above, own) * abs(size) ** 2
            for (way, own), size in waves.items()
        )
        if arriving > 1e-6:
            assert leaving == pytest.approx(arriving, rel=1e-6)


@pytest.mark.parametrize("p", [0, 0.06, 1 / 8, 0.15])
def test_solids_have_the_closed_forms_of_aki_and_richards(p):
    (vp1, vs1, rho1), (vp2, vs2, rho2) = CRUST, MANTLE
    p1, s1, p2, s2 = (eta(velocity, p) for velocity in (vp1, vs1, vp2, vs2))
    d = 2 * (rho2 * vs2**2 - rho1 * vs1**2)
    a, b, c = rho2 - rho1 - d * p**2, rho2 - d * p**2, rho1 + d * p**2
    e, f, g, h = b * p1 + c * p2, b * s1 + c * s2, a - d * p1 * s2, a - d * p2 * s1
    determinant = e * f + g * h * p**2
    waves = scattering(CRUST, MANTLE, p)
    found = [waves[DOWN, P][UP, P], *(waves[DOWN, k][DOWN, j] for k in (P, S) for j in (P, S))]
    expected = [
        (b * p1 - c * p2) * f - (a + d * p1 * s2) * h * p**2,
        *(2 * rho1 * np.array([p1 * f, p1 * h * p, -s1 * g * p, s1 * e])),
    ]
    np.testing.assert_allclose(found, np.array(expected) / determinant, atol=1e-12)
    first, second = rho1 * vs1**2 * s1, rho2 * vs2**2 * s2
    reflected = scattering(CRUST, MANTLE, p, sh=True)[DOWN, 0][UP, 0]
    assert reflected == pytest.approx((first - second) / (first + second))


def test_a_poisson_solid_converts_all_p_at_60_degrees_and_doubles_vertical_p():
    solid = Medium(np.sqrt(3), 1, 2)
    assert abs(scattering(None, solid, 0.5)[UP, P][DOWN, P]) < 1e-12
    assert scattering(None, solid, 0)[UP, P][DOWN, P] == pytest.approx(-1)
    np.testing.assert_allclose(surface_motion(solid, (UP, P), 0), [0, 2 / solid.vp_km_s])


@given(st.floats(0.01, 0.16))
def test_the_surface_moves_at_wiecherts_apparent_incidence(p):
    radial, down = surface_motion(CRUST, (UP, P), p).real
    assert np.arctan(-radial / down) == pytest.approx(2 * np.arcsin(p * CRUST.vs_km_s))
