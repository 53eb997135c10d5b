"""What a run was given, so that it is resumed or extended only with the same."""

import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seishpc.errors import InputError
from seishpc.io.result import open_result
from seishpc.job.context import Context
from seishpc.version import __version__

SAMPLED = "sampled:"
_LARGEST_WHOLE_BYTES = 2**26
_SAMPLES, _SAMPLE_BYTES = 64, 2**16
_DRAWS = "monte_carlo.draws"


@dataclass(frozen=True)
class Identity:
    version: str
    job: dict[str, Any]  # by keys such as "data[1].unit", defaults included
    checksums: dict[str, str]  # by path from the input folder
    # A change between the samples of a large file shows only here.
    modified_ns: dict[str, int]

    def changes_from(self, earlier: "Identity") -> list[str]:
        changes = [
            f"{key} was {earlier.job.get(key)!r:.40} and is {self.job.get(key)!r:.40}"
            for key in _differing(earlier.job, self.job)
        ]
        touched = [n for n, t in earlier.modified_ns.items() if self.modified_ns.get(n, t) != t]
        for name in dict.fromkeys([*_differing(earlier.checksums, self.checksums), *touched]):
            if name not in self.checksums:
                changes.append(f"{name} is no longer read")
            else:
                changes.append(f"{name} {'has changed' if name in earlier.checksums else 'is new'}")
        if self.version != earlier.version:
            changes.append(f"seishpc was {earlier.version} and is {self.version}")
        return changes

    def has_more_draws_than(self, earlier: "Identity") -> bool:
        """Whether the jobs differ in that alone."""
        before, now = earlier.job.get(_DRAWS), self.job.get(_DRAWS)
        return _differing(earlier.job, self.job) == [_DRAWS] and bool(
            before and now and before < now
        )


def identify(job_json: str, context: Context) -> Identity:
    """Of a job, and the files that it has read so far."""
    names = {os.path.relpath(path, context.input_folder): path for path in context.inputs}
    checksums = {name: checksum(path) for name, path in names.items()}
    large = [name for name in names if checksums[name].startswith(SAMPLED)]
    modified_ns = {name: names[name].stat().st_mtime_ns for name in large}
    return Identity(__version__, dict(_flat(json.loads(job_json), "")), checksums, modified_ns)


def identify_result(path: Path) -> Identity | None:
    """Of the run that wrote a file, or None if that is no result."""
    try:
        with open_result(path) as result:
            job = dict(_flat(json.loads(result["job/with_defaults"]), ""))
            inputs = result.group("inputs") if "inputs" in result else {"file": [], "sha256": []}
            checksums = dict(zip(inputs["file"], inputs["sha256"], strict=True))
            return Identity(result["program_version"], job, checksums, {})
    except (InputError, KeyError, OSError):
        return None


def checksum(path: Path) -> str:
    """SHA-256. Of a large file, such as a library, only its size and evenly spaced pieces."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if size <= _LARGEST_WHOLE_BYTES:
            return hashlib.file_digest(file, "sha256").hexdigest()
        digest = hashlib.sha256(str(size).encode())
        for number in range(_SAMPLES):
            file.seek(number * (size - _SAMPLE_BYTES) // (_SAMPLES - 1))
            digest.update(file.read(_SAMPLE_BYTES))
    return SAMPLED + digest.hexdigest()


def _flat(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _flat(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, start=1):
            yield from _flat(item, f"{key}[{number}]")
    else:
        yield key, value


def _differing(first: dict[str, Any], second: dict[str, Any]) -> list[str]:
    return [key for key in {**first, **second} if first.get(key) != second.get(key)]
