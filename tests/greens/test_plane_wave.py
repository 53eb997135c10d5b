import haskell
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.greens.plane_wave import receiver_response, source_response, vertical_time_s
from seishpc.greens.teleseismic.ray_sum import bounce_offset_km, radiation, ray_sum
from seishpc.greens.teleseismic.response import source_weights
from seishpc.io.model import read_layered_model
from seishpc.source.tensor import as_matrix, double_couple

from support import JOBS, REFERENCE, reference_model, relative_error

OMEGA = np.linspace(0, 8, 21)
CASES = [("P", 0.04), ("P", 0.06), ("P", 0.08), ("SV", 0.08), ("SV", 0.1), ("SV", 0.12)]
WAVES = [("P", 0.06), ("SV", 0.1), ("SH", 0.12)]
KOYNA_ROCK = LayeredModel(0, 5.7, 3.5, 2.6)
CRUST = LayeredModel([40, 0], [6, 8.1], [3.5, 4.7], [2.6, 3.2])
SEA = LayeredModel([3, 0], [1.5, 6.5], [0, 3.7], [1.03, 2.9])


def thesis_model(name):
    return read_layered_model(JOBS / "papers" / "langston1976" / name)


def thesis_table(name):
    return np.genfromtxt(REFERENCE / name, delimiter=",", names=True, dtype=None, skip_header=1)


@pytest.mark.kernel
def test_receiver_spectra_match_the_reference():
    rows = np.loadtxt(REFERENCE / "plane_wave_spectra.csv", delimiter=",", skiprows=1)
    for (wave, p), expected in zip(CASES, np.split(rows[:, 1:], 6, axis=1), strict=True):
        found = receiver_response(reference_model(), wave, p, 2 * np.pi * rows[:, 0], aligned=False)
        assert relative_error(found[:2], expected.copy().view(complex).T) < 1e-8


@pytest.mark.kernel
@pytest.mark.parametrize(("wave", "p"), [*WAVES, ("SV", 0.14)])
def test_kernel_equals_haskells_matrices(wave, p):
    model, depths_km, omega = reference_model(), np.array([0, 1, 2, 5.5, 20, 90.0]), OMEGA / 4
    expected = haskell.source(model, wave, p, depths_km, omega)
    assert relative_error(source_response(model, wave, p, depths_km, omega)[:, 0], expected) < 1e-10
    single = source_response(model, wave, p, depths_km, omega, dtype=np.complex64)
    assert relative_error(single[:, 0], expected) < 1e-6
    found = receiver_response(model, wave, p, omega, aligned=False)
    assert relative_error(found, haskell.receiver(model, wave, p, omega)) < 1e-10


def test_haskells_matrices_form_a_group():
    first, second, both = (haskell.layer_matrix(6, 3.5, 2.7, d, 0.07, OMEGA) for d in (3, 4, 7))
    signs = (-1) ** np.add.outer(range(4), range(4))
    np.testing.assert_allclose(np.linalg.det(first), 1)
    np.testing.assert_allclose(first @ second, both, atol=1e-9)
    np.testing.assert_allclose(np.linalg.inv(first), signs * first[:, ::-1, ::-1].mT, atol=1e-9)


@pytest.mark.parametrize(("wave", "p"), WAVES)
@pytest.mark.parametrize(("model", "depth_km"), [(CRUST, 12), (CRUST, 40), (CRUST, 63), (SEA, 12)])
def test_propagator_equals_the_full_ray_sum(wave, p, model, depth_km):
    rays = ray_sum(model, wave, p, depth_km, smallest=2e-9)
    whole = source_response(model, wave, p, np.array([depth_km]), OMEGA)[0, 0]
    assert relative_error(rays.spectra(OMEGA), whole) < 1e-6


def test_rays_carry_their_usual_names():
    assert ray_sum(KOYNA_ROCK, "P", 0.06, 10).names == ["P", "pP", "sP"]
    assert ray_sum(KOYNA_ROCK, "SV", 0.1, 10).names == ["S", "pS", "sS"]
    assert {"pP", "pwP", "pwwP", "swP"} <= set(ray_sum(SEA, "P", 0.06, 12, latest_s=20).names)


@given(st.integers(0, 999), st.floats(0.01, 0.12), st.floats(0, 360))
def test_direct_waves_have_the_radiation_of_aki_and_richards(seed, p, azimuth_deg):
    tensor, turn = np.random.default_rng(seed).normal(size=6), np.radians(azimuth_deg)
    out, across, down = np.array(
        [[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]]
    )
    for wave, velocity in (("P", 5.7), ("SV", 3.5), ("SH", 3.5)):
        sine, cosine = p * velocity, np.sqrt(1 - (p * velocity) ** 2)
        ray = sine * out + cosine * down
        motion = {"P": ray, "SV": sine * down - cosine * out, "SH": across}[wave]
        direct = ray_sum(KOYNA_ROCK, wave, p, 10, smallest=1e-9).amplitudes[0]
        found = tensor @ source_weights(wave, azimuth_deg) @ direct
        assert found == pytest.approx(ray @ as_matrix(tensor) @ motion / velocity, abs=1e-12)


def test_radiation_tables_of_koyna():
    cells, tensor = thesis_table("langston1976_radiation.csv"), double_couple(0, 67, -29.2)
    agree = 0
    for wave, direction, azimuth_deg, p, printed, last_digit in cells.tolist():
        potentials = radiation(wave, 5.7, 3.5, p, 1 if direction == "down" else -1)
        agree += (
            abs(tensor @ source_weights(wave, azimuth_deg) @ potentials - printed) <= last_digit
        )
    assert agree / len(cells) >= 0.93


def test_free_surface_has_the_receiver_functions_of_table_1_1():
    for vp, vs, _, p_p, p_s, *printed in thesis_table("langston1976_free_surface.csv").tolist():
        rock = LayeredModel(0, vp, vs, 2.7)
        p_wave, sv, sh = (
            receiver_response(rock, wave, p, 1.0)[:, 0]
            for wave, p in (("P", p_p), ("SV", p_s), ("SH", p_s))
        )
        found = [*(-p_wave[:2] / vp), *(sv[:2] / vs), sh[2] * p_s]
        np.testing.assert_allclose(found, printed, atol=0.0015)


@pytest.mark.parametrize("p", [0.05, 0.06])
def test_surface_reflections_at_koyna(p):
    _, p_p, s_p = ray_sum(KOYNA_ROCK, "P", p, 5).amplitudes[:, 2] / -5.7
    assert p_p / radiation("P", 5.7, 3.5, p, -1)[2] == pytest.approx(-0.8, abs=0.1)
    assert s_p / radiation("SV", 5.7, 3.5, p, -1)[2] == pytest.approx(-0.4, abs=0.1)


def test_reflections_above_the_puget_sound_earthquake():
    rays = ray_sum(thesis_model("ps-9.csv"), "P", 0.06, 63, latest_s=27, smallest=0.03)
    delays_s = dict(zip(rays.names, rays.delays_s, strict=True))
    assert [delays_s[name] for name in ("p^55.7P", "pP", "sP")] == pytest.approx(
        [1.60, 17.73, 26.56], abs=0.02
    )
    assert rays.amplitudes[1, 3] / rays.amplitudes[0, 3] == pytest.approx(-0.163, abs=0.001)
    assert bounce_offset_km(KOYNA_ROCK, "P", 0.5 / 5.7, 10) == pytest.approx(10 / np.sqrt(3))


def test_conversions_under_corvallis():
    model = thesis_model("corvallis.csv")
    (p_6, s_6), (p_10, s_10) = (
        [vertical_time_s(model, wave, p, 44.9) for wave in "PS"] for p in (0.06, 0.1)
    )
    assert [s_6 - p_6, 2 * p_6, s_10 - p_10] == pytest.approx([6.38, 12.41, 7.03], abs=0.02)


@given(st.sampled_from(WAVES), st.floats(0.5, 39.5), st.floats(0, 70))
def test_splitting_a_layer_changes_nothing(case, cut_km, depth_km):
    split = LayeredModel([cut_km, 40 - cut_km, 0], [6, 6, 8.1], [3.5, 3.5, 4.7], [2.6, 2.6, 3.2])
    first, second = (source_response(m, *case, np.array([depth_km]), OMEGA) for m in (CRUST, split))
    assert relative_error(first, second) < 1e-9


def test_resonance_and_grazing_incidence_stay_finite():
    quarter_wave = 2 * np.pi * 3.5 / (4 * 40)
    response = receiver_response(CRUST, "SH", 0.0, quarter_wave)
    assert abs(response[2, 0]) == pytest.approx(2 * 3.2 * 4.7 / (2.6 * 3.5))
    on, beside = (receiver_response(CRUST, "SV", p, OMEGA) for p in (1 / 6, 1 / 6 + 1e-9))
    assert relative_error(on, beside) < 1e-4


def test_a_wave_that_cannot_travel_is_refused():
    with pytest.raises(InputError, match="no P wave with a slowness of 6 s/km"):
        receiver_response(CRUST, "P", 6, OMEGA)
