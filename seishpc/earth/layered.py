"""A velocity model of flat, isotropic, anelastic layers over a half-space."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Complexes, Floats, Integers
from seishpc.errors import InputError
from seishpc.groups import Array, table

REFERENCE_FREQUENCY_HZ = 1.0
# The Moho is where vp first reaches this. Mafic lower crust is slower, at up to about 7.4 km/s,
# while the hot mantle under rifts and arcs can fall a little short of the customary 7.6 km/s.
MANTLE_VP_KM_S = 7.5
# Depths this close to an interface count as on it, whatever the rounding of summed thicknesses.
ON_INTERFACE_KM = 1e-9


class LayerError(InputError):
    """A layer that cannot exist. Readers turn `index` into a line of the file."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(index, problem)
        self.index, self.problem = index, problem

    def __str__(self) -> str:
        return f"layer {self.index + 1}: {self.problem}"


@dataclass(frozen=True, eq=False, init=False)
class LayeredModel:
    """Layers from the top down. The last is the half-space, whose thickness is ignored.

    Velocities hold at 1 Hz. An infinite Q is elastic. The top layer may be water (vs = 0), and
    depth then counts from the sea surface. A depth on an interface lies in the layer below it.
    """

    thickness_km: Floats
    vp_km_s: Floats
    vs_km_s: Floats
    density_g_cm3: Floats
    qp: Floats
    qs: Floats

    def __init__(
        self,
        thickness_km: ArrayLike,
        vp_km_s: ArrayLike,
        vs_km_s: ArrayLike,
        density_g_cm3: ArrayLike,
        qp: ArrayLike = np.inf,
        qs: ArrayLike = np.inf,
    ) -> None:
        columns = np.broadcast_arrays(thickness_km, vp_km_s, vs_km_s, density_g_cm3, qp, qs)
        for field, column in zip(fields(self), columns, strict=True):
            object.__setattr__(self, field.name, np.array(column, dtype=float, ndmin=1))
        self.thickness_km[-1] = 0
        for index in range(len(self)):
            if problem := self._problem(index):
                raise LayerError(index, problem)

    def __len__(self) -> int:
        return len(self.thickness_km)

    @property
    def top_km(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(self.thickness_km[:-1])])

    @property
    def water_depth_km(self) -> float:
        return float(self.thickness_km[0]) if self.vs_km_s[0] == 0 else 0.0

    @property
    def rigidity_pa(self) -> Floats:
        return 1e9 * self.density_g_cm3 * self.vs_km_s**2

    def layer_at(self, depth_km: ArrayLike) -> Integers:
        return np.searchsorted(self.top_km[1:], np.add(depth_km, ON_INTERFACE_KM), side="right")

    def thickness_between_km(self, upper_km: float, lower_km: float) -> Floats:
        """How much of each layer lies between two depths."""
        return np.diff(np.clip(np.append(self.top_km, np.inf), upper_km, lower_km))

    def complex_velocities_km_s(self, omega: ArrayLike) -> tuple[Complexes, Complexes]:
        """vp and vs, shaped (frequency, layer), at complex angular frequencies in rad/s.

        Constant Q for time dependence exp(+i w t): Aki and Richards (2002), equation 5.94, to
        first order in 1/Q. Zero frequency gives the tabulated, elastic values.
        """
        ratio: Complexes = (
            1j * np.array(omega, complex, ndmin=1)[:, None] / (2 * np.pi * REFERENCE_FREQUENCY_HZ)
        )
        dispersion: Any = np.log(np.where(ratio == 0, 1, ratio)) / np.pi
        return self.vp_km_s * (1 + dispersion / self.qp), self.vs_km_s * (1 + dispersion / self.qs)

    def to_group(self) -> dict[str, Array | float]:
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return {**table("layer", **columns), "reference_frequency_hz": REFERENCE_FREQUENCY_HZ}

    def _problem(self, index: int) -> str | None:
        thickness, vp, vs, density, qp, qs = (getattr(self, f.name)[index] for f in fields(self))
        half_space = index == len(self) - 1
        if not half_space and not 0 < thickness < 6371:
            return (
                f"the thickness is {thickness:g} km. Give a positive thickness in km; only the "
                "last row, the half-space, may have 0."
            )
        if vs == 0 and (index > 0 or half_space):
            return "vs is 0, but only the top layer may be water. Merge or remove this layer."
        return material_problem(vp, vs, density, qp, qs)


def material_problem(vp: float, vs: float, density: float, qp: float, qs: float) -> str | None:
    """Why no rock or fluid has these values, with the likely mistake."""
    if not 0 < vp < 20:
        return f"vp is {vp:g} km/s. Give a positive velocity in km/s, not m/s."
    if not 0 <= vs < vp * np.sqrt(3) / 2:
        return (
            f"vs is {vs:g} km/s beside a vp of {vp:g} km/s, which no material has. "
            "Check whether vp and vs are swapped."
        )
    if not 0 < density < 20:
        return f"the density is {density:g} g/cm3. Give a positive one in g/cm3, not kg/m3."
    if not (qp >= 3 and qs >= 3):
        return f"qp is {qp:g} and qs is {qs:g}. Give Q itself, 3 or more, and not 1/Q."
    return None


def poisson_ratio(vp_km_s: ArrayLike, vs_km_s: ArrayLike) -> Floats:
    ratio = np.divide(vs_km_s, vp_km_s) ** 2
    return (1 - 2 * ratio) / (2 - 2 * ratio)
