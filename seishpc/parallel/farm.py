"""The task farm: rank 0 runs the job as plain serial code and hands its loops to all ranks."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from seishpc.parallel.progress import progress
from seishpc.parallel.worker import STAGE, STOP, STOPPED, TASK, ComputeThread, Finished
from seishpc.tasks import Outcome, Shared, Task

# With more ranks than this, rank 0 is worth more as a dispatcher than as one more worker.
_MOST_RANKS_WITH_WORKING_ROOT = 32
# Outcomes that wait for an earlier task take memory, so no rank runs far ahead.
_TASKS_AHEAD_PER_RANK = 16
_POLL_S = 2e-3


class Farm:
    """A `seishpc.tasks.Mapper` over the ranks of `comm`, or over this process if that is None."""

    def __init__(self, comm: Any | None, quiet: bool = False) -> None:
        self._comm: Any = comm
        self._quiet = quiet
        self._sends: deque[Any] = deque()
        self.size = comm.size if comm else 1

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
        if self.size == 1 or len(tasks) <= 1:
            outcomes: Iterator[Outcome] = (function(shared, task) for task in tasks)
        else:
            outcomes = self._dispatch(function, shared, tasks)
        with progress(label, len(tasks), self._quiet) as advance:
            for outcome in outcomes:
                advance()
                yield outcome

    def stop(self, last_word: Any) -> None:
        """Release the other ranks, whether or not they are in the middle of a task."""
        for rank in range(1, self.size):
            self._send(rank, STOP, last_word)
        stopped = 1
        while stopped < self.size:
            stopped += self._comm.recv() == STOPPED
        while self._sends:
            self._sends.popleft().wait()

    def _dispatch(
        self, function: Callable[[Shared, Task], Outcome], shared: Shared, tasks: Sequence[Task]
    ) -> Iterator[Outcome]:
        for rank in range(1, self.size):
            self._send(rank, STAGE, None)
        self._comm.bcast((function, shared), root=0)
        ranks = range(0 if self.size <= _MOST_RANKS_WITH_WORKING_ROOT else 1, self.size)
        # Each rank holds a second task in reserve, so that it never waits for rank 0.
        idle, without_reserve = deque(ranks), dict.fromkeys(ranks[:0])
        held = dict.fromkeys(ranks, 0)
        done: dict[int, Outcome] = {}
        handed_out = delivered = 0
        compute = ComputeThread(0)
        try:
            while delivered < len(tasks):
                limit = min(len(tasks), delivered + _TASKS_AHEAD_PER_RANK * self.size)
                while handed_out < limit:
                    if idle:
                        rank = idle.popleft()
                        without_reserve[rank] = None
                    elif without_reserve and len(tasks) - handed_out > self.size:
                        rank, _ = without_reserve.popitem()
                    else:
                        break
                    if rank == 0:
                        compute.submit(function, shared, handed_out, tasks[handed_out])
                    else:
                        self._send(rank, TASK, (handed_out, tasks[handed_out]))
                    held[rank] += 1
                    handed_out += 1
                if delivered in done:
                    yield done.pop(delivered)
                    delivered += 1
                elif finished := self._receive(compute):
                    if finished.error:
                        raise finished.error
                    done[finished.index] = finished.outcome
                    held[finished.rank] -= 1
                    if held[finished.rank]:
                        without_reserve[finished.rank] = None
                    else:
                        del without_reserve[finished.rank]
                        idle.append(finished.rank)
        finally:
            compute.close()

    def _receive(self, compute: ComputeThread) -> Finished | None:
        if message := self._comm.improbe():
            compute.expect_news()
            return message.recv()
        return compute.wait(_POLL_S)

    def _send(self, rank: int, order: str, content: Any) -> None:
        self._sends.append(self._comm.isend((order, content), dest=rank))
        while self._sends and self._sends[0].test()[0]:
            self._sends.popleft()
