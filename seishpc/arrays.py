"""Names for the array types in signatures, and small things that all layers do to arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Integers = NDArray[np.integer[Any]]
Booleans = NDArray[np.bool_]

# Kernels take whole vector registers, the widest of which holds this many numbers.
REGISTER_WIDTH = 8


def evenly_chosen(count: int, most: int) -> Integers:
    """Up to `most` indices below `count`, among them the first and the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def wrapped_deg(angle_deg: ArrayLike) -> Floats:
    """The same angle, from -180 to 180."""
    return (np.asarray(angle_deg) + 180) % 360 - 180


def widest_gap_deg(azimuths_deg: ArrayLike) -> tuple[float, float]:
    """The azimuth at which the widest gap between these begins, and its width."""
    ordered_deg = np.sort(np.mod(azimuths_deg, 360))
    gaps_deg = np.diff(ordered_deg, append=ordered_deg[0] + 360)
    return float(ordered_deg[gaps_deg.argmax()]), float(gaps_deg.max())
