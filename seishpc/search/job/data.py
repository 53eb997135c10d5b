"""The [[data]] tables of a search, each of which becomes one data term."""

from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.errors import suggestion
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import Config, Positive
from seishpc.registry import DATA_TYPES
from seishpc.search.point_source import Search, SourceSolution
from seishpc.search.term import DataTerm
from seishpc.source.event import Event


@dataclass(frozen=True)
class Setting:
    """What the rest of a search job tells a [[data]] table."""

    context: Context
    key: str  # such as "data[2]", for messages
    depths_km: Floats
    given_event: Event | None
    given_model: LayeredModel | None
    library: Path | None = None
    duration_s: float = 0.0  # of the source, by which windows are lengthened
    has_lune: bool = False  # whether more than double couples are sought
    median_distance_km: float = np.inf  # of the recordings, once they are read

    @property
    def event(self) -> Event:
        if self.given_event is None:
            raise self.context.error(self.key, "these data need the origin. Add [event].")
        return self.given_event

    @property
    def default_depth_km(self) -> float:
        """For placing windows: the catalogue depth, kept within the grid, or its middle."""
        known_km = self.given_event.depth_km if self.given_event else None
        if known_km is None:
            return float(np.median(self.depths_km))
        return float(np.clip(known_km, self.depths_km[0], self.depths_km[-1]))

    @property
    def model(self) -> LayeredModel:
        if self.given_model is None:
            raise self.context.error(self.key, "these data need a velocity model. Add [model].")
        return self.given_model


class DataConfig(Config):
    # Whether these data are attenuated by the Q of [model].
    needs_q: ClassVar[bool] = False

    type: str
    """The kind of data."""
    weight: Positive = 1.0
    """Multiplies the weight that a joint search gives this term."""
    independent_samples: Positive | None = None
    """Replaces the term's own count of independent data in a joint search."""

    @abstractmethod
    def load(self, setting: Setting) -> DataTerm[Any]:
        """Read, check and prepare the data. What is left out goes to `setting.context`."""

    def follow_up(
        self,
        search: Search,
        index: int,
        best: SourceSolution,
        context: Context,
        result: ResultWriter,
    ) -> None:
        """Write what takes further searches of the term `search.terms[index]`."""


def _as_its_type(keys: Any) -> Any:
    if not isinstance(keys, dict):
        raise ValueError("this must be a table. Begin it with [[data]].")
    if (name := str(keys.get("type", ""))) not in DATA_TYPES:
        problem = f"the type {name!r} is unknown" if name else "the key type is missing"
        raise ValueError(f"{problem}. {suggestion(name, DATA_TYPES)}")
    return DATA_TYPES[name].load_job().Data.model_validate(keys)


AnyData = Annotated[SerializeAsAny[DataConfig], BeforeValidator(_as_its_type)]
