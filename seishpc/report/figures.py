"""All figures of a result."""

import textwrap
from collections.abc import Iterator
from itertools import islice

from matplotlib.figure import Figure

from seishpc.io.result import Grading, Result
from seishpc.registry import KINDS
from seishpc.report import bands, grades, station_map, uncertainty
from seishpc.report.drawing import CaptionedFigure, plain
from seishpc.report.readable import printable

_BANNER_COLOURS = {"A": "#d5efe7", "B": "#d5efe7", "C": "#fbe9bf", "D": "#f6c9ab"}
_MOST_REASONS, _LETTERS_PER_IN, _LINE_IN = 3, 12.5, 0.18


def captioned_figures(result: Result) -> Iterator[CaptionedFigure]:
    """The main figure comes first, then the map. Hold `house_style` while they are made."""
    name = "-".join(filter(None, (result.kind, result["variant"])))
    own = KINDS[name.replace("_", "-")].load_figures().figures(result)
    for main in islice(own, 1):
        if quality := result.quality:
            _add_banner(main.figure, quality)
        yield main
    yield from station_map.figures(result)
    yield from own
    yield from bands.figures(result)
    if "monte_carlo/draws" in result:
        yield from uncertainty.figures(result)


def _add_banner(figure: Figure, quality: Grading) -> None:
    """The figure grows by the room that the grade and its first reasons take."""
    lines, width = [grades.headline(quality.grade)], int(_LETTERS_PER_IN * figure.get_figwidth())
    for reason in quality.reasons[:_MOST_REASONS]:
        lines += textwrap.wrap(
            printable(reason), width, initial_indent="• ", subsequent_indent="   "
        )
    if (more := len(quality.reasons) - _MOST_REASONS) > 0:
        lines.append(f"and {more} more, which the report lists")
    figure.set_figheight(figure.get_figheight() + _LINE_IN * (len(lines) + 1))
    box = {"facecolor": _BANNER_COLOURS[quality.grade], "linewidth": 0, "pad": 3}
    figure.suptitle(plain("\n".join(lines)), x=0.01, ha="left", size=10, bbox=box)
