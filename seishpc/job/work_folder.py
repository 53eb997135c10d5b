"""RESULT.h5.work: all that a run leaves behind until its result is whole."""

import contextlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from seishpc.errors import InputError, option
from seishpc.job.identity import Identity
from seishpc.parallel.lock import SILENCE_S, Lock, LockedError

_MOST_CHANGES_SHOWN = 6
# A network file system may take a moment to show another node's new folder.
_LOOKS, _BETWEEN_LOOKS_S = 8, 0.5


def is_visible(mark: Path, rank: int) -> bool:
    """Whether this rank sees the folder that rank 0 marked, and may write to it."""
    for _ in range(_LOOKS):
        with contextlib.suppress(OSError):
            if mark.exists():
                return os.access(mark.parent, os.W_OK)
            # Listing renews what the node has cached.
            list(mark.parent.parent.iterdir())
        time.sleep(_BETWEEN_LOOKS_S)
    return False


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class WorkFolder:
    """Without its manifest, the folder holds nothing of worth."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self.path = output.with_name(f"{output.name}.work").absolute()
        self.checkpoints, self.scratch = self.path / "checkpoints", self.path / "scratch"
        self.unfinished = self.path / "unfinished"
        self._manifest = self.path / "manifest.json"
        self._begun = self.resumed = False
        try:
            self.path.mkdir(exist_ok=True)
            self._lock = Lock(self.path / "lock")
        except LockedError as holder:
            raise InputError(
                f"{output} is being computed by {holder}. Name another file with "
                f"{option('output')}, or wait for that run to end; if it was killed, try again in "
                f"{SILENCE_S:.0f} s."
            ) from None
        except (PermissionError, FileExistsError) as error:
            raise InputError(
                f"{self.path}: {error.strerror}. Name another file with {option('output')}."
            ) from None

    @property
    def resumable(self) -> bool:
        return self._manifest.exists()

    @contextlib.contextmanager
    def marked(self) -> Iterator[Path]:
        """A file that no folder of the same name on another disk holds."""
        for stale in self.path.glob("mark-*"):
            stale.unlink()
        mark = self.path / f"mark-{uuid.uuid4().hex}"
        mark.touch()
        try:
            yield mark
        finally:
            mark.unlink(missing_ok=True)

    def used_bytes(self) -> int:
        return sum(path.stat().st_size for path in self.path.rglob("*") if path.is_file())

    def begin(self, identity: Identity, fresh: bool) -> None:
        """Take up an interrupted run of the same job, or else start with an empty folder."""
        earlier = None if fresh or not self._holds_work() else self._earlier()
        if earlier and (changes := identity.changes_from(earlier)):
            more = len(changes) - _MOST_CHANGES_SHOWN
            shown = [*changes[:_MOST_CHANGES_SHOWN], *([f"and {more} more"] if more > 0 else [])]
            raise InputError(
                f"{self.output}: the interrupted run cannot be resumed, since {'; '.join(shown)}. "
                f"Undo that, or add {option('fresh')} to discard its work."
            )
        self._begun, self.resumed = True, earlier is not None
        if earlier is None:
            self._empty()
            draft = self._manifest.with_suffix(".part")
            draft.write_text(json.dumps(vars(identity), indent=1), encoding="utf-8")
            _sync(draft)
            draft.replace(self._manifest)
        self.scratch.mkdir(exist_ok=True)
        # A rank of the killed run may still hold the old file open.
        self.unfinished.unlink(missing_ok=True)

    def publish(self) -> None:
        """Give the result its name, once it is safe from a power cut too."""
        _sync(self.unfinished)
        self.unfinished.replace(self.output)
        self._manifest.unlink()

    def close(self, keep: bool) -> None:
        """The work of an earlier run is never removed by one that did not get to begin."""
        with contextlib.suppress(OSError):
            self.unfinished.unlink(missing_ok=True)
            if (self._begun and not keep) or not self.resumable:
                self._empty()
        self._lock.release()
        with contextlib.suppress(OSError):
            self.path.rmdir()

    def _holds_work(self) -> bool:
        paths = chain(self.checkpoints.rglob("*"), self.scratch.rglob("*"))
        return any(path.is_file() and path.stat().st_size for path in paths)

    def _earlier(self) -> Identity | None:
        try:
            stored = json.loads(self._manifest.read_bytes())
            tables = (dict(stored[name]) for name in ("job", "checksums", "modified_ns"))
            return Identity(stored["version"], *tables)
        except FileNotFoundError:
            return None
        except (ValueError, TypeError, KeyError):
            raise InputError(
                f"{self._manifest} is damaged, so the job of the interrupted run is unknown. "
                f"Add {option('fresh')} to discard its work."
            ) from None

    def _empty(self) -> None:
        for path in (self._manifest, self._manifest.with_suffix(".part")):
            path.unlink(missing_ok=True)
        for folder in (self.checkpoints, self.scratch):
            if folder.exists():
                shutil.rmtree(folder)
