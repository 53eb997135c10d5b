"""The tables of a result as CSV: the main one to a .csv file, or all of them to a folder."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seishpc.errors import InputError
from seishpc.io.result import Result

Columns = dict[str, list[Any]]
_MAIN = ("patches", "events", "best")
_NO_TABLES = ("/best", "/intervals", "/job", "/outlines")


def export(result: Result, path: Path) -> None:
    tables = {**_answer(result), **dict(_tables(result, "/"))}
    if path.suffix.lower() == ".csv":
        main = next((name for name in _MAIN if name in tables), None)
        if main is None:
            raise InputError(f"{result.path} has no main table. Name a folder with -o, to get all.")
        _write(path, tables[main])
        return
    if path.is_file():
        raise InputError(f"{path} is a file. Name a folder, or a file that ends in .csv.")
    path.mkdir(exist_ok=True)
    for name, columns in tables.items():
        _write(path / f"{name}.csv", columns)


def _answer(result: Result) -> dict[str, Columns]:
    best, intervals = result.best, result.intervals
    names = list({**best, **intervals})
    ends = [intervals.get(name, [math.nan] * 2) for name in names]
    columns = {"estimate": names, "value": [best.get(name, math.nan) for name in names]}
    columns |= {"low_90": [low for low, _ in ends], "high_90": [high for _, high in ends]}
    if quality := result.quality:
        columns["grade"] = [quality.grade] * len(names)
    return {"best": columns} if names else {}


def _tables(result: Result, group: str) -> Iterator[tuple[str, Columns]]:
    """Wherever two or more arrays of a group lie along one axis."""
    by_axis: dict[str, list[Any]] = defaultdict(list)
    for item in result.file[group].values():
        if getattr(item, "ndim", 0) == 1:
            scale = item if item.is_scale else item.dims[0][0]
            by_axis[scale.name.rpartition("/")[2]].append(item.name)
    found = {axis: paths for axis, paths in by_axis.items() if len(paths) > 1}
    for axis, paths in found.items():
        name = re.sub(r"\W", "-", f"{group}/{axis}" if len(found) > 1 else group).strip("-")
        yield name or axis, {path.rpartition("/")[2]: result[path].tolist() for path in paths}
    for inner in result.subgroups(group):
        if inner not in _NO_TABLES:
            yield from _tables(result, inner)


def _write(path: Path, columns: Columns) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return value
