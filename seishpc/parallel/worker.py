"""One rank's share of the work.

Tasks run in a thread of their own. The main thread makes every MPI call, so it hears of new
tasks, or of a failure elsewhere, while a long task is running.
"""

import queue
import threading
import time
import traceback
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from seishpc.errors import InputError
from seishpc.parallel.checkpoints import DamagedError, Journal, Location, load
from seishpc.parallel.interrupts import Interrupted, interrupts
from seishpc.parallel.log import log
from seishpc.parallel.messages import SHORTEST_PAUSE_S, Mailbox, Message, Parcel, pack, unpack

STAGE, TASKS, STOP, STOPPED = "stage", "tasks", "stop", "stopped"
IDLE_PAUSE_S = 2e-3
_BUSY_PAUSE_S = 1e-2


def announce(mailbox: Mailbox, number: int, ranks: int, folder: str, stage: Parcel) -> None:
    """Pass a map on to this rank's children in a binary tree of the first `ranks` ranks."""
    for child in range(2 * mailbox.rank + 1, min(2 * mailbox.rank + 3, ranks)):
        mailbox.send(child, (STAGE, number, ranks, folder), stage)


class Stage(NamedTuple):
    """One map. `key` names it in the checkpoints, and is None if it has none."""

    function: Callable[[Any, Any], Any]
    shared: Any
    key: int | None
    intact: Callable[[Any, Any, Any], bool] | None

    def perform(
        self, index: int, task: Any, stored: Location | None, journal: Journal | None
    ) -> tuple[Any, bool]:
        """A task's outcome, and whether its checkpoint proved to be damaged."""
        if stored:
            try:
                outcome = load(stored)
                if self.intact is None or self.intact(self.shared, task, outcome):
                    return outcome, False
            except DamagedError:
                pass
        started_s = time.perf_counter()
        outcome = self.function(self.shared, task)
        if journal and self.key is not None:
            journal.add(self.key, index, outcome, time.perf_counter() - started_s)
        return outcome, stored is not None


class Batch(NamedTuple):
    first: int
    tasks: list[Any]
    stored: dict[int, Location]


class Finished(NamedTuple):
    """A batch's outcomes, or the error that ended it."""

    rank: int
    first: int = 0
    outcomes: Any = None  # a list on rank 0, and a parcel on any other
    took_s: float = 0.0
    damaged: int = 0
    error: BaseException | None = None


def _failure(rank: int, what: str, error: BaseException) -> Finished:
    """Not every exception survives the journey to rank 0, but its text does."""
    if isinstance(error, InputError):
        sent: Exception = InputError(str(error))
    elif isinstance(error, MemoryError):
        sent = MemoryError(f"{what} on rank {rank}: {error}")
    elif isinstance(error, OSError) and error.errno:
        sent = OSError(error.errno, error.strerror, error.filename)
    else:
        sent = RuntimeError(f"{what} failed on rank {rank}\n{traceback.format_exc().rstrip()}")
    return Finished(rank, error=sent)


class _Packed:
    """Unpacked by the compute thread, since that may import modules for seconds."""

    def __init__(self, parcel: Parcel) -> None:
        self._parcel = parcel

    @cached_property
    def content(self) -> Any:
        return unpack(self._parcel)


class ComputeThread:
    def __init__(self, rank: int) -> None:
        self._rank = rank
        self._waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # No SimpleQueue: in Python 3.11 its `get` waits for ever if it wakes after its timeout.
        self._finished: queue.Queue[Finished] = queue.Queue()
        self._pause_s = SHORTEST_PAUSE_S
        self._closed = False
        threading.Thread(target=self._work, daemon=True).start()

    def submit(
        self, stage: Stage | _Packed, batch: Batch | _Packed, journal: Journal | None
    ) -> None:
        self._waiting.put((stage, batch, journal))

    def wait(self, longest_s: float) -> Finished | None:
        """Sleep until a batch ends here, or a little longer each time: a blocking receive spins."""
        try:
            finished = self._finished.get(timeout=min(self._pause_s, longest_s))
        except queue.Empty:
            self._pause_s = min(2 * self._pause_s, _BUSY_PAUSE_S)
            return None
        self.expect_news()
        return finished

    def expect_news(self) -> None:
        self._pause_s = SHORTEST_PAUSE_S

    def close(self) -> None:
        self._closed = True
        self._waiting.put(None)

    def _work(self) -> None:
        while (job := self._waiting.get()) is not None and not self._closed:
            self._finished.put(self._perform(*job))
            del job

    def _perform(self, stage: Any, batch: Any, journal: Journal | None) -> Finished:
        outcomes, damaged, index = [], 0, None
        try:
            if self._rank:
                stage, batch = stage.content, batch.content
            started_s = time.perf_counter()
            for index, task in enumerate(batch.tasks, start=batch.first):
                if self._closed:
                    break
                outcome, redone = stage.perform(index, task, batch.stored.get(index), journal)
                outcomes.append(outcome)
                damaged += redone
            took_s = time.perf_counter() - started_s
            sent = pack(outcomes) if self._rank else outcomes
            return Finished(self._rank, batch.first, sent, took_s, damaged)
        except BaseException as error:
            return _failure(
                self._rank, "receiving work" if index is None else f"task {index}", error
            )


class _Worker:
    def __init__(self, mailbox: Mailbox) -> None:
        self._mailbox = mailbox
        self._compute = ComputeThread(mailbox.rank)
        self._journal: Journal | None = None
        self._stages: dict[int, _Packed] = {}  # only the latest, by its number
        # Tasks come straight from rank 0, so they can overtake their map.
        self._held: list[tuple[int, Parcel]] = []
        self._running = 0

    def serve(self) -> Any:
        mailbox, told = self._mailbox, False
        while True:
            while message := mailbox.poll():
                self._compute.expect_news()
                if message.header[0] == STOP:
                    return self._stop(message)
                self._accept(message)
            pause_s = _BUSY_PAUSE_S if self._running else IDLE_PAUSE_S
            if finished := self._compute.wait(min(pause_s, mailbox.pause_s)):
                mailbox.send(0, finished._replace(outcomes=None), finished.outcomes)
                self._running -= 1
            if interrupts.cause and not told:
                # A kill may follow within a second, so save first.
                if self._journal:
                    self._journal.close(keep=True)
                mailbox.send(0, Finished(mailbox.rank, error=Interrupted(interrupts.cause)))
                told = True

    def _accept(self, message: Message) -> None:
        (order, number, *details), rank = message.header, self._mailbox.rank
        if message.parcel is None:
            self._mailbox.send(0, _failure(rank, "receiving work", MemoryError()))
            return
        if order == STAGE:
            ranks, folder = details
            announce(self._mailbox, number, ranks, folder, message.parcel)
            if folder and self._journal is None:
                self._journal = Journal(Path(folder), rank)
            self._stages = {number: _Packed(message.parcel)}
        else:
            self._held.append((number, message.parcel))
        while self._held and self._held[0][0] in self._stages:
            number, batch = self._held.pop(0)
            self._compute.submit(self._stages[number], _Packed(batch), self._journal)
            self._running += 1

    def _stop(self, message: Message) -> Any:
        _, keep_checkpoints = message.header
        self._compute.close()
        if self._journal:
            self._journal.close(keep_checkpoints)
        self._mailbox.send(0, STOPPED)
        while not self._mailbox.try_to_close():
            if not self._mailbox.poll():
                time.sleep(min(IDLE_PAUSE_S, self._mailbox.pause_s))
        return unpack(message.parcel or [])


def serve(mailbox: Mailbox) -> Any:
    """Run what rank 0 sends until it says stop, and return its last word."""
    try:
        return _Worker(mailbox).serve()
    except BaseException:
        # Rank 0 would wait for ever for a rank that just left.
        log(f"error: rank {mailbox.rank} cannot go on.\n{traceback.format_exc().rstrip()}")
        mailbox.abort(1)
        raise
