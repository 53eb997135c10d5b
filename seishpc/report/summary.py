"""A result in a few lines of text, or as JSON."""

import json
import math
from typing import Any

from seishpc.io.result import Result
from seishpc.records import Exclusion


def format_value(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def remarks(warnings: list[str], excluded: list[Exclusion]) -> list[str]:
    lines = [f"warning: {message}" for message in warnings]
    for row in excluded:
        verdict = f"weight {row.weight:.2g}" if row.weight else "left out"
        lines.append(f"{verdict}: {row.item}: {row.reason}")
    return lines


def summary_text(result: Result) -> str:
    """The answer, the group `summary` of small tables and facts, and any remarks."""
    lines = [f"{result.path}: {result.kind}"]
    intervals = result.intervals
    for name, value in result.best.items():
        ends = intervals.pop(name, None)
        spread = f"   90%: {ends[0]:.4g} to {ends[1]:.4g}" if ends else ""
        lines.append(f"  {name:<26}{format_value(value):>11}{spread}")
    lines += [
        f"  {name:<37}   90%: {low:.4g} to {high:.4g}" for name, (low, high) in intervals.items()
    ]
    if "summary" in result:
        lines += [f"  {n:<26}{format_value(v):>11}" for n, v in result.group("summary").items()]
        for path in result.subgroups("summary"):
            lines += ["", path.rpartition("/")[2].replace("_", " "), *_table(result.group(path))]
    notes = remarks(result.warnings, result.excluded)
    return "\n".join([*lines, "", *notes] if notes else lines)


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


def _table(columns: dict[str, Any]) -> list[str]:
    cells = [[name, *map(format_value, values.tolist())] for name, values in columns.items()]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
    return ["  " + "  ".join(row) for row in zip(*padded, strict=True)]


def _without_nan(value: Any) -> Any:
    """JSON has no NaN, so an estimate that the data do not give is null."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
