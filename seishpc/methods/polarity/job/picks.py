"""First motions and their events, from tables, CAP weight files and QuakeML."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from seishpc.earth.geodesy import KM_PER_DEGREE, Coordinates
from seishpc.errors import InputError
from seishpc.groups import Exclusion
from seishpc.io.cap_weights import read_cap_weights
from seishpc.io.catalogues import Warn, read_catalogue, unheard
from seishpc.io.event import fault_of, is_rejected, is_usable, origin_of, ranked_origins, time_of
from seishpc.io.stations import check_coordinates
from seishpc.io.tables import Column, Row, read_table
from seishpc.io.text import read_text
from seishpc.methods.polarity.term import PHASES, Pick, exclusion_of
from seishpc.source.event import Event
from seishpc.station_names import readings

Columns = Mapping[str, str | int] | None
SIGNS = {
    **dict.fromkeys(("+", "u", "up", "c", "compression", "positive"), 1.0),
    **dict.fromkeys(("-", "d", "down", "dilatation", "negative"), -1.0),
    **dict.fromkeys(("", "?", "x", "undecidable"), 0.0),
}
_PHASE_SPELLINGS = {
    **{phase: phase for phase in PHASES},
    **dict.fromkeys(("p", "Pg", "Pb", "Pn", "Pdiff", "Pdif"), "P"),
    **dict.fromkeys(("PKIKP", "PKPdf"), "PKP"),
    **{"sv": "SV", "Sv": "SV", "sh": "SH", "Sh": "SH"},
}
_EVENT = Column("event", ("event_id", "evid"), text=True)


def _optional(name: str, *synonyms: str, text: bool = False) -> Column:
    return Column(name, synonyms, required=False, text=text, blanks=True)


_PLACE = (_optional("latitude", "lat"), _optional("longitude", "lon"))
_ANGLES = (
    _optional("azimuth_deg", "azimuth", "az"),
    _optional("takeoff_deg", "takeoff"),
    _optional("azimuth_sigma_deg", "azimuth_uncertainty"),
    _optional("takeoff_sigma_deg", "takeoff_uncertainty"),
    _optional("distance_km"),
)
_PICK = (
    Column("station", ("sta", "code", "name"), text=True),
    Column("polarity", ("p_polarity", "first_motion", "sign"), text=True, blanks=True),
    _optional("event", *_EVENT.synonyms, text=True),
    _optional("network", "net", text=True),
    _optional("phase", text=True),
    _optional("onset", text=True),
    _optional("distance_deg"),
    *_PLACE,
    *_ANGLES,
)


@dataclass(frozen=True)
class CatalogueEvent:
    """An event of a catalogue. `origin` is None if it has only angles, or a `defect`."""

    name: str
    origin: Event | None
    picks: tuple[Pick, ...] = ()
    left_out: tuple[Exclusion, ...] = ()
    cautions: tuple[str, ...] = ()  # to be told if the event is used
    defect: str = ""
    defective_time: datetime | None = None

    @property
    def time(self) -> datetime | None:
        return self.origin.time if self.origin else self.defective_time


def has_skhash_headers(path: Path) -> bool:
    titles = r"\b(p[-_ ]?polarity|takeoff[-_ ]?uncertainty)\b"
    return bool(re.search(titles, read_text(path)[:5000], re.I))


def read_pick_table(path: Path, mapping: Columns = None) -> dict[str, list[Pick]]:
    """Picks by event, whose name is "" if the table has no such column."""
    table = read_table(path, _PICK, mapping)
    numbers = {
        column.name: table.get(column.name)
        for column in (*_ANGLES, *_PLACE, _optional("distance_deg"))
    }
    limits = {"takeoff_deg": (0, 180), "latitude": (-90, 90), "distance_deg": (0, 180)}
    limits |= {"azimuth_deg": (-360, 360), "longitude": (-180, 360), "distance_km": (0, 20_040)}
    for name, values in numbers.items():
        low, high = limits.get(name, (0, 90))
        table.require(
            ~((values < low) | (values > high)),
            f"{name} is outside {low} to {high}. Check the value and the column.",
        )
    in_km = KM_PER_DEGREE * numbers.pop("distance_deg")
    numbers["distance_km"] = np.where(
        np.isnan(numbers["distance_km"]), in_km, numbers["distance_km"]
    )
    picks = defaultdict(list)
    for index, row in enumerate(table.rows):
        values = {name: float(column[index]) for name, column in numbers.items()}
        coordinates = Coordinates(values.pop("latitude"), values.pop("longitude"))
        station, polarity, event, network, phase, onset = (
            str(table[column.name][index]) if column.name in table else "" for column in _PICK[:6]
        )
        if (phase or "P") not in _PHASE_SPELLINGS:
            raise row.error(f"the phase {phase!r} is unknown. Use one of: {', '.join(PHASES)}.")
        if onset.lower() not in ("", "i", "impulsive", "e", "emergent"):
            raise row.error(f"the onset {onset!r} is unknown. Write I (impulsive) or E (emergent).")
        if not station:
            raise row.error("the station has no name. Give one.")
        picks[event].append(
            Pick(
                station,
                _polarity(polarity, row),
                _PHASE_SPELLINGS[phase or "P"],
                onset.lower().startswith("e"),
                network,
                None if math.isnan(coordinates.latitude + coordinates.longitude) else coordinates,
                **values,
            )
        )
    return dict(picks)


def _polarity(cell: str, row: Row) -> float:
    try:
        value = SIGNS[cell.lower()] if cell.lower() in SIGNS else float(cell.replace("\u2212", "-"))
    except ValueError:
        value = math.nan
    if not -1 <= value <= 1:
        raise row.error(f"the polarity {cell!r} is unknown. Write +1 or U, -1 or D, or nothing.")
    return value


def read_cap_picks(path: Path) -> CatalogueEvent:
    """The signs after the names of a CAP weight file, once for each station and phase."""
    stated = defaultdict(list)
    for row in read_cap_weights(path):
        for phase, sign in row.polarities.items():
            pick = named_pick(row.name, sign, phase)
            stated[pick.name, phase].append(pick)
    picks, doubted = [], []
    for first, *others in stated.values():
        if all(other.polarity == first.polarity for other in others):
            picks.append(first)
        else:
            doubted.append(first)
    left_out = (exclusion_of(doubted, f"{path.name} gives both signs"),) if doubted else ()
    return CatalogueEvent("", None, tuple(picks), left_out)


def named_pick(name: str, sign: float, phase: str = "P") -> Pick:
    """A name such as AB_CD, in which either code may be the network, stays as it is."""
    codes, *others = readings(name)
    if any(other.network for other in others):
        return Pick(name, sign, phase)
    return Pick(codes.station, sign, phase, network=codes.network or "")


def read_event_table(path: Path, mapping: Columns = None) -> list[CatalogueEvent]:
    """Events by name. Without a column of times the table gives names alone, which may repeat."""
    time = Column("time", ("origin_time",), required=False, time=True, blanks=True)
    depth = _optional("depth_km", "depth")
    table = read_table(path, (_EVENT, time, *_PLACE, depth), mapping)
    names = table["event"].tolist()
    if "time" not in table:
        return [CatalogueEvent(name, None) for name in dict.fromkeys(names)]
    if not all(column.name in table for column in _PLACE):
        raise InputError(f"{path}: the events have times but no latitude and longitude. Add them.")
    placed = np.isfinite(table["latitude"] + table["longitude"])
    check_coordinates(table, blanks=True)
    depths_km = table.get("depth_km")
    table.require(~(depths_km > 800), "the depth is beyond 800 km. Give it in km.")
    places = map(Coordinates, table["latitude"].tolist(), table["longitude"].tolist())
    return [
        CatalogueEvent(
            name, Event(start, coordinates, None if math.isnan(depth_km) else float(depth_km))
        )
        if start and is_placed
        else CatalogueEvent(name, None, defect=f"it has no time or no location in {path.name}")
        for name, start, coordinates, depth_km, is_placed in zip(
            names, table["time"], places, depths_km, placed, strict=True
        )
    ]


def read_quakeml_picks(path: Path, warn: Warn = unheard) -> list[CatalogueEvent]:
    """Picks that have a polarity, with any angles from the arrivals of the origin that is used."""
    entries = [_quakeml_entry(event, path) for event in read_catalogue(path, warn)]
    # Identifiers are addresses, whose last part usually tells them apart.
    short = [entry.name.replace("=", "/").rpartition("/")[2] for entry in entries]
    if len(set(short)) < len(short):
        return entries
    return [replace(entry, name=name) for name, entry in zip(short, entries, strict=True)]


def _quakeml_entry(event: Any, path: Path) -> CatalogueEvent:
    origins = [origin for origin in ranked_origins(event) if is_usable(origin)]
    located = [o for o in origins if o.resource_id == event.preferred_origin_id and o.arrivals]
    arrivals = {str(a.pick_id): a for origin in (located or origins)[:1] for a in origin.arrivals}
    picks: list[Pick] = []
    rejected: list[Pick] = []
    left_out = []
    for pick in [pick for pick in event.picks if pick.polarity]:
        if pick.waveform_id is None or not pick.waveform_id.station_code:
            left_out.append(Exclusion(f"pick {pick.resource_id}", "it names no station"))
        else:
            own = _quakeml_pick(pick, arrivals.get(str(pick.resource_id)))
            (rejected if is_rejected(pick) else picks).append(own)
    if rejected:
        left_out.append(exclusion_of(rejected, f"marked rejected in {path.name}"))
    entry = CatalogueEvent(str(event.resource_id), None, tuple(picks), tuple(left_out))
    if defect := fault_of(event):
        return replace(entry, defect=defect, defective_time=time_of(event))
    cautions: list[str] = []
    origin = origin_of(event, path, cautions.append)
    return replace(entry, origin=origin, cautions=tuple(cautions))


def _quakeml_pick(pick: Any, arrival: Any) -> Pick:
    phase = getattr(arrival, "phase", None) or pick.phase_hint or ""
    azimuth_deg, takeoff_deg, distance_deg = (
        math.nan if (value := getattr(arrival, name, None)) is None else float(value)
        for name in ("azimuth", "takeoff_angle", "distance")
    )
    return Pick(
        pick.waveform_id.station_code,
        SIGNS[pick.polarity],
        _PHASE_SPELLINGS.get(phase, phase),
        pick.onset in ("emergent", "questionable"),
        pick.waveform_id.network_code or "",
        None,
        KM_PER_DEGREE * distance_deg,
        azimuth_deg,
        takeoff_deg,
    )
