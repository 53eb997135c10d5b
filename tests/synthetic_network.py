"""A small earthquake recorded by nine stations, as files that a user might bring."""

from functools import cache

import numpy as np
import obspy

from seishpc.earth.geodesy import Coordinates
from seishpc.earth.layered import LayeredModel
from seishpc.greens.fk.seismograms import first_p_s, fk_traces, problem_for, sampling_from
from seishpc.greens.fk.spectra import Geometry
from seishpc.greens.functions import tensor_weights
from seishpc.source.tensor import double_couple, kagan_angle_deg, moment_from_mw
from seishpc.source.time_function import triangle

LAYERS = [[12, 5.8, 3.4, 2.7, 600, 300], [20, 6.6, 3.8, 2.9, 800, 400], [0, 8, 4.5, 3.3, 900, 450]]
ORIGIN = obspy.UTCDateTime("2020-03-04T05:06:07")
EPICENTRE = Coordinates(40.0, 20.0)
DISTANCES_KM = np.array([35.0, 48, 61, 80, 104, 127, 150, 178, 210])
AZIMUTHS_DEG = np.array([20.0, 150, 260, 80, 200, 320, 110, 230, 350])
PLANE_DEG, DEPTH_KM, MW, DURATION_S = (212, 63, -37), 9.0, 4.6, 1.0
TENSOR_NM = moment_from_mw(MW) * double_couple(*PLANE_DEG)
WINDOWS = [
    {"phase": "body", "band_hz": [0.05, 0.2]},
    {"phase": "surface", "band_hz": [0.025, 0.0625]},
]
START_S, DT_S, SAMPLES = -60.0, 0.25, 1100


def velocity_m_s(model, depth_km, tensor_nm, distances_km, azimuths_deg, dt_s=DT_S):
    """Shaped (station, ZRT, time)."""
    geometry = Geometry(model, np.array([depth_km]), distances_km)
    first_s = first_p_s(geometry)
    sampling = sampling_from(first_s, dt_s, round(SAMPLES * DT_S / dt_s), START_S)
    (functions,) = fk_traces(
        problem_for(geometry, sampling, first_s),
        sampling,
        lambda omega: triangle(omega, DURATION_S) * np.exp(-0.5j * omega * DURATION_S),
    )
    return tensor_nm @ tensor_weights(azimuths_deg) @ functions


@cache
def _clean():
    model = LayeredModel(*np.transpose(LAYERS))
    return velocity_m_s(model, DEPTH_KM, TENSOR_NM, DISTANCES_KM, AZIMUTHS_DEG)


def stream(traces=None, azimuths_deg=AZIMUTHS_DEG, distances_km=DISTANCES_KM, dt_s=DT_S):
    """Z, R and T of the stations XX.S0 to XX.S8, in m/s, with their places in SAC headers."""
    found = obspy.Stream()
    for number, motion in enumerate(_clean() if traces is None else traces):
        offset_km = distances_km[number] * np.exp(1j * np.radians(azimuths_deg[number]))
        latitude, longitude = EPICENTRE.to_geographic(offset_km.real, offset_km.imag)
        for component, values in zip("ZRT", motion, strict=True):
            header = {"network": "XX", "station": f"S{number}", "channel": f"BH{component}"}
            header |= {"starttime": ORIGIN + START_S, "delta": dt_s}
            header["sac"] = {"stla": float(latitude), "stlo": float(longitude)}
            found += obspy.Trace(values.copy(), header)
    return found


def save(traces, folder, layout="SAC"):
    (folder / "waveforms").mkdir(exist_ok=True)
    for number, trace in enumerate(traces):
        trace.write(str(folder / "waveforms" / f"{number}.{trace.id}"), format=layout)


def search_job(**data):
    return {
        "kind": "search",
        "event": {
            "time": str(ORIGIN),
            "latitude": EPICENTRE.latitude,
            "longitude": EPICENTRE.longitude,
        },
        "model": {"layers": LAYERS},
        "grid": {"depth_km": [5, 8, 11, 14], "step_deg": 15, "duration_s": DURATION_S},
        "data": [
            {"type": "regional", "files": "waveforms/*", "unit": "m/s", "window": WINDOWS} | data
        ],
    }


def kagan_to(result, plane_deg):
    return float(kagan_angle_deg(result["source/tensor_ned_nm"], double_couple(*plane_deg)))
