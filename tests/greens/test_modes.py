from dataclasses import fields

import mode_scan
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special
from surface_cases import alewine_model, turnbull_model

from seishpc.earth.flattening import SphericalLayers
from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.greens.engine import Paths, TraceRequest
from seishpc.greens.fk.seismograms import FkEngine
from seishpc.greens.modes.mode_sum import ModeEngine
from seishpc.greens.modes.solver import WAVES, count_modes, find_modes
from seishpc.tasks import SERIAL

from support import REFERENCE, reference_layers, reference_model, reference_table, relative_error

POISSON = LayeredModel(0, 3 * np.sqrt(3), 3, 2.5)
MUD = LayeredModel([0.5, 0], [0.75, 8], [0.25, 4.6], [1.9, 3.3])
SEA = [3, 1.5, 0, 1.03, 1e4, 1e4]


@pytest.mark.kernel
@pytest.mark.parametrize("name", ["A", "LVZ"])
@pytest.mark.parametrize("wave", WAVES)
def test_dispersion_agrees_with_pygrt(name, wave):
    table, model = reference_table("dispersion.csv"), reference_model(name, elastic=True)
    rows = table[(table["model"] == name) & (table["wave"] == wave)]
    periods_s = np.unique(table["period_s"])
    modes = find_modes(model, wave, periods_s, 3)
    listed = rows["mode"], np.searchsorted(periods_s, rows["period_s"])
    np.testing.assert_allclose(modes.phase_km_s[listed], rows["phase_km_s"], atol=1e-5, rtol=0)
    np.testing.assert_allclose(modes.group_km_s[listed], rows["group_km_s"], atol=1e-4, rtol=0)
    # The table lacks two roots that lie a hair below their cut-off. The scan must confirm them.
    modes.phase_km_s[listed] = np.nan
    for mode, period in np.argwhere(np.isfinite(modes.phase_km_s)):
        assert modes.phase_km_s[mode, period] > model.vs_km_s[-1] - 1e-4
        assert mode_scan.compare(model, wave, periods_s[period]) == (mode + 1, True)


@pytest.mark.parametrize("wave", WAVES)
def test_no_root_of_a_brute_force_scan_is_missed(wave):
    found = [mode_scan.compare(m, wave, t) for m, t in map(mode_scan.random_case, range(100))]
    assert all(agrees for _, agrees in found)
    assert sum(count for count, _ in found) > 300


def test_backward_waves_in_soft_sediments_are_found_and_numbered():
    periods_s = np.linspace(2.85, 3.25, 21)
    backward = (find_modes(MUD, "rayleigh", periods_s, 6).group_km_s < 0).any(axis=0)
    assert 5 < backward.sum() < 15
    assert all(mode_scan.compare(MUD, "rayleigh", period_s)[1] for period_s in periods_s)


def test_backward_waves_carry_their_energy_outward_as_in_the_fk_engine():
    def narrow_band(omega):
        return np.exp(-0.5 * (150 * (omega - 2 * np.pi / 3.05)) ** 2 - 700j * omega)

    request = TraceRequest(Paths(0.4, np.array([20.0])), 1.0, 2048, np.zeros(1), narrow_band)
    model = LayeredModel(MUD.thickness_km, MUD.vp_km_s, MUD.vs_km_s, MUD.density_g_cm3, 3e3, 3e3)
    found, expected = (
        engine(model).traces(request, SERIAL)[0] for engine in (ModeEngine, FkEngine)
    )
    assert max(map(relative_error, found, expected)) < 0.02


def test_the_papers_models_have_their_dispersion():
    path = REFERENCE / "turnbull1974_derived_dispersion.csv"
    for name, wave, period_s, *expected in np.genfromtxt(
        path, delimiter=",", skip_header=2, dtype=None, encoding="utf-8"
    ):
        modes = find_modes(turnbull_model(name), wave, period_s)
        found = modes.phase_km_s.item(), modes.group_km_s.item()
        assert found == pytest.approx(expected, abs=0.002)
    modes = find_modes(alewine_model("san-fernando"), "rayleigh", [20, 30, 60])
    assert modes.phase_km_s[0] == pytest.approx([3.3945, 3.7016, 3.8572], abs=0.001)
    assert modes.group_km_s[0] == pytest.approx([2.657, 3.292, 3.690], abs=0.003)


def test_a_poisson_half_space_has_rayleighs_wave_and_no_other():
    speed_km_s = 3 * np.sqrt(2 - 2 / np.sqrt(3))
    depths_km = 10 * speed_km_s * np.array([0, 0.1923, 0.1927])
    modes = find_modes(POISSON, "rayleigh", 10, 2, depths_km)
    assert modes.phase_km_s[0, 0] == pytest.approx(speed_km_s, rel=1e-12)
    assert modes.group_km_s[0, 0] == pytest.approx(speed_km_s, rel=1e-12)
    r1, r2 = modes.eigenfunctions[:2, :, 0, 0]
    assert r1[0] / r2[0] == pytest.approx(-0.6812, abs=2e-4)
    assert r1[1] < 0 < r1[2]
    response = r2[0] ** 2 / (4 * speed_km_s**2)
    assert response * 2 * 22.5 / modes.wavenumbers_per_km[0, 0] == pytest.approx(0.1835, abs=2e-4)
    assert np.isnan(modes.phase_km_s[1]).all()
    assert np.isnan(find_modes(POISSON, "love", [1, 10], 2, 5).excitation).all()


@pytest.mark.parametrize("wave", WAVES)
def test_a_weak_low_velocity_zone_loses_no_fundamental(wave):
    vs = np.array([3.5, 3.4, 3.5, 4.5])
    model, periods_s = LayeredModel(10, 1.75 * vs, vs, 2.8), np.geomspace(1, 1000, 300)
    phase_km_s = find_modes(model, wave, periods_s).phase_km_s[0]
    assert np.abs(np.diff(phase_km_s)).max() < 0.03
    assert all(mode_scan.compare(model, wave, period_s)[1] for period_s in periods_s[::50])


@pytest.mark.parametrize("wave", WAVES)
def test_twin_channels_give_two_roots_too_close_for_any_scan(wave):
    vs = np.array([4.5, 3, 4.5, 3, 4.5])
    model = LayeredModel([40, 4, 6, 4, 0], 1.75 * vs, vs, 3)
    first, second = find_modes(model, wave, 0.8, 2).phase_km_s[:, 0]
    assert 0 < second - first < 1e-4
    assert mode_scan.compare(model, wave, 0.8)[1]


def test_periods_come_back_in_the_order_given_however_they_are_cut_into_tasks():
    periods_s, order = np.geomspace(1, 100, 900), np.random.default_rng(1).permutation(900)
    rising = find_modes(reference_model("LVZ"), "rayleigh", periods_s, 5, [0, 30])
    mixed = find_modes(reference_model("LVZ"), "rayleigh", periods_s[order], 5, [0, 30])
    for field in fields(rising):
        np.testing.assert_equal(getattr(mixed, field.name), getattr(rising, field.name)[..., order])


@given(st.integers(0, 10**6), st.sampled_from(WAVES))
def test_splitting_layers_changes_nothing(seed, wave):
    model, period_s = mode_scan.random_case(seed)
    repeats = np.where(model.vs_km_s > 0, 2, 1)
    columns = [np.repeat(getattr(model, field.name), repeats) for field in fields(model)]
    columns[0] = np.repeat(np.append(model.thickness_km[:-1], 10) / repeats, repeats)
    whole, split = (find_modes(m, wave, period_s, 4) for m in (model, LayeredModel(*columns)))
    np.testing.assert_allclose(split.phase_km_s, whole.phase_km_s, rtol=1e-10)
    np.testing.assert_allclose(split.group_km_s, whole.group_km_s, rtol=1e-6)


@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.parametrize("sea", [[], [SEA]])
def test_energy_integrals_are_the_derivatives_of_phase_velocity(wave, sea):
    rows = np.transpose(sea + reference_layers("LVZ"))
    periods_s = np.array([0.5, 2, 7, 20, 80])

    def find(periods_s, slowing=0.0):
        model = LayeredModel(*rows)
        vp, vs = (v.real[0] for v in model.complex_velocities_km_s(2 * np.pi / periods_s))
        vp, vs = vp - slowing * rows[1] / rows[4], vs - slowing * rows[2] / rows[5]
        elastic = LayeredModel(rows[0], vp, vs, rows[3])
        return find_modes(elastic, wave, periods_s, 3).wavenumbers_per_km[:, 0]

    modes = find_modes(LayeredModel(*rows), wave, periods_s, 3)
    for column, period_s in enumerate(periods_s):
        by_frequency = (find(period_s / (1 + 1e-6)) - find(period_s / (1 - 1e-6))) / 2e-6
        by_velocity = (find(period_s, 1e-3) - find(period_s, -1e-3)) / 2e-3
        expected_km_s = 2 * np.pi / period_s / by_frequency
        np.testing.assert_allclose(modes.group_km_s[:, column], expected_km_s, rtol=1e-6)
        np.testing.assert_allclose(modes.attenuation_per_km[:, column], by_velocity / 2, rtol=1e-5)


@pytest.mark.parametrize("wave", WAVES)
def test_eigenfunctions_have_unit_mass_also_when_trapped_at_depth(wave):
    model, depths_km = reference_model("LVZ", elastic=True), np.arange(0.01, 120, 0.02)
    modes = find_modes(model, wave, [0.4, 3], 3, depths_km)
    density = model.density_g_cm3[model.layer_at(depths_km)]
    masses = 0.02 * np.einsum("z,czmp->mp", density, modes.eigenfunctions[:2] ** 2)
    np.testing.assert_allclose(masses, 1, rtol=1e-3)
    assert np.abs(modes.ground).max(axis=0).min() < 1e-8


def test_a_source_on_an_interface_lies_in_the_layer_below():
    modes = find_modes(reference_model(), "rayleigh", 10, 1, [15.999, 16, 16.001])
    above, on, below = modes.excitation[2, :, 0, 0]
    assert on == pytest.approx(below, rel=1e-3)
    assert above / on == pytest.approx(2.8 * 3.87**2 / (2.67 * 3.64**2), rel=2e-3)


@pytest.mark.parametrize(("wave", "tolerance"), [("love", 2e-4), ("rayleigh", 1e-3)])
def test_flattening_gives_the_free_oscillations_of_a_uniform_sphere(wave, tolerance):
    order, vs, vp = 100, 4.0, 7.0

    def traction(x):
        """Lamb's (1882) equations, for x = w R / vs."""
        j, dj = (special.spherical_jn(order, [x * vs / vp, x], slope) for slope in (False, True))
        dj, n = dj * [x * vs / vp, x], order * (order + 1)
        if wave == "love":
            return dj[1] - j[1]
        radial = (2 * n - x**2) * j[0] - 4 * dj[0], 2 * n * (dj[1] - j[1])
        shear = 2 * (dj[0] - j[0]), (2 * n - 2 - x**2) * j[1] - 2 * dj[1]
        return radial[0] * shear[1] - radial[1] * shear[0]

    x = optimize.brentq(traction, *((100, 108) if wave == "love" else (90, 99)))
    shells = SphericalLayers(np.full(300, 8.0), vp, vs, 3)
    found = find_modes(shells, wave, 2 * np.pi * 6371 / (x * vs)).phase_km_s.item()
    assert found == pytest.approx(x * vs / (order + 0.5), rel=tolerance)


def test_counts_grow_with_frequency_and_bad_input_is_refused():
    assert (np.diff(count_modes(reference_model("LVZ"), "love", np.geomspace(0.1, 50))) <= 0).all()
    with pytest.raises(InputError, match="above the solid earth"):
        find_modes(LayeredModel(*np.transpose([SEA, *reference_layers()])), "love", 10, 1, 2.0)
    with pytest.raises(InputError, match="positive"):
        find_modes(POISSON, "love", [10, 0])
