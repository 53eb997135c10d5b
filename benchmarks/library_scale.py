"""How a `greens` job grows with its size: time, memory, and many layers at high frequency.

The memory is by default measured with 2 of the 40 depths. `--full` builds all 40, which takes
about a quarter of an hour and 16 GB of disk.
"""

from harness import best_cpu_s, verdict  # isort: skip

import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from fk_library import LAYERS

import seishpc


def job(depths=10, distances=100, layers=LAYERS, samples=256, dt_s=1.0):
    return {
        "kind": "greens",
        "depth_km": np.linspace(3, 42, depths).tolist(),
        "distance_km": np.linspace(5, 500, distances).tolist(),
        "model": {"layers": layers.tolist()},
        "time": {"dt_s": dt_s, "samples": samples},
    }


def split_layers(count, roughness=0.0):
    """About `count` layers, with random velocities around those of the five."""
    parts = [count // 4] * 3 + [count - 1 - 3 * (count // 4), 1]
    layers = np.repeat(LAYERS, parts, axis=0)
    layers[:, 0] /= np.repeat(parts, parts)
    layers[:, 1:3] *= 1 + roughness * np.random.default_rng(1).uniform(-1, 1, (len(layers), 1))
    return layers


def growth(path):
    def cpu_s(**size):
        return best_cpu_s(
            lambda: seishpc.run(job(**size), path, overwrite=True, quiet=True).close(), 1
        )

    usual_s = min(cpu_s(), cpu_s())
    larger = {"depths": 100, "distances": 1000, "layers": split_layers(50)}
    for name, size in larger.items():
        verdict(
            f"time for 10 times the {name}", cpu_s(**{name: size}) / usual_s, 11, at_least=False
        )


def memory(path, depths):
    keys = json.dumps(job(depths, 1000, samples=4096, dt_s=0.25))
    script = "import sys, json, seishpc; seishpc.run(json.load(sys.stdin), sys.argv[1], quiet=True)"
    path.unlink(missing_ok=True)
    subprocess.run([sys.executable, "-c", script, path], input=keys, text=True, check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    with seishpc.open_result(path) as library:
        error = library["summary/estimated_error"]
    size_gb, cpu_s = path.stat().st_size / 1e9, usage.ru_utime + usage.ru_stime
    print(f"{depths} x 1000 x 4096: {size_gb:.1f} GB in {cpu_s:.0f} s, estimated error {error:.1g}")
    verdict("peak memory in MB", usage.ru_maxrss / 1e3, 1000, at_least=False)


def high_frequency():
    """200 rough layers, exact to 10 Hz, from 8 s before P until well after the surface waves."""
    layers, dt_s, start_s = split_layers(200, 0.03), 0.038, 35
    traces = seishpc.fk_greens(layers, 10, 300, dt_s, 3072, start_s=start_s)[0, 0]
    peak = np.abs(traces).max()
    before, after = traces[:, : int(3 / dt_s)], traces[:, -int(5 / dt_s) :]
    verdict("200 layers: values that are not finite", (~np.isfinite(traces)).sum(), 0, False)
    verdict("200 layers: before P, over the peak", np.abs(before).max() / peak, 1e-4, False)
    verdict("200 layers: last 5 s, over the peak", np.abs(after).max() / peak, 1e-2, False)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        memory(Path(folder, "library.h5"), 40 if "--full" in sys.argv else 2)
        growth(Path(folder, "library.h5"))
    high_frequency()
