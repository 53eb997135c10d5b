"""The place, shape and strength of simple sources, from static offsets."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.groups import columns_of, table
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.inverse.quality import Check, Quality
from seishpc.inverse.realizations import realize
from seishpc.inverse.uncertainty import interval
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import earlier_realizations
from seishpc.job.schema import Config, Estimate, Plan, Seed
from seishpc.methods.slip.inversion import OffsetFit, variance_reduction
from seishpc.methods.slip.job import source_groups as groups
from seishpc.methods.slip.job.config import OffsetsConfig, StaticConfig
from seishpc.methods.slip.job.hypocentre import load_hypocentre
from seishpc.methods.slip.job.setting import load_earth, load_searched_data
from seishpc.methods.slip.job.source_table import SourceConfig
from seishpc.methods.slip.moment_errors import rigidity_error
from seishpc.methods.slip.offsets import Offsets
from seishpc.methods.slip.simple_sources import Source
from seishpc.methods.slip.source_fit import motion_m
from seishpc.methods.slip.source_grading import finding_checks, source_checks
from seishpc.methods.slip.source_search import (
    STARTS_PER_SOURCE,
    SourceSearch,
    realized_values,
    search_seconds,
    search_sources,
    tilted_values,
)
from seishpc.methods.slip.thinning import signal
from seishpc.source.event import Event

_MOST_SOURCES = 8
_MOST_CRUST_SHARE = 1.5
_DRAW_S = 0.025  # for one source


class DrawsConfig(Config):
    """Error bars from fitting again, with noise and errors of the model added to the data."""

    draws: Annotated[int, Field(ge=2, le=1_000_000)] = 120
    """How many realizations there are."""
    seed: Seed = 1
    """The same seed gives the same realizations, on any number of ranks."""


class Job(StaticConfig):
    """A search for uniform-slip rectangles, dikes, sills and Mogi sources in static offsets."""

    data: Annotated[list[OffsetsConfig], Field(min_length=1)]
    """One table for each set of offsets."""
    source: Annotated[list[SourceConfig], Field(min_length=1, max_length=_MOST_SOURCES)] = Field(
        default_factory=lambda: [SourceConfig()]
    )
    """One table for each source. By default one fault, of which nothing is known."""
    starts: Annotated[int, Field(ge=2, le=100_000)] | None = None
    """How many random starts there are; by default 24 for each source."""
    monte_carlo: DrawsConfig = Field(default_factory=DrawsConfig)
    """The realizations behind the intervals, which are always made."""

    def plan(self, context: Context) -> Plan:
        unknowns = sum(config.unknowns for config in self.source)
        if not unknowns:
            raise context.error(
                "source", 'every value is fixed. Free one, or run kind = "slip" forward.'
            )
        frame, data = load_searched_data(self.data, self.origin, unknowns, context)
        peak_km = data[0].sites_km[signal(data[0])[0].argmax()]
        sources = tuple(
            config.source(frame, peak_km, context, f"source[{number}]")
            for number, config in enumerate(self.source, start=1)
        )
        earth, event = load_earth(self, context), load_hypocentre(self.event, frame.origin, context)
        return GeometryPlan(self, frame.origin, data, sources, earth, event)


@dataclass(frozen=True, eq=False)
class GeometryPlan(Plan):
    job: Job
    origin: Coordinates | None
    data: tuple[Offsets, ...]
    sources: tuple[Source, ...]
    earth: ElasticEarth
    event: Event | None

    def estimate(self) -> Estimate:
        count, draws = sum(map(len, self.data)), self.job.monte_carlo.draws
        starts = self.job.starts or STARTS_PER_SOURCE * len(self.sources)
        lines = [f"{one.name}: {len(one):,} {one.measurement} data" for one in self.data]
        types = ", ".join(source.type for source in self.sources)
        lines.append(
            f"{types}: {starts:,} starts, {draws:,} realizations; {self.earth.engine_name}"
        )
        return Estimate(
            tasks=starts + draws,
            memory_bytes=2.5e8 + 600 * count,
            disk_bytes=1e5 + 150 * count + 150 * draws * len(self.sources),
            cpu_s=search_seconds(len(self.sources), starts)
            + _DRAW_S * draws * len(self.sources) ** 2,
            largest_axis="monte_carlo.draws",
            lines=lines,
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        job, origin = self.job, self.origin
        search = search_sources(self.data, self.sources, self.earth, job.starts, context.mapper)
        explained = self._write_fits(search, result)
        best = groups.estimates(search, search.values, origin)
        result.write("best", best | {"variance_reduction": explained})
        result.write("model", self.earth.model.to_group())
        fitted = len(search.misfit.sample)
        result.write("summary", {"engine": self.earth.engine_name, "data_fitted": fitted})
        if origin:
            result.write("origin", vars(origin))
        if self.event:
            result.write("event", self.event.to_group())
        result.write("outlines", groups.outlines_group(search))
        if search.others:
            result.write("summary/planes", groups.planes_group(search, origin))
        result.write("summary/error_sizes", groups.errors_group(search))
        draws = self._write_draws(search, best, context, result)
        checks = [
            *finding_checks(search, "Add a source, or try another type."),
            *source_checks(search, explained),
            *_of_strengths(draws),
        ]
        result.write("quality", Quality.of(checks).to_group())

    def _write_draws(
        self, search: SourceSearch, best: dict[str, float], context: Context, result: ResultWriter
    ) -> dict[str, Floats]:
        """Noise and errors of the model are drawn as one, so their shares are not told apart."""
        config, earlier = self.job.monte_carlo, earlier_realizations(context)
        varied = Uncertainties(config.seed, add_noise=True)
        shared = (
            search,
            self.origin,
            bool(self.job.model or "rigidity_pa" in self.job.model_fields_set),
        )
        found = realize(_realized, shared, varied, config.draws, best, context.mapper, earlier)
        result.write("monte_carlo", {"seed": config.seed, "draws": table("draw", **found.values)})
        result.write_intervals(found.intervals)
        context.warn(*found.warnings)
        return found.values

    def _write_fits(self, search: SourceSearch, result: ResultWriter) -> float:
        """Predict all data, and not only those that were fitted. Return the variance reduction."""
        fits, rows = [], []
        for number, data in enumerate(self.data, start=1):
            moved_m, ramps = motion_m(search.sources, search.values, self.earth, data), data.ramps()
            ramp_m = ramps @ (data.values_m - moved_m) @ ramps
            fits.append(fit := OffsetFit(data, moved_m, ramp_m, *np.zeros((2, len(data)))))
            result.write(
                f"data/{number}", {"type": data.measurement, **data.to_group(moved_m, ramp_m)}
            )
            rows.append(
                {
                    "data": number,
                    "type": data.measurement,
                    "count": len(data),
                    "rms_m": np.sqrt(np.mean(fit.residual_m**2)),
                    "variance_reduction": variance_reduction([fit]),
                }
            )
        result.write("summary/fits", table("data", **columns_of(rows)))
        return variance_reduction(fits)


def _realized(
    shared: tuple[SourceSearch, Coordinates | None, bool], realization: Realization
) -> dict[str, float]:
    (search, origin, rigidity_is_stated), rng = shared, realization.noise_rng(1)
    assert rng is not None
    stiffening = np.exp(rigidity_error(search.earth) * rng.standard_normal())
    values = tilted_values(search, realized_values(search, realization), rng)
    # The default rigidity is too high for a shallow fault, and too low for a deep one.
    crust_share = 0.0 if rigidity_is_stated else rng.uniform(0, _MOST_CRUST_SHARE)
    return groups.estimates(search, values, origin, stiffening, crust_share)


def _of_strengths(draws: dict[str, Floats]) -> Iterator[Check]:
    """How well the least certain moment or volume is known."""
    names = [name for name in draws if name.endswith(("moment_nm", "volume_m3"))]
    ends = np.array([interval(draws[name]) for name in names])
    factors = np.abs(ends).max(axis=1) / np.maximum(np.abs(ends).min(axis=1), 1e-9)
    factors[ends.prod(axis=1) <= 0] = np.inf
    reason = (
        f"The interval of {names[factors.argmax()]} spans a factor of {factors.max():.2g}. Add "
        "data from another direction, or state what is known of the source."
    )
    yield Check.at_most("strength_interval", min(factors.max(), 1e3), (2, 3, 15), reason)
