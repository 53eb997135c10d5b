"""Wrong answers that fit well must not be graded A or B."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seishpc
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation, Scenario
from seishpc.inverse.monte_carlo import Realization, Uncertainties, fit_odds
from seishpc.inverse.quality import Check, Quality
from seishpc.search.misfit import Misfit
from seishpc.source import tensor

import synthetic_network as network

BAND = {"phase": "full", "band_hz": [0.04, 0.1]}
EXPLOSION_NM = tensor.moment_from_mw(4.2) * tensor.lune_tensor(30, 80, 10, 0, 70)


def search(tmp_path, tensor_nm=network.TENSOR_NM, depth_km=9.0, late_s=0, gain=1, **keys):
    """Of six stations in an earth that is 3% slower than the job's."""
    model = LayeredModel(*(np.array(network.LAYERS) * [1, 0.97, 0.97, 1, 1, 1]).T)
    paths = network.DISTANCES_KM[:6], network.AZIMUTHS_DEG[:6]
    motion = gain * network.velocity_m_s(model, depth_km, tensor_nm, *paths, 1.0)
    motion += 0.01 * motion.std() * np.random.default_rng(0).standard_normal(motion.shape)
    traces = network.stream(motion, paths[1], paths[0], 1.0)
    for trace in traces:
        trace.stats.starttime += late_s
    job = network.search_job(files=traces, window=keys.get("window", [BAND]))
    job["grid"] |= {"depth_km": [1, 5, 9, 13]} | keys.get("grid", {})
    job["event"] |= keys.get("event", {})
    return seishpc.run(job, tmp_path / "result.h5", quiet=True, overwrite=True)


def grades(result):
    return dict(zip(result["quality/checks/check"], result["quality/checks/grade"], strict=True))


def test_a_wrong_unit_shows_against_the_catalogue_and_nothing_else_is_doubted(tmp_path):
    found = grades(search(tmp_path, gain=100, event={"magnitude": network.MW}))
    assert found.pop("from_catalogue_magnitude") == "C"
    assert set(found.values()) == {"A"}


def test_an_origin_time_that_is_half_a_cycle_off_is_not_trusted(tmp_path):
    result = search(tmp_path, late_s=7)
    assert network.kagan_to(result, network.PLANE_DEG) > 45
    assert grades(result)["half_cycle_skip"] in "CD"


def test_a_depth_grid_that_misses_the_source_is_not_trusted(tmp_path):
    result = search(tmp_path, depth_km=18.0)
    assert grades(result)["depth_edge_km"] == "C"
    assert any("grid.depth_km" in reason for reason in result["quality/reasons/message"])


def test_an_explosion_keeps_its_sign_and_is_not_passed_as_a_double_couple(tmp_path):
    result = search(tmp_path, EXPLOSION_NM, 1.0, grid={"source": "full", "step_deg": 30})
    assert result.best["lune_latitude_deg"] > 40
    assert result.intervals["lune_latitude_deg"][1] > 60
    assert result["summary/non_double_couple"] == "significant"
    result.close()
    assert grades(search(tmp_path, EXPLOSION_NM, 1.0))["volume_change"] == "C"


def test_the_depth_interval_reaches_above_a_grid_that_starts_near_the_ground(tmp_path):
    result = search(tmp_path, depth_km=0.4)
    assert result.best["depth_km"] == 1
    assert 0 <= result.intervals["depth_km"][0] < 0.4


def test_a_default_body_window_ends_before_the_filtered_s_wave(tmp_path):
    result = search(tmp_path, window=[BAND, {"phase": "body", "band_hz": [0.05, 0.2]}])
    body = result.group("data/1/windows/body")
    ends_s = body["start_s"] + body["time_s"][np.isfinite(body["data"]).sum(axis=1) - 1]
    straight_s_s = np.hypot(network.DISTANCES_KM[:6], 9).repeat(2) / network.LAYERS[0][2]
    assert (ends_s < straight_s_s + 5 + 2).all()
    assert np.ptp(ends_s - body["start_s"]) > 5  # far windows keep their five periods


def test_an_earthquake_has_no_significant_isotropic_part(tmp_path):
    result = search(tmp_path, grid={"source": "full", "step_deg": 30})
    assert result["summary/isotropic"] == result["summary/non_double_couple"] == "not significant"


@given(st.floats(0, 50), st.floats(0, 1), st.floats(0.1, 10))
def test_the_moment_is_lowered_neither_by_a_wrong_shape_nor_raised_by_noise(turn_deg, noise, size):
    signal, other, hum = np.eye(3)
    synthetic = np.cos(np.radians(turn_deg)) * signal + np.sin(np.radians(turn_deg)) * other
    data = size * (signal + noise * hum)
    sums = data @ data, data @ synthetic, synthetic @ synthetic
    misfit = Misfit(*np.reshape(sums, (3, 1, 1)), signal=np.array([[size**2]]))
    assert misfit.best_moment_nm() == pytest.approx(size * np.cos(np.radians(turn_deg)))
    assert misfit.unshrunk().best_moment_nm() == pytest.approx(size)


@given(st.lists(st.floats(0, 4) | st.just(np.nan), min_size=1))
def test_the_worst_check_gives_the_grade_and_the_first_reason(values):
    quality = Quality.of(Check.at_most("x", value, (1, 2, 3), repr(value)) for value in values)
    worst = np.nan_to_num(values, nan=4).max()
    assert quality.grade == "ABCD"[max(int(np.ceil(worst)) - 1, 0)]
    assert len(quality.reasons) == sum(not value <= 1 for value in values)


def test_paths_share_the_stated_error_and_add_their_own():
    model, logs = LayeredModel(0, 6, 3.5, 2.7, 500, 250), []
    for seed in range(600):
        paths = Scenario(perturbation=Perturbation(seed, 0.03, path_share=0.5)).by_path(7)
        assert sorted(np.concatenate([stations for _, stations in paths])) == list(range(7))
        logs.append([np.log(earth.perturb(model).vs_km_s[0] / 3.5) for earth, _ in paths])
    assert np.std(logs, axis=0) == pytest.approx(0.03 * 1.5**0.5, rel=0.1)
    assert np.corrcoef(np.transpose(logs))[0, 1:] == pytest.approx(2 / 3, abs=0.1)


def test_an_earth_that_fits_badly_is_seldom_accepted():
    draws = [Realization(Uncertainties(1), index) for index in range(400)]
    assert all(draw.accepts(fit_odds(0.9, 1.0)) for draw in draws)
    assert np.mean([draw.accepts(fit_odds(2.0, 1.0)) for draw in draws]) == pytest.approx(
        1 / 8, 0.3
    )
