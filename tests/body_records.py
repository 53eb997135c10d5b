"""Synthetic body waves in a uniform sphere, from closed forms that the program does not use."""

from datetime import UTC, datetime

import numpy as np
from obspy import Trace, UTCDateTime
from pyproj import Geod

ORIGIN = datetime(2020, 1, 1, tzinfo=UTC)
DEPTH_KM, VP, VS, DENSITY, QP, QS = 550.0, 10.0, 5.5, 4.0, 900.0, 500.0
MOMENT_NM, CORNER_HZ, PLANE_DEG = 1e19, 0.12, (40.0, 60.0, -70.0)
EVENT = {"time": ORIGIN, "latitude": 0, "longitude": 0, "depth_km": DEPTH_KM}
DT_S, SAMPLES = 0.4, 6000
HERTZ = np.fft.rfftfreq(SAMPLES, DT_S)


def pulse(time_s, t_star_s):
    """The spectrum of an attenuated omega-square pulse of unit area."""
    s = 2j * np.pi * np.maximum(HERTZ, 1e-9)
    loss = np.exp(t_star_s / np.pi * s * np.log(s / (2 * np.pi)))
    return loss * np.exp(-s * time_s) / (1 + 1j * HERTZ / CORNER_HZ) ** 2


def write_station(folder, name, distance_deg, azimuth_deg, spectra, noise_m=2e-8):
    """`spectra` holds those of displacement by component."""
    length_m = np.radians(distance_deg) * 6371e3
    longitude, latitude, _ = Geod(ellps="WGS84").fwd(0, 0, azimuth_deg, length_m)
    rng = np.random.default_rng(round(azimuth_deg))
    for component, spectrum in spectra.items():
        values = np.fft.irfft(spectrum) / DT_S + noise_m * rng.standard_normal(SAMPLES)
        header = {"network": "XX", "station": name, "channel": f"BH{component}", "delta": DT_S}
        header |= {"starttime": UTCDateTime(ORIGIN), "sac": {"stla": latitude, "stlo": longitude}}
        Trace(values.astype("f4"), header).write(str(folder / f"{name}.{component}.sac"), "SAC")


def write_uniform_earth(folder, response=1.0):
    """P and SH at 12 stations: Aki and Richards (2002), equations 4.89 to 4.91 and problem 5.6."""
    rock = f"{VP} {VS} {DENSITY} {QP} {QS}"
    (folder / "uniform.nd").write_text(f"0 {rock}\n6371 {rock}\n")
    strike, dip, rake = np.radians(PLANE_DEG)
    radius_km = 6371 - DEPTH_KM
    for number in range(12):
        distance_deg, azimuth_deg = (12, 35, 55)[number % 3], 30 * number + 7
        arc, f = np.radians(distance_deg), np.radians(azimuth_deg) - strike
        chord_km = np.sqrt(6371**2 + radius_km**2 - 2 * 6371 * radius_km * np.cos(arc))
        i = np.arccos((radius_km - 6371 * np.cos(arc)) / chord_km)
        sin, cos = np.sin, np.cos
        p_pattern = (
            cos(rake) * (sin(dip) * sin(i) ** 2 * sin(2 * f) - cos(dip) * sin(2 * i) * cos(f))
            + sin(rake) * sin(2 * dip) * (cos(i) ** 2 - sin(i) ** 2 * sin(f) ** 2)
            + sin(rake) * cos(2 * dip) * sin(2 * i) * sin(f)
        )
        sh_pattern = cos(rake) * (cos(dip) * cos(i) * sin(f) + sin(dip) * sin(i) * cos(2 * f))
        sh_pattern += sin(rake) * cos(2 * dip) * cos(i) * cos(f)
        sh_pattern -= sin(rake) * sin(2 * dip) * sin(i) * sin(2 * f) / 2
        p = radius_km * sin(i) / (6371 * VP)
        qp, qs, g = np.sqrt(VP**-2 - p**2), np.sqrt(VS**-2 - p**2), VS**-2 - 2 * p**2
        upward = 2 * VP * qp * g / VS**2 / (g**2 + 4 * p**2 * qp * qs)
        spectra = {}
        for component, size, speed, q in (
            ("Z", p_pattern * upward, VP, QP),
            ("T", 2 * sh_pattern, VS, QS),
        ):
            area_m_s = MOMENT_NM * size / (4e15 * np.pi * DENSITY * speed**3 * chord_km)
            spectra[component] = response * area_m_s * pulse(chord_km / speed, chord_km / speed / q)
        write_station(folder, f"S{number}", distance_deg, azimuth_deg, spectra)
