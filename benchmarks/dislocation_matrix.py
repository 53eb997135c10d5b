"""10,000 surface points by 1,000 rectangles, for strike slip and dip slip, beside pyrocko."""

from harness import best_cpu_s, run_peer, verdict  # isort: skip

import tempfile
from pathlib import Path

import numpy as np

from seishpc.greens.static.dislocation import surface_greens
from seishpc.source.faults import Planes

rng = np.random.default_rng(1)
SITES_KM = rng.uniform(-100, 100, (10_000, 2))
GRID = Planes(0, 0, 1, 20, 30, 80, 50, 40, 25)
UNRELATED = Planes(*rng.uniform([-40, -40, 1, 0, 10], [40, 40, 25, 360, 80], (1000, 5)).T, 2, 2)


def peer(planes, sites_km):
    """The time for one pair, and the largest difference from our matrix, relative to its peak."""
    patches = planes.patches
    extents_km = np.tile([-1, 1, -2, 0], (len(patches), 1))
    rows = [1e3 * patches.top_middle_km, patches.strike_deg, patches.dip_deg, 1e3 * extents_km]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.npz")
        np.savez(
            path, patches=np.column_stack(rows), points=np.pad(1e3 * sites_km, ((0, 0), (0, 1)))
        )
        cpu_s = run_peer(Path(__file__).parent / "peers" / "pyrocko_dislocation.py", path)["cpu_s"]
        theirs = np.load(path.with_suffix(".npy")).transpose(1, 0, 3, 2)
    ours = surface_greens(planes, sites_km[: theirs.shape[-1]])
    return cpu_s / len(patches) / len(sites_km), np.abs(ours - theirs).max() / np.abs(theirs).max()


if __name__ == "__main__":
    for name, planes, target in (("one plane", GRID, 50), ("unrelated patches", UNRELATED, 20)):
        ours_s = best_cpu_s(lambda planes=planes: surface_greens(planes, SITES_KM)) / 1e7
        theirs_s, difference = peer(planes, SITES_KM)
        print(f"{name}: seishpc {1e9 * ours_s:.1f} ns a pair, pyrocko {1e9 * theirs_s:.0f} ns")
        verdict("largest difference", difference, 1e-8, at_least=False)
        verdict("times as fast as pyrocko", theirs_s / ours_s, target)
