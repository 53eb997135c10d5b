"""Kill library, search, Monte Carlo and slip jobs at random moments, and resume them.

Each job is started on 1, 2 or 3 ranks, and gets SIGKILL on one rank or on all, or SIGTERM. That is
repeated until it finishes, and its file must then equal that of an undisturbed run. The argument
is the number of kills: 24 by default.
"""

from harness import verdict  # isort: skip

import contextlib
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import small_jobs

from support import BIN, assert_same_numbers

# Each rank writes down its process number, so that only those are ever signalled.
NOTED = ["sh", "-c", 'echo $$ >> ranks; exec "$@"', "sh"]


def start(folder, ranks):
    """A run that has read its input, and the numbers of its processes."""
    (folder / "ranks").write_text("")
    launcher = [BIN / "mpirun", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, *NOTED, BIN / "seishpc", "run", "job.toml"]
    lock, started_s = folder / "job.h5.work" / "lock", time.time()
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
    while process.poll() is None:
        with contextlib.suppress(FileNotFoundError):
            if lock.stat().st_mtime > started_s:
                break
        time.sleep(0.005)
    return process, [int(word) for word in (folder / "ranks").read_text().split()]


def _signal(victims, number):
    for victim in victims:
        with contextlib.suppress(ProcessLookupError):
            os.kill(victim, number)


def was_killed(folder, ranks, after_s, rng):
    process, members = start(folder, ranks)
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(after_s)
        assert process.returncode == 0, (folder / "log").read_text()
        return False
    number, victims = rng.choice(
        [
            (signal.SIGKILL, members),
            (signal.SIGKILL, [rng.choice(members)]),
            (signal.SIGTERM, members),
        ]
    )
    _signal(victims, number)
    try:
        process.wait(60)
    except subprocess.TimeoutExpired:
        _signal(members, signal.SIGKILL)
        raise
    assert "Traceback" not in (log := (folder / "log").read_text()), log
    return process.returncode != 0


def torture(name, folder, wanted, rng):
    """The number of kills, and of results that differ."""
    output, reference = folder / "job.h5", folder / "reference.h5"
    process, _ = start(folder, 1)
    started_s = time.monotonic()
    assert process.wait() == 0, (folder / "log").read_text()
    whole_s = time.monotonic() - started_s
    output.rename(reference)
    kills = results = wrong = ranks = 0
    while kills < wanted:
        in_a_row = 0
        while not output.exists():
            ranks = rng.choice([count for count in (1, 2, 3) if count != ranks])
            last = kills >= wanted or in_a_row == 6
            killed = was_killed(folder, ranks, None if last else rng.uniform(0, 0.8 * whole_s), rng)
            kills, in_a_row = kills + killed, in_a_row + killed
        results += 1
        try:
            assert_same_numbers(output, reference)
        except (AssertionError, OSError) as error:
            wrong += 1
            print(error)
        output.unlink()
    print(f"{name}: {kills} kills, {results} finished results, {wrong} wrong", flush=True)
    return kills, wrong


def main(wanted):
    jobs = {
        "library": lambda folder: small_jobs.library(12, 60, 0.25, 1024),
        "search": lambda folder: small_jobs.search(folder, step_deg=3),
        "Monte Carlo": lambda folder: small_jobs.search(folder, 8),
        "slip": lambda folder: small_jobs.slip(folder, 12),
    }
    rng, counts = random.Random(1), []
    for name, job in jobs.items():
        with tempfile.TemporaryDirectory() as folder:
            small_jobs.save(job(Path(folder)), Path(folder, "job.toml"))
            counts.append(torture(name, Path(folder), -(-wanted // len(jobs)), rng))
    kills, wrong = map(sum, zip(*counts, strict=True))
    verdict(f"corrupt or changed results after {kills} kills", wrong, 0, at_least=False)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 24)
