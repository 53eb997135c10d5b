"""What every engine for static slip gives."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.source.mesh import Faults
from seishpc.source.tensor import COLUMNS, IDENTITY, ROWS


@dataclass(frozen=True, eq=False)
class Fields:
    """North, east and down. Tensors are nn, ee, dd, ne, nd, ed, with extension positive."""

    displacement_m: Floats
    strain: Floats
    stress_pa: Floats

    @staticmethod
    def from_gradient(
        displacement_m: Floats, gradient: Floats, rigidity_pa: ArrayLike, poisson: ArrayLike
    ) -> "Fields":
        """`gradient` is shaped (point, 3, 3), in m per km."""
        strain = 0.5e-3 * (gradient[:, ROWS, COLUMNS] + gradient[:, COLUMNS, ROWS])
        swelling = strain[:, :3].sum(axis=1) * poisson / (1 - 2 * np.asarray(poisson))
        stress_pa = strain + swelling[:, None] * IDENTITY
        return Fields(displacement_m, strain, 2 * np.reshape(rigidity_pa, (-1, 1)) * stress_pa)


class SlipEngine(Protocol):
    """An earth with faults in it."""

    @property
    def planes(self) -> Faults: ...

    @property
    def rigidity_pa(self) -> Floats:
        """The mean over each patch."""

    def responses(self, sites_km: Floats, directions: Floats, parts: int) -> Floats:
        """Motion for unit slip, shaped (patch, the first 2 or 3 parts of slip, site).

        `sites_km` is shaped (site, north east), and `directions` (site, north east down).
        """

    def fields(self, slip_m: Floats, points_km: Floats) -> Fields:
        """At points shaped (point, north east depth), for slip shaped (patch, 3)."""
