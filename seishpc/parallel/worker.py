"""One rank's share of the work.

Tasks run in a thread of their own. The main thread makes every MPI call, so it hears of new
tasks, or of a failure elsewhere, while a long task is running.
"""

import pickle
import queue
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from seishpc.errors import InputError
from seishpc.parallel.checkpoints import DamagedError, Journal, Location, load
from seishpc.parallel.interrupts import Interrupted, interrupts

STAGE, TASKS, STOP, STOPPED = "stage", "tasks", "stop", "stopped"
_SHORTEST_PAUSE_S = 5e-5
_IDLE_PAUSE_S = 2e-3
_BUSY_PAUSE_S = 1e-2

Parcel = tuple[bytes, list[pickle.PickleBuffer]]


def pack(content: Any) -> Parcel:
    """Pickle before any MPI call, so that a failure leaves no other rank waiting.

    Only messages between the ranks of one run are pickled, and never a file.
    """
    buffers: list[pickle.PickleBuffer] = []
    return pickle.dumps(content, protocol=5, buffer_callback=buffers.append), buffers


def unpack(parcel: Parcel) -> Any:
    return pickle.loads(parcel[0], buffers=parcel[1])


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
    outcomes: Any = None  # a list on rank 0, and a parcel from any other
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


class ComputeThread:
    def __init__(self, rank: int) -> None:
        self._rank = rank
        self._waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # No SimpleQueue: in Python 3.11 its `get` waits for ever if it wakes after its timeout.
        self._finished: queue.Queue[Finished] = queue.Queue()
        self._pause_s = _SHORTEST_PAUSE_S
        self._closed = False
        threading.Thread(target=self._work, daemon=True).start()

    def submit(self, stage: Stage, batch: Batch, journal: Journal | None) -> None:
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
        self._pause_s = _SHORTEST_PAUSE_S

    def close(self) -> None:
        self._closed = True
        self._waiting.put(None)

    def _work(self) -> None:
        while (job := self._waiting.get()) is not None and not self._closed:
            self._finished.put(self._perform(*job))
            del job

    def _perform(self, stage: Stage, batch: Batch, journal: Journal | None) -> Finished:
        started_s, outcomes, damaged, index = time.perf_counter(), [], 0, batch.first
        try:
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
            return _failure(self._rank, f"task {index}", error)


class _Worker:
    def __init__(self, comm: Any) -> None:
        self.comm = comm
        self.compute = ComputeThread(comm.rank)
        self.stage: Stage | None = None
        self.journal: Journal | None = None
        self.running = 0

    def obey(self, order: str, content: Any) -> None:
        try:
            if order == STAGE:
                self.stage = None
                parcel = self.comm.bcast(None, root=0)
                if content and self.journal is None:
                    self.journal = Journal(Path(content), self.comm.rank, self.comm.size)
                self.stage = unpack(parcel)
            elif self.stage:
                self.compute.submit(self.stage, unpack(content), self.journal)
                self.running += 1
        except Exception as error:
            self.comm.send(_failure(self.comm.rank, "receiving work", error), dest=0)

    def stop(self, keep_checkpoints: bool) -> None:
        self.compute.close()
        if self.journal:
            self.journal.close(keep_checkpoints)
        self.comm.send(STOPPED, dest=0)


def serve(comm: Any) -> Any:
    """Run what rank 0 sends until it says stop, and return its last word."""
    worker, told = _Worker(comm), False
    while True:
        while message := comm.improbe(source=0):
            order, content = message.recv()
            worker.compute.expect_news()
            if order == STOP:
                keep_checkpoints, last_word = content
                worker.stop(keep_checkpoints)
                return unpack(last_word)
            worker.obey(order, content)
        if finished := worker.compute.wait(_BUSY_PAUSE_S if worker.running else _IDLE_PAUSE_S):
            comm.send(finished, dest=0)
            worker.running -= 1
        if interrupts.cause and not told:
            # A kill may follow within a second, so save first.
            if worker.journal:
                worker.journal.close(keep=True)
            comm.send(Finished(comm.rank, error=Interrupted(interrupts.cause)), dest=0)
            told = True
