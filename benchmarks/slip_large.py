"""A whole job of 100,000 synthetic InSAR data on 2,000 patches: its peak memory and time.

Argument: the number of ranks, 1 by default.
"""

from harness import verdict  # isort: skip

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import seishpc
from seishpc.greens.static.dislocation import surface_greens
from seishpc.source.faults import Planes, slip_parts

JOB = """
kind = "slip"
[inversion]
weight = "abic"
[[fault]]
north_km = 0
east_km = 0
top_km = 1
strike_deg = 20
dip_deg = 30
length_km = 100
width_km = 80
patches = [50, 40]
rake_deg = [45, 135]
"""
SCENE = (
    '[[data]]\ntype = "insar"\nfile = "{0}.csv"\nlook = {1}\nsigma_m = 0.01\ncorrelation_km = 0\n'
)
LOOKS = {"ascending": [-0.6, -0.16, 0.784], "descending": [0.6, -0.16, 0.784]}


def write_job(folder):
    """Returns the true moment."""
    rng, planes = np.random.default_rng(1), Planes(0, 0, 1, 20, 30, 100, 80, 25, 20)
    apart_km = np.linalg.norm(planes.patches.centre_km - planes.point_km(0, 0.4), axis=1)
    slip_m = 5 * np.exp(-np.square(apart_km / 22))
    parts_m = slip_parts(slip_m, 100)[:, :2]
    for name, (east, north, up) in LOOKS.items():
        sites_km = rng.uniform(-120, 120, (50_000, 2))
        motion_m = [
            np.tensordot(parts_m, surface_greens(planes, s)) for s in np.split(sites_km, 50)
        ]
        los_m = [north, east, -up] @ np.hstack(motion_m) + rng.normal(0, 0.01, len(sites_km))
        rows, header = np.column_stack([sites_km, los_m]), "north_km,east_km,los_m"
        np.savetxt(folder / f"{name}.csv", rows, "%.5f", ",", header=header, comments="")
    (folder / "job.toml").write_text(JOB + "".join(SCENE.format(*pair) for pair in LOOKS.items()))
    return 30e9 * slip_m @ planes.patches.area_m2


if __name__ == "__main__":
    programs = Path(sys.executable).parent
    launcher = [programs / "mpirun", "-n", sys.argv[1]] if sys.argv[1:] else []
    with tempfile.TemporaryDirectory() as name:
        true_nm = write_job(Path(name))
        subprocess.run([*launcher, programs / "seishpc", "run", "job.toml"], cwd=name, check=True)
        with seishpc.open_result(Path(name, "job.h5")) as result:
            error = abs(result.best["moment_nm"] / true_nm - 1)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"CPU time {usage.ru_utime + usage.ru_stime:.0f} s")
    verdict("relative error of the moment", error, 0.02, at_least=False)
    verdict("GB on the largest rank", usage.ru_maxrss * 1024 / 1e9, 2, at_least=False)
