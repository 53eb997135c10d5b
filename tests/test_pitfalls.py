"""Faults met in comparable programs that belong to no single module."""

import obspy
import pytest
from obspy.io.sac import SACTrace

import seishpc
from seishpc.io.waveforms import read_segments
from seishpc.job.runner import Request, check_request

import synthetic_network as network
from support import JOBS, run_process

ORIGIN = network.ORIGIN.datetime


def checked(job, folder):
    (estimate, context), _ = check_request(Request(job, folder, quiet=True))
    return estimate, context


def save_sac(folder, change):
    network.save(network.stream()[:12], folder)
    for number, path in enumerate(sorted((folder / "waveforms").iterdir())):
        trace = SACTrace.read(path)
        change(number, trace)
        trace.write(path)


def first_segment(folder):
    return read_segments(min((folder / "waveforms").iterdir()), ORIGIN)[0]


def test_single_precision_does_not_spoil_a_rate_of_25_hz(tmp_path):
    save_sac(tmp_path, lambda _, trace: setattr(trace, "delta", 0.040000003))
    assert first_segment(tmp_path).trace.dt_s == 0.04


def test_sac_files_align_in_absolute_time_and_unset_headers_are_no_numbers(tmp_path):
    def change(_, trace):
        trace.reftime += 1234.5
        trace.stla = trace.az = -12345

    save_sac(tmp_path, change)
    segment = first_segment(tmp_path)
    assert segment.trace.start_s == pytest.approx(network.START_S)
    assert not {"stla", "az", "origin_s"} & segment.headers.keys()


def test_conflicting_origins_are_listed_by_file(tmp_path):
    save_sac(tmp_path, lambda n, trace: setattr(trace, "o", -network.START_S + 7 * (n == 0)))
    (warning,) = checked(network.search_job(), tmp_path)[1].warnings
    assert warning.endswith("0.XX.S0..BHZ (+7.0 s).")


def test_a_depth_in_a_sac_header_is_never_taken_for_metres_or_kilometres(tmp_path):
    save_sac(tmp_path, lambda _, trace: setattr(trace, "evdp", 10_000))
    job = network.search_job()
    del job["grid"]["depth_km"]
    estimate, _ = checked(job, tmp_path)
    assert any("by a search from 1 to 72 km" in line for line in estimate.lines)


def test_a_station_with_only_a_vertical_is_used(tmp_path):
    traces = network.stream()
    network.save(obspy.Stream([traces[0], *traces[3:12]]), tmp_path)
    estimate, context = checked(network.search_job(), tmp_path)
    assert "XX.S0..BH" in estimate.lines[0]
    assert not context.excluded


def test_an_epicentre_with_latitude_and_longitude_swapped_is_refused(tmp_path):
    network.save(network.stream(), tmp_path)
    job = network.search_job()
    job["event"] |= {"latitude": 20, "longitude": 40}
    with pytest.raises(seishpc.InputError, match="latitude and longitude swapped"):
        checked(job, tmp_path)


def test_billions_of_sources_need_little_memory_and_far_more_are_refused(tmp_path):
    network.save(network.stream()[:12], tmp_path)
    job = network.search_job()
    job["grid"] |= {"source": "full", "step_deg": 2}
    estimate, _ = checked(job, tmp_path)
    assert estimate.tasks > 1000
    assert estimate.memory_bytes < 1e9
    job["grid"] |= {"step_deg": 0.1}
    with pytest.raises(seishpc.InputError, match=r"grid\.step_deg: .*Shrink"):
        checked(job, tmp_path)


@pytest.mark.parametrize(
    ("job", "settings", "message"),
    [
        ("library", ["time.dt_s=1e-7"], "time: .*longer dt_s"),
        (
            "synth",
            ["receivers.distance_km={start=1,stop=1001,step=0.01}", "time.samples=4000000"],
            "receivers: .*of memory",
        ),
    ],
)
def test_absurd_seismograms_are_refused_by_their_key(job, settings, message):
    with pytest.raises(seishpc.InputError, match=message):
        check_request(Request(JOBS / "greens" / f"{job}.toml", None, settings))


RUN_WITHOUT = """
import sys
sys.modules.update(matplotlib=None, mpi4py=None)
from seishpc.cli import main
main()
"""
RUN_AND_TELL_WHO_READS = """
import os, sys
def tell(event, arguments):
    if event == "open" and str(arguments[0]).endswith((".toml", ".csv")):
        os.write(1, f"read by rank {os.environ['PMI_RANK']}\\n".encode())
sys.addaudithook(tell)
from seishpc.cli import main
main()
"""


def test_a_job_runs_without_mpi_and_without_a_plotting_library(tmp_path):
    job = JOBS / "greens" / "static.toml"
    done = run_process("python", "-c", RUN_WITHOUT, "run", job, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "static.h5").exists()


def test_only_rank_zero_reads_the_job_and_the_model(tmp_path):
    job = JOBS / "greens" / "static.toml"
    done = run_process("python", "-c", RUN_AND_TELL_WHO_READS, "run", job, ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "read by rank 0" in done.stdout
    assert "read by rank 1" not in done.stdout
