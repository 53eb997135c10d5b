"""Jobs that leave their bands, depths and duration to the search."""

import tomllib

import numpy as np
import pytest

import seishpc
from seishpc.earth.layered import LayeredModel
from seishpc.source import tensor

import hard_events
import synthetic_network as network
from support import assert_same_numbers, event_folder, run_process

STATIONS = [0, 1, 2, 4, 5]


def recordings(depth_km=network.DEPTH_KM, noisy_hz=(0.005, 0.05)):
    """From an earth that is 3% slower than the job's, with noise that drowns one band."""
    layers = np.array(network.LAYERS, float) * [1, 0.97, 0.97, 1, 1, 1]
    paths = network.DISTANCES_KM[STATIONS], network.AZIMUTHS_DEG[STATIONS]
    motion = network.velocity_m_s(LayeredModel(*layers.T), depth_km, network.TENSOR_NM, *paths, 1.0)
    motion = np.pad(motion, ((0, 0), (0, 0), (400, 0)))
    frequencies_hz = np.fft.rfftfreq(motion.shape[-1])
    colour = 0.002 + (frequencies_hz > noisy_hz[0]) * (frequencies_hz < noisy_hz[1])
    white = np.fft.rfft(np.random.default_rng(4).standard_normal(motion.shape))
    motion += 2 * motion.std() * np.fft.irfft(white * colour, motion.shape[-1])
    traces = network.stream(motion, paths[1], paths[0], 1.0)
    for trace in traces:
        trace.stats.starttime -= 400
    return traces


def open_job(**data):
    job = network.search_job(**data)
    del job["grid"]
    if "window" not in data:
        del job["data"][0]["window"]
    return job


def test_the_chosen_bands_avoid_the_noise_and_their_job_text_repeats_the_answer(tmp_path):
    network.save(recordings(), tmp_path)
    result = seishpc.run(open_job(), tmp_path / "open.h5", input_dir=tmp_path, quiet=True)
    assert network.kagan_to(result, network.PLANE_DEG) < 8
    assert result.best["mw"] == pytest.approx(network.MW, abs=0.08)
    assert result.best["depth_km"] == pytest.approx(network.DEPTH_KM, abs=1.5)
    assert result["quality/grade"] in "AB"
    assert not result.warnings
    assert {"kagan_deg", "depth_km", "mw"} <= result.intervals.keys()
    bands = result.group("choices/bands")
    chosen = np.array(bands["verdict"]) == "chosen"
    assert bands["high_hz"][chosen].min() > 0.08
    assert np.nanmin(bands["signal_to_noise"]) < 2 < bands["signal_to_noise"][chosen].max()

    stated = tomllib.loads(result["choices/job_text"])
    again = seishpc.run(stated, tmp_path / "stated.h5", input_dir=tmp_path, quiet=True)
    assert "choices" not in again
    assert (again.best, again.intervals) == (result.best, result.intervals)


def test_what_a_job_states_is_kept_and_a_deep_source_is_found_without_a_grid(tmp_path):
    body = {"phase": "body", "band_hz": [0.05, 0.15], "max_shift_s": 3.0}
    surface = {"phase": "full", "quantity": "velocity", "distance_range_km": [40.0, 200.0]}
    job = open_job(files=recordings(95.0, (0.3, 0.5)), window=[body, surface])
    job["grid"] = {"duration_s": 1.0}
    result = seishpc.run(job, tmp_path / "result.h5", quiet=True)
    stated = tomllib.loads(result["choices/job_text"])
    windows = {window["phase"]: window for window in stated["data"][0]["window"]}
    assert windows == {"body": body, "full": surface | {"band_hz": windows["full"]["band_hz"]}}
    assert stated["grid"]["duration_s"] == [1.0]
    assert result.best["depth_km"] == pytest.approx(95, abs=8)
    assert network.kagan_to(result, network.PLANE_DEG) < 10


def test_a_large_rupture_gets_long_periods_and_a_centroid_and_is_doubted_in_short_ones(tmp_path):
    truth = hard_events.write_event(10, tmp_path)
    assert truth["mw"] > 7
    job = tomllib.loads((tmp_path / "job.toml").read_text())
    result = seishpc.run(job, tmp_path / "open.h5", input_dir=tmp_path, quiet=True)
    assert tensor.kagan_angle_deg(result["source/tensor_ned_nm"], truth["tensor_ned_nm"]) < 15
    assert result.best["mw"] == pytest.approx(truth["mw"], abs=0.15)
    assert result.best["centroid_time_s"] == pytest.approx(truth["centroid"]["time_s"], rel=0.5)
    true_km = [truth["centroid"][key] - truth["catalogue"][key] for key in ("north_km", "east_km")]
    missed_km = np.subtract(true_km, [result.best["north_km"], result.best["east_km"]])
    assert np.hypot(*missed_km) < np.hypot(*true_km) / 2
    job["grid"] = {"depth_km": [8, 14, 20], "step_deg": 15}
    job["data"][0]["window"] = [{"phase": "full", "band_hz": [0.04, 0.1]}]
    short = seishpc.run(job, tmp_path / "short.h5", input_dir=tmp_path, quiet=True)
    assert short.best["mw"] < truth["mw"] - 0.15
    assert short["quality/grade"] in "CD"


def test_samos_from_its_files_alone(tmp_path):
    result = seishpc.run(event_folder("samos-2020") / "minimal.toml", tmp_path / "r.h5", quiet=True)
    # Global CMT
    assert network.kagan_to(result, (276, 34, -90)) < 25
    assert result.best["mw"] == pytest.approx(6.99, abs=0.15)


def test_check_tells_the_choice_and_ranks_do_not_change_it(tmp_path):
    job = event_folder("alsdorf-2002") / "minimal.toml"
    told = run_process("seishpc", "check", job).stdout
    assert "chosen from the data" in told and "signal to noise" in told
    done = run_process("seishpc", "run", job, "-o", tmp_path / "3.h5", ranks=3)
    assert done.returncode == 0, done.stderr
    with seishpc.run(job, tmp_path / "1.h5", quiet=True) as result:
        assert all(value in told for value in result["choices/settings/value"])
    assert_same_numbers(tmp_path / "1.h5", tmp_path / "3.h5")


def test_the_choice_stays_within_a_library(tmp_path):
    job = {"kind": "greens", "engine": "fk", "model": {"layers": network.LAYERS}}
    job |= {"depth_km": [6, 8, 10, 12], "distance_km": {"start": 30, "stop": 66, "step": 2}}
    job["time"] = {"dt_s": 2, "samples": 100}
    seishpc.run(job, tmp_path / "library.h5", quiet=True).close()
    job = open_job(files=network.stream()[:9]) | {"library": "library.h5"}
    del job["model"]
    result = seishpc.run(job, tmp_path / "result.h5", input_dir=tmp_path, quiet=True)
    assert network.kagan_to(result, network.PLANE_DEG) < 3
    assert result.best["depth_km"] == pytest.approx(network.DEPTH_KM, abs=0.6)
    assert "the library does not cover it" in result["choices/bands/verdict"]
