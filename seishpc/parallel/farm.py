"""The task farm: rank 0 runs the job as plain serial code and hands its loops to all ranks."""

import hashlib
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from seishpc.parallel.checkpoints import Catalogue, Journal, Location, read_tables
from seishpc.parallel.interrupts import interrupts
from seishpc.parallel.progress import progress
from seishpc.parallel.schedule import Schedule
from seishpc.parallel.worker import (
    STAGE,
    STOP,
    STOPPED,
    TASKS,
    Batch,
    ComputeThread,
    Finished,
    Stage,
    pack,
    unpack,
)
from seishpc.tasks import Outcome, Shared, Task

_POLL_S = 2e-3


class Farm:
    """A `seishpc.tasks.Mapper` over the ranks of `comm`, or over this process if that is None."""

    def __init__(self, comm: Any | None, quiet: bool = False) -> None:
        self._comm: Any = comm
        self._quiet = quiet
        self.size = comm.size if comm else 1
        self._sends: deque[Any] = deque()
        self._compute: ComputeThread | None = None
        self._dispatches = self._batches_out = 0
        self._folder: Path | None = None
        self._journal: Journal | None = None
        self._catalogue = Catalogue()
        self._history = b""
        self._damaged = 0

    def keep_checkpoints(self, folder: Path, identity: str) -> None:
        """From now on store finished tasks in `folder`, and serve those that are there.

        A task is known by `identity`, by the maps before its own, and by its place in that map.
        """
        folder.mkdir(exist_ok=True)
        folders = sorted(path for path in folder.iterdir() if path.is_dir())
        tables = self.map(read_tables, None, folders, "Reading checkpoints")
        self._catalogue = Catalogue(table for of_rank in tables for table in of_rank)
        self._folder, self._history = folder, identity.encode()
        self._journal = Journal(folder, 0, self.size)
        if folders:
            self.say(f"Resuming with {len(self._catalogue)} finished tasks")
        if self._catalogue.damaged_files:
            self.say(f"{self._catalogue.damaged_files} checkpoint files are damaged; recomputing")

    def map(
        self,
        function: Callable[[Shared, Task], Outcome],
        shared: Shared,
        tasks: Sequence[Task],
        label: str,
        *,
        checkpoint: bool = True,
        intact: Callable[[Shared, Task, Outcome], bool] | None = None,
    ) -> Iterator[Outcome]:
        key = self._next_key(function, len(tasks), label) if checkpoint and self._journal else None
        return self._outcomes(Stage(function, shared, key, intact), tasks, label)

    def say(self, message: str) -> None:
        if not self._quiet:
            print(message, file=sys.stderr, flush=True)

    def stop(self, last_word: Any, keep_checkpoints: bool = False) -> None:
        """Release the other ranks, whether or not they are in the middle of a task."""
        if self._compute:
            self._compute.close()
        if self._journal:
            self._journal.close(keep_checkpoints)
        content = keep_checkpoints, pack(last_word) if self._comm else None
        for rank in range(1, self.size):
            self._send(rank, STOP, content)
        stopped = 1
        while stopped < self.size:
            stopped += self._comm.recv() == STOPPED
        while self._sends:
            self._sends.popleft().wait()

    def _next_key(self, function: Any, count: int, label: str) -> int:
        name = f"{getattr(function, '__qualname__', '')} {count} {label}"
        self._history = hashlib.sha256(self._history + name.encode()).digest()
        return int.from_bytes(self._history[:7])

    def _outcomes(self, stage: Stage, tasks: Sequence[Any], label: str) -> Iterator[Any]:
        run = self._run_here if self.size == 1 or len(tasks) <= 1 else self._dispatch
        with progress(label, len(tasks), self._quiet) as advance:
            for number, outcome in enumerate(
                run(stage, tasks, self._catalogue.of_stage(stage.key))
            ):
                advance()
                if self._damaged and number == len(tasks) - 1:
                    self.say(f"{label}: {self._damaged} stored tasks were damaged and recomputed")
                    self._damaged = 0
                yield outcome

    def _run_here(
        self, stage: Stage, tasks: Sequence[Any], stored: dict[int, Location]
    ) -> Iterator[Any]:
        for index, task in enumerate(tasks):
            interrupts.check()
            outcome, damaged = stage.perform(index, task, stored.get(index), self._journal)
            self._damaged += damaged
            yield outcome

    def _dispatch(
        self, stage: Stage, tasks: Sequence[Any], stored: dict[int, Location]
    ) -> Iterator[Any]:
        self._dispatches += 1
        number = self._dispatches
        compute = self._compute = self._compute or ComputeThread(0)
        # A map that was not read to its end may have left batches under way.
        while self._batches_out:
            self._receive(compute)
        self._announce(stage)
        schedule = Schedule(len(tasks), self.size)
        done: dict[int, list[Any]] = {}
        delivered, outcome_bytes = 0, 1.0
        while delivered < len(tasks):
            if number != self._dispatches:
                raise RuntimeError("a map began before the one before it was read to its end")
            for rank, indices in schedule.assignments(delivered):
                known = {index: stored[index] for index in indices if index in stored}
                batch = Batch(indices.start, [tasks[index] for index in indices], known)
                if rank == 0:
                    compute.submit(stage, batch, self._journal)
                else:
                    self._send(rank, TASKS, pack(batch))
                self._batches_out += 1
            if delivered in done:
                outcomes = done.pop(delivered)
                delivered += len(outcomes)
                yield from outcomes
            elif finished := self._receive(compute):
                outcomes = done[finished.first] = (
                    unpack(finished.outcomes) if finished.rank else finished.outcomes
                )
                if finished.rank:
                    data, buffers = finished.outcomes
                    size = len(data) + sum(memoryview(buffer).nbytes for buffer in buffers)
                    outcome_bytes = size / len(outcomes)
                size = round(outcome_bytes * len(outcomes))
                schedule.finished(finished.rank, len(outcomes), finished.took_s, size)
                self._damaged += finished.damaged

    def _announce(self, stage: Stage) -> None:
        parcel = pack(stage)
        with interrupts:
            for rank in range(1, self.size):
                self._send(rank, STAGE, str(self._folder or ""))
            self._comm.bcast(parcel, root=0)

    def _receive(self, compute: ComputeThread) -> Finished | None:
        interrupts.check()
        with interrupts:
            if message := self._comm.improbe():
                compute.expect_news()
                finished = message.recv()
            else:
                finished = compute.wait(_POLL_S)
        if finished:
            if finished.error:
                raise finished.error
            self._batches_out -= 1
        return finished

    def _send(self, rank: int, order: str, content: Any) -> None:
        with interrupts:
            self._sends.append(self._comm.isend((order, content), dest=rank))
            while self._sends and self._sends[0].test()[0]:
                self._sends.popleft()
