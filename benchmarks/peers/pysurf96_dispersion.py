"""Four dispersion curves from pysurf96. The arguments are the layers and the periods, as JSON."""

import json
import sys
import time
import warnings

import numpy as np
from pysurf96 import surf96

warnings.simplefilter("ignore")
layers, periods_s = (np.array(json.loads(text), float) for text in sys.argv[1:3])
columns = [np.ascontiguousarray(column) for column in layers.T]
# It takes at most 60 periods a call.
parts_s = np.array_split(periods_s, -(-len(periods_s) // 60))


def curves():
    return [
        np.concatenate([surf96(*columns, part_s, wave, 1, velocity, True) for part_s in parts_s])
        for wave in ("rayleigh", "love")
        for velocity in ("phase", "group")
    ]


times_s = []
for _ in range(100):
    started_s = time.process_time()
    found = curves()
    times_s.append(time.process_time() - started_s)
print(json.dumps({"cpu_s": min(times_s), "curves": np.array(found).tolist()}))
