"""All figures of a result."""

from collections.abc import Iterator
from itertools import islice

from seishpc.io.result import Result
from seishpc.plugins import load_plugin
from seishpc.report import spread, station_map
from seishpc.report.drawing import Plate


def plates(result: Result) -> Iterator[Plate]:
    """The main figure comes first, then the map. Hold `house_style` while they are made."""
    for name in (f"{result.kind}-{result['variant']}", result.kind):
        if module := load_plugin("seishpc.report.figures", name):
            own = module.figures(result)
            yield from islice(own, 1)
            yield from station_map.figures(result)
            yield from own
            break
    if "monte_carlo/draws" in result:
        yield from spread.figures(result)
