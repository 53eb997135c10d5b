"""How often the 90% intervals of a slip job hold the truth, over synthetic earthquakes.

`moment EVENTS DRAWS`: each event has its own slip, its own true earth and its own noise, which is
correlated in the InSAR scene. It is inverted in the unperturbed earth with the defaults of a job.
`peak EVENTS DRAWS`: so many events for each style of slip and each network, on a true fault that is
not the one inverted for. Without arguments both studies run.
"""

from harness import verdict  # isort: skip

import sys
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np
from synthetic_offsets import coverage
from synthetic_ruptures import NETWORKS, STYLES, rupture

from seishpc.inverse.monte_carlo import Realization
from seishpc.inverse.uncertainty import interval
from seishpc.methods.slip.job.config import SlipMonteCarloConfig
from seishpc.methods.slip.solution import invert_realization, invert_slip

FIRST_SEED = 1000  # the constants of the peak's interval were chosen on lower ones


def moment(events=200, draws=40):
    shares = coverage(events, draws)
    for name, share in shares.items():
        print(f"{name}: {share:.1%} of {events} events")
    return shares["Monte Carlo"]


def peak_row(seed, style, network, draws):
    problem, true_m, finest_m = rupture(seed, style, network)
    solution = invert_slip(problem)
    low_m, high_m = solution.peak.low_m, solution.peak.high_m
    row = [low_m <= true_m <= high_m, low_m <= finest_m <= high_m, high_m / low_m, np.nan, np.nan]
    if draws:
        varied = SlipMonteCarloConfig(seed=seed).load(None, problem.earth.model)
        problem = solution.settled(problem)
        found = [invert_realization(problem, Realization(varied, n)) for n in range(draws)]
        ends_m = interval(np.array([one["peak_slip_m"] for one in found]))
        row[3:] = [low <= true_m <= high for low, high in (solution.peak.holding(*ends_m), ends_m)]
    return row


def peak(events=40, draws=19):
    """Every fourth event also gets realizations."""
    print("slip, network: formal, of the finer mesh, high / low, Monte Carlo, realizations alone")
    means = []
    for style, network in product(STYLES, NETWORKS):
        rows = [
            peak_row(FIRST_SEED + n, style, network, draws * (n % 4 == 0)) for n in range(events)
        ]
        means.append(np.nanmean(rows, axis=0))
        print(f"{style}, {network}: {means[-1].round(2)}", flush=True)
    print(f"all: {np.mean(means, axis=0).round(3)}")
    return np.mean(means, axis=0)[0]


if __name__ == "__main__":
    for study in (moment, peak):
        if sys.argv[1:2] in ([], [study.__name__]):
            share = study(*map(int, sys.argv[2:]))
            verdict(f"coverage of the {study.__name__}", share, 0.85)
            verdict(f"coverage of the {study.__name__}", share, 0.95, at_least=False)
