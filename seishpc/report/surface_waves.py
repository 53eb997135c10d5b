"""Panels that all results with amplitude spectra of surface waves share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from seishpc.io.result import Result
from seishpc.report.drawing import BLUE, FAINT, RED, plain, plain_log_ticks

COLOURS = {"rayleigh": BLUE, "love": RED}
_COLUMNS = 5


def grid_height_in(count: int, row_in: float = 1.6) -> float:
    return 0.8 + row_in * int(np.ceil(count / _COLUMNS))


def grid_of_axes(panel: FigureBase, count: int, **sharing: Any) -> list[Axes]:
    columns = min(count, _COLUMNS)
    cells = list(panel.subplots(-(-count // columns), columns, squeeze=False, **sharing).ravel())
    for number, axes in enumerate(cells):
        axes.tick_params(labelsize=7, labelbottom=number >= count - columns)
        axes.set_visible(number < count)
    return cells[:count]


def period_axis(axes: Axes, periods_s: np.ndarray) -> None:
    axes.set_xscale("log")
    span = np.max(periods_s) / np.min(periods_s)
    steps = (1, 2, 5) if span > 8 else (1, 1.5, 2, 3, 4, 6) if span > 2 else range(1, 10)
    plain_log_ticks(axes.xaxis, (1,) if span > 500 else steps)


def spectra_height_in(result: Result, group: str) -> float:
    return max(grid_height_in(len(result[f"{group}/station"])), 3.0)


def draw_spectra(panel: FigureBase, result: Result, group: str) -> None:
    """Each station's amplitudes with their errors, and any predictions, in order of azimuth."""
    data, stations = result.group(group), result.group(f"{group}/stations")
    periods_s, by_ratio = data["period_s"], "observed_ratio" in data
    observed = data["observed_ratio" if by_ratio else "corrected_m_hz"]
    predicted = data.get("predicted_ratio" if by_ratio else "predicted_m_hz")
    cells = grid_of_axes(panel, len(observed), sharex=True, sharey=True)
    for axes, row in zip(cells, np.argsort(stations["azimuth_deg"], kind="stable"), strict=True):
        for number, wave in enumerate(data["wave"]):
            values, used = observed[row, number], data["weight"][row, number] > 0
            ends = values * np.exp(np.outer([-1, 1], data["relative_error"][row, number]))
            axes.vlines(periods_s[used], *ends[:, used], color=COLOURS[wave], lw=0.6)
            style = "o" if wave == "rayleigh" else "s"
            axes.plot(periods_s[used], values[used], style, ms=3, color=COLOURS[wave], label=wave)
            axes.plot(periods_s[~used], values[~used], style, ms=3, color=FAINT)
            if predicted is not None and used.any():
                axes.plot(periods_s, predicted[row, number], color=COLOURS[wave], lw=0.9)
        path = f"{stations['distance_km'][row]:.0f} km, {stations['azimuth_deg'][row]:.0f}°"
        axes.set_title(f"{plain(data['station'][row])}  {path}", size=7)
        axes.set_yscale("log")
        period_axis(axes, periods_s)
    shown, measured_s = (
        observed[data["weight"] > 0],
        periods_s[np.isfinite(observed).any(axis=(0, 1))],
    )
    cells[0].set_xlim(measured_s[0] / 1.1, measured_s[-1] * 1.1)
    cells[0].set_ylim(shown.min() / 2.5, shown.max() * 2)
    cells[0].yaxis.set_minor_formatter(NullFormatter())
    if shown.max() < 60 * shown.min():
        cells[0].yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        cells[0].yaxis.set_major_formatter(FormatStrFormatter("%.0e"))
    handles, waves = cells[0].get_legend_handles_labels()
    title = "synthetic data" if data["origin"] == "synthetic" else None
    names = [wave.capitalize() for wave in waves]
    panel.legend(handles, names, loc="outside upper right", ncols=2, frameon=False, title=title)
    panel.supxlabel("period (s)", size=9)
    at_reference = f"amplitude at {data['reference_distance_km']:.0f} km (m s)"
    panel.supylabel("ratio to the reference event" if by_ratio else at_reference, size=9)
