"""The task farm: rank 0 runs the job as plain serial code and hands its loops to all ranks."""

import hashlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from seishpc.parallel.checkpoints import Catalogue, Journal, Location, read_tables
from seishpc.parallel.interrupts import interrupts
from seishpc.parallel.log import log
from seishpc.parallel.messages import Mailbox, pack, size_bytes, unpack
from seishpc.parallel.progress import progress
from seishpc.parallel.schedule import RollCall, Schedule
from seishpc.parallel.worker import (
    IDLE_PAUSE_S,
    STOP,
    STOPPED,
    TASKS,
    Batch,
    ComputeThread,
    Finished,
    Stage,
    announce,
)
from seishpc.tasks import Outcome, Shared, Task

# How long a rank may take to answer the order to stop. One that removes its files gets longer.
ANSWER_S, _TIDYING_S = 5.0, 60.0


class Farm:
    """A `seishpc.tasks.Mapper` over all ranks, or over this process if `mailbox` is None."""

    def __init__(self, mailbox: Mailbox | None, quiet: bool = False) -> None:
        self._mailbox: Any = mailbox
        self._quiet = quiet
        self.size = mailbox.size if mailbox else 1
        self.ranks_on_node = mailbox.ranks_on_node if mailbox else 1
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
        self._journal = Journal(folder, 0)
        if folders:
            self.say(f"Resuming with {len(self._catalogue)} finished tasks")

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

    def ask_every_rank(
        self, function: Callable[[Shared, int], Outcome], shared: Shared
    ) -> list[Outcome]:
        """`function(shared, rank)`, called on each rank."""
        if self.size == 1:
            return [function(shared, 0)]
        stage = Stage(function, shared, None, None)
        return list(self._dispatch(stage, range(self.size), {}, RollCall(self.size)))

    def say(self, message: str) -> None:
        if not self._quiet:
            log(message)

    def stop(self, last_word: Any, keep_checkpoints: bool = False) -> str:
        """Release the other ranks, whether or not they are in the middle of a task.

        Returns which of them do not answer, if any. Only an abort then ends the run.
        """
        if self._compute:
            self._compute.close()
        if self._journal:
            self._journal.close(keep_checkpoints)
        if self.size == 1:
            return ""
        silent, parcel = set(range(1, self.size)), pack(last_word)
        for rank in silent:
            self._mailbox.send(rank, (STOP, keep_checkpoints), parcel)
        heard_s = time.monotonic()
        while not self._mailbox.try_to_close():
            patience_s = ANSWER_S if keep_checkpoints or interrupts.cause else _TIDYING_S
            if message := self._mailbox.poll():
                heard_s = time.monotonic()
                silent -= {message.source} if message.header == STOPPED else set()
            elif time.monotonic() - heard_s > patience_s:
                return _not_answering(sorted(silent))
            else:
                time.sleep(min(IDLE_PAUSE_S, self._mailbox.pause_s))
        return ""

    def _next_key(self, function: Any, count: int, label: str) -> int:
        name = f"{getattr(function, '__qualname__', '')} {count} {label}"
        self._history = hashlib.sha256(self._history + name.encode()).digest()
        return int.from_bytes(self._history[:7])

    def _outcomes(self, stage: Stage, tasks: Sequence[Any], label: str) -> Iterator[Any]:
        stored = self._catalogue.of_stage(stage.key)
        if self.size == 1 or len(tasks) <= 1:
            outcomes = self._run_here(stage, tasks, stored)
        else:
            outcomes = self._dispatch(stage, tasks, stored, Schedule(len(tasks), self.size))
        with progress(label, len(tasks), self._quiet or not label) as advance:
            for number, outcome in enumerate(outcomes):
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
        self,
        stage: Stage,
        tasks: Sequence[Any],
        stored: dict[int, Location],
        schedule: Schedule | RollCall,
    ) -> Iterator[Any]:
        self._dispatches += 1
        number = self._dispatches
        compute = self._compute = self._compute or ComputeThread(0)
        # A map that was not read to its end may have left batches under way.
        while self._batches_out:
            self._receive(compute)
        # Each of these ranks gets a task, so the map cannot end while its data are under way.
        announce(self._mailbox, number, schedule.ranks_used, str(self._folder or ""), pack(stage))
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
                    self._mailbox.send(rank, (TASKS, number), pack(batch))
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
                    outcome_bytes = size_bytes(finished.outcomes) / len(outcomes)
                size = math.ceil(outcome_bytes * len(outcomes))
                schedule.finished(finished.rank, len(outcomes), finished.took_s, size)
                self._damaged += finished.damaged

    def _receive(self, compute: ComputeThread) -> Finished | None:
        interrupts.check()
        with interrupts:
            if message := self._mailbox.poll():
                compute.expect_news()
                if message.parcel is None:
                    raise MemoryError(f"receiving outcomes of rank {message.source}")
                finished = message.header._replace(outcomes=message.parcel)
            else:
                finished = compute.wait(min(IDLE_PAUSE_S, self._mailbox.pause_s))
        if finished:
            if finished.error:
                raise finished.error
            self._batches_out -= 1
        return finished


def _not_answering(ranks: list[int]) -> str:
    if len(ranks) <= 1:
        return f"Rank {ranks[0]} does not answer" if ranks else "A rank no longer answers"
    more = f" and {len(ranks) - 8} more" if len(ranks) > 8 else ""
    return f"Ranks {', '.join(map(str, ranks[:8]))}{more} do not answer"
