import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from seishpc.earth.rays import trace_rays
from seishpc.earth.spherical import SphericalModel
from seishpc.io.taup_model import named_model
from seishpc.methods.body_spectra.t_star_shortcuts import integrals, shortcut_t_star_s

DISTANCES_DEG = np.array([3.0, 30, 45, 60, 75, 90])
MANTLE, FLUID = (10, 5.5, 4, 500, 500 * 4 / 9), (8, 0, 10, 1e4, 1e4)


@given(st.floats(1, 700))
def test_the_recursion_gives_the_integrals(p):
    expected = [
        quad(lambda eta, n=n: eta**n / np.sqrt(eta + p), p, 790, weight="alg", wvar=(-0.5, 0))[0]
        for n in range(6)
    ]
    assert integrals(790, np.array([p]))[:, 0] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("shortcut", ["constant", "polynomial"])
@pytest.mark.parametrize("phase", ["P", "pP", "PcP", "S", "sS", "ScS"])
def test_both_are_exact_in_a_uniform_mantle(phase, shortcut):
    earth = SphericalModel([0, 2891, 2891, 6371], *np.transpose([MANTLE, MANTLE, FLUID, FLUID]))
    rays = trace_rays(earth, phase, 550, DISTANCES_DEG)
    expected = rays.time_s / MANTLE[3 if phase[-1] == "P" else 4]
    found = shortcut_t_star_s(earth, phase, 550, rays, shortcut)
    assert found == pytest.approx(expected, rel=1e-4, nan_ok=True)


def test_the_constant_is_equation_3_56():
    earth = named_model("jb")
    rays, moho_km = trace_rays(earth, "P", 550, DISTANCES_DEG), earth.moho_depth_km
    eta = (earth.radius_km - moho_km) / earth.at(moho_km)[0]
    theta, theta_o = (
        np.radians(180 - rays.takeoff_deg),
        np.arcsin(np.degrees(rays.slowness_s_deg) / eta),
    )
    expected = 2e-3 * eta * np.abs(np.sin(theta - theta_o) / np.sin(theta))
    assert shortcut_t_star_s(earth, "P", 550, rays, "constant") == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("name", "tolerance"), [("jb", 0.07), ("ak135f", 0.2), ("prem", 0.27)])
@pytest.mark.parametrize("phase", ["P", "S"])
def test_the_polynomial_follows_the_sum_over_shells(name, phase, tolerance):
    earth = named_model(name)
    rays = trace_rays(earth, phase, 550, DISTANCES_DEG[1:])
    found = shortcut_t_star_s(earth, phase, 550, rays, "polynomial")
    assert found == pytest.approx(rays.t_star_s, rel=tolerance)
