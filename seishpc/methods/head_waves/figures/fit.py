"""Delay behind Pn against depth, with the picks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from seishpc.io.result import Result
from seishpc.report.drawing import BLUE, DATA, GREEN, ORANGE, PURPLE, RED, SKY

CAPTION = (
    "Delays of the head waves behind Pn, and the picks at the depth that fits them best. Dashed "
    "phases reach the station as S. Open picks had no name; grey ones match no phase."
)
_COLOURS = ("none", ORANGE, GREEN, RED, BLUE, PURPLE, SKY)


def draw_delays(
    axes: Axes, result: Result, group: str, resolved: bool, rivals_km: Sequence[float] = ()
) -> None:
    """Picks are vertical lines, and also points if the depth is resolved."""
    curves, picks = result.group(f"{group}/curves"), result.group(f"{group}/picks")
    depths_km, at_km = curves["depth_km"], curves["picks_at_km"]
    for index, name in list(enumerate(curves["phase"]))[1:]:
        axes.plot(
            curves["delay_s"][:, index],
            depths_km,
            "-" if index < 6 else "--",
            color=_COLOURS[index % 6 or 6],
            linewidth=1.7 if name in picks["phase"] else 0.8,
            label=name,
        )
    for delay_s, sigma_s, phase, named in zip(
        *(picks[name] for name in ("delay_s", "sigma_s", "phase", "named")), strict=True
    ):
        axes.axvline(delay_s, color="0.75", linewidth=0.6, zorder=0)
        colour = DATA if phase else "0.6"
        for depth_km in [at_km] if resolved else rivals_km:
            face, edge = colour if named else "white", colour if resolved else DATA
            axes.errorbar(delay_s, depth_km, xerr=sigma_s, fmt="o", ms=5, color=edge, mfc=face)
    latest_s = max(1.5 * picks["delay_s"].max(), 8)
    axes.set(xlabel="delay behind Pn (s)", ylabel="focal depth (km)")
    axes.set(xlim=(0, min(latest_s, np.max(curves["delay_s"]) + 2)), ylim=depths_km[[-1, 0]])


def panel_height_in(result: Result, group: str) -> float:
    return 4.2


def draw_panel(panel: FigureBase, result: Result, group: str) -> None:
    draw_delays(panel.subplots(), result, group, resolved=True)
    panel.legend(loc="outside right center", frameon=False)
