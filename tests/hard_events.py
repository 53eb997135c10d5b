"""Synthetic events of Mw 2.5 to 7.5, recorded in an earth that their jobs do not know.

Nothing here uses the perturbations of the Monte Carlo draws: the errors have other forms, and
sizes that are typical of regional networks.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import obspy
from obspy.signal.spectral_estimation import get_nhnm, get_nlnm
from scipy import fft, special

from seishpc.earth.geodesy import Coordinates
from seishpc.earth.layered import MANTLE_VP_KM_S, LayeredModel
from seishpc.greens.fk.seismograms import first_p_s, problem_for, sampling_from
from seishpc.greens.fk.spectra import Geometry, fk_spectra
from seishpc.greens.functions import tensor_weights
from seishpc.source import tensor
from seishpc.source.time_function import trapezoid, trapezoid_centroid_s, typical_duration_s

# Thickness, vp, vs, density, Qp and Qs, after models in routine use.
JOB_MODELS = {
    "active": [
        [5.5, 5.5, 3.18, 2.4, 600, 300],
        [10.5, 6.3, 3.64, 2.67, 600, 300],
        [16.0, 6.7, 3.87, 2.8, 600, 300],
        [0.0, 7.8, 4.5, 3.3, 600, 300],
    ],
    "craton": [
        [1.0, 5.0, 2.89, 2.5, 200, 100],
        [9.0, 6.1, 3.52, 2.73, 1200, 600],
        [10.0, 6.4, 3.7, 2.82, 1200, 600],
        [20.0, 6.7, 3.87, 2.9, 2000, 1000],
        [0.0, 8.15, 4.7, 3.36, 1000, 500],
    ],
    "average": [
        [20.0, 5.8, 3.46, 2.72, 1000, 500],
        [15.0, 6.5, 3.85, 2.92, 1000, 500],
        [0.0, 8.04, 4.48, 3.32, 500, 200],
    ],
    "orogen": [
        [4.0, 5.3, 3.01, 2.52, 400, 200],
        [10.0, 5.9, 3.38, 2.7, 500, 250],
        [14.0, 6.3, 3.6, 2.8, 600, 300],
        [20.0, 6.9, 3.92, 2.97, 600, 300],
        [0.0, 7.9, 4.45, 3.3, 400, 200],
    ],
}
ORIGIN = obspy.UTCDateTime("2021-06-07T08:09:10")
FAULTS = ("reversed", "gain", "dead", "pulse", "clipped")
SHEAR_KM_S = 3.2  # turns distances into wavelengths
NYQUIST_WAVELENGTHS = 70  # a path is flat to 0.4 of this, and falls to a half at 0.62
FK_TOLERANCE = 0.01


@dataclass(frozen=True)
class Subevent:
    place: Coordinates
    tensor_nm: np.ndarray
    onset_s: float
    shape_s: np.ndarray  # rise, top and fall

    @property
    def centroid_s(self):
        return self.onset_s + trapezoid_centroid_s(*self.shape_s)

    def moment_rate(self, omega):
        return trapezoid(omega, *self.shape_s) * np.exp(-1j * omega * self.centroid_s)


@dataclass(frozen=True)
class Source:
    explosion: bool
    mw: float
    depth_km: float
    duration_s: float
    epicentre: Coordinates
    subevents: list

    @property
    def tensor_nm(self):
        return sum(part.tensor_nm for part in self.subevents)


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_source(rng):
    explosion = rng.random() < 0.08
    epicentre = Coordinates(rng.uniform(-55, 55), rng.uniform(-160, 160))
    plane_deg = np.array(
        [rng.uniform(0, 360), np.degrees(np.arccos(rng.random())), rng.uniform(-180, 180)]
    )
    if explosion:
        mw, depth_km = rng.uniform(3, 5), rng.uniform(0.4, 1.5)
        lune_deg = rng.uniform(-30, 30), rng.uniform(55, 85)
    else:
        mw = rng.uniform(2.5, 7.5)
        # The centroid lies at least half the fault's width below the surface.
        shallowest_km = np.interp(mw, [5, 6, 7.5], [2, 4, 10])
        depth_km = rng.triangular(shallowest_km, shallowest_km + 3, 25)
        if rng.random() < 0.12:
            depth_km = log_uniform(rng, 30, 150)
        lune_deg = rng.normal(0, 5) * (rng.random() < 0.3), 0
    moment_nm = tensor.moment_from_mw(mw)
    duration_s = typical_duration_s(moment_nm) * rng.lognormal(0, np.log(1.5))
    duration_s *= 0.3 if explosion else 1

    finite = mw > 6.3
    count = 7 if finite else 3
    onsets_s = np.linspace(0, 0.7 if finite else 0.4, count) * duration_s
    along_km = finite * onsets_s * rng.uniform(2.2, 3.2) * rng.choice([-1, 1])
    if rng.random() < 0.3:
        along_km[1::2] *= -1
    planes_deg = plane_deg + finite * rng.normal(0, 7, (count, 3))
    tensors = rng.gamma(2, size=(count, 1)) * tensor.lune_tensor(*planes_deg.T, *lune_deg)
    tensors *= moment_nm / tensor.scalar_moment(tensors.sum(axis=0))
    shapes_s = rng.dirichlet([2, 2, 4], count) * (duration_s - onsets_s[-1])
    places = map(Coordinates, *epicentre.path_ends(along_km, plane_deg[0]))
    subevents = list(map(Subevent, places, tensors, onsets_s, shapes_s))
    return Source(explosion, mw, depth_km, duration_s, epicentre, subevents)


def draw_network(rng, mw):
    """The name of its layout, and distances and azimuths."""
    count = round(log_uniform(rng, 2.8, 25.4))
    sizes = [2.5, 4.5, 7, 7.5]
    near_km = np.exp(np.interp(mw, sizes, np.log([3, 20, 150, 200])))
    far_km = np.exp(np.interp(mw, sizes, np.log([60, 400, 1000, 1100])))
    distances_km = np.sort(rng.uniform(np.sqrt(near_km), np.sqrt(far_km), count) ** 2)
    layout = str(rng.choice(["around", "one-sided", "clustered"], p=[0.7, 0.18, 0.12]))
    azimuths_deg = rng.uniform(0, 360, count)
    if layout == "one-sided":
        azimuths_deg = azimuths_deg[0] + rng.uniform(0, rng.uniform(60, 160), count)
    elif layout == "clustered":
        azimuths_deg = rng.choice(azimuths_deg[:2], count) + rng.normal(0, 10, count)
    return layout, distances_km, azimuths_deg % 360


def split_at(layers, depth_km):
    """The same earth with one more interface, and the number of the layer below it."""
    tops_km = np.append(0, np.cumsum(layers[:-1, 0]))
    index = np.searchsorted(tops_km, depth_km) - 1
    layers = np.insert(layers, index, layers[index], axis=0)
    layers[index, 0] = depth_km - tops_km[index]
    layers[index + 1, 0] -= layers[index, 0]
    layers[-1, 0] = 0
    return layers, index + 1


def varied(rng, layers, crust, speed, each_layer, moho_km, log_q):
    """The crust (that many layers) and the mantle each change as one, and then every layer."""
    layers = layers.copy()
    common = np.where(np.arange(len(layers)) < crust, *rng.normal(0, [speed, 0.6 * speed]))
    change = common + rng.normal(0, each_layer, len(layers))
    layers[:, 1] *= np.exp(change + rng.normal(0, speed / 2))
    layers[:, 2] *= np.exp(change)
    layers[:, 3] *= np.exp(0.4 * change)
    layers[:, 4:] *= rng.lognormal(0, log_q)
    thickness_km = layers[:crust, 0].sum()
    layers[:crust, 0] *= rng.lognormal(0, moho_km / thickness_km)
    return layers


def draw_region(rng, job_layers):
    """What all paths share, and the number of its crustal layers."""
    layers = np.array(job_layers, float)
    crust = int(np.argmax(layers[:, 1] >= MANTLE_VP_KM_S))
    moho_km = layers[:, 0].sum()
    layers[:crust, 0] *= rng.lognormal(0, 0.25, crust)
    layers[:, 0] *= moho_km / layers[:, 0].sum()
    layers, _ = split_at(layers, rng.uniform(0.2, 0.8) * moho_km)
    layers, below = split_at(layers, rng.uniform(0.5, 2))
    layers[:below, 1:3] *= rng.uniform(0.82, 1)  # cracked rock
    layers[:below, 4:] /= 2
    for depth_km in (rng.uniform(80, 130), 220):
        layers, _ = split_at(layers, depth_km)
    layers[-2, 1:3] *= rng.uniform(0.96, 1)  # the asthenosphere
    layers[-2, 4:] = 250, 100
    layers[-1, 1:4] *= 1.04
    return varied(rng, layers, crust + 2, 0.025, 0.02, 3.0, 0.4), crust + 2


def draw_path(rng, region, crust, depth_km):
    """The model of one path, and the thickness of its sediments."""
    layers, sediment_km = varied(rng, region, crust, 0.02, 0.015, 2.5, 0.3), 0.0
    if rng.random() < 0.2:
        sediment_km = min(log_uniform(rng, 0.3, 3), 0.7 * depth_km)
        vs = np.interp(sediment_km, [0.3, 3], [1.0, 2.0]) * rng.uniform(0.8, 1.2)
        layers, below = split_at(layers, sediment_km)
        sediment = [sediment_km, 1.1 + 1.4 * vs, vs, 1.85 + 0.25 * vs, 100 * vs, 50 * vs]
        layers = np.vstack([sediment, layers[below:]])
    # The source has one rock around it, whichever way its waves leave.
    half_km = min(0.2 * depth_km, 1)
    layers, first = split_at(layers, depth_km - half_km)
    layers, last = split_at(layers, depth_km + half_km)
    rock = region[LayeredModel(*region.T).layer_at(depth_km), 1:]
    layers = np.vstack([layers[:first], [2 * half_km, *rock], layers[last:]])
    return LayeredModel(*layers.T), sediment_km


def path_velocity_m_s(source, model, station, times_s, turn_deg):
    """Z, N and E at `times_s` after the origin, for waves that arrive `turn_deg` off their path."""
    paths = [part.place.paths_to(station.latitude, station.longitude) for part in source.subevents]
    distances_km, azimuths_deg, back_azimuths_deg = np.transpose(paths)
    dt_s, reach_km = times_s[1] - times_s[0], np.hypot(distances_km.max(), source.depth_km)
    coarse_s = dt_s * max(round(reach_km / (2 * NYQUIST_WAVELENGTHS * SHEAR_KM_S * dt_s)), 1)
    slowest_km_s = min(2.0, 0.9 * model.vs_km_s[0])
    end_s = reach_km / slowest_km_s + 1.3 * source.duration_s + 40 * coarse_s + 15
    kept = (times_s >= -20 * coarse_s) & (times_s < end_s)
    start_s, samples = times_s[kept][0], int(kept.sum())

    geometry = Geometry(model, np.array([source.depth_km]), distances_km)
    first_s = first_p_s(geometry)
    sampling = sampling_from(first_s, coarse_s, int((end_s - start_s) / coarse_s) + 2, start_s)
    problem = problem_for(geometry, sampling, first_s, FK_TOLERANCE)
    omega = problem.frequencies.omega
    parts = zip(
        source.subevents, azimuths_deg, back_azimuths_deg, *fk_spectra(problem), strict=True
    )
    spectra = 0
    for part, azimuth_deg, back_deg, functions in parts:
        motion = part.tensor_nm @ tensor_weights(azimuth_deg) @ functions
        spectra += turned(motion, back_deg + 180 + turn_deg) * part.moment_rate(omega)
    # Gentle, so that it does not ring into the noise before the event.
    roll_off = 0.5 * special.erfc((omega * coarse_s / np.pi - 0.62) / 0.11)
    traces = np.zeros((3, len(times_s)))
    traces[:, kept] = problem.frequencies.to_time(spectra, start_s, dt_s, samples, roll_off)
    return traces * np.sin(np.pi / 2 * np.clip((end_s - times_s) / (0.15 * end_s), 0, 1)) ** 2


def turned(motion, azimuth_deg):
    """Z, N and E from Z, the motion towards an azimuth, and that 90 degrees clockwise of it."""
    cos, sin = np.cos(np.radians(azimuth_deg)), np.sin(np.radians(azimuth_deg))
    return np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]]) @ motion


def scattered(rng, traces, dt_s, distance_km):
    """Move energy into a coda on all components: 1% at 3 wavelengths, and 13% at 15."""
    samples, travel_s = traces.shape[-1], distance_km / SHEAR_KM_S
    size = fft.next_fast_len(2 * samples, real=True)
    decay = np.exp(-np.arange(samples) * dt_s / (1 + 0.15 * travel_s))
    echoes = rng.standard_normal((3, 3, samples)) * decay / np.sqrt(3 * decay @ decay)
    scaled = 1j * fft.rfftfreq(size, dt_s) * travel_s / 20
    share, direct = 0.6 * scaled / (1 + scaled), fft.rfft(traces, size)
    coda = share * (fft.rfft(echoes, size) * direct).sum(axis=1)
    # Causal, and of modulus sqrt(1 - |share|^2).
    left = (1 + 0.8 * scaled) / (1 + scaled)
    return fft.irfft(left * direct + coda, size)[:, :samples]


def noise_m_s(rng, samples, dt_s, levels):
    """Z, N and E. `levels` run from Peterson's (1993) low model (0) to the high one (1).

    They hold at periods of 0.5, 6 and 40 s.
    """
    size = fft.next_fast_len(2 * samples, real=True)
    frequencies_hz = fft.rfftfreq(size, dt_s)[1:]
    log_period = -np.log10(frequencies_hz)
    low_db, high_db = (
        np.interp(log_period, np.log10(periods_s[::-1]), power_db[::-1])
        for periods_s, power_db in (get_nlnm(), get_nhnm())
    )
    level = np.interp(log_period, np.log10([0.5, 6, 40]), np.clip(levels, 0.03, 0.95))
    tilt_db = np.append(0, rng.uniform(6, 24) + rng.normal(0, 2, 2))[:, None]
    power_db = low_db + level * (high_db - low_db)
    power_db = np.minimum(power_db + tilt_db * np.interp(log_period, [1, 1.7], [0, 1]), high_db)
    amplitude = 10 ** (power_db / 20) / (2 * np.pi * frequencies_hz) / np.sqrt(2 * dt_s)
    spectra = fft.rfft(rng.standard_normal((3, size))) * np.pad(amplitude, ((0, 0), (1, 0)))
    return fft.irfft(spectra, size)[:, :samples]


def spoiled(rng, fault, signal, noise, times_s):
    trace, peak = signal + noise, np.abs(signal).max()
    if fault == "reversed":
        return -trace
    if fault == "gain":
        return trace * log_uniform(rng, 3, 10) ** rng.choice([-1, 1])
    if fault == "dead":
        return noise
    if fault == "clipped":
        limit = rng.uniform(0.15, 0.5) * np.abs(trace).max()
        return np.clip(trace, -limit, limit)
    # A step of tilt under the strongest shaking, as a broadband sensor records it.
    since = np.maximum(times_s - times_s[np.abs(signal).argmax()], 0) / rng.uniform(5, 25)
    return trace + rng.choice([-1, 1]) * log_uniform(rng, 0.2, 2) * peak * since * np.exp(1 - since)


def record(rng, source, model, station, times_s, noise_levels):
    """Z, N and E at one station, and what is wrong with them."""
    dt_s = times_s[1] - times_s[0]
    distance_km, azimuth_deg, _ = source.epicentre.paths_to(station.latitude, station.longitude)
    signal = path_velocity_m_s(source, model, station, times_s, rng.normal(0, 3))
    signal = scattered(rng, signal, dt_s, np.hypot(distance_km, source.depth_km))
    gains = rng.lognormal(0, 0.18) * rng.lognormal(0, 0.08, 2)[[0, 1, 1], None]
    misorientation_deg = 3 * rng.standard_t(4)
    signal = gains * turned(signal, misorientation_deg)
    levels = noise_levels + rng.normal(0, [0.15, 0.04, 0.12])
    noise = noise_m_s(rng, len(times_s), dt_s, levels)
    traces, faults = signal + noise, {}
    for row in np.flatnonzero(rng.random(3) < 0.04):
        fault = faults["ZNE"[row]] = str(rng.choice(FAULTS))
        traces[row] = spoiled(rng, fault, signal[row], noise[row], times_s)
    return traces, {
        "distance_km": float(distance_km),
        "azimuth_deg": float(azimuth_deg),
        "gains": gains.ravel().tolist(),
        "misorientation_deg": misorientation_deg,
        "clock_s": float(rng.uniform(1, 5) * rng.choice([-1, 1])) if rng.random() < 0.04 else 0.0,
        "faults": faults,
    }


def draw_catalogue(rng, source):
    """The errors of a routine location, with its depth and magnitude."""
    sizes = [2.5, 4.5, 7.5]
    north_km, east_km = rng.normal(0, np.interp(source.mw, sizes, [0.8, 2.5, 5]), 2)
    depth_km = abs(rng.normal(source.depth_km, np.interp(source.mw, sizes, [2, 4, 7])))
    depth_km = round(max(depth_km + rng.normal(0, 0.08 * source.depth_km), 0.1), 1)
    chance = rng.random()
    if chance < 0.2:
        depth_km = None
    elif chance < 0.35 and source.depth_km < 40:
        depth_km = 10.0
    return {
        "north_km": north_km,
        "east_km": east_km,
        "time_s": rng.normal(0, np.interp(source.mw, sizes, [0.15, 0.4, 0.8])),
        "depth_km": depth_km,
        "magnitude": round(rng.normal(source.mw, 0.25), 1),
    }


def job_text(source, catalogue, job_layers, full):
    place = source.epicentre.to_geographic(catalogue["north_km"], catalogue["east_km"])
    lines = ['kind = "search"', "", "[event]", f"time = {ORIGIN + catalogue['time_s']}"]
    lines += [f"latitude = {place[0]:.5f}", f"longitude = {place[1]:.5f}"]
    if catalogue["depth_km"] is not None:
        lines += [f"depth_km = {catalogue['depth_km']}"]
    lines += ["", "[model]", f"layers = {job_layers}", ""]
    lines += ["[grid]", 'source = "full"', ""] if full else []
    lines += ["[[data]]", 'type = "regional"', 'files = "waveforms.mseed"', 'unit = "m/s"']
    return "\n".join([*lines, 'station_file = "stations.csv"', ""])


def write_event(seed, folder):
    """Write waveforms.mseed, stations.csv, job.toml and truth.json, and return the truth."""
    rng, folder = np.random.default_rng([seed, 2575]), Path(folder)
    source = draw_source(rng)
    full = rng.random() < (0.75 if source.explosion else 0.08)
    model_name = str(rng.choice(list(JOB_MODELS)))
    region, crust = draw_region(rng, JOB_MODELS[model_name])
    layout, distances_km, azimuths_deg = draw_network(rng, source.mw)
    catalogue = draw_catalogue(rng, source)
    dt_s = (0.1, 0.2, 0.5, 1.0)[np.searchsorted([4, 5, 6], source.mw)]
    before_s = rng.uniform(30, 120) if rng.random() < 0.2 else rng.uniform(120, 600)
    after_s = distances_km.max() / 2 + np.interp(source.mw, [2.5, 5, 7.5], [90, 200, 500])
    times_s = dt_s * np.arange(-round(before_s / dt_s), round(after_s / dt_s))
    noise_levels = rng.uniform([0.2, 0.2, 0.1], [0.6, 0.7, 0.45])

    stream, stations, rows = obspy.Stream(), {}, ["network,station,latitude,longitude"]
    places = map(Coordinates, *source.epicentre.path_ends(distances_km, azimuths_deg))
    for number, place in enumerate(places):
        name = f"S{number:02}"
        model, sediment_km = draw_path(rng, region, crust, source.depth_km)
        levels = noise_levels + 0.15 * (sediment_km > 0) * np.array([1, 0.5, 0.5])
        traces, facts = record(rng, source, model, place, times_s, levels)
        stations[name] = facts | {"sediment_km": sediment_km}
        rows += [f"XX,{name},{place.latitude:.6f},{place.longitude:.6f}"]
        header = {"network": "XX", "station": name, "delta": dt_s}
        header["starttime"] = ORIGIN + times_s[0] + facts["clock_s"]
        for component, values in zip("ZNE", traces.astype(np.float32), strict=True):
            stream += obspy.Trace(values, header | {"channel": f"BH{component}"})

    moments_nm = [tensor.scalar_moment(part.tensor_nm) for part in source.subevents]
    centroids = [
        (part.centroid_s, *source.epicentre.to_local_km(part.place.latitude, part.place.longitude))
        for part in source.subevents
    ]
    centroid = np.average(centroids, axis=0, weights=moments_nm)
    longitude_deg, latitude_deg = tensor.lune_coordinates_deg(source.tensor_nm)
    truth = {
        "seed": seed,
        "explosion": source.explosion,
        "full": full,
        "mw": source.mw,
        "depth_km": source.depth_km,
        "duration_s": float(source.duration_s),
        "tensor_ned_nm": source.tensor_nm.tolist(),
        "lune_longitude_deg": float(longitude_deg),
        "lune_latitude_deg": float(latitude_deg),
        "centroid": dict(zip(("time_s", "north_km", "east_km"), centroid, strict=True)),
        "catalogue": catalogue,
        "model": model_name,
        "region_layers": region.round(3).tolist(),
        "layout": layout,
        "dt_s": dt_s,
        "before_s": before_s,
        "stations": stations,
    }
    folder.mkdir(parents=True, exist_ok=True)
    stream.write(str(folder / "waveforms.mseed"), format="MSEED")
    (folder / "stations.csv").write_text("\n".join([*rows, ""]))
    (folder / "job.toml").write_text(job_text(source, catalogue, JOB_MODELS[model_name], full))
    (folder / "truth.json").write_text(json.dumps(truth, indent=1))  # last: it marks a whole event
    return truth
