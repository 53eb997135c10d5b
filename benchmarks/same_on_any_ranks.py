"""Run every job on recorded data on 2 and on 3 ranks, and compare all numbers.

Northern Chile, whose recordings make the largest messages, is run ten times on each. This needs
SEISHPC_EVENT_DATA, and also takes any minimal.toml in its folders.
"""

import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support import JOBS, assert_same_numbers, run_process

EVENTS = Path(os.environ["SEISHPC_EVENT_DATA"]).resolve()
jobs = {job: job.parent for job in sorted(EVENTS.glob("*/minimal.toml"))}
for job in sorted((JOBS / "events").glob("*.toml")):
    jobs[job] = next(folder for folder in EVENTS.iterdir() if job.stem.startswith(folder.name))

for job, inputs in jobs.items():
    counts = (2, 3) * (10 if job.stem == "north-chile-2010" else 1)
    with tempfile.TemporaryDirectory() as folder:
        for number, ranks in enumerate(counts):
            output = Path(folder, f"{number}.h5")
            command = "seishpc", "run", job, "--input-dir", inputs, "-o", output
            process = run_process(*command, ranks=ranks, timeout_s=600)
            assert process.returncode == 0, process.stderr
            assert_same_numbers(Path(folder, "0.h5"), output)
    print(f"{inputs.name}, {job.stem}: the same in {len(counts)} runs", flush=True)
