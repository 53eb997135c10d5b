"""Figures of Monte Carlo realizations, for any kind of job."""

from collections.abc import Iterator

import numpy as np

from seishpc.io.result import Result
from seishpc.report.answer import realizations
from seishpc.report.drawing import BLUE, RED, CaptionedFigure, axis_label, new_figure

_MOST_ESTIMATES = 7
_MOST_POINTS = 2000


def figures(result: Result) -> Iterator[CaptionedFigure]:
    draws = result.group("monte_carlo/draws")
    repeated = {
        "draw",
        "kagan_deg",
        *("strike2_deg", "dip2_deg", "rake2_deg"),
        "variance_reduction",
        *(["moment_nm"] if "mw" in draws else []),
    }
    names = [
        name
        for name, values in draws.items()
        if name not in repeated and np.isfinite(values).any() and np.nanstd(values) > 0
    ][:_MOST_ESTIMATES]
    if not names:
        return
    size_in, best = max(1.45 * len(names), 4), result.best
    figure = new_figure(size_in, size_in)
    grid = figure.subplots(len(names), len(names), sharex="col", squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        across, up = names[column], names[row]
        axes.set_visible(column <= row)
        if column == row:
            axes.hist(draws[across][np.isfinite(draws[across])], bins=25, color=BLUE)
            for end in result.intervals.get(across, ()):
                axes.axvline(end, color="0.3", linestyle="--", linewidth=0.8)
            axes.axvline(best.get(across, np.nan), color=RED)
            axes.set_yticks([])
        elif column < row:
            shown = slice(_MOST_POINTS)
            axes.plot(draws[across][shown], draws[up][shown], ".", color=BLUE, ms=2.5, alpha=0.4)
            axes.plot(best.get(across, np.nan), best.get(up, np.nan), "*", color=RED, ms=9)
            axes.tick_params(labelleft=column == 0)
        axes.tick_params(labelsize=7)
        axes.locator_params(axis="x", nbins=3)
        if row == len(names) - 1:
            axes.set_xlabel(axis_label(across), size=8)
        if column == 0 and row > 0:
            axes.set_ylabel(axis_label(up), size=8)
    yield CaptionedFigure(
        "draws",
        f"The {realizations(result)}: histograms with the 90% intervals "
        "(dashed), and pairs. Red marks the best estimate.",
        figure,
    )
