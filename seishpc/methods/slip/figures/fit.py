"""Observed beside predicted static offsets: arrows, coloured cells or points, or a profile."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, EllipseCollection, PolyCollection
from matplotlib.figure import FigureBase
from scipy.spatial import KDTree

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.io.result import Result
from seishpc.methods.slip.figures.maps import label_map
from seishpc.report.drawing import BLUE, DATA, FAINT, ORANGE, PREDICTION, plain
from seishpc.report.labels import name_points

CAPTION = "Observed static offsets, less any fitted ramp, beside the predicted ones."
_NAMES = {
    "gnss": "uplift",
    "insar": "motion toward the satellite",
    "uplift": "uplift",
    "gravity": "uplift from gravity",
}
_MAX_LABELS = 25
_FEW = 100
_ROW_IN, _CLOSE_UP_IN = 4.2, 2.9
_BAR: dict[str, Any] = {"shrink": 0.85, "aspect": 22, "pad": 0.02}
Columns = dict[str, Any]


def panel_height_in(result: Result, group: str) -> float:
    return height_in(result.group(f"{group}/offsets"))


def draw_panel(panel: FigureBase, result: Result, group: str) -> None:
    def draw_source(axes: Axes) -> None:
        location_km = (result.best.get(name, 0.0) for name in ("east_km", "north_km"))
        axes.plot(*location_km, "*", color=ORANGE, ms=12, zorder=4)

    origin = Coordinates(result["event/latitude"], result["event/longitude"])
    draw_fit(panel, result.group(f"{group}/offsets"), draw_source, origin)


def height_in(data: Columns) -> float:
    if _profile_km(data) is not None:
        return _ROW_IN
    if data["measurement"] == "gnss" and {"east", "up"} <= set(data["component"]):
        return 2 * _ROW_IN
    return _ROW_IN + _CLOSE_UP_IN * (len(_views_km(data)) - 1)


def draw_fit(
    panel: FigureBase,
    data: Columns,
    draw_source: Callable[[Axes], None],
    origin: Coordinates | None = None,
) -> None:
    """`data` holds the columns of one data set. `draw_source` marks the source on a map."""
    data = data | {"observed_m": data["observed_m"] - data["ramp_m"]}
    if name := data.get("name"):
        panel.suptitle(plain(name))
    if (profile := _profile_km(data)) is not None:
        _draw_profile(panel, data, *profile)
        return
    level = np.isin(data["component"], ["east", "north"])
    views = (_draw_arrows, level), (_draw_values, ~level)
    shown = [(draw, rows) for draw, rows in views if rows.any()]
    parts = panel.subfigures(len(shown), squeeze=False)[:, 0]
    for (draw, rows), part in zip(shown, parts, strict=True):
        maps = draw(part, {name: v[rows] if np.ndim(v) else v for name, v in data.items()})
        for axes in maps:
            draw_source(axes)
            label_map(axes, origin)
            if axes.get_subplotspec().colspan.start:  # type: ignore[union-attr]
                axes.set_ylabel("")


def _profile_km(data: Columns) -> tuple[Floats, str] | None:
    """Distance along the line and its label, if the sites lie on one."""
    sites_km = np.column_stack([data["east_km"], data["north_km"]])
    _, sizes, axes = np.linalg.svd(sites_km - sites_km.mean(axis=0), full_matrices=False)
    if len(sizes) < 2 or sizes[1] > 0.01 * sizes[0]:
        return None
    east, north = axes[0] * np.sign(axes[0].sum() or 1)
    azimuth_deg = np.degrees(np.arctan2(east, north)) % 360
    return sites_km @ [east, north], f"distance toward N{azimuth_deg:.0f}°E (km)"


def _draw_profile(panel: FigureBase, data: Columns, x_km: Floats, label: str) -> None:
    names = np.unique(data["component"])
    for name, axes in zip(names, panel.subplots(1, len(names), squeeze=False)[0], strict=True):
        rows = np.flatnonzero(data["component"] == name)
        rows = rows[np.argsort(x_km[rows])]
        axes.axhline(0, color=FAINT, linewidth=0.6)
        if np.isfinite(data["observed_m"]).all():
            observed = x_km[rows], data["observed_m"][rows], data["sigma_m"][rows]
            axes.errorbar(*observed, fmt="o", color=DATA, ms=3, linewidth=0.7, label="observed")
        axes.plot(x_km[rows], data["predicted_m"][rows], ".-", color=PREDICTION, label="predicted")
        if "plane_strain_error_m" in data:
            errors_m = data["plane_strain_error_m"][rows]
            axes.plot(x_km[rows], errors_m, "--", color=BLUE, label="finite less endless faults")
        quantity = name if name in ("east", "north") else _NAMES[data["measurement"]]
        axes.set(xlabel=label, ylabel=f"{quantity} (m)")
    axes.legend(frameon=False)


def _draw_arrows(part: FigureBase, data: Columns) -> list[Axes]:
    _, first, site = np.unique(data["site"], return_index=True, return_inverse=True)
    sites_km = data["east_km"][first], data["north_km"][first]

    def vectors_m(values_m: Floats) -> Floats:
        parts_m = [values_m * (data["component"] == name) for name in ("east", "north")]
        return np.array([np.bincount(site, part_m) for part_m in parts_m])

    observed_m, predicted_m = vectors_m(data["observed_m"]), vectors_m(data["predicted_m"])
    panels = [[(predicted_m, PREDICTION, "predicted", 0.004)]]
    if np.isfinite(observed_m).all():
        panels[0].insert(0, (observed_m, DATA, "observed", 0.007))
        panels.append([(observed_m - predicted_m, BLUE, "observed less predicted", 0.004)])
    # Far sites that hardly move would squeeze the rest into a corner.
    sizes_m = np.hypot(*panels[0][0][0])
    shown = sizes_m >= 0.04 * sizes_m.max() * (len(first) > _MAX_LABELS)
    shown_km = np.array(sites_km)[:, shown]
    span_km = max(np.ptp(shown_km, axis=1).max(), 1.0)
    maps = list(part.subplots(1, len(panels), sharex=True, sharey=True, squeeze=False)[0])
    for axes, layers in zip(maps, panels, strict=True):
        longest_m = max(np.hypot(*layer[0]).max() for layer in layers) or 1.0
        scale = longest_m / (0.22 * span_km)
        style = {"angles": "xy", "scale_units": "xy", "scale": scale, "zorder": 3, "minlength": 0}
        axes.plot(*sites_km, ".", color=FAINT, ms=3)
        for uv_m, color, label, width in layers:
            arrows = axes.quiver(*sites_km, *uv_m, color=color, width=width, label=label, **style)
        key_m = float(f"{longest_m / 2:.1g}")
        axes.quiverkey(arrows, 0.2, 0.04, key_m, f"{key_m:g} m", labelpos="E", color=DATA)
        axes.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    middle_km = (shown_km.min(axis=1) + shown_km.max(axis=1)) / 2
    east_km, north_km = middle_km[:, None] + 0.7 * span_km * np.array([-1, 1])
    maps[0].set(xlim=east_km, ylim=north_km)
    if len(first) <= _MAX_LABELS:
        name_points(maps[0], data["station"][first], *sites_km)
    return maps


def _draw_values(part: FigureBase, data: Columns) -> list[Axes]:
    """The whole set, and below it any small part that holds the deformation."""
    observed_m, predicted_m = data["observed_m"], data["predicted_m"]
    panels = {"predicted": predicted_m}
    if np.isfinite(observed_m).all():
        panels = {"observed": observed_m, **panels, "residual": observed_m - predicted_m}
    views_km = _views_km(data)
    grid = part.subplots(len(views_km), len(panels), sharex="row", sharey="row", squeeze=False)
    for column, (title, values_m) in zip(grid.T, panels.items(), strict=True):
        limit_m = np.nanmax(np.abs([observed_m, predicted_m]))
        if title == "residual":
            # A few points beside a rupture would leave all others white.
            limit_m = np.quantile(np.abs(values_m), 0.97 if len(values_m) > _FEW else 1)
            title = f"residual, rms {1e3 * np.sqrt(np.mean(values_m**2)):.3g} mm"
        for axes, (east_km, north_km) in zip(column, views_km, strict=True):
            drawn = _marks(axes, data)
            drawn.set(array=values_m, cmap="RdBu_r", clim=(-limit_m or -1, limit_m or 1))
            drawn.set(zorder=0.5 if _is_scene(data) else 2, rasterized=len(values_m) > 3000)
            axes.set_facecolor("0.85")
            if _is_scene(data):
                axes.set(xlim=east_km, ylim=north_km)
        column[0].set_title(title)
        extend = "both" if np.abs(values_m).max() > limit_m else "neither"
        label = f"{_NAMES[data['measurement']]} (m)"
        part.colorbar(drawn, ax=column, label=label, location="bottom", extend=extend, **_BAR)
    return list(grid.flat)


def _is_scene(data: Columns) -> bool:
    return "cell_width_km" in data or (data["measurement"] == "insar" and len(data["site"]) > _FEW)


def _marks(axes: Axes, data: Columns) -> Collection:
    """Cells as they lie; for a scene without any, discs that just touch; or else dots."""
    sites_km = np.column_stack([data["east_km"], data["north_km"]])
    if "cell_width_km" in data:
        width = 0.15 * (len(sites_km) < 5000)
        cells = PolyCollection(list(_cells_km(data)), edgecolors=(0, 0, 0, 0.25), linewidths=width)
        return axes.add_collection(cells)
    if _is_scene(data):
        span_km = np.ptp(sites_km, axis=0).max()
        apart_km = KDTree(sites_km).query(sites_km, k=3)[0][:, 2]
        sizes_km = np.clip(1.1 * apart_km, span_km / 200, span_km / 12)
        place: Any = {"units": "xy", "offsets": sites_km, "offset_transform": axes.transData}
        return axes.add_collection(EllipseCollection(sizes_km, sizes_km, 0, linewidths=0, **place))
    size, width = np.clip(12_000 / len(sites_km), 1, 45), 0.4 * (len(sites_km) < 300)
    return axes.scatter(data["east_km"], data["north_km"], size, edgecolors="0.4", linewidths=width)


def _cells_km(data: Columns) -> Floats:
    """Shaped (cell, corner, east north)."""
    across, up = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]]) / 2
    shapes = np.outer(data["cell_width_km"], across) + 1j * np.outer(data["cell_height_km"], up)
    shapes *= np.exp(-1j * np.radians(data["cell_azimuth_deg"]))[:, None]
    corners = shapes + (data["cell_east_km"] + 1j * data["cell_north_km"])[:, None]
    return np.stack([corners.real, corners.imag], axis=-1)


def _views_km(data: Columns) -> list[Any]:
    """The limits east and north of each row of maps. Those of a few sites are left open."""
    if not _is_scene(data):
        return [(None, None)]
    sites_km = np.column_stack([data["east_km"], data["north_km"]])
    whole_km = _cells_km(data).reshape(-1, 2) if "cell_width_km" in data else sites_km
    sizes_m = np.abs(data["predicted_m"])
    strong_km = sites_km[sizes_m >= 0.25 * sizes_m.max()]
    views = [(whole_km, 0.52 * np.ptp(whole_km, axis=0))]
    if 0 < (close_km := 0.7 * np.ptp(strong_km, axis=0).max()) < 0.75 * views[0][1].max():
        views.append((strong_km, np.full(2, close_km)))
    return [
        ((km.min(axis=0) + km.max(axis=0)) / 2 + np.outer([-1, 1], half_km)).T
        for km, half_km in views
    ]
