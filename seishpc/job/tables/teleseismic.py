"""The keys that describe the way from the source's layers to a distant station."""

from typing import Annotated

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.spherical import SphericalModel
from seishpc.earth.spherical import Wave as Phase
from seishpc.greens.teleseismic.response import TeleseismicEarth
from seishpc.job.context import Context
from seishpc.job.schema import ASCENDING, Config, TStar
from seishpc.job.tables.model import ModelConfig
from seishpc.job.tables.spherical import SphericalConfig
from seishpc.signal.attenuation import DEFAULT_T_STAR_S

# A model with gradients is cut into layers down to this depth under a station.
_CRUST_KM = 100.0
# Around a source, down to this depth, which is below all earthquakes.
MANTLE_KM = 800.0
Distance = Annotated[float, Field(ge=20, le=120)]


def within(key: str, name: str) -> str:
    """The full name of a key in the table `key`, which is empty at the top of a job."""
    return f"{key}.{name}" if key else name


def load_layers(
    config: ModelConfig, context: Context, key: str, reach_km: float = _CRUST_KM
) -> LayeredModel:
    """Without the warning that a model lacks Q, since t* stands in for it."""
    return config.load(context, key, reach_km, needs_q=False)


def load_source_layers(config: ModelConfig, context: Context, key: str) -> LayeredModel:
    return load_layers(config, context, key, MANTLE_KM)


class MantleConfig(Config):
    earth: SphericalConfig = SphericalConfig(name="ak135")
    """The spherical velocity model for travel times, slowness and geometric spreading."""
    valid_distance_deg: Annotated[tuple[Distance, Distance], ASCENDING] = (30.0, 90.0)
    """Stations outside are left out: nearer, the mantle gives several rays; farther, the core."""
    p_t_star_s: TStar = DEFAULT_T_STAR_S["P"]
    """Travel time over Q, for the whole path of P. The layers' own Q is not used."""
    s_t_star_s: TStar = DEFAULT_T_STAR_S["S"]
    """Travel time over Q, for the whole path of S. The layers' own Q is not used."""

    def load_mantle(self, context: Context, key: str) -> SphericalModel:
        if self.earth.q_layers:
            raise context.error(
                within(key, "earth.q_layers"), "Q is not used here. Give p_t_star_s and s_t_star_s."
            )
        return self.earth.load(context, within(key, "earth"))

    @property
    def t_star_s(self) -> dict[Phase, float]:
        return {"P": self.p_t_star_s, "S": self.s_t_star_s}

    def out_of_range(self, distance_deg: float) -> str | None:
        nearest, farthest = self.valid_distance_deg
        if nearest - 1e-9 <= distance_deg <= farthest + 1e-9:
            return None
        return (
            f"{distance_deg:.1f} degrees is outside valid_distance_deg, {nearest:g} to {farthest:g}"
        )


class TeleseismicConfig(MantleConfig):
    station_model: ModelConfig | None = None
    """The velocity model under every station. By default the crust of `earth`."""

    def load_earth(
        self, model: LayeredModel, deepest_km: float, context: Context, key: str
    ) -> TeleseismicEarth:
        mantle = self.load_mantle(context, key)
        receiver = mantle.crust()
        if self.station_model:
            receiver = load_layers(self.station_model, context, within(key, "station_model"))
        return TeleseismicEarth(model, receiver, mantle, self.t_star_s, deepest_km)

    def obstacles(
        self, earth: TeleseismicEarth, phase: Phase, depths_km: Floats, distances_deg: Floats
    ) -> list[str | None]:
        """For each distance, why the phase cannot be used there from all of the depths."""
        reasons = [self.out_of_range(distance_deg) for distance_deg in distances_deg]
        for depth_km in (min(depths_km), max(depths_km)):
            for index, ray in enumerate(
                earth.ray_paths(phase, np.array([depth_km]), distances_deg)
            ):
                if np.isnan(ray.times_s[0]) and not reasons[index]:
                    reasons[index] = (
                        f"no direct {phase} from a depth of {depth_km:g} km passes through the "
                        f"layers and the mantle to {distances_deg[index]:.1f} degrees"
                    )
        return reasons
