"""Names beside points, placed so that they do not cover one another."""

from collections.abc import Iterable
from itertools import product

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.transforms import Bbox
from numpy.typing import ArrayLike

from seishpc.report.drawing import plain

_GAP_PT, _MARKER_PT = 3.0, 2.0


def station_code(station: str) -> str:
    """STA of NET.STA.LOC.BH, as plain text."""
    parts = station.split(".")
    return plain(parts[1] if len(parts) > 1 and parts[1] else station)


def name_points(axes: Axes, stations: Iterable[str], x: ArrayLike, y: ArrayLike) -> None:
    """Each station's code goes to a free corner of its point, or is dropped if there is none."""
    axes.add_artist(_Names(axes, stations, np.column_stack([np.ravel(x), np.ravel(y)])))


class _Names(Artist):
    """Room is known only once the layout is done, so the names are placed as they are drawn."""

    def __init__(self, axes: Axes, stations: Iterable[str], points: np.ndarray) -> None:
        super().__init__()
        self.set(zorder=5, in_layout=False)
        self._to_page, self._points = axes.transData, points
        self._texts = [
            axes.annotate(station_code(name), tuple(place), (0, 0), textcoords="offset points")
            for name, place in zip(stations, points, strict=True)
        ]
        for text in self._texts:
            text.set(size=7, zorder=6, in_layout=False)

    def draw(self, renderer: RendererBase) -> None:
        half_width = np.array([[-1], [1]]) * renderer.points_to_pixels(_MARKER_PT)
        taken = [Bbox(point + half_width) for point in self._to_page.transform(self._points)]
        for text in self._texts:
            text.set_visible(True)
            for right, up in product((1, -1), repeat=2):
                text.set(
                    position=(right * _GAP_PT, up * _GAP_PT),
                    ha="left" if right > 0 else "right",
                    va="bottom" if up > 0 else "top",
                )
                if not (box := text.get_window_extent(renderer)).count_overlaps(taken):
                    taken.append(box)
                    break
            else:
                text.set_visible(False)
