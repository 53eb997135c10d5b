"""How often the 90% interval of the moment holds the truth, over synthetic earthquakes.

Each event has its own slip, its own true earth and its own noise, which is correlated in the InSAR
scene. It is inverted in the unperturbed earth with the defaults of a slip job.
Arguments: the number of events and of draws.
"""

from harness import verdict  # isort: skip

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from synthetic_offsets import coverage

if __name__ == "__main__":
    events, draws = map(int, sys.argv[1:] or (200, 40))
    shares = coverage(events, draws)
    for name, share in shares.items():
        print(f"{name}: {share:.1%} of {events} events")
    verdict("coverage", shares["Monte Carlo"], 0.85)
    verdict("coverage", shares["Monte Carlo"], 0.95, at_least=False)
