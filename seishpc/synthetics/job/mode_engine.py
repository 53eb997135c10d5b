"""What all jobs that compute modes share."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.greens.modes.solver import WAVES, Wave, check_depths
from seishpc.job.context import Context
from seishpc.job.schema import Config
from seishpc.job.tables.model import ModelConfig

WaveTypes = Annotated[
    tuple[Wave, ...],
    Field(min_length=1),
    BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
    AfterValidator(lambda given: tuple(wave for wave in WAVES if wave in given)),
]


def require_in_solid(model: LayeredModel, depths_km: Floats, context: Context, key: str) -> None:
    with context.blaming(key):
        check_depths(model, depths_km)


class ModesConfig(Config):
    """The keys of `greens` and `synth` for this engine."""

    engine: str = "modes"
    """How they are computed."""
    model: ModelConfig
    """The velocity model. Only waves slower than S in its half-space are trapped."""
    wave_types: WaveTypes = WAVES
    """By default both."""
    modes: Annotated[int, Field(ge=1, le=100_000)] | Literal["all"] = "all"
    """How many of each wave, from the fundamental on."""

    @property
    def most_modes(self) -> int | None:
        return None if self.modes == "all" else self.modes
