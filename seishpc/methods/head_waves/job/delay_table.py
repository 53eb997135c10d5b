"""Tables of delays behind Pn."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from seishpc.errors import InputError, suggestion
from seishpc.io.tables import Column, read_table
from seishpc.job.faulty_rows import Exclude, rows_where, usable_rows
from seishpc.methods.head_waves.delays import UNNAMED, Delays
from seishpc.methods.head_waves.phases import LABELS, PHASES

_COLUMNS = (
    Column("delay_s", ("delay",), blanks=True),
    Column("station", ("sta", "code"), required=False, text=True, blanks=True),
    Column("phase", required=False, text=True, blanks=True),
    Column("event", ("event_id",), required=False, text=True),
    Column("sigma_s", ("sigma", "error_s"), required=False, blanks=True),
    Column("distance_km", required=False, blanks=True),
)
_MAX_DELAY_S = 60.0


def phase_index(name: str) -> int:
    """Of a name such as sPn or "up S1P1P2P1". A ValueError gives the cause and the remedy."""
    if _squeezed(name) not in _INDICES:
        raise ValueError(f"{name!r} is no head wave after Pn. Use one of: {', '.join(LABELS[1:])}.")
    return _INDICES[_squeezed(name)]


def _squeezed(name: str) -> str:
    return "".join(name.split()).lower()


_INDICES = {_squeezed(names[i]): i for names in (PHASES, LABELS) for i in range(1, len(PHASES))}


def read_delays(
    path: Path,
    mapping: Mapping[str, str | int] | None,
    event: str | None,
    sigma_s: float,
    candidates: tuple[int, ...],
    exclude: Exclude,
) -> Delays:
    """`sigma_s` serves the rows that give none. A blank phase, or "?", leaves a pick unnamed."""
    table = read_table(path, _COLUMNS, mapping)
    events = sorted(set(table.get("event", "").tolist()))
    if event is None and len(events) > 1:
        raise InputError(f"{path}: it holds several events. Name one as `event`: {events[:20]}.")
    if event is not None and event not in events:
        advice = suggestion(event, events) if "event" in table else "Add that column."
        raise InputError(f"{path}: no row has the event {event!r}. {advice}")
    table = rows_where(table, table.get("event", "") == (events[0] if event is None else event))
    table.require(
        ~(table["delay_s"] >= _MAX_DELAY_S),
        f"the delay is {_MAX_DELAY_S:g} s or more. Give the time behind Pn.",
    )
    indices = {"": UNNAMED, "?": UNNAMED, **_INDICES}
    checks = {
        f"{name!r} is no head wave after Pn. Use one of: {', '.join(LABELS[1:])}.": (
            table["phase"] != name
        )
        for name in dict.fromkeys(table.get("phase", "").tolist())
        if _squeezed(name) not in indices
    } | {
        "the delay is not positive. Give the time behind Pn.": table["delay_s"] > 0,
        "sigma_s is not positive. Give the pick's error.": ~(table.get("sigma_s") <= 0),
        "the distance is not positive. Correct it.": ~(table.get("distance_km") <= 0),
    }
    table = usable_rows(table, checks, exclude)
    picks = Delays(
        table.get("station", ""),
        np.array([indices[_squeezed(name)] for name in table.get("phase", "")]),
        table["delay_s"],
        np.nan_to_num(table.get("sigma_s"), nan=sigma_s),
        table.get("distance_km"),
        candidates,
    )
    for station in picks.stations:
        unnamed = np.sum((picks.station == station) & (picks.phase == UNNAMED))
        if unnamed > len(picks.free_phases(station)):
            raise InputError(
                f"{path}: the station {station!r} has {unnamed} unnamed picks, and fewer phases "
                "are left for them. Add to `phases`, or keep one row for each arrival."
            )
    return picks
