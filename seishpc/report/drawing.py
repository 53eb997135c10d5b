"""What all figures share. Figures are built without pyplot, so they need no display."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from seishpc.report.readable import label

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
class CaptionedFigure:
    name: str  # becomes a file name, so it never comes from a user's file
    caption: str
    figure: Figure


class _NotebookFigure(Figure):
    """Without pyplot, a notebook would show only a figure's name."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with house_style():
            self.savefig(image, format="png", dpi=100)
        return image.getvalue()


def plain(text: str) -> str:
    """Text from a user's file, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def axis_label(name: str) -> str:
    """From "depth_km" to "depth (km)"."""
    return plain(label(name))


def plain_log_ticks(axis: Axis, steps: Sequence[float] = (1, 2, 5)) -> None:
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())


def new_figure(width_in: float = 7.5, height_in: float = 4.5) -> Figure:
    return _NotebookFigure(figsize=(width_in, height_in), layout="constrained")


def stacked_figure(*heights_in: float) -> tuple[Figure, list[FigureBase]]:
    """A figure of full width, and its panels from the top down."""
    figure = new_figure(10, sum(heights_in))
    return figure, stacked_panels(figure, heights_in)


def stacked_panels(parent: FigureBase, heights_in: Sequence[float]) -> list[FigureBase]:
    grid = parent.add_gridspec(len(heights_in), height_ratios=heights_in)
    return [parent.add_subfigure(grid[row]) for row in range(len(heights_in))]


@contextmanager
def house_style() -> Iterator[None]:
    """Hold this while figures are built and saved."""
    with mpl.rc_context():
        mpl.rcParams["font.size"] = 9
        mpl.rcParams["lines.linewidth"] = 1.1
        mpl.rcParams["axes.formatter.useoffset"] = False
        mpl.rcParams["axes.formatter.use_mathtext"] = True
        mpl.rcParams["savefig.dpi"] = 140
        mpl.rcParams["axes.spines.top"] = mpl.rcParams["axes.spines.right"] = False
        mpl.rcParams["axes.prop_cycle"] = cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY])
        yield
