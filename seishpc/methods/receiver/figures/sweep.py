"""The layers under a station, the misfit of their grid search, and the fit to each record."""

from collections.abc import Iterator

import numpy as np

from seishpc.io.result import Result
from seishpc.report.drawing import DATA, PREDICTION, CaptionedFigure, plain, stacked_figure
from seishpc.report.layer_plots import data_note, draw_sweep

_HEADER_IN = 2.9


def figures(result: Result) -> Iterator[CaptionedFigure]:
    sets = [result.group(path) for path in result.subgroups("records")]
    heights_in = [_HEADER_IN, *(0.9 + 0.36 * len(records["event"]) for records in sets)]
    figure, (header, *panels) = stacked_figure(*heights_in)
    draw_sweep(header, result)
    for panel, records in zip(panels, sets, strict=True):
        columns = panel.subplots(1, 2, sharey=True)
        scales = 0.55 / np.abs(records["data"]).max(axis=2, keepdims=True)
        rows = np.arange(len(scales))[:, None, None]
        for index, (axes, component) in enumerate(zip(columns, "ZR", strict=True)):
            for name, colour in (("data", DATA), ("synthetic", PREDICTION)):
                lines = (rows - scales * records[name])[:, index]
                axes.plot(records["time_s"], lines.T, color=colour, lw=0.8)
            axes.set(xlabel="time after the onset (s)", xlim=records["time_s"][[0, -1]])
            axes.set_title(f"{records['wave']} on {component}{data_note(result)}", size=9)
        events = zip(records["event"], records["distance_deg"], strict=True)
        columns[0].set_yticks(rows.ravel(), [f"{plain(e)}, {d:.0f}°" for e, d in events], size=7)
        columns[0].set_ylim(len(rows) - 0.3, -0.7)
    caption = (
        f"The best layers and the misfit of the grid search{data_note(result)}. Below are the "
        "records (black) and their fit (red), each pair on its own scale."
    )
    yield CaptionedFigure("structure", caption, figure)
