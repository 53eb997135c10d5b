"""The ten Green's functions of a moment tensor and the five of a force, and how they combine.

Names, order and signs are those of Computer Programs in Seismology. Z is up, R away from the
source and T clockwise from R; tensors and forces are north-east-down.
"""

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats

TENSOR_FUNCTIONS = ("ZDD", "RDD", "ZDS", "RDS", "TDS", "ZSS", "RSS", "TSS", "ZEX", "REX")
FORCE_FUNCTIONS = ("ZVF", "RVF", "ZHF", "RHF", "THF")
# Of a torque about a horizontal axis, which only the engine of head waves supplies.
TORQUE_FUNCTIONS = ("ZHT", "RHT")
COMPONENTS = ("Z", "R", "T")
# Turns what is computed with km, km/s and g/cm3 into metres per N m.
M_PER_NM = 1e-15


def tensor_weights(azimuth_deg: ArrayLike) -> Floats:
    """The weight of each function, shaped (..., component, tensor element, function)."""
    azimuth = np.radians(azimuth_deg)
    cos, sin, cos2, sin2 = (f(n * azimuth) for n in (1, 2) for f in (np.cos, np.sin))
    zero, one = np.zeros_like(azimuth), np.ones_like(azimuth)
    patterns = {
        "DD": [-one / 6, -one / 6, one / 3, zero, zero, zero],
        "EX": [one / 3, one / 3, one / 3, zero, zero, zero],
        "DS": [zero, zero, zero, zero, cos, sin],
        "SS": [cos2 / 2, -cos2 / 2, zero, sin2, zero, zero],
        "TDS": [zero, zero, zero, zero, sin, -cos],
        "TSS": [sin2 / 2, -sin2 / 2, zero, -cos2, zero, zero],
    }
    return _weights(TENSOR_FUNCTIONS, patterns)


def force_weights(azimuth_deg: ArrayLike) -> Floats:
    """The weight of each function, shaped (..., component, force element, function)."""
    azimuth = np.radians(azimuth_deg)
    cos, sin, zero = np.cos(azimuth), np.sin(azimuth), np.zeros_like(azimuth)
    patterns = {"VF": [zero, zero, zero + 1], "HF": [cos, sin, zero], "THF": [sin, -cos, zero]}
    return _weights(FORCE_FUNCTIONS, patterns)


def torque_weights(azimuth_deg: ArrayLike) -> Floats:
    """As `force_weights`, for a right-handed torque. Its functions are of one about the axis T."""
    azimuth = np.radians(azimuth_deg)
    return _weights(TORQUE_FUNCTIONS, {"HT": [-np.sin(azimuth), np.cos(azimuth), 0 * azimuth]})


def _weights(names: tuple[str, ...], patterns: dict[str, list[Floats]]) -> Floats:
    columns = [np.stack(patterns.get(name) or patterns[name[1:]], axis=-1) for name in names]
    belongs = np.array([[name[0] == component for name in names] for component in COMPONENTS])
    return np.stack(columns, axis=-1)[..., None, :, :] * belongs[:, None, :]
