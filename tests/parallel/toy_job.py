"""The command line with one job kind, whose tasks misbehave on request."""

import os
import resource
import signal
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from seishpc import cli
from seishpc.errors import InputError
from seishpc.groups import table
from seishpc.job import job_file
from seishpc.job.schema import Estimate, JobConfig, Plan
from seishpc.parallel import interrupts

RANK = int(os.environ.get("PMI_RANK", "0"))


class Job(JobConfig):
    tasks: int = 12
    task_s: float = 0.0
    values: int = 3
    file: str | None = None
    memory_bytes: float = 1e6
    disk_bytes: float = 1e3
    cpu_s: float = 1.0
    monte_carlo: dict[str, int] | None = None

    def plan(self, context):
        return ToyPlan(self, float(context.path(self.file, "file").read_text()) if self.file else 0)


@dataclass(frozen=True)
class ToyPlan(Plan):
    job: Job
    offset: float

    def estimate(self):
        job = self.job
        return Estimate(job.tasks, job.memory_bytes, job.disk_bytes, job.cpu_s, "tasks")

    def compute(self, context, result):
        mapper, tasks = context.mapper, range(self.job.tasks)
        shared = self, context.scratch, np.ones(self.job.values)
        if fault() == "unsendable shared":
            shared = lambda: None  # noqa: E731
        if fault() == "no room for outcome":
            leave_room_bytes(200e6)
            list(mapper.map(zeros_off_rank_zero, self.job.values, tasks, "Too large"))
        if fault() == "abandoned map":
            next(mapper.map(doubled, None, [-1.0] * 50, "Abandoned", checkpoint=False))
        drawn = list(mapper.map(draw, shared, tasks, "Drawing", intact=has_its_file))
        sums = list(mapper.map(doubled, None, [row.sum() for row in drawn], "Doubling"))
        if fault() == "full at the end":
            resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, -1))
            result.write("large", table("row", zeros=np.zeros(100_000)))
        if fault() == "output appears":
            context.output.write_text("precious")
        result.write("sums", table("task", sum=sums))
        result.write("best", {"total": sum(sums), "extends": float(bool(context.extends))})


def fault():
    return os.environ.get("TOY_FAULT", "")


def leave_room_bytes(room):
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + int(room), -1))


def zeros_off_rank_zero(count, _):
    return np.zeros(count if RANK else 1)


def hide_the_launcher(name):
    """As under a launcher that sets only `name`, and speaks to MPI in a way of its own."""
    real, hidden = dict(os.environ), ("PMI_", "MPI_LOCAL")
    os.environ = {key: real[key] for key in real if not key.startswith(hidden)}  # noqa: B003
    os.environ[name] = str(RANK)


def draw(shared, index):
    plan, scratch, ones = shared
    assert all(pool["num_threads"] == 1 for pool in threadpool_info())
    if index == int(os.environ.get("TOY_TASK", "-1")):
        if fault() == "bad input":
            raise InputError("this value is wrong. Correct it.")
        if fault() == "lost file":
            Path("lost.txt").read_text()
        if fault().startswith("frozen"):
            os.kill(os.getpid(), signal.SIGSTOP)
        if fault() == "bug":
            return 1 / 0
        if fault() == "unsendable outcome":
            return lambda: None
        if fault() == "full":
            resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, -1))
        if fault().startswith("SIG"):
            os.kill(os.getpid(), getattr(signal, fault()))
            time.sleep(60)
    time.sleep(plan.job.task_s)
    (scratch / str(index)).touch()
    with Path("computed.log").open("a") as log:
        print(index, file=log)
    return ones * np.random.default_rng(index).normal(size=len(ones)) + plan.offset


def has_its_file(shared, index, outcome):
    return (shared[1] / str(index)).exists()


def doubled(_, value):
    return 2 * value


if __name__ == "__main__":
    if fault() == "blind rank" and RANK == 1:
        # As on a node with a disk of its own, where nothing that rank 0 writes appears.
        exists = Path.exists
        Path.exists = lambda path: "job.h5.work" not in path.parts and exists(path)
    if fault() == "no room for shared" and RANK == 1:
        leave_room_bytes(300e6)
    if fault().startswith("only "):
        hide_the_launcher(fault().removeprefix("only "))
    if fault() == "frozen root":
        interrupts.LAST_RESORT_S = 1
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may run under nohup
    job_file._schema = lambda keys, name: Job
    cli.main()
