"""The scripts of jobs/, with stand-ins for the schedulers' own commands."""

import os
import subprocess

import pytest

from support import BIN, JOBS

STATIC_LIBRARY = JOBS / "greens" / "static.toml"
# A real mpirun would log in to the nodes that the scheduler lists.
STAND_INS = {
    "srun": 'echo "$@" > srun.log; shift; exec "$@"',
    "scontrol": 'echo "$@" > scontrol.log',
    "mpirun": 'echo $2 > mpirun.log; shift 2; exec "$@"',
}


def submit(script, folder, *arguments, **variables):
    for name, line in STAND_INS.items():
        (folder / name).write_text(f"#!/bin/sh\n{line}\n")
        (folder / name).chmod(0o755)
    variables["PATH"] = os.pathsep.join([str(folder), str(BIN), os.environ["PATH"]])
    return subprocess.run(
        ["bash", JOBS / script, *arguments],
        cwd=folder,
        env={**os.environ, **variables},
        stdin=subprocess.DEVNULL,
        timeout=120,
    ).returncode


def test_the_slurm_script_queues_again_only_when_out_of_time(tmp_path):
    asked = tmp_path / "scontrol.log"
    assert submit("slurm.sh", tmp_path, STATIC_LIBRARY, SLURM_JOB_ID="7", TIME_LIMIT="0.01s") == 1
    assert asked.read_text() == "requeue 7\n"
    asked.unlink()
    assert submit("slurm.sh", tmp_path, STATIC_LIBRARY, SLURM_JOB_ID="7") == 0
    assert (tmp_path / "static.h5").exists()
    assert not asked.exists()


@pytest.mark.parametrize("turn", [0, 1])
def test_the_slurm_script_starts_afresh_only_in_its_first_turn(tmp_path, turn):
    arguments = "--fresh", STATIC_LIBRARY, "-o", "a b.h5"
    assert submit("slurm.sh", tmp_path, *arguments, SLURM_RESTART_COUNT=str(turn)) == 0
    words = (tmp_path / "srun.log").read_text().split()
    assert (words[0], "--fresh" in words) == ("--kill-on-bad-exit=1", turn == 0)
    assert (tmp_path / "a b.h5").exists()


def test_the_pbs_script_runs_a_job(tmp_path):
    (tmp_path / "nodes").write_text("localhost\n" * 3)
    variables = {"PBS_O_WORKDIR": str(tmp_path), "PBS_NODEFILE": "nodes"}
    assert submit("pbs.sh", tmp_path, JOB=str(STATIC_LIBRARY), **variables) == 0
    assert (tmp_path / "mpirun.log").read_text() == "3\n"
    assert (tmp_path / "static.h5").exists()
