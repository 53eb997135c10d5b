"""Signs of first motions as data of a search."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.groups import Exclusion, columns_of, table
from seishpc.io.event import nearest, time_text, warn_of_neighbours
from seishpc.io.result_writer import ResultWriter
from seishpc.io.station_coordinates import StationCoordinates
from seishpc.io.text import begins_as_xml
from seishpc.job.context import Context
from seishpc.job.input_policy import NOT_CHOSEN, some_of
from seishpc.job.recordings.station_files import load_coordinates
from seishpc.job.schema import ColumnMapping, DistanceRange, Strings
from seishpc.job.tables.spherical import DEFAULT_MODEL, SphericalConfig
from seishpc.methods.polarity.couples import compare_couples
from seishpc.methods.polarity.job.hash_files import is_phase_file, read_phase_file, read_reversals
from seishpc.methods.polarity.job.picks import (
    CatalogueEvent,
    has_skhash_headers,
    named_pick,
    read_cap_picks,
    read_pick_table,
    read_quakeml_picks,
)
from seishpc.methods.polarity.job.profile import read_profile
from seishpc.methods.polarity.takeoff import LOCAL_KM, Tracer
from seishpc.methods.polarity.term import PHASES, Pick, PolarityTerm, exclusion_of
from seishpc.search.job.data import DataConfig, Setting
from seishpc.search.point_source import Search, SourceSolution
from seishpc.source.event import Event
from seishpc.station_names import StationIndex, distinct_stations, doubts, matches

Angle = Annotated[float, Field(ge=0, le=45)]


class Data(DataConfig):
    """Signs of P, pP, PKP, SV and SH, with their angles or the locations of their stations."""

    file: str | None = None
    """A table of station, polarity and more, or QuakeML, or a phase file of HASH. In a job with a
    catalogue, by default the catalogue's own file."""
    columns: ColumnMapping | None = None
    """The table's own headers or column numbers, where they differ."""
    weights: str | None = None
    """In place of `file`, a CAP weight file with signs after its names."""
    signs: dict[str, Literal[1, -1]] | None = None
    """In place of `file`, the signs of P by STA or NET.STA, as in { "IU.HKT" = -1 }."""
    station_file: Strings = ()
    """Patterns of files that locate the stations: tables, StationXML, SAC, Pyrocko's or HASH's."""
    station_columns: ColumnMapping | None = None
    """Those tables' own headers or column numbers, where they differ."""
    stations: Strings = ()
    """Use only these, each as STA or NET.STA; * and ? are wild."""
    exclude: Strings = ()
    """Leave out these stations."""
    reversals: str | None = None
    """Rows of a station, and the first and last day (YYYYMMDD, or 0) of its reversed polarity."""
    takeoff_from: Literal["down", "up"] = "down"
    """The vertical from which a table measures its take-off angles."""
    profiles: Strings = ()
    """Patterns of files of depth_km and vp_km_s, linear between rows, which replace [model] for
    local rays. The scatter among several adds to the uncertainty of the angles."""
    earth: SphericalConfig | None = None
    """The spherical model for pP, PKP and rays beyond 1000 km; without a local model, for all."""
    distance_range_km: DistanceRange | None = None
    """Use only stations between these distances."""
    wrong_fraction: Annotated[float, Field(ge=0.001, le=0.45)] = 0.1
    """The fraction of picks with the wrong sign. It is doubled for emergent onsets."""
    takeoff_sigma_deg: Angle = 10.0
    """Standard deviation of the take-off angles that have none of their own."""
    azimuth_sigma_deg: Angle = 5.0
    """Standard deviation of the azimuths that have none of their own."""
    try_single_couple: bool = False
    """Weigh a single couple against the double one, on all signs of the search. It needs some S."""

    @model_validator(mode="after")
    def _one_file(self) -> Self:
        if self.file is not None and self.weights is not None:
            raise ValueError("file and weights are both given. Put each in its own [[data]].")
        if self.signs is not None and (self.file, self.weights) != (None, None):
            raise ValueError("signs and a file are both given. Put each in its own [[data]].")
        self._require_for("station_columns", self.station_file, "station_file")
        for key in ("columns", "takeoff_from"):
            self._require_for(key, self.signs is None and self.weights is None, "a table as file")
        return self

    def load(self, setting: Setting) -> PolarityTerm:
        context, key, event = setting.context, setting.key, setting.given_event
        entries = self.read_entries(context, key)
        self.warn_of_strangers(entries, context, key)
        entry = _chosen(entries, event, context, key)
        if entry.defect and event is None:
            raise context.error(
                f"{key}.file", f"the event is unusable: {entry.defect}. Add [event]."
            )
        context.warn(*entry.cautions)
        preparation = self.preparation(context, key, setting.given_model)
        term, left_out = preparation.term(entry.picks, event or entry.origin)
        left_out += entry.left_out
        if term is not None:
            term, lost = term.reached_from(setting.default_depth_km)
            left_out += lost
        context.exclude(*left_out)
        if term is None or not term.picks:
            raise no_polarity_left(context, key, left_out)
        if self.try_single_couple and not any(pick.phase in ("SV", "SH") for pick in term.picks):
            raise context.error(
                f"{key}.try_single_couple",
                "P is the same for one couple as for two. Add signs of S.",
            )
        return term

    def follow_up(
        self,
        search: Search,
        index: int,
        best: SourceSolution,
        context: Context,
        result: ResultWriter,
    ) -> None:
        if self.try_single_couple and "summary/couples" not in result.file:
            pairs = zip(search.terms, best.responses, strict=True)
            signs = [(term, rays) for term, rays in pairs if isinstance(term, PolarityTerm)]
            rows = [fit._asdict() for fit in compare_couples(signs)]
            result.write("summary/couples", table("source", **columns_of(rows)))

    def read_entries(self, context: Context, key: str) -> list[CatalogueEvent]:
        if self.signs is not None:
            return [
                CatalogueEvent("", None, tuple(named_pick(*item) for item in self.signs.items()))
            ]
        if self.weights is not None:
            return [read_cap_picks(context.path(self.weights, f"{key}.weights"))]
        if self.file is None:
            raise context.error(key, "no polarities are named. Give file, weights or signs.")
        path = context.path(self.file, f"{key}.file")
        if (entries := read_bulletin(path, context)) is not None:
            if self.takeoff_from == "up":
                raise context.error(f"{key}.takeoff_from", "it is only for tables. Remove it.")
            return entries
        entries = []
        for name, picks in read_pick_table(path, self.columns).items():
            if self.takeoff_from == "up":
                picks = [replace(pick, takeoff_deg=180 - pick.takeoff_deg) for pick in picks]
            entries.append(CatalogueEvent(name, None, tuple(picks)))
        angled = any(math.isfinite(pick.takeoff_deg) for entry in entries for pick in entry.picks)
        if angled and "takeoff_from" not in self.model_fields_set and has_skhash_headers(path):
            context.warn(
                f"{path.name} has the headers of SKHASH, which by default counts take-off angles "
                "from the upward vertical. Here they count from the downward one, and the wrong "
                f'choice turns the strike by 180 degrees. Set {key}.takeoff_from to "up" or "down".'
            )
        return entries

    def warn_of_strangers(
        self, entries: Sequence[CatalogueEvent], context: Context, key: str
    ) -> None:
        names = list(dict.fromkeys(pick.name for entry in entries for pick in entry.picks))
        for doubt in doubts((*self.stations, *self.exclude), names):
            context.warn(f"{key}: {doubt}")

    def preparation(self, context: Context, key: str, model: LayeredModel | None) -> "Preparation":
        station_paths = context.paths(self.station_file, f"{key}.station_file")
        profiles = [read_profile(path) for path in context.paths(self.profiles, f"{key}.profiles")]
        reversals: dict[str, list[tuple[date, date]]] = {}
        if self.reversals is not None:
            reversals = read_reversals(context.path(self.reversals, f"{key}.reversals"))
        places = load_coordinates(station_paths, self.station_columns, context)
        sphere = self.earth.load(context, f"{key}.earth") if self.earth else None
        tracer = Tracer(model, profiles, sphere)
        return Preparation(self, context, key, places, StationIndex(reversals.items()), tracer)


def no_polarity_left(context: Context, key: str, left_out: Sequence[Exclusion]) -> InputError:
    items = {row.reason: row.item for row in reversed(left_out)}
    reasons = "; ".join(f"{some_of(items[r].split(', '), 2)}: {r}" for r in [*items][::-1][:4])
    return context.error(key, f"no polarity is left ({reasons or 'none given'}). Add some.")


def _chosen(
    entries: Sequence[CatalogueEvent], event: Event | None, context: Context, key: str
) -> CatalogueEvent:
    times = [entry.time for entry in entries]
    numbers = nearest(times, event.time) if event else []
    numbers = [number for number in numbers if not entries[number].defect] or numbers
    if event and len(numbers) == 1:
        warn_of_neighbours(times, numbers[0], event.time, f"{key}.file", context.warn)
        return entries[numbers[0]]
    if len(entries) != 1:
        raise context.error(
            f"{key}.file",
            "it holds several events, and none is clearly the nearest to [event] and within a "
            "minute. Choose one by its time, or give the file as `catalogue` to solve them all.",
        )
    if event and times[0]:
        context.warn(
            f"{key}.file: the picks are of an event at {time_text(times[0])}, over a minute from "
            "[event]. Check that they belong to it."
        )
    return entries[0]


def read_bulletin(path: Path, context: Context) -> list[CatalogueEvent] | None:
    """Events with their picks, or None if the file is neither QuakeML nor HASH's."""
    if begins_as_xml(path):
        return read_quakeml_picks(path, context.warn)
    return read_phase_file(path) if is_phase_file(path) else None


@dataclass(frozen=True, eq=False)
class Preparation:
    """What turns any event's picks into a term."""

    config: Data
    context: Context
    key: str
    places: StationCoordinates
    reversals: StationIndex[list[tuple[date, date]]]
    tracer: Tracer

    def term(
        self, picks: Sequence[Pick], origin: Event | None
    ) -> tuple[PolarityTerm | None, list[Exclusion]]:
        usable, left_out = [], defaultdict(list)
        for pick in picks:
            if isinstance(ready := self._complete(pick, origin), str):
                left_out[ready].append(pick)
            else:
                usable.append(ready)
        term = PolarityTerm(tuple(usable), self.config.wrong_fraction, self._tracer_for(usable))
        exclusions = [exclusion_of(group, reason) for reason, group in left_out.items()]
        return term if term.picks else None, exclusions

    def _tracer_for(self, picks: Sequence[Pick]) -> Tracer:
        """The default sphere is loaded only if some ray needs it."""
        traced = [pick for pick in picks if math.isnan(pick.takeoff_deg)]
        far = [p for p in traced if not self.tracer.is_local(p.phase, np.array(p.distance_km))]
        if self.tracer.sphere is not None or not far:
            return self.tracer
        if any(pick.distance_km <= LOCAL_KM and pick.phase != "pP" for pick in far):
            self.context.warn(
                f"{self.key}: local rays are traced in {DEFAULT_MODEL}. Give [model] or profiles "
                "for the crust of the region."
            )
        return self._with_default_sphere

    @cached_property
    def _with_default_sphere(self) -> Tracer:
        return replace(self.tracer, sphere=SphericalConfig().load(self.context))

    @cached_property
    def _unplaced(self) -> str:
        if names := self.places.names:
            return f"no angles, and not in `station_file`, whose names are like {names[0]!r}"
        return "no angles or coordinates; give them, or `station_file`"

    def _complete(self, pick: Pick, origin: Event | None) -> Pick | str:
        """The pick with its path, uncertainties and true sign, or why it cannot be used."""
        config = self.config
        wanted = not config.stations or matches(pick.name, config.stations)
        if not wanted or matches(pick.name, config.exclude):
            return NOT_CHOSEN
        if pick.polarity == 0:
            return "no sign was read"
        if pick.phase not in PHASES:
            return f"the phase is not one of {', '.join(PHASES)}"
        needs_distance = math.isnan(pick.takeoff_deg) or config.distance_range_km is not None
        if math.isnan(pick.azimuth_deg) or (needs_distance and math.isnan(pick.distance_km)):
            coordinates = pick.coordinates or self.places.find(
                pick.name, origin.time if origin else None
            )
            if coordinates is None:
                return self._unplaced
            if isinstance(coordinates, str):
                return coordinates
            epicentre = self._known(origin, "the stations' locations").epicentre
            distance_km, azimuth_deg, _ = epicentre.paths_to(
                coordinates.latitude, coordinates.longitude
            )
            pick = replace(pick, distance_km=float(distance_km), azimuth_deg=float(azimuth_deg))
        nearest_km, farthest_km = config.distance_range_km or (0, math.inf)
        if pick.distance_km < nearest_km or pick.distance_km > farthest_km:
            return "outside distance_range_km"
        sign = 1
        # The list is of vertical sensors, which do not record the sign of SV or SH.
        if pick.phase[0] != "S" and (rows := dict(self.reversals.find(pick.name))):
            day = self._known(origin, "reversals").time.date()
            turned = [any(first <= day <= last for first, last in own) for own in rows.values()]
            if any(turned) and not all(turned) and len(distinct_stations(rows)) > 1:
                return f"`reversals` differ for {' and '.join(rows)}, and either may be meant"
            sign = -1 if any(turned) else 1
        return replace(
            pick,
            polarity=sign * pick.polarity,
            azimuth_sigma_deg=_given_or(pick.azimuth_sigma_deg, config.azimuth_sigma_deg),
            takeoff_sigma_deg=_given_or(pick.takeoff_sigma_deg, config.takeoff_sigma_deg),
        )

    def _known(self, origin: Event | None, purpose: str) -> Event:
        if origin is None:
            raise self.context.error(
                self.key,
                f"{purpose} need the origin. Add [event], or in a catalogue the columns time, "
                "latitude and longitude.",
            )
        return origin


def _given_or(value: float, default: float) -> float:
    return default if math.isnan(value) else value
