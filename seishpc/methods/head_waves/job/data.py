"""Delays of head waves behind Pn as data of a search."""

from seishpc.job.tables.model import ModelConfig
from seishpc.methods.head_waves.job.config import PicksConfig, load_head_waves
from seishpc.methods.head_waves.term import DepthPhaseTerm
from seishpc.search.job.data import DataConfig, Setting


class Data(DataConfig, PicksConfig):
    """Picks of pPn, sPn and the other head waves on the Moho, named or not."""

    station_model: ModelConfig | None = None
    """The crust under the stations: by default that of [model]."""

    def load(self, setting: Setting) -> DepthPhaseTerm:
        context, key = setting.context, setting.key
        waves = load_head_waves(setting.model, self.station_model, context, f"{key}.station_model")
        ground_km, moho_km = waves.source.ground_km, waves.source.moho_km
        if setting.depths_km[0] < ground_km or setting.depths_km[-1] > moho_km:
            raise context.error(
                "grid.depth_km",
                f"{key} holds head waves, which only a source in the crust sends out. Keep the "
                f"depths between {ground_km:g} and {moho_km:g} km.",
            )
        return DepthPhaseTerm(waves, self.load_picks(context, key))
