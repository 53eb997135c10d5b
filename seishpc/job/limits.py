"""Refuse a job that is too large, before it starts."""

import contextlib
import os
import resource
import shutil
from collections.abc import Callable
from pathlib import Path

from seishpc.job.context import Context
from seishpc.job.schema import Estimate
from seishpc.parallel.checkpoints import FILES_PER_RANK

MOST_TASKS = 100_000_000
_YEAR_S = 365.25 * 86400
MOST_CPU_S = 300 * _YEAR_S
LONGEST_RUN_S = _YEAR_S


def size_text(count_bytes: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9)):
        if count_bytes >= size:
            return f"{count_bytes / size:,.1f} {unit}"
    return f"{count_bytes / 1e6:.{0 if count_bytes >= 1e7 else 1}f} MB"


def duration_text(time_s: float) -> str:
    for unit, size in (("years", _YEAR_S), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if time_s >= 2 * size:
            return f"{time_s / size:,.0f} {unit}"
    return f"{max(time_s, 1):.0f} s"


def estimate_text(estimate: Estimate) -> str:
    return (
        f"{estimate.tasks:,} tasks; about {size_text(estimate.memory_bytes)} of memory a rank, "
        f"{size_text(estimate.disk_bytes)} of disk and {duration_text(estimate.cpu_s)} on one "
        f"core; {FILES_PER_RANK} checkpoint files a rank"
    )


def memory_at_hand_bytes() -> float:
    """The node's memory, or less if a scheduler, a container or `ulimit -v` says so."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _control_group_limits():
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(path.read_text()))
    return min(limit for limit in limits if limit > 0)


def _control_group_limits() -> list[Path]:
    listing, paths = Path("/proc/self/cgroup"), []
    for line in listing.read_text().splitlines() if listing.exists() else []:
        _, controller, name = line.split(":", 2)
        file = {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controller)
        group = Path(name.lstrip("/"))
        if file:
            paths += [Path("/sys/fs/cgroup", controller, g, file) for g in (group, *group.parents)]
    return paths


def refuse_if_too_large(
    estimate: Estimate,
    context: Context,
    folder: Path,
    ranks: int | None = None,
    written_bytes: Callable[[], int] = lambda: 0,
) -> None:
    """`ranks` is None for a mere check. `written_bytes` counts an interrupted run's files."""
    memory_bytes, free_bytes = memory_at_hand_bytes(), shutil.disk_usage(folder).free
    if estimate.tasks > MOST_TASKS:
        problem = f"has {estimate.tasks:,} tasks, and the limit is {MOST_TASKS:,}"
        otherwise = "split the job"
    elif estimate.cpu_s > MOST_CPU_S:
        problem = (
            f"needs about {duration_text(estimate.cpu_s)} on one core, and the limit is "
            f"{duration_text(MOST_CPU_S)}"
        )
        otherwise = "split the job"
    elif estimate.memory_bytes > memory_bytes:
        problem = (
            f"needs about {size_text(estimate.memory_bytes)} of memory, and "
            f"{size_text(memory_bytes)} are at hand"
        )
        otherwise = "use a larger node"
    elif estimate.disk_bytes > free_bytes and estimate.disk_bytes > free_bytes + written_bytes():
        problem = (
            f"needs about {size_text(estimate.disk_bytes)} of disk, and {size_text(free_bytes)} "
            f"are free in {folder.absolute()}"
        )
        otherwise = "write to another disk"
    elif ranks and estimate.cpu_s / ranks > LONGEST_RUN_S:
        problem = (
            f"would run for about {estimate.cpu_s / ranks / 86400:,.0f} days, which is over a year"
        )
        otherwise = "use more ranks"
    else:
        return
    raise context.error(
        estimate.largest_axis, f"the job {problem}. Shrink this axis, or {otherwise}."
    )
