import os
import pty
import subprocess

import pytest

from support import BIN, JOBS, run_process

NO_MPI = {"MPI4PY_LIBMPI": "no-such-library.so"}
STATIC_LIBRARY = JOBS / "greens" / "static.toml"
SLURM_SHELL = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}


def test_without_mpi_a_job_runs_serially_and_a_launcher_is_refused(toy):
    toy.assert_one_message(toy.run(ranks=2, env=NO_MPI), 2, "MPI cannot be loaded")
    toy.assert_right(toy.run(env=NO_MPI))
    assert "MPI library: none" in run_process("seishpc", "--version", env=NO_MPI).stdout


def test_in_a_shell_of_slurm_check_works_and_run_says_how_to_go_on(toy):
    assert run_process("seishpc", "check", STATIC_LIBRARY, env=SLURM_SHELL).returncode == 0
    refused = toy.run(env=SLURM_SHELL)
    toy.assert_one_message(refused, 2, "started 4 processes, but each is alone")
    remedy = refused.stderr.split("`")[1].split()
    toy.assert_right(toy.run(env=SLURM_SHELL, launcher=["/usr/bin/env", *remedy]))


def test_an_interactive_shell_does_not_wait_for_tasks_that_never_start_mpi():
    # With these variables MPICH would try to reach its launcher.
    env = {**os.environ, **SLURM_SHELL, "SLURM_PTY_PORT": "1", "PMI_FD": "99", "PMI_SIZE": "4"}
    terminal = pty.openpty()
    try:
        command = [BIN / "seishpc", "check", STATIC_LIBRARY]
        assert subprocess.run(command, env=env, stdin=terminal[1], timeout=60).returncode == 0
    finally:
        for end in terminal:
            os.close(end)


@pytest.mark.parametrize("name", ["PMI_RANK", "PALS_RANKID", "ALPS_APP_PE"])
def test_a_rank_variable_alone_starts_mpi(toy, name):
    toy.assert_right(toy.run(ranks=2, fault=f"only {name}"))
    assert toy.computed == list(range(12))


@pytest.mark.parametrize("words", [["-pmi-port"], ["env", "-u", "PMI_SIZE"]])
def test_a_launcher_that_states_no_size_still_shares_the_work(toy, words):
    toy.assert_right(toy.run(launcher=[BIN / "mpirun", "-n", 2, *words]))
    assert toy.computed == list(range(12))


def test_mpi_says_how_many_ranks_share_a_node(toy):
    toy.write(memory_bytes=0.4 * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    process = toy.run(ranks=3, fault="only PMI_RANK")
    assert "memory may run out with 3 ranks on this node" in process.stderr


def test_a_launcher_of_another_library_is_refused(toy, open_mpi):
    launcher, env = open_mpi
    toy.assert_one_message(toy.run(launcher=[*launcher, 3]), 2, "launcher")
    toy.assert_one_message(toy.run(ranks=2, env=env), 2, "launcher")
