"""Which rank gets which tasks next. No MPI, so that large runs can be simulated."""

from collections import deque
from collections.abc import Iterator

# With more ranks than this, rank 0 is worth more as a dispatcher than as one more worker.
_MOST_RANKS_WITH_WORKING_ROOT = 32
# Short tasks travel in batches, long enough for rank 0 to serve all other ranks meanwhile.
_SHORTEST_BATCH_S, _BATCH_S_PER_RANK = 0.02, 2e-3
_LARGEST_BATCH_BYTES = 4e6
# Outcomes that wait for an earlier task take memory, so no rank runs far ahead.
_BATCHES_AHEAD_PER_RANK = 16
_WAITING_BYTES, _WAITING_BYTES_PER_RANK = 1e9, 1e6
_WEIGHT_OF_NEWS = 0.3


class Schedule:
    def __init__(self, tasks: int, ranks: int) -> None:
        self._tasks, self._ranks = tasks, ranks
        working = range(0 if ranks <= _MOST_RANKS_WITH_WORKING_ROOT else 1, ranks)
        self._idle = deque(working)
        # The first tasks go to the ranks in turn, so each rank below this gets one, and no other.
        self.ranks_used = min(ranks, working.start + tasks)
        # Each rank holds a second batch in reserve, so that it never waits for rank 0.
        self._without_reserve: dict[int, None] = {}
        self._handed_out = 0
        self._task_s = self._outcome_bytes = 0.0
        self._batch = 1
        self._ahead = 2 * ranks

    def assignments(self, delivered: int) -> Iterator[tuple[int, range]]:
        """Ranks and their new tasks, now that `delivered` outcomes have been passed on."""
        while self._handed_out < min(self._tasks, delivered + self._ahead):
            left = self._tasks - self._handed_out
            if self._idle:
                rank = self._idle.popleft()
                self._without_reserve[rank] = None
            elif self._without_reserve and left > self._ranks:
                rank = next(iter(self._without_reserve))
                del self._without_reserve[rank]
            else:
                return
            # Batches shrink towards the end, so that all ranks finish together.
            count = max(1, min(self._batch, left // (3 * self._ranks)))
            self._handed_out += count
            yield rank, range(self._handed_out - count, self._handed_out)

    def finished(self, rank: int, tasks: int, took_s: float, outcome_bytes: int) -> None:
        """Note that a rank has returned a batch."""
        if rank in self._without_reserve:
            del self._without_reserve[rank]
            self._idle.append(rank)
        else:
            self._without_reserve[rank] = None
        weight = _WEIGHT_OF_NEWS if self._task_s else 1.0
        self._task_s += weight * (max(took_s / tasks, 1e-7) - self._task_s)
        self._outcome_bytes += weight * (outcome_bytes / tasks - self._outcome_bytes)
        batch_s = max(_SHORTEST_BATCH_S, _BATCH_S_PER_RANK * self._ranks)
        waiting_bytes = _WAITING_BYTES + _WAITING_BYTES_PER_RANK * self._ranks
        batch_bytes = min(_LARGEST_BATCH_BYTES, waiting_bytes / (2 * self._ranks))
        fitting = min(batch_s / self._task_s, batch_bytes / self._outcome_bytes)
        # The first tasks need not be typical, so batches grow by steps.
        self._batch = max(1, min(int(fitting), 4 * tasks))
        in_flight = self._ranks * self._batch
        affordable = int(waiting_bytes / self._outcome_bytes)
        self._ahead = max(2 * in_flight, min(_BATCHES_AHEAD_PER_RANK * in_flight, affordable))


class RollCall:
    """In place of a `Schedule`: task n goes to rank n."""

    def __init__(self, ranks: int) -> None:
        self.ranks_used = ranks
        self._left = iter(range(ranks))

    def assignments(self, delivered: int) -> Iterator[tuple[int, range]]:
        return ((rank, range(rank, rank + 1)) for rank in self._left)

    def finished(self, rank: int, tasks: int, took_s: float, outcome_bytes: int) -> None:
        """No rank gets a second task."""
