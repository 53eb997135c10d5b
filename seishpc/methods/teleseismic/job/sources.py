"""What the jobs that model teleseismic windows with given point sources share."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.greens.teleseismic.response import TeleseismicEarth
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.result import open_result
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.input_policy import NothingLeftError
from seishpc.job.monte_carlo import MonteCarloConfig
from seishpc.job.schema import JobConfig
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.model import ModelConfig
from seishpc.job.tables.teleseismic import load_source_layers
from seishpc.methods.teleseismic.body_waves import (
    DEPTH,
    PARAMETERS,
    RELATIVE,
    BodyWaves,
    by_source,
    summed_tensor_nm,
)
from seishpc.methods.teleseismic.job.data import Data
from seishpc.methods.teleseismic.job.synthetic import (
    SyntheticTeleseismicConfig,
    TrapezoidSourceConfig,
)
from seishpc.methods.teleseismic.job.windows import TeleseismicWindowConfig, WindowsConfig
from seishpc.search.job.data import Setting
from seishpc.search.job.groups import tensor_group
from seishpc.search.job.waveform_data import BAND_STEP
from seishpc.signal.recording import Recording
from seishpc.source.event import Event
from seishpc.tasks import Unlabelled

SYNTHETIC_NOTE = "The data are synthetic, made by this job with added noise; none were recorded."
_FIRST_MW = 6.0  # only a unit: moments are fitted


class RecordedConfig(Data):
    """Recordings, with the keys of a search's teleseismic data."""

    most_bands: ClassVar[int] = 1

    type: Literal["teleseismic"] = "teleseismic"
    """May be left out."""

    @model_validator(mode="after")
    def _not_joint(self) -> Self:
        if self.model_fields_set & {"weight", "independent_samples"}:
            raise ValueError("weight and independent_samples serve joint searches. Remove them.")
        return self


@dataclass(frozen=True, eq=False)
class Observations:
    config: WindowsConfig
    setting: Setting
    earth: TeleseismicEarth
    recordings: list[Recording]
    true_values: Floats | None = None  # of synthetic data

    def waves(self, depth_km: float, *windows: TeleseismicWindowConfig) -> BodyWaves:
        """With `windows` in place of the job's own."""
        term = self.config.term(self.recordings, self.earth, self.setting, windows)
        return BodyWaves.near(term, depth_km)

    def neighbours(self, depth_km: float) -> list[BodyWaves]:
        """In the bands below and above, where those have data. The user is told nothing of them."""
        context, found = self.setting.context, []
        aside = replace(context, mapper=Unlabelled(context.mapper), warnings=[], excluded=[])
        quiet = replace(self, setting=replace(self.setting, context=aside))
        for step in (1 / BAND_STEP, BAND_STEP):
            with suppress(NothingLeftError):
                found.append(quiet.waves(depth_km, *(w.scaled(step) for w in self.config.window)))
        return found

    def write_fit(
        self, waves: BodyWaves, values: Floats, model: LayeredModel, result: ResultWriter
    ) -> None:
        """The velocity model, the event, the summed moment tensor, and data beside synthetics."""
        result.write("", replace(self.earth, model=model).to_group())
        result.write("event", self.setting.event.to_group())
        result.write("summary", {"data": "recorded" if self.true_values is None else "synthetic"})
        result.write("source", tensor_group(summed_tensor_nm(values)))
        fits = waves.term.describe_fits(waves.fits(values))
        result.write("data/1", {"type": "teleseismic", **fits})


class TeleseismicSourcesJob(JobConfig):
    event: EventConfig | None = None
    """The origin. By default that of `start`, or else of the SAC headers."""
    model: ModelConfig
    """The velocity model around the source."""
    start: str | None = None
    """The result of a search, whose source becomes the first one here."""
    source: list[TrapezoidSourceConfig] = Field(default_factory=list)
    """One [[source]] table for each point source, or each further one after `start`."""
    data: RecordedConfig | None = None
    """The recordings."""
    synthetic: SyntheticTeleseismicConfig | None = None
    """In place of `data`: noisy synthetics of known sources, as a test."""
    monte_carlo: MonteCarloConfig | None = None
    """Error bars from resampled stations and perturbed layers, in place of the default ones."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.data is None) == (self.synthetic is None):
            raise ValueError("give either [[data]] or [synthetic].")
        if self.start is None and not (self.source and (self.event or self.data)):
            raise ValueError("give start, the result of a search; or [event] and [[source]].")
        if self.start is None and self.source[0].model_fields_set & set(RELATIVE):
            raise ValueError(
                f"{', '.join(RELATIVE)} count from the first source. Remove them from it."
            )
        return self

    def load_sources(self, context: Context) -> tuple[Floats, Event]:
        """Values as in `body_waves`, and the origin."""
        rows = [[getattr(source, name) for name in PARAMETERS] for source in self.source]
        event = load_event(self.event, context, {} if self.start else {"data": self.data})
        if self.start is not None:
            path = context.path(self.start, "start")
            with open_result(path) as search:
                best = search.best if search.kind == "search" else {}
                first = [best.get(name, np.nan) for name in PARAMETERS[: DEPTH + 1]]
                if not np.isfinite(first).all() or not (event or "event" in search):
                    raise context.error(
                        "start",
                        f"{path} holds no mechanism, depth and origin. Give a search's result.",
                    )
                if event is None:
                    event = Event.from_group(search.group("event"))
            half_s = max(np.nan_to_num(best.get("duration_s", 2.0)) / 2, 0.1)
            rows.insert(0, [*first, half_s, 0, half_s, 1, 0, 0, 0])
        assert event
        values = np.append(np.ravel(rows), _FIRST_MW)
        if event.depth_km is None:
            event = replace(event, depth_km=float(by_source(values)[0, DEPTH]))
        return values, event

    def load_model(self, context: Context, *idle: str) -> tuple[LayeredModel, Uncertainties | None]:
        """`idle` are the keys of [monte_carlo] that change nothing."""
        model = load_source_layers(self.model, context, "model")
        if self.monte_carlo is None:
            return model, None
        return model, self.monte_carlo.load(context, model, *idle, load_model=load_source_layers)

    def observe(
        self,
        context: Context,
        event: Event,
        model: LayeredModel,
        depths_km: Floats,
        more: Sequence[TeleseismicWindowConfig] = (),
    ) -> Observations:
        """`depths_km` are the minimum and the maximum that will be tried. `more` are windows that
        will be cut besides those of the data.
        """
        config = self.data or self.synthetic
        assert config
        setting = Setting(context, "data" if self.data else "synthetic", depths_km, event, model)
        earth = config.earth_for(setting)
        if isinstance(config, RecordedConfig):
            return Observations(config, setting, earth, config.recordings(earth, setting, more))
        context.note(SYNTHETIC_NOTE)
        recordings = config.recordings(earth, setting)
        return Observations(config, setting, earth, recordings, config.values)
