"""How often the 90% intervals of a crust's thickness hold the truth, from 1 to 20 events.

The true crusts have another vp than the assumed one, and two in three a gradient or sediment.
`stack STATIONS` tests H-kappa stacks and `sweep STATIONS` the search over layers, with so many
stations for each kind of crust and number of events. Without arguments both studies run.
"""

from harness import verdict  # isort: skip

import sys
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np
from synthetic_crusts import STYLES, station_search, station_stack

from seishpc.inverse.monte_carlo import Realization
from seishpc.inverse.uncertainty import interval
from seishpc.job.monte_carlo import MonteCarloConfig
from seishpc.methods.receiver.stack_errors import StackErrors

FIRST_SEED = 2000  # the method was developed on lower ones
UNKNOWN = np.nan, np.nan


def holds(ends, true):
    """NaN for a value that is not given."""
    return float(ends[0] <= true <= ends[1]) if np.isfinite(ends[0]) else np.nan


def stack(seed, style, count):
    """thickness, vp/vs, Monte Carlo's thickness, width in km"""
    found, truth = station_stack(seed, style, count)
    errors, varied = StackErrors.of(found), MonteCarloConfig(seed=seed).load(None, None)
    intervals = dict.fromkeys(truth, UNKNOWN) | errors.intervals()
    draws_km = [errors.realized(Realization(varied, n))["thickness_km"] for n in range(19)]
    return [
        *(holds(intervals[name], true) for name, true in truth.items()),
        holds(interval(np.array(draws_km)), truth["thickness_km"]),
        np.ptp(intervals["thickness_km"]),
    ]


def sweep(seed, style, count):
    """thickness, the same from the residuals alone, width in km"""
    solution, true_km = station_search(seed, style, count)
    ends_km = solution.intervals.get("layer1_thickness_km", UNKNOWN)
    alone_km = UNKNOWN if solution.unknown[0] else solution.errors.intervals(solution.values)[0]
    return [holds(ends_km, true_km), holds(alone_km, true_km), np.ptp(ends_km)]


def report(study, counts, stations):
    print(f"{study.__name__}: {study.__doc__}")
    shares = []
    for count in counts:
        cases = product(range(FIRST_SEED, FIRST_SEED + stations), STYLES)
        rows = np.array([study(*case, count) for case in cases])
        shares.append(np.nanmean(rows[:, 0]))
        print(
            f"{count} events: {np.nanmean(rows[:, :-1], axis=0).round(2)}, median width "
            f"{np.nanmedian(rows[:, -1]):.1f}; {np.isnan(rows[:, 0]).sum()} of {len(rows)} unknown",
            flush=True,
        )
    verdict("coverage", np.mean(shares), 0.85)
    verdict("coverage", np.mean(shares), 0.95, at_least=False)


if __name__ == "__main__":
    for study, counts, stations in ((stack, (1, 2, 5, 20), 20), (sweep, (1, 2, 5), 8)):
        if sys.argv[1:2] in ([], [study.__name__]):
            report(study, counts, int(sys.argv[2]) if sys.argv[2:] else stations)
