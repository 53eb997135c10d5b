"""Synthetic jobs of each sort, for the benchmarks of the task farm."""

import json
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

import synthetic_network  # noqa: E402


def library(depths, distances, dt_s, samples):
    return {
        "kind": "greens",
        "depth_km": {"start": 1, "stop": depths, "step": 1},
        "distance_km": {"start": 2, "stop": 2 * distances, "step": 2},
        "model": {"layers": synthetic_network.LAYERS},
        "time": {"dt_s": dt_s, "samples": samples},
    }


def search(folder, draws=None, **grid):
    """Of nine stations, whose recordings are saved in `folder`."""
    synthetic_network.save(synthetic_network.stream(), folder)
    job = synthetic_network.search_job()
    job["grid"] |= grid
    return job | ({"monte_carlo": {"draws": draws}} if draws else {})


def slip(folder, draws, sites=400, patches=(20, 10)):
    """Of GNSS offsets with a right-lateral pattern, which are saved in `folder`."""
    rng = np.random.default_rng(1)
    north_km, east_km = rng.uniform(-60, 60, (2, sites))
    north_m = -0.3 * np.arctan(10 / east_km) * np.exp(-((north_km / 30) ** 2))
    offsets_m = rng.normal([0 * north_m, north_m], 0.01)
    np.savetxt(
        folder / "offsets.csv",
        np.column_stack([north_km, east_km, *offsets_m, np.full((sites, 2), 0.01)]),
        header="north_km east_km east_m north_m sigma_east_m sigma_north_m",
    )
    fault = {"north_km": 0, "east_km": 0, "top_km": 0.5, "strike_deg": 0, "dip_deg": 90}
    fault |= {"length_km": 50, "width_km": 15, "patches": list(patches), "rake_deg": [135, 225]}
    return {
        "kind": "slip",
        "fault": [fault],
        "data": [{"type": "gnss", "file": "offsets.csv"}],
        "monte_carlo": {"draws": draws},
    }


def save(job, path):
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in job.items()))
    return path


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)
