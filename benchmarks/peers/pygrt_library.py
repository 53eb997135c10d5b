"""Time pygrt-kit on one source depth of a library. Runs in the peers' environment.

Arguments: a model file (thickness, vp, vs, density, qp, qs) and the depth in km.
"""

import json
import os
import sys
import tempfile

import numpy as np
import pygrt

with tempfile.TemporaryDirectory() as folder:
    model = pygrt.PyModel1D(grn=folder, modelpath=sys.argv[1])
    started_s = sum(os.times()[:4])  # the work is done in a child process
    model.greenfn(
        depsrc=float(sys.argv[2]),
        deprcv=0,
        dists=np.arange(5.0, 501, 5),
        nt=1024,
        dt=0.25,
        gf_source=["EX", "DC"],
        nthreads=1,
    )
    print("\n" + json.dumps({"cpu_s": sum(os.times()[:4]) - started_s}))
