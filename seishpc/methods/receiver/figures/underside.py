"""The layers above a source, the fit that they give, bounce points and stacked envelopes."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from seishpc.io.result import Result
from seishpc.methods.teleseismic.figures import fit as teleseismic_fits
from seishpc.report.drawing import (
    DATA,
    FAINT,
    PREDICTION,
    RED,
    CaptionedFigure,
    new_figure,
    stacked_figure,
)
from seishpc.report.layer_plots import data_note, draw_sweep

_HEADER_IN = 2.9


def figures(result: Result) -> Iterator[CaptionedFigure]:
    height_in, note = teleseismic_fits.panel_height_in(result, "data/1"), data_note(result)
    figure, (header, fit) = stacked_figure(_HEADER_IN, height_in)
    header.suptitle(f"layers above the source{note}", size=10)
    draw_sweep(header, result, result["source/depth_km"])
    teleseismic_fits.draw_panel(fit, result, "data/1")
    caption = f"The best layers, and their fit{note}. {teleseismic_fits.CAPTION}"
    yield CaptionedFigure("structure", caption, figure)
    stacked, caption = "envelopes" in result, "Where the surface reflections meet the ground."
    figure = new_figure(10 if stacked else 5, 4.5)
    axes = figure.subplots(1, 1 + stacked, squeeze=False)[0]
    _draw_bounce_points(axes[0], result)
    if stacked:
        _draw_envelopes(axes[1], result)
        caption += " Stacked envelopes (black) beside those of elastic layers (red)."
    yield CaptionedFigure("reflections", caption, figure)


def _draw_bounce_points(axes: Axes, result: Result) -> None:
    points = result.group("bounce_points")
    for phase in dict.fromkeys(points["phase"]):
        own = points["phase"] == phase
        axes.plot(points["east_km"][own], points["north_km"][own], "o", ms=4, label=phase)
    axes.plot(0, 0, "*", color=RED, ms=12, label="epicentre")
    axes.set(xlabel="east (km)", ylabel="north (km)", title="bounce points")
    axes.set_aspect("equal", "datalim")
    axes.legend(frameon=False, ncols=4, loc="upper center", bbox_to_anchor=(0.5, -0.13))


def _draw_envelopes(axes: Axes, result: Result) -> None:
    envelopes, stacks = result.group("envelopes"), result.group("summary/envelope_stacks")
    times_s, labels = envelopes["time_s"], []
    for row, pair in enumerate(zip(envelopes["observed"], envelopes["predicted"], strict=True)):
        observed, predicted = row - 0.85 * np.array(pair) / np.max(pair)
        axes.plot(times_s, predicted, color=PREDICTION, lw=0.8)
        axes.plot(times_s, observed, color=DATA, lw=0.9)
        axes.vlines(stacks["delay_s"][row], row - 0.9, row, color=FAINT, lw=0.8, zorder=0)
        q = stacks["effective_q"][row]
        note = f"Q = {q:.0f}" if np.isfinite(q) else "no Q"
        axes.text(times_s[-1], row - 0.5, note, ha="right", size=8)
        labels.append(f"{stacks['stack'][row]}° ({stacks['stations'][row]})")
    axes.set_yticks(range(len(labels)), labels)
    axes.set(
        xlim=(-3, times_s[-1]), ylim=(len(labels) - 0.9, -1), xlabel="time after the onset (s)"
    )
    axes.set_title(f"{envelopes['phase']} envelopes{data_note(result)}")
