"""Time pyrocko on a dislocation matrix. Runs in the peers' environment.

Argument: a .npz file of `patches` (pyrocko's nine columns) and `points`, in m. The displacements
at the first points are saved beside it.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from pyrocko.modelling import okada_ext

given = np.load(sys.argv[1])
patches, points = given["patches"], given["points"]
samples, started_s = [], time.process_time()
for slip in np.eye(3)[:2]:
    slips = np.tile(slip, (len(patches), 1))
    for first in range(0, len(points), 500):  # all at once would take a gigabyte
        block = points[first : first + 500]
        found = okada_ext.okada(
            patches, slips, block, 30e9, 30e9, nthreads=1, rotate_sdn=0, stack_sources=0
        )
        if first == 0:
            samples.append(found[..., :3].copy())
cpu_s = time.process_time() - started_s
np.save(Path(sys.argv[1]).with_suffix(".npy"), samples)
print(json.dumps({"cpu_s": cpu_s}))
