"""A result in a few lines of text, or as JSON."""

import json
import math
import textwrap
from typing import Any

from seishpc.groups import Exclusion
from seishpc.io.result import Result
from seishpc.report import answer, choices, grades
from seishpc.report.readable import printable
from seishpc.report.source_type import source_type

_WIDTH = 100


def remarks(warnings: list[str], notes: list[str], excluded: list[Exclusion]) -> list[str]:
    lines = [f"warning: {message}" for message in warnings]
    lines += [f"note: {message}" for message in notes]
    for row in excluded:
        verdict = f"weight {row.weight:.2g}" if row.weight else "left out"
        lines.append(f"{verdict}: {row.item}: {row.reason}")
    return [printable(line) for line in lines]


def choices_lines(chosen: choices.Choices) -> list[str]:
    """The tables `settings` and `bands` of a mapping, each a mapping of columns and optional."""
    lines = []
    if settings := choices.settings(chosen):
        lines += ["", "chosen from the data"]
    for key, value, reason in settings:
        lines += [f"  {key} = {value}", *_wrapped(reason, " " * 6, " " * 6)]
    if bands := choices.bands_table(chosen):
        lines += _table(bands)
    return [printable(line.rstrip()) for line in lines]


def summary_text(result: Result) -> str:
    """The grade, the answer, any remarks, what was chosen, and the small tables of `summary`."""
    variant = f" ({result['variant']})" if result["variant"] else ""
    lines = [f"{result.path}: {result.kind}{variant}", *_grade(result)]
    lines += _aligned(answer.estimates(result) + answer.facts(result, "summary"))
    lines += _wrapped(answer.error_note(result), "", "")
    if parts := answer.tensor_parts(result):
        lines += ["", "source type", *_aligned(parts)]
    tables = answer.summary_tables(result)
    lines += [line for table in tables if table.is_answer for line in _table(table)]
    if said := remarks(result.warnings, result.notes, result.excluded):
        lines += ["", *said]
    if checks := choices.checks_table(result):
        lines += _table(checks)
    lines += choices_lines(choices.stored_choices(result))
    if "choices/fault_text" in result:
        lines += ["", *result["choices/fault_text"].splitlines()]
    lines += [line for table in tables if not table.is_answer for line in _table(table)]
    return "\n".join(printable(line.rstrip()) for line in lines)


def summary_json(result: Result) -> str:
    quality, tensor = result.quality, source_type(result)
    return json.dumps(
        _without_nan(
            {
                "kind": result.kind,
                "quality": vars(quality) if quality else None,
                "best": result.best,
                "intervals": result.intervals,
                "tensor": tensor.to_json() if tensor else None,
                "warnings": result.warnings,
                "notes": result.notes,
                "excluded": [vars(row) for row in result.excluded],
            }
        ),
        indent=2,
    )


def _grade(result: Result) -> list[str]:
    if not (quality := result.quality):
        return _wrapped(grades.catalogue_headline(result), "", "")
    reasons = [line for reason in quality.reasons for line in _wrapped(reason, "  - ", "    ")]
    return [grades.headline(quality.grade), *reasons, ""]


def _wrapped(text: str, first: str, later: str) -> list[str]:
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _aligned(lines: list[answer.Line]) -> list[str]:
    words, value, unit = (max((len(line[n]) for line in lines), default=0) for n in range(3))
    return [
        f"  {line.words:<{words}}  {line.value:>{value}} {line.unit:<{unit}}"
        + f"   90%: {line.interval}" * bool(line.interval)
        for line in lines
    ]


def _table(table: answer.TextTable) -> list[str]:
    with_units = any(quantity.unit for quantity in table.quantities)
    cells = [
        [quantity.words, *[quantity.unit] * with_units, *column]
        for quantity, column in zip(table.quantities, table.columns, strict=True)
    ]
    for number, column in enumerate(cells):
        pad, width = str.ljust if number in table.flush_left else str.rjust, max(map(len, column))
        column[:] = [pad(cell, width) for cell in column]
    return ["", table.title, *("  " + "  ".join(row) for row in zip(*cells, strict=True))]


def _without_nan(value: Any) -> Any:
    """JSON has no NaN, so an estimate that the data do not give is null."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
