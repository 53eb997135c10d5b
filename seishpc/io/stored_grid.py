"""What the reader of each raster format supplies."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seishpc.errors import InputError


@dataclass(frozen=True)
class StoredGrid:
    """An open grid, in the order and packing of its file."""

    read: Callable[[int, int], Any]  # the rows from a start to a stop, perhaps as a masked array
    shape: tuple[int, int]
    first_center: tuple[float, float]  # x and y of the first pixel
    steps: tuple[float, float]  # in x from column to column, and in y from row to row
    crs: Any = None
    unit: str = ""
    fills: tuple[Any, ...] = ()  # stored numbers that mean no value
    scale: float = 1.0
    offset: float = 0.0


def chosen_band(path: Path, layer: str, count: int) -> int:
    """Counted from 1."""
    if count == 1 and not layer:
        return 1
    if not (layer.isdecimal() and 1 <= int(layer) <= count):
        raise InputError(
            f"{path} holds {count} band{'s' * (count > 1)} of this shape. Choose one by its "
            f'number, as in "{path.name}?{count}".'
        )
    return int(layer)
