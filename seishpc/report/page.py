"""One self-contained HTML page, from a result file alone."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2

from seishpc.io.result import Result
from seishpc.report import answer, choices, grades
from seishpc.report.drawing import house_style
from seishpc.report.figures import captioned_figures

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
    tables = answer.summary_tables(result)
    chosen, quality = choices.stored_choices(result), result.quality
    return environment.get_template("page.html").render(
        result=result,
        quality=quality,
        headline=grades.headline(quality.grade) if quality else grades.catalogue_headline(result),
        checks=choices.checks_table(result),
        settings=choices.settings(chosen),
        bands=choices.bands_table(chosen),
        estimates=answer.estimates(result) + answer.tensor_parts(result),
        error_note=answer.error_note(result),
        facts=answer.facts(result, "summary"),
        event=answer.facts(result, "event"),
        answer_tables=[table for table in tables if table.is_answer],
        tables=[table for table in tables if not table.is_answer],
        figures=_figures(result),
        appendix=[
            answer.text_table(result, path) for path in ("model", "inputs") if path in result
        ],
        longest_open_table=_LONGEST_OPEN_TABLE,
    )


def is_page(path: Path) -> bool:
    """Whether seishpc wrote this file."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b'<meta name="generator" content="seishpc">' in file.read(300)


def _figures(result: Result) -> list[dict[str, Any]]:
    figures = []
    with house_style():
        for captioned in captioned_figures(result):
            image = io.BytesIO()
            captioned.figure.savefig(image, format="png", dpi=140)
            figures.append(
                {
                    "name": captioned.name,
                    "caption": captioned.caption,
                    "width": round(captioned.figure.get_figwidth() * 140 / _DOTS_PER_PIXEL),
                    "png": base64.b64encode(image.getvalue()).decode(),
                }
            )
    return figures
