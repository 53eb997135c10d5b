"""What a job sees of its surroundings."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from seishpc.errors import InputError, option
from seishpc.groups import Exclusion
from seishpc.job.synonyms import as_written
from seishpc.tasks import SERIAL, Mapper


def _spelt_here(name: str) -> str:
    """A path with ~ for the home folder, or with the separators of Windows."""
    return os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111  (an unknown ~user stays)


@dataclass
class Context:
    """Lives on rank 0. Every input file is found through it, so that its checksum is kept."""

    job_name: str
    input_folder: Path
    mapper: Mapper = SERIAL
    output: Path | None = None
    # While computing: a folder that all ranks see, and that survives an interruption.
    scratch: Path | None = None
    # A finished result of the same job with fewer Monte Carlo realizations.
    extends: Path | None = None
    # ObsPy objects of a job that was given as a dict, by the names that stand in for them.
    objects: dict[str, Any] = field(default_factory=dict)
    # As the job spells them, for messages.
    key_names: set[str] = field(default_factory=set)
    inputs: dict[Path, None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Worth knowing, but also true of good runs.
    notes: list[str] = field(default_factory=list)
    excluded: list[Exclusion] = field(default_factory=list)
    # The memory that recordings take on rank 0, which is added to the job's estimate.
    held_bytes: list[int] = field(default_factory=list)

    def error(self, key: str, problem: str) -> InputError:
        """An error about a key of the job. `problem` gives the cause and the remedy."""
        return InputError(f"{self.job_name}: {as_written(key, self.key_names)}: {problem}")

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Put errors of code that knows no job down to a key."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def path(self, name: str, key: str) -> Path:
        """The input file that the job names under `key`."""
        path = self.input_folder / _spelt_here(name)
        if not os.path.isfile(path):  # noqa: PTH113  (unlike pathlib, it takes any name)
            raise self.error(
                key, f"there is no file {path}. Correct the path or {option('input_dir')}."
            )
        return self._readable(path, key)

    def paths(self, patterns: Iterable[str], key: str) -> list[Path]:
        """The input files that match any of the patterns, sorted."""
        found: set[Path] = set()
        for pattern in patterns:
            pattern = _spelt_here(pattern)
            names = glob.glob(pattern, root_dir=self.input_folder, recursive=True)  # noqa: PTH207
            files = {path for name in names if (path := self.input_folder / name).is_file()}
            if not files:
                raise self.error(
                    key,
                    f"no file matches {self.input_folder / pattern}. "
                    f"Correct the pattern or {option('input_dir')}.",
                )
            found |= files
        readable = [path for path in sorted(found) if os.access(path, os.R_OK)]
        if readable:
            denied = sorted(found.difference(readable))
            self.exclude(*(Exclusion(path.name, "it may not be read") for path in denied))
        return [self._readable(path, key) for path in readable or sorted(found)]

    def _readable(self, path: Path, key: str) -> Path:
        if not os.access(path, os.R_OK):
            raise self.error(key, f"{path} may not be read. Correct its permissions.")
        self.inputs[path] = None
        return path

    def warn(self, *messages: str) -> None:
        self.warnings += [text for text in dict.fromkeys(messages) if text not in self.warnings]

    def note(self, *messages: str) -> None:
        self.notes += [text for text in dict.fromkeys(messages) if text not in self.notes]

    def exclude(self, *exclusions: Exclusion) -> None:
        self.excluded += [item for item in dict.fromkeys(exclusions) if item not in self.excluded]
