"""The sources of a body-wave inversion, their fit, and how well they are known."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure, FigureBase

from seishpc.inverse.generalized import confidence_ellipse
from seishpc.io.result import Result
from seishpc.methods.teleseismic.figures import fit as teleseismic_fits
from seishpc.report.beachball import draw_beachball, mark_azimuths
from seishpc.report.drawing import (
    BLUE,
    FAINT,
    ORANGE,
    RED,
    CaptionedFigure,
    axis_label,
    plain,
    stacked_figure,
)
from seishpc.report.labels import station_code
from seishpc.report.layer_plots import data_note
from seishpc.source.tensor import moment_from_mw

_HEADER_IN = 2.4
_PAIRS = (
    ("strike_deg", "dip_deg"),
    ("rake_deg", "dip_deg"),
    ("depth_km", "fall_s"),
    ("rise_s", "fall_s"),
)


def figures(result: Result) -> Iterator[CaptionedFigure]:
    height_in = teleseismic_fits.panel_height_in(result, "data/1")
    figure, (header, fit) = stacked_figure(_HEADER_IN, height_in)
    _draw_header(header, result)
    teleseismic_fits.draw_panel(fit, result, "data/1")
    caption = f"The source and its fit{data_note(result)}. {teleseismic_fits.CAPTION}"
    yield CaptionedFigure("source", caption, figure)
    caption = (
        "Formal 95% ellipses, the correlation of the errors, and each trace's importance and "
        "moment. Traces that were left out are grey."
    )
    yield CaptionedFigure("appraisal", caption, _appraisal(result))


def _draw_header(header: FigureBase, result: Result) -> None:
    ball, words, pulse = header.subplots(1, 3, width_ratios=[1, 1.3, 1.5])
    draw_beachball(ball, result["source/tensor_ned_nm"])
    mark_azimuths(ball, result["data/1/stations/azimuth_deg"])
    best, sources = result.best, result.group("sources")
    columns = (sources[name] for name in ("strike_deg", "dip_deg", "rake_deg", "depth_km"))
    lines = [
        f"strike / dip / rake{data_note(result)}",
        *(
            "{:.0f}° / {:.0f}° / {:.0f}° at {:.1f} km".format(*row)
            for row in zip(*columns, strict=True)
        ),
        f"Mw {best['mw']:.2f}" if np.isfinite(best["mw"]) else "moment not resolved",
        f"mean correlation {best['mean_correlation']:.3f}",
        f"variance reduction {best['variance_reduction']:.0%}",
    ]
    words.text(0, 0.5, "\n".join(lines), size=10, va="center", linespacing=1.6)
    words.set_axis_off()
    relative = sources["relative_moment"]
    moments_nm = moment_from_mw(result["source/mw"]) * relative / relative.sum()
    for row, moment_nm in enumerate(moments_nm):
        delay, rise, top, fall = (sources[f"{n}_s"][row] for n in ("delay", "rise", "top", "fall"))
        height = moment_nm / (rise / 2 + top + fall / 2)
        pulse.fill(np.cumsum([delay, rise, top, fall]), [0, height, height, 0], alpha=0.7)
    pulse.set(xlabel="time (s)", ylabel="moment rate (N m/s)", ylim=(0, None))
    if np.isnan(best["duration_s"]):
        pulse.set_title("the duration is not resolved", size=9)


def _appraisal(result: Result) -> Figure:
    figure, (upper, lower) = stacked_figure(3.2, 3.8)
    table, covariance = result.group("summary/parameters"), result["appraisal/covariance"]
    names = table["parameter"].tolist()
    pairs = [[names.index(n) for n in pair] for pair in _PAIRS if set(pair) <= set(names)][:3]
    *ellipses, matrix = upper.subplots(
        1, len(pairs) + 1, squeeze=False, width_ratios=[1] * len(pairs) + [1.7]
    )[0]
    for axes, pair in zip(ellipses, pairs, strict=True):
        centre = table["value"][pair]
        axes.fill(*(centre[:, None] + confidence_ellipse(covariance, *pair)), color=BLUE, alpha=0.3)
        axes.plot(*centre, "+", color=BLUE)
        if "true" in table:
            axes.plot(*table["true"][pair], "*", color=RED, label="true")
            ellipses[0].legend(frameon=False, fontsize=7)
        axes.set(xlabel=axis_label(names[pair[0]]), ylabel=axis_label(names[pair[1]]))
        axes.set_box_aspect(1)
    errors = np.where(table["error"] > 0, table["error"], np.inf)
    image = matrix.imshow(covariance / np.outer(errors, errors), cmap="RdBu_r", vmin=-1, vmax=1)
    words = [axis_label(name).partition(" (")[0] for name in names]
    matrix.set_xticks(range(len(names)), words, rotation=90, size=7)
    matrix.set_yticks(range(len(names)), words, size=7)
    upper.colorbar(image, ax=matrix, label="correlation of errors", shrink=0.7)
    _draw_traces(lower, result)
    return figure


def _draw_traces(panel: FigureBase, result: Result) -> None:
    importance, moment = panel.subplots(2, sharex=True)
    traces = result.group("traces")
    order = np.lexsort((traces["azimuth_deg"], traces["window"]))
    traces = {name: values[order] for name, values in traces.items()}
    positions = np.arange(len(order))
    for label in dict.fromkeys(traces["window"]):
        own = (traces["window"] == label) & (traces["used"] > 0)
        colour = BLUE if label.startswith("P") else ORANGE
        importance.bar(positions[own], traces["importance"][own], color=colour, label=plain(label))
        moment.plot(positions[own], traces["moment_nm"][own], "o", color=colour, ms=4)
    unused = traces["used"] == 0
    moment.plot(
        positions[unused], traces["moment_nm"][unused], "o", color=FAINT, ms=4, scaley=False
    )
    moment.axhline(float(moment_from_mw(result["source/mw"])), color=RED, lw=0.8)
    importance.set_ylabel("importance")
    importance.legend(frameon=False, ncols=4)
    names = [station_code(name) for name in traces["station"]]
    moment.set_xticks(positions, names, rotation=90, size=7)
    moment.set(
        ylabel="moment (N m)", ylim=(min(0, moment.get_ylim()[0]), 1.1 * moment.get_ylim()[1])
    )
