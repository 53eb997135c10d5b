"""Project large runs onto 64, 1,024 and 4,096 ranks.

1. Two real ranks measure what a message, a task and a byte cost rank 0.
2. Each job runs once here. Of its long maps only a sample of tasks is computed, and their outcomes
   stand in for the rest. All that rank 0 does alone is timed in full.
3. The farm's own schedule is played through with those times.

Assumed, not measured: the network, and a file system that keeps up. Starting MPI is left out.
"""

from harness import verdict  # isort: skip

import heapq
import json
import math
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import small_jobs

from seishpc.io.result_writer import ResultWriter
from seishpc.io.slots import Slots
from seishpc.job.context import Context
from seishpc.job.job_file import validate_job
from seishpc.parallel import schedule
from seishpc.parallel.farm import Farm
from seishpc.parallel.launch import connect
from seishpc.parallel.messages import pack, size_bytes, unpack
from seishpc.parallel.worker import serve
from seishpc.synthetics.job import fk_library

RANKS = (64, 1024, 4096)
NETWORK_BYTES_PER_S = 5e9
WAKING_S = 2e-3  # a waiting rank looks for messages this often
SAMPLES = 6
clock = time.thread_time


def echo(outcome, task):
    return outcome


def measure_rank_zero():
    """Under mpirun. Rank 0 only dispatches, as in a large run; its polling counts as cost."""
    comm = connect()
    if comm.rank:
        return serve(comm)
    farm = Farm(comm, quiet=True)

    def steps_s(count, outcome, batch_s):
        settings = {"_SHORTEST_BATCH_S": batch_s, "_BATCH_S_PER_RANK": 0}
        with mock.patch.multiple(schedule, _MOST_RANKS_WITH_WORKING_ROOT=0, **settings):
            return np.diff([clock() for _ in farm.map(echo, outcome, range(count), "")])

    costs = {
        "batch_s": min(steps_s(300, None, 0).mean() for _ in range(3)),
        "task_s": min(steps_s(100_000, None, 0.02).mean() for _ in range(3)),
        # On a busy machine some receives spin while the sender waits for a core.
        "byte_s": np.quantile(steps_s(100, np.ones(500_000), 0), 0.25) / 4e6,
    }
    farm.stop(None)
    return print(json.dumps(costs))


@dataclass
class Parcel:
    size: float
    pack_s: float
    unpack_s: float

    @classmethod
    def of(cls, content):
        times_s = []
        for _ in range(3):
            started_s = clock()
            parcel = pack(content)
            packed_s = clock()
            unpack(parcel)
            times_s.append((packed_s - started_s, clock() - packed_s))
        return cls(size_bytes(parcel), *np.min(times_s, axis=0))


@dataclass
class Map:
    label: str
    tasks_s: np.ndarray
    use_s: float  # what the job does with one outcome
    shared: Parcel
    task: Parcel  # neighbouring tasks share their large parts, so a batch is taken as one task
    outcome: Parcel


class SamplingMapper:
    def __init__(self):
        self.maps, self.inside_s = [], 0.0

    def map(self, function, shared, tasks, label, **_):
        if not tasks:
            return
        started_s, count = clock(), len(tasks)
        chosen = np.unique(((np.arange(SAMPLES) + 0.5) * count / SAMPLES).astype(int))
        outcomes, times_s = {}, {}

        def compute(indices):
            for index in indices:
                before_s = clock()
                outcomes[index] = function(shared, tasks[index])
                times_s[index] = clock() - before_s

        compute(chosen.tolist())
        if count * np.mean(list(times_s.values())) < 5:
            compute(sorted(set(range(count)) - set(outcomes)))
        known = sorted(outcomes)
        usual = known[len(known) // 2]
        tasks_s = np.interp(np.arange(count), known, [times_s[index] for index in known])
        parcels = [Parcel.of(one) for one in (shared, tasks[usual], outcomes[usual])]
        record = Map(label, tasks_s, 0.0, *parcels)
        self.maps.append(record)
        # The first or last task may be smaller than the others.
        compute({0, count - 1} - set(outcomes))
        self.inside_s += clock() - started_s
        for index in range(count):
            before_s = clock()
            yield outcomes.get(index, outcomes[usual])
            used_s = clock() - before_s
            record.use_s += used_s / count
            self.inside_s += used_s


def trace(job, folder):
    """A job's maps, and the time that rank 0 spends outside them."""
    mapper, started_s = SamplingMapper(), clock()
    context = Context("job", folder, mapper, scratch=folder)
    checked = validate_job(job, "job")
    plan = checked.plan(context)
    result = ResultWriter(folder / "unfinished", job["kind"])
    result.write("", {"variant": checked.variant})

    def zeros(scratch, task, depth, distance):
        count = min(scratch.cut.piece, task[1].stop - distance)
        return np.zeros((count, 10, task[2].stop - task[2].start), np.complex64)

    def unchecked(method, kept=...):
        return lambda *arguments: 0 * method(*arguments)[kept]

    # Most spectra of the library were never computed, so its traces are made from zeros. Most
    # traces are never written, so their checksums are computed but not compared.
    written, read = unchecked(Slots.complete), unchecked(Slots.checksums_on_disk, np.s_[:, :1])
    with (
        mock.patch.multiple(fk_library.Scratch, _piece=zeros, is_whole=lambda *_: False),
        mock.patch.multiple(Slots, complete=written, checksums_on_disk=read),
    ):
        plan.compute(context, result)
    result.close()
    return mapper.maps, clock() - started_s - mapper.inside_s


def map_wall_s(one, ranks, costs):
    count = len(one.tasks_s)
    if count == 1:
        return one.tasks_s[0] + one.use_s
    byte_s = max(costs["byte_s"], 1 / NETWORK_BYTES_PER_S)
    half_s = costs["batch_s"] / 2
    # At each level of the tree a rank wakes, and sends the map to two others.
    level_s = WAKING_S + 2 * (half_s + one.shared.size * byte_s)
    now_s = one.shared.pack_s + math.log2(ranks) * level_s + one.shared.unpack_s
    summed_s = np.concatenate([[0], np.cumsum(one.tasks_s)]).tolist()
    plan, free_s = schedule.Schedule(count, ranks), [0.0] * ranks
    arriving, done, delivered = [], {}, 0
    while delivered < count:
        for rank, tasks in plan.assignments(delivered):
            now_s += half_s + one.task.pack_s + one.task.size * byte_s
            took_s = summed_s[tasks.stop] - summed_s[tasks.start]
            free_s[rank] = max(free_s[rank], now_s + WAKING_S) + one.task.unpack_s + took_s
            free_s[rank] += len(tasks) * (one.outcome.pack_s + one.outcome.size * byte_s)
            heapq.heappush(arriving, (free_s[rank], rank, tasks.start, len(tasks), took_s))
        if delivered in done:
            now_s += done[delivered] * (one.use_s + costs["task_s"])
            delivered += done.pop(delivered)
        else:
            arrived_s, rank, first, size, took_s = heapq.heappop(arriving)
            now_s = max(now_s, arrived_s) + half_s
            now_s += size * (one.outcome.unpack_s + one.outcome.size * byte_s)
            plan.finished(rank, size, took_s, size * one.outcome.size)
            done[first] = size
    return now_s


def project(name, job, folder, costs):
    maps, alone_s = trace(job, folder)
    serial_s = alone_s + sum(one.tasks_s.sum() + one.use_s * len(one.tasks_s) for one in maps)
    tasks = sum(len(one.tasks_s) for one in maps)
    print(f"\n{name}: {serial_s / 3600:.0f} core hours, {tasks:,} tasks, {alone_s:.1f} s on rank 0")
    for ranks in RANKS:
        walls_s = [map_wall_s(one, ranks, costs) for one in maps]
        wall_s = alone_s + sum(walls_s)
        efficiency = serial_s / ranks / wall_s
        print(f"  {ranks:5} ranks: {wall_s:7.0f} s, efficiency {efficiency:.0%}")
        if ranks == 1024:
            at_1024 = efficiency
            for one, map_s in zip(maps, walls_s, strict=True):
                if map_s > 0.02 * wall_s:
                    print(
                        f"      {one.label}: {map_s:.0f} s for {len(one.tasks_s):,} tasks of "
                        f"{one.tasks_s.mean():.3f} s, each {one.task.size:,} bytes out and "
                        f"{one.outcome.size:,} back"
                    )
    verdict(f"{name}: projected efficiency on 1,024 ranks", at_1024, 0.8)


def main(names):
    launcher = [Path(sys.executable).with_name("mpirun"), "-n", "2"]
    costs = json.loads(subprocess.check_output([*launcher, sys.executable, __file__, "--ranks"]))
    print(
        f"rank 0 spends {costs['batch_s'] * 1e6:.0f} us on a batch, {costs['task_s'] * 1e6:.1f} us "
        f"on each task in it and {costs['byte_s'] * 1e9:.2f} ns on a byte"
    )
    depths_km = {"start": 2, "stop": 40, "step": 1}
    jobs = {
        "library": lambda folder: small_jobs.library(60, 500, 0.02, 16384),
        "search": lambda folder: small_jobs.search(
            folder, source="full", step_deg=2, depth_km=depths_km
        ),
        "monte-carlo": lambda folder: small_jobs.search(
            folder, 100_000, step_deg=5, depth_km=depths_km
        ),
    }
    for name in names or jobs:
        with tempfile.TemporaryDirectory() as folder:
            project(name, jobs[name](Path(folder)), Path(folder), costs)


if __name__ == "__main__":
    measure_rank_zero() if "--ranks" in sys.argv else main(sys.argv[1:])
