"""Messages of any size between ranks, without a call that waits for another rank.

A message is an envelope, and then the pieces that the envelope announces. Every send is an
`Issend`, so nothing depends on buffering, and every receive is posted by `poll`.
"""

import math
import pickle
import time
from collections import deque
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from seishpc.parallel.interrupts import interrupts

_ENVELOPE, _PIECE = 1, 2
_PIECE_BYTES = 2**22
# Anything smaller is cheaper to copy than to send by itself.
_COPIED_BYTES = 2**15
SHORTEST_PAUSE_S = 5e-5
# Some transports move a few kB for each call, so a poll keeps calling this long.
_BURST_S = 1e-3

Parcel = list[Any]  # a pickle, and the large arrays that it refers to


def pack(content: Any) -> Parcel:
    """Only messages between the ranks of one run are pickled, and never a file."""
    arrays: list[memoryview] = []

    def is_copied(buffer: pickle.PickleBuffer) -> bool:
        if is_large := buffer.raw().nbytes >= _COPIED_BYTES:
            arrays.append(buffer.raw())
        return not is_large

    return [pickle.dumps(content, protocol=5, buffer_callback=is_copied), *arrays]


def unpack(parcel: Parcel) -> Any:
    return pickle.loads(parcel[0], buffers=parcel[1:])


def size_bytes(parcel: Parcel) -> int:
    return sum(map(len, parcel))


class Message(NamedTuple):
    source: int
    header: Any
    parcel: Parcel | None  # None if there was no memory for it


def _pieces(parcel: Parcel) -> Iterator[memoryview]:
    for part in parcel:
        for start in range(0, len(part), _PIECE_BYTES):
            yield memoryview(part)[start : start + _PIECE_BYTES]


def abort(comm: Any, status: int) -> None:
    """End all ranks, whether or not they answer."""
    # The launcher drops what it has not yet copied to the log.
    time.sleep(0.5)
    comm.Abort(status)


class Mailbox:
    """One rank's end of a communicator of its own. Only the main thread may use it."""

    def __init__(self, comm: Any, ranks_on_node: int = 1) -> None:
        from mpi4py import MPI

        self._comm, self._status = comm, MPI.Status()
        self.rank: int = comm.rank
        self.size: int = comm.size
        self.ranks_on_node = ranks_on_node
        # Each request is kept with its buffer and its tag.
        self._outgoing: list[deque[tuple[Any, Any, int]]] = []
        self._incoming: dict[int, deque[Generator[None, None, Message]]] = {}
        self._arrived: deque[Message] = deque()
        self._spare = np.empty(_PIECE_BYTES, np.uint8)
        self._spare_is_free = True
        self._moved_s = -math.inf
        self._barrier: Any = None

    def send(self, rank: int, header: Any, parcel: Parcel | None = None) -> None:
        """Begin to send. The parcel's arrays must not change before it has arrived."""
        parcel = parcel or []
        enclosed = [bytes(part) for part in parcel] if size_bytes(parcel) < _COPIED_BYTES else []
        sizes = [] if enclosed else [len(part) for part in parcel]
        buffers: list[tuple[Any, int]] = [(pickle.dumps((header, enclosed, sizes)), _ENVELOPE)]
        buffers += [(piece, _PIECE) for piece in _pieces(parcel if sizes else [])]
        with interrupts:
            posted = [(self._comm.Issend(data, rank, tag), data, tag) for data, tag in buffers]
            self._outgoing.append(deque(posted))
            self._moved_s = time.monotonic()

    def poll(self) -> Message | None:
        """Move all transfers on, and give a whole message. Those of one rank come in order."""
        with interrupts:
            end_s = time.monotonic() + _BURST_S
            while not self._arrived:
                self._advance_sends()
                self._advance_receives()
                if not self._is_transferring() or time.monotonic() > end_s:
                    break
            return self._arrived.popleft() if self._arrived else None

    @property
    def pause_s(self) -> float:
        """How long the caller may sleep: MPI may move data only while both ends poll."""
        if not (self._outgoing or self._incoming):
            return math.inf
        return max(SHORTEST_PAUSE_S, 0.1 * (time.monotonic() - self._moved_s))

    def try_to_close(self) -> bool:
        """Call this between polls, and send no more. True once nothing is under way on any rank.

        A synchronous send ends only after its receive has begun. So when all ranks have entered
        the barrier, no message is left unmatched (Hoefler, Siebert and Lumsdaine 2010).
        """
        if self._barrier is None and not self._outgoing:
            self._barrier = self._comm.Ibarrier()
        if self._barrier is None or not self._barrier.Test() or self._incoming or self._arrived:
            return False
        self._comm.Free()
        return True

    def abort(self, status: int) -> None:
        abort(self._comm, status)

    def _is_transferring(self) -> bool:
        """Whether both ends have begun with some message."""
        return bool(self._incoming) or any(posted[0][2] == _PIECE for posted in self._outgoing)

    def _advance_sends(self) -> None:
        for posted in self._outgoing:
            while posted and posted[0][0].Test():
                posted.popleft()
                if posted:
                    self._moved_s = time.monotonic()
        self._outgoing = [posted for posted in self._outgoing if posted]

    def _advance_receives(self) -> None:
        while matched := self._comm.Improbe(tag=_ENVELOPE, status=self._status):
            source, envelope = self._status.source, bytearray(self._status.count)
            reception = self._receive(source, matched.Irecv(envelope), envelope)
            self._incoming.setdefault(source, deque()).append(reception)
        for source, receptions in list(self._incoming.items()):
            # One at a time, so that pieces are received in the order in which they were sent.
            while receptions:
                try:
                    next(receptions[0])
                    break
                except StopIteration as end:
                    receptions.popleft()
                    self._arrived.append(end.value)
            if not receptions:
                del self._incoming[source]

    def _receive(
        self, source: int, request: Any, envelope: bytearray
    ) -> Generator[None, None, Message]:
        self._moved_s = time.monotonic()
        yield from self._until_done(request)
        header, enclosed, sizes = pickle.loads(envelope)
        try:
            parcel = [np.empty(size, np.uint8) for size in sizes]
        except MemoryError:
            yield from self._discard(source, sum(math.ceil(n / _PIECE_BYTES) for n in sizes))
            return Message(source, header, None)
        for posted in [self._comm.Irecv(piece, source, _PIECE) for piece in _pieces(parcel)]:
            yield from self._until_done(posted)
        return Message(source, header, enclosed or parcel)

    def _discard(self, source: int, pieces: int) -> Iterator[None]:
        """A send ends only when it is received, even by a rank that has no room for it."""
        while not self._spare_is_free:
            yield
        self._spare_is_free = False
        for _ in range(pieces):
            yield from self._until_done(self._comm.Irecv(self._spare, source, _PIECE))
        self._spare_is_free = True

    def _until_done(self, request: Any) -> Iterator[None]:
        while not request.Test():
            yield
        self._moved_s = time.monotonic()
