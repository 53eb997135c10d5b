"""Keep two runs out of one folder, on one node or on several."""

import contextlib
import fcntl
import os
import socket
import threading
import time
from pathlib import Path

_HEARTBEAT_S = 5.0
SILENCE_S = 30.0


class LockedError(Exception):
    """Another run holds the lock. The message says which."""


class Lock:
    """The kernel's lock on a file, which even a killed process gives up.

    Some cluster file systems have no locks, or lock only within a node. So the holder also writes
    its host into the file and touches it every few seconds.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            self._acquire()
        except BaseException:
            os.close(self._descriptor)
            raise
        self._released = threading.Event()
        threading.Thread(target=self._beat, daemon=True).start()

    def release(self) -> None:
        self._released.set()
        self._path.unlink(missing_ok=True)
        os.close(self._descriptor)

    def _acquire(self) -> None:
        holder = os.read(self._descriptor, 500).decode(errors="replace")
        here, by_kernel = f" on {socket.gethostname()}", True
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise LockedError(holder or "another process") from None
        except OSError:
            by_kernel = False
        status = os.fstat(self._descriptor)
        # A run that was just ending may have removed the file that was opened here.
        if not self._path.exists() or not os.path.samestat(status, self._path.stat()):
            raise LockedError(holder or "another process")
        beating = holder and time.time() - status.st_mtime < SILENCE_S
        if beating and not (by_kernel and holder.endswith(here)):
            raise LockedError(holder)
        os.ftruncate(self._descriptor, 0)
        os.pwrite(self._descriptor, f"process {os.getpid()}{here}".encode(), 0)
        os.fsync(self._descriptor)

    def _beat(self) -> None:
        while not self._released.wait(_HEARTBEAT_S):
            with contextlib.suppress(OSError):
                os.utime(self._path)
