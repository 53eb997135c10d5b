"""What the figures of body-wave spectra share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from seishpc.report.drawing import BLUE, GREEN, ORANGE, PURPLE, RED, SKY, plain_log_ticks

COLOURS = {"P": BLUE, "pP": SKY, "PcP": GREEN, "SH": ORANGE, "SV": PURPLE, "sS": RED, "ScS": "0.4"}


def phases_in(windows: Mapping[str, Any]) -> list[str]:
    return [phase for phase in COLOURS if phase in windows["phase"]]


def draw_spectra(axes: Axes, frequencies_hz: Any, spectra: Any, colour: str, **style: Any) -> None:
    """A line for each row; a value without neighbours is a dot."""
    known = np.pad(np.isfinite(spectra), ((0, 0), (1, 1)))
    alone = known[:, 1:-1] & ~known[:, :-2] & ~known[:, 2:]
    style = {"color": colour, "alpha": 0.6, "linewidth": 0.7, **style}
    axes.plot(frequencies_hz, spectra.T, **style)
    axes.plot(np.broadcast_to(frequencies_hz, spectra.shape)[alone], spectra[alone], ".", **style)
    axes.set(xscale="log", yscale="log")
    plain_log_ticks(axes.xaxis)
