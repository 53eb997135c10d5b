"""Travel-time curves of named phases, sampled in slowness and read at any distance."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.shells import GRAZING, RayShells, shells_of
from seishpc.earth.spherical import SphericalModel, Wave
from seishpc.errors import InputError, suggestion

# For each path: the wave, where it turns, and how many times it goes down or up.
_PATHS: dict[str, tuple[Wave, str, int]] = {
    "P": ("P", "mantle", 2),
    "S": ("S", "mantle", 2),
    "PP": ("P", "mantle", 4),
    "SS": ("S", "mantle", 4),
    "PcP": ("P", "on core", 2),
    "ScS": ("S", "on core", 2),
    "Pdiff": ("P", "along core", 2),
    "Sdiff": ("S", "along core", 2),
    "PKP": ("P", "outer core", 2),
    "SKS": ("S", "outer core", 2),
    "PKiKP": ("P", "on inner core", 2),
    "PKIKP": ("P", "inner core", 2),
}
PHASES = tuple(prefix + path for prefix in ("", "p", "s") for path in _PATHS)
LONGEST_DIFFRACTION_DEG = 60.0
_VERTICAL_S_RAD = 1e-7
# Sines of the take-off angle that resolve rays which leave nearly horizontally.
_NEAR_HORIZONTAL = np.sqrt(1 - np.geomspace(0.3, 1e-4, 24) ** 2)
_UPWARD = np.concatenate([np.sin(np.linspace(1e-12, 1.25, 30)), _NEAR_HORIZONTAL, [1 - GRAZING]])


@dataclass(frozen=True)
class Phase:
    leaves_as: Wave
    arrives_as: Wave
    turns: str
    legs: int
    reflects_above_source: bool

    @classmethod
    def named(cls, name: str) -> "Phase":
        if name not in PHASES:
            raise InputError(f"no phase is named {name!r}. {suggestion('', PHASES)}")
        reflects = name[0] in "ps"
        return cls("P" if name[0] in "Pp" else "S", *_PATHS[name[reflects:]], reflects)

    def shells(self, model: SphericalModel) -> RayShells:
        """All shells that the path below the source can cross."""
        floor_km = model.core_depth_km
        if self.turns in ("outer core", "on inner core"):
            floor_km = model.inner_core_depth_km
        elif self.turns == "inner core":
            floor_km = float(model.depth_km[-1])
        return shells_of(model, self.arrives_as, floor_km)

    def shells_above(self, model: SphericalModel, depth_km: float) -> RayShells:
        return shells_of(model, self.leaves_as, model.core_depth_km).above(depth_km)


@dataclass(frozen=True)
class Curve:
    """Pieces between neighbouring rays.

    `ends` is shaped (end, quantity, piece). The quantities are arc in rad, time, t*, p in s/rad,
    the cosine of the take-off angle, and the arc along the core. End 0 is the nearer.
    """

    ends: Floats

    @property
    def range_rad(self) -> tuple[float, float]:
        return self.ends[0, 0].min(initial=np.inf), self.ends[1, 0].max(initial=-np.inf)

    def earliest(self, arc: Floats) -> Floats:
        """The quantities of the first arrival at each arc, or NaN."""
        order = np.argsort(arc)
        first = np.searchsorted(arc[order], self.ends[0, 0], side="left")
        counts = np.searchsorted(arc[order], self.ends[1, 0], side="right") - first
        piece = np.repeat(np.arange(len(counts)), counts)
        ray = order[np.arange(len(piece)) + (first - np.cumsum(counts) + counts)[piece]]
        near, far = self.ends[:, :, piece]
        step = far - near
        fraction = (arc[ray] - near[0]) / step[0]
        values = near + fraction * step
        # Time is a cubic whose slope at both ends is p.
        bulge = 6 * (step[1] / step[0] - near[3]) - 3 * step[3]
        slope = near[3] + fraction * (step[3] / 2 + bulge * (1 / 2 - fraction / 3))
        values[1] = near[1] + fraction * step[0] * slope
        values[3] += np.clip(bulge, -abs(step[3]), abs(step[3])) * fraction * (1 - fraction)
        by_time = np.lexsort((values[1], ray))
        winners = by_time[np.diff(ray[by_time], prepend=-1) > 0]
        found = np.full((len(values), len(arc)), np.nan)
        found[:, ray[winners]] = values[:, winners]
        return found


@lru_cache(maxsize=512)
def curve_of(model: SphericalModel, name: str, depth_km: float) -> Curve:
    phase = Phase.named(name)
    if not model.water_depth_km <= depth_km < model.core_depth_km:
        raise InputError(
            f"a source at {depth_km:g} km lies outside the model's solid crust and mantle. Keep it "
            f"between {model.water_depth_km:g} and {model.core_depth_km:g} km."
        )
    above, below = phase.shells_above(model, depth_km), phase.shells(model)
    eta_down, eta_up = (
        (model.radius_km - depth_km) / model.medium(phase.leaves_as, depth_km, side)[0]
        for side in (False, depth_km > model.water_depth_km)
    )
    lowest, highest = _slowness_range(model, phase)
    lowest = max(lowest, _VERTICAL_S_RAD)
    highest = min(highest, above.widest, np.inf if phase.reflects_above_source else eta_down)
    branches: list[Floats] = [np.empty((2, 6, 0))]
    if lowest < highest:
        p, sums = _fan(below, lowest, highest)
        sign = 1 if phase.reflects_above_source else -1
        sums = phase.legs * sums + sign * above.descend(p)
        rays = _rays(sums, p, -sign * _cosine(p, eta_up if sign > 0 else eta_down))
        if phase.turns == "along core":
            branches.append(_diffracted(rays[:, 0], below))
        else:
            lit = np.diff(np.searchsorted(below.shadows, p)) == 0
            branches.append(np.array([rays[:, :-1], rays[:, 1:]])[:, :, lit])
    if name in ("P", "S"):
        p = (above.widest if len(above.top_km) else highest) * _UPWARD
        rays = _rays(above.descend(p), p, -_cosine(p, eta_up) * (len(above.top_km) > 0))
        branches.append(np.array([rays[:, :-1], rays[:, 1:]]))
        # Close the sliver between the flattest rays up and down.
        if lowest < highest and abs(eta_up / highest - 1) + abs(eta_up / eta_down - 1) < 1e-3:
            branches.append(np.array([rays[:, -1:], branches[1][1, :, -1:]]))
    ends = np.concatenate(branches, axis=2)
    # Vertical rays reach the epicentre and the antipode exactly.
    turns = np.round(ends[:, 0] / np.pi)
    ends[:, 0] = np.where(abs(ends[:, 0] - np.pi * turns) < 1e-8, np.pi * turns, ends[:, 0])
    ends = np.where(ends[0, 0] < ends[1, 0], ends, ends[::-1])
    return Curve(ends[:, :, ends[1, 0] - ends[0, 0] > 1e-10])


def _slowness_range(model: SphericalModel, phase: Phase) -> tuple[float, float]:
    """Between which p a ray from the surface turns where the phase does."""
    mantle = shells_of(model, phase.arrives_as, model.core_depth_km)
    if phase.turns != "mantle" and model.core_depth_km == model.depth_km[-1]:
        return 0, 0
    if phase.turns in ("mantle", "along core"):
        return mantle.widest, mantle.eta_top[0]
    if phase.turns == "on core":
        return 0, mantle.widest
    outer = shells_of(model, phase.arrives_as, model.inner_core_depth_km)
    if phase.turns == "outer core":
        return outer.widest, min(mantle.widest, outer.eta_top[len(mantle.top_km)])
    if model.inner_core_depth_km == model.depth_km[-1]:
        return 0, 0
    if phase.turns == "on inner core":
        return 0, outer.widest
    return 0, min(outer.widest, phase.shells(model).eta_top[len(outer.top_km)])


def _fan(shells: RayShells, lowest: float, highest: float) -> tuple[Floats, Floats]:
    """The stored rays between two p, and new ones that close the range."""
    p, sums = shells.fan
    new = np.append(highest * _NEAR_HORIZONTAL, [lowest * (1 + GRAZING), highest * (1 - GRAZING)])
    p, index = np.unique(np.append(p, new), return_index=True)
    inside = (p > lowest) & (p < highest)
    return p[inside], np.hstack([sums, shells.descend(new)])[:, index[inside]]


def _cosine(p: Floats, eta: float) -> Floats:
    return np.sqrt(np.maximum(1 - (p / eta) ** 2, 0))


def _rays(sums: Floats, p: Floats, cosine: Floats) -> Floats:
    return np.vstack([sums, p, cosine, np.zeros_like(p)])


def _diffracted(grazing: Floats, mantle: RayShells) -> Floats:
    arc = np.radians(LONGEST_DIFFRACTION_DEG)
    time_s = arc * grazing[3]
    farthest = grazing + np.array([arc, time_s, time_s * mantle.inverse_q[-1], 0, 0, arc])
    return np.array([grazing, farthest])[:, :, None]
