"""Traces stacked by distance."""

import numpy as np
from matplotlib.axes import Axes

from seishpc.arrays import Floats
from seishpc.report.drawing import BLUE, ORANGE

PICKS = {"P": "p_time_s", "S": "s_time_s"}


def draw_section(
    axes: Axes, times_s: Floats, traces: Floats, levels: Floats, picks_s: dict[str, Floats]
) -> None:
    """One trace at each level. A trace of size 1 reaches most of the way to the next."""
    step = np.ptp(levels) / (len(levels) - 1) if np.ptp(levels) else 1.0
    for time_s, trace, level in zip(times_s, traces, levels, strict=True):
        axes.plot(time_s, level + 0.7 * step * trace, color="black", linewidth=0.6)
    for wave, time_s in picks_s.items():
        color = BLUE if wave == "P" else ORANGE
        axes.plot(time_s, levels, "|", color=color, markersize=7, label=f"first {wave}")
    axes.set_ylim(levels.min() - step, levels.max() + step)
    axes.set_xlim(times_s.min(), times_s.max())
    axes.set_xlabel("time after origin (s)")
