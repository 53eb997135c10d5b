"""Read a result file."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import NDArray

from seishpc.errors import InputError
from seishpc.groups import Exclusion
from seishpc.io.checksums import (
    CHECKED_AT_ONCE_BYTES,
    CRC32,
    by_node_name,
    checksums_by_node,
    matches_stamp,
)
from seishpc.io.heaps import has_zeroed_heap

FORMAT_VERSION = 1
_COPY_AGAIN = "Copy the file again, or run its job again."
# What h5py makes of damaged bytes.
_HDF5_ERRORS = (OSError, KeyError, RuntimeError, ValueError, TypeError)
# Tasks open a library again and again, and it is looked through only once.
_found_whole: set[tuple[int, ...]] = set()


@dataclass(frozen=True)
class Grading:
    """A and B may be used, C is doubtful, and D is not to be used."""

    grade: str
    reasons: list[str]  # why it is not A, the worst first


def open_hdf5(path: Path) -> h5py.File:
    """With the usual lock, without which xarray could not open the file at the same time."""
    try:
        return h5py.File(path, "r")
    except OSError:  # many parallel file systems have no locks
        return h5py.File(path, "r", locking=False)


class Result:
    """An open result or library. `result["best/mw"]` gives a number, string or array."""

    def __init__(self, path: Path, unfinished: h5py.File | None = None) -> None:
        """`unfinished` is the open file of a result that is still being written."""
        self.path = path
        if unfinished is not None:
            self.file = unfinished
            return
        if not path.is_file():
            raise InputError(f"{path}: no such file. Check the path.")
        try:
            self.file = open_hdf5(path)
        except _HDF5_ERRORS:
            raise InputError(f"{path}: not a whole HDF5 file. Give a seishpc result.") from None
        try:
            self._check()
        except _HDF5_ERRORS as error:
            self.close()
            raise error if isinstance(error, InputError) else self._broken() from None

    def _check(self) -> None:
        path, now = self.path, self.path.stat()
        state = now.st_dev, now.st_ino, now.st_size, now.st_mtime_ns, now.st_ctime_ns
        if state in _found_whole:
            return
        if has_zeroed_heap(path):
            raise self._broken()
        facts = {name: self.file.attrs[name] for name in self.file.attrs}
        if facts.get("program") != "seishpc" or (version := facts.get("format_version")) is None:
            raise InputError(f"{path}: seishpc did not write this file. Give a seishpc result.")
        if version > FORMAT_VERSION:
            raise InputError(f"{path}: format version {version} is too new. Upgrade seishpc.")
        # HDF5 itself notices only that a file is short, and not that its end is zeros.
        h5py.h5o.visit(self.file.id, self._look_at)
        _found_whole.add(state)

    def _look_at(self, name: bytes) -> None:
        item = h5py.h5o.open(self.file.id, name)
        if not isinstance(item, h5py.h5d.DatasetID):
            dict(h5py.Group(item).attrs)
        elif item.get_storage_size() > CHECKED_AT_ONCE_BYTES:
            return
        elif h5py.h5a.exists(item, CRC32.encode()):
            if not matches_stamp(item):
                raise self._broken(f"{name.decode()} does not match its checksum")
        elif item.dtype == object:
            h5py.Dataset(item)[()]

    def _has_broken_labels(self) -> bool:
        try:
            self.file.visititems(lambda _, item: dict(item.attrs) and None)
        except _HDF5_ERRORS:
            return True
        return False

    def _broken(self, what: str = "a part of it cannot be read") -> InputError:
        return InputError(f"{self.path}: not a whole HDF5 file: {what}. {_COPY_AGAIN}")

    def _values(self, name: str, dataset: h5py.Dataset) -> Any:
        if h5py.check_string_dtype(dataset.dtype):
            return dataset.asstr()[()]
        values = dataset[()]
        if dataset.nbytes > CHECKED_AT_ONCE_BYTES and not matches_stamp(dataset.id):
            raise self._broken(f"{name} does not match its checksum")
        return values if dataset.shape else values.item()

    def node_reader(self, name: str) -> Callable[..., NDArray[Any]]:
        """Reads a library's data set at indices of depth and distance, and refuses damage."""
        dataset, expected = self.file[name], self.file.get(by_node_name(name))

        def read(*index: Any) -> NDArray[Any]:
            try:
                values = dataset[index]
            except OSError:
                raise self._broken() from None
            if expected is None:
                return values
            sums = expected[index]
            if (damaged := checksums_by_node(values, sums.shape) != sums).any():
                places = np.meshgrid(self["depth_km"], self["distance_km"], indexing="ij")
                depth_km, distance_km = (np.extract(damaged, km[index])[0] for km in places)
                raise InputError(
                    f"{self.path}: the node at depth {depth_km:g} km and distance {distance_km:g} "
                    f"km is damaged: its part of {name} does not match its checksum. {_COPY_AGAIN}"
                )
            return values

        return read

    @property
    def kind(self) -> str:
        return str(self.file.attrs["kind"])

    @property
    def best(self) -> dict[str, Any]:
        return self.group("best") if "best" in self else {}

    @property
    def intervals(self) -> dict[str, list[float]]:
        """The 90% interval of each estimate that has one."""
        stored = self.group("intervals") if "intervals" in self else {}
        return {name: ends.tolist() for name, ends in stored.items() if name != "bound"}

    @property
    def warnings(self) -> list[str]:
        return self._messages("warnings")

    @property
    def notes(self) -> list[str]:
        """What is worth knowing, but is also true of good runs."""
        return self._messages("notes")

    @property
    def quality(self) -> Grading | None:
        """None if the result has no grade."""
        if "quality/grade" not in self:
            return None
        return Grading(self["quality/grade"], self._messages("quality/reasons"))

    def _messages(self, group: str) -> list[str]:
        return list(self[f"{group}/message"]) if group in self else []

    @property
    def excluded(self) -> list[Exclusion]:
        """Data that were left out or weighted down."""
        if "excluded" not in self:
            return []
        columns = (self[f"excluded/{name}"].tolist() for name in ("item", "reason", "weight"))
        return [Exclusion(*row) for row in zip(*columns, strict=True)]

    def group(self, path: str) -> dict[str, Any]:
        """Every data set and text directly inside a group."""
        group = self.file[path]
        names = [name for name, item in group.items() if isinstance(item, h5py.Dataset)]
        return {name: self[f"{path}/{name}"] for name in [*names, *group.attrs]}

    def subgroups(self, path: str) -> list[str]:
        """The paths of the groups directly inside a group."""
        return [item.name for item in self.file[path].values() if isinstance(item, h5py.Group)]

    def __contains__(self, path: str) -> bool:
        parent, _, name = path.rpartition("/")
        parent = parent or "/"
        return path in self.file or (parent in self.file and name in self.file[parent].attrs)

    def __getitem__(self, path: str) -> Any:
        if path not in self.file:
            parent, _, name = path.rpartition("/")
            return self.file[parent or "/"].attrs[name]
        if by_node_name(path) in self.file:
            return self.node_reader(path)()
        return self._values(path, self.file[path])

    def close(self) -> None:
        self.file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        # Reading all units and axes takes too long for every opening, but explains a failure.
        suspect = isinstance(error, _HDF5_ERRORS) and not isinstance(error, InputError)
        is_broken = suspect and bool(self.file) and self._has_broken_labels()
        self.close()
        if is_broken:
            raise self._broken() from None


def open_result(path: str | os.PathLike[str]) -> Result:
    """Open a result or library for reading."""
    return Result(Path(path))
