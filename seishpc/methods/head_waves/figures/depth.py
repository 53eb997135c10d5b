"""Delay against depth with the picks, and the recordings after Pn."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from seishpc.io.result import Result
from seishpc.methods.head_waves.figures.fit import CAPTION, draw_delays
from seishpc.report.drawing import BLUE, DATA, FAINT, RED, CaptionedFigure, new_figure, plain
from seishpc.tasks import blocks

_STATIONS_PER_PAGE, _MAX_ARRIVALS = 10, 6


def figures(result: Result) -> Iterator[CaptionedFigure]:
    if "picks" in result:
        yield CaptionedFigure("delays", CAPTION, _delays(result))
    if "recordings" in result:
        records, arrivals = result.group("recordings"), result.group("summary/arrivals")
        caption = (
            "Vertical (black) and radial (grey) velocity, with Pn and the candidates after it. "
            "Beside them is each one's particle motion, radial to the right and up at the top, "
            "under its delay and dominant period."
        )
        for page, rows in enumerate(blocks(len(records["station"]), _STATIONS_PER_PAGE), start=1):
            yield CaptionedFigure(
                f"recordings-{page}", caption, _recordings(records, arrivals, rows)
            )


def _delays(result: Result) -> Figure:
    figure, depth_km = new_figure(9, 4.8), result.best["depth_km"]
    solutions = result.group("solutions")
    rivals_km = solutions["depth_km"][solutions["competes"] > 0]
    if "profile" in result:
        axes, side = figure.subplots(1, 2, width_ratios=[3.5, 1], sharey=True)
        side.plot(result["profile/chi_square"], result["profile/depth_km"], color=BLUE)
        side.plot(solutions["chi_square"][: len(rivals_km)], rivals_km, "*", color=RED, ms=9)
        least, most = solutions["chi_square"][0], result["profile/chi_square"].max()
        span = np.clip(most - least, 1, max(50, 10 * least))
        side.set(xlabel="chi-square", xlim=(least - 0.08 * span, least + 1.05 * span))
    else:
        axes = figure.subplots()
    draw_delays(axes, result, "", bool(np.isfinite(depth_km)), rivals_km[:4])
    title = "depth not resolved" if len(rivals_km) == 1 else f"{len(rivals_km)} solutions compete"
    if np.isfinite(depth_km):
        low, high = result.intervals["depth_km"]
        axes.axhspan(low, high, color=RED, alpha=0.12, linewidth=0)
        title = f"depth {depth_km:.1f} km (90%: {low:.1f} to {high:.1f} km)"
    axes.set_title(title)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _recordings(records: dict[str, Any], arrivals: dict[str, Any], rows: slice) -> Figure:
    count, times_s = rows.stop - rows.start, records["time_s"]
    figure = new_figure(10, 0.6 + 1.15 * count)
    ratios = [8] + [1] * _MAX_ARRIVALS
    panels = figure.subplots(count, len(ratios), width_ratios=ratios, squeeze=False)
    shown = times_s <= max(arrivals["delay_s"].max() + 3, 8)
    for index, (axes, *small) in zip(range(rows.start, rows.stop), panels, strict=True):
        up, radial, _ = records["velocity_m_s"][index] * 1e6
        axes.plot(times_s[shown], radial[shown], color=FAINT, linewidth=0.7)
        axes.plot(times_s[shown], up[shown], color=DATA, linewidth=0.8)
        name, pg_s = records["station"][index], records["crustal_delay_s"][index]
        axes.set_title(
            f"{plain(name.rstrip('.'))}, {records['distance_km'][index]:.0f} km", loc="left", size=8
        )
        axes.set(ylabel="µm/s", xlim=times_s[shown][[0, -1]])
        if pg_s < times_s[shown][-1]:
            axes.axvline(pg_s, color=BLUE, linestyle=":")
            axes.text(
                pg_s,
                1,
                "Pg",
                color=BLUE,
                size=7,
                ha="center",
                va="bottom",
                transform=axes.get_xaxis_transform(),
            )
        for panel in small:
            panel.set_axis_off()
        own = arrivals["station"] == name
        for panel, delay_s, period_s in zip(
            small, arrivals["delay_s"][own], arrivals["period_s"][own], strict=False
        ):
            axes.axvline(delay_s, color=RED, linewidth=0.7, zorder=0)
            near = np.abs(times_s - delay_s) <= np.nan_to_num(period_s, nan=1) * 0.6
            half_width = np.nanmax(np.abs([radial[near], up[near]])) * 1.05
            panel.plot(radial[near], up[near], color=RED, linewidth=0.8)
            panel.set(
                xlim=(-half_width, half_width), ylim=(-half_width, half_width), aspect="equal"
            )
            panel.set_title(
                f"{f'+{delay_s:.1f} s' if delay_s else 'Pn'}\nT {period_s:.1f} s", size=7
            )
    panels[-1, 0].set_xlabel("time after the peak of Pn (s)")
    return figure
