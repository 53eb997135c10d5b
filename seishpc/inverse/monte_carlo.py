"""Seeded bootstrap and Monte Carlo realizations of the data and the velocity model."""

from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation, Scenario

_STATIONS, _NOISE, _EPICENTRE, _EARTH, _BANDS, _ACCEPTANCE, _WINDOWS = range(7)
# The fit of waveforms tells about this many independent things of a layered model.
_MODEL_FREEDOMS = 6


def fit_odds(misfit: float, reference: float) -> float:
    """How likely an earth is beside the job's own, from their least misfits; at most 1.

    It is the ratio of likelihoods where the noise level is unknown.
    """
    return (
        1.0 if misfit <= reference else float((max(reference, 0) / misfit) ** (_MODEL_FREEDOMS / 2))
    )


@dataclass(frozen=True)
class Uncertainties:
    """What the realizations vary."""

    seed: int
    resample_stations: bool = False
    add_noise: bool = False
    epicentre_km: float = 0.0
    earth: Perturbation | None = None
    job_model: LayeredModel | None = None
    other_models: tuple[LayeredModel, ...] = ()

    @property
    def vary_structure(self) -> bool:
        return self.earth is not None or self.epicentre_km > 0

    def data_only(self) -> "Uncertainties":
        return replace(self, epicentre_km=0.0, earth=None)


@dataclass(frozen=True)
class Realization:
    """It depends on the seed and its index alone, never on what was drawn before.

    `data_set` numbers the independent sets of data in a job.
    """

    uncertainties: Uncertainties
    index: int
    attempt: int = 0  # each has another epicentre and velocity model

    def accepts(self, odds: float) -> bool:
        return bool(self._rng(_ACCEPTANCE, self.attempt).uniform() < odds)

    def station_weights(self, count: int, data_set: int = 0, spent: float = 0.0) -> Floats:
        """Weights of mean 1: the Bayesian bootstrap (Rubin 1981), which drops no station whole.

        Residuals scatter less than errors do. The weights make up for that, if the estimate has
        `spent` the degrees of freedom of so many stations.
        """
        if not self.uncertainties.resample_stations:
            return np.ones(count)
        weights = self._rng(_STATIONS, data_set).standard_gamma(1 - min(spent / count, 0.75), count)
        return weights / weights.mean()

    def band_weights(self, shares: Floats, data_set: int = 0) -> Floats | None:
        """Random fractions with means in proportion to `shares`; None if nothing is resampled."""
        if not self.uncertainties.resample_stations or len(shares) < 2:
            return None
        return self._rng(_BANDS, data_set).dirichlet(shares)

    def window_weights(self, count: int, data_set: int = 0) -> Floats:
        """Independent, and of mean 1."""
        return self._rng(_WINDOWS, data_set).exponential(size=count)

    def noise_rng(self, data_set: int = 0) -> np.random.Generator | None:
        """The source of added noise, or None if none is added."""
        return self._rng(_NOISE, data_set) if self.uncertainties.add_noise else None

    @property
    def scenario(self) -> Scenario:
        """Its epicentre and velocity model. `Scenario()` means that neither has changed."""
        settings = self.uncertainties
        north_km, east_km = settings.epicentre_km * self._rng(
            _EPICENTRE, self.attempt
        ).standard_normal(2)
        earth = settings.earth
        if earth is not None:
            rng = self._rng(_EARTH, self.attempt)
            earth = replace(earth, seed=int(rng.integers(2**63)))
            if settings.job_model is not None and settings.other_models:
                models = (settings.job_model, *settings.other_models)
                earth = replace(earth, replacement=(models[0], models[rng.integers(len(models))]))
        return Scenario(float(north_km), float(east_km), earth)

    def _rng(self, purpose: int, data_set: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.uncertainties.seed, self.index, purpose, data_set])
