"""The one rule by which names of stations, in jobs and in files, are matched."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

Value = TypeVar("Value")
_WILD = re.compile(r"[*?\[]")
_BAND_LETTERS = 2


class StationName(NamedTuple):
    """The codes in a name. None is not stated."""

    network: str | None
    station: str
    location: str | None = None
    channel: str | None = None

    @property
    def short(self) -> str:
        """NET.STA, or STA."""
        return f"{self.network}.{self.station}" if self.network else self.station


def location_code(code: str) -> str:
    """Dashes and blanks both spell the empty code."""
    return "" if code.strip() == "--" else code.strip()


@lru_cache(maxsize=1 << 16)
def readings(name: str) -> tuple[StationName, ...]:
    """All that a name may mean, the likeliest first.

    It is STA, NET_STA, STA_NET, NET_STA_LOC, NET.STA, NET.STA.LOC or NET.STA.LOC.CHA, which CAP's
    weight files put after the name of the event.
    """
    if len(parts := name.split(".")[-4:]) > 1:
        location = location_code(parts[2]) if len(parts) > 2 else None
        own = StationName(parts[0], parts[1], location, "".join(parts[3:]) or None)
        if not own.network or _is_network_and_station(*parts[:2]):
            return (own,)
        # Codes of unusual lengths are not found in a joined name, so it is given here.
        joined = f"{own.network}_{own.station}", f"{own.station}_{own.network}"
        return (own, *(own._replace(network=None, station=text) for text in joined))
    parts = name.split("_")
    if len(parts) == 3 and _is_network_and_station(*parts[:2]) and len(parts[2]) <= 2:
        return StationName(parts[0], parts[1], location_code(parts[2])), StationName(None, name)
    orders = (parts, parts[::-1]) if len(parts) == 2 else ()
    pairs = [StationName(*order) for order in orders if _is_network_and_station(*order)]
    return (*pairs, StationName(None, name))


def _is_network_and_station(network: str, station: str) -> bool:
    # Sites such as A_1 and P_12 are named so, and belong to no network.
    return bool(re.fullmatch(r"[A-Z0-9]{2} \S+|[A-Z] \S{3,}", f"{network} {station}"))


def codes_of(name: str) -> StationName:
    return readings(name)[0]


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether any pattern of a job names this station, sensor or channel, or what it is part of."""
    return any(_matches(name, pattern) for pattern in patterns)


def _matches(name: str, pattern: str) -> bool:
    if name == pattern:
        return True
    if not _WILD.search(pattern):
        return any(_covers(wanted, own) for wanted in readings(pattern) for own in readings(name))
    pattern = ".".join(map(location_code, pattern.split(".")))
    spellings = [name]
    for own in [own for own in readings(name) if own.station in name]:
        codes = [own.network or "", own.station, own.location, own.channel]
        stated = [code for code in codes if code is not None]
        spellings += [own.station, *(".".join(stated[:count]) for count in (2, 3, 4))]
        if own.network and "_" in pattern:
            spellings += [f"{own.network}_{own.station}", f"{own.station}_{own.network}"]
    return any(fnmatchcase(spelling, pattern) for spelling in spellings)


def _covers(wanted: StationName, own: StationName) -> bool:
    channel = own.channel or ""
    return (
        wanted.station == own.station
        and _agree(wanted.network, own.network)
        and _agree(wanted.location, own.location)
        and wanted.channel in (None, channel, channel[:_BAND_LETTERS])
    )


def _agree(first: str | None, second: str | None) -> bool:
    return first is None or second is None or first == second


def doubts(patterns: Iterable[str], names: Sequence[str]) -> list[str]:
    """A sentence for each pattern that matches nothing, or fits stations of several networks."""
    sentences = []
    for pattern in patterns:
        found = [name for name in names if _matches(name, pattern)]
        if not found:
            sentences.append(f"no data match the station {pattern!r}{example(pattern, names)}.")
        elif not _WILD.search(pattern) and len(stations := distinct_stations(found)) > 1:
            sentences.append(
                f"{pattern!r} holds for {' and '.join(stations)}. Write NET.STA to name one."
            )
    return sentences


def distinct_stations(names: Iterable[str]) -> list[str]:
    """NET.STA of each station that the names are of. One without a network may be any."""
    codes = {codes_of(name) for name in names}
    in_networks = {own.station for own in codes if own.network}
    return sorted({own.short for own in codes if own.network or own.station not in in_networks})


def example(name: str, names: Iterable[str], holder: str = "the data") -> str:
    """A clause with the one of `names` that is most like a name which matched none of them."""
    by_station = {codes_of(other).station.upper(): other for other in reversed(list(names))}
    nearest = get_close_matches(codes_of(name).station.upper(), by_station, n=1, cutoff=0)
    return f"; names in {holder} are like {by_station[nearest[0]]!r}" if nearest else ""


class StationIndex(Generic[Value]):
    """What a file says of stations, found by any spelling of their names."""

    def __init__(self, rows: Iterable[tuple[str, Value]] = ()) -> None:
        self._rows = list(rows)
        self.names = [name for name, _ in self._rows]
        self._by_station: dict[str, list[tuple[StationName, int]]] = defaultdict(list)
        for number, name in enumerate(self.names):
            for own in readings(name):
                self._by_station[own.station].append((own, number))

    def find(self, name: str, any_sensor: bool = False) -> list[tuple[str, Value]]:
        """The rows that fit and share most codes with the name. Several are for the caller to
        settle. With `any_sensor`, rows of the station's other sensors serve if none fits better.
        """
        ranked = [
            (rank, number)
            for wanted in readings(name)
            for own, number in self._by_station.get(wanted.station, ())
            if (rank := _rank(wanted, own))[0] and (any_sensor or rank[1])
        ]
        best = max((rank for rank, _ in ranked), default=None)
        return [self._rows[n] for n in sorted({n for rank, n in ranked if rank == best})]


def _rank(wanted: StationName, own: StationName) -> tuple[bool, bool, int]:
    """Whether the station fits, whether the sensor does, and how many codes both state alike."""
    networks, locations, bands = zip(
        *(
            (codes.network or None, codes.location, (codes.channel or "")[:_BAND_LETTERS] or None)
            for codes in (wanted, own)
        ),
        strict=True,
    )
    shared = sum(a is not None and a == b for a, b in (networks, locations, bands))
    return _agree(*networks), _agree(*locations) and _agree(*bands), shared
