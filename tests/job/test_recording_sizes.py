"""Long files, far stations and huge times."""

import tracemalloc

import numpy as np
import pytest
import recorded_files as files

from seishpc import InputError
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.job.runner import Request, check_request
from seishpc.signal.recording import WIDEST_SPAN_S

import synthetic_network as network
from support import JOBS, assert_same_numbers, run_event_job


def checked(job, folder, settings=()):
    return check_request(Request(job, folder, settings, quiet=True))[0]


def test_of_day_long_files_only_the_windows_are_held_and_counted(tmp_path):
    (tmp_path / "day.mseed").write_bytes(files.miniseed(files.traces(864_000, -43_200, 0.1)))
    (tmp_path / "stations.xml").write_text(files.xml_text(files.stations()))
    job = network.search_job(files="day.mseed", responses="stations.xml", stations="A")
    one, _ = checked(job, tmp_path)
    del job["data"][0]["stations"]
    tracemalloc.start()
    both, context = checked(job, tmp_path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Ten periods of 40 s before P, and some 250 s after it, against five hours.
    needed_bytes = 6 * 8 * 6500
    assert needed_bytes < sum(context.held_bytes) < 3 * needed_bytes
    assert peak_bytes < 6 * 8 * 180_000
    assert both.memory_bytes - one.memory_bytes > needed_bytes


@pytest.mark.parametrize(
    ("job", "folder"),
    [("mt-carmel-2008-depth", "mt-carmel-2008"), ("mt-carmel-2008-spectra", "mt-carmel-2008")],
)
def test_the_span_that_is_read_changes_no_number(job, folder, tmp_path, monkeypatch):
    run_event_job(job, folder, tmp_path).close()
    (tmp_path / f"{job}.h5").rename(tmp_path / "short.h5")
    load = RecordingsConfig.load_recordings
    monkeypatch.setattr(
        RecordingsConfig,
        "load_recordings",
        lambda self, context, event, key, _, *rest: load(
            self, context, event, key, lambda _: WIDEST_SPAN_S, *rest
        ),
    )
    run_event_job(job, folder, tmp_path).close()
    assert_same_numbers(tmp_path / "short.h5", tmp_path / f"{job}.h5")


def test_a_station_too_far_for_flat_layers_is_left_out(tmp_path):
    distances_km = np.append(network.DISTANCES_KM[:-1], 2500)
    network.save(network.stream(distances_km=distances_km), tmp_path)
    (row,) = checked(network.search_job(), tmp_path)[1].excluded
    assert row.item == "XX.S8..BH"
    assert row.reason == "2500 km from the epicentre is too far for flat layers"


@pytest.mark.parametrize("key", ["max_shift_s", "length_s", "lead_s"])
@pytest.mark.parametrize(("kind", "phase"), [("regional", "body"), ("teleseismic", "P")])
def test_a_huge_time_of_a_window_is_refused_by_its_key(key, kind, phase, tmp_path):
    job = network.search_job(type=kind, window=[{"phase": phase, key: 1e6}])
    with pytest.raises(InputError, match=rf"window\[1\].*{key}"):
        checked(job, tmp_path)


@pytest.mark.parametrize("setting", ["window_s=1e9", "pn_s={A=1e9}"])
def test_a_huge_time_of_a_depth_job_is_refused_by_its_key(setting, tmp_path):
    with pytest.raises(InputError, match=rf"recordings\.{setting[:4]}.*1e\+09 s"):
        checked(JOBS / "events" / "mt-carmel-2008-depth.toml", tmp_path, [f"recordings.{setting}"])


def test_a_huge_static_shift_leaves_its_station_out(tmp_path):
    network.save(network.stream()[:6], tmp_path)
    (tmp_path / "weights").write_text("S0 9 1 1 1 1 1 0 1e6\nS1 9 1 1 1 1 1 0 0\n")
    (row,) = checked(network.search_job(weights="weights"), tmp_path)[1].excluded
    assert "static shift of 1e+06 s" in row.reason
