"""One rank's share of the work.

Tasks run in a thread of their own. The main thread makes every MPI call, so it hears of new
tasks, or of a failure elsewhere, while a long task is running.
"""

import queue
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from seishpc.errors import InputError

STAGE, TASK, STOP, STOPPED = "stage", "task", "stop", "stopped"
_SHORTEST_PAUSE_S = 5e-5
_IDLE_PAUSE_S = 2e-3
_BUSY_PAUSE_S = 1e-2


@dataclass(frozen=True)
class Finished:
    """A task's outcome, or the error that ended it."""

    rank: int
    index: int
    outcome: Any = None
    error: Exception | None = None


class ComputeThread:
    def __init__(self, rank: int) -> None:
        self._rank = rank
        self._waiting: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._finished: queue.SimpleQueue[Finished] = queue.SimpleQueue()
        self._pause_s = _SHORTEST_PAUSE_S
        self._closed = False
        threading.Thread(target=self._work, daemon=True).start()

    def submit(
        self, function: Callable[[Any, Any], Any], shared: Any, index: int, task: Any
    ) -> None:
        self._waiting.put((function, shared, index, task))

    def wait(self, longest_s: float) -> Finished | None:
        """Sleep until a task ends here, or a little longer each time: a blocking receive spins."""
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
            function, shared, index, task = job
            try:
                finished = Finished(self._rank, index, function(shared, task))
            except InputError as error:
                finished = Finished(self._rank, index, error=error)
            except Exception:
                # Not every exception survives the journey to rank 0, but its text does.
                text = f"task {index} failed on rank {self._rank}\n{traceback.format_exc()}"
                finished = Finished(self._rank, index, error=RuntimeError(text.rstrip()))
            self._finished.put(finished)


def serve(comm: Any) -> Any:
    """Run what rank 0 sends until it says stop, and return its last word."""
    compute = ComputeThread(comm.rank)
    function: Any = None
    shared = None
    running = 0
    while True:
        while message := comm.improbe(source=0):
            order, content = message.recv()
            compute.expect_news()
            if order == STAGE:
                function, shared = comm.bcast(None, root=0)
            elif order == TASK:
                compute.submit(function, shared, *content)
                running += 1
            else:
                compute.close()
                comm.send(STOPPED, dest=0)
                return content
        if finished := compute.wait(_BUSY_PAUSE_S if running else _IDLE_PAUSE_S):
            comm.send(finished, dest=0)
            running -= 1
