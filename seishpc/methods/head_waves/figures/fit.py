"""Picks of head waves on the curves of delay against depth."""

from matplotlib.figure import FigureBase

from seishpc.io.result import Result
from seishpc.methods.head_waves.figures.delay_curves import CAPTION, draw_delays

__all__ = ["CAPTION", "draw_panel", "panel_height_in"]


def panel_height_in(result: Result, group: str) -> float:
    return 4.2


def draw_panel(panel: FigureBase, result: Result, group: str) -> None:
    draw_delays(panel.subplots(), result, group, resolved=True)
    panel.legend(loc="outside right center", frameon=False)
