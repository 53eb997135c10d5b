"""Read a result file."""

import os
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import h5py

from seishpc.errors import InputError
from seishpc.records import Exclusion

FORMAT_VERSION = 1


def open_hdf5(path: Path) -> h5py.File:
    """With the usual lock, without which xarray could not open the file at the same time."""
    try:
        return h5py.File(path, "r")
    except OSError:  # many parallel file systems have no locks
        return h5py.File(path, "r", locking=False)


class Result:
    """An open result or library. `result["best/mw"]` gives a number, string or array."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            raise InputError(f"{path}: no such file. Check the path.")
        try:
            self.file = open_hdf5(path)
        except OSError:
            raise InputError(f"{path}: not a whole HDF5 file. Give a seishpc result.") from None
        version = self.file.attrs.get("format_version")
        if self.file.attrs.get("program") != "seishpc" or version is None:
            self.close()
            raise InputError(f"{path}: seishpc did not write this file. Give a seishpc result.")
        if version > FORMAT_VERSION:
            self.close()
            raise InputError(f"{path}: format version {version} is too new. Upgrade seishpc.")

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
        return list(self["warnings/message"]) if "warnings" in self else []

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
        dataset = self.file[path]
        if h5py.check_string_dtype(dataset.dtype):
            return dataset.asstr()[()]
        return dataset[()] if dataset.shape else dataset[()].item()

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
        self.close()


def open_result(path: str | os.PathLike[str]) -> Result:
    """Open a result or library for reading."""
    return Result(Path(path))
