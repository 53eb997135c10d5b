"""Windows of data beside their synthetics: a row for each station, a column for each trace."""

from typing import Any

import numpy as np
from matplotlib.figure import FigureBase
from matplotlib.ticker import MaxNLocator

from seishpc.io.result import Result
from seishpc.report.drawing import DATA, FAINT, PREDICTION, plain, stacked_panels

CAPTION = (
    "Data (black; grey if left out) and synthetics (red). The traces of one station and kind of "
    "window share a scale. Beside each are its shift, positive if the data are late, and its "
    "correlation."
)
_NOTE_FRACTION = 0.04  # of the figure's width, kept free beside each column of traces
_MOST_COLUMNS = 6

Kinds = dict[str, dict[str, Any]]


def panel_height_in(result: Result, group: str) -> float:
    return sum(map(_height_in, _blocks(result, group)))


def draw_panel(panel: FigureBase, result: Result, group: str) -> None:
    blocks, stations = _blocks(result, group), result.group(f"{group}/stations")
    parts = stacked_panels(panel, [_height_in(kinds) for kinds in blocks])
    for part, kinds in zip(parts, blocks, strict=True):
        own = np.isin(stations["station"], list(_station_names(kinds)))
        names = ("station", "distance_km", "azimuth_deg")
        _draw_block(part, kinds, {name: stations[name][own] for name in names})


def _blocks(result: Result, group: str) -> list[Kinds]:
    """Kinds of window stand side by side while there is room, and the rest below them."""
    blocks: list[Kinds] = [{}]
    for path in result.subgroups(f"{group}/windows"):
        kind = {path.rpartition("/")[2]: result.group(path)}
        if len(_columns(blocks[-1] | kind)) > _MOST_COLUMNS:
            blocks.append({})
        blocks[-1] |= kind
    return blocks


def _columns(kinds: Kinds) -> list[tuple[str, str]]:
    return [(label, c) for label, kind in kinds.items() for c in "ZRT" if c in kind["component"]]


def _station_names(kinds: Kinds) -> set[str]:
    return {name for kind in kinds.values() for name in kind["station"]}


def _height_in(kinds: Kinds) -> float:
    return 0.9 + 0.45 * len(_station_names(kinds))


def _draw_block(panel: FigureBase, kinds: Kinds, stations: dict[str, Any]) -> None:
    rows, columns = {name: row for row, name in enumerate(stations["station"])}, _columns(kinds)
    all_axes = panel.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    for axes, (label, component) in zip(all_axes, columns, strict=True):
        kind = kinds[label]
        times_s = kind["time_s"]
        edge_s = times_s[-1] / (1 - min(_NOTE_FRACTION * len(columns), 0.5))
        for trace in np.flatnonzero(kind["component"] == component).tolist():
            row, used = rows[kind["station"][trace]], kind["weight"][trace] > 0
            scale = 0.42 / _peak(kind, trace)
            axes.plot(
                times_s, row - scale * kind["data"][trace], color=DATA if used else FAINT, lw=0.9
            )
            axes.plot(times_s, row - scale * kind["synthetic"][trace], color=PREDICTION, lw=0.8)
            note = f"{kind['shift_s'][trace]:+z.1f} s\n{kind['correlation'][trace]:z.2f}"
            axes.text(1.03 * times_s[-1], row, note, size=6.5, va="center", color="0.3")
        middle = 0.5 * times_s[-1] / edge_s
        band = f"{kind['low_hz']:.3g}-{kind['high_hz']:.3g} Hz"
        axes.set_title(f"{plain(label)} {component}\n{band}", size=8, x=middle)
        axes.set_xlabel("time in window (s)", size=8, x=middle)
        axes.set_xlim(0, edge_s)
        ticks_s = MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, times_s[-1])
        axes.set_xticks([tick for tick in ticks_s if tick <= times_s[-1]])
        axes.spines["bottom"].set_bounds(0, times_s[-1])
        axes.spines["left"].set_visible(False)
        axes.tick_params(left=False, labelsize=7)
    paths = zip(stations["station"], stations["distance_km"], stations["azimuth_deg"], strict=True)
    labels = [f"{plain(name)}\n{km:.0f} km, {azimuth:.0f}°" for name, km, azimuth in paths]
    all_axes[0].set_yticks(range(len(rows)), labels, size=7.5)
    all_axes[0].set_ylim(len(rows) - 0.4, -0.6)


def _peak(kind: dict[str, Any], trace: int) -> float:
    """A trace that was left out may be huge, so it sets no scale but its own."""
    shared = (kind["station"] == kind["station"][trace]) & (kind["weight"] > 0)
    shared[trace] = True
    return float(np.nanmax(np.abs([kind["data"][shared], kind["synthetic"][shared]]))) or 1.0
