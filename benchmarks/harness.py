"""What all benchmarks share. Import it before NumPy: it holds every library to one thread.

Peers live in an environment of their own, whose Python is named by SEISHPC_PEER_PYTHON.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_variable] = "1"


def best_cpu_s(work, repeats=3):
    """The shortest CPU time of several calls."""
    times_s = []
    for _ in range(repeats):
        started_s = time.process_time()
        work()
        times_s.append(time.process_time() - started_s)
    return min(times_s)


def run_peer(script, *arguments):
    """Run a script in the peers' environment, and return the JSON on its last line."""
    python = os.environ.get("SEISHPC_PEER_PYTHON", sys.executable)
    command = [python, str(script), *map(str, arguments)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1])


def matrix_product_gflop_s(dtype):
    """This core's practical arithmetic limit."""
    import numpy as np

    matrix = np.ones((1500, 1500), dtype)
    return 2 * 1500**3 / best_cpu_s(lambda: matrix @ matrix, repeats=5) / 1e9


def verdict(name, measured, target, at_least=True):
    met = measured >= target if at_least else measured <= target
    bound = "at least" if at_least else "at most"
    print(f"{name}: {measured:.4g} (target: {bound} {target:g}; {'met' if met else 'MISSED'})")


def run_event(name, ranks, *settings):
    """Wall time in s and the largest rank's memory in MB of a job on recorded data."""
    programs, root = Path(sys.executable).parent, Path(__file__).parent.parent
    command = [programs / "mpirun", "-n", str(ranks), programs / "seishpc", "run"]
    command += [root / "jobs" / "events" / f"{name}.toml"]
    command += ["--input-dir", Path(os.environ["SEISHPC_EVENT_DATA"], name).resolve()]
    command += [word for setting in settings for word in ("--set", setting)]
    with tempfile.TemporaryDirectory() as folder:
        started_s = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{name} failed")
        return time.perf_counter() - started_s, usage.ru_maxrss / 1024
