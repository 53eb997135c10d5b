"""Turn a scheduler's signal, or the end of the time allowed, into an orderly stop."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = ("SIGTERM", "SIGINT", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGALRM")
_REPEAT_S = 0.5


class Interrupted(KeyboardInterrupt):
    """The run was asked to stop. Like Ctrl-C, it passes through `except Exception`."""


class StoppedError(RuntimeError):
    """A run ended early through no fault of its input or of the program, and can be resumed."""


class _Interrupts:
    """Inside `with interrupts:` a stop is only noted, so that no MPI message is left half sent."""

    def __init__(self) -> None:
        self.cause = ""
        self._depth = 0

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
        before = [signal.signal(number, self._handle) for number in numbers]
        report = sys.unraisablehook
        # A stop that a finaliser drops comes again, so it needs no traceback.
        sys.unraisablehook = lambda lost: None if lost.exc_type is Interrupted else report(lost)
        if time_limit_s is not None:
            signal.setitimer(signal.ITIMER_REAL, max(time_limit_s, 1e-3))
        try:
            yield
        finally:
            self.postpone()
            signal.setitimer(signal.ITIMER_REAL, 0)
            sys.unraisablehook = report
            if not self.cause:
                for number, handler in zip(numbers, before, strict=True):
                    signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        name = "the time limit" if number == signal.SIGALRM else signal.Signals(number).name
        self.cause = self.cause or name
        if not self._depth:
            # Python drops an exception that is raised inside a finaliser, so raise it again.
            signal.setitimer(signal.ITIMER_REAL, _REPEAT_S)
            self.check()


interrupts = _Interrupts()
