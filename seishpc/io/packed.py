"""Files that may be compressed with gzip."""

import gzip
import zlib
from pathlib import Path

from seishpc.errors import InputError


def unpacked_bytes(path: Path, most: int = -1) -> bytes:
    """All the content, or its start."""
    with path.open("rb") as file:
        if file.peek(2)[:2] != b"\x1f\x8b":
            return file.read(most)
        try:
            return gzip.GzipFile(fileobj=file).read(most)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: damaged ({error}). Replace the file.") from None
