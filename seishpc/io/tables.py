"""The one reader of the tables that people type or save."""

import math
import re
from collections import Counter, UserDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.io.columns import (
    UNUSED,
    Column,
    Match,
    Wish,
    match_titles,
    passed_over,
    scale_of,
    wishes_for,
)
from seishpc.io.dates import CLOCK, day_comes_first, is_date, parse_time
from seishpc.io.remarks import remark, watch_columns
from seishpc.io.rows import BLANKS, Row, is_number, plain, read_rows, readings
from seishpc.io.text import MOST_LINES, UNREADABLE
from seishpc.io.units import factor, is_unit, squeezed

__all__ = ["Column", "Row", "Table", "read_rows", "read_table"]

_MOST_TITLE_LINES = 500
_MOST_COLUMNS = 1000
_SAMPLE_CELLS = 200
_MISSING = ("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none")
_WITH_UNIT = re.compile(r"([-+]?[\d.,]+(?:[eEdD][-+]?\d+)?) ?([^\d\s.,+-].*)")
# From the full-width letters of East Asian keyboards.
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}


class _Columns(UserDict[str, Any]):
    """Columns by name. One counts as used once its values are asked for."""

    def __init__(
        self, values: dict[str, Any], indices: dict[str, set[int]], used: set[int]
    ) -> None:
        super().__init__(values)
        self._indices, self._used = indices, used

    def __getitem__(self, name: str) -> Any:
        self._used.update(self._indices.get(name, ()))
        return self.data[name]


@dataclass(frozen=True)
class Table:
    path: Path
    rows: list[Row]
    columns: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        """An array of floats, of strings for a text column, or of datetimes."""
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def get(self, name: str, default: Any = np.nan) -> Any:
        """A column, or `default` in every row if the file has none."""
        return self[name] if name in self else np.full(len(self), default)

    def one_of(self, *names: str) -> str:
        """Which of several alternative columns the file has."""
        given = [name for name in names if name in self]
        if len(given) != 1:
            listed = f"{', '.join(names[:-1])} and {names[-1]}"
            raise InputError(f"{self.path}: give just one of the columns {listed}.")
        return given[0]

    def require(self, holds: Any, problem: str) -> None:
        """Refuse the first row for which `holds` is false."""
        for index in np.flatnonzero(~np.asarray(holds))[:1]:
            raise self.rows[index].error(problem)


def read_table(
    path: Path,
    columns: Sequence[Column],
    mapping: Mapping[str, str | int] | None = None,
    *,
    units: Mapping[str, str] | None = None,
    order: Sequence[str] = (),
    most_lines: int = MOST_LINES,
) -> Table:
    """Read the wanted columns by their headers, in the units that their names carry.

    `mapping` is the job's `columns` key: for a wanted name, the header that the file uses or the
    column's number from 1. Either may end in the unit, as in "de (cm)", "4 (cm)" or "(cm)"; so
    may `units` state it. A file whose required columns are all numbered needs no header.
    `order` names the columns of a file that has none, for formats that fix their order.
    The job is told of the numeric columns whose values nobody takes from the table, except
    those that `mapping` lists under `unused`.
    """
    wishes = wishes_for(path, columns, mapping or {}, units or {})
    unused = str((mapping or {}).get(UNUSED, ""))
    errors = []
    for rows in readings(path, most_lines):
        try:
            header, body, matches = _layout(rows, wishes, order, unused)
        except InputError as error:
            errors.append(error)
            continue
        matches = _with_shared_units(wishes, matches, header)
        found = {
            wish.column.name: _values(wish, matches[wish.column.name], header, body)
            for wish in wishes
            if wish.column.name in matches
        }
        indices = {name: {match.index} for name, match in matches.items()}
        for name in (column.name for column in columns if column.time and column.name in indices):
            indices[name].update(_date_and_time(matches[name], header, body))
        used = watch_columns(path, _numeric_columns(header, body))
        used |= passed_over(header.cells, unused)
        return Table(path, body, _Columns(found, indices, used))
    raise errors[0]


def _numeric_columns(header: Row, body: list[Row]) -> dict[int, str]:
    """The label of each column in which at least half of the filled cells hold numbers."""
    labels = {}
    for index, title in enumerate(header.cells):
        filled = (cell for row in body if (cell := row.cells[index]).lower() not in _MISSING)
        cells = list(islice(filled, _SAMPLE_CELLS))
        if cells and 2 * sum(map(_is_quantity, cells)) >= len(cells):
            unique = title and header.cells.count(title) == 1
            labels[index] = f"{title:.40}" if unique else f"column {index + 1}"
    return labels


def _is_quantity(cell: str) -> bool:
    with_unit = _WITH_UNIT.fullmatch(plain(cell))
    return is_number(cell) or bool(with_unit and is_unit(with_unit[2]))


def _with_shared_units(
    wishes: list[Wish], matches: dict[str, Match], header: Row
) -> dict[str, Match]:
    """A column that must have a unit and states none takes that of its `unit_like`."""
    shared, given = {}, {wish.column.name: wish.unit for wish in wishes}
    for wish in wishes:
        own, model = matches.get(wish.column.name), matches.get(wish.column.unit_like)
        if own and model and not (own.unit or own.may_be_bare or wish.unit):
            unit = given[wish.column.unit_like] or model.unit
            if factor(unit, wish.column.unit):
                shared[wish.column.name] = replace(own, unit=unit)
    if shared:
        units = " and ".join(sorted({match.unit for match in shared.values()}))
        remark(
            f"{header.path.name}: sigmas without a unit are read in {units}, as their values are."
        )
    return matches | shared


def _layout(
    rows: list[Row], wishes: list[Wish], order: Sequence[str], unused: str
) -> tuple[Row, list[Row], dict[str, Match]]:
    """The header, the rows of data, and the place of each column."""
    header = _find_header(rows, wishes)
    if header is None:
        header, wishes = _without_header(rows, wishes, order)
    header, body = _below(header, rows)
    hidden = passed_over(header.cells, unused)
    titles = ["" if index in hidden else title for index, title in enumerate(header.cells)]
    matches = match_titles(titles, wishes)
    for wish in wishes:
        name, found = wish.column.name, matches.get(wish.column.name, [])
        if len(found) > 1:
            numbers = " and ".join(str(match.index + 1) for match in found)
            raise header.error(
                f"columns {numbers} could each be {name}. Rename one, or choose by number in the "
                f"job, as in columns.{name} = {found[0].index + 1}."
            )
        if not found and wish.index is not None:
            raise body[0].error(
                f"there is no column {wish.index + 1} for {name}. Correct `columns` in the job."
            )
        if not found and (wish.column.required or wish.title):
            raise header.error(
                f"no column is headed {wish.title or name!r}; the headers are "
                f"{', '.join(header.cells):.300}. Rename one, or give its header or number in the "
                f"job, as in columns.{name} = 2."
            )
    return header, body, {name: found[0] for name, found in matches.items()}


def _looks_like_data(row: Row) -> bool:
    numbers = sum(map(is_number, row.cells))
    return not row.commented and numbers >= max(2, sum(map(bool, row.cells)) / 2)


def _width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(row.cells) for row in rows[::-1][:200] if not row.commented)
    return max(widths, key=widths.__getitem__, default=0)


def _as_header(row: Row) -> Row:
    """A unit in brackets that blanks have cut from its name is joined to it again."""
    titles: list[str] = []
    for cell in row.cells[:_MOST_COLUMNS]:
        if titles and (cell[:1] in ("(", "[") or titles[-1].count("(") > titles[-1].count(")")):
            titles[-1] += f" {cell}"
        elif titles or cell not in ("%", "!", "*", "//"):
            titles.append(cell)
    return replace(row, cells=titles)


def _find_header(rows: list[Row], wishes: list[Wish]) -> Row | None:
    """The line above the data that names the most columns; titles and comments may precede it."""
    named = [wish for wish in wishes if wish.index is None]
    numbered = all(wish.index is not None or not wish.column.required for wish in wishes)
    numbered = numbered and len(named) < len(wishes)
    required = {wish.column.name for wish in named if wish.column.required}
    width = _usual_width(rows)
    best, best_score = None, (0, False, False)
    for row in rows[:_MOST_TITLE_LINES]:
        header = _as_header(row)
        fits = width in (len(header.cells), _width(header.cells))
        matches = match_titles(header.cells, named)
        count = len(matches)
        # Prose in a comment may hold any word, so only a comment of the right width is a header.
        may_be_header = fits or not (row.commented or numbered)
        score = (count, fits, not row.commented)
        if (
            count
            and may_be_header
            and (score > best_score or (row.commented and score == best_score))
        ):
            best, best_score = header, score
        settled = (
            best is header
            and not row.commented
            and 2 * count > width
            and required <= matches.keys()
        )
        if settled or (_looks_like_data(row) and (best or len(row.cells) == width)):
            break
    return best


def _without_header(
    rows: list[Row], wishes: list[Wish], order: Sequence[str]
) -> tuple[Row, list[Wish]]:
    """A header for columns known only by number: the file's own if it has one, for its units."""
    width = _usual_width(rows)
    first = next(
        (
            row
            for row in rows
            if _looks_like_data(row)
            or (
                not row.commented
                and len(row.cells) == width
                and any(is_number(cell) or is_date(cell) for cell in row.cells)
            )
        ),
        next((row for row in rows if not row.commented), rows[0]),
    )
    above = [_as_header(row) for row in rows[: rows.index(first)]][-2:]
    above = [row for row in above if len(row.cells) == width]
    if len(above) == 2 and not _holds_units(above[1], first):
        del above[0]
    if order and all(row.commented for row in above):
        indices = {name: index for index, name in enumerate(order[:width])}
        wishes = [
            wish if wish.index is not None else replace(wish, index=indices.get(wish.column.name))
            for wish in wishes
        ]
    lacking = [w.column.name for w in wishes if w.column.required and w.index is None]
    if lacking or all(wish.index is None for wish in wishes):
        lacking = lacking or [wish.column.name for wish in wishes]
        raise (above[0] if above else first).error(
            f"no header names {', '.join(lacking)}. Add a header line with these names, or give "
            f"each one's header or number in the job, as in columns.{lacking[0]} = 1."
        )
    return above[0] if above else Row(first.path, first.line - 1, [""] * width), wishes


def _holds_units(row: Row, following: Row) -> bool:
    pairs = zip(row.cells, following.cells, strict=False)
    return not any(map(is_number, row.cells)) and any(
        is_unit(cell) and is_number(below) for cell, below in pairs
    )


def _below(header: Row, rows: list[Row]) -> tuple[Row, list[Row]]:
    """The header with any row of units joined to it, and the rows of data at its width."""
    below = [row for row in rows if row.line > header.line]
    body = [row for row in below if not row.commented and row.cells != header.cells]
    following = next((row for row in body if row is not below[0]), None)
    if following and len(below[0].cells) == len(header.cells) and _holds_units(below[0], following):
        units = [cell.strip("()[]") for cell in below[0].cells]
        titles = [
            f"{title} ({unit})" if squeezed(unit) else title
            for title, unit in zip(header.cells, units, strict=True)
        ]
        header, body = replace(header, cells=titles), body[body.index(following) :]
    if not body:
        raise header.error("no rows follow the header. Add the data.")
    width = _width(header.cells) or len(header.cells)
    body = [row if len(row.cells) == width else _fitted(row, width) for row in body]
    if squeezed(body[-1].cells[0]) in ("total", "totals", "average"):
        raise body[-1].error("this row sums up the others. Remove it.")
    return replace(header, cells=header.cells[:width]), body


def _fitted(row: Row, width: int) -> Row:
    """Allow for empty cells at the end, and for blanks inside a time or a closing remark."""
    cells: list[str] = []
    for cell in row.cells[: max(_width(row.cells), width)]:
        if cells and ":" in cell and re.fullmatch(CLOCK, cell.lower()) and is_date(cells[-1]):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
    if row.separator == BLANKS and len(cells) > width and cells[width - 1][:1].isalpha():
        cells[width - 1 :] = [" ".join(cells[width - 1 :])]
    if len(cells) != width:
        raise row.error(
            f"{len(row.cells)} cells, where the table has {width} columns. Fill every cell, and "
            "put quotes around any that holds the separator."
        )
    return replace(row, cells=cells)


def _values(wish: Wish, match: Match, header: Row, body: list[Row]) -> Any:
    column = wish.column
    cells = [row.cells[match.index] for row in body]
    if column.time:
        if halves := _date_and_time(match, header, body):
            cells = [" ".join(row.cells[index] for index in halves).strip() for row in body]
        return _times(column, cells, body)
    if not column.text:
        return _numbers(column, cells, scale_of(wish, match, header), body)
    for row, cell in zip(body, cells, strict=True):
        if not cell.isprintable() and re.search("[\0-\x1f\x7f]", cell):
            raise row.error(f"{column.name} is {cell!r:.60}. Remove the control character.")
        if UNREADABLE in cell:
            raise row.error(f"{column.name} is in an unknown code page. Save the file as UTF-8.")
        if not (cell or column.blanks):
            raise row.error(f"{column.name} is empty. Fill it in.")
    return np.array([cell if cell.isascii() else cell.translate(_NARROW) for cell in cells])


def _date_and_time(match: Match, header: Row, body: list[Row]) -> list[int]:
    """The places of the two columns that a time is split into, if it is."""
    titles = [squeezed(title).removesuffix("utc") for title in header.cells]
    if "date" in titles and "time" in titles:
        halves = [titles.index("date"), titles.index("time")]
        if match.index in halves and not any(is_date(row.cells[halves[1]]) for row in body):
            return halves
    return []


def _times(column: Column, cells: list[str], body: list[Row]) -> Any:
    day_first = day_comes_first(cells)
    times = []
    for row, cell in zip(body, cells, strict=True):
        try:
            blank = column.blanks and cell.lower() in _MISSING
            times.append(None if blank else parse_time(cell, day_first))
        except ValueError as error:
            raise row.error(f"{column.name}: {error}") from None
    return np.array(times, dtype=object)


def _numbers(column: Column, cells: list[str], scale: float, body: list[Row]) -> Floats:
    try:
        if body[0].decimal_comma or "_" in "".join(cells):
            raise ValueError
        values = scale * np.array(cells, dtype=float)
        doubtful: Any = np.flatnonzero(~np.isfinite(values))
    except ValueError:
        values, doubtful = np.empty(len(cells)), range(len(cells))
    for index in doubtful:
        values[index] = _number(column, cells[index], scale, body[index])
    if column.name.endswith("longitude"):
        east = (values > 180) & (values <= 360)
        # Rounding gives the very number that the other spelling would.
        values[east] = np.round(values[east] - 360, 10)
    return values


def _number(column: Column, cell: str, scale: float, row: Row) -> float:
    if column.blanks and cell.lower() in _MISSING:
        return math.nan
    if not is_number(cell) and (match := _WITH_UNIT.fullmatch(plain(cell))):
        number, unit = match.groups()
        sides = tuple(_HEMISPHERES.get(column.name.rpartition("_")[2], ""))
        if (side := unit.lstrip("° ").upper()) in sides and number[0].isdigit():
            return row.number_in(number, column.name) * (1 if side == sides[0] else -1)
        if column.unit != "1" and (own_scale := factor(unit, column.unit)):
            return own_scale * row.number_in(number, column.name)
    return scale * row.number_in(cell, column.name)
