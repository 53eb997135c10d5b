"""The error of interpolation that a job states, over the true one against the engine."""

import tempfile
from pathlib import Path

import numpy as np

import seishpc

BASIN = [[1, 2.5, 1.2, 2.1, 100, 50], [3, 4.5, 2.6, 2.4, 300, 150], [21, 6.2, 3.55, 2.75, 600, 300]]
MANTLE = [0, 7.9, 4.5, 3.3, 1000, 500]
CHANNEL = [[7, 6, 3.5, 2.7, 600, 300], [5.5, 5, 2.7, 2.5, 200, 100], [20, 6.6, 3.8, 2.9, 600, 300]]
SEA = [[3, 1.5, 0, 1.03, 1e4, 1e4], [0.5, 2, 0.7, 2, 100, 50], [6, 6.5, 3.6, 2.9, 600, 300]]
NEAR, DEPTHS = np.arange(4, 121, 4.0), np.arange(2, 21, 2.0)
# The keys of both jobs, the depths and distances, dt_s, and the widths of the pulses.
CASES = {
    "basin": ({"model": {"layers": [*BASIN, MANTLE]}}, DEPTHS, NEAR, 1, (1, 2, 5)),
    "channel": ({"model": {"layers": [*CHANNEL, MANTLE]}}, np.arange(1, 40, 2.0), NEAR, 1, (1, 3)),
    "sea": ({"model": {"layers": [*SEA, MANTLE]}}, DEPTHS + 2, NEAR, 1, (1, 3)),
    "uneven": (
        {"model": {"layers": [*BASIN, MANTLE]}},
        np.geomspace(0.5, 40, 12),
        np.geomspace(2, 150, 25),
        1,
        (1, 3),
    ),
    "modes": (
        {"engine": "modes", "model": {"layers": [*BASIN, MANTLE]}},
        2 * DEPTHS,
        np.arange(200, 400, 20.0),
        2,
        (2, 5),
    ),
    "teleseismic": (
        {"engine": "teleseismic", "model": {"layers": [*BASIN, MANTLE]}},
        2 * DEPTHS,
        np.arange(4000, 8000, 500.0),
        0.5,
        (0.5, 2),
    ),
    "static": ({"engine": "static", "model": {"layers": [*BASIN, MANTLE]}}, DEPTHS, NEAR, 0, (0,)),
}
PLACES = 8


def compare(folder, keys, depths_km, distances_km, dt_s, widths_s):
    """Rows of the stated error and the true one, at random places and for random tensors."""

    def run(job, name):
        return seishpc.run(job, folder / name, overwrite=True, quiet=True)

    rng, rows = np.random.default_rng(1), []
    time = {"time": {"dt_s": dt_s, "samples": 128}} if dt_s else {}
    nodes = {"depth_km": depths_km, "distance_km": distances_km}
    run({"kind": "greens", **keys, **nodes, **time}, "library.h5").close()
    stored = {"library": folder / "library.h5"} | ({} if dt_s else {"engine": "static"})
    for width_s, number in ((width_s, n) for width_s in widths_s for n in range(PLACES)):
        depth_km, distance_km = (
            np.interp((len(km) - 1) * rng.random() ** 2, range(len(km)), km)
            for km in nodes.values()
        )
        job = {
            "kind": "synth",
            "source": {
                "depth_km": depth_km if number % 4 else rng.choice(depths_km),
                "tensor_ned_nm": 1e15 * rng.normal(size=6),
            },
            "receivers": {"distance_km": distance_km, "azimuth_deg": 37},
        }
        name = "velocity_m_s" if dt_s and number % 2 else "displacement_m"
        if dt_s:
            job["time"] = {"dt_s": dt_s, "samples": 100}
            job["quantity"] = name.partition("_")[0]
            job["time_function"] = {"shape": "gaussian", "sigma_s": width_s}
            job["time_function"]["center_s"] = 6 * width_s * (width_s < 3)
        found = run(job | stored, "found.h5")
        if dt_s:
            job["time"]["start_s"] = found["start_s"][0]
        with found, run(job | keys, "exact.h5") as exact:
            error = np.linalg.norm(found[name] - exact[name]) / np.linalg.norm(exact[name])
            rows.append((found["library/interpolation_error"], error))
    return np.transpose(rows)


if __name__ == "__main__":
    for case, arguments in CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            stated, true = compare(Path(scratch), *arguments)
        ratios = (stated / true)[np.maximum(stated, true) > 0.003]
        unwarned = true[stated <= 0.01].max(initial=0)
        print(
            f"{case}: true errors up to {true.max():.2g}; {len(ratios)} of {len(true)} stated or "
            f"true ones over 0.003, stated over true {ratios.min():.2f} to {ratios.max():.2f}, "
            f"median {np.median(ratios):.2f}; largest unwarned {unwarned:.2g}",
            flush=True,
        )
