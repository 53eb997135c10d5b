import numpy as np
import pytest
from scipy.special import ai_zeros, eval_legendre, spherical_jn, spherical_yn

from seishpc.earth.layered import LayeredModel
from seishpc.earth.rays import trace_rays
from seishpc.earth.spherical import SphericalModel
from seishpc.greens import core
from seishpc.greens.equalization import surface_reflection
from seishpc.greens.plane_wave import receiver_response

MANTLE, FLUID = (13.6, 7.5, 5.5), (8.1, 0, 10.2)
EARTH = SphericalModel([0, 2891, 2891, 6371], *np.transpose([MANTLE, MANTLE, FLUID, FLUID]))
# Profile 1 of Teng (1966), Table 6.2.
CRUST = LayeredModel(
    [6, 7.5, 13.9, 0], [3.6, 5.4, 6.5, 8.2], [2.08, 3.12, 3.75, 4.56], [2.46, 2.74, 2.98, 3.44]
)


def harmonic_series(wave, hz, distances_deg):
    """The exact field of a point source 550 km deep, beside a sphere of the core's impedance."""
    speed, omega = MANTLE["PS".index(wave)], 2 * np.pi * hz
    k, cosine = omega / speed, np.cos(np.radians(distances_deg))
    n = np.arange(int(3480 * k + 40 + 10 * (3480 * k) ** (1 / 3)))
    z = core.core_impedance(EARTH, wave)((n + 0.5) / omega) * speed / 3480

    def hankel(radius_km, slope=False):
        return spherical_jn(n, k * radius_km, slope) + 1j * spherical_yn(n, k * radius_km, slope)

    boundary = hankel(3480, True).real + 1j * z * hankel(3480).real
    terms = (2 * n + 1) * boundary / (hankel(3480, True) + 1j * z * hankel(3480))
    scattered = (terms * hankel(6371) * hankel(5821)) @ eval_legendre(n[:, None], cosine)
    chord_km = np.sqrt(6371**2 + 5821**2 - 2 * 6371 * 5821 * cosine)
    return np.abs(np.exp(1j * k * chord_km) / chord_km - 1j * k * scattered)


@pytest.mark.parametrize("wave", ["P", "S"])
@pytest.mark.parametrize(("hz", "tolerance"), [(0.02, 0.1), (0.05, 0.05), (0.2, 0.03)])
def test_diffraction_agrees_with_the_exact_series_across_the_shadow_edge(wave, hz, tolerance):
    distances_deg = np.array([95.0, 100, 105, 110, 115, 120, 135])
    rays = trace_rays(EARTH, (wave, f"{wave}diff"), 550, distances_deg)
    focusing = core.focusing_near_core(EARTH, wave, 550, distances_deg, np.array([hz]))[:, 0]
    found = rays.spreading_per_km() * np.sqrt(focusing / rays.focusing)
    assert found == pytest.approx(harmonic_series(wave, hz, distances_deg), rel=tolerance)


def test_short_waves_decay_along_a_cavity_as_the_residue_series_does():
    distances_deg, hz = np.array([116.0, 120, 124]), 0.2
    size = (2 * np.pi * hz * 3480 / 13.6) ** (1 / 3)
    zeros, _, _, slopes = ai_zeros(8)
    poles = -zeros * np.exp(1j * np.pi / 3) * size / 2 ** (1 / 3)
    assert poles[0].imag / size == pytest.approx(1.607, abs=0.015)
    arcs = np.radians(trace_rays(EARTH, "Pdiff", 550, distances_deg).core_arc_deg)
    legs = sum(1 / np.sqrt(radius_km**2 - 3480**2) for radius_km in (6371, 5821))
    fresnel = poles**2 * legs * 13.6 / (4 * np.pi * hz)
    series = np.abs(np.exp(1j * (np.outer(arcs, poles) + fresnel)) @ slopes**-2)
    focusing = core.focusing_near_core(
        EARTH, "P", 550, distances_deg, np.array([hz]), impedance=lambda p: 1e7 + 0j * p
    )[:, 0]
    found = np.sqrt(focusing * np.sin(np.radians(distances_deg)))
    assert found / found[0] == pytest.approx(series / series[0], rel=0.02)


def test_effective_radius_of_the_core():
    extra_km = core.effective_core_radius_km(3473, 13.6, [3, 10, 100]) - 3473
    assert extra_km == pytest.approx([72, 160, 742], abs=1)


def test_core_reflection_solves_the_boundary_conditions():
    (vp, vs, density), (core_vp, _, core_density), p = MANTLE, FLUID, 0.05
    qp, qs, qc = np.sqrt(np.array([vp, vs, core_vp]) ** -2 - p**2)
    rigidity, g = density * vs**2, density * (1 - 2 * vs**2 * p**2)
    # Vertical motion, shear and normal traction of down P; up P; up S; down P in the core.
    down = np.array([vp * qp, 2 * rigidity * vp * p * qp, vp * g])
    others = [
        [-vp * qp, -2 * rigidity * vp * p * qp, vp * g],
        [vs * p, -vs * g, -2 * rigidity * vs * p * qs],
        [-core_vp * qc, 0, -core_vp * core_density],
    ]
    expected = abs(np.linalg.solve(np.transpose(others), -down)[0])
    assert core.core_reflection(EARTH, "P", np.radians(3480 * p)) == pytest.approx(expected)
    assert core.core_reflection(EARTH, "S", 5.0) == 1


def test_crustal_transfer_and_reflection_match_haskell_matrices():
    omega, p = 2 * np.pi / np.array([np.inf, 50, 20, 10]), 1 / 24.4
    up, out, _ = np.abs(receiver_response(CRUST, "P", p, omega))
    assert up == pytest.approx([1.8698, 2.0609, 3.2298, 3.5623], abs=1e-3)
    assert out == pytest.approx([0.7381, 0.9540, 1.1247, 0.8911], abs=1e-3)
    expected = [0.8466, 0.8464, 0.9379, 0.9997]
    assert surface_reflection(CRUST, p, omega) == pytest.approx(expected, abs=1e-3)
