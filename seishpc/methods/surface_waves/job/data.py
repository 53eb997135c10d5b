"""Amplitude spectra of Rayleigh and Love waves as data of a search."""

from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.groups import Exclusion
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import NonNegative
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.model import ModelConfig
from seishpc.job.tables.source import SourceConfig
from seishpc.methods.surface_waves.amplitudes import Network, SurfaceData
from seishpc.methods.surface_waves.job.config import NoiseConfig, SpectraConfig, SpectraSource
from seishpc.methods.surface_waves.job.loading import Loader
from seishpc.methods.surface_waves.job.studies import MagnitudeConfig, RangesConfig, SpectraStudy
from seishpc.methods.surface_waves.term import Reference, Scale, SurfaceSpectraTerm
from seishpc.search.job.data import DataConfig, Setting
from seishpc.search.point_source import Search, SourceSolution
from seishpc.synthetics.job.mode_engine import require_in_solid


class SyntheticSpectraConfig(SourceConfig, NoiseConfig):
    """Synthetic amplitudes of a step in moment, at the stations of `file`."""

    def amplitudes_m_hz(self, network: Network, context: Context, key: str) -> Floats:
        depths_km = np.array([self.depth_km])
        require_in_solid(network.model, depths_km, context, f"{key}.depth_km")
        view = network.view(depths_km, Scenario())
        return view.amplitudes_m_hz(0, self.tensor_nm) / view.corrections.total


class ReferenceConfig(SpectraSource):
    """A neighbouring event at the same stations. Synthetic data need only its source."""

    event: EventConfig | None = None
    """Its origin, which its recordings need. By default that of their SAC headers."""
    source: SourceConfig
    """Its depth, mechanism and moment, which are taken as known."""


class Data(DataConfig, SpectraConfig):
    """Amplitudes of the fundamental modes, from recordings or a table."""

    needs_q: ClassVar[bool] = True

    scale: Scale = "log"
    """Fit the logarithms of the amplitudes, or the amplitudes, in which holes count for less."""
    model_error: NonNegative = 0.2
    """What layers and a point source cannot explain, relatively. It evens out the weights."""
    screening: bool = True
    """Quality control: among five or more stations, leave out spectra of an impossible level."""
    reference: ReferenceConfig | None = None
    """Fit the ratio to this event's amplitudes, in which path and instrument cancel."""
    synthetic: SyntheticSpectraConfig | None = None
    """Fit synthetic amplitudes of this source."""
    structure: Annotated[list[ModelConfig], Field(max_length=100)] = Field(default_factory=list)
    """Other velocity models around the source, in each of which the fit is repeated."""
    ranges: RangesConfig = Field(default_factory=RangesConfig)
    """Which nodes of the grid make up each parameter's distribution."""
    magnitude: MagnitudeConfig | None = None
    """Set the moment against mb."""

    def load(self, setting: Setting) -> SurfaceSpectraTerm:
        context, key, model = setting.context, setting.key, setting.model
        require_in_solid(model, setting.depths_km, context, "grid.depth_km")
        loader = Loader(self, model, setting.given_event, context, key, self.reference is None)
        data = loader.load(self.synthetic).data
        structures = []
        for number, config in enumerate(self.structure, start=1):
            own_key = f"{key}.structure[{number}]"
            structure = config.load(context, own_key)
            require_in_solid(structure, setting.depths_km, context, own_key)
            loader.require_modes(structure, own_key, data.network.periods_s, data.used)
            structures.append(structure)
        if self.magnitude:
            self.magnitude.other_events(context, f"{key}.magnitude")
        options = self.scale, self.model_error, self.screening
        term = SurfaceSpectraTerm(data, *options, other_models=tuple(structures))
        if self.reference is None:
            return term
        data, reference = self._with_reference(self.reference, loader, data)
        return replace(term, data=data).by_ratio(reference)

    def follow_up(
        self,
        search: Search,
        index: int,
        best: SourceSolution,
        context: Context,
        result: ResultWriter,
    ) -> None:
        study = SpectraStudy(search, index, best, context, result)
        study.write_equivalents()
        study.write_distributions(self.ranges)
        if self.structure:
            study.write_structures(self.structure)
        if self.magnitude:
            study.write_magnitude(self.magnitude)

    def _with_reference(
        self, config: ReferenceConfig, loader: Loader, data: SurfaceData
    ) -> tuple[SurfaceData, Reference]:
        """Both events' data at the stations that they share."""
        context, key, source = loader.context, f"{loader.key}.reference", config.source
        require_in_solid(loader.model, np.array([source.depth_km]), context, f"{key}.source")
        keys = {"period_s": tuple(data.network.periods_s), "reweight": []}
        synthetic, event = None, None
        if config.files or config.file is not None:
            keys |= {name: getattr(config, name) for name in SpectraSource.model_fields}
            event = load_event(config.event, context, {key: config}, f"{key}.event")
        elif self.synthetic:
            changes = {**dict(source), "seed": self.synthetic.seed + 1}
            synthetic = self.synthetic.model_copy(update=changes)
        else:
            raise context.error(
                key, "it has no data. Give its recordings as files, or its table as file."
            )
        own = replace(loader, config=self.model_copy(update=keys), event=event, key=key)
        other = own.load(synthetic).data
        if len(other.network.periods_s) != len(data.network.periods_s):
            raise context.error(key, "its periods differ from the event's. Give the same ones.")
        other_row = {name: row for row, name in enumerate(other.network.stations)}
        pairs = []
        for row, name in enumerate(data.network.stations):
            if name in other_row and (data.used[row] & other.used[other_row[name]]).any():
                pairs.append((row, other_row[name]))
            else:
                context.exclude(Exclusion(name, "the reference event has no amplitude to match"))
        if not pairs:
            raise context.error(key, "it shares no station with the event. Check their names.")
        rows, other_rows = map(list, zip(*pairs, strict=True))
        return data.only(rows), Reference(other.only(other_rows), source.depth_km, source.tensor_nm)
