"""Teleseismic windows beside their synthetics, a small panel for each, in order of azimuth."""

import numpy as np
from matplotlib.figure import FigureBase

from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.io.result import Result
from seishpc.report.drawing import DATA, FAINT, PREDICTION, plain, stacked_panels
from seishpc.report.labels import station_code

CAPTION = (
    "Data (black; grey if left out) and synthetics (red), in order of azimuth, each pair on its "
    "own scale. Above each are its distance and azimuth; below are its peak, its shift (positive "
    "if the data are late) and its correlation."
)
_COLUMNS, _ROW_IN, _FRAME_IN = 5, 0.8, 0.75


def panel_height_in(result: Result, group: str) -> float:
    return sum(_heights_in(result, group))


def draw_panel(panel: FigureBase, result: Result, group: str) -> None:
    stations = result.group(f"{group}/stations")
    row_of = {name: row for row, name in enumerate(stations["station"])}
    paths, heights_in = result.subgroups(f"{group}/windows"), _heights_in(result, group)
    for block, path in zip(stacked_panels(panel, heights_in), paths, strict=True):
        kind = result.group(path)
        columns, rows = block.subplots(1, _COLUMNS), -(-len(kind["station"]) // _COLUMNS)
        unit, times_s = str(result.file[f"{path}/data"].attrs["units"]), kind["time_s"]
        for trace, name in enumerate(kind["station"]):
            row, column = divmod(trace, _COLUMNS)
            axes, pair = columns[column], np.array([kind["data"][trace], kind["synthetic"][trace]])
            data, synthetic = row - 0.3 * pair / (np.nanmax(np.abs(pair)) or 1)
            axes.plot(times_s, data, color=DATA if kind["weight"][trace] else FAINT, lw=0.9)
            axes.plot(times_s, synthetic, color=PREDICTION, lw=0.8)
            distance_deg = stations["distance_km"][row_of[name]] / KM_PER_DEGREE
            azimuth_deg = stations["azimuth_deg"][row_of[name]]
            short = station_code(name)
            axes.text(0, row - 0.34, f"{short}  {distance_deg:.0f}°  az {azimuth_deg:.0f}°", size=7)
            note = (
                f"{1e6 * np.nanmax(np.abs(pair[0])):.3g} µ{unit}  {kind['shift_s'][trace]:+.1f} s"
            )
            note += f"  {kind['correlation'][trace]:.2f}"
            axes.text(times_s[-1], row + 0.34, note, size=6, ha="right", va="top", color="0.35")
        for axes in columns:
            axes.set(xlim=(0, times_s[-1]), ylim=(rows - 0.5, -0.55), yticks=[])
            axes.set_xlabel("time in window (s)", size=8)
            axes.spines["left"].set_visible(False)
            axes.tick_params(labelsize=7)
        band = f"{kind['low_hz']:.3g}-{kind['high_hz']:.3g} Hz"
        block.suptitle(f"{plain(path.rpartition('/')[2])}, {kind['quantity']}, {band}", size=10)


def _heights_in(result: Result, group: str) -> list[float]:
    counts = [len(result[f"{path}/station"]) for path in result.subgroups(f"{group}/windows")]
    return [_FRAME_IN + _ROW_IN * -(-count // _COLUMNS) for count in counts]
