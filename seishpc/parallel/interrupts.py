"""Turn a scheduler's signal, or the end of the time allowed, into an orderly stop."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from seishpc.parallel.log import log

_SIGNALS = ("SIGTERM", "SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGALRM")
_REPEAT_S = 0.5
# A process that is still there this long after a stop leaves, and its launcher ends the others.
LAST_RESORT_S = 30.0
_TIME_LIMIT = "the time limit"


class Interrupted(KeyboardInterrupt):
    """The run was asked to stop. Like Ctrl-C, it passes through `except Exception`."""


class _Interrupts:
    """Inside `with interrupts:` a stop is only noted, so that no MPI message is left half sent."""

    def __init__(self) -> None:
        self.cause = ""
        self._depth = 0
        self._stop_s = math.inf

    def __enter__(self) -> None:
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1

    def check(self) -> None:
        if self.cause:
            raise Interrupted(self.cause)

    def allow(self) -> None:
        """From now on a stop is raised wherever the main thread is."""
        self._depth = 0
        self.check()

    def postpone(self) -> None:
        """From now on a stop is only noted: a run that is ending must not be cut short."""
        self._depth = 1

    @contextmanager
    def listening(self, time_limit_s: float | None) -> Iterator[None]:
        """For the main thread of a program, which ends soon after."""
        self.cause, self._depth = "", 1
        numbers = [getattr(signal, name) for name in _SIGNALS]
        if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # under nohup
            numbers.remove(signal.SIGHUP)
        before = [signal.signal(number, self._handle) for number in numbers]
        report = sys.unraisablehook
        # A stop that a finaliser drops comes again, so it needs no traceback.
        sys.unraisablehook = lambda lost: None if lost.exc_type is Interrupted else report(lost)
        if time_limit_s is not None:
            self._stop_s = time.monotonic() + time_limit_s
            signal.setitimer(signal.ITIMER_REAL, max(time_limit_s, 1e-3))
        finished = threading.Event()
        threading.Thread(target=self._watch, args=[finished], daemon=True).start()
        try:
            yield
        finally:
            self.postpone()
            signal.setitimer(signal.ITIMER_REAL, 0)
            sys.unraisablehook = report
            if not self.cause:
                finished.set()
                self._stop_s = math.inf
                for number, handler in zip(numbers, before, strict=True):
                    signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _watch(self, finished: threading.Event) -> None:
        """For what no orderly stop reaches: a frozen rank 0, MPI's start or end, a long kernel."""
        while not finished.wait(1.0):
            if time.monotonic() > self._stop_s + LAST_RESORT_S:
                log(
                    f"error: stopped by {self.cause or _TIME_LIMIT}, but rank 0 did not end the "
                    f"run within {LAST_RESORT_S:.0f} s. The same command resumes it."
                )
                os._exit(1)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        name = _TIME_LIMIT if number == signal.SIGALRM else signal.Signals(number).name
        self.cause = self.cause or name
        self._stop_s = min(self._stop_s, time.monotonic())
        if not self._depth:
            # Python drops an exception that is raised inside a finaliser, so raise it again.
            signal.setitimer(signal.ITIMER_REAL, _REPEAT_S)
            self.check()


interrupts = _Interrupts()
