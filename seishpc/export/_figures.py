"""Figures as image files."""

from pathlib import Path

from seishpc.errors import InputError
from seishpc.io.result import Result
from seishpc.report.drawing import house_style
from seishpc.report.figures import plates


def save_figures(result: Result, path: Path, suffix: str) -> None:
    """The main figure if `path` ends in the suffix, or else all of them in that folder."""
    with house_style():
        for plate in plates(result):
            if path.suffix.lower() == suffix:
                plate.figure.savefig(path)
                return
            path.mkdir(exist_ok=True)
            plate.figure.savefig(path / f"{plate.name}{suffix}")
    if not path.exists():
        raise InputError(f"{result.path} has no figure. Choose another format.")
