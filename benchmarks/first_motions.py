"""The 24 Northridge aftershocks, start-up included. Needs SEISHPC_EVENT_DATA."""

from harness import best_cpu_s, verdict  # isort: skip

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import seishpc

BIN = Path(sys.executable).parent
NAME = "northridge-1994-aftershocks"
JOBS = Path(__file__).resolve().parent.parent / "jobs" / "events"
DATA = Path(os.environ["SEISHPC_EVENT_DATA"], NAME).resolve()


def two_ranks_wall_s(job, output):
    command = [BIN / "mpirun", "-n", "2", BIN / "seishpc", "run", job, "--input-dir", DATA]
    started_s = time.perf_counter()
    subprocess.run([*command, "-o", output, "--overwrite"], check=True, capture_output=True)
    return time.perf_counter() - started_s


def serial_cpu_s(job, output):
    return best_cpu_s(
        lambda: seishpc.run(job, output, input_dir=DATA, overwrite=True, quiet=True).close()
    )


with tempfile.TemporaryDirectory() as folder:
    for suffix, words in (("", "angles given"), ("-traced", "rays traced in five models")):
        paths = JOBS / f"{NAME}{suffix}.toml", Path(folder, "result.h5")
        print(f"{words}: {1e3 * serial_cpu_s(*paths) / 24:.0f} ms of CPU for each event")
        wall_s = min(two_ranks_wall_s(*paths) for _ in range(2))
        verdict(f"{words}, wall time on two ranks (s)", wall_s, 5, at_least=False)
