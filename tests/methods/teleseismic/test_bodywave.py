import tomllib
from dataclasses import replace

import numpy as np
import pytest

import seishpc
from seishpc.earth.perturbation import Perturbation, Scenario
from seishpc.earth.rays import trace_rays
from seishpc.errors import InputError
from seishpc.greens.teleseismic.ray_sum import radiation
from seishpc.greens.teleseismic.response import source_weights
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.io.taup_model import named_model
from seishpc.job.context import Context
from seishpc.job.job_file import validate_job
from seishpc.methods.teleseismic.body_waves import prediction
from seishpc.methods.teleseismic.inversion import correlation_partials
from seishpc.methods.teleseismic.partials import double_couple_and_partials
from seishpc.methods.teleseismic.repeats import repeat_inversion
from seishpc.methods.teleseismic.solution import invert_body_waves
from seishpc.report.figures import captioned_figures
from seishpc.source.tensor import double_couple, from_use, kagan_angle_deg
from seishpc.tasks import SERIAL

from support import (
    JOBS,
    assert_same_numbers,
    event_folder,
    relative_error,
    run_event_job,
    run_process,
)

PAPERS = JOBS / "papers"
ANGLES = ("strike_deg", "dip_deg", "rake_deg")
FIRST = {"strike_deg": 16, "dip_deg": 67, "rake_deg": -29, "depth_km": 9, "rise_s": 1, "fall_s": 2}
SECOND = FIRST | {"depth_km": 24, "relative_moment": 0.6, "delay_s": 6, "north_km": 12}


def small_job(folder, true=(FIRST,), start=None, **keys):
    """Six stations, and few samples."""
    rows = [f"S{n},{35 + 10 * n},{15 + 60 * n}" for n in range(6)]
    (folder / "stations.csv").write_text("\n".join(["station,distance_deg,azimuth_deg", *rows]))
    windows = [{"phase": phase, "band_hz": [0.03, 0.3], "length_s": 40} for phase in ("P", "SH")]
    return {
        "kind": "bodywave",
        "starts": 1,
        "event": {"time": "2000-01-01T00:00:00Z", "latitude": 10, "longitude": 20},
        "model": {"file": str(PAPERS / "langston1976" / "koyna-crust.csv")},
        "source": list(start or true),
        "synthetic": {
            "station_file": str(folder / "stations.csv"),
            "source": list(true),
            "moment_nm": 2e18,
            "noise_fraction": 0.01,
            "window": windows,
        },
        **keys,
    }


def paper_job(name, **keys):
    return tomllib.loads((PAPERS / f"langston1976-{name}.toml").read_text()) | keys


@pytest.fixture(scope="module")
def two_sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("partials")
    start = [FIRST | {"dip_deg": 60, "top_s": 0.7}, SECOND | {"rake_deg": 10, "top_s": 0.2}]
    plan = validate_job(small_job(folder, (FIRST, SECOND), start), "job").plan(
        Context("job", folder)
    )
    return plan.inversion.waves, plan.start


def differences(function, values):
    steps = 1e-4 * np.eye(len(values))
    return np.array([function(values + step) - function(values - step) for step in steps]) / 2e-4


def test_analytic_partials_equal_central_differences(two_sources):
    waves, start = two_sources

    def spectra(path, values, partials):
        tensors = [double_couple_and_partials(*values[first : first + 3]) for first in (0, 11)]
        return prediction(waves.model, path, values, tensors, partials)

    for path in waves.paths[:2]:
        expected = differences(lambda values: spectra(path, values, False)[0], start)  # noqa: B023
        for found, row in zip(spectra(path, start, True)[1:], expected, strict=True):
            assert relative_error(found, row) < 1e-5


def test_shift_drops_out_of_the_partials_of_the_correlation(two_sources):
    waves, start = two_sources
    expected = differences(lambda v: np.array([t.correlation for t in waves.aligned(v)]), start)
    assert relative_error(correlation_partials(waves.aligned(start, True)).T, expected) < 1e-3


def test_correlation_ignores_shift_and_size_but_not_sign(two_sources):
    waves, start = two_sources
    moved, flipped = start.copy(), start.copy()
    moved[[8, 19, 22]] += 0.77
    flipped[[2, 13]] += 180
    plain, late, upside_down = (waves.aligned(values) for values in (start, moved, flipped))
    for one, other, reversed_one in zip(plain, late, upside_down, strict=True):
        assert other.correlation == pytest.approx(one.correlation, abs=1e-6)
        assert other.shift_s == pytest.approx(one.shift_s - 0.77, abs=0.01)
        assert reversed_one.correlation < one.correlation - 0.01


def test_first_motions_of_koyna():
    rows = np.genfromtxt(
        PAPERS / "langston1976/koyna-stations.csv", dtype=None, delimiter=",", skip_header=2
    )
    tensor, sizes = double_couple(16, 67, -29), {}

    def direct(wave, p, azimuth_deg):
        return (tensor @ source_weights(wave, azimuth_deg) @ radiation(wave, 5.7, 3.5, p, 1)).real

    for name, distance_deg, azimuth_deg, phases in rows.tolist():
        if phases != "SH":
            p = trace_rays(named_model("jb"), "P", 4.4, distance_deg).slowness_s_km[0]
            sizes[name] = -(5.7**2) * direct("P", p, azimuth_deg)
    assert abs(sizes.pop("HKC")) < 0.02
    assert len(sizes) == 12 and max(sizes.values()) < 0
    assert direct("P", 0.076, 75.9) * direct("P", 0.078, 75.9) < 0
    assert direct("SH", 0.11, 334) * direct("SH", 0.11, 336) < 0


def test_koyna_is_recovered_from_the_published_start(tmp_path):
    job = paper_job("koyna", starts=1)
    result = seishpc.run(job, tmp_path / "koyna.h5", input_dir=PAPERS, quiet=True)
    best = result.best
    assert [best[name] for name in ANGLES] == pytest.approx([16, 67, -29], abs=2)
    assert [best[n] for n in ("depth_km", "rise_s", "fall_s")] == pytest.approx(
        [4.4, 2.5, 3.9], abs=0.5
    )
    assert best["moment_nm"] == pytest.approx(3.2e18, rel=0.06)
    assert result["traces/importance"].sum() == pytest.approx(6)
    assert result["traces/moment_nm"].mean() == pytest.approx(best["moment_nm"], rel=0.01)
    assert result["summary/data"] == "synthetic" and "synthetic" in result.notes[0]
    assert result["quality/grade"] == "A" and not result.warnings
    assert [captioned.name for captioned in captioned_figures(result)] == [
        "source",
        "stations",
        "appraisal",
    ]


def test_analogue_of_table_1_4(tmp_path):
    keys = (*ANGLES, "depth_km", "rise_s", "top_s", "fall_s")
    true = dict(zip(keys, (-70, 45, 70, 14, 0.001, 3.5, 1), strict=True))
    start = dict(zip(keys, (-90, 60, 90, 20, 0.5, 4.3, 0.02), strict=True))
    job = paper_job("koyna", starts=1, fixed=[], source=start, model={"layers": [[0, 6, 3.5, 2.7]]})
    # The start puts the first SH exactly on a node.
    rows = [f"S{n},{32 + 3.4 * n},{n * 233 % 360},P{'+SH' * (n < 5)}" for n in range(17)]
    (tmp_path / "net.csv").write_text("\n".join(["station,distance_deg,azimuth_deg,phases", *rows]))
    job["synthetic"] |= {"source": true, "station_file": "net.csv", "noise_fraction": 0}
    best = seishpc.run(job, tmp_path / "table.h5", input_dir=tmp_path, quiet=True).best
    assert [best[name] for name in ANGLES] == pytest.approx([290, 45, 70], abs=3)
    assert best["depth_km"] == pytest.approx(14, abs=0.5) and best["mean_correlation"] > 0.996


def test_second_source_is_found_by_least_squares(tmp_path):
    wrong = SECOND | {"depth_km": 22, "relative_moment": 0.3, "delay_s": 5, "north_km": 0}
    job = small_job(tmp_path, (FIRST, SECOND), [FIRST | {"dip_deg": 60}, wrong])
    job |= {"misfit": "least-squares", "fixed": ["top_s", "source2_top_s"]}
    best = seishpc.run(job, tmp_path / "two.h5", quiet=True).best
    allowed = {"depth_km": 1, "relative_moment": 0.05, "delay_s": 0.4, "north_km": 2, "dip_deg": 2}
    for name, error in allowed.items():
        assert best[f"source2_{name}"] == pytest.approx(SECOND[name], abs=error)
    assert best["moment_nm"] == pytest.approx(2e18, rel=0.04)


def test_inversion_is_a_function_from_windows_to_a_solution(tmp_path):
    start = [FIRST | {"dip_deg": 55, "depth_km": 11}]
    job = small_job(tmp_path, start=start, fixed=["top_s", "rise_s"], depth_range_km=[9.5, 20])
    plan = validate_job(job, "job").plan(Context("job", tmp_path))
    solution = invert_body_waves(plan.inversion, plan.start)
    assert [solution.best[name] for name in ANGLES] == pytest.approx([16, 67, -29], abs=2)
    assert solution.intervals["depth_km"][0] == solution.best["depth_km"] == 9.5
    assert "rise_s" not in solution.intervals and not solution.unresolved
    assert solution.warnings == [
        "depth_km is at an end of its range. Widen depth_range_km if you can."
    ]


def test_what_one_trace_cannot_resolve_is_nan(tmp_path):
    job = small_job(tmp_path, largest_error=3)
    (tmp_path / "stations.csv").write_text("station,distance_deg,azimuth_deg,phases\nA,60,40,SH")
    result = seishpc.run(job, tmp_path / "one.h5", quiet=True)
    assert np.isnan([result.best[name] for name in ANGLES]).any() and result["summary/rank"] < 7
    assert any("do not resolve" in message for message in result.warnings)
    assert result["quality/grade"] == "D"


def test_an_error_in_t_star_trades_off_against_the_duration(tmp_path):
    still = dict.fromkeys(("epicentre_km", "velocity_fraction", "vp_vs_fraction"), 0)
    still |= {"thickness_fraction": 0, "resample_stations": False, "add_noise": False}
    job = small_job(
        tmp_path, starts=1, fixed=["top_s", "rise_s"], monte_carlo={"draws": 5, **still}
    )
    job["synthetic"]["window"] = job["synthetic"]["window"][:1]
    job["fixed"] += ANGLES
    with seishpc.run(job, tmp_path / "draws.h5", input_dir=tmp_path, quiet=True) as result:
        fall_s = result["monte_carlo/draws/fall_s"]
    errors = Uncertainties(1, earth=Perturbation(1, q=0.3))
    factors = [Realization(errors, index).scenario.t_star_factor for index in range(5)]
    assert np.corrcoef(factors, fall_s)[0, 1] < -0.8


def test_paths_share_the_stated_error_of_t_star_and_add_their_own(two_sources):
    waves, _ = two_sources
    term = replace(waves.term, windows=waves.term.windows[:3:2])
    assert [window.label for window in term.windows] == ["P", "P"]

    def losses(scenario):
        paths = term.paths(term.earth.in_scenario(scenario), np.array([9.0]), scenario)
        return np.log([abs(path.transfer[20]) for path in paths])

    earths = [Perturbation(seed, q=0.1, path_share=0.5) for seed in range(100)]
    drawn = np.array([losses(Scenario(perturbation=earth)) for earth in earths])
    assert np.corrcoef(drawn.T)[0, 1] == pytest.approx(2 / 3, abs=0.15)


def test_linear_repeat_without_a_station_is_near_a_whole_inversion(tmp_path):
    job = small_job(tmp_path, fixed=["top_s", "rise_s"], misfit="least-squares")
    job["synthetic"]["noise_fraction"] = 0.1
    plan = validate_job(job, "job").plan(Context("job", tmp_path))
    solution = invert_body_waves(plan.inversion, plan.start)
    repeats = repeat_inversion(solution, [], Perturbation(1, velocity=0.05), SERIAL)
    name = max(repeats.without, key=lambda name: repeats.turn_deg(repeats.without[name]))
    waves = solution.inversion.waves
    waves = replace(waves, station_weights=1.0 * (np.array(waves.term.stations) != name))
    whole = replace(solution.inversion, waves=waves).fit(solution.values).parameters
    assert relative_error(repeats.without[name] - solution.values, whole - solution.values) < 0.35
    # Depth is a delay times a velocity, and so shares its error of 5%.
    assert 0.02 < np.std([values[3] for values in repeats.earths]) / 9 < 0.1
    for name, formal in solution.intervals.items():
        assert np.ptp(repeats.intervals[name]) > np.ptp(formal)


def test_a_minimum_that_is_only_nearest_to_its_start_is_found_out(tmp_path):
    job = small_job(tmp_path, start=[FIRST | {"rake_deg": 151}], fixed=["top_s", "rise_s"])
    with seishpc.run(job, tmp_path / "wrong.h5", quiet=True) as result:
        assert kagan_angle_deg(result["source/tensor_ned_nm"], double_couple(16, 67, -29)) > 45
        assert result["quality/grade"] == "D"
        assert any("Start from it" in reason for reason in result["quality/reasons/message"])


def test_monte_carlo_on_two_ranks_equals_the_serial_run(tmp_path):
    job = small_job(tmp_path, starts=2, fixed=["top_s", "rise_s"], monte_carlo={"draws": 3})
    job["misfit"], job["synthetic"]["window"] = "least-squares", job["synthetic"]["window"][:1]
    script = f"import seishpc; seishpc.run({job!r}, {str(tmp_path / 'two.h5')!r}, quiet=True)"
    done = run_process("python", "-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    with seishpc.run(job, tmp_path / "one.h5", quiet=True) as result:
        everything, data_only = (
            result[f"monte_carlo/{g}/depth_km"] for g in ("draws", "data_only")
        )
    assert np.ptp(everything) > np.ptp(data_only) > 0
    assert_same_numbers(tmp_path / "one.h5", tmp_path / "two.h5")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fixed": ["depth"]}, "Did you mean 'depth_km'"),
        ({"depth_range_km": [12, 30]}, "starts outside"),
        ({"source": [SECOND]}, "count from the first source"),
        ({"source": []}, "give start"),
    ],
)
def test_bad_input_is_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        seishpc.run(small_job(tmp_path) | keys, tmp_path / "bad.h5", quiet=True)


def test_north_chile_from_counts_and_its_inversion(tmp_path):
    published = from_use([-2.30, -0.832, 3.13, -0.179, -2.55, -0.635])
    search = run_event_job("north-chile-2010", "north-chile-2010", tmp_path)
    job = tomllib.loads((JOBS / "events" / "north-chile-2010-bodywave.toml").read_text())
    job |= {"start": str(search.path), "source": [], "starts": 1}
    del job["event"]
    folder = event_folder("north-chile-2010")
    inverted = seishpc.run(job, tmp_path / "inverted.h5", input_dir=folder, quiet=True)
    for result in (search, inverted):
        assert kagan_angle_deg(result["source/tensor_ned_nm"], published) <= 25
        assert result.best["mw"] == pytest.approx(6.3, abs=0.15)
        assert 100 <= result.best["depth_km"] <= 120
    assert inverted["quality/grade"] in "AB"
    assert inverted.best["variance_reduction"] > inverted["summary/start_variance_reduction"]


def test_illapel_as_a_point_source(tmp_path):
    result = run_event_job("illapel-2015-teleseismic", "illapel-2015", tmp_path)
    assert kagan_angle_deg(result["source/tensor_ned_nm"], double_couple(7, 19, 109)) <= 25
    assert 8.1 <= result.best["mw"] <= 8.4


@pytest.mark.parametrize("band_hz", [None, [0.01, 0.1]])
def test_illapel_is_never_taken_for_a_magnitude_7(tmp_path, band_hz):
    job = tomllib.loads((JOBS / "events" / "illapel-2015-teleseismic.toml").read_text())
    del job["grid"], job["data"][0]["window"]
    source = {"strike_deg": 0, "dip_deg": 25, "rake_deg": 90, "depth_km": 22}
    job |= {"kind": "bodywave", "starts": 1, "source": [source], "fixed": ["top_s"]}
    if band_hz:
        job["data"][0]["window"] = [{"phase": "P", "band_hz": band_hz}]
        job["fixed"] += ANGLES
    result = seishpc.run(job, tmp_path / "a.h5", input_dir=event_folder("illapel-2015"), quiet=True)
    if band_hz:
        assert result["quality/grade"] == "D"
        assert any("gives Mw 8." in reason for reason in result["quality/reasons/message"])
    else:
        assert kagan_angle_deg(result["source/tensor_ned_nm"], double_couple(7, 19, 109)) <= 25
        assert 8.1 <= result.best["mw"] <= 8.4
        assert result.intervals["mw"][0] < 8.27 < result.intervals["mw"][1]
