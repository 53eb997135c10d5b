"""All figures of a result."""

from collections.abc import Iterator

from seishpc.io.result import Result
from seishpc.plugins import load_plugin
from seishpc.report import spread
from seishpc.report.drawing import Plate


def plates(result: Result) -> Iterator[Plate]:
    """The main figure comes first. Hold `house_style` while they are built and saved."""
    for name in (f"{result.kind}-{result['variant']}", result.kind):
        if module := load_plugin("seishpc.report.figures", name):
            yield from module.figures(result)
            break
    if "monte_carlo/draws" in result:
        yield from spread.figures(result)
