"""Wall time of a whole search on one rank and on two. Needs SEISHPC_EVENT_DATA."""

from harness import verdict  # isort: skip

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BIN = Path(sys.executable).parent
JOB = Path(__file__).parent.parent / "jobs" / "events" / "anchorage-2009.toml"


def wall_s(ranks):
    with tempfile.TemporaryDirectory() as folder:
        command = [BIN / "mpirun", "-n", str(ranks), BIN / "seishpc", "run", JOB]
        command += [
            "--input-dir",
            Path(os.environ["SEISHPC_EVENT_DATA"], "anchorage-2009").resolve(),
        ]
        command += ["--set", "grid.step_deg=1.5"]
        started_s = time.perf_counter()
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - started_s


one_s, two_s = wall_s(1), wall_s(2)
print(f"one rank {one_s:.1f} s, two ranks {two_s:.1f} s, start-up included")
verdict("speed-up", one_s / two_s, 1.8)
