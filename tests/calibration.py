"""Synthetic events, each in its own earth and noise, to see how often intervals hold the truth."""

import tempfile
from pathlib import Path

import numpy as np

import seishpc
from seishpc.earth.geodesy import paths_from_offset
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation
from seishpc.inverse.uncertainty import interval
from seishpc.methods.regional.term import turned_radials
from seishpc.signal.filters import BandPass
from seishpc.source import tensor

import synthetic_network as network

ESTIMATES = ("depth_km", "mw", "kagan_deg")
DT_S = 1.0
WINDOWS = [
    {"phase": "body", "band_hz": [0.04, 0.1]},
    {"phase": "surface", "band_hz": [0.025, 0.0625]},
]


def coloured_noise(rng, shape):
    """Velocity that rises towards long periods and has a microseism, of unit level in the band."""
    frequencies_hz = np.fft.rfftfreq(4 * shape[-1], DT_S)
    colour = 0.03 / (frequencies_hz + 0.01) + 3 * np.exp(-(((frequencies_hz - 0.16) / 0.04) ** 2))
    white = np.fft.rfft(rng.standard_normal((*shape[:-1], 4 * shape[-1])))
    noise = np.fft.irfft(white * colour)[..., : shape[-1]]
    return noise / band_passed(noise).std()


def band_passed(traces):
    omega = 2 * np.pi * np.fft.rfftfreq(traces.shape[-1], DT_S)
    return np.fft.irfft(np.fft.rfft(traces) * BandPass(0.025, 0.0625)(omega))


def one_event(seed, draws):
    """Whether each of `ESTIMATES` lies in its interval: with the defaults, and with data only."""
    rng = np.random.default_rng([seed, 77])
    earth = Perturbation(int(rng.integers(2**62)), 0.03, 0.02, 0.1, 0.3)
    model = earth.apply(LayeredModel(*np.transpose(network.LAYERS)))
    plane_deg = rng.uniform(0, 360), np.degrees(np.arccos(rng.uniform())), rng.uniform(-180, 180)
    depth_km, true_nm = (
        rng.uniform(7, 21),
        tensor.moment_from_mw(4.6) * tensor.double_couple(*plane_deg),
    )
    azimuths_deg = rng.uniform(0, 360, len(network.DISTANCES_KM))
    paths = paths_from_offset(network.DISTANCES_KM, azimuths_deg, *rng.normal(0, 2, 2))
    traces = network.velocity_m_s(model, depth_km, true_nm, *paths, DT_S)
    traces = turned_radials(traces, paths[1] - azimuths_deg)
    level = rng.uniform(0.02, 0.1) * np.median(np.abs(band_passed(traces)).max(axis=-1))
    traces += level * coloured_noise(rng, traces.shape)
    job = network.search_job(window=WINDOWS)
    job["grid"]["depth_km"] = {"start": 2, "stop": 26, "step": 3}
    job["monte_carlo"] = {"draws": draws, "seed": seed}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        network.save(network.stream(traces, azimuths_deg, dt_s=DT_S), folder)
        with seishpc.run(job, folder / "result.h5", input_dir=folder, quiet=True) as result:
            truths = depth_km, 4.6, tensor.kagan_angle_deg(result["source/tensor_ned_nm"], true_nm)
            alone = result.group("monte_carlo/data_only")
            ends = [
                [result.intervals[name] for name in ESTIMATES],
                [interval(alone[name], name == "kagan_deg") for name in ESTIMATES],
            ]
    low, high = np.moveaxis(ends, -1, 0)
    return (low <= truths) & (truths <= high)
