import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from surface_cases import PAPERS, angle_to_equivalents_deg, figure_names, paper_job, run

from seishpc.earth.perturbation import Perturbation, Scenario
from seishpc.errors import InputError
from seishpc.job.context import Context
from seishpc.job.job_file import validate_job
from seishpc.methods.surface_waves.job.tables import read_magnitudes
from seishpc.methods.surface_waves.omega_square import OmegaSquare, straight_line
from seishpc.methods.surface_waves.probable_range import probable_range
from seishpc.methods.surface_waves.studies import alone, best_nodes, distributions
from seishpc.source.tensor import double_couple
from seishpc.tasks import SERIAL

from support import assert_same_numbers, run_event_job, run_process

EVENTS = ["cenap-6", "cenap-10", "cenap-45", "cenap-50", "cenap-75", "turn1-001", "turn3-003"]
HEADER = "station,azimuth_deg,distance_km,wave,period_s,amplitude_m_hz\n"


def tensor_of(source):
    return double_couple(source["strike_deg"], source["dip_deg"], source["rake_deg"])


def noise_free(name, **data):
    keys = paper_job(f"turnbull1974-{name}")
    keys["grid"]["refine"] = False
    keys["data"][0]["synthetic"]["noise_fraction"] = 0
    keys["data"][0] |= data
    return keys


def term_of(keys):
    return validate_job(keys, "job").plan(Context("job", PAPERS)).search.terms[0]


def as_table(result, path, factors=1.0):
    data, stations = result.group("data/1"), result.group("data/1/stations")
    rows = (
        f"{data['station'][s]},{stations['azimuth_deg'][s]},{stations['distance_km'][s]},"
        f"{data['wave'][w]},{data['period_s'][p]},{value}\n"
        for (s, w, p), value in np.ndenumerate(data["amplitude_m_hz"] * factors)
    )
    path.write_text(HEADER + "".join(rows))
    return str(path)


@pytest.mark.parametrize("name", [*EVENTS, "spectral-ratio"])
def test_the_reports_sources_are_recovered_from_noisy_synthetics(tmp_path, name):
    keys = paper_job(f"turnbull1974-{name}")
    result, truth = run(keys, tmp_path), keys["data"][0]["synthetic"]
    assert angle_to_equivalents_deg(result, tensor_of(truth)) < 5
    assert result.best["depth_km"] == pytest.approx(truth["depth_km"], abs=1.25)
    assert result.best["moment_nm"] == pytest.approx(truth["moment_nm"], rel=0.1)
    assert result["data/1/origin"] == "synthetic"
    assert any("synthetic" in note for note in result.notes)
    depths = result.group("data/1/distributions/depth_km")
    assert depths["probable"][depths["depth_km"] == truth["depth_km"]].item()
    planes = result.group("summary/equivalent_mechanisms")
    listed = double_couple(planes["strike_deg"], planes["dip_deg"], planes["rake_deg"])
    assert np.abs(listed - tensor_of(truth)).max(axis=1).min() < 0.1
    if name == "cenap-45":
        assert result["data/1/magnitude/line_slope"] == pytest.approx(1.805, abs=0.02)
        assert figure_names(result)[0] == "source"


@pytest.mark.parametrize("scale", ["log", "linear"])
def test_noise_free_data_on_a_node_return_that_node(tmp_path, scale):
    keys = noise_free("cenap-75", scale=scale)
    result, truth = run(keys, tmp_path), keys["data"][0]["synthetic"]
    assert angle_to_equivalents_deg(result, tensor_of(truth)) < 1e-4
    assert result.best["depth_km"] == truth["depth_km"]
    assert result.best["moment_nm"] == pytest.approx(truth["moment_nm"], rel=1e-6)
    assert result["data/1/mean_square_misfit"] < 1e-10


def test_any_common_path_filter_cancels_in_the_spectral_ratio(tmp_path):
    keys = noise_free("spectral-ratio")
    (data,) = keys["data"]
    sources = {"trial": data.pop("synthetic"), "known": data["reference"]["source"]}
    factors, tables = np.random.default_rng(2).lognormal(0, 1, (3, 2, 14)), {}
    for name, source in sources.items():
        alone = {
            **keys,
            "data": [{"type": data["type"], "file": data["file"], "synthetic": source}],
        }
        tables[name] = as_table(run(alone, tmp_path), tmp_path / f"{name}.csv", factors)
    data["file"], data["reference"]["file"] = tables["trial"], tables["known"]
    result = run(keys, tmp_path)
    assert angle_to_equivalents_deg(result, tensor_of(sources["trial"])) < 1e-4
    assert result.best["depth_km"] == 18
    assert result.best["moment_nm"] == pytest.approx(sources["trial"]["moment_nm"], rel=1e-6)
    assert result["data/1/mean_square_misfit"] < 1e-10
    # The reference's hole counts for less than the rest of its spectrum.
    errors = result["data/1/relative_error"][:, 0]
    assert errors.max() > 2 * errors.min()


@pytest.mark.parametrize(("scale", "depth_km"), [("log", 13), ("linear", 12)])
def test_too_slow_a_crust_gives_too_shallow_a_depth(tmp_path, scale, depth_km):
    keys = noise_free("wrong-crust", scale=scale)
    result = run(keys, tmp_path)
    found = result.group("summary/by_structure")
    assert found["depth_km"][0] == 16
    assert found["depth_km"][1] == pytest.approx(depth_km, abs=1)
    assert found["moment_nm"][1] / found["moment_nm"][0] == pytest.approx(0.7, abs=0.07)
    # The same, with the wrong crust as the job's and the right one as the truth.
    del keys["data"][0]["structure"]
    keys["data"][0]["synthetic"]["model"], keys["model"] = (
        keys["model"],
        {"file": "turnbull1974/g.csv"},
    )
    assert run(keys, tmp_path).best["depth_km"] == found["depth_km"][1]
    if scale == "log":
        assert figure_names(result)[0] == "source"


@pytest.mark.kernel
@pytest.mark.parametrize("scale", ["log", "linear"])
def test_the_kernel_sums_what_the_plain_formula_does(scale):
    reweight = [{"stations": "KON", "wave_types": "rayleigh", "weight": 0}]
    reweight += [{"period_range_s": [20, 30], "weight": 3}]
    term = term_of(noise_free("cenap-6", scale=scale, reweight=reweight))
    scenario = Scenario(5, -3, Perturbation(1, 0.03, 0.02, 0.1, 0.3))
    (response,) = term.responses(np.array([9.0]), scenario, SERIAL)
    tensors = double_couple(*np.random.default_rng(0).uniform(0, 90, (3, 70)))
    found = term.reduce(response, 3.0)(tensors).at(2e16)
    predicted = np.array([term.predicted_m_hz(response, 3.0, 2e16 * tensor) for tensor in tensors])
    observed = term.data.corrected_m_hz
    residuals = np.log(observed / predicted) if scale == "log" else observed - predicted
    # This earth's half-space is too slow for the longest Love waves, which then do not count.
    assert np.isnan(predicted[..., 1, -1]).all()
    expected = np.nansum(residuals**2 * term._weights, axis=(2, 3)).T
    np.testing.assert_allclose(found, expected, rtol=2e-5)
    assert not term._weights[term.stations.index("KON"), 0].any()
    assert term._weights[0, 0, 5] == pytest.approx(3 * term._weights[0, 0, 4])


def test_monte_carlo_draws_stay_with_one_of_the_equivalent_mechanisms(tmp_path):
    job = PAPERS / "turnbull1974-turn1-001.toml"
    settings = "--set", "monte_carlo.draws=8", "--set", "grid.depth_km=[115, 125, 135]"
    for name, ranks in (("serial.h5", None), ("two.h5", 2)):
        done = run_process("seishpc", "run", job, *settings, "-o", tmp_path / name, ranks=ranks)
        assert done.returncode == 0, done.stderr
    assert_same_numbers(tmp_path / "serial.h5", tmp_path / "two.h5")
    keys = paper_job("turnbull1974-cenap-45")
    result = run({**keys, "monte_carlo": {"draws": 20, "resample_stations": False}}, tmp_path)
    assert 0 < result["monte_carlo/draws/kagan_deg"].max() < 25
    assert result.intervals["depth_km"][0] < 8 < result.intervals["depth_km"][1]


def test_mt_carmel_from_amplitudes_alone(tmp_path):
    result = run_event_job("mt-carmel-2008-surface-spectra", "mt-carmel-2008", tmp_path)
    assert angle_to_equivalents_deg(result, double_couple(115, 90, -2)) < 25
    assert 9 <= result.best["depth_km"] <= 21
    assert 5.0 <= result.best["mw"] <= 5.4


@pytest.mark.parametrize("gain", [30, 0.02])
def test_a_wrong_gain_is_found_and_left_out(tmp_path, gain):
    keys = paper_job("turnbull1974-cenap-10")
    clean, factors = run(keys, tmp_path), np.array([1, 1, gain, 1, 1, 1])[:, None, None]
    keys["data"] = [{"type": "surface-spectra", "file": as_table(clean, tmp_path / "a", factors)}]
    result = run(keys, tmp_path)
    assert [row.item for row in result.excluded] == ["KON rayleigh", "KON love"]
    assert result.best["mw"] == pytest.approx(clean.best["mw"], abs=0.02)
    assert not clean.excluded


def test_one_station_leaves_the_strike_undetermined(tmp_path):
    keys = noise_free("cenap-45", stations="CHG", wave_types="love", ranges={"nodes": 2000})
    result = run(keys, tmp_path)
    assert "data[1]: the amplitudes leave strike_deg undetermined." in result.warnings
    assert len(result.excluded) == 5


@pytest.mark.parametrize(
    ("counts", "circular", "runs", "determined"),
    [
        ([0, 1, 6, 3, 0, 0, 0, 0], False, ((2, 3),), True),
        ([0, 5, 0, 0, 1, 0, 4, 0], False, ((1, 1), (6, 6)), True),
        ([4, 0, 0, 1, 0, 0, 0, 5], True, ((7, 0),), True),
        ([3] * 10, False, ((0, 7),), False),
    ],
)
def test_probable_ranges(counts, circular, runs, determined):
    found = probable_range(np.array(counts), 0.8, circular)
    assert (found.runs, found.determined) == (runs, determined)


@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=20).filter(any),
    st.floats(0.1, 1),
    st.booleans(),
)
def test_a_probable_range_holds_the_share_it_states(counts, share, circular):
    found = probable_range(np.array(counts), share, circular)
    held = sum(np.roll(counts, -a)[: (b - a) % len(counts) + 1].sum() for a, b in found.runs)
    assert held / sum(counts) == found.fraction >= share - 1e-9


def test_moment_against_magnitude():
    moments_nm, mb = read_magnitudes(PAPERS / "turnbull1974" / "moments.csv")
    slope, intercept, rms = straight_line(np.append(moments_nm, 3.91e16), np.append(mb, 5.1))
    assert (slope, intercept + 7, rms) == pytest.approx((1.805, 14.58, 0.29), abs=0.006)
    curve, moments_nm = OmegaSquare(2e6, 3.5, -11.0), np.array([1e9, 1e10, 1e16, 1e17, 1e23, 1e24])
    assert 1 / np.diff(curve.mb(moments_nm))[[0, 4]] == pytest.approx([1, 3], abs=0.01)
    fitted = OmegaSquare.fitted(moments_nm, curve.mb(moments_nm), 3.5)
    assert (fitted.stress_drop_pa, fitted.constant) == pytest.approx((2e6, -11), rel=0.03)


@pytest.mark.parametrize(
    ("table", "data", "message"),
    [
        ("A,10,900,love,20,-1", {}, "line 2: the amplitude is not positive"),
        ("A,10,900,sh,20,1", {}, "line 2: the wave is unknown"),
        ("A,10,900,love,20,1\nA,10,900,L,20,2", {}, "line 3: this station, wave and period"),
        ("A,10,900,love,20,1\nA,11,900,love,30,2", {}, "line 3: an earlier row"),
        ("A,10,900000,love,20,1", {}, "Check its unit"),
        ("A,10,900,love,20,1", {"period_s": 25}, "the table has no 25 s"),
        ("A,10,900,love,20,1", {"wave_types": "rayleigh"}, "no usable trace"),
        ("A,10,900,love,20,1", {"alpha": 50}, "alpha needs recordings"),
        ("A,10,900,love,20,1", {"files": "*"}, "Keep one"),
        ("A,10,900,love,50,1", {"curves": "curves.csv"}, "covers 10-30 s"),
        ("A,10,900,love,20,1", {"structure": [{"layers": [[0, 6, 3, 3]]}]}, "trap no Love wave"),
        ("A,10,900,love,20,1", {"magnitude": {"mb": 5}}, "too few events"),
    ],
)
def test_bad_input_is_refused(tmp_path, table, data, message):
    (tmp_path / "a.csv").write_text(HEADER + table)
    (tmp_path / "curves.csv").write_text("period_s,q\n10,200\n30,300\n")
    keys = paper_job("turnbull1974-cenap-6")
    keys["model"]["file"] = str(PAPERS / keys["model"]["file"])
    keys["data"] = [{"type": "surface-spectra", "file": "a.csv", **data}]
    with pytest.raises(InputError, match=message):
        run(keys, tmp_path, tmp_path)


def test_a_table_in_other_units_is_corrected_along_mixed_paths(tmp_path):
    (tmp_path / "a.csv").write_text(
        "sta az distance(deg) wave period amplitude(cm.s)\nKIP 9 90 R 20 3\n"
    )
    (tmp_path / "curves.csv").write_text(
        "period_s,region,gamma_per_km\n20,land,1e-4\n20,ocean,4e-4\n"
    )
    data = {"file": "a.csv", "curves": "curves.csv", "ocean_fraction": {"K*": 0.5}}
    model = {"file": str(PAPERS / "turnbull1974" / "g.csv")}
    result = run({"kind": "spectra", "model": model, "data": data}, tmp_path, tmp_path)
    expected = 0.03 * np.sin(2000 / 6371) ** -0.5 * np.exp(2.5e-4 * np.pi / 2 * 6371)
    assert result["spectra/corrected_m_hz"][0, 0, 0] == pytest.approx(expected)
    assert any("exceed a factor of 10 at KIP" in warning for warning in result.warnings)
    assert figure_names(result) == ["spectra", "stations"]


def test_an_impossible_amplitude_is_listed_only_if_it_would_be_used(tmp_path):
    rows = "A,10,900,love,20,1", "A,10,900,love,30,-999", "B,50,900,love,20,0"
    (tmp_path / "a.csv").write_text(HEADER + "\n".join(rows))
    model = {"layers": [[35, 6.3, 3.6, 2.8], [0, 8.1, 4.6, 3.3]]}
    keys = {"kind": "spectra", "model": model, "data": [{"file": "a.csv", "exclude": "B"}]}
    assert {row.item: row.reason for row in run(keys, tmp_path, tmp_path).excluded} == {
        "A love at 30 s": "a.csv, line 3: the amplitude is not positive",
        "B": "not chosen in the job",
    }


def test_the_best_nodes_and_their_distributions_are_functions_of_a_search():
    keys = noise_free("cenap-6")
    keys["grid"]["depth_km"] = [4, 16, 40]
    search = validate_job(keys, "job").plan(Context("job", PAPERS)).search
    search = alone(search, search.terms[0], 0.0)
    nodes = best_nodes(search, Scenario(), 4, None, SERIAL)
    depth = distributions(search, nodes, 0.8)["depth_km"]
    assert depth.fractions.tolist() == [0, 1, 0] and depth.ranges == [(16, 16, 1)]
