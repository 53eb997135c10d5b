"""A group of a result as an xarray Dataset."""

from typing import Any

import h5py

from seishpc.errors import InputError, suggestion
from seishpc.io.result import Result


def to_dataset(result: Result, path: str) -> Any:
    """Unlike a netCDF reader, this tests checksums and finds the labels in groups above."""
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs the package xarray. Install it with pip.") from None

    group = result.file.get(path or "/")
    if not isinstance(group, h5py.Group):
        names = ["/"]
        result.file.visititems(
            lambda name, item: names.append(name) if isinstance(item, h5py.Group) else None
        )
        raise InputError(f"{result.path} has no group {path!r}. {suggestion(path, names)}")
    datasets = {name: item for name, item in group.items() if isinstance(item, h5py.Dataset)}
    for dataset in list(datasets.values()):
        for scale in _scales(dataset):
            datasets.setdefault(_name(scale), scale)
    variables = {
        name: (
            [_name(scale) for scale in _scales(dataset)],
            result[dataset.name.lstrip("/")],
            {key: dataset.attrs[key] for key in ("units", "long_name") if key in dataset.attrs},
        )
        for name, dataset in datasets.items()
    }
    return xarray.Dataset(variables, attrs=dict(group.attrs))


def _scales(dataset: h5py.Dataset) -> list[h5py.Dataset]:
    return [dataset] if dataset.is_scale else [dimension[0] for dimension in dataset.dims]


def _name(dataset: h5py.Dataset) -> str:
    return dataset.name.rpartition("/")[2]
