"""Slip on the recorded earthquakes in SEISHPC_EVENT_DATA, with no setting for weights or errors.

Thessaly is inverted on a stated plane from every 16th to every 2nd pixel, as they are and through
the quadtree. Arguments: the beginnings of the names of the cases to run; by default all.
"""

from harness import verdict  # isort: skip

import os
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import numpy as np
from recorded_slip import event_job, measures, outside, thessaly_job

import seishpc

EVENTS = "hector-mine-1999", "illapel-2015", "ridgecrest-2019", "gorkha-2015"
CASES = {event: (event, event_job(event)) for event in EVENTS} | {
    f"thessaly-{downsample}-{stride:02d}": ("thessaly-2021", thessaly_job(stride, downsample))
    for downsample in ("quadtree", "none")
    for stride in (16, 8, 4, 2)
}


def run_case(name):
    """Print its row, and return its moment, its peak slip and the number of ranges missed."""
    (event, job), started_s = CASES[name], time.process_time()
    data = Path(os.environ["SEISHPC_EVENT_DATA"], event)
    with (
        tempfile.TemporaryDirectory() as folder,
        seishpc.run(job, Path(folder, "slip.h5"), input_dir=data, quiet=True) as result,
    ):
        found, missed = measures(event, result), outside(event, result)
        main = [found.pop(key)[0] for key in ("moment_nm", "peak_slip_m")]
        ends = [*result.intervals["moment_nm"], *result.intervals["peak_slip_m"]]
        cells = [
            name,
            result["summary/fits/count"].sum(),
            "{:.4g} ({:.2g} to {:.2g})".format(main[0], *ends[:2]),
            "{:.2f} ({:.1f} to {:.1f})".format(main[1], *ends[2:]),
            f"{result['summary/weight']:.3g}",
            f"{result['summary/noise_factor']:.1f}",
            result.quality.grade,
            f"{time.process_time() - started_s:.0f}",
            ", ".join(f"{key} {value[0]:.4g}" for key, value in found.items()),
            ", ".join(missed) or "none",
        ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return *main, len(missed)


if __name__ == "__main__":
    print(
        "| case | data | moment | peak | weight | noise factor | grade | CPU, s | also | missed |"
    )
    rows = {name: run_case(name) for name in CASES if name.startswith(tuple(sys.argv[1:]) or "")}
    verdict("values outside their ranges", sum(row[2] for row in rows.values()), 0, at_least=False)
    if thessaly := [row[:2] for name, row in rows.items() if name.startswith("thessaly")]:
        changes = np.max(thessaly, axis=0) / np.min(thessaly, axis=0) - 1
        for name, change in zip(("moment", "peak slip"), changes, strict=True):
            verdict(f"change of Thessaly's {name} with the sampling", change, 0.2, at_least=False)
