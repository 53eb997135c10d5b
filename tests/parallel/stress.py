"""Maps of random sizes on the farm, under mpirun: stress.py SEED [synchronous]"""

import sys
import time
import zlib

import numpy as np

from seishpc.parallel.farm import Farm
from seishpc.parallel.launch import connect, quick_thread_switches
from seishpc.parallel.worker import serve

LARGEST_BYTES = 50_000_000
NOISE = np.random.default_rng(0).integers(0, 256, 100_003, np.uint8)


class Synchronous:
    """A communicator whose sends are never buffered, and which has no call that blocks."""

    def __init__(self, comm):
        self.Isend = self.Issend = comm.Issend
        for name in ("Improbe", "Irecv", "Ibarrier", "Free", "Abort"):
            setattr(self, name, getattr(comm, name))


def load(size, arrays, seed):
    """Arrays of `size` bytes in all, or with `arrays` 0 plain bytes, which lie in the pickle."""
    values = np.resize(np.roll(NOISE, seed), size)
    return np.array_split(values, arrays) if arrays else [values.tobytes()]


def digest(parts):
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return len(parts), checksum


def work(shared, task):
    parts, outcome, pause_s = task
    time.sleep(pause_s)
    return digest(shared), digest(parts), load(*outcome)


def draw(rng, largest):
    size = 0 if rng.random() < 0.15 else int(largest ** rng.uniform(0.3, 1))
    return size, int(rng.choice([0, 1, 1, 3, 40, 700])), int(rng.integers(10**5))


def check_map(farm, shared, specifications, abandon=False):
    shared = load(*shared)
    tasks = [(load(*task), outcome, pause_s) for task, outcome, pause_s in specifications]
    expected = digest(shared)
    for task, found in zip(tasks, farm.map(work, shared, tasks, ""), strict=True):
        assert found[:2] == (expected, digest(task[0]))
        assert digest(found[2]) == digest(load(*task[1]))
        if abandon:
            return


def main(seed, synchronous=False):
    mailbox, rng = connect(), np.random.default_rng(int(seed))
    if synchronous:
        mailbox._comm = Synchronous(mailbox._comm)
    with quick_thread_switches(mailbox):
        if mailbox.rank:
            assert serve(mailbox) == "done"
            return
        farm, nothing = Farm(mailbox, quiet=True), (0, 1, 0)
        for arrays in (1, 150):
            largest = LARGEST_BYTES, arrays, 1
            check_map(farm, largest, [(nothing, nothing, 0)] * farm.size)
            # Large messages cross: a rank's outcome goes up while its next task comes down.
            check_map(farm, nothing, [(nothing, nothing, 0), (largest, largest, 0)] * 2)
        for number in range(12):
            count = int(rng.choice([2, 3, 9, 60]))
            largest = LARGEST_BYTES // count
            tasks = [
                (draw(rng, largest), draw(rng, largest), rng.choice([0, 0, 2e-3]))
                for _ in range(count)
            ]
            check_map(farm, draw(rng, LARGEST_BYTES // 5), tasks, abandon=number % 5 == 2)
        # The order to stop finds data under way in all directions.
        large = LARGEST_BYTES // 10, 7, 2
        check_map(farm, large, [(large, large, 0)] * 2 * farm.size, abandon=True)
        assert not farm.stop("done")
        print("whole")


if __name__ == "__main__":
    main(*sys.argv[1:])
