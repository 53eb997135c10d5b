"""The one reader of the tables that people type or save."""

import csv
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.errors import InputError
from seishpc.io.text import read_text


@dataclass(frozen=True)
class Column:
    """A column that a reader wants. Its name ends in the unit in which it is returned."""

    name: str
    synonyms: tuple[str, ...] = ()
    required: bool = True
    text: bool = False
    blanks: bool = False  # an empty cell is allowed, and gives NaN or ""


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: list[str]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def number(self, index: int, name: str) -> float:
        try:
            value = float(self.cells[index])
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{name} is {self.cells[index]!r}. Write a finite number there.")
        return value


@dataclass(frozen=True)
class Table:
    path: Path
    rows: list[Row]
    columns: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        """An array of floats, or of strings for a text column."""
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def require(self, holds: Any, problem: str) -> None:
        """Refuse the first row for which `holds` is false."""
        for index in np.flatnonzero(~np.asarray(holds))[:1]:
            raise self.rows[index].error(problem)


def read_rows(path: Path) -> list[Row]:
    """The cells of each line that is neither blank nor a `#` comment, for headerless formats."""
    rows = []
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        if line.strip() and not line.lstrip().startswith("#"):
            cells = next(csv.reader([line])) if "," in line else line.split()
            rows.append(Row(path, number, [cell.strip() for cell in cells]))
    if not rows:
        raise InputError(f"{path}: the file holds no rows. Check that it is the right file.")
    return rows


def read_table(
    path: Path, columns: Sequence[Column], mapping: Mapping[str, str | int] | None = None
) -> Table:
    """Read the wanted columns by their headers.

    `mapping` is the job's `columns` key: for a wanted name, the header that the file uses or the
    column's number, counted from 1.
    """
    header, *rows = read_rows(path)
    titles = [title.lower() for title in header.cells]
    if not rows:
        raise header.error("no rows follow the header. Add the data.")
    for row in rows:
        if len(row.cells) != len(titles):
            raise row.error(f"{len(row.cells)} cells under {len(titles)} headers. Make them agree.")
    found = {}
    for column in columns:
        given = (mapping or {}).get(column.name)
        names = [str(given).lower()] if given else [column.name, *column.synonyms]
        matches = [titles.index(name) for name in names if name in titles]
        if isinstance(given, int):
            matches = [given - 1]
        if matches:
            found[column.name] = np.array([_cell(row, matches[0], column) for row in rows])
        elif column.required:
            raise header.error(f"no column is headed {column.name!r}. Add or rename one.")
    return Table(path, rows, found)


def _cell(row: Row, index: int, column: Column) -> float | str:
    if column.text:
        return row.cells[index]
    return math.nan if column.blanks and not row.cells[index] else row.number(index, column.name)
