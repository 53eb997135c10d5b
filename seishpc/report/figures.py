"""All figures of a result."""

from collections.abc import Iterator
from itertools import islice

from seishpc.io.result import Result
from seishpc.registry import KINDS
from seishpc.report import station_map, uncertainty
from seishpc.report.drawing import CaptionedFigure


def captioned_figures(result: Result) -> Iterator[CaptionedFigure]:
    """The main figure comes first, then the map. Hold `house_style` while they are made."""
    name = "-".join(filter(None, (result.kind, result["variant"])))
    own = KINDS[name.replace("_", "-")].load_figures().figures(result)
    yield from islice(own, 1)
    yield from station_map.figures(result)
    yield from own
    if "monte_carlo/draws" in result:
        yield from uncertainty.figures(result)
