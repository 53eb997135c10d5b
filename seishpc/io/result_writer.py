"""Write a result file in which every data set has units and labelled axes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from seishpc.groups import Array, ResultGroup, axis, unit_of
from seishpc.io.checksums import by_node_name, stamp
from seishpc.io.result import FORMAT_VERSION, Result
from seishpc.version import __version__


class ResultWriter:
    def __init__(self, path: Path, kind: str) -> None:
        self.path = path
        self.file = h5py.File(path, "w", track_order=True, locking=False)
        self.file.attrs.update(
            program="seishpc", program_version=__version__, format_version=FORMAT_VERSION, kind=kind
        )

    def write(self, path: str, record: ResultGroup) -> None:
        """Add a record to a group. Strings become attributes, and inner records groups."""
        group = self._group(path)
        labels = {name for name, item in record.items() if getattr(item, "axes", ()) == (name,)}
        for name in sorted(record, key=lambda name: name not in labels):
            item = record[name]
            if isinstance(item, str):
                group.attrs[name] = item
            elif isinstance(item, Mapping):
                self.write(f"{path}/{name}", item)
            else:
                array = item if isinstance(item, Array) else Array(item, ())
                self._label(group.create_dataset(name, **_storable(array.values)), name, array)

    def write_intervals(self, intervals: Mapping[str, tuple[float, float]]) -> None:
        """Store 90% intervals, in place of any earlier ones for the same estimates."""
        group = self._group("intervals")
        if "bound" not in group:
            self.write("intervals", axis("bound", ["low", "high"]))
        for name, ends in intervals.items():
            if name in group:
                group[name][:] = ends
            else:
                self.write("intervals", {name: Array(np.array(ends, float), ("bound",))})

    def allocate(
        self,
        path: str,
        axes: tuple[str, ...],
        shape: tuple[int, ...],
        units: str | None = None,
        description: str = "",
        **storage: Any,
    ) -> h5py.Dataset:
        """A data set to fill block by block. `storage` goes to h5py's `create_dataset`."""
        parent, _, name = path.rpartition("/")
        dataset = self._group(parent).create_dataset(name, shape, **{"dtype": "f8", **storage})
        self._label(dataset, name, Array(None, axes, units, description))
        return dataset

    def so_far(self) -> Result:
        """What has been written, for reading."""
        return Result(self.path, self.file)

    def close(self) -> None:
        try:
            h5py.h5o.visit(self.file.id, self._stamp)
        finally:
            self.file.close()

    def _stamp(self, name: bytes) -> None:
        item, path = h5py.h5o.open(self.file.id, name), name.decode()
        numbers = isinstance(item, h5py.h5d.DatasetID) and item.dtype.kind in "iuf"
        if numbers and by_node_name(path) not in self.file:
            stamp(item)

    def _group(self, path: str) -> h5py.Group:
        group = self.file
        for name in filter(None, path.split("/")):
            group = group[name] if name in group else group.create_group(name, track_order=True)
        return group

    def _label(self, dataset: h5py.Dataset, name: str, array: Array) -> None:
        dataset.attrs["units"] = array.units or unit_of(name)
        if array.description:
            dataset.attrs["long_name"] = array.description
        if array.axes == (name,):
            dataset.make_scale(name)
            return
        for dimension, label, size in zip(dataset.dims, array.axes, dataset.shape, strict=True):
            dimension.attach_scale(self._scale(dataset.parent, label, size))

    def _scale(self, group: h5py.Group, name: str, size: int) -> h5py.Dataset:
        """The nearest labels of an axis; an axis without any is numbered from 0."""
        home = group
        while name not in home and home.name != "/":
            home = home.parent
        scale = home.get(name)
        if isinstance(scale, h5py.Dataset) and scale.is_scale and scale.shape == (size,):
            return scale
        if name in group:
            raise ValueError(f"{group.name}/{name} does not label an axis of length {size}")
        self.write(group.name, axis(name, np.arange(size)))
        return group[name]


def _storable(values: Any) -> dict[str, Any]:
    array = np.asarray(values)
    if array.dtype.kind in "UO":
        return {"data": array.astype(object), "dtype": h5py.string_dtype()}
    if array.dtype.kind == "c":
        raise TypeError("netCDF readers lack complex numbers: store two real arrays")
    return {"data": array.astype(np.int8) if array.dtype.kind == "b" else array}
