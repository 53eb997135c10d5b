"""Which column of a file is which, and in what unit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from seishpc.errors import InputError, suggestion
from seishpc.groups import unit_of
from seishpc.io.rows import Row
from seishpc.io.units import factor, is_unit, split_brackets, split_unit, squeezed, words

# The key of a job's `columns` that lists the columns to pass over, with commas between them.
UNUSED = "unused"
# Units that a header need not state: nobody uses another, or the values would betray it.
_USUAL_UNITS = ("degree", "s", "Hz", "km/s", "g/cm3")
# Ranks of the titles that are taken last.
_BARE_STEM, _STRANGE_UNIT = 1000, 2000
_HEMISPHERES = {"latitude": ("n", "north"), "longitude": ("e", "east")}


@dataclass(frozen=True)
class Column:
    """A column that a reader wants. Its name ends in the unit in which it is returned.

    The name and synonyms also match in any letter case and with another unit, as in `de(cm)`.
    A bare synonym is taken to be in the name's unit, unless `needs_unit` is set.
    """

    name: str
    synonyms: tuple[str, ...] = ()
    required: bool = True
    text: bool = False
    blanks: bool = False  # an empty cell is allowed, and gives NaN, "" or None
    time: bool = False  # dates in any usual spelling, returned as datetimes in UTC
    needs_unit: bool = False
    unit_like: str = ""  # the column whose stated unit it shares if it states none, as a sigma does

    @property
    def unit(self) -> str:
        return "1" if self.text or self.time else unit_of(self.name)


@dataclass(frozen=True)
class Wish:
    """A column, and what the job says of it."""

    column: Column
    title: str = ""
    index: int | None = None
    unit: str = ""


@dataclass(frozen=True)
class Match:
    index: int
    unit: str  # as the header states it
    may_be_bare: bool = True


def wishes_for(
    path: Path,
    columns: Sequence[Column],
    mapping: Mapping[str, str | int],
    units: Mapping[str, str],
) -> list[Wish]:
    names = [*(column.name for column in columns), UNUSED]
    for name in sorted(mapping.keys() - names):
        raise InputError(
            f"{path}: `columns` maps {name!r}, which is not read. {suggestion(name, names)}"
        )
    wishes = []
    for column in columns:
        given = str(mapping.get(column.name, "")).strip()
        title, unit = split_brackets(given)
        if column.unit == "1" or not (is_unit(unit) or factor(unit, column.unit)):
            title, unit = given, ""
        index = int(title) - 1 if title.isdecimal() and int(title) > 0 else None
        wish = Wish(
            column, title if index is None else "", index, unit or units.get(column.name, "")
        )
        if wish.unit and factor(wish.unit, column.unit) is None:
            raise InputError(
                f"{path}: the job gives {column.name} in {wish.unit!r}, which cannot be turned "
                f"into {column.unit}. Correct the unit."
            )
        wishes.append(wish)
    return wishes


def passed_over(titles: Sequence[str], unused: str) -> set[int]:
    """The places of the columns that the job lists, by header or number, as not to be used."""
    listed = {squeezed(name) for name in unused.split(",")} - {""}
    return {
        index
        for index, title in enumerate(titles)
        if listed & {str(index + 1), squeezed(title), squeezed(split_brackets(title)[0])}
    }


def match_titles(titles: Sequence[str], wishes: Sequence[Wish]) -> dict[str, list[Match]]:
    """For each name, its best columns: more than one if the header is ambiguous."""
    offers = [
        (*offer, wish.column.name)
        for wish in wishes
        for index, title in enumerate(titles)
        if (offer := _offer(wish, index, title))
    ]
    ranks: dict[str, float] = {}
    matches: dict[str, list[Match]] = {}
    taken: set[int] = set()
    for rank, match, name in sorted(offers, key=lambda offer: offer[0]):
        # The job may map one column to two names.
        if (rank < 0 or match.index not in taken) and ranks.setdefault(name, rank) == rank:
            rivals = sum(offer[:1] == (rank,) and offer[1].index == match.index for offer in offers)
            if rank == _BARE_STEM and rivals > 1:
                match = replace(match, may_be_bare=False)
            matches.setdefault(name, []).append(match)
            taken.add(match.index)
    return matches


def _offer(wish: Wish, index: int, title: str) -> tuple[float, Match] | None:
    """How well a title suits a wish: the lower, the better."""
    column = wish.column
    title = _without_hemisphere(title, column.name)
    stem, unit = split_unit(title, column.unit)
    whole, bare = squeezed(title), squeezed(split_brackets(title)[0])
    if wish.index is not None:
        return (-2, Match(index, unit)) if index == wish.index else None
    if wish.title:
        given = squeezed(_without_hemisphere(wish.title, column.name))
        if given in (whole, bare):
            return -1 if given == whole else -0.5, Match(index, unit)
        return None
    for rank, name in enumerate((column.name, *column.synonyms)):
        name_stem, name_unit = split_unit(name, column.unit)
        if squeezed(name) == whole:
            may_be_bare = not column.needs_unit
            # Brackets may hold a part of the name, as in E(sig).
            return rank, Match(index, unit if factor(unit, column.unit) else name_unit, may_be_bare)
        if name_stem == stem and unit:
            scale = 1.0 if column.unit == "1" else factor(unit, column.unit)
            # Of north_m and north_km, the one with the nearer unit gets north_cm.
            return rank + (0.5 + abs(math.log10(scale)) / 100 if scale else _STRANGE_UNIT), Match(
                index, unit
            )
    if stem and stem == split_unit(column.name, column.unit)[0]:
        return _BARE_STEM, Match(index, "", column.unit in _USUAL_UNITS and not column.needs_unit)
    return None


def _without_hemisphere(title: str, name: str) -> str:
    """Latitudes that say they are north, and longitudes east, are the usual ones."""
    parts = words(title)
    usual = len(parts) > 1 and parts[-1] in _HEMISPHERES.get(name.rpartition("_")[2], ())
    return " ".join(parts[:-1]) if usual else title


def scale_of(wish: Wish, match: Match, header: Row) -> float:
    """What turns the file's numbers into the column's unit."""
    name, wanted, title = wish.column.name, wish.column.unit, header.cells[match.index]
    if wanted == "1":
        return 1.0
    by_job, by_file = factor(wish.unit, wanted), factor(match.unit, wanted)
    if by_job and by_file and by_job != by_file:
        raise header.error(
            f"the header {title!r} says {match.unit}, but the job says {wish.unit}. Correct one."
        )
    if scale := by_job or by_file:
        return scale
    example = f'columns.{name} = "{match.index + 1} ({wanted})"'
    remedy = f"State it in the header, or in the job as in {example}."
    other = match.unit or next((w for w in words(title)[1:] if w in ("km", "deg")), "")
    if other:
        raise header.error(f"in {title!r}, {other!r} is no known unit for {name}. {remedy}")
    if not match.may_be_bare:
        raise header.error(f"the unit of {title!r} is not stated. {remedy}")
    return 1.0
