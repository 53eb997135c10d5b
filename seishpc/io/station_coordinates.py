"""Where a station stood at a time, from all that the job's files say of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime

from seishpc.earth.geodesy import Coordinates
from seishpc.station_names import StationIndex, codes_of, distinct_stations

# Surveys and rounding differ by the first, and the vaults of one station by the second.
_SAME_SPOT_KM, _SAME_SITE_KM = 0.1, 1.0


@dataclass(frozen=True)
class Site:
    """One statement about a station. An epoch's open end is None."""

    name: str
    coordinates: Coordinates | None  # None if it is blank or impossible
    source: str
    start: datetime | None = None
    end: datetime | None = None
    pointings: list[tuple[str, float, float]] = field(default_factory=list)  # channel, azimuth, dip

    def covers(self, time: datetime) -> bool:
        return (self.start or time) <= time and (self.end is None or time < self.end)


class StationCoordinates:
    """Stations are judged only when they are asked for, so the others' faults do no harm."""

    def __init__(self, sites: Iterable[Site], note: Callable[[str], None]) -> None:
        self._sites, self._note = StationIndex((site.name, site) for site in sites), note
        self._found: dict[str, list[Site]] = {}
        self._settled: dict[tuple[int, ...], Coordinates | str] = {}

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(self._sites.names))

    def find(self, name: str, time: datetime | None = None) -> Coordinates | str | None:
        """The place of a station or sensor, or why it is in doubt; None if it is not listed."""
        if name not in self._found:
            self._found[name] = [site for _, site in self._sites.find(name, any_sensor=True)]
        sites = self._found[name]
        sites = [site for site in sites if time and site.covers(time)] or sites
        # A catalogue asks again for each of its events.
        if sites and (key := tuple(map(id, sites))) not in self._settled:
            self._settled[key] = self._one_place(sites)
        return self._settled[key] if sites else None

    def pointings(self, channel: str) -> list[tuple[float, float]]:
        """Each azimuth and dip that is stated for NET.STA.LOC.CHA."""
        code = codes_of(channel).channel
        sites = [site for _, site in self._sites.find(channel)]
        return list(dict.fromkeys(p[1:] for site in sites for p in site.pointings if p[0] == code))

    def _one_place(self, sites: list[Site]) -> Coordinates | str:
        placed = {site.coordinates: site for site in reversed(sites) if site.coordinates}
        if not placed:
            return f"its place is blank or impossible in {sites[0].source}"
        first = next(site.coordinates for site in sites if site.coordinates)
        apart_km = {p: float(first.paths_to(p.latitude, p.longitude)[0]) for p in placed}
        farthest = max(apart_km, key=apart_km.__getitem__)
        pair = placed[first], placed[farthest]
        names = " and ".join(distinct_stations(site.name for site in pair))
        sources = " and ".join(dict.fromkeys(site.source for site in pair))
        doubt = f"places {apart_km[farthest]:.1f} km apart are given for {names} ({sources})"
        if apart_km[farthest] > _SAME_SITE_KM:
            return doubt
        if apart_km[farthest] > _SAME_SPOT_KM:
            self._note(f"{doubt.replace('places', 'Places', 1)}. The first is used.")
        return first
