"""The flat map on which static problems are solved: azimuthal equidistant about an origin."""

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates


def north_turn_deg(origin: Coordinates, latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    """What to add to a true azimuth at these points to get the azimuth on the map."""
    _, azimuth_deg, back_azimuth_deg = origin.paths_to(latitude, longitude)
    return (azimuth_deg - back_azimuth_deg) % 360 - 180


def turned_clockwise(vectors: Floats, angle_deg: ArrayLike) -> Floats:
    """`vectors` has north, east and down on its last axis."""
    level = (vectors[..., 0] + 1j * vectors[..., 1]) * np.exp(1j * np.radians(angle_deg))
    return np.stack([level.real, level.imag, vectors[..., 2]], axis=-1)
