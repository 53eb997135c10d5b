"""One self-contained HTML page, from a result file alone."""

import base64
import io
import math
from pathlib import Path
from typing import Any

import jinja2

from seishpc.io.result import Result
from seishpc.records import split_unit
from seishpc.report.drawing import house_style
from seishpc.report.plates import plates
from seishpc.report.summary import format_value

_LONGEST_OPEN_TABLE = 12
_DOTS_PER_PIXEL = 1.3


def render_page(result: Result) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["shown"] = _shown
    summary = result.subgroups("summary") if "summary" in result else []
    return environment.get_template("page.html").render(
        result=result,
        answer=_answer(result),
        facts=_facts(result, "summary") + _facts(result, "event"),
        tables=[_table(result, path) for path in summary],
        figures=_figures(result),
        appendix=[_table(result, path) for path in ("model", "inputs") if path in result],
        longest_open_table=_LONGEST_OPEN_TABLE,
    )


def is_page(path: Path) -> bool:
    """Whether seishpc wrote this file."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b'<meta name="generator" content="seishpc">' in file.read(300)


def _shown(value: Any) -> str:
    return "not resolved" if isinstance(value, float) and math.isnan(value) else format_value(value)


def _answer(result: Result) -> list[tuple[str, Any, list[float] | None, str]]:
    best, intervals = result.best, result.intervals
    rows = []
    for name in {**best, **intervals}:
        words, unit = split_unit(name)
        rows.append((words, best.get(name, ""), intervals.get(name), unit))
    return rows


def _facts(result: Result, path: str) -> list[tuple[str, Any, str]]:
    values = result.group(path) if path in result else {}
    prefix = "event " if path == "event" else ""
    return [(prefix + split_unit(n)[0], v, split_unit(n)[1]) for n, v in values.items()]


def _table(result: Result, path: str) -> dict[str, Any]:
    columns = {n: v for n, v in result.group(path).items() if getattr(v, "ndim", 0) == 1}
    return {
        "title": path.rpartition("/")[2].replace("_", " ").capitalize(),
        "headers": [split_unit(name) for name in columns],
        "rows": list(zip(*(values.tolist() for values in columns.values()), strict=True)),
    }


def _figures(result: Result) -> list[dict[str, Any]]:
    figures = []
    with house_style():
        for plate in plates(result):
            image = io.BytesIO()
            plate.figure.savefig(image, format="png", dpi=140)
            figures.append(
                {
                    "name": plate.name,
                    "caption": plate.caption,
                    "width": round(plate.figure.get_figwidth() * 140 / _DOTS_PER_PIXEL),
                    "png": base64.b64encode(image.getvalue()).decode(),
                }
            )
    return figures
