"""What the table reader has to tell the user. It reaches a job whoever calls the reader."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

_MOST_NAMED = 40


@dataclass
class _Remarks:
    warn: Callable[[str], None]
    # For each file, the labels of its numeric columns by their places, and the places in use.
    columns: dict[Path, tuple[dict[int, str], set[int]]] = field(default_factory=dict)


_current: ContextVar[_Remarks | None] = ContextVar("remarks", default=None)


@contextmanager
def readers_remarks(warn: Callable[[str], None]) -> Iterator[None]:
    """Pass on remarks, and name at the end the numeric columns that nothing has asked for.

    Only then is that known, since a job may read one file for several purposes.
    """
    remarks = _Remarks(warn)
    token = _current.set(remarks)
    try:
        yield
    finally:
        _current.reset(token)
    for path, (labels, used) in remarks.columns.items():
        if unused := [label for index, label in labels.items() if index not in used]:
            more = f" and {len(unused) - _MOST_NAMED} more" if len(unused) > _MOST_NAMED else ""
            warn(
                f"{path.name}: numeric columns not used: {', '.join(unused[:_MOST_NAMED])}{more}. "
                "The job's `columns` can say what they hold, or list them as `unused`."
            )


def remark(message: str) -> None:
    if remarks := _current.get():
        remarks.warn(message)


def watch_columns(path: Path, labels: Mapping[int, str]) -> set[int]:
    """Register a file's numeric columns. The reader adds those that it uses to the set returned."""
    remarks = _current.get()
    if remarks is None:
        return set()
    known, used = remarks.columns.setdefault(path, ({}, set()))
    known.update(labels)
    return used
