"""Make tests/reference/fk_pygrt.csv with pygrt-kit 0.18.0. Runs in the peers' environment.

Argument: the file to write. A row is one function at one distance: the displacement, in m, for
a Gaussian pulse of moment or force whose area is 1 N m s or 1 N s.
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
import pygrt

ROCK = [
    [5.5, 5.5, 3.18, 2.4, 600, 300],
    [10.5, 6.3, 3.64, 2.67, 600, 300],
    [16, 6.7, 3.87, 2.8, 600, 300],
    [0, 7.8, 4.5, 3.3, 1000, 500],
]
WATER = [3, 1.5, 0, 1.03, 1e9, 1e9]
# Name: water on top, source depth in km, receiver depth in km.
CASES = {
    "sea floor": (True, 10, 3.00001),  # pygrt-kit asks for a side of the interface
    "buried under water": (True, 5, 12),
    "receiver above": (False, 40, 7),
    "receiver below": (False, 4, 20),
    "same depth": (False, 10, 10),
    "source at 10 m": (False, 0.01, 0),
}
DISTANCES_KM = [8.0, 60.0]
# pygrt-kit states velocities at its highest frequency, so this interval makes that 1 Hz.
SETTINGS = {"nt": 256, "dt": 0.5, "zeta": 3.0, "keepAllFreq": True, "Length": 60, "nthreads": 1}
# The default would go on to a wavenumber of 1570 / km, and take many minutes.
NEARLY_LEVEL = {"k0": 0.5, "converg_method": "PTAM"}
SIGMA_S, CENTER_S, TIMES_S = 1.0, 5.0, np.arange(0, 48)
FUNCTIONS = "ZDD RDD ZDS RDS TDS ZSS RSS TSS ZEX REX ZVF RVF ZHF RHF THF".split()  # noqa: SIM905
# pygrt-kit pairs these with azimuthal factors of the opposite sign to ours.
REVERSED = ("ZDS", "RDS", "TSS", "THF")
SAC_HEADER_WORDS = 158


def smoothed(trace):
    time_s = SETTINGS["dt"] * np.arange(SETTINGS["nt"])
    damping = SETTINGS["zeta"] * np.pi / (SETTINGS["nt"] * SETTINGS["dt"])
    omega = 2 * np.pi * np.fft.rfftfreq(len(time_s), SETTINGS["dt"]) - 1j * damping
    pulse = np.exp(-0.5 * (omega * SIGMA_S) ** 2 - 1j * omega * CENTER_S)
    damped = np.fft.irfft(np.fft.rfft(trace * np.exp(-damping * time_s)) * pulse)
    return np.interp(TIMES_S, time_s, damped * np.exp(damping * time_s))


rows = [["case", "water", "depth_km", "receiver_depth_km", "distance_km", "function"]]
rows[0] += [f"t{time_s}" for time_s in TIMES_S]
for case, (water, depth_km, receiver_km) in CASES.items():
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/model", [WATER] * water + ROCK, fmt="%g")
        model = pygrt.PyModel1D(grn=f"{folder}/out", modelpath=f"{folder}/model")
        places = {"depsrc": depth_km, "deprcv": receiver_km, "dists": DISTANCES_KM}
        cutoff = NEARLY_LEVEL if abs(depth_km - receiver_km) < 0.1 else {}
        model.greenfn(**places, **SETTINGS, **cutoff, print_log=False)
        for distance_km in DISTANCES_KM:
            (node,) = Path(folder, "out").glob(f"model_*_{distance_km:g}")
            for name in FUNCTIONS:
                trace = np.fromfile(node / f"{name[1:]}{name[0]}.sac", "f4")[SAC_HEADER_WORDS:]
                values = smoothed(trace.astype(float)) * (1e-12 if name[2] == "F" else 1e-15)
                values *= -1 if name in REVERSED else 1
                rows.append([case, int(water), depth_km, receiver_km, distance_km, name])
                rows[-1] += [f"{value:.5g}" for value in values]
with Path(sys.argv[1]).open("w", newline="") as file:
    csv.writer(file, lineterminator="\n").writerows(rows)
