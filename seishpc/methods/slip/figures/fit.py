"""Static offsets beside those of the best point source."""

from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from seishpc.io.result import Result
from seishpc.methods.slip.figures.offset_fits import CAPTION, draw_fit, height_in
from seishpc.report.drawing import ORANGE

__all__ = ["CAPTION", "draw_panel", "panel_height_in"]


def panel_height_in(result: Result, group: str) -> float:
    return height_in(result.group(f"{group}/offsets"))


def draw_panel(panel: FigureBase, result: Result, group: str) -> None:
    def draw_source(axes: Axes) -> None:
        location_km = (result.best.get(name, 0.0) for name in ("east_km", "north_km"))
        axes.plot(*location_km, "*", color=ORANGE, ms=12, zorder=4)

    draw_fit(panel, result.group(f"{group}/offsets"), draw_source)
