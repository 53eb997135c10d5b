"""Wall time of a whole search on one rank and on two. Needs SEISHPC_EVENT_DATA."""

from harness import run_event, verdict  # isort: skip

import subprocess
import sys
import time

started_s = time.perf_counter()
imports = "import seishpc.cli, seishpc.job.runner, seishpc.methods.regional.job.data, obspy"
subprocess.run([sys.executable, "-c", imports], check=True)
start_up_s = time.perf_counter() - started_s
# The rank counts alternate, since the machine's speed drifts.
times_s = [run_event("anchorage-2009", ranks, "grid.step_deg=1.5")[0] for ranks in (2, 1, 2, 1)]
one_s, two_s = min(times_s[1::2]), min(times_s[::2])
print(f"one rank {one_s:.1f} s, two ranks {two_s:.1f} s, each with {start_up_s:.1f} s of start-up")
verdict("speed-up without start-up", (one_s - start_up_s) / (two_s - start_up_s), 1.8)
