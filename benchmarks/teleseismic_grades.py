"""Grades and 90% intervals of `bodywave`, or of a teleseismic search, from jobs that state no band.

The events are synthetic, of Mw 5.5 to 8, and break the method's assumptions: another crust at the
source and under the stations, t* and a gain of its own on each path, clock errors, a rupture of two
pulses that runs one way, and noise with a microseism and a rise at long periods.
"""

from harness import verdict  # isort: skip

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from obspy import Trace, UTCDateTime

import seishpc
from seishpc.signal.attenuation import t_star_operator
from seishpc.source import tensor
from seishpc.source.time_function import triangle, typical_duration_s

ORIGIN = {"time": "2020-01-01T00:00:00Z", "latitude": 10, "longitude": 20}
ANGLES = ("strike_deg", "dip_deg", "rake_deg")
DT_S, SAMPLES = 0.5, 4400
# For each phase: the component, a typical slowness in s/km, and the t* that the jobs assume.
PHASES = {"P": ("Z", 0.065, 1.0), "S": ("T", 0.12, 4.0)}
RUPTURE_KM_S = 2.5


def crust(rng):
    vp = np.array([4.5, 5.9, 6.7, 8.0]) * np.exp(rng.normal(0, [0.1, 0.04, 0.04, 0.015]))
    vs = vp / rng.normal(1.75, 0.04, 4)
    thickness_km = [rng.uniform(0.2, 3), *rng.uniform(10, 22, 2), 0]
    return {"layers": np.column_stack([thickness_km, vp, vs, [2.4, 2.7, 2.9, 3.3]]).tolist()}


def noise_m(rng, frequencies_hz, horizontal):
    """Between the low and the high noise model of Peterson (1993)."""
    periods_s = 1 / np.maximum(frequencies_hz, 1e-3)
    levels_db = [-150, -128, -150, -168, -172, -165] + horizontal * np.array([0, 0, 2, 8, 14, 16])
    power_db = np.interp(np.log(periods_s), np.log([1, 6, 14, 30, 100, 500]), levels_db)
    density = 10 ** ((power_db + rng.normal(0, 5)) / 20) * (periods_s / (2 * np.pi)) ** 2
    return np.fft.rfft(rng.standard_normal(SAMPLES)) * density / np.sqrt(2 * DT_S)


def make_event(seed, folder):
    """Writes the recordings, and returns the true source."""
    rng = np.random.default_rng(seed)
    angles_deg = (
        rng.uniform(0, 360),
        np.degrees(np.arccos(rng.uniform(0, 0.97))),
        rng.uniform(-180, 180),
    )
    source = dict(zip(ANGLES, angles_deg, strict=True)) | {"mw": rng.uniform(5.5, 8)}
    source["depth_km"] = rng.uniform(6, 45) if rng.uniform() < 0.75 else rng.uniform(60, 250)
    count = int(rng.integers(4, 15))
    azimuths_deg = (
        rng.uniform(0, 360) + rng.uniform(0, rng.choice([150, 270, 360, 360]), count)
    ) % 360
    names = [f"S{number}" for number in range(count)]
    job = {
        "kind": "synth",
        "engine": "teleseismic",
        "event": ORIGIN,
        "model": crust(rng),
        "station_model": crust(rng),
        "p_t_star_s": 0.2,
        "s_t_star_s": 0.8,
        "source": source,
        "time_function": {"shape": "triangle", "duration_s": 0.5, "center_s": 0.25},
        "receivers": {
            "station": names,
            "distance_deg": rng.uniform(32, 88, count).tolist(),
            "azimuth_deg": azimuths_deg.tolist(),
        },
        "time": {"dt_s": DT_S, "samples": SAMPLES, "start_s": 0},
    }
    duration_s = typical_duration_s(tensor.moment_from_mw(source["mw"])) * rng.lognormal(0, 0.3)
    ahead = rng.uniform() * np.cos(np.radians(azimuths_deg - source["strike_deg"]))
    first, gains = rng.uniform(0.3, 0.8), rng.lognormal(0, 0.2, count)
    attenuations = rng.lognormal(0, 0.2) * rng.lognormal(0, 0.2, count)
    frequencies_hz = np.fft.rfftfreq(SAMPLES, DT_S)
    omega = 2 * np.pi * frequencies_hz
    for phase, (component, slowness_s_km, t_star_s) in PHASES.items():
        with seishpc.run(job | {"phase": phase}, folder / f"{phase}.h5", quiet=True) as result:
            traces = result["displacement_m"][:, "ZRT".index(component)]
            rows = zip(names, result["latitude"], result["longitude"], strict=True)
        for number, name in enumerate(names):
            seen_s = duration_s * (1 - RUPTURE_KM_S * slowness_s_km * ahead[number])
            pulses = np.exp(-1j * np.outer(omega, [0.3 * seen_s, 0.7 * seen_s])) @ [
                first,
                1 - first,
            ]
            spectrum = np.fft.rfft(traces[number]) * gains[number] * triangle(omega, 0.6 * seen_s)
            spectrum *= pulses * t_star_operator(omega, t_star_s * (attenuations[number] - 0.2))
            spectrum += noise_m(rng, frequencies_hz, component == "T")
            start = UTCDateTime(ORIGIN["time"]) + rng.normal(0, 1.5 * t_star_s**0.5)
            header = {"station": name, "channel": f"BH{component}", "delta": DT_S}
            trace = Trace(np.fft.irfft(spectrum), header | {"starttime": start})
            trace.write(str(folder / f"{name}.{component}.mseed"))
    lines = ["station,latitude,longitude", *(",".join(map(str, row)) for row in rows)]
    (folder / "stations.csv").write_text("\n".join(lines))
    return source


def job_for(kind, seed, source):
    """With a catalogue depth, and for `bodywave` a start, that are somewhat wrong."""
    rng = np.random.default_rng([seed, 1])
    depth_km = max(source["depth_km"] + rng.normal(0, 6), 5)
    data = {"type": "teleseismic", "files": "*.mseed", "station_file": "stations.csv", "unit": "m"}
    job = {"kind": kind, "event": ORIGIN | {"depth_km": depth_km}, "model": {"name": "ak135"}}
    if kind == "bodywave":
        start = {name: source[name] + rng.normal(0, 20) for name in ANGLES}
        start["dip_deg"] = float(np.clip(start["dip_deg"], 5, 89))
        job |= {"source": [start | {"depth_km": depth_km}], "fixed": ["top_s"], "starts": 2}
    return job | {"data": [data]}


def covered(result, source):
    """By name, whether an interval holds the truth, as described on the result's nodal plane."""
    normal, slip = tensor.fault_vectors(*(source[name] for name in ANGLES))
    planes_deg = [tensor.fault_angles_deg(*pair) for pair in ((normal, slip), (slip, normal))]
    planes_deg += [np.array([strike + 180, 180 - dip, -rake]) for strike, dip, rake in planes_deg]
    best_deg = np.array([result.best[name] for name in ANGLES])
    offsets_deg = (np.array(planes_deg) - best_deg + 180) % 360 - 180
    nearest_deg = best_deg + offsets_deg[np.abs(np.nan_to_num(offsets_deg)).sum(axis=1).argmin()]
    truth = source | dict(zip(ANGLES, nearest_deg, strict=True))
    truth["kagan_deg"] = tensor.kagan_angle_deg(
        result["source/tensor_ned_nm"], tensor.double_couple(*nearest_deg)
    )
    return {n: low <= truth[n] <= high for n, (low, high) in result.intervals.items() if n in truth}


def one_event(kind, seed):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        source, started_s = make_event(seed, folder), time.process_time()
        try:
            result = seishpc.run(
                job_for(kind, seed, source), folder / "r.h5", input_dir=folder, quiet=True
            )
        except seishpc.InputError as error:
            print(f"{seed}: Mw {source['mw']:.1f} is refused: {str(error)[:200]}")
            return None
        with result:
            true = tensor.double_couple(*(source[name] for name in ANGLES))
            angle_deg = tensor.kagan_angle_deg(result["source/tensor_ned_nm"], true)
            errors = {name: result.best[name] - source[name] for name in ("mw", "depth_km")}
            checks, holds = result.group("quality/checks"), covered(result, source)
            rows = zip(checks["check"], checks["value"], checks["grade"], strict=True)
            bands = result.group("choices/bands")
            print(
                f"{seed}: Mw {source['mw']:.1f} at {source['depth_km']:.0f} km, to",
                *bands["high_hz"][np.array(bands["verdict"]) == "chosen"],
                f"Hz: {angle_deg:.0f}°, {errors['mw']:+.2f}, {errors['depth_km']:+.1f} km,",
                f"{time.process_time() - started_s:.0f} s, {result['quality/grade']}",
                *(f"[{name} {value:.2f} {grade}]" for name, value, grade in rows if grade != "A"),
                *(f"({name} missed)" for name, inside in holds.items() if not inside),
                flush=True,
            )
            is_right = angle_deg <= 30 and abs(errors["mw"]) <= 0.2
            return is_right, result["quality/grade"] in "AB", holds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", choices=("bodywave", "search"), default="bodywave")
    parser.add_argument("--events", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.events)
    outcomes = [found for seed in seeds if (found := one_event(options.kind, seed))]
    right, usable = np.array([outcome[:2] for outcome in outcomes]).T
    print(f"\n{right.sum()} of {len(seeds)} are right, and {usable.sum()} are graded A or B")
    verdict("right, of those graded A or B", right[usable].mean(), 0.97)
    verdict("graded A or B, of those that are right", usable[right].mean(), 0.7)
    for name in (*ANGLES, "kagan_deg", "depth_km", "mw"):
        if holds := [outcome[2][name] for outcome in outcomes if name in outcome[2]]:
            verdict(f"coverage of {len(holds)} intervals of {name}", np.mean(holds), 0.85)


if __name__ == "__main__":
    main()
