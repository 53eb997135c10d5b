"""Tables of delays behind Pn."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from seishpc.errors import InputError, suggestion
from seishpc.io.tables import Column, read_table
from seishpc.methods.head_waves.delays import UNNAMED, Delays
from seishpc.methods.head_waves.phases import LABELS, PHASES

_COLUMNS = (
    Column("delay_s", ("delay",)),
    Column("station", ("sta", "code"), required=False, text=True, blanks=True),
    Column("phase", required=False, text=True, blanks=True),
    Column("event", ("event_id",), required=False, text=True),
    Column("sigma_s", ("sigma", "error_s"), required=False, blanks=True),
    Column("distance_km", required=False, blanks=True),
)
_LONGEST_DELAY_S = 60.0


def phase_index(name: str) -> int:
    """Of a name such as sPn or "up S1P1P2P1". A ValueError gives the cause and the remedy."""
    for index in range(1, len(PHASES)):
        if "".join(name.split()).lower() in (_squeezed(PHASES[index]), _squeezed(LABELS[index])):
            return index
    raise ValueError(f"{name!r} is no head wave after Pn. Use one of: {', '.join(LABELS[1:])}.")


def _squeezed(name: str) -> str:
    return name.replace(" ", "").lower()


def read_delays(
    path: Path,
    mapping: Mapping[str, str | int] | None,
    event: str | None,
    sigma_s: float,
    candidates: tuple[int, ...],
) -> Delays:
    """`sigma_s` serves the rows that give none. A blank phase, or "?", leaves a pick unnamed."""
    table = read_table(path, _COLUMNS, mapping)
    blanks = {"station": "", "phase": "", "event": "", "sigma_s": np.nan, "distance_km": np.nan}
    given = {name: table.get(name, blank) for name, blank in blanks.items()}
    events = sorted(set(given["event"].tolist()))
    if event is None and len(events) > 1:
        raise InputError(f"{path}: it holds several events. Name one as `event`: {events[:20]}.")
    if event is not None and event not in events:
        advice = suggestion(event, events) if "event" in table else "Add that column."
        raise InputError(f"{path}: no row has the event {event!r}. {advice}")
    table.require(
        (table["delay_s"] > 0) & (table["delay_s"] < _LONGEST_DELAY_S),
        f"the delay is not between 0 and {_LONGEST_DELAY_S:g} s. Give the time behind Pn.",
    )
    table.require(~(given["sigma_s"] <= 0), "sigma_s is not positive. Give the pick's error.")
    table.require(~(given["distance_km"] <= 0), "the distance is not positive. Correct it.")
    phases = []
    for row, name in zip(table.rows, given["phase"].tolist(), strict=True):
        try:
            phases.append(UNNAMED if name in ("", "?") else phase_index(name))
        except ValueError as error:
            raise row.error(str(error)) from None
    own = given["event"] == (events[0] if event is None else event)
    picks = Delays(
        given["station"][own],
        np.array(phases)[own],
        table["delay_s"][own],
        np.nan_to_num(given["sigma_s"], nan=sigma_s)[own],
        given["distance_km"][own],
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
