"""The figure of the bands that a run tried."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from seishpc.io.result import Result
from seishpc.report.drawing import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    CaptionedFigure,
    new_figure,
    plain,
    plain_log_ticks,
)

_CHOSEN: dict[str, Any] = {"linewidth": 3, "marker": "o", "markersize": 7, "zorder": 3}
_TRIED: dict[str, Any] = {
    "linewidth": 0.8,
    "marker": "o",
    "markersize": 4,
    "mfc": "white",
    "alpha": 0.7,
}
_CAPTION = (
    "The bands that were tried, each drawn from its lower to its upper corner. Thick ones were "
    "chosen. A band that was not searched has no variance reduction."
)


def figures(result: Result) -> Iterator[CaptionedFigure]:
    if "choices/bands" not in result:
        return
    bands = result.group("choices/bands")
    ratios = bands["signal_to_noise"]
    measures = {
        "variance reduction (%)": 100 * bands["variance_reduction"],
        "signal-to-noise ratio": np.where(ratios > 0, ratios, np.nan),
    }
    measures = {words: values for words, values in measures.items() if np.isfinite(values).any()}
    if not measures:
        return
    several = len(set(bands["data"])) > 1
    owners = zip(bands["data"], bands["phase"], strict=True)
    names = [f"data[{number:.0f}], " * several + plain(phase) for number, phase in owners]
    palette = cycle((BLUE, ORANGE, GREEN, PURPLE, RED, SKY))
    colours = dict(zip(dict.fromkeys(names), palette, strict=False))
    figure = new_figure(7.5, 0.9 + 2.2 * len(measures))
    panels = figure.subplots(len(measures), sharex=True, squeeze=False)[:, 0]
    for axes, (words, values) in zip(panels, measures.items(), strict=True):
        for row in np.flatnonzero(np.isfinite(values)):
            low_hz, high_hz = bands["low_hz"][row], bands["high_hz"][row]
            style = _CHOSEN if bands["verdict"][row].startswith("chosen") else _TRIED
            places = [low_hz, np.sqrt(low_hz * high_hz), high_hz], [values[row]] * 3
            axes.plot(*places, markevery=[1], color=colours[names[row]], **style)
        axes.set(xscale="log", ylabel=words)
        if words.startswith("signal"):
            axes.set_yscale("log")
            low, high = axes.get_ylim()
            axes.set_ylim(min(low, 1), max(high, 10))
            plain_log_ticks(axes.yaxis, (1,) if high > 300 else (1, 2, 5))
    panels[-1].set_xlabel("frequency (Hz)")
    plain_log_ticks(panels[-1].xaxis)
    handles = [Line2D([], [], color=colour, label=name) for name, colour in colours.items()]
    for words, style in (("chosen", _CHOSEN), ("not chosen", _TRIED)):
        handles.append(Line2D([], [], color="0.3", label=words, **style))
    figure.legend(handles=handles, loc="outside upper center", ncols=5, frameon=False)
    yield CaptionedFigure("bands", _CAPTION, figure)
