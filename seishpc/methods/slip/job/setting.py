"""The data and the earth of a job on static offsets."""

import numpy as np

from seishpc.earth.geodesy import Coordinates
from seishpc.earth.layered import LayeredModel
from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.job.context import Context
from seishpc.job.tables.model import ModelConfig
from seishpc.methods.slip.job.config import OffsetsConfig, StaticConfig
from seishpc.methods.slip.job.fault import Frame, OriginConfig
from seishpc.methods.slip.job.offsets import check_nearness
from seishpc.methods.slip.offsets import Offsets

_DEEPEST_FELT_KM = 400.0  # below the sources, where a model with gradients is cut off
_LAYER_TOLERANCE = 1e-2


def load_searched_data(
    configs: list[OffsetsConfig], origin: OriginConfig | None, unknowns: int, context: Context
) -> tuple[Frame, tuple[Offsets, ...]]:
    """For a search of so many `unknowns`. The origin is by default the first set's middle."""
    frame = Frame(Coordinates(origin.latitude, origin.longitude), True) if origin else None
    sets: list[Offsets] = []
    for number, config in enumerate(configs, start=1):
        key = f"data[{number}]"
        read = config.read(config.type, context, key)
        if frame is None:
            middle = read.positions.middle()
            rounded = middle and Coordinates(round(middle.latitude, 3), round(middle.longitude, 3))
            frame = Frame(rounded, False)
        sets.append(config.on_map(read, config.type, frame, context, key, True))
        check_nearness(sets[-1], sets[0].sites_km[0], context, key)
    count = sum(len(data) - len(data.ramps()) for data in sets)
    places = len(np.unique(np.concatenate([data.sites_km for data in sets]), axis=0))
    if count < unknowns + 3 or places < 3:
        raise context.error(
            "data",
            f"{count} values at {places} sites, beyond the ramps, cannot find {unknowns} unknowns "
            "of a source. Add data, or state more of the source.",
        )
    if not any(np.ptp(data.values_m) for data in sets):
        raise context.error("data", "all offsets are the same. Check the columns.")
    assert frame is not None
    return frame, tuple(sets)


def load_earth(job: StaticConfig, context: Context, bottom_km: float = 0.0) -> ElasticEarth:
    """For sources down to `bottom_km`."""
    if job.model:
        return ElasticEarth(load_model(job.model, context, "model", bottom_km))
    return ElasticEarth(uniform_model(job.rigidity_pa, job.poisson))


def load_model(config: ModelConfig, context: Context, key: str, bottom_km: float) -> LayeredModel:
    if config.flatten:
        raise context.error(f"{key}.flatten", "static slip takes a flat earth. Remove it.")
    flat = config.model_copy(update={"flatten": False})
    model = flat.load(context, key, bottom_km + _DEEPEST_FELT_KM, _LAYER_TOLERANCE, needs_q=False)
    if model.water_depth_km:
        raise context.error(
            key, "the top layer is water. Remove it, and count depths from the sea floor."
        )
    return model
