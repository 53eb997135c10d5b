"""The body waves that can be equalized, and the windows in which they were measured."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.ray_curves import Phase
from seishpc.earth.spherical import Wave
from seishpc.greens import plane_wave


@dataclass(frozen=True)
class BodyPhase:
    rays: tuple[str, ...]  # the lit ray, then any diffracted one
    motion: plane_wave.Wave
    components: str  # on which it is measured, the best first

    @property
    def wave(self) -> Wave:
        return plane_wave.phase_of(self.motion)

    @property
    def leaves_upward(self) -> bool:
        return Phase.named(self.rays[0]).reflects_above_source


PHASES = {
    "P": BodyPhase(("P", "Pdiff"), "P", "ZR"),
    "pP": BodyPhase(("pP", "pPdiff"), "P", "ZR"),
    "PcP": BodyPhase(("PcP",), "P", "ZR"),
    "SV": BodyPhase(("S", "Sdiff"), "SV", "RZ"),
    "SH": BodyPhase(("S", "Sdiff"), "SH", "T"),
    "sS": BodyPhase(("sS", "sSdiff"), "SH", "T"),
    "ScS": BodyPhase(("ScS",), "SH", "T"),
}


@dataclass(frozen=True, eq=False)
class Windows:
    """Which wave was measured where: one entry for each spectrum."""

    station: Any
    phase: Any
    component: Any  # "" for amplitudes that are equalized already
    distance_deg: Floats
    azimuth_deg: Floats
    takeoff_deg: Floats  # NaN where it is to be traced

    def __len__(self) -> int:
        return len(self.station)

    def __getitem__(self, chosen: Any) -> "Windows":
        return Windows(*(getattr(self, column.name)[chosen] for column in fields(self)))

    @property
    def motions(self) -> Any:
        return np.array([PHASES[phase].motion for phase in self.phase])
