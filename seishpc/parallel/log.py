"""What a run says while it works. A log that is closed or full never ends the run."""

import contextlib
import os
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seishpc.errors import InputError, StoppedError


@contextlib.contextmanager
def tolerating_closed(stream: Any) -> Iterator[None]:
    """Write to `stream` inside. If that fails, all that follows goes nowhere."""
    try:
        yield
        if stream:
            stream.flush()
    except OSError:
        # Otherwise Python would try again at its exit, and change the exit status.
        discard(stream)


def discard(stream: Any) -> None:
    with contextlib.suppress(OSError, AttributeError), Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


class _Log:
    """Standard error, as a file."""

    @property
    def encoding(self) -> str:
        return getattr(sys.stderr, "encoding", "utf-8")

    def isatty(self) -> bool:
        return bool(sys.stderr and not sys.stderr.closed and sys.stderr.isatty())

    def write(self, text: str) -> None:
        if sys.stderr and not sys.stderr.closed:
            with tolerating_closed(sys.stderr):
                sys.stderr.write(text)

    def flush(self) -> None:
        """Each write has done that."""


LOG: Any = _Log()


def log(message: str) -> None:
    LOG.write(f"{message}\n")


def error_text(error: BaseException) -> str:
    """One message, or the traceback of a bug."""
    if isinstance(error, InputError | StoppedError):
        return f"error: {error}"
    if isinstance(error, OSError) and error.errno and error.filename:
        return " ".join(
            [f"error: {error.filename}: {error.strerror}.", *getattr(error, "__notes__", ())]
        )
    return "".join(traceback.format_exception(error)).rstrip()
