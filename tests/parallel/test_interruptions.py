import os
import subprocess
import time

import pytest

import seishpc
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


@pytest.mark.parametrize(("name", "ranks"), [("SIGTERM", None), ("SIGTERM", 2), ("SIGINT", None)])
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


def test_damaged_checkpoints_and_scratch_files_are_recomputed(toy):
    interrupt(toy)
    files = sorted(toy.work.glob("checkpoints/0/*.tasks"))
    flipped = bytearray(files[0].read_bytes())
    flipped[flipped.index(b"\n") + 3] ^= 1
    files[0].write_bytes(flipped)
    os.truncate(files[1], 50)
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
    assert len(list(toy.work.glob("checkpoints/0/*.tasks"))) == 5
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
