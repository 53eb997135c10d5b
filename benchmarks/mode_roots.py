"""Every root of random models against a brute-force scan of an independent propagator."""

from harness import verdict  # isort: skip

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from mode_scan import compare, random_case, soft_case

from seishpc.greens.modes.solver import WAVES

MODELS = 1000
for name, case in (("any order of layers", random_case), ("soft sediments", soft_case)):
    roots, failures = 0, []
    for seed in range(MODELS):
        model, period_s = case(seed)
        for wave in WAVES:
            count, agrees = compare(model, wave, period_s, trials=3000)
            roots += count
            if not agrees:
                failures.append((seed, wave))
    print(f"{name}: {roots} roots in {MODELS} models; seeds that differ: {failures}")
    verdict("cases with a missed or false root", len(failures), 0, at_least=False)
