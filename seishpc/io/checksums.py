"""The CRC-32 sums of a result file. HDF5's own checksum would pass a chunk of zeros.

A library's `greens` and `lead_in` have one for each node, in `greens_crc32` and `lead_in_crc32`.
Other data sets of numbers have one in their attribute `crc32`. Release 1 wrote none.
"""

import math
import zlib
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from seishpc.tasks import blocks

CRC32 = "crc32"
Checksums = NDArray[np.uint32]
# Larger data sets are held against their checksums when they are read, not when the file opens.
CHECKED_AT_ONCE_BYTES = 2**23


def by_node_name(name: str) -> str:
    """Of the data set that holds the checksums of another one's nodes."""
    return f"{name}_{CRC32}"


def checksums_by_node(values: NDArray[Any], nodes: tuple[int, ...]) -> Checksums:
    """`nodes` is the shape of the leading axes."""
    rows = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    rows = rows.reshape(math.prod(nodes), math.prod(values.shape[len(nodes) :]))
    return np.fromiter((zlib.crc32(row.data) for row in rows), np.uint32, len(rows)).reshape(nodes)


# What follows serves every data set of every result, and so takes h5py's quick, low-level calls.


def _whole(dataset: h5py.h5d.DatasetID) -> NDArray[Any]:
    values = np.empty(dataset.shape, dataset.dtype)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


def _checksum(dataset: h5py.h5d.DatasetID) -> Checksums:
    """A large data set is read in pieces, since it may not fit in memory."""
    size = math.prod(dataset.shape) * dataset.dtype.itemsize
    if size <= CHECKED_AT_ONCE_BYTES:
        return checksums_by_node(_whole(dataset), ())
    checksum, rows = 0, h5py.Dataset(dataset)
    for block in blocks(len(rows), 1 + CHECKED_AT_ONCE_BYTES * len(rows) // size):
        checksum = zlib.crc32(rows[block].astype(rows.dtype.newbyteorder("<")).data, checksum)
    return np.array(checksum, np.uint32)


def stamp(dataset: h5py.h5d.DatasetID) -> None:
    """Give a finished data set its attribute."""
    scalar = h5py.h5s.create(h5py.h5s.SCALAR)
    attribute = h5py.h5a.create(dataset, CRC32.encode(), h5py.h5t.STD_U32LE, scalar)
    attribute.write(_checksum(dataset))


def matches_stamp(dataset: h5py.h5d.DatasetID) -> bool:
    """True also if it has none."""
    if not h5py.h5a.exists(dataset, CRC32.encode()):
        return True
    expected = np.empty((), np.uint32)
    h5py.h5a.open(dataset, CRC32.encode()).read(expected)
    return bool(_checksum(dataset) == expected)
