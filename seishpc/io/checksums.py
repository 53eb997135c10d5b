"""The CRC-32 sums of a result file. HDF5's own checksum would pass a chunk of zeros.

A library's `greens` and `lead_in` have one for each node, in `greens_crc32` and `lead_in_crc32`.
Other data sets of numbers have one in their attribute `crc32`. Release 1 wrote none.
"""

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
_SLAB_BYTES = 2**24


def by_node_name(name: str) -> str:
    """Of the data set that holds the checksums of another one's nodes."""
    return f"{name}_{CRC32}"


def checksum(values: Any, start: int = 0) -> int:
    """Of little-endian values in C order, following on from the checksum `start`."""
    array = np.asarray(values)
    stored = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
    return zlib.crc32(stored.reshape(-1).view(np.uint8).data, start)


def checksums_by_node(values: NDArray[Any], nodes: tuple[int, ...]) -> Checksums:
    """`nodes` is the shape of the leading axes."""
    rows = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    rows = rows.reshape(int(np.prod(nodes)), -1)
    return np.fromiter(map(zlib.crc32, rows), np.uint32, len(rows)).reshape(nodes)


def stamp(dataset: h5py.Dataset) -> None:
    """Give a finished data set its attribute."""
    if dataset.nbytes <= _SLAB_BYTES:
        total = checksum(dataset[()])
    else:
        total, rows = 0, max(_SLAB_BYTES * len(dataset) // dataset.nbytes, 1)
        for slab in blocks(len(dataset), rows):
            total = checksum(dataset[slab], total)
    dataset.attrs[CRC32] = np.uint32(total)
