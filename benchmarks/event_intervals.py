"""The default error bars of three recorded events beside their published values.

Needs SEISHPC_EVENT_DATA. Takes about five minutes on one core.
"""

import harness  # noqa: F401  # isort: skip

import os
import tempfile
import tomllib
from pathlib import Path

import seishpc
from seishpc.source.tensor import double_couple, kagan_angle_deg

PUBLISHED = {
    "mt-carmel-2008": ((115, 90, -2), 5.19, 14.8),
    "byron-2019": ((233, 66, -6), 4.36, 10),
    "anchorage-2009": ((206, 52, -90), 4.50, 39.5),
}

for name, (plane_deg, mw, depth_km) in PUBLISHED.items():
    text = (Path(__file__).parent.parent / "jobs" / "events" / f"{name}.toml").read_text()
    job = tomllib.loads(text) | {"monte_carlo": {"draws": 120}}
    data = Path(os.environ["SEISHPC_EVENT_DATA"], name)
    with (
        tempfile.TemporaryDirectory() as folder,
        seishpc.run(job, Path(folder, "result.h5"), input_dir=data, quiet=True) as result,
    ):
        angle_deg = kagan_angle_deg(result["source/tensor_ned_nm"], double_couple(*plane_deg))
        for key, published in (("kagan_deg", angle_deg), ("mw", mw), ("depth_km", depth_km)):
            low, high = result.intervals[key]
            print(f"{name} {key}: {low:.3g} to {high:.3g}; published {published:.3g}", flush=True)
