"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]


def evenly_chosen(count: int, most: int) -> Integers:
    """Up to `most` indices below `count`, among them the first and the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))
