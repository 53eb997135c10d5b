from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.source.radiation import Dislocation, radiation_rows, ray_and_motion
from seishpc.source.tensor import double_couple, fault_vectors

WAVES = np.array(["P", "SV", "SH"])
ANGLE = st.floats(0, 180)


def rock_with(lame_pa, rigidity_pa):
    speeds = np.sqrt(np.array([lame_pa + 2 * rigidity_pa, rigidity_pa]) / 4e9)
    return Dislocation("shear", 0, 90, 0, *speeds, 4)


@given(ANGLE, st.floats(0, 90), ANGLE, ANGLE, ANGLE)
def test_patterns_are_those_of_the_thesis_in_its_own_axes(strike, dip, slip, azimuth, takeoff):
    theta, phi, delta, lam = np.radians([180 - takeoff, strike - azimuth, dip, slip])
    radial = [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    polar = [np.cos(theta) * np.cos(phi), np.cos(theta) * np.sin(phi), -np.sin(theta)]
    frame = np.array([radial, polar, [-np.sin(phi), np.cos(phi), 0]])
    a = frame @ [np.cos(lam), np.sin(lam) * np.cos(delta), np.sin(lam) * np.sin(delta)]
    n = frame @ [0, np.sin(delta), -np.cos(delta)]
    expected = (a * n[0] + a[0] * n) * [-1, 1, 1]
    found = radiation_rows(WAVES, azimuth, takeoff) @ double_couple(strike, dip, slip)
    assert found == pytest.approx(expected, abs=1e-12)


@given(st.sampled_from(["shear", "tensile"]), ANGLE, ANGLE)
def test_thesis_amplitudes_are_twice_the_standard_in_a_poisson_solid(kind, azimuth, takeoff):
    fault = Dislocation(kind, 30, 50, 70, np.sqrt(3) * 4, 4, 3)
    assert fault.teng_couple_ratio == pytest.approx(1)
    found = fault.teng_excitation_s_km(WAVES, azimuth, takeoff, fault.teng_couple_ratio)
    assert found == pytest.approx(2 * fault.excitation_s_km(WAVES, azimuth, takeoff), abs=1e-12)


@given(ANGLE, ANGLE, st.floats(1.5, 2.5))
def test_the_equivalent_couples_radiate_as_the_thesis_fault(azimuth, takeoff, vp_over_vs):
    fault = Dislocation("shear", 30, 50, 70, 4 * vp_over_vs, 4, 3)
    first_nm, second_nm, torque_nm = fault.teng_couples(1).values()
    normal, slip = fault_vectors(30, 50, 70)
    ray, motion = ray_and_motion(WAVES, azimuth, takeoff)
    matrix = first_nm * np.outer(slip, normal) + second_nm * np.outer(normal, slip)
    speeds = np.array([fault.vp_km_s, 4, 4])
    expected = 4 * np.pi * (motion @ matrix * ray).sum(axis=1) / (3e9 * speeds**3)
    found = fault.teng_excitation_s_km(WAVES, azimuth, takeoff, fault.teng_couple_ratio)
    assert found == pytest.approx(expected, abs=1e-12)
    assert torque_nm == pytest.approx((fault.lame_pa - fault.rigidity_pa) / (4 * np.pi))


def test_potency_of_the_brazil_earthquake():
    fault = Dislocation("shear", 0, 45, 90, 10.15, 5.61, 4.11)
    at_1_km_m3 = 4 * np.pi * 1e6 * (2.1 * 0.5) * np.hypot(1, 2 * np.pi * 15 / 30)
    assert at_1_km_m3 / fault.teng_excitation_s_km("P", 0, 0) == pytest.approx(0.676e9, rel=5e-3)
    assert at_1_km_m3 / fault.excitation_s_km("P", 0, 0) == pytest.approx(1.445e9, rel=5e-3)


def test_static_energies_of_the_thesis():
    banda_j = rock_with(11.45e10, 8.25e10).static_energy_j(0.07e9, 5e-4)
    brazil_j = rock_with(16.02e10, 12.94e10).static_energy_j(0.68e9, 1e-3)
    assert (banda_j, brazil_j) == pytest.approx((1.008e15, 2.968e16), rel=2e-3)


@pytest.mark.parametrize("kind", ["shear", "tensile"])
def test_radiated_energy_is_the_flux_through_a_sphere(kind):
    fault, corner = replace(rock_with(9e10, 7e10), fault=kind, dip_deg=40), 2 * np.pi * 0.2
    cosines, weights = np.polynomial.legendre.leggauss(8)
    angles_deg = np.meshgrid(np.arange(12) * 30.0, np.degrees(np.arccos(cosines)))
    times_s = np.linspace(0, 30, 30001)
    rate = 1e7 * corner**2 * times_s * np.exp(-corner * times_s)
    history = np.trapezoid(np.gradient(rate, times_s) ** 2, times_s)
    energy_j = 0
    for wave, speed in zip(WAVES, (fault.vp_km_s, fault.vs_km_s, fault.vs_km_s), strict=True):
        at_1_m = fault.excitation_s_km(wave, *angles_deg) / 1e3 / (4 * np.pi)
        energy_j += 4e3 * 1e3 * speed * history * 2 * np.pi * weights @ (at_1_m**2).mean(axis=1)
    assert fault.radiated_energy_j(1e7, 0.2) == pytest.approx(energy_j, rel=1e-3)
