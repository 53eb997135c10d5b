"""What a search adds for surface-wave amplitudes once it has its best source."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.groups import Array, ResultGroup, axis, columns_of, table
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import ColumnMapping, Config, Positive
from seishpc.job.tables.model import ModelConfig
from seishpc.methods.surface_waves import omega_square, studies
from seishpc.methods.surface_waves.job.tables import read_magnitudes
from seishpc.methods.surface_waves.term import SAME_AMPLITUDES, SurfaceSpectraTerm
from seishpc.search.appraisal import source_values
from seishpc.search.point_source import Search, SourceSolution


class RangesConfig(Config):
    """The best nodes of the grid, by these amplitudes alone."""

    nodes: Annotated[int, Field(ge=1, le=1_000_000)] = 100
    """How many of the best nodes count."""
    misfit_ratio: Annotated[float, Field(gt=1)] | None = None
    """Of those, count only the nodes within this factor of the minimum misfit."""
    share: Annotated[float, Field(gt=0, le=1)] = 0.8
    """A probable range holds at least this fraction of them."""


class MagnitudeConfig(Config):
    """The event beside others and beside an omega-square model."""

    mb: Annotated[float, Field(ge=-3, le=9)]
    """Its body-wave magnitude."""
    file: str | None = None
    """A table of mb and moment_nm of other events."""
    columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""
    stress_drop_pa: Positive | None = None
    """The stress drop of the omega-square model. By default it is fitted."""
    constant: float | None = None
    """mb less the decimal logarithm of the moment rate's spectrum at 1 Hz. By default fitted."""
    vs_km_s: Annotated[float, Field(gt=0, le=10)] = 3.5
    """The S velocity at the source in the omega-square model."""

    def other_events(self, context: Context, key: str) -> tuple[Floats, Floats]:
        """Their moments in N m and their mb."""
        others: tuple[Floats, Floats] = np.empty(0), np.empty(0)
        if self.file is not None:
            others = read_magnitudes(context.path(self.file, f"{key}.file"), self.columns)
        if len(others[0]) < (self.stress_drop_pa is None) + (self.constant is None):
            raise context.error(
                key,
                "too few events fix the model. Give more in file, or stress_drop_pa and constant.",
            )
        return others


@dataclass(frozen=True, eq=False)
class SpectraStudy:
    search: Search
    index: int
    best: SourceSolution
    context: Context
    result: ResultWriter

    @property
    def key(self) -> str:
        return f"data[{self.index + 1}]"

    def write_equivalents(self) -> None:
        earlier = any(isinstance(t, SurfaceSpectraTerm) for t in self.search.terms[: self.index])
        if earlier or not self.search.symmetries.issuperset(SAME_AMPLITUDES.values()):
            return
        columns = studies.equivalent_mechanisms(self.best.source.unit_tensor)
        self._summarise("equivalent_mechanisms", "change", change=list(SAME_AMPLITUDES), **columns)
        self.context.note(
            "Amplitudes cannot tell the sense of slip, or the source from itself turned by 180 "
            "degrees: the equivalent mechanisms fit as well. Add polarities or waveforms to choose."
        )

    def write_distributions(self, config: RangesConfig) -> None:
        search = studies.alone(self.search, self.search.terms[self.index], self.best.duration_s)
        nodes = studies.best_nodes(
            search, self.best.scenario, config.nodes, config.misfit_ratio, self.context.mapper
        )
        self._write("distributions", {"nodes": len(nodes)})
        rows = []
        for name, found in studies.distributions(search, nodes, config.share).items():
            columns = {name: found.bins, "share": found.fractions, "probable": found.probable}
            self._write(f"distributions/{name}", table(name, **columns))
            for low, high, fraction in found.ranges or [(np.nan, np.nan, np.nan)]:
                rows.append({"parameter": name, "low": low, "high": high, "share": fraction})
            if not found.ranges:
                self.context.warn(f"{self.key}: the amplitudes leave {name} undetermined.")
        self._summarise("probable_ranges", "parameter", **columns_of(rows))

    def write_structures(self, configs: list[ModelConfig]) -> None:
        term, names, rows, curves = self.search.terms[self.index], ["the job's model"], [], []
        assert isinstance(term, SurfaceSpectraTerm)
        for number, config in enumerate(configs, start=1):
            names.append(f"{number}: {config.name or Path(config.file or 'layers').stem}")
        models = [term.data.network.model, *term.other_models]
        for name, model in zip(names, models, strict=True):
            own = replace(term, source_model=model)
            search = studies.alone(self.search, own, self.best.duration_s)
            found, curve = studies.fit_depth(search, self.best.scenario, self.context.mapper, name)
            fit = {"variance_reduction": float(search.variance_reduction(found.source.misfit))}
            rows.append({"depth_km": found.depth_km, **source_values(found.source, False), **fit})
            curves.append(curve)
        self._summarise("by_structure", "structure", structure=names, **columns_of(rows))
        group: ResultGroup = {
            **axis("structure", names),
            **axis("depth_km", self.search.depths_km),
            "misfit": Array(curves, ("structure", "depth_km"), "1", "1 - variance reduction"),
            **{f"model_{number}": model.to_group() for number, model in enumerate(models)},
        }
        self._write("structures", group)

    def write_magnitude(self, config: MagnitudeConfig) -> None:
        moments_nm, mb = config.other_events(self.context, f"{self.key}.magnitude")
        moments_nm, mb = np.append(self.best.source.moment_nm, moments_nm), np.append(config.mb, mb)
        curve = omega_square.OmegaSquare.fitted(
            moments_nm, mb, config.vs_km_s, config.stress_drop_pa, config.constant
        )
        if config.stress_drop_pa is None and curve.on_edge:
            self.context.warn(
                f"{self.key}.magnitude: the events do not fix the stress drop. Give stress_drop_pa."
            )
        drawn_nm = np.geomspace(moments_nm.min() / 100, moments_nm.max() * 100, 60)
        group: dict[str, Any] = {
            **vars(curve),
            "model_mb": float(curve.mb(moments_nm[:1])[0]),
            "events": table("event", moment_nm=moments_nm, mb=mb),
            "curve": table("moment_nm", moment_nm=drawn_nm, mb=curve.mb(drawn_nm)),
        }
        if len(mb) > 2 and np.ptp(mb) > 0:
            line = omega_square.straight_line(moments_nm, mb)
            group |= dict(zip(("line_slope", "line_intercept", "line_rms"), line, strict=True))
        self._write("magnitude", group)

    def _write(self, name: str, group: ResultGroup) -> None:
        self.result.write(f"data/{self.index + 1}/{name}", group)

    def _summarise(self, name: str, row: str, /, **columns: Any) -> None:
        suffix = f"_of_data_{self.index + 1}" if len(self.search.terms) > 1 else ""
        self.result.write(f"summary/{name}{suffix}", table(row, **columns))
