import tomllib
from datetime import UTC, datetime, timedelta

import h5py
import numpy as np
import pytest

import seishpc
from seishpc.errors import InputError
from seishpc.greens.plane_wave import vertical_time_s
from seishpc.job.context import Context
from seishpc.job.job_file import validate_job
from seishpc.methods.receiver.job.obspyh5 import read_obspyh5
from seishpc.methods.receiver.underside import invert_underside
from seishpc.report.figures import captioned_figures

from support import (
    JOBS,
    REFERENCE,
    assert_same_numbers,
    event_folder,
    reference_layers,
    reference_model,
    relative_error,
    run_event_job,
    run_process,
)

PAPERS = JOBS / "papers"
CRUST = {"layers": [[40, 6.0, 3.5, 2.6], [0, 8.1, 4.7, 3.2]]}
SYNTHETIC = {"model": CRUST, "events": str(PAPERS / "langston1976" / "corvallis-events.csv")}
H_KAPPA = {"vp_km_s": 6, "thickness_km": {"start": 30, "stop": 50, "step": 0.25}}


def run(folder, **keys):
    output = folder / f"{len(list(folder.iterdir()))}.h5"
    return seishpc.run({"kind": "receiver", **keys}, output, quiet=True)


def test_response_matches_the_reference_traces(tmp_path):
    rows = np.loadtxt(REFERENCE / "plane_wave_time.csv", delimiter=",", skiprows=1)
    cases = [("P", 0.04), ("P", 0.06), ("P", 0.08), ("SV", 0.08), ("SV", 0.1), ("SV", 0.12)]
    for (wave, p), expected in zip(cases, np.split(rows[:, 1:].T, 6), strict=True):
        # The reference counts time from the top of the half-space.
        start_s = -5 - float(vertical_time_s(reference_model(), wave, p, 80))
        result = run(
            tmp_path,
            method="response",
            phase=wave,
            slowness_s_km=p,
            model={"layers": reference_layers()},
            time={"dt_s": 0.1, "samples": 1024, "start_s": start_s},
            time_function={"shape": "gaussian", "sigma_s": 0.3},
        )
        assert relative_error(result["response"][0, :2], expected) < 1e-5
    assert [captioned.name for captioned in captioned_figures(result)] == ["response"]


def test_conversion_and_multiple_of_one_layer(tmp_path):
    keys = {"time": {"dt_s": 0.01, "samples": 2000}, "model": CRUST, "slowness_s_km": 0.06}
    result = run(
        tmp_path, method="response", time_function={"shape": "gaussian", "sigma_s": 0.2}, **keys
    )
    times_s, (up, radial, _) = result["time_s"], result["response"][0]
    late, interface = times_s > 2, result.group("summary/interfaces")
    assert times_s[late][radial[late].argmax()] == pytest.approx(4.95, abs=0.02)
    assert times_s[up.argmin()] == pytest.approx(12.44, abs=0.02)
    assert radial[late].max() / radial.max() == pytest.approx(0.37, abs=0.02)
    assert up.min() / up.max() == pytest.approx(-0.16, abs=0.02)
    assert interface["ps_after_p_s"] == pytest.approx([4.95], abs=0.01)
    assert interface["poisson_ratio"] == pytest.approx([(36 - 24.5) / (2 * (36 - 12.25))])


@pytest.mark.parametrize("method", ["iterative", "water-level"])
def test_stack_finds_a_known_crust(tmp_path, method):
    data = {"synthetic": SYNTHETIC | {"noise_fraction": 0.005}, "h_kappa": H_KAPPA}
    result = run(tmp_path, data=[data | {"deconvolution": method}], monte_carlo={"draws": 20})
    assert result.best["crust_thickness_km"] == pytest.approx(40, abs=0.75)
    assert result.best["crust_vp_vs"] == pytest.approx(6 / 3.5, abs=0.025)
    low_km, high_km = result.intervals["crust_thickness_km"]
    assert 36 < low_km < 40 < high_km < 44
    # Direct P leans by twice the angle of S (Wiechert's relation).
    radial, times_s = result["sets/crust/radial"], result["sets/crust/time_s"]
    leaning = np.tan(2 * np.arcsin(3.5 * result["sets/crust/slowness_s_km"]))
    np.testing.assert_allclose(radial[:, times_s == 0][:, 0], leaning, rtol=0.15)
    assert "90.4 degrees is outside" in result.excluded[0].reason


def test_oplo(tmp_path):
    result = run_event_job("oplo-receiver-functions", "oplo-receiver-functions", tmp_path)
    assert result.best["moho_thickness_km"] == pytest.approx(31.2, abs=1)
    assert result.best["sediment_thickness_km"] == pytest.approx(1.55, abs=0.2)
    assert np.isnan(result.best["moho_vp_vs"]) and "edge of the grid" in result.warnings[0]
    low_km, high_km = result.intervals["moho_thickness_km"]
    assert low_km < 30 and high_km > 32.9  # the published answers of two other methods
    assert "moho_thickness_km is not determined by 14 events" in result.warnings[1]
    theirs = read_obspyh5(event_folder("oplo-receiver-functions") / "computed" / "00_rf_data.h5")
    radial, ours = (
        {t.event: t.trace for t in theirs if t.component == "R"},
        result.group("sets/raw"),
    )
    correlations = [
        np.corrcoef(own, np.interp(ours["time_s"], radial[e].times_s, radial[e].values))[0, 1]
        for e, own in zip(ours["event"], ours["radial"], strict=True)
    ]
    assert len(correlations) == 11 and np.median(correlations) >= 0.9
    assert len(list(captioned_figures(result))) == 3


def test_miniseed_with_a_catalogue_gives_the_functions_of_obspyh5(tmp_path):
    from obspy import Trace, UTCDateTime

    raw = event_folder("oplo-receiver-functions") / "raw" / "00_eq_data.h5"
    events = {"2001-01-01T00:00:00Z,0,0,10"}
    with h5py.File(raw) as file:
        for number, dataset in enumerate(
            next(iter(file["waveforms/NL.OPLO.01"].values())).values()
        ):
            keys = dataset.attrs
            header = {name: keys[name] for name in ("network", "station", "channel", "delta")}
            trace = Trace(dataset[()], header | {"starttime": UTCDateTime(keys["starttime"])})
            trace.write(str(tmp_path / f"{number}.mseed"))
            names = ("time", "latitude", "longitude", "depth")
            events.add(",".join(str(keys[f"event_{name}"]) for name in names))
    (tmp_path / "events.csv").write_text("\n".join(["time,latitude,longitude,depth_km", *events]))
    (tmp_path / "site.csv").write_text("station,latitude,longitude\nOPLO,51.5888,5.8121")
    plain = {"files": str(tmp_path / "*.mseed"), "events": str(tmp_path / "events.csv")}
    plain |= {"name": "plain", "unit": "m", "station_file": str(tmp_path / "site.csv")}
    result = run(tmp_path, data=[plain, {"files": str(raw)}])
    assert np.corrcoef(result["sets/plain/radial"][0], result["sets/crust/radial"][0])[0, 1] > 0.98
    assert [(row.item, row.reason) for row in result.excluded] == [
        ("2001-01-01T00:00:00", "no file covers it")
    ]


def test_obspyh5_without_a_slowness_is_refused(tmp_path):
    onset = datetime(2020, 1, 1, tzinfo=UTC)
    with h5py.File(tmp_path / "rf.h5", "w") as file:
        file.attrs["file_format"] = "obspyh5"
        file["waveforms/a"] = np.ones(9)
        file["waveforms/a"].attrs.update(
            onset=onset.isoformat(), starttime=(onset - timedelta(seconds=1)).isoformat(), delta=0.5
        )
    with pytest.raises(
        InputError, match=r"rf\.h5, /waveforms/a: the attribute slowness is missing"
    ):
        read_obspyh5(tmp_path / "rf.h5")


def test_corvallis_is_recovered(tmp_path):
    result = seishpc.run(PAPERS / "langston1976-corvallis.toml", tmp_path / "cor.h5", quiet=True)
    for name, true in (("thickness_km", 12.9), ("vp_km_s", 6.6), ("vs_km_s", 3.3)):
        low, high = result.intervals[f"layer10_{name}"]
        assert result.best[f"layer10_{name}"] == pytest.approx(true, rel=0.02)
        # The thickness trades off against those of the layers above, which are in doubt too.
        assert low < true < high < low + (0.5 if name == "thickness_km" else 0.14) * true
    assert result["summary/data"] == "synthetic"
    assert [captioned.name for captioned in captioned_figures(result)] == ["structure"]


def test_puget_sound_is_recovered(tmp_path):
    job = tomllib.loads((PAPERS / "langston1976-puget-sound.toml").read_text())
    job["sweep"] = [
        {"layer": 6, "thickness_km": [24, 30]},
        {"layer": 8, "thickness_km": [6, 10], "vp_km_s": [5, 6.5]},
    ]
    result = seishpc.run(job, tmp_path / "puget.h5", input_dir=PAPERS, quiet=True)
    names = ("layer6_thickness_km", "layer8_thickness_km", "layer8_vp_km_s", "effective_q")
    assert [result.best[name] for name in names] == pytest.approx([27.3, 8, 5.5, 65], rel=0.1)
    envelopes = result.group("envelopes")
    early = (envelopes["time_s"] >= 0) & (envelopes["time_s"] < 10)
    np.testing.assert_allclose(10 * envelopes["observed"][:, early].mean(axis=1), 1, rtol=0.01)
    assert [captioned.name for captioned in captioned_figures(result)] == [
        "structure",
        "stations",
        "reflections",
    ]


def test_elastic_layers_above_a_source_give_no_q(tmp_path):
    (tmp_path / "few.csv").write_text(
        "station,distance_deg,azimuth_deg,phases\nA,50,200,P\nB,70,90,P"
    )
    job = tomllib.loads((PAPERS / "langston1976-puget-sound.toml").read_text())
    del job["synthetic"]["q_above_source"]
    job["synthetic"]["station_file"], job["model"] = str(tmp_path / "few.csv"), CRUST
    job |= {"sweep": [{"layer": 1, "thickness_km": [37, 39, 43]}], "monte_carlo": {"draws": 2}}
    result = run(tmp_path, **job)
    assert np.isnan(result.best["effective_q"]) and any("no Q" in w for w in result.warnings)
    assert result["monte_carlo/data_only/layer1_thickness_km"] == pytest.approx([40, 40], abs=1)
    plan = validate_job(job | {"sweep": []}, "job").plan(Context("job", tmp_path))
    solution = invert_underside(plan.grid, plan.fit, plan.short_period)
    assert solution.envelopes.losses == pytest.approx([1, 1], abs=0.1)
    assert solution.layers is None and solution.warnings[-1].endswith("no Q.")


def test_sweep_on_two_ranks_equals_the_serial_run_and_flags_its_edge(tmp_path):
    sweep = {"layer": 1, "thickness_km": list(range(34, 44)), "vs_km_s": [3.0, 3.2, 3.4, 5.5]}
    job = {"kind": "receiver", "method": "sweep", "model": CRUST, "monte_carlo": {"draws": 2}}
    job |= {"sweep": [sweep, {"layer": 2, "vs_km_s": [4.0, 4.1]}]}
    job["data"] = [{"synthetic": SYNTHETIC, "band_hz": [0.05, 0.3], "valid_distance_deg": [70, 85]}]
    script = f"import seishpc; seishpc.run({job!r}, {str(tmp_path / 'two.h5')!r}, quiet=True)"
    done = run_process("python", "-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    with seishpc.run(job, tmp_path / "one.h5", quiet=True) as result:
        assert np.isnan(result.best["layer2_vs_km_s"])
        assert any("4.1, is on the edge" in message for message in result.warnings)
        assert any("20 models were skipped" in message for message in result.warnings)
    assert_same_numbers(tmp_path / "one.h5", tmp_path / "two.h5")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"data": [{"synthetic": SYNTHETIC, "window_s": [-5, 15], "h_kappa": H_KAPPA}]},
            "Lengthen",
        ),
        ({"data": [{"synthetic": SYNTHETIC, "name": "../x"}]}, "name"),
        ({"data": [{"files": str(REFERENCE / "models.csv"), "unit": "m"}]}, "Add events"),
        (
            {
                "method": "sweep",
                "model": CRUST,
                "data": [{"synthetic": SYNTHETIC}],
                "sweep": [{"layer": 2, "thickness_km": 5}],
            },
            "half-space has no thickness",
        ),
        (
            {
                "method": "response",
                "model": CRUST,
                "slowness_s_km": 6.5,
                "time": {"dt_s": 1, "samples": 9},
            },
            "not s/degree",
        ),
    ],
)
def test_bad_input_is_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, **keys)
