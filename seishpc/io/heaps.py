"""Find zeros in the global heaps of an HDF5 file, on which the HDF5 library would spin for ever.

The layout is that of the HDF5 File Format Specification, with lengths of 8 bytes.
"""

import re
import struct
from pathlib import Path

_SIGNATURE = re.compile(b"GCOL\x01\0\0\0")
_HEADER = struct.Struct("<H6xQ")  # of an object: its index and its size. The heap's is as long.
# Texts lie at either end of a large file, and its numbers between them.
_END_BYTES = 2**22


def has_zeroed_heap(path: Path) -> bool:
    size = path.stat().st_size
    with path.open("rb") as file:
        if size <= 2 * _END_BYTES:
            ends = [file.read()]
        else:
            ends = [file.read(_END_BYTES)]
            file.seek(size - _END_BYTES)
            ends.append(file.read())
    return any(_is_zeroed(data, at.start()) for data in ends for at in _SIGNATURE.finditer(data))


def _is_zeroed(data: bytes, start: int) -> bool:
    if start + _HEADER.size > len(data):
        return False
    end = min(start + _HEADER.unpack_from(data, start)[1], len(data))
    offset = start + _HEADER.size
    while offset + _HEADER.size <= end:
        index, size = _HEADER.unpack_from(data, offset)
        if index == 0:  # the free space, whose size counts its header
            return size == 0
        offset += _HEADER.size + -(-size // 8) * 8
    return False
