"""The lower focal hemisphere in equal-area projection, north up."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.report.drawing import BLUE
from seishpc.source.tensor import as_matrix


def project(azimuth_deg: ArrayLike, takeoff_deg: ArrayLike) -> tuple[Floats, Floats]:
    """East and north on the unit disc. An upgoing ray is drawn at its antipode."""
    takeoff, azimuth = np.radians(takeoff_deg), np.radians(azimuth_deg)
    radius = np.sqrt(2) * np.where(takeoff > np.pi / 2, -np.cos(takeoff / 2), np.sin(takeoff / 2))
    return radius * np.sin(azimuth), radius * np.cos(azimuth)


def draw_rim(axes: Axes) -> None:
    axes.add_patch(Circle((0, 0), 1, fill=False, color="black", linewidth=1, zorder=3))
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect="equal")
    axes.set_axis_off()


def draw_beachball(axes: Axes, tensor: ArrayLike, colour: str = BLUE) -> None:
    """Compressional quadrants are filled."""
    east, north, radiation = _radiation(tensor, 241)
    axes.contourf(east, north, radiation, levels=[0, 2], colors=[colour])
    draw_nodal_lines(axes, tensor)
    draw_rim(axes)


def draw_nodal_lines(
    axes: Axes, tensor: ArrayLike, colour: str = "black", alpha: float = 1.0
) -> None:
    east, north, radiation = _radiation(tensor, 241 if alpha == 1 else 91)
    if radiation.min() < 0 < radiation.max():
        axes.contour(east, north, radiation, [0], colors=[colour], linewidths=0.7, alpha=alpha)


def _radiation(tensor: ArrayLike, points: int) -> tuple[Floats, Floats, Floats]:
    azimuth, takeoff = np.meshgrid(
        np.linspace(0, 2 * np.pi, points), np.linspace(0, np.pi / 2, points // 3)
    )
    across = np.sin(takeoff)
    ray = np.stack([across * np.cos(azimuth), across * np.sin(azimuth), np.cos(takeoff)], axis=-1)
    radiation = ((ray @ as_matrix(tensor)) * ray).sum(axis=-1)
    east, north = project(np.degrees(azimuth), np.degrees(takeoff))
    return east, north, radiation / (np.abs(radiation).max() or 1)
