"""A search of release 1, rewritten to hold a grade, choices and a full tensor that tests know."""

import shutil

import h5py
import numpy as np

import seishpc
from seishpc.groups import Array, axis, table
from seishpc.inverse.quality import Check, Quality
from seishpc.io.result_writer import ResultWriter
from seishpc.source.tensor import lune_coordinates_deg

from support import ROOT

RELEASED = ROOT / "tests" / "released" / "format-1"
REASON = "Without <b>$\\x{$\x1b Ødegård the source turns by 50°. Check that station's orientation."
JOB_TEXT = 'kind = "search"  # as chosen\n'
# A crack that opens to the north in a Poisson solid (5/9 ISO, 4/9 CLVD), and as much shear.
TENSOR_NM = 1e15 * np.array([6.0, 1, -2, 0, 0, 0])
PERCENT = {"iso": 100 * 5 / 18, "clvd": 100 * 4 / 18, "dc": 50}
CHOICES = {
    "settings": {
        "key": ["grid.depth_km", "data[1].window[1].band_hz"],
        "value": ["[5, 8, 11, 14]", "[0.04, 0.1]"],
        "reason": ["around the hypocentre", "the shortest periods that the <i>model fits"],
    },
    "bands": {
        "data": [1] * 5,
        "phase": ["full"] * 4 + ["body"],
        "low_hz": [0.01, 0.02, 0.04, 0.08, 0.1],
        "high_hz": [0.025, 0.05, 0.1, 0.2, 1 / 3],
        "stations": [0, 5, 9, 9, 4],
        "signal_to_noise": [0.8, 4.2, 31.0, 55.0, np.nan],
        "variance_reduction": [np.nan, 0.71, 0.88, 0.35, 0.6],
        "mw": [np.nan, 4.62, 4.6, 4.41, 4.55],
        "depth_km": [np.nan, 8, 8, 14, 8],
        "kagan_deg": [np.nan, 9, 0, 48, 12],
        "verdict": ["too noisy", "agrees", "chosen: fits best", "fits poorly", "chosen"],
    },
}


class Amender(ResultWriter):
    def __init__(self, path):
        self.file = h5py.File(path, "r+")

    def replace(self, path, record):
        self.file.pop(path, None)
        self.write(path, record)

    def close(self):
        self.file.close()


def graded(path, grade="D", full=True):
    writer = Amender(shutil.copy(RELEASED / "search.h5", path))
    checks = [Check("variance_reduction", 0.88, "A", ""), Check("jackknife_deg", 50, grade, REASON)]
    writer.write("quality", Quality.of(checks).to_group())
    writer.write("notes", table("note", message=["Shifts are large."]))
    writer.write("choices", {name: table("row", **columns) for name, columns in CHOICES.items()})
    writer.write("choices", {"job_text": JOB_TEXT})
    writer.write("monte_carlo", {"quick": "yes"})
    if full:
        _make_full(writer)
    writer.close()
    return seishpc.open_result(path)


def _make_full(writer):
    names, best_deg = ("lune_longitude_deg", "lune_latitude_deg"), lune_coordinates_deg(TENSOR_NM)
    writer.replace("source", table("element", tensor_ned_nm=TENSOR_NM))
    writer.write("best", dict(zip(names, best_deg, strict=True)))
    writer.write("summary", {"isotropic": "significant", "non_double_couple": "not significant"})
    drawn_deg = np.random.default_rng(1).normal(best_deg, [3, 6], (60, 2)).T
    writer.replace("monte_carlo/draws", table("draw", **dict(zip(names, drawn_deg, strict=True))))
    across, up = np.linspace(-24, 24, 5), np.linspace(-60, 60, 9)
    misfit = 0.1 + np.hypot((across - best_deg[0])[:, None], up - best_deg[1]) / 200
    for name in ("lune", *names):
        del writer.file["marginals"][name]
    writer.write("marginals", axis(names[0], across) | axis(names[1], up))
    writer.write("marginals", {"lune": Array(misfit, names)})
