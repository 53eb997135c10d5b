"""Windows of data beside their synthetics: a row for each station, a column for each trace."""

from typing import Any

import numpy as np
from matplotlib.figure import FigureBase

from seishpc.io.result import Result
from seishpc.report.drawing import DATA, FAINT, PREDICTION, plain

CAPTION = (
    "Data (black; grey if left out) and synthetics (red). The traces of one station and kind of "
    "window share a scale. Below each are its shift, positive if the data are late, and its "
    "correlation."
)


def panel_height_in(result: Result, group: str) -> float:
    return 0.7 + 0.45 * len(result[f"{group}/stations/station"])


def draw_panel(panel: FigureBase, result: Result, group: str) -> None:
    stations = result.group(f"{group}/stations")
    rows = {name: row for row, name in enumerate(stations["station"])}
    kinds = {
        path.rpartition("/")[2]: result.group(path) for path in result.subgroups(f"{group}/windows")
    }
    columns = [(label, c) for label, kind in kinds.items() for c in "ZRT" if c in kind["component"]]
    all_axes = panel.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    for axes, (label, component) in zip(all_axes, columns, strict=True):
        kind = kinds[label]
        for trace in np.flatnonzero(kind["component"] == component).tolist():
            row, used = rows[kind["station"][trace]], kind["weight"][trace] > 0
            scale = 0.42 / _peak(kind, trace)
            times_s = kind["time_s"]
            axes.plot(
                times_s, row - scale * kind["data"][trace], color=DATA if used else FAINT, lw=0.9
            )
            axes.plot(times_s, row - scale * kind["synthetic"][trace], color=PREDICTION, lw=0.8)
            note = f"{kind['shift_s'][trace]:+.1f} s  {kind['correlation'][trace]:.2f}"
            axes.text(0, row + 0.14, note, size=6, va="top", color="0.3")
        band = f"{kind['low_hz']:g}-{kind['high_hz']:g} Hz"
        axes.set_title(f"{plain(label)} {component}\n{band}", size=8)
        axes.set(xlabel="time in window (s)", xlim=(0, kind["time_s"][-1]))
        axes.spines["left"].set_visible(False)
        axes.tick_params(left=False, labelsize=7)
    places = zip(stations["station"], stations["distance_km"], stations["azimuth_deg"], strict=True)
    labels = [f"{plain(name)}\n{km:.0f} km, {azimuth:.0f}°" for name, km, azimuth in places]
    all_axes[0].set_yticks(range(len(rows)), labels)
    all_axes[0].set_ylim(len(rows) - 0.4, -0.6)


def _peak(kind: dict[str, Any], trace: int) -> float:
    """A trace that was left out may be huge, so it sets no scale but its own."""
    shared = (kind["station"] == kind["station"][trace]) & (kind["weight"] > 0)
    shared[trace] = True
    return float(np.nanmax(np.abs([kind["data"][shared], kind["synthetic"][shared]]))) or 1.0
