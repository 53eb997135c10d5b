import tomllib

import numpy as np
import pytest
from obspy import Trace, UTCDateTime

import seishpc
from seishpc import registry
from seishpc.job.context import Context
from seishpc.job.job_file import validate_job
from seishpc.methods.teleseismic.job.ladder import rungs_of
from seishpc.methods.teleseismic.job.windows import TeleseismicWindowConfig
from seishpc.report.figures import captioned_figures
from seishpc.source.tensor import double_couple, kagan_angle_deg

from support import assert_same_numbers, run_process

EVENT = {"time": "2020-01-01T00:00:00Z", "latitude": 10, "longitude": 20, "depth_km": 30}
MODEL = {"layers": [[3, 1.5, 0, 1.03], [12, 6.5, 3.7, 2.9], [0, 8, 4.5, 3.3]]}
DELAYS_S = {"NEAR": 0, "A": 2.0, "B": -1.5, "C": 0, "D": 1.0, "E": -2.5}


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """A thrust under the sea, at stations whose clocks are off."""
    folder = tmp_path_factory.mktemp("teleseisms")
    job = {
        "kind": "synth",
        "engine": "teleseismic",
        "event": EVENT,
        "model": MODEL,
        "valid_distance_deg": [20, 90],
        "source": {"depth_km": 24, "strike_deg": 40, "dip_deg": 30, "rake_deg": 70, "mw": 6.5},
        "time_function": {"shape": "triangle", "duration_s": 6, "center_s": 3},
        "receivers": {
            "station": list(DELAYS_S),
            "distance_deg": [26, 40, 55, 65, 75, 85],
            "azimuth_deg": [0, 20, 100, 170, 240, 310],
        },
        "time": {"dt_s": 0.5, "samples": 3400, "start_s": 0},
    }
    for phase, component in (("P", "Z"), ("S", "T")):
        result = seishpc.run(job | {"phase": phase}, folder / f"{phase}.h5", quiet=True)
        traces = result["displacement_m"][:, "ZRT".index(component)]
        for (name, delay_s), values in zip(DELAYS_S.items(), traces, strict=True):
            start = UTCDateTime(EVENT["time"]) + delay_s
            header = {
                "station": name,
                "channel": f"BH{component}",
                "delta": 0.5,
                "starttime": start,
            }
            Trace(values.copy(), header).write(str(folder / f"{name}.{component}.mseed"))
    rows = zip(DELAYS_S, result["latitude"], result["longitude"], strict=True)
    lines = ["station,latitude,longitude", *(",".join(map(str, row)) for row in rows)]
    (folder / "stations.csv").write_text("\n".join(lines))
    files = {"files": str(folder / "*.mseed"), "station_file": str(folder / "stations.csv")}
    return {"type": "teleseismic", "unit": "m", **files}


def test_the_interval_of_perfect_data_allows_for_rays_that_a_slab_has_bent(data, tmp_path):
    grid = {"depth_km": [24], "duration_s": [6], "step_deg": 20}
    job = {"kind": "search", "event": EVENT, "model": MODEL, "grid": grid, "data": [data]}
    assert 6 < seishpc.run(job, tmp_path / "r.h5", quiet=True).intervals["kagan_deg"][1] < 12


def test_search_finds_source_and_delays_on_any_number_of_ranks(data, tmp_path):
    grid = {"depth_km": [16, 20, 24, 28, 32], "duration_s": [4, 6, 8], "step_deg": 20}
    job = {"kind": "search", "event": EVENT, "model": MODEL, "grid": grid, "data": [data]}
    job["monte_carlo"] = {"draws": 2}
    script = f"import seishpc; seishpc.run({job!r}, {str(tmp_path / 'two.h5')!r}, quiet=True)"
    done = run_process("python", "-c", script, ranks=2)
    assert done.returncode == 0, done.stderr
    result = seishpc.run(job, tmp_path / "one.h5", quiet=True)
    assert kagan_angle_deg(result["source/tensor_ned_nm"], double_couple(40, 30, 70)) < 2
    assert [result.best[name] for name in ("depth_km", "duration_s", "mw")] == pytest.approx(
        [24, 6, 6.5], abs=0.3
    )
    assert result.best["mw"] == pytest.approx(6.5, abs=0.01)
    for label in ("P", "SH"):
        expected_s = list(DELAYS_S.values())[1:]
        np.testing.assert_allclose(result[f"data/1/windows/{label}/shift_s"], expected_s, atol=0.3)
    assert np.ptp(result["monte_carlo/draws/mw"]) > 0
    assert [(row.item, row.reason[:23]) for row in result.excluded] == [
        (".NEAR..BH", "26.0 degrees is outside")
    ]
    assert next(captioned_figures(result)).name == "source"
    result.close()
    assert_same_numbers(tmp_path / "one.h5", tmp_path / "two.h5")


@pytest.mark.parametrize("kind", ["search", "bodywave"])
def test_job_text_repeats_what_was_chosen(data, tmp_path, kind):
    job = {"kind": kind, "event": EVENT, "model": MODEL, "data": [data]}
    if kind == "bodywave":
        source = {"strike_deg": 30, "dip_deg": 40, "rake_deg": 80, "depth_km": 26}
        job |= {"source": [source], "starts": 1, "fixed": ["top_s"]}
    with seishpc.run(job, tmp_path / "chosen.h5", quiet=True) as chosen:
        assert kagan_angle_deg(chosen["source/tensor_ned_nm"], double_couple(40, 30, 70)) < 5
        assert chosen.best["mw"] == pytest.approx(6.5, abs=0.03)
        assert chosen.best["depth_km"] == pytest.approx(24, abs=1.5)
        with seishpc.run(
            tomllib.loads(chosen["choices/job_text"]), tmp_path / "b.h5", quiet=True
        ) as stated:
            assert "choices" not in stated
            np.testing.assert_equal(stated.best, chosen.best)
            np.testing.assert_equal(stated.intervals, chosen.intervals)
            np.testing.assert_equal(stated.group("quality/checks"), chosen.group("quality/checks"))


def test_every_band_that_is_tried_keeps_what_the_job_states():
    windows = [
        TeleseismicWindowConfig(phase="P", length_s=40, quantity="velocity"),
        TeleseismicWindowConfig(phase="SH"),
        TeleseismicWindowConfig(phase="SH", band_hz=(0.01, 0.05)),
    ]
    rungs = rungs_of(windows, {"P": 1.0, "S": 5.0})
    assert all(rung[2] is windows[2] for rung in rungs)
    assert {(rung[0].length_s, rung[0].quantity) for rung in rungs} == {(40, "velocity")}
    assert min(rung[0].band.high_hz for rung in rungs) * 30 >= 2
    assert [rung[1].band.high_hz for rung in rungs] == [0.02, 0.045, 0.08, 0.08, 0.08]


@pytest.mark.parametrize("name", ["search-teleseismic", "bodywave", "receiver-underside"])
def test_template_is_ready_once_its_paths_are_filled_in(data, tmp_path, name):
    job = tomllib.loads(registry.templates()[name].read_text())
    job["event"] = EVENT
    job["data"][0] |= data | {"responses": []}
    if "envelopes" in job:
        job["envelopes"]["band_hz"] = [0.1, 0.4]
    lines = validate_job(job, name).plan(Context(name, tmp_path)).estimate().lines
    assert ".A..BH, .B..BH" in lines[0]
