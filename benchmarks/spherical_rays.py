"""Rays in a spherical earth beside ObsPy's TauP: the same phases, depths and distances."""

from harness import best_cpu_s, verdict  # isort: skip

import time

import numpy as np
from obspy.taup import TauPyModel

from seishpc.earth.ray_curves import curve_of
from seishpc.earth.rays import trace_rays
from seishpc.earth.shells import shells_of
from seishpc.io.taup_model import named_model

PHASES = ["P", "S", "pP", "sP", "sS", "PcP", "ScS", "PKP", "Pdiff", "Sdiff"]
DEPTHS_KM = [5, 33, 114, 350, 650]
DISTANCES_DEG = np.linspace(0.5, 170, 30)


def our_times_s(name):
    curve_of.cache_clear()
    shells_of.cache_clear()
    model = named_model(name)
    return [[trace_rays(model, p, h, DISTANCES_DEG).time_s for p in PHASES] for h in DEPTHS_KM]


def taup_times_s(taup):
    times_s = np.full((len(DEPTHS_KM), len(PHASES), len(DISTANCES_DEG)), np.nan)
    for depth, distance in np.ndindex(len(DEPTHS_KM), len(DISTANCES_DEG)):
        place = DEPTHS_KM[depth], DISTANCES_DEG[distance]
        for arrival in reversed(taup.get_travel_times(*place, [*PHASES, "p", "s"])):
            if arrival.purist_distance <= 180:
                name = arrival.name.upper() if len(arrival.name) == 1 else arrival.name
                times_s[depth, PHASES.index(name), distance] = arrival.time
    return times_s


def main():
    for name in ("ak135", "prem", "jb"):
        taup, started_s = TauPyModel(name), time.process_time()
        theirs_s = taup_times_s(taup)
        taup_cpu_s, ours_s = time.process_time() - started_s, our_times_s(name)
        print(f"{name}: {np.isfinite(theirs_s).sum()} arrivals")
        verdict("  largest difference, s", np.nanmax(abs(ours_s - theirs_s)), 0.05, at_least=False)
        lone = np.sum(np.isnan(ours_s) != np.isnan(theirs_s))
        verdict("  arrivals that only one finds", lone, 0, at_least=False)
        verdict("  times faster", taup_cpu_s / best_cpu_s(lambda name=name: our_times_s(name)), 10)


if __name__ == "__main__":
    main()
