import itertools
import tomllib

import numpy as np
import obspy
import pytest
import xarray
from french import EAST, LAYERED, OCEANIC, WEST, french_table, head_waves
from hypothesis import given
from hypothesis import strategies as st

import seishpc
from seishpc import registry
from seishpc.errors import InputError
from seishpc.methods.head_waves.arrivals import dominant_period_s, particle_motion
from seishpc.methods.head_waves.delays import UNNAMED, Delays, DepthProblem
from seishpc.methods.head_waves.focal_depth import invert_delays
from seishpc.methods.head_waves.phases import LABELS
from seishpc.report.figures import captioned_figures
from seishpc.signal.recording import Trace

from support import JOBS, assert_same_numbers, run_event_job, run_process

ALL_THREE = ["depth_km", "source_moho_km", "station_moho_km"]
SEATTLE = JOBS / "papers" / "french1970-seattle.toml"


@pytest.fixture
def solve(tmp_path):
    """Run a depth job on rows of phase and delay."""
    numbers = itertools.count()

    def run(rows, source=WEST, header="phase,delay_s", **more):
        (tmp_path / "picks.csv").write_text("\n".join([header, *rows]))
        job = {"kind": "depth", "model": {"layers": source}, "picks": {"file": "picks.csv"}, **more}
        if "data" in job:
            del job["picks"]
        return seishpc.run(job, tmp_path / f"{next(numbers)}.h5", input_dir=tmp_path, quiet=True)

    return run


@pytest.mark.parametrize(
    ("name", "published_km", "least_squares_km"),
    [
        ("crescent-city", 5.5, 5.74),
        ("portland", 10, 9.95),
        ("seattle", 4.5, 4.81),
        ("kings-valley", 7, 6.68),
        ("montana", 5, 5.07),
        ("idaho", 16, 15.01),
        ("off-oregon", 5, 4.87),
    ],
)
def test_frenchs_picks_give_his_depths(name, published_km, least_squares_km, tmp_path):
    job = JOBS / "papers" / f"french1970-{name}.toml"
    with seishpc.run(job, tmp_path / "depth.h5", quiet=True) as result:
        assert result.best["depth_km"] == pytest.approx(published_km, abs=1)
        assert result.best["depth_km"] == pytest.approx(least_squares_km, abs=0.05)
        scattered = name in ("kings-valley", "montana", "idaho")
        assert any("widened" in note for note in result.notes) == scattered
        assert not result.warnings


def test_one_record_gives_depth_and_both_crusts(tmp_path):
    with seishpc.run(SEATTLE, tmp_path / "free.h5", quiet=True) as result:
        np.testing.assert_allclose(
            [result.best[n] for n in ALL_THREE], [4.81, 28.7, 46.1], atol=0.1
        )
        assert result.best["rms_s"] == pytest.approx(0.09, abs=0.005)
        assert [captioned.name for captioned in captioned_figures(result)] == ["delays"]
    for group in ("picks", "curves", "covariance", "solutions"):
        xarray.open_dataset(tmp_path / "free.h5", group=group, engine="h5netcdf").close()
    job = tomllib.loads(SEATTLE.read_text()) | {"solve_for": ["depth_km"]}
    job["model"]["layers"][0][0], job["station_model"]["layers"][0][0] = 28, 45
    with seishpc.run(job, tmp_path / "fixed.h5", input_dir=SEATTLE.parent, quiet=True) as result:
        assert result.best["depth_km"] == pytest.approx(5.06, abs=0.05)


@pytest.mark.parametrize(
    ("event", "layers", "depth_km"),
    [
        ("1962-08-23", WEST, 5.69),
        ("1962-11-06", WEST, 10.52),
        ("1963-01-24", WEST, 5.97),
        ("1963-12-27", WEST, 6.68),
        ("1963-01-06", EAST, 4.35),
        ("1963-01-27", EAST, 10.15),
        ("1963-08-22", OCEANIC, 4.79),
    ],
)
def test_the_medians_of_table_3_as_spn(event, layers, depth_km, solve):
    delays_s = [float(r["delay_s"]) for r in french_table("table3_delays") if r["event"] == event]
    found_km = solve([f"sPn,{np.median(delays_s)}"], layers).best["depth_km"]
    assert found_km == pytest.approx(depth_km, abs=0.05)


def test_the_covariance_is_that_of_noisy_picks():
    waves, phases, rng = head_waves(LAYERED, WEST), np.arange(1, 9), np.random.default_rng(1)
    exact_s = waves.delays_s(12, 45, 27)[phases]
    picks = Delays(np.full(8, "A"), phases, exact_s, np.full(8, 0.1), np.full(8, np.nan), ())
    (exact,) = DepthProblem(waves, picks, (True, True)).solve()
    np.testing.assert_allclose(exact.values_km, [12, 45, 27], atol=1e-3)
    noisy = [
        DepthProblem(waves, picks.with_noise(rng), (True, True)).solve()[0] for _ in range(300)
    ]
    scatter = np.cov([solution.values_km for solution in noisy], rowvar=False)
    scale = np.outer(exact.errors_km, exact.errors_km)
    np.testing.assert_allclose(scatter / scale, exact.errors.covariance / scale, atol=0.2)


@pytest.mark.parametrize(
    ("rows", "unknowns", "resolved"),
    [
        (["sPn,2"], ALL_THREE, ["depth_km"]),
        (["down S1P2P1,2"], ALL_THREE[:2], []),
        (["down P1P2S1,4"], ALL_THREE, ["station_moho_km"]),
        (["down P1P2S1,4"], ALL_THREE[:1], []),
        (["sPn,12"], ALL_THREE[:1], []),
        ([",2"], ALL_THREE[:1], []),
        ([",2", ",3.1"], ALL_THREE, []),
    ],
)
def test_what_the_picks_do_not_resolve_is_no_number(rows, unknowns, resolved, solve):
    result = solve(rows, solve_for=unknowns)
    assert [name for name in unknowns if np.isfinite(result.best[name])] == resolved
    assert list(result.intervals) == resolved
    assert result.warnings
    assert list(captioned_figures(result))


def test_unnamed_picks_return_every_competing_depth(solve):
    one = solve([",2.0"], station_model={"layers": EAST}).group("solutions")
    np.testing.assert_allclose(
        np.sort(one["depth_km"][one["competes"] > 0]), [5.7, 9.9, 10.1], atol=0.05
    )
    assert solve([",1.5", ",5.0"], EAST)["solutions/depth_km"][0] == pytest.approx(8.14, abs=0.01)
    idaho = solve([",2.6", ",3.5", ",5.1"], EAST, station_model={"layers": WEST})
    np.testing.assert_allclose(idaho["solutions/depth_km"][:3], [7.7, 25.7, 14.5], atol=0.1)


def test_unnamed_picks_are_named_with_both_crusts_free(solve):
    delays_s = head_waves(WEST, EAST).delays_s(7, 28, 47)
    phases = [2, 3, 1, 4, 6, 9]
    rows = [f",{delays_s[phase]}" for phase in phases]
    result = solve(rows, station_model={"layers": EAST}, solve_for=ALL_THREE)
    assert list(result["picks/phase"]) == [LABELS[phase] for phase in phases]
    np.testing.assert_allclose(
        [result["solutions/" + n][0] for n in ALL_THREE], [7, 28, 47], atol=0.01
    )


@given(st.lists(st.floats(0.1, 10), min_size=1, max_size=4), st.floats(0, 23))
def test_the_matching_is_the_best_of_all(delays_s, depth_km):
    count, candidates = len(delays_s), (1, 2, 3, 4, 6, 9)
    predicted_s, same = head_waves(WEST, EAST).delays_s(depth_km), np.ones(count)
    picks = Delays(
        np.full(count, "A"), np.full(count, UNNAMED), np.array(delays_s), same, same, candidates
    )
    least = min(
        np.sum((predicted_s[list(phases)] - delays_s) ** 2)
        for phases in itertools.permutations(candidates, count)
    )
    assert picks.misfits(predicted_s[None]).sum() == pytest.approx(least)
    assert np.sum((predicted_s[picks.named(predicted_s)] - delays_s) ** 2) == pytest.approx(least)


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("phase,delay_s", ["sPg,2"], "line 2: 'sPg' is no head wave"),
        ("phase,delay_s", ["sPn,2", "pPn,75"], "line 3: the delay"),
        ("event,delay_s", ["a,2", "b,3"], "several events"),
        ("phase,delay_s", [f",{n}" for n in range(1, 8)], "7 unnamed picks"),
    ],
)
def test_bad_picks_are_refused(header, rows, words, solve):
    with pytest.raises(InputError, match=words):
        solve(rows, header=header)


@pytest.mark.parametrize(
    ("row", "cause"),
    [("sPg,3,", "no head wave"), ("pPn,-1,", "delay"), ("pPn,,", "delay"), ("pPn,1,0", "sigma_s")],
)
def test_one_bad_pick_is_left_out(row, cause, solve):
    result = solve(["sPn,2.0,", row, "down S1P2P1,2.6,"], header="phase,delay_s,sigma_s")
    assert result.best["depth_km"] == pytest.approx(5.74, abs=0.02)
    (left_out,) = result.excluded
    assert left_out.item == "picks.csv, line 3"
    assert cause in left_out.reason


def test_bad_picks_of_another_event_are_ignored(solve):
    picks = {"file": "picks.csv", "event": "a"}
    assert not solve(["a,sPn,2", "b,Lg,99"], header="event,phase,delay_s", picks=picks).excluded


def test_delays_are_inverted_without_a_job():
    (_, vp, vs, *_), (_, mantle_vp, *_) = WEST
    s_per_km = np.sqrt(vp**-2 - mantle_vp**-2) + np.sqrt(vs**-2 - mantle_vp**-2)
    columns = "A", LABELS.index("sPn"), 9 * s_per_km, 0.1, np.nan
    picks = Delays(*(np.array([value]) for value in columns), ())
    found = invert_delays(DepthProblem(head_waves(WEST), picks, free=(False, True)))
    assert found.best == pytest.approx({"depth_km": 9, "station_moho_km": np.nan}, nan_ok=True)
    assert np.ptp(found.intervals["depth_km"]) == pytest.approx(0.329 / s_per_km, rel=1e-3)
    assert "do not resolve station_moho_km" in next(found.warnings())


def test_a_phase_inside_its_critical_distance_is_pointed_out(solve):
    result = solve(["sPn,2,50"], header="phase,delay_s,distance_km")
    assert any("too near for sPn" in warning for warning in result.warnings)


def test_draws_add_the_error_of_the_velocities_on_any_number_of_ranks(tmp_path):
    for ranks in (None, 2):
        words = ["run", SEATTLE, "-o", tmp_path / f"{ranks}.h5", "--set", "monte_carlo.draws=100"]
        done = run_process("seishpc", *words, ranks=ranks)
        assert done.returncode == 0, done.stderr
    assert_same_numbers(tmp_path / "None.h5", tmp_path / "2.h5")
    with seishpc.open_result(tmp_path / "2.h5") as result:
        formal_km = 2 * 1.645 * np.sqrt(result["covariance/covariance"][2, 2])
        low_km, high_km = result.intervals["station_moho_km"]
        assert low_km < result.best["station_moho_km"] < high_km
        assert high_km - low_km > 2 * formal_km


def test_depth_phases_as_data_of_a_search(solve):
    search = {
        "kind": "search",
        "grid": {"depth_km": {"start": 2, "stop": 20, "step": 1}, "step_deg": 45},
        "data": [{"type": "depth-phase", "file": "picks.csv"}],
    }
    named = solve(["sPn,2.0", "down S1P2P1,2.6"], **search)
    assert named.best["depth_km"] == pytest.approx(5.74, abs=0.02)
    assert np.isnan(named.best["strike_deg"])
    assert next(captioned_figures(named)).name == "source"
    assert np.isnan(solve([",2.0"], **search).best["depth_km"])
    with pytest.raises(InputError, match="between 0 and 23 km"):
        solve(["sPn,2"], **search | {"grid": {"depth_km": [10, 30]}})


def test_particle_motion_and_period_of_known_waves():
    cycle = 2 * np.pi * np.arange(64) / 16
    up, across = np.sin(cycle), np.sqrt(3) * np.sin(cycle) * np.exp(1j * np.radians(-120))
    np.testing.assert_allclose(particle_motion(up, across.real, across.imag), [-120, 60, 1])
    assert particle_motion(up, np.cos(cycle), 0 * up)[2] == pytest.approx(0, abs=1e-9)
    assert dominant_period_s(Trace(0, 0.05, up)) == pytest.approx(0.8, rel=1e-3)


def test_depth_from_synthetic_fk_recordings(tmp_path):
    layers, origin = [[35, *WEST[0][1:]], WEST[1]], obspy.UTCDateTime(2020, 1, 1)
    distances_km, azimuths_deg = [420, 450, 480, 520], [30, 130, 220, 310]
    synth = {
        "kind": "synth",
        "quantity": "velocity",
        "model": {"layers": layers},
        "source": {"depth_km": 9, "strike_deg": 0, "dip_deg": 80, "rake_deg": 10, "mw": 4},
        "time_function": {"shape": "gaussian", "sigma_s": 0.12},
        "receivers": {"distance_km": distances_km, "azimuth_deg": azimuths_deg},
        "time": {"dt_s": 0.1, "samples": 600, "start_s": 40},
    }
    with seishpc.run(synth, tmp_path / "synth.h5", quiet=True) as result:
        traces = np.random.default_rng(1).normal(result["velocity_m_s"], 1e-9)
    for index, component in np.ndindex(4, 3):
        header = {"station": f"S{index}", "channel": "BH" + "ZRT"[component], "delta": 0.1}
        header |= {
            "starttime": origin + 40,
            "sac": {"dist": distances_km[index], "az": azimuths_deg[index]},
        }
        trace = obspy.Trace(traces[index, component], header)
        trace.write(str(tmp_path / f"{trace.id}.sac".lstrip(".")), "SAC")
    job = tomllib.loads(registry.templates()["depth"].read_text())
    del job["picks"]
    job["model"] = {"layers": layers}
    job["event"] = {"time": origin.datetime, "latitude": 0, "longitude": 0}
    job["recordings"] = {"files": "*.sac", "unit": "m/s"}
    with seishpc.run(job, tmp_path / "depth.h5", input_dir=tmp_path, quiet=True) as result:
        arrivals = result.group("summary/arrivals")
        pn = arrivals["delay_s"] == 0
        # At the surface a P wave appears at twice the angle of the S wave that it is reflected as.
        np.testing.assert_allclose(arrivals["incidence_deg"][pn], 2 * 27.32, atol=2)
        np.testing.assert_allclose(arrivals["azimuth_deg"][pn], 0, atol=3)
        assert pn.sum() == 4
        assert arrivals["linearity"][pn].min() > 0.9
        assert result["solutions/depth_km"][0] == pytest.approx(9, abs=0.4), result.group(
            "solutions"
        )
        assert result.best["depth_km"] == pytest.approx(9, abs=0.4), (
            arrivals,
            result.group("solutions"),
        )
        assert [captioned.name for captioned in captioned_figures(result)] == [
            "delays",
            "stations",
            "recordings-1",
        ]
        pn_peak_s = result.group("recordings")["pn_peak_s"][1]
    clipped = obspy.read(tmp_path / "S0..BHZ.sac")[0]
    limit = 0.3 * np.abs(clipped.slice(None, origin + 70).data).max()
    clipped.data = np.clip(clipped.data, -limit, limit)
    clipped.write(str(tmp_path / "S0..BHZ.sac"), "SAC")
    # The envelope of Pn peaks well after a picked onset.
    job["recordings"]["pn_s"] = {"S1": float(pn_peak_s) - 1}
    with seishpc.run(job, tmp_path / "clipped.h5", input_dir=tmp_path, quiet=True) as result:
        assert [(row.item, row.reason) for row in result.excluded] == [(".S0..BH", "BHZ clipped")]
        assert result.group("recordings")["pn_peak_s"][0] == pytest.approx(pn_peak_s, abs=0.1)


def test_mt_carmel_has_arrivals_at_the_delay_of_spn_but_no_unique_depth(tmp_path):
    with run_event_job("mt-carmel-2008-depth", "mt-carmel-2008", tmp_path) as result:
        solutions = result.group("solutions")
        assert np.isnan(result.best["depth_km"])
        assert np.abs(solutions["depth_km"][solutions["competes"] > 0] - 14.8).min() < 1
        assert np.sum(np.abs(result["summary/arrivals/delay_s"] - 5.4) < 0.4) == 3
