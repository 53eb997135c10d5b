import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import seishpc
from seishpc.earth.geodesy import EARTH_RADIUS_KM
from seishpc.earth.layered import LayeredModel
from seishpc.earth.layering import as_nodes, cut_into_layers
from seishpc.errors import InputError
from seishpc.greens.engine import Paths, TraceRequest
from seishpc.greens.fk.seismograms import FkEngine
from seishpc.greens.fk.spectra import FkProblem, Geometry, block_spectra, fk_spectra, static_greens
from seishpc.greens.functions import force_weights, tensor_weights
from seishpc.signal.damped import ComplexFrequencies
from seishpc.source.tensor import as_matrix
from seishpc.tasks import SERIAL

from support import reference_layers, reference_model, reference_table, relative_error

TENSOR = np.array([1.2, -0.9, 0.3, 0.7, -0.5, 0.8])
FORCE = np.array([0.6, -0.3, 0.9])
VP_M_S, VS_M_S, DENSITY_KG_M3 = 3500 * np.sqrt(3), 3500.0, 2700.0
RIGIDITY_PA = DENSITY_KG_M3 * VS_M_S**2
UNIFORM = LayeredModel(0, VP_M_S / 1e3, VS_M_S / 1e3, DENSITY_KG_M3 / 1e3)
WATER = [3, 1.5, 0, 1.03, 1e9, 1e9]
CRUST = [*reference_layers()[:3], [0, 7.8, 4.5, 3.3, 1000, 500]]


def model_of(layers):
    return LayeredModel(*np.transpose(layers))


def smooth_traces(model, paths, dt_s, samples, sigma_s, step=True, tolerance=1e-3):
    """For a Gaussian pulse five of its widths after the origin, or for its integral."""

    def source(omega):
        pulse = np.exp(-0.5 * (omega * sigma_s) ** 2 - 5j * omega * sigma_s)
        return pulse / (1j * omega) if step else pulse

    request = TraceRequest(paths, dt_s, samples, np.zeros(len(paths.distances_km)), source)
    return FkEngine(model, tolerance).traces(request, SERIAL)


def motions(functions, azimuth_deg):
    """Z, R and T for TENSOR and for FORCE."""
    return (
        TENSOR @ tensor_weights(azimuth_deg) @ functions[:10],
        FORCE @ force_weights(azimuth_deg) @ functions[10:],
    )


def few_spectra(model, depths_km, distances_km, receiver_km=None):
    places = np.array(depths_km, float), np.array(distances_km, float)
    geometry, last_s = Geometry(model, *places, receiver_km, True), np.full(len(distances_km), 30.0)
    return fk_spectra(FkProblem(geometry, ComplexFrequencies(40.0, 24, 0.25), last_s, 1e-4))


def stokes(offset_m, time_s, sigma_s):
    """Displacement (i, j, time) for a smooth step of force: Aki and Richards, equation 4.23."""
    range_m = np.linalg.norm(offset_m)
    pairs, unit = np.outer(offset_m, offset_m)[..., None] / range_m**2, np.eye(3)[..., None]

    def step(lag_s):
        return special.ndtr((time_s - lag_s) / sigma_s - 5)

    nodes, weights = np.polynomial.legendre.leggauss(200)
    p_s, s_s = range_m / VP_M_S, range_m / VS_M_S
    lags_s = p_s + (s_s - p_s) * (nodes + 1) / 2
    near = (s_s - p_s) / 2 * (weights * lags_s) @ step(lags_s[:, None]) / range_m**2
    far = pairs * step(p_s) / VP_M_S**2 - (pairs - unit) * step(s_s) / VS_M_S**2
    return ((3 * pairs - unit) * near + far) / (4 * np.pi * DENSITY_KG_M3 * range_m)


def full_space(offset_m, time_s, sigma_s):
    """North, east and down for TENSOR and for FORCE."""
    slopes = [
        stokes(offset_m - step_m, time_s, sigma_s) - stokes(offset_m + step_m, time_s, sigma_s)
        for step_m in 0.5 * np.eye(3)
    ]
    return (
        np.einsum("kijt,jk->it", slopes, as_matrix(TENSOR)),
        np.einsum("ijt,j->it", stokes(offset_m, time_s, sigma_s), FORCE),
    )


@pytest.mark.parametrize(("below_km", "distance_km"), [(-4, 3), (4, 3), (0, 5), (-5, 0), (5, 0)])
def test_full_space_matches_the_closed_form(below_km, distance_km):
    paths = Paths(100.0, np.array([float(distance_km)]), 100.0 + below_km, True)
    (functions,) = smooth_traces(UNIFORM, paths, 0.04, 96, 0.1)
    cos, sin = np.cos(np.radians(70)), np.sin(np.radians(70))
    offset_m = 1e3 * np.array([distance_km * cos, distance_km * sin, below_km])
    to_zrt = np.array([[0, 0, -1], [cos, sin, 0], [-sin, cos, 0]])
    exact = full_space(offset_m, 0.04 * np.arange(96), 0.1)
    for found, expected in zip(motions(functions, 70.0), exact, strict=True):
        assert relative_error(found, to_zrt @ expected) < 1e-4


def test_a_flattened_uniform_sphere_sends_waves_along_the_chord():
    shells = cut_into_layers(as_nodes(UNIFORM, 2000), 2000, 1e-3, curved=True, dt_s=1.0)
    angle, radii_km = np.radians(6), EARTH_RADIUS_KM - np.array([1200.0, 1000.0])
    paths = Paths(1200.0, np.array([EARTH_RADIUS_KM * angle]), 1000.0, True)
    (functions,) = smooth_traces(shells, paths, 1.0, 215, 2.5)
    cos, sin = np.cos(angle), np.sin(angle)
    offset_m = 1e3 * np.array([radii_km[1] * sin, 0, radii_km[0] - radii_km[1] * cos])
    to_zrt = np.array([[sin, 0, -cos], [cos, 0, sin], [0, 1, 0]])
    exact = full_space(offset_m, np.arange(215.0), 2.5)
    # Flattening holds for short waves, so velocities are compared and not the static offsets.
    for found, expected in zip(motions(functions, 0.0), exact, strict=True):
        assert relative_error(np.diff(found), to_zrt @ np.diff(expected)) < 0.04


def test_lambs_problem_matches_the_closed_form():
    """A vertical force on the surface, for Poisson's ratio 1/4 (Pekeris 1955)."""
    range_m, sigma_s, time_s = 5e3, 0.05, 0.02 * np.arange(160)
    paths = Paths(0.0, np.array([range_m / 1e3]), None, True)
    up_m = smooth_traces(UNIFORM, paths, 0.02, 160, sigma_s)[0, 10]
    root3, s_s = np.sqrt(3), range_m / VS_M_S
    rayleigh = np.sqrt(3 + root3) / 2
    nodes, weights = np.polynomial.legendre.leggauss(200)
    shape = 12 * special.ndtr((time_s - rayleigh * s_s) / sigma_s - 5)
    for first, last in ((1 / root3, 1), (1, rayleigh)):
        # With tau = rayleigh sin(angle), the Rayleigh pole is no longer singular.
        low, high = np.arcsin([first / rayleigh, last / rayleigh])
        angle = low + (high - low) * (nodes + 1) / 2
        tau, slope = rayleigh * np.sin(angle), rayleigh * np.cos(angle)
        form = 6 - np.sqrt(3 * root3 + 5) / slope
        if last == 1:
            form += np.sqrt((3 * root3 - 5) / (tau**2 + (root3 - 3) / 4))
            form -= np.sqrt(3 / (tau**2 - 0.25))
        else:
            form *= 2
        late = (time_s[:, None] - tau * s_s) / sigma_s - 5
        pulse = np.exp(-(late**2) / 2) * s_s / (sigma_s * np.sqrt(2 * np.pi))
        shape += pulse @ (form * slope * weights) * (high - low) / 2
    assert relative_error(-up_m, shape / (32 * np.pi * RIGIDITY_PA * range_m)) < 1e-4


@pytest.mark.parametrize("depth_km", [0.0, 0.01])
def test_a_shallow_explosion_settles_at_mogis_offset_without_a_tail(depth_km):
    paths = Paths(depth_km, np.array([0.2]))
    traces = smooth_traces(UNIFORM, paths, 0.01, 400, 0.025)[0, 8:]
    offset_m = np.array([1e3 * depth_km, 200.0])
    volume_m3 = 1 / (DENSITY_KG_M3 * VP_M_S**2)
    mogi_m = 0.75 * volume_m3 / np.pi * offset_m / np.linalg.norm(offset_m) ** 3
    assert np.abs(traces[:, 250:].T - mogi_m).max() < 1e-3 * mogi_m[1]
    static_m = static_greens(FkEngine(UNIFORM).geometry(paths))[0, 0, 8:]
    assert relative_error(static_m, mogi_m) < 1e-6


@pytest.mark.kernel
def test_static_displacement_matches_pyprop8():
    rows = reference_table("static_layered.csv").reshape(3, -1)
    places_km = rows["source_depth_km"][:, 0].astype(float), rows["distance_km"][0].astype(float)
    functions = static_greens(Geometry(reference_model(), *places_km))
    found = functions @ (1e15 * TENSOR @ tensor_weights(37.0)).T
    expected = np.stack([rows["uz_m"], rows["ur_m"], rows["ut_m"]], axis=-1)
    assert (
        np.linalg.norm(found - expected, axis=-1) < 1e-4 * np.linalg.norm(expected, axis=-1)
    ).all()


# benchmarks/peers/pygrt_cases.py holds the settings that made these.
PYGRT = reference_table("fk_pygrt.csv").reshape(-1, 2, 15)


@pytest.mark.parametrize("rows", PYGRT, ids=PYGRT["case"][:, 0, 0])
def test_water_burial_forces_and_a_shallow_source_match_pygrt(rows):
    case = rows[0, 0]
    receiver_km = None if case["case"] == "sea floor" else case["receiver_depth_km"]
    paths = Paths(case["depth_km"], rows["distance_km"][:, 0], receiver_km, True)
    model = model_of([WATER] * case["water"] + CRUST)
    found = smooth_traces(model, paths, 0.25, 192, 1.0, step=False)[..., ::4]
    expected = np.array([[row[6:] for row in block] for block in rows.tolist()])
    for ours, theirs in zip(found, expected, strict=True):
        for functions in (slice(10), slice(10, 15)):
            assert relative_error(ours[functions], theirs[functions]) < 1e-3


@settings(max_examples=15)
@given(st.floats(3, 45), st.floats(3, 45), st.floats(1, 60))
def test_source_and_receiver_can_change_places(first_km, second_km, distance_km):
    model = model_of([WATER, *CRUST])
    there = few_spectra(model, [first_km], [distance_km], second_km)[0, 0, 10:]
    back = few_spectra(model, [second_km], [distance_km], first_km)[0, 0, 10:]
    # RVF and ZHF change places. Their signs stay: R turns round, but Z is up and the force down.
    assert relative_error(back[[0, 2, 1, 3, 4]], there) < 1e-4


@settings(max_examples=10)
@given(st.integers(0, 2), st.floats(0.05, 0.95), st.floats(0, 40))
def test_splitting_a_layer_changes_nothing(layer, share, receiver_km):
    split = [list(row) for row in [*CRUST[: layer + 1], *CRUST[layer:]]]
    split[layer][0] *= share
    split[layer + 1][0] *= 1 - share
    places = [0, 5.5, 10, 35], [4, 30], receiver_km
    expected = few_spectra(model_of(CRUST), *places)
    found = few_spectra(model_of(split), *places)
    assert relative_error(found[:, :, :10], expected[:, :, :10]) < 1e-6


def test_each_depth_of_one_pass_equals_that_depth_alone():
    model, depths_km = model_of(CRUST), [0, 2, 4, 6, 7, 16, 18, 20, 50]
    together = few_spectra(model, depths_km, [5, 40], 7.0)
    for depth_km, found in zip(depths_km, together, strict=True):
        alone = few_spectra(model, [depth_km], [5, 40], 7.0)[0]
        assert relative_error(found[:, :10], alone[:, :10]) < 1e-5


@pytest.mark.parametrize("receiver_km", [None, 5.5, 20.0])
def test_a_source_on_an_interface_lies_below_it(receiver_km):
    above, on, below = few_spectra(model_of(CRUST), [5.4999, 5.5, 5.5001], [20], receiver_km)
    assert relative_error(on[:, :10], below[:, :10]) < 1e-3
    assert relative_error(on[:, :10], above[:, :10]) > 0.05


def test_distance_zero_is_the_limit_of_small_distances():
    at_zero, at_one_metre = few_spectra(model_of(CRUST), [10], [0, 0.001])[0]
    assert relative_error(at_zero[:10], at_one_metre[:10]) < 1e-3


def test_two_hundred_layers_at_ten_hertz_equal_the_five_that_they_split():
    layers = np.array(reference_layers())
    thin = np.repeat(layers, [50, 50, 50, 49, 1], axis=0)
    thin[:, 0] /= np.repeat([50, 50, 50, 49, 1], [50, 50, 50, 49, 1])
    found = []
    for model in (model_of(layers), model_of(thin)):
        geometry = Geometry(model, np.array([10.0]), np.array([300.0]))
        problem = FkProblem(geometry, ComplexFrequencies(100.0, 1002, 0.1), np.array([110.0]))
        found.append(block_spectra(problem, (slice(None), slice(1000, 1002))))
    assert relative_error(found[1], found[0]) < 1e-6


def test_lower_q_gives_a_smaller_peak():
    peaks = [
        np.abs(seishpc.fk_greens([[0, 6, 3.5, 2.7, 2 * q, q]], 10, 100, 0.25, 160)).max()
        for q in (50, 500)
    ]
    assert peaks[0] < 0.7 * peaks[1]


def test_waves_after_the_window_do_not_wrap_into_it():
    short, long = (seishpc.fk_greens(CRUST, 2, 300, 1, samples) for samples in (64, 256))
    assert np.abs(long[..., 64:]).max() > 10 * np.abs(long[..., :64]).max()
    assert relative_error(short, long[..., :64]) < 1e-3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([WATER, *CRUST], 1, 10), "source at 1 km is above the solid earth"),
        ((CRUST, 0, 0), "coincide"),
        ((CRUST, 5, 100_000), "not m"),
        ((CRUST, np.nan, 10), "list of numbers"),
        (([[0, 6, 3.5]], 5, 10), "Give rows of"),
    ],
)
def test_impossible_places_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        seishpc.fk_greens(*arguments, 1, 64)


MUD = [[0.4, 1.6, 0.2, 1.8, 100, 30], [0, 4.5, 2.5, 2.5, 400, 200]]


def test_a_trace_that_ends_before_s_has_crossed_the_mud_agrees_with_pygrt():
    """pygrt-kit 0.18.0 with zeta = 3, extrapolated to a zero step in wavenumber."""
    rows = reference_table("fk_soft_layer.csv").reshape(3, -1)

    def source(omega):
        return np.exp(-0.5 * (0.008 * omega) ** 2 - 0.048j * omega) / (1j * omega)

    request = TraceRequest(Paths(0.6, rows["distance_km"][:, 0]), 0.004, 256, np.zeros(3), source)
    found = 1e15 * TENSOR @ tensor_weights(37) @ FkEngine(model_of(MUD)).traces(request, SERIAL)
    for motion, row in zip(found, rows, strict=True):
        assert relative_error(motion, [row["z_m"], row["r_m"], row["t_m"]]) < 1e-3


@pytest.mark.parametrize(
    ("layers", "depth_km", "receiver_km"),
    [
        (MUD, 0.05, None),
        (MUD, 0.1, 0.5),
        ([[0.4, 1.5, 0.027, 1.8, 200, 50], MUD[1]], 0.065, None),
        ([[0.1, 1.5, 0, 1.03, 1e9, 1e9], *MUD], 0.7, None),
        ([[0.1, 3.8, 1.9, 0.92, 500, 300], [0.3, 1.5, 0.05, 1, 500, 50], MUD[1]], 0.5, None),
    ],
)
def test_over_soft_layers_a_short_trace_is_the_start_of_a_long_one(layers, depth_km, receiver_km):
    paths = Paths(depth_km, np.array([0.1, 0.8]), receiver_km, forces=True)
    short = smooth_traces(model_of(layers), paths, 0.01, 100, 0.02)
    long = smooth_traces(model_of(layers), paths, 0.01, 400, 0.02, tolerance=1e-5)
    for found, expected in zip(short, long[..., :100], strict=True):
        for functions in (slice(10), slice(10, 15)):
            assert relative_error(found[functions], expected[functions]) < 1e-3
