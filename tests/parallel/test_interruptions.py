import os
import subprocess
import time

import pytest

import seishpc
from seishpc.parallel.checkpoints import Catalogue, read_tables
from seishpc.parallel.lock import Lock, LockedError

from support import run_process

STOP_IN_A_FINALISER = """
import signal, time
from seishpc.parallel.interrupts import Interrupted, interrupts

class Doomed:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

with interrupts.listening(None):
    interrupts.allow()
    try:
        Doomed()
        time.sleep(30)
    except Interrupted as stop:
        print(stop)
"""


def interrupt(toy, fault="SIGKILL", ranks=None, **keys):
    toy.write(task_s=0.1, tasks=8, **keys)
    process = toy.run(ranks=ranks, fault=fault, task=5)
    assert process.returncode != 0
    assert not toy.output.exists()
    return process


def test_a_kill_loses_only_the_task_in_flight(toy):
    interrupt(toy)
    toy.assert_right(toy.run(ranks=3))
    assert toy.computed == [5, 6, 7]


def test_a_dead_rank_ends_the_run_and_it_resumes_serially(toy):
    interrupt(toy, ranks=2)
    before = toy.computed
    toy.assert_right(toy.run())
    assert len(set(before) & set(toy.computed)) <= 1


def test_a_signal_inside_a_finaliser_still_stops_the_run_and_prints_no_traceback():
    process = run_process("python", "-c", STOP_IN_A_FINALISER)
    assert (process.stdout, process.stderr) == ("SIGTERM\n", "")


@pytest.mark.parametrize(
    ("name", "ranks"), [("SIGTERM", None), ("SIGTERM", 2), ("SIGINT", None), ("SIGHUP", None)]
)
def test_a_signal_stops_the_run_with_one_message(toy, name, ranks):
    toy.assert_one_message(interrupt(toy, name, ranks), 1, f"stopped by {name}")
    before = toy.computed
    toy.assert_right(toy.run())
    assert len(set(before) & set(toy.computed)) < len(before) / 2


@pytest.mark.parametrize("ranks", [None, 2])
def test_the_time_limit_does_not_wait_for_long_tasks(toy, ranks):
    toy.write(task_s=1000)
    toy.assert_one_message(toy.run("--time-limit", "0:02", ranks=ranks), 1, "by the time limit")


@pytest.mark.parametrize(
    ("fault", "ranks"), [("full", None), ("full", 2), ("full at the end", None)]
)
def test_a_full_disk_keeps_the_finished_tasks(toy, fault, ranks):
    toy.assert_one_message(interrupt(toy, fault, ranks, values=10_000), 1, "Check the disk")
    toy.assert_right(toy.run())
    assert 0 not in toy.computed


@pytest.mark.parametrize("ranks", [None, 2])
@pytest.mark.parametrize("fault", ["bug", "lost file", "bad input"])
def test_no_error_removes_the_work_of_an_earlier_run(toy, fault, ranks):
    interrupt(toy)
    assert toy.run(ranks=ranks, fault=fault, task=6).returncode == (fault == "bad input") + 1
    toy.assert_right(toy.run())
    assert min(toy.computed) >= 5


@pytest.mark.parametrize("fault", ["bug", "lost file"])
def test_an_unforeseen_error_keeps_the_finished_tasks_and_says_so(toy, fault):
    assert "the same command resumes" in interrupt(toy, fault).stderr
    toy.assert_right(toy.run())
    assert toy.computed == [5, 6, 7]


def test_a_failed_run_that_finished_nothing_does_not_hinder_another_job(toy):
    assert toy.run(fault="bug", task=0).returncode == 1
    toy.write(values=4)
    toy.assert_right(toy.run())


def test_scratch_files_count_as_work_before_any_checkpoint_is_written(toy):
    assert toy.run(fault="bug", task=0).returncode == 1
    (toy.work / "scratch" / "spectra").write_text("costly")
    assert toy.run(fault="bug", task=0).returncode == 1
    assert (toy.work / "scratch" / "spectra").exists()


def test_a_damaged_manifest_removes_nothing(toy):
    interrupt(toy)
    manifest = toy.work / "manifest.json"
    whole = manifest.read_bytes()
    manifest.write_bytes(b"")
    toy.assert_one_message(toy.run(), 2, "manifest.json is damaged")
    manifest.write_bytes(whole)
    toy.assert_right(toy.run())
    assert toy.computed == [5, 6, 7]


@pytest.mark.parametrize("redirection", ["2>&1 | true", ">/dev/full 2>&1", ">&- 2>&-"])
def test_a_closed_or_full_log_does_not_end_a_run(toy, redirection):
    interrupt(toy)
    shell = ["/bin/bash", "-o", "pipefail", "-c", f'"$@" {redirection}', "bash"]
    toy.assert_right(toy.run(launcher=shell))
    assert toy.computed == [5, 6, 7]


def test_a_rank_that_cannot_see_the_folder_is_named_before_any_work(toy):
    interrupt(toy)
    toy.assert_one_message(toy.run(ranks=3, fault="blind rank"), 2, "rank 1 cannot see the folder")
    assert toy.computed == []
    toy.assert_right(toy.run())
    assert toy.computed == [5, 6, 7]


def test_a_frozen_rank_is_named_and_does_not_outlive_the_time_limit(toy):
    toy.write(task_s=0.1, tasks=8)
    process = toy.run("--time-limit", "8s", ranks=2, fault="frozen rank", task=1)
    toy.assert_one_message(process, 1, "stopped by the time limit")
    assert "Rank 1 does not answer" in process.stderr
    toy.assert_right(toy.run())
    assert 0 not in toy.computed


def test_a_frozen_rank_zero_does_not_outlive_the_time_limit(toy):
    process = toy.run("--time-limit", "8s", ranks=2, fault="frozen root", task=0)
    assert "stopped by the time limit, but rank 0 did not end the run" in process.stderr
    assert process.returncode not in (0, 124)
    toy.assert_right(toy.run())


def test_damaged_checkpoints_and_scratch_files_are_recomputed(toy):
    interrupt(toy)
    (path,) = toy.work.glob("checkpoints/0/*.outcomes")
    damaged = bytearray(path.read_bytes())
    stored = next(iter(read_tables(None, path.parent)))[1]
    for _, _, offset, size, _ in stored[:2]:
        damaged[offset + size - 3] ^= 1
    path.write_bytes(damaged)
    (toy.work / "scratch" / "3").unlink()
    process = toy.run(ranks=2)
    toy.assert_right(process)
    assert toy.computed == [0, 1, 3, 5, 6, 7]
    assert "damaged" in process.stderr


def test_changed_input_refuses_to_resume_and_says_what_changed(toy):
    offset = toy.folder / "offset.txt"
    offset.write_text("0")
    interrupt(toy, file="offset.txt")
    offset.write_text("0.0")
    refused = toy.run("--set", "values=4")
    toy.assert_one_message(refused, 2, "values was 3 and is 4; offset.txt has changed")
    assert len(Catalogue(read_tables(None, toy.work / "checkpoints" / "0"))) == 5
    toy.assert_right(toy.run("--fresh"))
    assert toy.computed == list(range(8))


def test_two_runs_on_one_output_do_not_mix(toy):
    toy.write(task_s=1000)
    with subprocess.Popen(toy.command, cwd=toy.folder, stderr=subprocess.DEVNULL) as first:
        try:
            while not (toy.work / "unfinished").exists() and first.poll() is None:
                time.sleep(0.05)
            second = toy.run("--fresh", "--overwrite")
        finally:
            first.kill()
    toy.assert_one_message(second, 2, f"is being computed by process {first.pid}")
    assert (toy.work / "unfinished").exists()


def test_a_holder_on_another_node_counts_until_its_heartbeat_stops(tmp_path):
    path = tmp_path / "lock"
    path.write_text("process 7 on another-node")
    with pytest.raises(LockedError, match="another-node"):
        Lock(path)
    os.utime(path, (0, 0))
    Lock(path).release()
    assert not path.exists()


def test_a_result_is_never_overwritten_unasked(toy):
    toy.write(task_s=0.02)
    assert "appeared meanwhile" in toy.run(fault="output appears").stderr
    refused = toy.run()
    assert (refused.returncode, toy.output.read_text()) == (2, "precious")
    toy.assert_right(toy.run("--overwrite"))
    assert toy.computed == []


def test_only_more_draws_extend_a_result(toy):
    offset = toy.folder / "offset.txt"
    offset.write_text("0")
    toy.write(file="offset.txt")
    toy.assert_right(toy.run("--set", "monte_carlo.draws=5"))
    assert toy.run("--set", "monte_carlo.draws=4").returncode == 2
    assert toy.run("--set", "monte_carlo.draws=6", "--set", "values=4").returncode == 2
    toy.assert_right(toy.run("--set", "monte_carlo.draws=6"))
    with seishpc.open_result(toy.output) as result:
        assert result.best["extends"]
    offset.write_text("1")
    assert "offset.txt has changed" in toy.run("--set", "monte_carlo.draws=7").stderr
    assert not toy.work.exists()


@pytest.mark.parametrize(
    ("key", "value", "text"),
    [
        ("memory_bytes", 1e15, "1,000.0 TB of memory"),
        ("disk_bytes", 1e18, "of disk"),
        ("tasks", 10**9, "1,000,000,000 tasks"),
        ("cpu_s", 1e8, "over a year"),
    ],
)
def test_a_job_that_is_too_large_is_refused_by_its_axis(toy, key, value, text):
    toy.write(**{key: value})
    process = toy.run()
    toy.assert_one_message(process, 2, text)
    assert "job.toml: tasks: " in process.stderr
    assert not toy.work.exists()
