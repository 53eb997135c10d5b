"""The share of a run's time that goes into checkpoints, on this machine's disk.

The time inside the journal is measured directly, since the difference between two whole runs is
smaller than their scatter. An FK library keeps its spectra in scratch files whether or not it is
ever resumed, so those are part of its work and not counted here.
"""

from harness import verdict  # isort: skip

import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import small_jobs

import seishpc
from seishpc.job.work_folder import WorkFolder
from seishpc.parallel.checkpoints import Journal
from seishpc.parallel.farm import Farm


@contextmanager
def timed(name):
    spent_s = [0.0]

    def with_clock(method):
        def call(*arguments, **keywords):
            started_s = time.thread_time()
            method(*arguments, **keywords)
            spent_s[0] += time.thread_time() - started_s

        return call

    with (
        mock.patch.multiple(Journal, add=with_clock(Journal.add), close=with_clock(Journal.close)),
        mock.patch.object(WorkFolder, "begin", with_clock(WorkFolder.begin)),
    ):
        started_s = time.thread_time()
        yield
        total_s = time.thread_time() - started_s
    verdict(f"{name} ({total_s:.1f} s), per cent", 100 * spent_s[0] / total_s, 5, at_least=False)


def tiny_task(values, index):
    return {"index": index, "sum": float(np.sin(values).sum()), "first": values[:10]}


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    jobs = {
        "library": small_jobs.library(20, 100, 0.25, 1024),
        "search": small_jobs.search(folder, step_deg=2),
        "Monte Carlo": small_jobs.search(folder, 20),
        "slip": small_jobs.slip(folder, 20),
    }
    for kind, job in jobs.items():
        # A first run loads the libraries, whose time would flatter the share.
        seishpc.run(job, folder / "out.h5", input_dir=folder, overwrite=True, quiet=True).close()
        with timed(kind):
            seishpc.run(
                job, folder / "out.h5", input_dir=folder, overwrite=True, quiet=True
            ).close()
    for size in (10_000, 100_000):
        farm, count = Farm(None, quiet=True), 200_000_000 // size
        farm.keep_checkpoints(folder / "checkpoints", "tiny")
        with timed(f"{count} tiny tasks"):
            for _ in farm.map(tiny_task, np.arange(float(size)), range(count), ""):
                pass
            farm.stop(None)
