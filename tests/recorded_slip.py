"""Slip on recorded earthquakes with no setting for weights or errors, and the accepted ranges.

The ranges are this project's, drawn about the published models.
"""

import tomllib

import numpy as np
from scipy.spatial import KDTree

from seishpc.earth.geodesy import Coordinates

from support import JOBS

# The plane of Kontoes et al. (2022), from the ground to about twice its length and width.
THESSALY_FAULT = {
    "north_km": -4.53,
    "east_km": -4.23,
    "top_km": 0,
    "strike_deg": 315,
    "dip_deg": 36,
}
THESSALY_FAULT |= {"length_km": 24, "width_km": 18, "patches": [16, 12], "rake_deg": [-145, -55]}
THESSALY_SCENE = {"type": "insar", "file": "greece.unw", "unit": "m", "positive": "away"}
THESSALY_SCENE |= {"heading_deg": -10, "incidence_deg": 45, "coordinates": "m"}
THESSALY_SCENE["raw"] = {
    "shape": [801, 801],
    "byte_order": "little",
    "first_row": "south",
    "first_corner": [-40000, -40000],
    "spacing": 100,
}


def event_job(event):
    return tomllib.loads((JOBS / "events" / f"{event}.toml").read_text())


def thessaly_job(stride, downsample):
    scene = THESSALY_SCENE | {"stride": stride, "downsample": downsample}
    return {"kind": "slip", "fault": [THESSALY_FAULT], "data": [scene]}


def measures(event, result):
    """Each quantity's value, and its accepted range."""
    best, patches = result.best, result.group("patches")
    moment_nm, peak_m, slip_m = best["moment_nm"], best["peak_slip_m"], patches["slip_m"]
    if event == "thessaly-2021":
        return {"moment_nm": (moment_nm, 2.4e18, 4.6e18), "peak_slip_m": (peak_m, 0.9, 2)}
    if event == "hector-mine-1999":
        return {
            "moment_nm": (moment_nm, 5e19, 7.5e19),
            "peak_slip_m": (peak_m, 3.5, 8),
            "mean_rake_deg": (best["mean_rake_deg"], 165, 195),
            "variance_reduction": (best["variance_reduction"], 0.95, 1),
        }
    if event == "illapel-2015":
        return {
            "moment_nm": (moment_nm, 2.3e21, 3.8e21),
            "peak_slip_m": (peak_m, 5, 11),
            "peak_latitude": (result["summary/peak_latitude"], -31.4, -30.6),
            "peak_longitude": (result["summary/peak_longitude"], -73, -71.75),  # offshore
            "gnss_variance_reduction": (result["summary/fits/variance_reduction"][0], 0.95, 1),
        }
    if event == "gorkha-2015":
        place = result["summary/peak_latitude"], result["summary/peak_longitude"]
        return {
            "moment_nm": (moment_nm, 5.3e20, 8.8e20),
            "peak_slip_m": (peak_m, 5, 11),
            "from_published_peak_km": (
                np.hypot(*Coordinates(27.96, 85.32).to_local_km(*place)),
                0,
                30,
            ),
            "centroid_depth_km": (best["centroid_depth_km"], 11, 16),
            "slip_above_4_km_m": (slip_m[patches["depth_km"] < 4].max(), 0, 1.5),
            "variance_reduction": (best["variance_reduction"], 0.97, 1),
        }
    top = patches["depth_km"] < 1.01 * patches["depth_km"].min()
    return {
        "moment_nm": (moment_nm, 4.3e19, 7e19),
        "peak_slip_m": (peak_m, 3, 7),
        "peak_depth_km": (result["summary/peak_depth_km"], 0, 7),
        "top_row_slip_m": (slip_m[top & (patches["fault"] <= 5)].max(), 2, np.inf),
        "variance_reduction_beyond_1_km": (_fit_beyond(result, top, 1.0), 0.95, 1),
    }


def outside(event, result):
    found = measures(event, result)
    return {name: value for name, (value, low, high) in found.items() if not low <= value <= high}


def _fit_beyond(result, top, distance_km):
    ends_km = result["outlines/corners_km"][top, :2, :2]
    traces = KDTree(np.linspace(ends_km[:, 0], ends_km[:, 1], 100).reshape(-1, 2))
    sums = np.zeros(2)
    for number in result["summary/fits/data"]:
        data = result.group(f"data/{number}")
        far = traces.query(np.column_stack([data["north_km"], data["east_km"]]))[0] > distance_km
        signal_m = (data["observed_m"] - data["ramp_m"])[far]
        sums += np.square([signal_m - data["predicted_m"][far], signal_m]).sum(axis=1)
    return 1 - sums[0] / sums[1]
