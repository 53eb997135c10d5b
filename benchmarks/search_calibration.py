"""How often the 90% intervals of a search hold the truth, over synthetic events.

Each event has its own true earth, epicentre and coloured noise. Takes about ten minutes on two
cores; the optional arguments are the number of events and the first seed.
"""

from harness import verdict  # isort: skip

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from calibration import ESTIMATES, one_event

if __name__ == "__main__":
    events, first = [*map(int, sys.argv[1:]), *(200, 1000)[len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        held = np.array(list(pool.map(partial(one_event, draws=40), range(first, first + events))))
    print(f"{events} events; one standard error is {100 * np.sqrt(0.09 / events):.1f}%")
    for name, default, data_only in zip(ESTIMATES, *100 * held.mean(axis=0), strict=True):
        print(f"{name}: {default:.1f}% by default, {data_only:.1f}% without earth and epicentre")
        verdict("  points from 90%", abs(default - 90), 5, at_least=False)
