"""Time cutde on a matrix of triangular dislocations. Runs in the peers' environment.

Argument: a .npz file of `corners` and `points`, as north, east and depth, and `poisson`. Corners
run clockwise as seen from the hanging wall. The displacements, shaped (triangle, slip, north east
down, point), are saved beside it. With a second argument, the six strains follow each.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from cutde import halfspace

given = np.load(sys.argv[1])
to_east_north_up = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])
points = given["points"] @ to_east_north_up
problem = points, given["corners"][:, ::-1] @ to_east_north_up, float(given["poisson"])
started_s = time.process_time()
found = halfspace.disp_matrix(*problem)
cpu_s = time.process_time() - started_s
found = np.einsum("ij,pjts->tsip", to_east_north_up, found)
if len(sys.argv) > 2:
    strains = halfspace.strain_matrix(*problem).transpose(2, 3, 1, 0)[:, :, [1, 0, 2, 3, 5, 4]]
    found = np.concatenate([found, strains * np.array([1, 1, 1, 1, -1, -1])[:, None]], axis=2)
np.save(Path(sys.argv[1]).with_suffix(".npy"), found)
print(json.dumps({"cpu_s": cpu_s}))
