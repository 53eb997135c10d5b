"""A result in a few lines of text, or as JSON."""

import json
import math
from typing import Any

from seishpc.groups import Exclusion
from seishpc.io.result import Result
from seishpc.report import answer


def remarks(warnings: list[str], excluded: list[Exclusion]) -> list[str]:
    lines = [f"warning: {message}" for message in warnings]
    for row in excluded:
        verdict = f"weight {row.weight:.2g}" if row.weight else "left out"
        lines.append(f"{verdict}: {row.item}: {row.reason}")
    return lines


def summary_text(result: Result) -> str:
    """The answer, any remarks, and the small tables of the group `summary`."""
    variant = f" ({result['variant']})" if result["variant"] else ""
    lines = [f"{result.path}: {result.kind}{variant}"]
    lines += _aligned(answer.estimates(result) + answer.facts(result, "summary"))
    if note := answer.error_note(result):
        lines.append(note)
    tables = answer.summary_tables(result)
    lines += [line for table in tables if table.is_answer for line in _table(table)]
    if notes := remarks(result.warnings, result.excluded):
        lines += ["", *notes]
    lines += [line for table in tables if not table.is_answer for line in _table(table)]
    return "\n".join(_printable(line.rstrip()) for line in lines)


def summary_json(result: Result) -> str:
    return json.dumps(
        _without_nan(
            {
                "kind": result.kind,
                "best": result.best,
                "intervals": result.intervals,
                "warnings": result.warnings,
                "excluded": [vars(row) for row in result.excluded],
            }
        ),
        indent=2,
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
    widths = [max(map(len, column)) for column in cells]
    rows = ("  " + "  ".join(map(str.rjust, row, widths)) for row in zip(*cells, strict=True))
    return ["", table.title, *rows]


def _printable(line: str) -> str:
    """A name from a user's file must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def _without_nan(value: Any) -> Any:
    """JSON has no NaN, so an estimate that the data do not give is null."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
