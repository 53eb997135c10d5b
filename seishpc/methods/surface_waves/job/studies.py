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
from seishpc.methods.surface_waves import omega_square
from seishpc.methods.surface_waves.job.tables import read_magnitudes
from seishpc.methods.surface_waves.probable_range import probable_range
from seishpc.methods.surface_waves.term import SAME_AMPLITUDES, SurfaceSpectraTerm
from seishpc.search.appraisal import source_values
from seishpc.search.objective import Weighting
from seishpc.search.point_source import Responses, Search, SourceSolution
from seishpc.search.source_grid import ANGLES, RAKE
from seishpc.source import tensor
from seishpc.tasks import blocks

_NODES_PER_BLOCK = 4096


class RangesConfig(Config):
    """The best nodes of the grid, by these amplitudes alone."""

    nodes: Annotated[int, Field(ge=1, le=1_000_000)] = 100
    """How many count."""
    misfit_ratio: Annotated[float, Field(gt=1)] | None = None
    """Of those, count only the nodes within this factor of the least misfit."""
    share: Annotated[float, Field(gt=0, le=1)] = 0.8
    """A probable range holds at least this share of them."""


class MagnitudeConfig(Config):
    """The event beside others and beside an omega-square model."""

    mb: Annotated[float, Field(ge=-3, le=9)]
    """Its body-wave magnitude."""
    file: str | None = None
    """A table of mb and moment_nm of other events."""
    columns: ColumnMapping | None = None
    """That table's own headers or column numbers, where they differ."""
    stress_drop_pa: Positive | None = None
    """Of the model. By default it is fitted."""
    constant: float | None = None
    """mb less the decimal logarithm of the moment rate's spectrum at 1 Hz. By default fitted."""
    vs_km_s: Annotated[float, Field(gt=0, le=10)] = 3.5
    """Of the model."""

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
        tensors = self.best.source.unit_tensor * np.array(list(SAME_AMPLITUDES.values()))
        planes_deg = np.round(tensor.nodal_planes_deg(tensors), 6).reshape(-1, 6) + 0.0
        names = [f"{angle}{n}_deg" for n in ("", 2) for angle in ("strike", "dip", "rake")]
        columns = dict(zip(names, planes_deg.T, strict=True))
        self._summarise("equivalent_mechanisms", "change", change=list(SAME_AMPLITUDES), **columns)
        self.context.warn(
            "Amplitudes cannot tell the sense of slip, or the source from itself turned by 180 "
            "degrees: the equivalent mechanisms fit as well. Add polarities or waveforms to choose."
        )

    def write_distributions(self, config: RangesConfig) -> None:
        search = self._alone(self.search.terms[self.index])
        responses = search.responses(self.best.scenario, self.context.mapper)
        tasks = [(at_depth, rows) for at_depth in responses for rows in search.row_blocks()]
        kept = np.empty((0, 5))
        found = self.context.mapper.map(_best_nodes, (search, config.nodes), tasks, "Best nodes")
        for number, nodes in enumerate(found):
            depth_km = search.depths_km[number * len(responses) // len(tasks)]
            kept = np.concatenate([kept, np.insert(nodes, 1, depth_km, axis=1)])
            kept = kept[np.argsort(kept[:, 0], kind="stable")[: config.nodes]]
        if config.misfit_ratio:
            kept = kept[kept[:, 0] <= max(config.misfit_ratio * kept[0, 0], kept[0, 0])]
        record: dict[str, Any] = {"nodes": len(kept)}
        rows = []
        for name, on_grid, values in zip(
            ("depth_km", *ANGLES[:3]),
            (search.depths_km, *search.grid.axes),
            kept.T[1:],
            strict=False,
        ):
            bins = np.unique(_folded(name, on_grid))
            counts = np.bincount(np.searchsorted(bins, _folded(name, values)), minlength=len(bins))
            closed = len(bins) > 1 and np.ptp(bins) + np.diff(bins).max() >= 180
            likely = probable_range(counts, config.share, name == "strike_deg" and closed)
            inside = np.zeros(len(bins), bool)
            for first, last in likely.runs * likely.determined:
                inside[(first + np.arange((last - first) % len(bins) + 1)) % len(bins)] = True
                rows.append((name, bins[first], bins[last], likely.share))
            if not likely.determined:
                rows.append((name, np.nan, np.nan, np.nan))
                self.context.warn(f"{self.key}: the amplitudes leave {name} undetermined.")
            record[name] = table(name, **{name: bins}, share=counts / len(kept), probable=inside)
        self._write("distributions", record)
        columns = zip(("parameter", "low", "high", "share"), zip(*rows, strict=True), strict=True)
        self._summarise("probable_ranges", "parameter", **dict(columns))

    def write_structures(self, configs: list[ModelConfig]) -> None:
        term, mapper, scenario = (
            self.search.terms[self.index],
            self.context.mapper,
            self.best.scenario,
        )
        assert isinstance(term, SurfaceSpectraTerm)
        if not configs:
            return
        models, names, rows, curves = (
            [term.data.network.model, *term.other_structures],
            ["the job's model"],
            [],
            [],
        )
        for number, config in enumerate(configs, start=1):
            name = config.name or Path(config.file or "layers").stem
            names.append(f"{number}: {name}")
        for name, model in zip(names, models, strict=True):
            search = self._alone(replace(term, structure=model))
            survey = search.grid_search(search.responses(scenario, mapper), scenario, mapper, name)
            found = search.between_nodes(survey, mapper)
            fit = {"variance_reduction": float(search.variance_reduction(found.source.misfit))}
            rows.append({"depth_km": found.depth_km, **source_values(found.source, False), **fit})
            curves.append(survey.misfits[:, 0] / search.null_misfit)
        columns = columns_of(rows)
        self._summarise("by_structure", "structure", structure=names, **columns)
        record: ResultGroup = {
            **axis("structure", names),
            **axis("depth_km", self.search.depths_km),
            "misfit": Array(curves, ("structure", "depth_km"), "1", "1 - variance reduction"),
            **{f"model_{number}": model.to_group() for number, model in enumerate(models)},
        }
        self._write("structures", record)

    def write_magnitude(self, config: MagnitudeConfig) -> None:
        moments_nm, mb = config.other_events(self.context, f"{self.key}.magnitude")
        moments_nm, mb = (
            np.append(self.best.source.moment_nm, moments_nm),
            np.append(config.mb, mb),
        )
        curve = omega_square.OmegaSquare.fitted(
            moments_nm, mb, config.vs_km_s, config.stress_drop_pa, config.constant
        )
        ends_pa = omega_square.TRIED_STRESS_DROPS_PA[[0, -1]]
        if config.stress_drop_pa is None and curve.stress_drop_pa in ends_pa:
            self.context.warn(
                f"{self.key}.magnitude: the events do not fix the stress drop. Give stress_drop_pa."
            )
        drawn_nm = np.geomspace(moments_nm.min() / 100, moments_nm.max() * 100, 60)
        record: dict[str, Any] = {
            **vars(curve),
            "model_mb": float(curve.mb(moments_nm[:1])[0]),
            "events": table("event", moment_nm=moments_nm, mb=mb),
            "curve": table("moment_nm", moment_nm=drawn_nm, mb=curve.mb(drawn_nm)),
        }
        if len(mb) > 2 and np.ptp(mb) > 0:
            line = omega_square.straight_line(moments_nm, mb)
            record |= dict(zip(("line_slope", "line_intercept", "line_rms"), line, strict=True))
        self._write("magnitude", record)

    def _alone(self, term: Any) -> Search:
        return replace(
            self.search,
            terms=(term,),
            weightings=(Weighting(np.ones(len(term.stations))),),
            durations_s=np.array([self.best.duration_s]),
        )

    def _write(self, name: str, record: ResultGroup) -> None:
        self.result.write(f"data/{self.index + 1}/{name}", record)

    def _summarise(self, name: str, row: str, /, **columns: Any) -> None:
        suffix = f"_of_data_{self.index + 1}" if len(self.search.terms) > 1 else ""
        self.result.write(f"summary/{name}{suffix}", table(row, **columns))


def _folded(name: str, values: Floats) -> Floats:
    """Amplitudes know strike and rake only to 180 degrees."""
    if name == "strike_deg":
        values = np.round(values, 6) % 180
    elif name == "rake_deg":
        values = values - 180 * np.round(values / 180)
    return np.round(values, 6) + 0.0


def _best_nodes(shared: tuple[Search, int], task: tuple[Responses, slice]) -> Floats:
    """Rows of misfit, strike, dip and rake."""
    (search, count), (responses, rows) = shared, task
    grid, objective = search.grid, search.objective(responses, float(search.durations_s[0]))
    parts = blocks(rows.stop - rows.start, max(_NODES_PER_BLOCK // len(grid.axes[RAKE]), 1))
    pieces = (grid.tensors(slice(rows.start + p.start, rows.start + p.stop)) for p in parts)
    misfits = np.concatenate([objective(tensors)[0] for tensors in pieces])
    best = np.argsort(misfits, kind="stable")[:count]
    row, rake = np.divmod(best, len(grid.axes[RAKE]))
    places = *np.unravel_index(rows.start + row, grid.row_shape)[:2], rake
    return np.column_stack([misfits[best], *map(np.take, grid.axes, places)])
