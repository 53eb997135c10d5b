"""Far-field radiation of P, SV and SH from moment tensors, and from shear and tensile faults."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.source.tensor import IDENTITY, fault_vectors, scalar_moment, symmetric_product

FaultType = Literal["shear", "tensile"]


def ray_and_motion(
    waves: ArrayLike, azimuth_deg: ArrayLike, takeoff_deg: ArrayLike
) -> tuple[Floats, Floats]:
    """Unit vectors north, east and down on the last axis (Aki and Richards 2002, figure 4.20).

    P moves along the ray, SV toward larger take-off angles, and SH clockwise.
    """
    wave, azimuth, takeoff = np.broadcast_arrays(
        waves, np.radians(azimuth_deg), np.radians(takeoff_deg)
    )
    outward = np.stack([np.cos(azimuth), np.sin(azimuth), np.zeros_like(azimuth)], axis=-1)
    sine, cosine, down = np.sin(takeoff)[..., None], np.cos(takeoff)[..., None], np.eye(3)[2]
    ray = sine * outward + cosine * down
    shear = [cosine * outward - sine * down, np.cross(down, outward)]
    return ray, np.select([wave[..., None] == "SV", wave[..., None] == "SH"], shear, ray)


def radiation_rows(waves: ArrayLike, azimuth_deg: ArrayLike, takeoff_deg: ArrayLike) -> Floats:
    """Rows that turn a tensor into each wave's pattern (Aki and Richards 2002, equation 4.96)."""
    ray, motion = ray_and_motion(waves, azimuth_deg, takeoff_deg)
    return symmetric_product(motion, ray) * [0.5, 0.5, 0.5, 1, 1, 1]


def tensile_tensor(normal: Floats, lame_pa: float, rigidity_pa: float) -> Floats:
    """In N m, of a fault that opens by 1 m3."""
    return rigidity_pa * symmetric_product(normal, normal) + lame_pa * IDENTITY


@dataclass(frozen=True)
class Dislocation:
    """A small fault whose potency, slip times area, is 1 m3. A tensile one opens."""

    fault: FaultType
    strike_deg: float
    dip_deg: float
    rake_deg: float
    vp_km_s: float
    vs_km_s: float
    density_g_cm3: float

    @property
    def rigidity_pa(self) -> float:
        return 1e9 * self.density_g_cm3 * self.vs_km_s**2

    @property
    def lame_pa(self) -> float:
        return 1e9 * self.density_g_cm3 * self.vp_km_s**2 - 2 * self.rigidity_pa

    @property
    def tensor_nm(self) -> Floats:
        normal, slip = fault_vectors(self.strike_deg, self.dip_deg, self.rake_deg)
        if self.fault == "shear":
            return self.rigidity_pa * symmetric_product(normal, slip)
        return tensile_tensor(normal, self.lame_pa, self.rigidity_pa)

    @property
    def moment_nm(self) -> float:
        return float(scalar_moment(self.tensor_nm))

    @property
    def teng_couple_ratio(self) -> float:
        """b of Teng (1966), equation 2.78: the second couple over the first. 1 leaves no torque."""
        return (self.vp_km_s**2 / self.vs_km_s**2 - 1) / 2

    def teng_couples(self, potency_m3: float) -> dict[str, float]:
        """The forces that radiate as the shear fault of Teng (1966), equations 2.77 to 2.79.

        They count in Teng's units, in which the equation of motion holds 4 pi times the force.
        """
        first_nm, ratio = self.rigidity_pa * potency_m3 / (2 * np.pi), self.teng_couple_ratio
        return {
            "first_couple_nm": first_nm,
            "second_couple_nm": ratio * first_nm,
            "net_torque_nm": (ratio - 1) * first_nm,
        }

    def excitation_s_km(
        self, waves: ArrayLike, azimuth_deg: ArrayLike, takeoff_deg: ArrayLike
    ) -> Floats:
        """The far field, times 4 pi times the distance, over the rate of potency."""
        velocity = np.where(np.equal(waves, "P"), self.vp_km_s, self.vs_km_s)
        pattern = radiation_rows(waves, azimuth_deg, takeoff_deg) @ self.tensor_nm
        return pattern / (1e9 * self.density_g_cm3 * velocity**3)

    def teng_excitation_s_km(
        self,
        waves: ArrayLike,
        azimuth_deg: ArrayLike,
        takeoff_deg: ArrayLike,
        couple_ratio: float = 1.0,
    ) -> Floats:
        """The same after Teng (1966), section 2.4: twice as large in a Poisson solid.

        A `couple_ratio` of 0 is a single couple.
        """
        ray, motion = ray_and_motion(waves, azimuth_deg, takeoff_deg)
        normal, slip = fault_vectors(self.strike_deg, self.dip_deg, self.rake_deg)
        ratio = (self.vs_km_s / self.vp_km_s) ** 2
        if self.fault == "shear":
            p_pattern = (ray @ slip) * (ray @ normal)
            second = couple_ratio * (ray @ slip) * (motion @ normal)
            s_pattern = 2 * ((motion @ slip) * (ray @ normal) + second)
        else:
            p_pattern = (1 - ratio) / (1 + ratio) + (ray @ normal) ** 2
            s_pattern = (1 + 1 / ratio) * (motion @ normal) * (ray @ normal)
        p_wave = (1 + ratio) * p_pattern / self.vp_km_s
        return np.where(np.equal(waves, "P"), p_wave, s_pattern / self.vs_km_s)

    def static_energy_j(self, potency_m3: float, strain: float) -> float:
        """The work of making the fault at an assumed strain: Teng (1966), equation 2.81."""
        return (self.lame_pa + 3 * self.rigidity_pa) * potency_m3 * strain / (4 * np.pi)

    def radiated_energy_j(self, potency_m3: float, corner_hz: float) -> float:
        """In P and S, for the omega-square spectrum of Brune (1970) with one corner for both."""
        trace, squared = self.tensor_nm[:3].sum(), 2 * self.moment_nm**2
        # The mean squares of the patterns over the focal sphere.
        p_mean_square = (trace**2 + 2 * squared) / 15
        s_mean_square = squared / 3 - p_mean_square
        flux = p_mean_square / (1e3 * self.vp_km_s) ** 5 + s_mean_square / (1e3 * self.vs_km_s) ** 5
        history = potency_m3**2 * (2 * np.pi * corner_hz) ** 3 / 4
        return float(history * flux / (4 * np.pi * 1e3 * self.density_g_cm3))
