"""A whole `greens` job of 20 depths, 100 distances and 1024 samples, beside pygrt-kit.

pygrt-kit shares no work between depths and takes about a minute for each. So by default it is
timed at 21 km alone, and that time is multiplied by 20. `--all-depths` times every depth.
"""

from harness import best_cpu_s, matrix_product_gflop_s, verdict  # isort: skip

import sys
import tempfile
from pathlib import Path

import numpy as np
from fk_library import LAYERS, peer_cpu_s

import seishpc
from seishpc.job.context import Context
from seishpc.job.job_file import validate_job

DEPTHS_KM = np.arange(3.0, 42, 2)
JOB = {
    "kind": "greens",
    "depth_km": DEPTHS_KM.tolist(),
    "distance_km": {"start": 5, "stop": 500, "step": 5},
    "model": {"layers": LAYERS.tolist()},
    "time": {"dt_s": 0.25, "samples": 1024, "start_s": 0},
}


def summing_gflop():
    """The operations of the sums over wavenumber. The layers and transforms are not counted."""
    cut = validate_job(JOB, "job").plan(Context("job", Path())).cut
    total = 0
    for depths, distances, frequencies in cut.tasks():
        problem = cut.problem.at(distances)
        rows = 2 * 10 * (depths.stop - depths.start) * (frequencies.stop - frequencies.start)
        for nodes in problem.rule(depths, frequencies):
            served = problem.last_s if nodes.served is None else nodes.served
            total += 2 * rows * len(nodes.weights) * len(served)
    return total / 1e9


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "library.h5")
        ours_s = best_cpu_s(lambda: seishpc.run(JOB, path, overwrite=True, quiet=True).close())
        with seishpc.open_result(path) as library:
            error = library["summary/estimated_error"]
    rate, limit = summing_gflop() / ours_s, matrix_product_gflop_s(np.float64)
    print(f"seishpc {ours_s:.2f} s, with the file and its error estimate")
    print(f"{rate:.1f} GFLOP/s over the whole job: {rate / limit:.0%} of this core's {limit:.0f}")
    verdict("estimated error", error, 1e-3, at_least=False)
    sample_km = DEPTHS_KM if "--all-depths" in sys.argv else [21.0]
    theirs_s = len(DEPTHS_KM) * np.mean([peer_cpu_s(depth_km) for depth_km in sample_km])
    print(f"pygrt-kit {theirs_s:.0f} s, from {len(sample_km)} of the {len(DEPTHS_KM)} depths")
    verdict("times as fast as pygrt-kit", theirs_s / ours_s, 100)
