"""Stop each job under jobs/ at its very end, and check that its checkpoints give the same file.

Arguments narrow the jobs to those whose paths hold one of them. By default one job of each kind
is taken; `all` takes every one that needs no recordings.
"""

from harness import verdict  # isort: skip

import contextlib
import io
import shutil
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from unittest import mock

from small_jobs import ROOT

import seishpc
from seishpc.job.work_folder import WorkFolder

from support import assert_same_numbers


def stop_at_the_end(folder):
    shutil.copy(folder.unfinished, folder.output.with_name("first.h5"))
    raise KeyboardInterrupt


def faults_of(job, folder):
    output, said = folder / "resumed.h5", io.StringIO()
    started_s = time.process_time()
    with (
        mock.patch.object(WorkFolder, "publish", stop_at_the_end),
        contextlib.redirect_stderr(said),
        contextlib.suppress(KeyboardInterrupt),
    ):
        seishpc.run(job, output, quiet=True)
    stopped_s = time.process_time()
    with contextlib.redirect_stderr(said):
        seishpc.run(job, output).close()
    faults = [
        line
        for line in said.getvalue().splitlines()
        if "no checkpoint" in line or "damaged" in line
    ]
    try:
        assert_same_numbers(output, folder / "first.h5")
    except AssertionError as error:
        faults.append(str(error))
    times = f"{stopped_s - started_s:.1f} s, resumed in {time.process_time() - stopped_s:.1f} s"
    print(f"{job.relative_to(ROOT)}: {times}", *faults, sep="\n  ", flush=True)
    return len(faults)


def sort_of(job):
    keys = tomllib.loads(job.read_text(encoding="utf-8"))
    types = (
        [table.get("type") for table in keys["data"]] if isinstance(keys.get("data"), list) else []
    )
    return repr([*map(keys.get, ("kind", "engine", "waves", "task")), "catalogue" in keys, types])


jobs = [job for job in sorted(ROOT.glob("jobs/*/*.toml")) if job.parent.name != "events"]
if not sys.argv[1:]:
    jobs = list({sort_of(job): job for job in jobs}.values())
elif sys.argv[1:] != ["all"]:
    jobs = [job for job in jobs if any(word in str(job) for word in sys.argv[1:])]
count = 0
for job in jobs:
    with tempfile.TemporaryDirectory() as name:
        try:
            count += faults_of(job, Path(name))
        except seishpc.InputError as error:
            print(f"{job.relative_to(ROOT)} needs other input: {error}")
verdict("faults", count, 0, at_least=False)
