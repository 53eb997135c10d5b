import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surface_cases import PAPERS, alewine_model, turnbull_model

from seishpc.earth.geodesy import Coordinates
from seishpc.greens.modes import far_field as surface_spectra
from seishpc.greens.modes.solver import find_modes
from seishpc.io.tables import Column, read_table
from seishpc.methods.surface_waves.amplitudes import View
from seishpc.methods.surface_waves.job.tables import read_places
from seishpc.methods.surface_waves.moving_source import Chain, MovingSource, pack
from seishpc.methods.surface_waves.paths import Routes, crust_gains, spreading_factor
from seishpc.methods.surface_waves.term import SAME_AMPLITUDES
from seishpc.source.tensor import double_couple

from support import REFERENCE

G, SAN_FERNANDO = turnbull_model("G"), alewine_model("san-fernando")
STATIONS = PAPERS / "alewine1974" / "rayleigh-stations.csv"
THESIS = Chain(
    290,
    np.array([14.5, 10.5, 6.25, 2]),
    np.array([52, 52, 35, 35]),
    np.array([0, 2.49, 7.51, 14.36]),
)
PUBLISHED = pack(1e19 * np.array([0.62, 0.2, 0.51, 0.39]), np.array([66, 78, 82, 70]), 191, 2.95)


def amplitudes(model, wave, periods_s, depth_km, azimuths_deg, tensor):
    """At 2000 km on a plane, shaped (station, period)."""
    strengths = surface_spectra.strengths(
        find_modes(model, wave, periods_s, 1, depth_km), wave, 2000
    )
    seen = surface_spectra.projections(np.array(azimuths_deg, float), [wave])
    return np.abs(surface_spectra.spectra(strengths, seen, tensor))[:, 0]


def moving(chain, periods_s, azimuths_deg, distance_km=2000.0):
    periods_s, azimuths_deg = np.array(periods_s, float), np.array(azimuths_deg, float)
    modes = find_modes(SAN_FERNANDO, "rayleigh", periods_s, 1, chain.depths_km)
    strengths = surface_spectra.strengths(modes, "rayleigh", 2000)[:, None]
    seen = surface_spectra.projections(azimuths_deg, ["rayleigh"])
    distances_km = np.full(len(azimuths_deg), distance_km)
    routes = Routes(("rayleigh",), distances_km, azimuths_deg, 0 * distances_km)
    return MovingSource(chain, View(routes, modes.phase_km_s, strengths, seen, None), periods_s)


def over_point_source(chain, rake_deg, front, periods_s, azimuth_deg):
    """Far away. The first two sources share the hypocentre, and all others have their moment."""
    count, source = len(chain.depths_km), moving(chain, periods_s, [azimuth_deg], 1e7)
    halves = np.where(np.arange(count) < 2, 0.5, 0)
    spread, point = (
        source.amplitudes(pack(moments, np.full(count, rake_deg), *front))[0, 0]
        for moments in ((1 - halves) / (count - 1), halves)
    )
    return spread / point


def test_amplitudes_agree_with_finite_elements():
    path = REFERENCE / "turnbull1974_derived_spectra.csv"
    rows = np.genfromtxt(path, delimiter=",", skip_header=2, dtype=None, encoding="utf-8")
    for name, wave, dip_deg, rake_deg, depth_km, period_s, expected in rows:
        tensor = 1e17 * double_couple(0, dip_deg, rake_deg)
        found = amplitudes(turnbull_model(name), wave, period_s, depth_km, [30], tensor).item()
        assert found == pytest.approx(expected, rel=0.01)


def test_vertical_strike_slip_has_four_lobes_and_a_hole_that_moves_with_depth():
    angles, tensor = np.arange(5.0, 360, 20), double_couple(0, 90, 0)
    for wave, lobes in (("rayleigh", np.sin), ("love", np.cos)):
        found = amplitudes(G, wave, 30, 10, angles, tensor)[:, 0]
        expected = np.abs(lobes(np.radians(2 * angles)))
        np.testing.assert_allclose(found / found[0], expected / expected[0], atol=1e-12)
    periods_s = np.arange(12, 40, 0.05)
    for depth_km, hole_s in ((10, 17.0), (20, 26.5), (30, 31.9)):
        spectrum = amplitudes(G, "rayleigh", periods_s, depth_km, [30], tensor)
        assert periods_s[spectrum.argmin()] == pytest.approx(hole_s, abs=0.3)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_vertical_dip_slip_at_the_surface_excites_nothing(wave):
    top, near, deep = (
        amplitudes(G, wave, 20, depth_km, [30], double_couple(0, 90, 90)).item()
        for depth_km in (0, 0.01, 10)
    )
    assert top < 1e-12 * deep < near < 0.01 * deep


@given(
    st.floats(0, 360), st.floats(0, 90), st.floats(-180, 180), st.sampled_from(["rayleigh", "love"])
)
def test_the_equivalent_mechanisms_have_the_same_amplitudes(strike, dip, rake, wave):
    tensors = [double_couple(strike + a, dip, rake + b) for a in (0, 180) for b in (0, 180)]
    np.testing.assert_allclose(
        tensors, tensors[0] * np.array(list(SAME_AMPLITUDES.values())), atol=1e-12
    )
    found = np.array([amplitudes(G, wave, [12, 40], 15, [10, 130], tensor) for tensor in tensors])
    assert np.ptp(found, axis=0).max() <= 1e-10 * found.max()


def test_the_reports_paths_lie_on_the_ellipsoid_but_for_three_misprints():
    path = REFERENCE / "turnbull1974_paths.csv"
    for row in np.genfromtxt(path, delimiter=",", skip_header=2, usecols=(0, 1, 3, 4, 5, 6, 7)):
        distance_km, azimuth_deg, _ = Coordinates(*row[:2]).paths_to(*row[2:4])
        turn_deg = (azimuth_deg - row[4] + 180) % 360 - 180
        assert (abs(distance_km - row[5]) > 10 or abs(turn_deg) > 0.3) == row[6]


def test_corrections_are_those_of_the_thesis():
    printed = read_table(STATIONS, [Column("spreading_factor")])["spreading_factor"]
    assert spreading_factor(read_places(STATIONS).distances_km) == pytest.approx(printed, abs=0.006)
    periods_s = np.array([20.0, 30, 60])
    curves = {
        ("attenuation_per_km", "rayleigh", "land"): np.array([[10, 100], [1e-4, 1e-4]]),
        ("q", "rayleigh", "ocean"): np.array([[10, 100], [200, 200]]),
        ("group_km_s", "rayleigh", "ocean"): np.array([[10, 100], [4, 4]]),
    }
    routes = Routes(("rayleigh",), np.array([4000.0]), np.zeros(1), np.array([0.25]), curves)
    gains = crust_gains(alewine_model("western-america-tectonic"), ["rayleigh"], periods_s)
    found = routes.corrections([find_modes(SAN_FERNANDO, "rayleigh", periods_s)], gains[None])
    assert found.crust[0, 0] == pytest.approx([1.058, 0.922, 0.966], abs=0.005)
    loss = 3000 * 1e-4 + 1000 * np.pi / (periods_s * 4 * 200)
    assert found.attenuation[0, 0] == pytest.approx(np.exp(loss))
    expected = np.hypot(np.exp(loss / 4) - 1, np.array([0.058, 0.078, 0.034]) / 4)
    assert found.relative_error[0, 0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("speed_km_s", "expected"), [(1.5, [0.895, 0.628, 0.324]), (3, [0.990, 0.963, 0.936])]
)
def test_a_horizontal_line_of_sources_has_ben_menahems_directivity(speed_km_s, expected):
    chain = Chain(0, np.full(17, 5.0), np.full(17, 90.0), 2.0 * np.r_[0, :16])
    periods_s = np.array([60, 30, 20, 50, 40, 34, 26, 22, 18, 16])
    found = over_point_source(chain, 0, (0, speed_km_s), periods_s, 45)
    assert found[:3] == pytest.approx(expected, abs=0.002)
    c = find_modes(SAN_FERNANDO, "rayleigh", periods_s).phase_km_s[0]
    uniform = np.abs(np.sinc(32 / (periods_s * c) * (c / speed_km_s - np.cos(np.pi / 4))))
    assert found == pytest.approx(uniform, abs=0.002)
    if speed_km_s >= 3:
        thesis = np.abs(np.sinc(30 / (periods_s * c) * (c / speed_km_s - np.cos(np.pi / 4))))
        assert found == pytest.approx(thesis, abs=0.01)


def test_a_rising_thrust_fills_the_hole_of_its_hypocentre():
    # 20 km is an interface, and the expected values hold for half the moment on either side.
    chain = Chain(0, np.r_[19.9999, 20:1:-2], np.full(11, 45.0), 2.0 * np.r_[0, :10])
    found = over_point_source(chain, 90, (270, 3), [60, 50, 40, 20], 270)
    assert found == pytest.approx([1.65, 1.99, 3.41, 0.28], rel=0.03)
    periods_s = np.arange(25, 45, 0.25)
    pole_s = periods_s[over_point_source(chain, 90, (270, 3), periods_s, 270).argmax()]
    assert pole_s == pytest.approx(34, abs=1)


def test_the_published_rupture_has_its_times_and_amplitudes():
    assert THESIS.ranges_km / 2.95 == pytest.approx([0, 1.597, 3.782, 6.454], abs=0.001)
    found_cm_s = 100 * moving(THESIS, [60, 30, 20], [23, 194, 339]).amplitudes(PUBLISHED)[:, 0]
    expected = [[1.53, 1.73, 3.14], [1.52, 1.69, 1.10], [0.736, 1.01, 2.11]]
    np.testing.assert_allclose(found_cm_s, expected, rtol=0.02)


def test_slopes_are_the_derivatives_of_the_amplitudes():
    source = moving(THESIS, [16, 30, 60], [23, 96, 194])
    for step, slope in zip(np.diag(1e-6 * PUBLISHED), source.slopes(PUBLISHED), strict=True):
        change = source.amplitudes(PUBLISHED + step) - source.amplitudes(PUBLISHED - step)
        np.testing.assert_allclose(slope, change / (2 * step.sum()), rtol=1e-5)
