"""Grids of focal mechanisms and moment tensors. A node is the five angles of `ANGLES`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.source.tensor import double_couple, lune_tensor

SourceType = Literal["double-couple", "deviatoric", "full"]
ANGLES = ("strike_deg", "dip_deg", "rake_deg", "lune_longitude_deg", "lune_latitude_deg")
RAKE = ANGLES.index("rake_deg")
_FREE_BOUNDS = [(-np.inf, np.inf)] * 3 + [(-30.0, 30.0), (-90.0, 90.0)]
_COARSE_STEP_DEG, _COARSE_LUNE_STEP_DEG = 15.0, 30.0
# Few of all tensors lie near the poles of the lune, but explosions and collapses do.
_EXPLOSIONS_DEG = (-70.0, 70.0)
_FIVE_RAKES_DEG = 72.0 * np.arange(5)


def node_tensors(*angles_deg: Floats) -> Floats:
    """Tensors of unit moment for five arrays of angles that broadcast together."""
    if angles_deg[3].any() or angles_deg[4].any():
        return lune_tensor(*angles_deg)
    return double_couple(*angles_deg[:3])


@dataclass(frozen=True, eq=False)
class SourceGrid:
    """The product of five axes, handled as rows that each hold every rake."""

    axes: tuple[Floats, ...]
    bounds_deg: Floats  # (angle, 2): how far refinement may go

    @classmethod
    def build(cls, source: SourceType, step_deg: float, given: dict[str, Floats]) -> "SourceGrid":
        """Axes in `given` are kept, and bound the refinement. The others cover every mechanism."""
        turns, half = int(np.ceil(90 / step_deg)), int(np.ceil(30 / step_deg))
        # One of the two nodal planes always has its rake within 90 degrees of zero. But a given
        # strike or dip may belong to the other plane.
        rake_turns = 2 * turns if given.keys() & ANGLES[:2] else turns
        defaults = [
            90 * np.arange(4 * turns) / turns,
            90 * np.arange(1, turns + 1) / turns,
            90 * np.arange(-rake_turns, turns + 1 if rake_turns == turns else rake_turns) / turns,
            _lune_longitudes_deg(0 if source == "double-couple" else half),
            _lune_latitudes_deg(2 * half if source == "full" else 0),
        ]
        axes = [given.get(name, axis) for name, axis in zip(ANGLES, defaults, strict=True)]
        bounds = np.array(_FREE_BOUNDS)
        if given.keys() & ANGLES[:3]:
            bounds[1] = 0, 90
        for index, (name, axis) in enumerate(zip(ANGLES, axes, strict=True)):
            whole_circle = len(axis) > 2 and np.ptp(axis) + np.diff(axis).max() >= 360
            if len(axis) == 1 or (name in given and not whole_circle):
                bounds[index] = axis.min(), axis.max()
        return cls(tuple(axes), bounds)

    @property
    def size(self) -> int:
        return self.rows * len(self.axes[RAKE])

    @property
    def row_shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for index, axis in enumerate(self.axes) if index != RAKE)

    @property
    def rows(self) -> int:
        return int(np.prod(self.row_shape, dtype=object))

    @property
    def has_lune(self) -> bool:
        return bool(self.bounds_deg[3:].any())

    @property
    def steps_deg(self) -> Floats:
        return np.array([np.ptp(axis) / max(len(axis) - 1, 1) for axis in self.axes])

    def coarse(self) -> "SourceGrid":
        """Just enough nodes for refinement to find the best basin."""
        wanted_deg = _COARSE_LUNE_STEP_DEG if self.has_lune else _COARSE_STEP_DEG
        strides = [max(int(wanted_deg / step + 1e-6), 1) if step else 1 for step in self.steps_deg]
        axes = [
            axis[(len(axis) - 1) // 2 % stride :: stride]
            for axis, stride in zip(self.axes, strides, strict=True)
        ]
        if len(axes[4]) > 1 and np.ptp(self.bounds_deg[4]) == 180:
            axes[4] = np.union1d(axes[4], _EXPLOSIONS_DEG)
        return SourceGrid(tuple(axes), self.bounds_deg)

    @cached_property
    def all_tensors(self) -> Floats:
        """For a coarse grid."""
        return self.tensors(slice(0, self.rows))

    def tensors(self, rows: slice) -> Floats:
        """Shaped (node, 6), rake fastest."""
        indices = np.unravel_index(np.arange(rows.start, rows.stop), self.row_shape)
        others = [axis for index, axis in enumerate(self.axes) if index != RAKE]
        angles = [axis[index, None] for axis, index in zip(others, indices, strict=True)]
        # A tensor holds no harmonic of the rake beyond the second, so five rakes give them all.
        angles.insert(RAKE, _FIVE_RAKES_DEG)
        turn = np.radians(self.axes[RAKE][:, None] - _FIVE_RAKES_DEG)
        weights = (1 + 2 * np.cos(turn) + 2 * np.cos(2 * turn)) / 5
        return (weights @ node_tensors(*angles)).reshape(-1, 6)

    def node_deg(self, index: int | Integers) -> Floats:
        """The five angles are on the first axis."""
        row, rake = np.divmod(index, len(self.axes[RAKE]))
        indices = list(np.unravel_index(row, self.row_shape))
        indices.insert(RAKE, rake)
        return np.array([axis[i] for axis, i in zip(self.axes, indices, strict=True)])


def _lune_longitudes_deg(half: int) -> Floats:
    """Equal fractions of all tensors (Tape and Tape 2015): evenly spaced in sin(3 longitude)."""
    return np.degrees(np.arcsin(np.arange(-half, half + 1) / (half + 0.5))) / 3


def _lune_latitudes_deg(half: int) -> Floats:
    """Equal fractions of all tensors, whose density goes as cos(latitude)^4."""
    latitude = np.linspace(-np.pi / 2, np.pi / 2, 2001)
    fraction = latitude * 3 / 4 + np.sin(2 * latitude) / 2 + np.sin(4 * latitude) / 16
    wanted = np.arange(-half, half + 1) / (half + 0.5) * fraction[-1]
    return np.round(np.degrees(np.interp(wanted, fraction, latitude)), 6) + 0.0
