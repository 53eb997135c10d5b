"""Slip and its uncertainty, the fit to each set of data, and what the data resolve."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from seishpc.io.result import Result
from seishpc.methods.slip.figures.fault_views import FaultViews
from seishpc.methods.slip.figures.fit import CAPTION, draw_fit, height_in
from seishpc.methods.slip.figures.maps import label_map
from seishpc.report.drawing import (
    BLUE,
    FAINT,
    GREEN,
    ORANGE,
    RED,
    CaptionedFigure,
    axis_label,
    new_figure,
)

_WIDTH_IN = 10.0
_SLIP_COLOURS = "YlOrRd"


def figures(result: Result) -> Iterator[CaptionedFigure]:
    views = FaultViews.of(result)
    figure = _profile_figure(result, views) if views.is_section else _plane_figure(result, views)
    best = result.best
    facts = []
    if best["moment_nm"] > 0:
        facts = [f"Mw {best['mw']:.2f}", f"{best['moment_nm']:.3g} N m"]
    if np.isfinite(best["variance_reduction"]):
        facts.append(f"variance reduction {best['variance_reduction']:.1%}")
    figure.supxlabel(",  ".join(facts))  # the top is for the grade
    caption = "The given slip."
    if "appraisal" in result:
        caption = "The slip model. Its sigma includes what the data do not resolve."
    if views.curved and not views.curved.is_steep:
        caption += " Arrows show the hanging wall's motion, and thin lines the depth in km."
    elif not views.is_section:
        caption += " Faults are seen from the hanging wall, whose motion the arrows show."
    if views.hypocentre_km is not None and not views.is_section:
        caption += " The star is the hypocentre."
    yield CaptionedFigure("slip", caption, figure)
    for number, group in enumerate(result.subgroups("data") if "data" in result else [], start=1):
        data = result.group(group)
        figure = new_figure(_WIDTH_IN, height_in(data))
        draw_fit(figure, data, views.draw_map, views.origin)
        yield CaptionedFigure(f"fit-{number}", CAPTION, figure)
    if "appraisal" in result:
        caption = "The trade-off without bounds, and the regularization parameter that was used."
        yield CaptionedFigure("trade-off", caption, _trade_off_figure(result))
        caption = "Averaging kernels: the weights with which true slip enters a patch's estimate."
        yield CaptionedFigure("kernels", caption, _kernels_figure(result, views))
    if "sweep" in result and result["sweep/abic"].size > 1:
        caption = "ABIC above its minimum, for the best geometry at each value of an axis."
        yield CaptionedFigure("sweep", caption, _geometry_figure(result))
    if "field" in result and np.count_nonzero(np.array(result["field/strain"].shape[:3]) > 1) > 1:
        caption = "Uplift and released strain energy on the first slice of the grid."
        yield CaptionedFigure("field", caption, _field_figure(result))


def _diverging(values: Any, quantile: float = 1.0) -> dict[str, Any]:
    """Colours about zero, which saturate at a quantile of the magnitudes."""
    limit = np.nanquantile(np.abs(values), quantile) or 1.0
    return {"cmap": "RdBu_r", "clim": (-limit, limit)}


def _slip(patches: dict[str, Any]) -> tuple[str, Any]:
    """A pure dyke shows its opening."""
    if patches["opening_m"].any() and not patches["slip_m"].any():
        return "opening (m)", patches["opening_m"]
    return "slip (m)", patches["slip_m"]


def _plane_figure(result: Result, views: FaultViews) -> Figure:
    patches, (label, slip_m) = views.patches, _slip(views.patches)
    limits = {"cmap": _SLIP_COLOURS, "clim": (min(slip_m.min(), 0), max(slip_m.max(), 1e-9))}
    rows = [(label, slip_m, limits)]
    if "resolution" in patches:
        rows.append(("sigma (m)", patches["slip_sigma_m"], {"cmap": "Purples", "clim": (0, None)}))
        rows.append(("resolution", patches["resolution"], {"cmap": "Greens", "clim": (0, None)}))
    drop_mpa = patches["stress_drop_pa"] / 1e6
    rows.append(("stress drop (MPa)", drop_mpa, _diverging(drop_mpa, 0.99)))
    figure, chart, panels = _layout(views, len(rows))
    if chart is not panels[0]:
        views.draw_map(chart, slip_m, **limits)
        label_map(chart, views.origin)
    if views.curved and views.curved.is_steep:
        views.curved.draw_perspective(panels.pop(), slip_m, **limits)
    for axes, (name, values, style) in zip(panels, rows, strict=True):
        cells = views.draw_face(axes, values, name == "slip (m)", **style)
        if views.curved and not views.curved.is_steep:
            side = "right" if axes.get_position(original=True).width > 0.6 else "bottom"
            figure.colorbar(cells, ax=axes, label=name, shrink=0.7, pad=0.02, location=side)
        else:
            figure.colorbar(cells, ax=axes, label=name, aspect=10, pad=0.02)
            axes.set_xlabel(axes.get_xlabel() * (axes is panels[-1]))
    _draw_sites(chart, result, views)
    return figure


def _layout(views: FaultViews, count: int) -> tuple[Figure, Any, list[Any]]:
    """The figure, its map and a panel for each quantity; a steep mesh adds one in 3-D."""
    if views.curved and not views.curved.is_steep:
        north_km, east_km, _ = np.ptp(views.corners_km, axis=(0, 1))
        tall = float(np.clip(north_km / east_km, 0.4, 3))
        if tall > 1 or count == 2:
            figure = new_figure(_WIDTH_IN + 1, 1.8 + min(_WIDTH_IN / count * tall, 6))
            panels = list(figure.subplots(1, count))
            return figure, panels[0], panels
        heights_in = min(8 * tall, 6), _WIDTH_IN / (count - 1) * tall + 0.8
        figure = new_figure(_WIDTH_IN + 1, 0.8 + sum(heights_in))
        grid = figure.add_gridspec(2, count - 1, height_ratios=heights_in)
        chart = figure.add_subplot(grid[0, :])
        return figure, chart, [chart, *(figure.add_subplot(grid[1, n]) for n in range(count - 1))]
    figure = new_figure(_WIDTH_IN + 1, max(0.8 + 1.7 * count, 7 * bool(views.curved)))
    grid = figure.add_gridspec(count, 2, width_ratios=[1, 1.8])
    panels = [figure.add_subplot(grid[row, 1]) for row in range(count)]
    if not views.curved:
        return figure, figure.add_subplot(grid[:, 0]), panels
    panels.append(figure.add_subplot(grid[count // 2 :, 0], projection="3d"))
    return figure, figure.add_subplot(grid[: count // 2, 0]), panels


def _draw_sites(chart: Any, result: Result, views: FaultViews) -> None:
    """And keep the map to the faults and their surroundings."""
    for group in result.subgroups("data") if "data" in result else []:
        sites_km = result[f"{group}/east_km"], result[f"{group}/north_km"]
        if len(sites_km[0]) < 1000 and result[f"{group}/type"] != "insar":
            chart.plot(*sites_km, "^", ms=4, color=BLUE, zorder=3)
        else:
            chart.plot(*sites_km, ".", ms=1, color=FAINT, zorder=2)
    low_km, high_km = views.corners_km.min(axis=(0, 1))[:2], views.corners_km.max(axis=(0, 1))[:2]
    margin_km = (high_km - low_km).max() * (0.06 if views.curved else 0.15)
    north_km, east_km = np.transpose([low_km - margin_km, high_km + margin_km])
    chart.set(xlim=east_km, ylim=north_km)


def _profile_figure(result: Result, views: FaultViews) -> Figure:
    patches, (label, slip_m) = views.patches, _slip(views.patches)
    figure = new_figure(_WIDTH_IN, 7)
    above, middle, below = figure.subplots(3, sharex=True, height_ratios=[1.6, 1, 1.2])
    # A steep fault has no width on the map, so it is drawn against depth.
    steep = int(np.ptp(views.segments_km, axis=(0, 1)).argmax())
    x_km = views.segments_km[..., steep].mean(axis=1)
    for fault in np.unique(patches["fault"]):
        own = patches["fault"] == fault
        sigma_m = patches["slip_sigma_m"][own] if "slip_sigma_m" in patches else None
        above.errorbar(x_km[own], slip_m[own], sigma_m, fmt="o-", ms=3, label=f"fault {fault}")
        middle.plot(x_km[own], patches["stress_drop_pa"][own] / 1e6, "o-", ms=3)
    for axes, name in ((above, label), (middle, "stress drop (MPa)")):
        axes.axhline(0, color=FAINT, linewidth=0.6)
        axes.set_ylabel(name)
    if patches["fault"].max() > 1:
        above.legend(frameon=False)
    if steep:
        below.remove()
        middle.tick_params(labelbottom=True)
        middle.set_xlabel("depth (km)")
        return figure
    lines = views.draw_section(below, slip_m, cmap=_SLIP_COLOURS, clim=(0, None))
    figure.colorbar(lines, ax=below, label=label, aspect=10, pad=0.01)
    below.set(xlabel="across strike (km)", xlim=below.get_xlim())
    for unit in result.subgroups("section") if "section" in result else []:
        below.fill(*result[f"{unit}/outline_km"].T, facecolor="0.93", edgecolor=FAINT, zorder=0)
    return figure


def _trade_off_figure(result: Result) -> Figure:
    curve, chosen = result.group("trade_off"), result["summary/weight"]
    used = np.abs(curve["weight"] - chosen).argmin()
    near = np.abs(np.log10(curve["weight"] / curve["weight"][used])) <= 4
    figure = new_figure(_WIDTH_IN, 3.3)
    fit, errors, rule = figure.subplots(1, 3)
    for axes, x, y in (
        (fit, np.sqrt(curve["penalty"]), curve["chi_square"]),
        (errors, curve["model_error_m"], curve["noise_error_m"]),
    ):
        axes.plot(x[near], y[near], color=BLUE)
        axes.plot(x[used], y[used], "o", color=RED)
    bounded = result["summary/method"] == "bounded"
    fit.set(xlabel="roughness (m/km)" if bounded else "change from the start (prior sigmas)")
    fit.set(ylabel="chi-square", yscale="log" if curve["chi_square"][near].min() > 0 else "linear")
    fit.set_xscale("log" if curve["penalty"][near].min() > 0 else "linear")
    errors.set(xlabel="error of resolution (m)", ylabel="error from noise (m)", yscale="log")
    if "spatial_blocks" in result:
        blocks = result.group("spatial_blocks")
        rule.plot(blocks["weight"], blocks["chi_square"], "o-", color=BLUE, ms=3)
        rule.set(ylabel="chi-square of the blocks left out")
    else:
        rule.plot(curve["weight"][near], (curve["abic"] - curve["abic"].min())[near], color=BLUE)
        rule.set_yscale("symlog", linthresh=10)
        rule.set(ylabel="ABIC above its minimum", ylim=(-1, None))
    rule.axvline(curve["weight"][used], color=RED, label=f"used: {chosen:.3g}")
    rule.set(xlabel="regularization parameter", xscale="log")
    rule.legend(frameon=False)
    return figure


def _kernels_figure(result: Result, views: FaultViews) -> Figure:
    resolution, patches = result.file["appraisal/resolution"], views.patches
    if views.is_section:
        figure = new_figure(6, 5)
        axes = figure.add_subplot(xlabel="true slip on patch", ylabel="estimate on patch")
        edge = len(resolution) + 0.5
        image = axes.imshow(resolution, extent=(0.5, edge, edge, 0.5), **_diverging(resolution))
        axes.locator_params(integer=True)
        figure.colorbar(image, label="weight")
        return figure
    ranked = np.argsort(patches["resolution"])
    chosen = {
        "best resolved": ranked[-1],
        "of greatest slip": patches["slip_m"].argmax(),
        "of median resolution": ranked[len(ranked) // 2],
    }
    on_maps = views.curved and not views.curved.is_steep
    figure = new_figure(_WIDTH_IN + 1, 3.8) if on_maps else new_figure(7.5, 6)
    panels = figure.subplots(1, 3) if on_maps else figure.subplots(3, sharex=True)
    bar: Any = {"location": "bottom", "shrink": 0.7} if on_maps else {"aspect": 10}
    for axes, (name, patch) in zip(panels, chosen.items(), strict=True):
        cells = views.draw_face(axes, resolution[patch], **_diverging(resolution[patch]))
        axes.plot(*cells.get_paths()[patch].vertices.T, color=GREEN, linewidth=1.6)
        axes.set_title(f"patch {patch + 1}, {name}", pad=14)
        axes.set_xlabel(axes.get_xlabel() * bool(on_maps or axes is panels[-1]))
        figure.colorbar(cells, ax=axes, label="weight", pad=0.02, **bar)
    return figure


def _geometry_figure(result: Result) -> Figure:
    abic = result["sweep/abic"]
    names = [dimension[0].name for dimension in result.file["sweep/abic"].dims]
    varied = np.flatnonzero(np.array(abic.shape) > 1)
    figure = new_figure(1 + 2.6 * len(varied), 3)
    row = figure.subplots(1, len(varied), squeeze=False)[0]
    for axes, index in zip(row, varied, strict=True):
        minima = np.moveaxis(abic, index, 0).reshape(abic.shape[index], -1).min(axis=1)
        axes.plot(result[names[index]], minima - abic.min(), "o-", color=ORANGE, ms=4)
        axes.set_xlabel(axis_label(names[index].rpartition("/")[2]))
    row[0].set_ylabel("ABIC above its minimum")
    return figure


def _field_figure(result: Result) -> Figure:
    names = ["depth_km", "north_km", "east_km"]
    density = result["field/released_energy_density"]
    fixed = int(np.argmin(density.shape)) if 1 in density.shape else 0
    del names[fixed]
    y_km, x_km = (result[f"field/{name}"] for name in names)
    figure = new_figure(_WIDTH_IN, 4)
    panels = {
        "uplift (m)": -result["field/displacement_m"][..., 2],
        "released energy (J/m³)": density,
    }
    for axes, (label, values) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        shown = values.take(0, axis=fixed)
        mesh = axes.pcolormesh(x_km, y_km, shown, rasterized=True, **_diverging(shown, 0.98))
        figure.colorbar(mesh, ax=axes, label=label, extend="both")
        axes.set(ylabel=f"{names[0][:-3]} (km)", xlabel=f"{names[1][:-3]} (km)")
        if fixed:
            axes.invert_yaxis()
        else:
            axes.set_aspect("equal")
    return figure
