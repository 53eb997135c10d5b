"""Random departures from a velocity model, for error bars that include the structure."""

from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.layered import LayeredModel

# Errors at depths this far apart are nearly independent, however finely the model is layered.
_CORRELATION_KM = 15.0
_SMALLEST_VP_VS = 1.3
# Each earth costs Green's functions of its own, so paths share a few.
_PATH_EARTHS = 3
# The ground under a network is known far worse than its crust, and amplifies all stations alike.
_SITE_GAIN_PER_VELOCITY = 2.5
# Snell's law turns a ray by tan(i) times the contrast, and steep rays meet a slab at about 50°.
_TURN_PER_VELOCITY = 1.2


@dataclass(frozen=True)
class Perturbation:
    """One random velocity model. Sizes are standard deviations of the logarithm.

    The same perturbation applied to the same model always gives the same result, so all data
    terms of a realization see one model.
    """

    seed: int
    velocity: float = 0.0
    vp_vs: float = 0.0
    thickness: float = 0.0
    q: float = 0.0
    replacement: tuple[LayeredModel, LayeredModel] | None = None  # the job's model, and another
    path_share: float = 0.0  # the variance that each path adds, as a fraction of the region's
    path: int = 0  # which of those paths' earths this is, from 1

    @property
    def site_gain(self) -> float:
        """The factor on all recorded waves that the layers leave out."""
        normal = np.random.default_rng([self.seed, _PATH_EARTHS + 1]).standard_normal()
        return float(np.exp(_SITE_GAIN_PER_VELOCITY * self.velocity * normal))

    @property
    def ray_turn_rad(self) -> Floats:
        """The rotation vector by which dipping structure under the source bends all steep rays."""
        normal = np.random.default_rng([self.seed, _PATH_EARTHS + 2]).standard_normal(3)
        return _TURN_PER_VELOCITY * self.velocity * normal

    def apply(self, model: LayeredModel) -> LayeredModel:
        if self.replacement and self.replacement[0] is model:
            model = self.replacement[1]
        rng = np.random.default_rng(self.seed)
        middle_km = model.top_km + model.thickness_km / 2
        noise = rng.standard_normal((len(model), 4))
        if self.path:
            own = np.random.default_rng([self.seed, self.path]).standard_normal(noise.shape)
            noise += np.sqrt(self.path_share) * own
        for layer, memory in enumerate(np.exp(-np.diff(middle_km) / _CORRELATION_KM), start=1):
            noise[layer] = memory * noise[layer - 1] + np.sqrt(1 - memory**2) * noise[layer]
        noise[model.vs_km_s == 0] = 0  # the sea is well known
        sizes = [self.velocity, self.vp_vs / 2, self.thickness, self.q]
        velocity, ratio, thickness, q = np.exp(noise * sizes).T
        vp = model.vp_km_s * velocity * ratio
        highest_vs = vp * np.maximum(1 / _SMALLEST_VP_VS, model.vs_km_s / model.vp_km_s)
        return type(model)(
            model.thickness_km * thickness,
            vp,
            np.minimum(model.vs_km_s * velocity / ratio, highest_vs),
            model.density_g_cm3,
            np.maximum(model.qp * q, 3),
            np.maximum(model.qs * q, 3),
        )


@dataclass(frozen=True)
class Scenario:
    """Where the source is, relative to the job's epicentre, and in which velocity model."""

    north_km: float = 0.0
    east_km: float = 0.0
    perturbation: Perturbation | None = None

    def perturb(self, model: LayeredModel) -> LayeredModel:
        return self.perturbation.apply(model) if self.perturbation else model

    def moved_by(self, centre: "Scenario") -> "Scenario":
        """With its offset counted from that of `centre`."""
        return Scenario(
            centre.north_km + self.north_km, centre.east_km + self.east_km, self.perturbation
        )

    def independent(self, number: int) -> "Scenario":
        """With errors of the same size that are drawn apart, as for another station's crust."""
        own = self.perturbation
        return replace(self, perturbation=own and replace(own, seed=own.seed + number))

    def by_path(self, stations: int) -> list[tuple["Scenario", Integers]]:
        """A few related earths, each with the stations whose paths it was dealt at random."""
        own = self.perturbation
        if own is None or not own.path_share:
            return [(self, np.arange(stations))]
        dealt = np.random.default_rng([own.seed, 0]).permutation(stations) % _PATH_EARTHS
        return [
            (replace(self, perturbation=replace(own, path=path + 1)), np.flatnonzero(dealt == path))
            for path in range(_PATH_EARTHS)
        ]

    @property
    def t_star_factor(self) -> float:
        """For whole paths through the mantle, whose Q varies as one layer's does."""
        return float(1e3 / self.perturb(LayeredModel(0, 2, 1, 1, 1e3, 1e3)).qp[0])
