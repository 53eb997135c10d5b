"""What all figures share. Figures are built without pyplot, so they need no display."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
DATA, PREDICTION, FAINT = "black", RED, "0.65"


@dataclass(frozen=True)
class Plate:
    name: str  # becomes a file name, so it never comes from a user's file
    caption: str
    figure: Figure


def plain(text: str) -> str:
    """Text from a user's file, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def new_figure(width_in: float = 7.5, height_in: float = 4.5) -> Figure:
    return Figure(figsize=(width_in, height_in), layout="constrained")


@contextmanager
def house_style() -> Iterator[None]:
    """Hold this while figures are built and saved."""
    with mpl.rc_context():
        mpl.rcParams["font.size"] = 9
        mpl.rcParams["lines.linewidth"] = 1.1
        mpl.rcParams["savefig.dpi"] = 140
        mpl.rcParams["axes.spines.top"] = mpl.rcParams["axes.spines.right"] = False
        mpl.rcParams["axes.prop_cycle"] = cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY])
        yield
