"""One source depth, 100 distances and 1024 samples in five anelastic layers, beside pygrt-kit."""

from harness import best_cpu_s, run_peer, verdict  # isort: skip

import tempfile
from pathlib import Path

import numpy as np

from seishpc.earth.layered import LayeredModel
from seishpc.greens.fk.seismograms import first_p_s, fk_traces, problem_for, sampling_from
from seishpc.greens.fk.spectra import Geometry

LAYERS = np.array(
    [
        [5.5, 5.5, 3.18, 2.4, 600, 300],
        [10.5, 6.3, 3.64, 2.67, 600, 300],
        [16, 6.7, 3.87, 2.8, 600, 300],
        [48, 7.8, 4.5, 3.3, 1000, 500],
        [0, 8, 4.55, 3.35, 1000, 500],
    ]
)


def library(depths_km, tolerance=1e-3):
    geometry = Geometry(LayeredModel(*LAYERS.T), np.array(depths_km), np.arange(5.0, 501, 5))
    first_s = first_p_s(geometry)
    sampling = sampling_from(first_s, 0.25, 1024, 0.0)
    return fk_traces(problem_for(geometry, sampling, first_s, tolerance), sampling)


def peer_cpu_s(depth_km):
    with tempfile.NamedTemporaryFile("w") as file:
        np.savetxt(file.name, LAYERS, fmt="%g")
        script = Path(__file__).parent / "peers" / "pygrt_library.py"
        return run_peer(script, file.name, depth_km)["cpu_s"]


if __name__ == "__main__":
    ours_s, theirs_s = best_cpu_s(lambda: library([10.0])), peer_cpu_s(10.0)
    found, converged = library([10.0]), library([10.0], 1e-6)
    errors = np.linalg.norm(found - converged, axis=(2, 3)) / np.linalg.norm(converged, axis=(2, 3))
    print(f"seishpc {ours_s:.3f} s, pygrt-kit {theirs_s:.1f} s")
    verdict("largest error at any distance", errors.max(), 1e-3, at_least=False)
    verdict("times as fast as pygrt-kit", theirs_s / ours_s, 50)
