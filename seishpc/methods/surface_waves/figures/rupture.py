"""A rupture's sources, its fit, the importance of the data and the errors."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from seishpc.groups import split_unit
from seishpc.inverse.generalized import confidence_ellipse
from seishpc.io.result import Result
from seishpc.report.drawing import (
    BLUE,
    DATA,
    FAINT,
    RED,
    CaptionedFigure,
    new_figure,
    stacked_figure,
)
from seishpc.report.labels import name_points
from seishpc.report.surface_waves import draw_spectra, spectra_height_in

_WIDTH_IN, _HEADER_IN = 10.0, 3.4
_MAX_ELLIPSES = 10


def figures(result: Result) -> Iterator[CaptionedFigure]:
    height_in = spectra_height_in(result, "spectra")
    figure, (header, fit) = stacked_figure(_HEADER_IN, height_in)
    cells = header.add_gridspec(1, 2, width_ratios=[1.5, 1])
    _draw_section(header.add_subplot(cells[0]), result)
    _draw_importance(header.add_subplot(cells[1], projection="polar"), result)
    draw_spectra(fit, result, "spectra")
    caption = (
        "The sources, with areas as their moments; each station's fraction of the data importance "
        "against azimuth, with the rupture's direction in red; and the amplitudes (points) beside "
        "their predictions (lines)."
    )
    yield CaptionedFigure("rupture", caption, figure)
    errors = result.group("errors")
    if len(errors["parameter"]) > 1:
        yield _ellipses(errors, result)
        yield _coupling(errors)


def _draw_section(axes: Axes, result: Result) -> None:
    sources, best = result.group("summary/sources"), result.best
    points_km = sources["offset_km"], sources["depth_km"]
    axes.plot(*points_km, color=FAINT, zorder=0)
    axes.scatter(
        *points_km, 10 + 300 * sources["moment_nm"] / sources["moment_nm"].max(), color=BLUE
    )
    for row in range(0, len(points_km[0]), 1 + len(points_km[0]) // 8):
        note = "{moment_nm:.2g} N m\nrake {rake_deg:.0f}°, {start_s:.1f} s".format_map(
            {name: values[row] for name, values in sources.items()}
        )
        where = points_km[0][row], points_km[1][row]
        axes.annotate(note, where, (13, -4), textcoords="offset points", size=7, va="top")
    axes.margins(0.25, 0.2)
    axes.set_ylim(max(axes.get_ylim()), 0)
    axes.set(xlabel="distance along the rupture (km)", ylabel="depth (km)")
    front = best["rupture_speed_km_s"], best["rupture_azimuth_deg"]
    words = "{:.2f} km/s towards {:.0f}°".format(*front).replace("nan", "?")
    axes.set_title(f"Mw {best['mw']:.2f}, {words}")


def _draw_importance(axes: Any, result: Result) -> None:
    stations = result.group("spectra/stations")
    azimuths, percent = (
        np.radians(stations["azimuth_deg"]),
        100 * result["summary/importance/share"],
    )
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.bar(azimuths, percent, width=0.07, color=BLUE)
    largest = np.argsort(-percent)[:8]
    name_points(axes, stations["station"][largest], azimuths[largest], percent[largest])
    axes.plot(
        [np.radians(result.best["rupture_azimuth_deg"])] * 2, [0, 1.25 * percent.max()], color=RED
    )
    axes.set_ylim(0, 1.25 * percent.max())
    axes.set_yticks(MaxNLocator(3).tick_values(0, percent.max())[1:-1])
    axes.grid(color="0.88")
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=7)
    axes.set_title("data importance (%)", size=9)


def _label(name: str) -> str:
    return split_unit(name.removeprefix("rupture_"))[0]


def _ellipses(errors: dict[str, Any], result: Result) -> CaptionedFigure:
    names, values = errors["parameter"], errors["value"]
    shown = list(range(len(names)))
    if len(names) > _MAX_ELLIPSES:
        shown = shown[: _MAX_ELLIPSES - 2] + shown[-2:]
    moments = np.char.endswith(names.astype(str), "_nm")
    power = int(np.floor(np.log10(values[moments].max(initial=1))))
    scales = np.where(moments, 10.0**-power, 1)
    units = [split_unit(name)[1].replace("N m", f"1e{power} N m") for name in names]
    samples = result.group("monte_carlo/draws") if "monte_carlo/draws" in result else {}
    size_in = max(5.0, 1.1 * len(shown))
    figure = new_figure(size_in, size_in)
    cells = figure.subplots(
        len(shown) - 1, len(shown) - 1, squeeze=False, sharex="col", sharey="row"
    )
    for (row, column), axes in np.ndenumerate(cells):
        pair = [shown[column], shown[row + 1]]
        axes.set_visible(column <= row)
        if column > row:
            continue
        outline = values[pair, None] + confidence_ellipse(errors["covariance"], *pair)
        if samples:
            points = (samples[names[n]] * scales[n] for n in pair)
            axes.plot(*points, ".", color=FAINT, ms=1.5, rasterized=True)
        axes.plot(*(outline * scales[pair, None]), color=BLUE)
        axes.plot(*(values * scales)[pair], "+", color=DATA, ms=4)
        axes.tick_params(labelsize=6)
        axes.locator_params(nbins=3)
        axes.set_xlabel(f"{_label(names[pair[0]])}\n({units[pair[0]]})", size=7)
        axes.set_ylabel(f"{_label(names[pair[1]])}\n({units[pair[1]]})", size=7)
        axes.label_outer()
    caption = "Formal 95% confidence ellipses of pairs, and any Monte Carlo realizations."
    return CaptionedFigure("ellipses", caption, figure)


def _coupling(errors: dict[str, Any]) -> CaptionedFigure:
    labels, figure = [_label(name) for name in errors["parameter"]], new_figure(_WIDTH_IN, 4.6)
    styles = {"correlation": ("RdBu_r", -1), "coupling": ("Blues_r", 0)}
    ticks = range(0, len(labels), 1 + len(labels) // 25)
    for axes, (name, (colours, lowest)) in zip(figure.subplots(1, 2), styles.items(), strict=True):
        image = axes.imshow(errors[name], cmap=colours, vmin=lowest, vmax=1)
        axes.set_xticks(ticks, [labels[n] for n in ticks], rotation=90, size=8)
        axes.set_yticks(ticks, [labels[n] for n in ticks], size=8)
        figure.colorbar(image, shrink=0.7, label=name)
    caption = "Correlations, and coupling coefficients, which are 1 for a pair that is uncoupled."
    return CaptionedFigure("coupling", caption, figure)
