"""The lower focal hemisphere in equal-area projection, north up."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.report.drawing import BLUE
from seishpc.source.radiation import radiation_rows
from seishpc.source.tensor import principal_axes


def project(azimuth_deg: ArrayLike, takeoff_deg: ArrayLike) -> tuple[Floats, Floats]:
    """East and north on the unit disc. An upgoing ray is drawn at its antipode."""
    takeoff, azimuth = np.radians(takeoff_deg), np.radians(azimuth_deg)
    radius = np.sqrt(2) * np.where(takeoff > np.pi / 2, -np.cos(takeoff / 2), np.sin(takeoff / 2))
    return radius * np.sin(azimuth), radius * np.cos(azimuth)


def draw_rim(axes: Axes) -> None:
    axes.add_patch(Circle((0, 0), 1, fill=False, color="black", linewidth=1, zorder=3))
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect="equal")
    axes.set_axis_off()


def draw_beachball(axes: Axes, tensor: ArrayLike, colour: str = BLUE, wave: str = "P") -> None:
    """Filled where the wave's radiation is positive: for P, the compressional quadrants."""
    axes.contourf(*_radiation(tensor, wave), levels=[0, 2], colors=[colour])
    draw_nodal_lines(axes, tensor, wave=wave)
    draw_rim(axes)


def draw_nodal_lines(axes: Axes, tensor: ArrayLike, colour: str = "black", wave: str = "P") -> None:
    east, north, radiation = _radiation(tensor, wave)
    if radiation.min() < 0 < radiation.max():
        axes.contour(east, north, radiation, [0], colors=[colour], linewidths=0.7, zorder=2.5)


def draw_planes(axes: Axes, tensors: Floats, colour: str) -> None:
    """The nodal planes of many double couples, faintly."""
    pressure, _, tension = np.moveaxis(principal_axes(tensors), -1, 0)
    normals = np.concatenate([tension + pressure, tension - pressure]) / np.sqrt(2)
    strike = np.arctan2(-normals[:, 0], normals[:, 1])
    along = np.stack([np.cos(strike), np.sin(strike), 0 * strike], axis=-1)
    down_dip = np.cross(normals, along)
    down_dip *= np.where(down_dip[:, 2:] < 0, -1, 1)
    turn = np.linspace(1e-6, np.pi - 1e-6, 60)[:, None, None]
    north, east, down = (np.cos(turn) * along + np.sin(turn) * down_dip).T
    lines = np.dstack(project(*np.degrees([np.arctan2(east, north), np.arccos(down)])))
    axes.add_collection(LineCollection(list(lines), colors=colour, linewidths=0.4, alpha=0.3))


def mark_azimuths(axes: Axes, azimuths_deg: Floats) -> None:
    """Stations around the rim."""
    azimuths = np.radians(azimuths_deg)
    axes.plot(1.12 * np.sin(azimuths), 1.12 * np.cos(azimuths), "v", color="0.3", ms=4)


def _radiation(tensor: ArrayLike, wave: str) -> tuple[Floats, Floats, Floats]:
    angles_deg = np.meshgrid(np.linspace(0, 360, 241), np.linspace(0, 90, 80))
    radiation = radiation_rows(wave, *angles_deg) @ np.asarray(tensor)
    return *project(*angles_deg), radiation / (np.abs(radiation).max() or 1)
