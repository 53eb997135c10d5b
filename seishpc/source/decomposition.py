"""The isotropic, CLVD and double-couple parts of a moment tensor."""

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.source.tensor import as_matrix

PARTS = ("iso", "clvd", "dc")


def percentages(tensor: ArrayLike) -> Floats:
    """ISO, CLVD and DC on the last axis (Vavrycuk 2015, equations 6 to 10).

    Their sizes add up to 100. ISO and CLVD are positive for a crack that opens, and DC is never
    negative.
    """
    low, middle, high = np.moveaxis(np.linalg.eigvalsh(as_matrix(tensor)), -1, 0)
    upper, lower = high - middle, middle - low
    parts = np.stack(
        [(low + middle + high) / 3, 2 / 3 * (upper - lower), np.minimum(upper, lower)], axis=-1
    )
    return 100 * parts / np.abs(parts).sum(axis=-1, keepdims=True)
