import signal
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seishpc.parallel.schedule import Schedule
from seishpc.parallel.worker import Batch, ComputeThread, Stage

from support import run_process


@pytest.mark.parametrize(("ranks", "tasks"), [(None, 9), (1, 9), (2, 300), (5, 40), (4, 3)])
def test_any_number_of_ranks_gives_the_same_numbers(toy, ranks, tasks):
    toy.write(tasks=tasks)
    toy.assert_right(toy.run(ranks=ranks, env={"OPENBLAS_NUM_THREADS": "4"}))
    assert toy.computed == list(range(tasks))


def test_a_map_that_is_not_read_to_its_end_leaves_nothing_in_the_next(toy):
    toy.assert_right(toy.run(ranks=2, fault="abandoned map"))


@pytest.mark.parametrize(
    ("fault", "task", "status", "text"),
    [
        ("bad input", 0, 2, "error: this value is wrong"),
        ("bad input", 1, 2, "error: this value is wrong"),
        ("bug", 1, 1, "ZeroDivisionError"),
        ("unsendable outcome", 1, 1, "task 1 failed on rank 1"),
        ("unsendable shared", -1, 1, "Traceback"),
    ],
)
def test_an_error_ends_all_ranks_during_long_tasks(toy, fault, task, status, text):
    toy.write(task_s=1000)
    process = toy.run(ranks=2, fault=fault, task=task)
    assert (process.returncode, process.stderr.count(text)) == (status, 1), process.stderr
    assert not toy.output.exists()
    assert toy.work.exists() == (fault != "bad input")


@pytest.mark.parametrize("fault", ["no room for shared", "no room for outcome"])
def test_a_rank_without_memory_for_a_message_ends_all(toy, fault):
    toy.write(values=40_000_000, tasks=3)
    toy.assert_one_message(toy.run(ranks=3, fault=fault), 1, "out of memory")


def test_a_bad_job_gives_one_message(toy):
    toy.write(taks=1)
    toy.assert_one_message(toy.run(ranks=3), 2, "Did you mean 'tasks'?")


def test_open_mpi_stops_and_resumes(toy, open_mpi):
    launcher, env = [*open_mpi[0], 3], open_mpi[1]
    assert "Open MPI" in run_process("seishpc", "--version", env=env).stdout
    toy.write(task_s=0.05, values=100_000)
    stopped = toy.run(launcher=launcher, env=env, fault="SIGTERM", task=9)
    toy.assert_one_message(stopped, 1, "stopped by SIGTERM")
    toy.assert_right(toy.run(launcher=launcher, env=env))
    assert len(toy.computed) < 12


@given(
    st.integers(1, 500), st.integers(2, 40), st.floats(1e-6, 1), st.randoms(use_true_random=True)
)
def test_the_schedule_hands_out_each_task_once_and_never_stalls(tasks, ranks, task_s, random):
    schedule, handed_out, done, delivered = Schedule(tasks, ranks), [], set(), 0
    held = {rank: [] for rank in range(ranks)}
    used = {0}
    while delivered < tasks:
        for rank, indices in schedule.assignments(delivered):
            held[rank].append(indices)
            handed_out += indices
            used.add(rank)
            assert len(held[rank]) <= 2
        rank = random.choice([rank for rank in held if held[rank]])
        indices = held[rank].pop(0)
        schedule.finished(rank, len(indices), task_s * len(indices), random.choice([100, 10**9]))
        done.update(indices)
        while delivered in done:
            delivered += 1
    assert handed_out == list(range(tasks))
    assert used == set(range(schedule.ranks_used))


def test_a_wait_ends_even_if_a_signal_handler_outlasts_it():
    compute = ComputeThread(0)
    before = signal.signal(signal.SIGALRM, lambda *_: time.sleep(0.02))
    stage = Stage(lambda _, task_s: time.sleep(task_s), None, None, None)
    compute.submit(stage, Batch(0, [5], {}), None)
    try:
        for _ in range(10):
            assert compute.wait(0.01) is None
        signal.setitimer(signal.ITIMER_REAL, 0.003)
        assert compute.wait(0.01) is None
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
        compute.close()
