"""Layers, and their response to plane waves."""

from collections.abc import Iterator

import numpy as np

from seishpc.io.result import Result
from seishpc.report.drawing import DATA, CaptionedFigure, new_figure
from seishpc.report.layer_plots import draw_layers

_MAX_TRACES = 25


def figures(result: Result) -> Iterator[CaptionedFigure]:
    every = -(-len(result["slowness_s_km"]) // _MAX_TRACES)
    slownesses, traces = result["slowness_s_km"][::every], result["response"][::every]
    shown = [2] if result["phase"] == "SH" else [0, 1]
    figure = new_figure(10, 4.5)
    layers, *panels = figure.subplots(1, 1 + len(shown), width_ratios=[1] + [2] * len(shown))
    draw_layers(layers, result)
    rows, peak = np.arange(len(traces)), np.abs(traces).max() or 1
    for axes, index in zip(panels, shown, strict=True):
        axes.plot(result["time_s"], rows + traces[:, index].T / peak, color=DATA, lw=0.8)
        axes.set_yticks(rows, [f"{slowness:g}" for slowness in slownesses])
        axes.set(
            xlabel="time after the direct wave (s)", ylabel="slowness (s/km)", ylim=(-1, len(rows))
        )
        axes.set_title(f"{result['phase']} on {'ZRT'[index]}")
    caption = f"The layers and their response. One row stands for {peak:.3g}/s in all panels."
    yield CaptionedFigure("response", caption, figure)
