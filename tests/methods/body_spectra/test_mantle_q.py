from dataclasses import replace

import body_records as records
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seishpc
from seishpc.earth.perturbation import Scenario
from seishpc.earth.rays import trace_rays
from seishpc.errors import InputError
from seishpc.io.taup_model import named_model
from seishpc.methods.body_spectra.attenuation import AttenuationProblem, invert_ratios
from seishpc.methods.body_spectra.job.ratio_table import read_ratios
from seishpc.methods.body_spectra.q_profile import fit_q_profile
from seishpc.report.drawing import house_style
from seishpc.report.figures import captioned_figures

from support import JOBS, assert_same_numbers, run_process

TABLE = JOBS / "synthetic" / "mantle-q.csv"
TOPS_KM, TRUE_Q = np.array([0.0, 550, 1000, 2600]), np.array([110, 300, 1200, 150])
HEADER = "station,ratio,distance_deg,t_star_s"


@pytest.fixture(scope="module")
def exact():
    """Ratios from Gauss quadrature along the rays, and our times in each layer."""
    ratios = read_ratios(TABLE, {"t_star_s": "exact_s"}, pytest.fail)
    times_s = ratios.layer_times_s(named_model("ak135"), 550, TOPS_KM, Scenario())
    return ratios, times_s[0] + 2.25 * times_s[1]


def run_table(text, tmp_path, **keys):
    (tmp_path / "ratios.csv").write_text(text)
    job = {"kind": "attenuation", "depth_km": 550, "data": {"file": "ratios.csv"}}
    return seishpc.run(job | keys, tmp_path / "q.h5", input_dir=tmp_path, quiet=True)


def test_upper_mantle_q_of_teng(tmp_path):
    job = JOBS / "papers/teng1966-upper-mantle-q.toml"
    result = seishpc.run(job, tmp_path / "q.h5", quiet=True)
    each = [68.5, 129.0, 110.9, 105.7, 114.4, 85.7, 62.6, 187.4]
    assert result["ratios/q_above_source"] == pytest.approx(each, abs=0.1)
    assert result.best["mean_q"] == pytest.approx(108.0, abs=0.1)
    assert result.best["harmonic_mean_q"] == pytest.approx(96.9, abs=0.1)
    assert np.isnan(result.best["qp_layer_2"])
    assert "do not resolve Q in layer 2" in result.warnings[0]


def test_differences_of_t_star_agree_with_quadrature(exact):
    ratios, design_s = exact
    assert design_s @ (1 / TRUE_Q) == pytest.approx(ratios.t_star_s, abs=0.005)


@pytest.mark.parametrize(("errors_known", "noise"), [(True, 1), (True, 3), (False, 2)])
def test_intervals_hold_the_true_q_nine_times_in_ten(exact, errors_known, noise):
    (ratios, design_s), rng = exact, np.random.default_rng(1)
    root, inside = np.linalg.cholesky(ratios.covariance), []
    for _ in range(150):
        noisy_s = ratios.t_star_s + noise * root @ rng.standard_normal(len(ratios))
        low, high = fit_q_profile(design_s, noisy_s, ratios.covariance, errors_known).q_interval
        inside.append((low < TRUE_Q) & (high > TRUE_Q))
    assert np.mean(inside) == pytest.approx(0.9, abs=0.04)


@given(st.lists(st.floats(-5, 5), min_size=6, max_size=6))
def test_q_is_never_negative(t_star_s):
    times_s = np.random.default_rng(2).uniform(-100, 300, (6, 3))
    profile = fit_q_profile(times_s, np.array(t_star_s), 0.01 * np.eye(6), True)
    assert profile.inverse_q.min() >= 0
    assert not (profile.q_interval <= 0).any()


def test_q_from_synthetic_recordings(tmp_path):
    earth = named_model("ak135").with_q([0, 550], [100, 600], [100 / 2.25, 600 / 2.25])
    for number, distance_deg in enumerate(np.linspace(48, 80, 6)):
        p, pp, s = (
            1e-4 * records.pulse(rays.time_s[0], rays.t_star_s[0])
            for rays in (trace_rays(earth, phase, 550, distance_deg) for phase in ("P", "pP", "S"))
        )
        spectra = {"Z": p - 0.6 * pp, "T": 3 * s}
        records.write_station(tmp_path, f"S{number}", distance_deg, 50 * number, spectra)
    bare = {"layers": [[0, 8, 4.5, 3.3]]}
    data = {"files": "*.sac", "unit": "m", "ratios": ["P/P", "pP/P", "S/P"], "reference": "S1"}
    data |= {"crust": [{"model": bare}], "source_crust": bare}
    job = {"kind": "attenuation", "event": records.EVENT, "top_km": [0, 550], "data": data}
    job["monte_carlo"] = {"draws": 4}
    result = seishpc.run(job, tmp_path / "q.h5", input_dir=tmp_path, quiet=True)
    assert result["summary/layers/qp"] == pytest.approx([100, 600], rel=0.05)
    assert set(result["ratios/reference"][result["ratios/ratio"] == "P/P"]) == {"XX.S1..BH"}
    assert 0 < np.ptp(result.intervals["qp_layer_1"]) < 30
    with house_style():
        assert [captioned.name for captioned in captioned_figures(result)][:3] == [
            "attenuation",
            "stations",
            "ratios",
        ]


def test_one_ratio_gives_a_mean_q_but_no_errors_and_no_profile(tmp_path):
    result = run_table(f"{HEADER}\nA,pP/P,90,1.2", tmp_path)
    assert result.best["mean_q"] == pytest.approx(100, abs=2)
    assert np.isnan(result["summary/layers/qp"]).all()
    assert not result.intervals
    assert "too few" in result.warnings[0]


def test_ratios_without_attenuation_give_only_a_lower_bound(tmp_path):
    rows = [f"S{n},pP/P,{50 + 4 * n},{0.1 * (-1) ** n}" for n in range(10)]
    result = run_table("\n".join([HEADER, *rows]), tmp_path, top_km=[0])
    assert np.isnan(list(result.best.values())).all()
    assert result["summary/layers/qp_low"][0] > 1000
    assert any("only a lower bound" in warning for warning in result.warnings)
    with house_style():
        assert next(captioned_figures(result)).figure.axes


@pytest.mark.parametrize(
    ("row", "keys", "message"),
    [
        ("A,sP/P,60,1", {}, "line 2: the ratio is unknown"),
        ("A,P/P,60,1", {}, "line 2: reference_deg"),
        ("A,pP/P,5,1", {}, "no such wave arrives"),
        ("A,pP/P,60,1", {"top_km": [100, 500]}, "top_km: the layers must cover"),
        ("A,pP/P,60,1", {"depth_km": 2899}, "depth_km: 2899 km lies outside"),
    ],
)
def test_bad_input_is_named(tmp_path, row, keys, message):
    with pytest.raises(InputError, match=message):
        run_table(f"{HEADER}\n{row}", tmp_path, **keys)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("B,sP/P,60,1", "unknown"), ("B,P/P,60,1", "reference_deg"), ("B,pP/P,60,", "t_star_s")],
)
def test_one_bad_ratio_is_left_out(tmp_path, row, cause):
    result = run_table(f"{HEADER}\nA,pP/P,50,1\n{row}\nC,pP/P,70,1.1", tmp_path)
    assert list(result["ratios/station"]) == ["A", "C"]
    (left_out,) = result.excluded
    assert left_out.item == "ratios.csv, line 3"
    assert cause in left_out.reason


def test_scatter_that_the_intervals_allow_for_is_a_note(exact):
    scatter_s = 3 * np.sqrt(np.diag(exact[0].covariance)) * np.resize([1, -1], len(exact[0]))
    ratios = replace(exact[0], t_star_s=exact[0].t_star_s + scatter_s)
    found = invert_ratios(AttenuationProblem(named_model("ak135"), 550, TOPS_KM, 2.25, ratios))
    assert "allow for it" in next(found.notes())
    assert not any("scatter" in warning for warning in found.warnings())


def test_ratios_are_inverted_without_a_job(exact):
    found = invert_ratios(AttenuationProblem(named_model("ak135"), 550, TOPS_KM, 2.25, exact[0]))
    assert found.profile.q == pytest.approx(TRUE_Q, rel=0.05)
    assert found.intervals["qp_layer_1"][0] < TRUE_Q[0] < found.intervals["qp_layer_1"][1]


def test_known_q_is_recovered_alike_on_two_ranks(tmp_path):
    job = tmp_path / "job.toml"
    job.write_text(TABLE.with_suffix(".toml").read_text() + "[monte_carlo]\ndraws = 30\n")
    serial = seishpc.run(job, tmp_path / "one.h5", input_dir=TABLE.parent, quiet=True)
    low, high = (serial[f"summary/layers/qp_{end}"] for end in ("low", "high"))
    assert ((low < TRUE_Q) & (high > TRUE_Q)).all()
    words = "seishpc", "run", job, "-o", tmp_path / "two.h5", "--input-dir", TABLE.parent
    done = run_process(*words, ranks=2)
    assert done.returncode == 0, done.stderr
    serial.close()
    assert_same_numbers(serial.path, tmp_path / "two.h5")
