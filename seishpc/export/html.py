"""The report page."""

from pathlib import Path

from seishpc.io.result import Result
from seishpc.report.page import render_page


def export(result: Result, path: Path) -> None:
    path.write_text(render_page(result), encoding="utf-8")
