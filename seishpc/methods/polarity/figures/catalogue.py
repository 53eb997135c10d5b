"""The focal spheres of a catalogue, and its map."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from seishpc.arrays import wrapped_deg
from seishpc.io.result import Result
from seishpc.methods.polarity.figures.focal_sphere import (
    compressional_patches,
    draw_sphere,
    legend_handles,
)
from seishpc.report.drawing import BLUE, FAINT, CaptionedFigure, new_figure, plain
from seishpc.report.grades import LEGEND
from seishpc.tasks import blocks

_COLUMNS, _PER_PAGE, _MOST_PAGES, _MOST_ON_MAP = 6, 24, 4, 500


def figures(result: Result) -> Iterator[CaptionedFigure]:
    events = result.group("events")
    count = len(events["event"])
    if "picks" in result:
        picks = result.group("picks")
        for page, rows in enumerate(blocks(count, _PER_PAGE)[:_MOST_PAGES], start=1):
            caption = (
                f"Events {rows.start + 1} to {rows.stop} of {count}: P first motions on the lower "
                "hemisphere, the mean mechanism (shaded) and acceptable nodal planes."
            )
            yield CaptionedFigure(f"mechanisms-{page}", caption, _spheres(events, picks, rows))
    mapped = np.flatnonzero(np.isfinite(events["latitude"] + events["strike_deg"]))
    if len(mapped):
        best = mapped[np.argsort(events["uncertainty_deg"][mapped], kind="stable")[:_MOST_ON_MAP]]
        caption = f"The {len(best)} best determined mean mechanisms; dots are other events."
        yield CaptionedFigure("map", caption, _map(events, best[::-1]))


def _spheres(events: dict[str, Any], picks: dict[str, Any], rows: slice) -> Figure:
    count = rows.stop - rows.start
    lines = -(-count // _COLUMNS)
    figure = new_figure(10, 0.4 + 2.0 * lines)
    for place, index in enumerate(range(rows.start, rows.stop), start=1):
        axes = figure.add_subplot(lines, min(_COLUMNS, count), place)
        own = {name: values[picks["event_index"] == index] for name, values in picks.items()}
        tensor, members = events["unit_tensor_ned"][index], events["members"][index][::3]
        draw_sphere(axes, own, "P", tensor, members, small=True)
        words = events["status"][index]
        if np.isfinite(tensor).all():
            names = ("strike_deg", "dip_deg", "rake_deg", "uncertainty_deg")
            words = "{:.0f}/{:.0f}/{:.0f} ± {:.0f}°".format(*(events[n][index] for n in names))
        grade = f": {events['grade'][index]}" if "grade" in events else ""
        axes.set_title(f"{plain(events['event'][index][-22:])}{grade}\n{words}", size=8)
    if "grade" in events:
        figure.suptitle(f"Grades {LEGEND}.", size=9)
    handles = legend_handles(picks["phase"])
    figure.legend(handles=handles, loc="outside lower center", ncols=6, frameon=False)
    return figure


def _map(events: dict[str, Any], shown: Any) -> Figure:
    figure = new_figure(6.5, 6)
    axes = figure.subplots()
    latitude, reference = events["latitude"], events["longitude"][shown[0]]
    longitude = reference + wrapped_deg(events["longitude"] - reference)
    squeeze = max(np.cos(np.radians(np.nanmean(latitude))), 0.05)
    span = np.ptp([longitude[shown] * squeeze, latitude[shown]], axis=1).max() or 0.1
    radius = span * min(0.12 / np.sqrt(len(shown)), 0.04) * np.array([1 / squeeze, 1])
    axes.plot(longitude, latitude, ".", color=FAINT, ms=3, zorder=0)
    turn = np.linspace(0, 2 * np.pi, 60)
    shapes, colours = [], []
    for index in shown:
        patches = compressional_patches(events["unit_tensor_ned"][index])
        disc = np.column_stack([np.cos(turn), np.sin(turn)])
        shapes += [[longitude[index], latitude[index]] + radius * part for part in (disc, *patches)]
        colours += ["white"] + [BLUE] * len(patches)
    axes.add_collection(PolyCollection(shapes, facecolors=colours, edgecolors="black", lw=0.4))
    axes.set(xlabel="longitude (°)", ylabel="latitude (°)")
    middle = np.array([(x[shown].min() + x[shown].max()) / 2 for x in (longitude, latitude)])
    reach = 0.62 * span * np.array([1 / squeeze, 1])
    east, north = np.transpose([middle - reach, middle + reach])
    axes.set(xlim=east, ylim=north, aspect=1 / squeeze)
    axes.locator_params(nbins=5)
    return figure
