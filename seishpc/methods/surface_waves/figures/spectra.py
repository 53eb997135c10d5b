"""Corrected spectra of surface waves, and how they were picked."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seishpc.io.result import Result
from seishpc.report.drawing import BLUE, DATA, RED, CaptionedFigure, new_figure, plain
from seishpc.report.surface_waves import (
    draw_spectra,
    grid_height_in,
    grid_of_axes,
    period_axis,
    spectra_height_in,
)

_WIDTH_IN = 10.0


def figures(result: Result) -> Iterator[CaptionedFigure]:
    figure = new_figure(_WIDTH_IN, spectra_height_in(result, "spectra"))
    draw_spectra(figure, result, "spectra")
    yield CaptionedFigure("spectra", "Corrected amplitudes, with one standard deviation.", figure)
    if "measurement" not in result:
        return
    found = result.group("measurement")
    for wave in ("rayleigh", "love"):
        if rows := np.flatnonzero(found["wave"] == wave).tolist():
            if found["method"] == "fourier":
                yield _cepstra(found, rows, wave)
            else:
                yield _group_velocities(found, rows, wave, result.group("spectra"))
            yield _traces(found, rows, wave, result["spectra/period_s"])


def _station_axes(figure: Any, found: dict[str, Any], rows: list[int]) -> Iterator[tuple[Any, int]]:
    cells = grid_of_axes(figure, len(rows), sharex=True, sharey=True)
    for axes, row in zip(cells, rows, strict=True):
        axes.set_title(plain(found["station"][row]), size=8)
        yield axes, row


def _group_velocities(
    found: dict[str, Any], rows: list[int], wave: str, spectra: dict[str, Any]
) -> CaptionedFigure:
    figure = new_figure(_WIDTH_IN, max(grid_height_in(len(rows), 1.9), 3.5))
    periods_s, velocities_km_s = found["period_s"], found["group_km_s"]
    weights = spectra["weight"][:, list(spectra["wave"]).index(wave)]
    used = dict(zip(spectra["station"], weights > 0, strict=True))
    for axes, row in _station_axes(figure, found, rows):
        envelopes, picked_km_s = found["envelope_m_s"][row], found["picked_km_s"][row]
        shades = envelopes.T / np.fmax.reduce(envelopes, axis=1)
        axes.pcolormesh(
            periods_s, velocities_km_s, shades, cmap="Greys", vmin=0, vmax=1.8, rasterized=True
        )
        axes.plot(periods_s, found["packets_km_s"][row], ".", color=DATA, ms=1.5)
        axes.plot(periods_s, found["expected_km_s"][row], "--", color=BLUE)
        axes.plot(periods_s, picked_km_s, color=RED, lw=0.7)
        kept_s = spectra["period_s"][used.get(found["station"][row], [])]
        axes.plot(kept_s, picked_km_s[np.searchsorted(periods_s, kept_s)], "o", color=RED, ms=3)
        period_axis(axes, periods_s)
    figure.supxlabel("period (s)", size=9)
    figure.supylabel(f"{wave.capitalize()} group velocity (km/s)", size=9)
    caption = (
        "Multiple-filter analysis: envelopes, each scaled to its peak; their largest peaks "
        "(black); the expected curve (blue); and the picks (red), with dots where used."
    )
    return CaptionedFigure(f"group-velocity-{wave}", caption, figure)


def _cepstra(found: dict[str, Any], rows: list[int], wave: str) -> CaptionedFigure:
    figure = new_figure(_WIDTH_IN, max(grid_height_in(len(rows)), 3.0))
    shown = slice(0, len(found["quefrency_s"]) // 8)
    for axes, row in _station_axes(figure, found, rows):
        axes.plot(found["quefrency_s"][shown], found["cepstrum"][row, shown], color=DATA, lw=0.8)
    figure.supxlabel("quefrency (s)", size=9)
    figure.supylabel(f"{wave.capitalize()} cepstrum", size=9)
    caption = "Cepstra. A multipath or a subevent gives a peak at its delay."
    return CaptionedFigure(f"cepstrum-{wave}", caption, figure)


def _traces(
    found: dict[str, Any], rows: list[int], wave: str, periods_s: np.ndarray
) -> CaptionedFigure:
    figure = new_figure(_WIDTH_IN, 1.0 + 0.85 * len(rows))
    pairs = figure.subplots(len(rows), 2, squeeze=False, sharex="row")
    for (left, right), row in zip(pairs, rows, strict=True):
        times_s = found["start_s"][row] + found["time_s"]
        left.plot(times_s, 1e6 * found["velocity_m_s"][row], color=DATA, lw=0.6)
        left.text(1, 1, plain(found["station"][row]), size=7, ha="right", transform=left.transAxes)
        right.plot(times_s, found["instantaneous_period_s"][row], color=BLUE, lw=0.6)
        right.set_ylim(0, 1.5 * periods_s[-1])
        for axes in (left, right):
            axes.tick_params(labelsize=7)
    pairs[0, 0].set_title(f"{wave.capitalize()} ground velocity (µm/s)", size=9)
    pairs[0, 1].set_title("instantaneous period (s)", size=9)
    figure.supxlabel("time after the origin (s)", size=9)
    caption = "The traces, and their instantaneous period, which spikes where arrivals interfere."
    return CaptionedFigure(f"traces-{wave}", caption, figure)
