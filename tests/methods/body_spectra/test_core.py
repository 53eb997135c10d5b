import numpy as np
import pytest
from scipy.special import ai_zeros, eval_legendre, jve, spherical_jn, spherical_yn

from seishpc.earth.layered import LayeredModel
from seishpc.earth.rays import trace_rays
from seishpc.earth.spherical import SphericalModel
from seishpc.greens.plane_wave import receiver_response
from seishpc.methods.body_spectra import core
from seishpc.methods.body_spectra.phases import PHASES
from seishpc.methods.body_spectra.pulse_spectra import SmoothingBands
from seishpc.methods.body_spectra.reflections import core_reflection, surface_reflection
from seishpc.methods.body_spectra.shadow_filter import ShadowFilter, node_frequencies_hz

MANTLE, FLUID = (13.6, 7.5, 5.5), (8.1, 0, 10.2)
EARTH = SphericalModel([0, 2891, 2891, 6371], *np.transpose([MANTLE, MANTLE, FLUID, FLUID]))
# Profile 1 of Teng (1966), Table 6.2.
CRUST = LayeredModel(
    [6, 7.5, 13.9, 0], [3.6, 5.4, 6.5, 8.2], [2.08, 3.12, 3.75, 4.56], [2.46, 2.74, 2.98, 3.44]
)


def harmonic_series(motion, hz, distances_deg):
    """The exact potential of a point source 550 km deep, beside a fluid sphere in a solid.

    The fluid absorbs a little, so that no wave comes back out of it.
    """
    (vp, vs, density), (core_vp, _, core_density) = MANTLE, FLUID
    size_km_s, cosine = 2 * np.pi * hz * 3480, np.cos(np.radians(distances_deg))
    size = size_km_s / (vp if motion == "P" else vs)
    n = np.arange(1, int(size + 20 + 6 * size ** (1 / 3)))
    order, shear = n * (n + 1), (size_km_s / vs) ** 2

    def hankel(x, slope=False):
        return spherical_jn(n, x, slope) + 1j * spherical_yn(n, x, slope)

    # Radial motion, and the normal and shear tractions, of outgoing P and SV and of the fluid.
    z, dz = hankel(size_km_s / vp), size_km_s / vp * hankel(size_km_s / vp, True)
    p = np.array([dz, (2 * order - shear) * z - 4 * dz, 2 * (dz - z)])
    z, dz = hankel(size_km_s / vs), size_km_s / vs * hankel(size_km_s / vs, True)
    sv = np.array([order * z, 2 * order * (dz - z), (2 * order - 2 - shear) * z - 2 * dz])
    x = size_km_s / core_vp * (1 + 0.002j / hz)
    slope = n - x * jve(n + 1.5, x) / jve(n + 0.5, x)
    fluid = np.array([slope, 0 * n - shear * core_density / density, 0 * n])
    incident = (sv if motion == "SV" else p).real.T[..., None]
    terms = np.linalg.solve(np.transpose([p, sv, fluid]), -incident)[:, int(motion == "SV"), 0]
    if motion == "SH":
        terms = -(dz - z).real / (dz - z)
    k = size / 3480
    terms *= (2 * n + 1) * hankel(k * 6371) * hankel(k * 5821)
    chord_km = np.sqrt(6371**2 + 5821**2 - 2 * 6371 * 5821 * cosine)
    scattered = 1j * k * terms @ eval_legendre(n[:, None], cosine)
    return np.conj(np.exp(1j * k * chord_km) / chord_km + scattered)


@pytest.mark.parametrize(
    ("motion", "hz", "farthest_deg", "tolerance"),
    [
        *(("P", 0.02, 135, 0.2), ("P", 0.05, 135, 0.08), ("P", 0.2, 120, 0.03)),
        *(("SH", 0.02, 135, 0.1), ("SH", 0.05, 135, 0.05), ("SH", 0.2, 135, 0.03)),
        *(("SV", 0.02, 115, 0.35), ("SV", 0.05, 115, 0.12), ("SV", 0.2, 115, 0.12)),
    ],
)
def test_diffraction_has_the_size_and_phase_of_the_exact_series(
    motion, hz, farthest_deg, tolerance
):
    distances_deg = np.arange(95.0, farthest_deg + 1, 5)
    rays = trace_rays(EARTH, (motion[0], f"{motion[0]}diff"), 550, distances_deg)
    field = core.field_near_core(EARTH, motion, 550, distances_deg, np.array([hz]))[:, 0]
    found = rays.spreading_per_km() * field / np.sqrt(rays.focusing)
    assert found == pytest.approx(harmonic_series(motion, hz, distances_deg), rel=tolerance)


@pytest.mark.parametrize("motion", ["P", "SH"])
def test_the_filter_holds_between_its_nodes_and_counts_from_the_ray(motion):
    distances_deg, hz, phase = np.array([95.0, 103, 112]), 0.093, PHASES[motion]
    nodes_hz = node_frequencies_hz(SmoothingBands.by_octaves(0.05, 0.15), phase, np.zeros(1))
    rays = trace_rays(EARTH, phase.rays, 550, distances_deg)
    found = ShadowFilter.of(EARTH, phase, 550, distances_deg, nodes_hz)(np.array([hz]))[:, 0]
    found *= rays.spreading_per_km() * np.exp(-2j * np.pi * hz * rays.time_s)
    assert found == pytest.approx(harmonic_series(motion, hz, distances_deg), rel=0.05)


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
    field = core.field_near_core(
        EARTH, "P", 550, distances_deg, np.array([hz]), impedance=lambda p: 1e7 + 0j * p
    )[:, 0]
    found = np.abs(field) * np.sqrt(np.sin(np.radians(distances_deg)))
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
    expected = np.linalg.solve(np.transpose(others), -down)[0]
    omega = np.array([0, 0.1, 9])
    assert core_reflection(EARTH, "P", np.radians(3480 * p), omega) == pytest.approx(expected)
    assert core_reflection(EARTH, "S", 5.0, omega) == pytest.approx(1)


def plane_waves(vp, vs, density, p):
    """Columns down P, down S, up P and up S; rows u, w, and shear and normal traction."""
    qp, qs = np.sqrt(np.array([vp, vs or vp]) ** -2 - p**2)
    mu, g = density * vs**2, density * (1 - 2 * vs**2 * p**2)
    down = [[vp * p, vs * qs], [vp * qp, -vs * p], [2 * mu * vp * p * qp, vs * g]]
    down = np.array([*down, [vp * g, -2 * mu * vs * p * qs]])
    return np.hstack([down, down * [[1], [-1], [-1], [1]]]), np.array([qp, qs, -qp, -qs])


@pytest.mark.parametrize("omega", [0.2, 1.0, 4.0])
def test_layers_at_the_core_reflect_as_one_system_of_equations_says(omega):
    slow, light, p = (12.2, 5.3, 6.0), (7.6, 0, 9.0), 0.04
    depths_km = [0, 2871, 2871, 2891, 2891, 2921, 2921, 6371]
    earth = SphericalModel(depths_km, *np.repeat([MANTLE, slow, light, FLUID], 2, axis=0).T)
    (above, _), (solid, q), (fluid, q_fluid), (below, _) = (
        plane_waves(*rock, p) for rock in (MANTLE, slow, light, FLUID)
    )
    # Unknown are 2 waves in the mantle, 4 in the solid layer, 2 in the fluid one, 1 in the core.
    system = np.zeros((9, 9), complex)
    system[:4, :2], system[:4, 2:6] = above[:, 2:], -solid
    system[4:7, 2:6], system[4:7, 6:8] = solid[1:] * np.exp(-20j * omega * q), -fluid[1:, ::2]
    system[7:, 6:8] = fluid[1::2, ::2] * np.exp(-30j * omega * q_fluid[::2])
    system[7:, 8] = -below[1::2, 0]
    expected = np.linalg.solve(system, np.pad(-above[:, 0], (0, 5)))[0] * np.exp(40j * omega * q[0])
    found = core_reflection(earth, "P", np.radians(3500 * p), np.array([omega]))
    assert found == pytest.approx(expected)


def test_sh_comes_back_whole_and_with_the_phase_of_haskells_matrix():
    omega, p = np.array([0.1, 0.7, 3.0]), 0.1
    crust = LayeredModel([30, 0], [6.5, 8.2], [3.75, 4.56], [2.98, 3.44])
    qs = np.sqrt(crust.vs_km_s**-2 - p**2)
    turn, (inner, outer) = 30 * omega * qs[0], crust.rigidity_pa * qs
    through = outer * np.cos(turn) + 1j * inner * np.sin(turn)
    expected = through.conj() / through * np.exp(2j * turn)
    assert surface_reflection(crust, "S", p, omega) == pytest.approx(expected)


def test_crustal_transfer_and_reflection_match_haskell_matrices():
    omega, p = 2 * np.pi / np.array([np.inf, 50, 20, 10]), 1 / 24.4
    up, out, _ = np.abs(receiver_response(CRUST, "P", p, omega))
    assert up == pytest.approx([1.8698, 2.0609, 3.2298, 3.5623], abs=1e-3)
    assert out == pytest.approx([0.7381, 0.9540, 1.1247, 0.8911], abs=1e-3)
    expected = [0.8466, 0.8464, 0.9379, 0.9997]
    reflected = surface_reflection(CRUST, "P", p, omega)
    assert np.abs(reflected) == pytest.approx(expected, abs=1e-3)
    assert reflected[0] == pytest.approx(-0.8466, abs=1e-3)
