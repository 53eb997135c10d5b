"""A bar on a terminal, and plain lines in a batch log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from seishpc.parallel.log import LOG, log

_LOG_INTERVAL_S = 30.0


@contextmanager
def progress(label: str, total: int, quiet: bool) -> Iterator[Callable[[], None]]:
    """Give a function to call after each finished task."""
    if quiet or not total:
        yield lambda: None
    elif LOG.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(file=LOG)) as bar:
            task = bar.add_task(escape(label), total=total)
            yield lambda: bar.advance(task)
    else:
        yield _LogLines(label, total).advance


class _LogLines:
    def __init__(self, label: str, total: int) -> None:
        self._label, self._total, self._done = label, total, 0
        self._started_s = self._logged_s = time.monotonic()

    def advance(self) -> None:
        self._done += 1
        now_s = time.monotonic()
        if self._done == self._total or now_s - self._logged_s >= _LOG_INTERVAL_S:
            self._logged_s = now_s
            elapsed_s = now_s - self._started_s
            log(f"{self._label}: {self._done} of {self._total} tasks, {elapsed_s:.1f} s")
