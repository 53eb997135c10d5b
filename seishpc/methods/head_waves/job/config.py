"""The keys with which jobs name their crusts and their delays behind Pn."""

from typing import Annotated

from pydantic import AfterValidator, Field

from seishpc.earth.layered import LayeredModel
from seishpc.job.context import Context
from seishpc.job.schema import ColumnMapping, Config, Positive, Strings
from seishpc.job.tables.model import ModelConfig
from seishpc.methods.head_waves.crust import Crust
from seishpc.methods.head_waves.delays import Delays
from seishpc.methods.head_waves.job.delay_table import phase_index, read_delays
from seishpc.methods.head_waves.phases import PHASES, HeadWaves


def _known(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(PHASES[phase_index(name)] for name in names))


class CandidatesConfig(Config):
    phases: Annotated[Strings, Field(min_length=1), AfterValidator(_known)] = (
        "pPn",
        "sPn",
        "down S1P2P1",
        "up P1S1P2P1",
        "down P1P2S1",
        "up S1P1P2S1",
    )
    """What an unnamed arrival may be: by default the six strongest head waves."""
    sigma_s: Positive = 0.1
    """Standard deviation of the delays that have none of their own."""

    @property
    def candidates(self) -> tuple[int, ...]:
        return tuple(map(phase_index, self.phases))


class PicksConfig(CandidatesConfig):
    """Delays behind Pn."""

    file: str
    """A table of delay_s, and optionally station, phase, sigma_s, distance_km and event."""
    columns: ColumnMapping | None = None
    """The table's own headers or column numbers, where they differ."""
    event: str | None = None
    """Chooses the rows of one event."""

    def load_picks(self, context: Context, key: str) -> Delays:
        path = context.path(self.file, f"{key}.file")
        return read_delays(
            path, self.columns, self.event, self.sigma_s, self.candidates, context.exclude
        )


def load_crust(model: LayeredModel, context: Context, key: str) -> Crust:
    with context.blaming(key):
        crust = Crust.of(model)
    if crust.ground_km > 0:
        context.warn(f"{key}: head waves are reflected at the sea floor, as if it were dry.")
    return crust


def load_head_waves(
    model: LayeredModel, station: ModelConfig | None, context: Context, key: str = "station_model"
) -> HeadWaves:
    source = load_crust(model, context, "model")
    if station is None:
        return HeadWaves(source, source)
    return HeadWaves(source, load_crust(station.load(context, key, needs_q=False), context, key))
