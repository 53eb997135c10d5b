"""Figures as image files."""

from pathlib import Path

from seishpc.errors import InputError
from seishpc.io.result import Result
from seishpc.report.drawing import house_style
from seishpc.report.figures import captioned_figures


def save_figures(result: Result, path: Path, suffix: str) -> None:
    """The main figure if `path` ends in the suffix, or else all of them in that folder."""
    with house_style():
        for captioned in captioned_figures(result):
            if path.suffix.lower() == suffix:
                captioned.figure.savefig(path)
                return
            path.mkdir(exist_ok=True)
            captioned.figure.savefig(path / f"{captioned.name}{suffix}")
    if not path.exists():
        raise InputError(f"{result.path} has no figure. Choose another format.")
