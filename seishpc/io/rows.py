"""Cut the lines of a text file into cells, and read numbers however they are spelt."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from seishpc.errors import InputError
from seishpc.io.text import MOST_LINES, read_text

BLANKS = " "
_SEPARATORS = (";", "\t", ",", "|")
_SAMPLE_LINES = 200
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d+|\.)?|\.\d+)([ed][-+]?\d+)?", re.I | re.A)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet's #N/A or #REF! is a broken cell, and no comment.
_COMMENT = re.compile(r'\s*"?#(?!N/A|[A-Z/0]+[!?])')
_FRAME = re.compile(r"^(\s*#*)\s*\|(.*?)\|?\s*$")
# A remark at the end of a line, by separator. Between bars it is a name, such as "Well # 2".
_REMARKS = {BLANKS: r"\s#(?![A-Z/0]{3}).*", "|": r" #(\s[^|]*)?$"}
_NO_CELLS = re.compile(r'[-\s,;|"]*|[\s,;|:+]*[-=_*]{3}[-=_*\s,;|:+]*|sep=.\s*')


@dataclass(frozen=True)
class Row:
    path: Path
    line: int
    cells: list[str]
    decimal_comma: bool = False  # the file's habit, which settles what 1,234 means
    commented: bool = False
    separator: str = BLANKS

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def number(self, index: int, name: str) -> float:
        if index >= len(self.cells):
            raise self.error(f"the line ends before {name}. Complete it.")
        return self.number_in(self.cells[index], name)

    def number_in(self, cell: str, name: str) -> float:
        text = plain(cell)
        if ("." if self.decimal_comma else ",") in text and _THOUSANDS.fullmatch(text):
            raise self.error(
                f"{name} is {cell!r}, which may mean {re.sub('[.,]', '', text)} or a thousandth of "
                "that. Use one decimal mark throughout, and none between thousands."
            )
        spelt = _NUMBER.fullmatch(text)
        value = float(text.lower().replace(",", ".").replace("d", "e")) if spelt else math.nan
        if not math.isfinite(value):
            shown = f"{cell!r:.60}" if cell else "empty"
            raise self.error(f"{name} is {shown}. Write a finite number there.")
        return value


def plain(cell: str) -> str:
    """Full-width characters, superscripts and typographic minus signs in their plain form."""
    if cell.isascii():
        return cell
    return re.sub("[\u2010-\u2013\u2212]", "-", unicodedata.normalize("NFKC", cell))


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(plain(cell)) is not None


def read_rows(path: Path, most_lines: int = MOST_LINES) -> list[Row]:
    """The cells of each line that is neither blank nor a `#` comment, for headerless formats."""
    lines = _lines(path, most_lines)
    # The programs that own these formats take a run of tabs as one gap.
    separator = next(mark for mark in _separators(lines) if mark != "\t")
    rows = [row for row in _rows(path, lines, separator) if not row.commented]
    for row in rows:
        while len(row.cells) > 1 and not row.cells[-1]:
            row.cells.pop()
    return rows


def readings(path: Path, most_lines: int = MOST_LINES) -> Iterator[list[Row]]:
    """All rows, comments too, under each separator that the file may use; the likeliest first."""
    lines = _lines(path, most_lines)
    return (_rows(path, lines, separator) for separator in _separators(lines))


def _lines(path: Path, most_lines: int) -> dict[int, str]:
    text = unicodedata.normalize("NFC", read_text(path, most_lines))
    numbered = enumerate(text.split("\n"), start=1)
    lines = {number: line for number, line in numbered if not _NO_CELLS.fullmatch(line)}
    if all(map(_COMMENT.match, lines.values())):
        raise InputError(f"{path}: the file holds no rows. Check that it is the right file.")
    return _unframed(lines) if "|" in text else lines


def _unframed(lines: dict[int, str]) -> dict[int, str]:
    """Bars at the ends are a frame if every row begins with one. Else they set off empty cells."""
    barred = [line for line in lines.values() if "|" in line and not _COMMENT.match(line)]
    if not all(line.lstrip().startswith("|") for line in barred):
        return lines
    return {number: _FRAME.sub(r"\1\2", line) for number, line in lines.items()}


def _separators(lines: dict[int, str]) -> list[str]:
    """Those that most lines hold, ranked by how many numbers they set free."""
    sample = [line for line in lines.values() if not _COMMENT.match(line)][-_SAMPLE_LINES:]
    common = [mark for mark in _SEPARATORS if 3 * sum(mark in s for s in sample) >= len(sample)]
    return sorted(
        [*common, BLANKS],
        key=lambda mark: -sum(is_number(cell) for line in sample for cell in _split(line, mark)),
    )


def _rows(path: Path, lines: dict[int, str], separator: str) -> list[Row]:
    comments = {number for number, line in lines.items() if _COMMENT.match(line)}
    cells = {
        number: _split(re.sub("#+", "", line, count=1) if number in comments else line, separator)
        for number, line in lines.items()
    }
    with_commas = [
        row for number, row in cells.items() if number not in comments and "," in "".join(row)
    ]
    decimal_comma = _has_decimal_commas(with_commas, separator)
    return [
        Row(path, number, row, decimal_comma, number in comments, separator)
        for number, row in cells.items()
        if any(row)
    ]


def _has_decimal_commas(rows: Sequence[list[str]], separator: str) -> bool:
    numbers = [cell for row in rows for cell in row if is_number(cell)]
    with_comma = [cell for cell in numbers if "," in cell]
    if not all(map(_THOUSANDS.fullmatch, with_comma)):
        return True
    return separator == ";" and bool(with_comma) and not any("." in cell for cell in numbers)


def _split(line: str, separator: str) -> list[str]:
    if separator not in line:
        separator = BLANKS
    if "#" in line and '"' not in line:
        line = re.sub(_REMARKS.get(separator, r" #(\s.*|$)"), "", line)
    if '"' in line:
        line = " ".join(line.split()) if separator == BLANKS else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    elif separator == BLANKS:
        return line.split()
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]
