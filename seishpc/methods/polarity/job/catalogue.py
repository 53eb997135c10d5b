"""Mechanisms of many events from their first motions."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from seishpc.earth.layered import LayeredModel
from seishpc.groups import Array, Exclusion, axis, columns_of, table
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.input_policy import some_of
from seishpc.job.monte_carlo import MonteCarloConfig
from seishpc.job.schema import ColumnMapping, Config, Estimate, JobConfig, Plan
from seishpc.job.tables.model import ModelConfig, load_without_q
from seishpc.methods.polarity.catalogue import (
    EventPolarities,
    FocalMechanism,
    MechanismSearch,
    invert_first_motions,
)
from seishpc.methods.polarity.job import data as polarity
from seishpc.methods.polarity.job.picks import CatalogueEvent, read_event_table
from seishpc.search.job.grid import MechanismGridConfig
from seishpc.search.term import FEWEST_PICKS
from seishpc.source.tensor import COMPONENTS

_EVENTS_SHOWN = 100
_ANGLES = ("strike", "dip", "rake")


class CatalogueConfig(Config):
    """The events. A file's name alone may stand for this table."""

    file: str
    """QuakeML, a phase file of HASH, or a table of event, time, latitude, longitude and depth_km.
    A table of picks with their angles needs only its column `event`."""
    columns: ColumnMapping | None = None
    """The table's own headers or column numbers, where they differ."""
    fewest_picks: Annotated[int, Field(ge=3)] = FEWEST_PICKS
    """An event with fewer usable polarities gets no mechanism."""


class PolarityConfig(polarity.Data):
    type: Literal["polarity"]
    """A catalogue takes only first motions."""
    try_single_couple: Literal[False] = False
    """Only for the search of one event."""

    @model_validator(mode="after")
    def _names_events(self) -> Self:
        for key in ("signs", "weights"):
            if getattr(self, key) is not None:
                raise ValueError(
                    f"{key} holds the polarities of one event, so a catalogue cannot use it. "
                    "Give a table with a column `event` as file."
                )
        return self


class Job(JobConfig):
    """First-motion focal mechanisms for a catalogue of events."""

    catalogue: Annotated[
        CatalogueConfig, BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v)
    ]
    """The events."""
    model: ModelConfig | None = None
    """The velocity model for local rays whose angles are not given."""
    grid: MechanismGridConfig = MechanismGridConfig()
    """The trial mechanisms. Each event keeps its own depth."""
    data: Annotated[list[PolarityConfig], Field(min_length=1)] = Field(
        default_factory=lambda: [PolarityConfig(type="polarity")]
    )
    """The polarities: by default those in the catalogue's file."""
    monte_carlo: MonteCarloConfig | None = None
    """Takes each event's intervals from realizations, in place of its posterior."""

    def plan(self, context: Context) -> Plan:
        model = load_without_q(self.model, context) if self.model else None
        path = context.path(self.catalogue.file, "catalogue.file")
        bulletin = polarity.read_bulletin(path, context)
        entries = read_event_table(path, self.catalogue.columns) if bulletin is None else bulletin
        if not entries:
            raise context.error("catalogue.file", f"{path} holds no event. Give another file.")
        for name, count in Counter(entry.name for entry in entries).most_common(1):
            if count > 1:
                raise context.error(
                    "catalogue.file", f"{path} lists the event {name!r} twice. Keep one."
                )
        listed = {entry.name for entry in entries}
        entries = _usable(entries, context)
        events = [
            EventPolarities(entry.name, number, _depth_km(entry))
            for number, entry in enumerate(entries)
        ]
        for number, config in enumerate(self.data, start=1):
            key = f"data[{number}]"
            named = config.file is not None
            if not named and bulletin is not None:
                own = bulletin
            else:
                with_file = config.model_copy(update={"file": self.catalogue.file})
                own = (config if named else with_file).read_entries(context, key)
            by_event = _by_event(own, listed, context, key)
            config.warn_of_strangers(own, context, key)
            preparation = config.preparation(context, key, model)
            for index, entry in enumerate(entries):
                picked = by_event.get(entry.name, CatalogueEvent(entry.name, None))
                term, left_out = preparation.term(picked.picks, entry.origin)
                left_out += picked.left_out
                context.excluded += [replace(r, item=f"{entry.name}: {r.item}") for r in left_out]
                if term is not None:
                    samples = config.independent_samples or len(term.picks)
                    weight = config.weight * samples / len(term.picks)
                    events[index] = events[index].with_term(term, weight)
        if not any(event.terms for event in events):
            raise polarity.no_polarity_left(context, "data", context.excluded)
        search = MechanismSearch(
            self.grid.mechanisms(), self.grid.refine, self.catalogue.fewest_picks
        )
        if self.monte_carlo:
            uncertainties = self.monte_carlo.load(
                context, model, "q_fraction", load_model=load_without_q
            )
            search = replace(
                search, uncertainties=uncertainties, realizations=self.monte_carlo.draws
            )
        return CataloguePlan(entries, events, search, model)


def _depth_km(entry: CatalogueEvent) -> float | None:
    """Networks put some events above their datum; their rays start at the top of the model."""
    known_km = entry.origin.depth_km if entry.origin else None
    return None if known_km is None else max(known_km, 0.0)


def _usable(entries: list[CatalogueEvent], context: Context) -> list[CatalogueEvent]:
    """The events whose origins can be used. The others are listed."""
    context.exclude(*(Exclusion(entry.name, entry.defect) for entry in entries if entry.defect))
    if doubted := [entry for entry in entries if entry.cautions]:
        others = some_of([entry.name for entry in doubted[1:]])
        context.warn(doubted[0].cautions[0] + (f" The same holds for {others}." if others else ""))
    return [entry for entry in entries if not entry.defect]


def _by_event(
    own: list[CatalogueEvent], listed: set[str], context: Context, key: str
) -> dict[str, CatalogueEvent]:
    picks = {entry.name: entry for entry in own}
    if "" in picks:
        raise context.error(key, "some picks name no event. Give each one in a column `event`.")
    if unknown := sorted(picks.keys() - listed):
        context.warn(
            f"{key}: the picks of {len(unknown)} events that the catalogue lacks are not used: "
            f"{', '.join(unknown[:20])}."
        )
    return picks


@dataclass(frozen=True)
class CataloguePlan(Plan):
    entries: list[CatalogueEvent]
    events: list[EventPolarities]
    search: MechanismSearch
    model: LayeredModel | None

    def estimate(self) -> Estimate:
        events, picks = len(self.events), sum(one.picks for one in self.events)
        grid, draws = self.search.grid, self.search.realizations
        nodes = grid.size + draws * grid.coarse().size
        return Estimate(
            tasks=events,
            memory_bytes=2e8 + 250 * grid.size + 1e3 * picks + 8e3 * events,
            disk_bytes=1e5 + 120 * picks + 2e3 * events,
            cpu_s=nodes * (1e-8 * picks + 3e-7 * events) + 0.008 * events * (1 + draws),
            largest_axis="grid.step_deg",
            lines=[f"{events} events, {picks} polarities, {grid.size:,} mechanisms for each"],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        catalogue = invert_first_motions(self.events, self.search, context.mapper)
        self._write_tables(catalogue.names, catalogue.mechanisms, result)
        self._write_arrays(catalogue.mechanisms, result)
        if self.model:
            result.write("model", self.model.to_group())
        if self.search.uncertainties:
            seed = self.search.uncertainties.seed
            result.write("events", {"seed": seed, "draws": self.search.realizations})
        context.warn(*catalogue.warnings)
        for name, mechanism in zip(catalogue.names, catalogue.mechanisms, strict=True):
            context.excluded += [replace(r, item=f"{name}: {r.item}") for r in mechanism.left_out]

    def _write_tables(
        self, names: list[str], found: list[FocalMechanism], result: ResultWriter
    ) -> None:
        columns = columns_of([mechanism.values for mechanism in found])
        status = [mechanism.status for mechanism in found]
        solved = np.isfinite(columns["strike_deg"])
        result.write("best", {"events": len(found), "mechanisms": int(solved.sum())})
        shown = ("strike_deg", "dip_deg", "rake_deg", "uncertainty_deg", "picks", "contradicted")
        qualities = [mechanism.quality for mechanism in found]
        grades = [quality.grade for quality in qualities]
        first = {"event": names, "grade": grades, **{name: columns[name] for name in shown}}
        first["limited_by"] = ["-" if q.grade == "A" else q.checks[0].name for q in qualities]
        first["status"] = status
        group = "mechanisms" if len(found) <= _EVENTS_SHOWN else f"first_{_EVENTS_SHOWN}_events"
        first = {name: values[:_EVENTS_SHOWN] for name, values in first.items()}
        result.write(f"summary/{group}", table("event", **first))
        columns |= {"grade": grades, "reason": [" ".join(one.reasons) for one in qualities]}
        result.write(
            "events", table("event", event=names, status=status, **self._origins(), **columns)
        )

    def _origins(self) -> dict[str, Any]:
        rows = [entry.origin.to_group() if entry.origin else {} for entry in self.entries]
        missing = {"time": "", "latitude": np.nan, "longitude": np.nan, "depth_km": np.nan}
        return {name: [row.get(name, blank) for row in rows] for name, blank in missing.items()}

    def _write_arrays(self, found: list[FocalMechanism], result: ResultWriter) -> None:
        intervals_deg = np.array([mechanism.intervals_deg for mechanism in found])
        members = np.array([mechanism.members for mechanism in found], np.float32)
        result.write(
            "events",
            {
                **axis("element", COMPONENTS),
                **axis("bound", ["low", "high"]),
                "unit_tensor_ned": Array([m.tensor for m in found], ("event", "element")),
                "members": Array(members, ("event", "member", "element")),
                **{
                    f"{name}_interval_deg": Array(intervals_deg[:, index], ("event", "bound"))
                    for index, name in enumerate(_ANGLES)
                },
            },
        )
        parts = [(index, part) for index, one in enumerate(found) for part in one.picks]
        if parts:
            columns = {name: np.concatenate([p[name] for _, p in parts]) for name in parts[0][1]}
            owner = np.concatenate([np.full(len(part["phase"]), index) for index, part in parts])
            result.write("picks", table("pick", event_index=owner, **columns))
