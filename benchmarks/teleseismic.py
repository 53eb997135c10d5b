"""A teleseismic library beside a NumPy propagator, and the north Chile search on two ranks.

The library has P, SV and SH for 100 depths, 60 distances and 2048 samples in five layers. Both
sides get the same rays, and neither writes to disk. The baseline is vectorised over frequency,
shares its layer products among depths, and uses the same single-precision FFT.
"""

import harness  # isort: skip

import os
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import fft

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import haskell

from seishpc.greens.functions import COMPONENTS
from seishpc.greens.plane_wave import vertical_time_s
from seishpc.greens.teleseismic.engine import TeleseismicEngine
from seishpc.greens.teleseismic.response import (
    FADING_S,
    SEEN_ON,
    WAVES,
    TeleseismicEarth,
    depth_groups,
    functions_of,
)
from seishpc.io.taup_model import named_model
from seishpc.signal.attenuation import DEFAULT_T_STAR_S, t_star_operator
from seishpc.signal.damped import anti_alias, real_frequencies

from support import JOBS, reference_model, relative_error, run_process

DEPTHS_KM, DISTANCES_DEG = np.linspace(0.5, 50, 100), np.linspace(30, 89, 60)
DT_S, SAMPLES, LEAD_S = 0.25, 2048, 20.0


def baseline(earth, phase, depths_km, ray_paths):
    frequencies = real_frequencies(SAMPLES * DT_S + FADING_S, DT_S)
    omega = frequencies.omega.real
    shaping = 1j * omega * anti_alias(omega, DT_S) * t_star_operator(omega, earth.t_star_s[phase])
    for ray in ray_paths:
        out = np.zeros((len(depths_km), 10, SAMPLES), np.float32)
        for wave in WAVES[phase]:
            p, crust = ray.receiver_slowness_s_km, earth.receiver
            delay_s = LEAD_S - vertical_time_s(crust, wave, p, crust.top_km[-1])
            path = haskell.receiver(crust, wave, p, omega) * np.exp(-1j * omega * delay_s)
            sent = haskell.source(earth.source, wave, ray.source_slowness_s_km, depths_km, omega)
            sent *= ray.gains[:, None, None] / DT_S
            for component in SEEN_ON[wave]:
                spectra = (sent * (path[COMPONENTS.index(component)] * shaping)).astype("c8")
                traces = fft.irfft(spectra, 2 * frequencies.count)
                out[:, functions_of(wave, component)] = traces[..., :SAMPLES]
        yield out


def kernel(earth, phase, depths_km, ray_paths):
    starts_s = np.transpose([ray.times_s for ray in ray_paths]) - LEAD_S
    return TeleseismicEngine(earth, phase).at_depths(depths_km, ray_paths, starts_s, DT_S, SAMPLES)


def library(engine, earth):
    """Returns a few nodes, for the comparison."""
    kept = []
    for phase in WAVES:
        for group in depth_groups(DEPTHS_KM):
            ray_paths = earth.ray_paths(phase, DEPTHS_KM[group], DISTANCES_DEG)
            kept += [
                traces[::25].copy() for traces in engine(earth, phase, DEPTHS_KM[group], ray_paths)
            ]
    return kept


def compare_libraries():
    mantle = named_model("ak135")
    earth = TeleseismicEarth(reference_model(), mantle.crust(), mantle, DEFAULT_T_STAR_S, 50.0)
    assert len(earth.source) == 5
    ours = library(kernel, earth)
    ours_s = harness.best_cpu_s(lambda: library(kernel, earth))
    theirs = []
    theirs_s = harness.best_cpu_s(lambda: theirs.extend(library(baseline, earth)), repeats=1)
    errors = [relative_error(1e20 * a, 1e20 * b) for a, b in zip(ours, theirs, strict=True)]
    print(f"library: {ours_s:.2f} s; NumPy propagator: {theirs_s:.2f} s")
    # Past the critical slowness of P, Haskell's matrices lose their digits at high frequency.
    print(f"relative difference: median {np.median(errors):.1e}, largest {max(errors):.1e}")
    harness.verdict("library, times as fast as NumPy", theirs_s / ours_s, 10)


def time_north_chile():
    if not (root := os.environ.get("SEISHPC_EVENT_DATA")):
        print("north Chile: skipped, since SEISHPC_EVENT_DATA is not set")
        return
    job, folder = JOBS / "events" / "north-chile-2010.toml", Path(root) / "north-chile-2010"
    with tempfile.TemporaryDirectory() as scratch:
        started_s = time.perf_counter()
        done = run_process("seishpc", "run", job, "--input-dir", folder, ranks=2, cwd=scratch)
        wall_s = time.perf_counter() - started_s
    assert done.returncode == 0, done.stderr
    print(f"north Chile: {sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]):.1f} s of CPU")
    harness.verdict("north Chile on two ranks, wall time in s", wall_s, 20, at_least=False)


if __name__ == "__main__":
    compare_libraries()
    time_north_chile()
