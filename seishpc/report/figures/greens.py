"""Figures of a library."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from seishpc.arrays import evenly_chosen
from seishpc.io.library import Library
from seishpc.io.result import Result
from seishpc.report.drawing import BLUE, FAINT, ORANGE, Plate, new_figure
from seishpc.report.record_section import draw_section

_MOST_TRACES = 20
_SHOWN = ("ZSS", "RDS", "TSS")


def figures(result: Result) -> Iterator[Plate]:
    library = Library.of(result)
    depth = len(library.depths_km) // 2
    place = f"for a source at {library.depths_km[depth]:g} km"
    if library.samples:
        caption = f"Three of the functions {place}: velocity for a step, each scaled to its peak."
        yield Plate("functions", caption, _section(result, library, depth))
    else:
        caption = f"Static displacement {place}."
        yield Plate("functions", caption, _static(result, library, depth))
    if library.model:
        yield Plate("model", "The layers, and the depths of the sources.", _model(library))


def _section(result: Result, library: Library, depth: int) -> Figure:
    figure, chosen = new_figure(7.5, 5.5), evenly_chosen(len(library.distances_km), _MOST_TRACES)
    stored, tables = result.file["greens"][depth, chosen].astype(float), library.tables
    times_s = tables["start_s"][depth, chosen, None] + result["time_s"]
    names = {"P": "p_time_s", "S": "s_time_s"}
    picks_s = {wave: tables[name][depth, chosen] for wave, name in names.items() if name in tables}
    panels = figure.subplots(1, len(_SHOWN), sharey=True)
    for axes, name in zip(panels, _SHOWN, strict=True):
        traces = stored[:, library.functions.index(name)]
        peaks = np.abs(traces).max(axis=1, keepdims=True)
        scaled = traces / np.where(peaks, peaks, 1)
        draw_section(axes, times_s, scaled, library.distances_km[chosen], picks_s)
        axes.set_title(name)
    panels[0].set_ylabel("Distance (km)")
    if picks_s:
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower right", ncols=2)
    return figure


def _static(result: Result, library: Library, depth: int) -> Figure:
    figure, values = new_figure(7.5, 3), result.file["greens"][depth]
    panels = figure.subplots(1, 3, sharey=True)
    for axes, component in zip(panels, "ZRT", strict=True):
        for color, pattern in enumerate(("DS", "SS", "DD", "EX")):
            if (name := component + pattern) in library.functions:
                curve = 1e18 * values[:, library.functions.index(name)]
                axes.plot(library.distances_km, curve, color=f"C{color}", label=name)
        axes.axhline(0, color=FAINT, linewidth=0.5)
        axes.set_xlabel("Distance (km)")
        axes.legend(frameon=False)
    panels[0].set_ylabel("Displacement (m for 10$^{18}$ N m)")
    return figure


def _model(library: Library) -> Figure:
    model, figure = library.model, new_figure(3.8, 4.5)
    assert model
    axes, bottom_km = figure.subplots(), 1.15 * max(model.top_km[-1], library.depths_km[-1], 1)
    depths_km = np.repeat(np.append(model.top_km, bottom_km), 2)[1:-1]
    axes.plot(np.repeat(model.vp_km_s, 2), depths_km, color=BLUE, label="P")
    axes.plot(np.repeat(model.vs_km_s, 2), depths_km, color=ORANGE, label="S")
    sources = np.zeros(len(library.depths_km)), library.depths_km
    axes.plot(*sources, "_", color="black", markersize=12, label="sources")
    axes.set(xlabel="Velocity (km/s)", ylabel="Depth (km)", ylim=(bottom_km, 0), xlim=(0, None))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
