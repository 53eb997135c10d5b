from dataclasses import replace

import numpy as np
import pytest
from surface_cases import PAPERS, figure_names, paper_job, run

from seishpc.earth.perturbation import Scenario
from seishpc.errors import InputError
from seishpc.job.context import Context
from seishpc.job.job_file import validate_job
from seishpc.methods.surface_waves.moving_source import pack
from seishpc.methods.surface_waves.rupture import invert_rupture, moving_source

from support import assert_same_numbers, run_process

NAME = "alewine1974-san-fernando-rupture"
TRUTH = pack(1e19 * np.array([0.62, 0.2, 0.51, 0.39]), np.array([66, 78, 82, 70]), 191, 2.95)
DATA_ONLY = dict.fromkeys(
    ("epicentre_km", "velocity_fraction", "vp_vs_fraction", "thickness_fraction", "q_fraction"), 0
)


def noise_free(**changes):
    keys = paper_job(NAME)
    keys["data"]["synthetic"]["noise_fraction"] = 0
    keys["data"]["relative_error"] = 0.05
    return keys | changes


@pytest.fixture(scope="module")
def exact(tmp_path_factory):
    draws = {"draws": 200, "resample_stations": False, **DATA_ONLY}
    return run(noise_free(monte_carlo=draws), tmp_path_factory.mktemp("rupture"))


def test_the_published_rupture_is_recovered_from_noisy_synthetics(tmp_path):
    result = run(paper_job(NAME), tmp_path)
    errors = result.group("errors")
    assert (np.abs(errors["value"] - TRUTH) < errors["half_width"]).all()
    assert result.best["moment_nm"] == pytest.approx(1.72e19, rel=0.02)
    low, high = result.intervals["direction_from_strike_deg"]
    assert low < 99 < high
    assert any("synthetic" in note for note in result.notes)
    assert figure_names(result) == ["rupture", "stations", "ellipses", "coupling"]


def test_noise_free_data_give_the_truth_in_few_iterations(exact):
    np.testing.assert_allclose(exact["errors/value"], TRUTH, rtol=1e-4)
    assert exact["summary/iterations"] <= 15


def test_the_inversion_is_a_function_of_its_problem():
    problem = validate_job(noise_free(), "job").plan(Context("job", PAPERS)).problem
    solution = invert_rupture(problem)
    np.testing.assert_allclose(solution.predicted_m_hz, problem.data.corrected_m_hz, rtol=1e-3)
    low, high = solution.intervals()["rupture_speed_km_s"]
    assert low < 2.95 < high < low + 0.14 and not list(solution.warnings())
    assert "not converged" in next(invert_rupture(replace(problem, iterations=1)).warnings())


def test_the_inversion_converges_from_many_starts():
    problem = validate_job(noise_free(), "job").plan(Context("job", PAPERS)).problem
    low, high = (
        pack(np.full(4, m), np.full(4, r), a, v)
        for m, r, a, v in ((2e18, 55, 170, 2.5), (7e18, 95, 210, 3.5))
    )
    for start in np.random.default_rng(1).uniform(low, high, (22, 10)):
        fit = replace(problem, start=start, iterations=40).solve(Scenario())
        np.testing.assert_allclose(fit.parameters, TRUTH, rtol=0.01)


def test_formal_errors_and_their_coupling(exact):
    errors = exact.group("errors")
    expected = pack(1e19 * np.array([0.042, 0.072, 0.042, 0.021]), [2.4, 16.5, 6.9, 3.5], 2.8, 0.07)
    np.testing.assert_allclose(errors["half_width"], expected, rtol=0.05)
    assert errors["correlation"][0, 1:4] == pytest.approx([-0.97, 0.91, -0.72], abs=0.02)
    assert errors["coupling"][0, 1] == pytest.approx(np.sqrt(1 - 0.97**2), abs=0.04)
    draws = exact.group("monte_carlo/draws")
    scatter = [1.96 * draws[name].std() for name in errors["parameter"]]
    np.testing.assert_allclose(scatter, errors["half_width"], rtol=0.2)


def test_holding_all_else_gives_the_narrower_error(tmp_path, exact):
    keys = noise_free(fixed=["moments", "rakes", "azimuth"])
    keys["rupture"] = {key: keys["data"]["synthetic"][key] for key in keys["rupture"]}
    result = run(keys, tmp_path)
    assert list(result.intervals) == ["rupture_speed_km_s"]
    assert result["errors/half_width"][0] == pytest.approx(exact["errors/half_width_alone"][-1])


def test_data_importance(tmp_path, exact):
    assert exact["spectra/importance"].sum() == pytest.approx(10, abs=1e-8)
    shares = dict(
        zip(*(exact[f"summary/importance/{n}"] for n in ("station", "share")), strict=True)
    )
    assert max(shares, key=shares.get) == "SJG"
    assert (shares["SJG"], shares["COL"] + shares["KTG"]) == pytest.approx(
        (0.129, 0.079), abs=0.005
    )
    damped = run(noise_free(trade_off_deg=60), tmp_path)
    assert damped["spectra/importance"].sum() < 9.5
    assert (damped["errors/half_width"] < exact["errors/half_width"]).all()
    assert damped["errors/resolution"].min() < 0.9


def test_importance_is_the_diagonal_of_an_idempotent_matrix(exact):
    problem = validate_job(noise_free(), "job").plan(Context("job", PAPERS)).problem
    source = moving_source(problem.data.network, problem.chain, Scenario())
    slopes = (source.slopes(TRUTH) / source.amplitudes(TRUTH)).reshape(10, -1).T * problem.scales
    information = slopes @ np.linalg.solve(slopes.T @ slopes, slopes.T)
    np.testing.assert_allclose(information @ information, information, atol=1e-8)
    np.testing.assert_allclose(np.diag(information), exact["spectra/importance"].ravel(), atol=1e-6)


def test_a_front_that_goes_nowhere_has_no_direction(tmp_path):
    keys = noise_free()
    for source in (*keys["rupture"]["source"], *keys["data"]["synthetic"]["source"]):
        source["offset_km"] = 0
    result = run(keys, tmp_path)
    assert np.isnan(result.best["rupture_azimuth_deg"])
    assert "rupture_azimuth_deg" not in result.intervals
    assert "The data do not resolve rupture_azimuth_deg." in result.warnings
    assert result.best["rupture_speed_km_s"] == pytest.approx(2.95, rel=1e-3)


def test_too_few_data_are_refused(tmp_path):
    keys = noise_free()
    keys["data"]["stations"] = "COL"
    with pytest.raises(InputError, match="10 amplitudes cannot fix 10 parameters"):
        run(keys, tmp_path)


def test_two_ranks_draw_the_same_earths(tmp_path):
    job, setting = PAPERS / f"{NAME}.toml", "monte_carlo.draws=6"
    done = run_process("seishpc", "run", job, "--set", setting, "-o", tmp_path / "two", ranks=2)
    assert done.returncode == 0, done.stderr
    serial = run({**paper_job(NAME), "monte_carlo": {"draws": 6}}, tmp_path)
    spreads = (serial[f"monte_carlo/{group}/moment_nm"].std() for group in ("draws", "data_only"))
    assert next(spreads) > 2 * next(spreads)
    serial.close()
    assert_same_numbers(serial.path, tmp_path / "two")
