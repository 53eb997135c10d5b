"""Figures as PNG."""

from pathlib import Path

from seishpc.export._figures import save_figures
from seishpc.io.result import Result


def export(result: Result, path: Path) -> None:
    save_figures(result, path, ".png")
