"""From a rough fit of simple sources to one that allows for the errors of the model."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from seishpc.arrays import Floats
from seishpc.earth.layered import poisson_ratio
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.methods.slip.simple_sources import Source
from seishpc.methods.slip.source_errors import doubtful_layers_m, fitted_errors
from seishpc.methods.slip.source_fit import Sample, SourceFit, SourceMisfit

_FIRST_ROUNDS, LAST_ROUNDS, _LAYERED_ROUNDS = 2, 3, 5


@dataclass(frozen=True, eq=False)
class Start:
    sources: tuple[Source, ...]
    values: Floats
    factors: Floats | None = None  # of an earlier `ErrorModel`
    rounds: int = _FIRST_ROUNDS
    keeps_misfit: bool = False


@dataclass(frozen=True, eq=False)
class Candidate:
    """Sources at a minimum of their misfit, under the errors that their own residuals show."""

    fit: SourceFit
    factors: Floats  # of its `ErrorModel`
    scores: Floats  # each datum's part in -2 ln(likelihood), given the data before it
    misfit: SourceMisfit | None  # its matrix is large, so only that of the best is kept

    @property
    def values(self) -> Floats:
        return self.fit.values

    @property
    def score(self) -> float:
        return float(self.scores.sum() + np.square(self.fit.residual[len(self.scores) :]).sum())


def refined(shared: tuple[Sample, ElasticEarth], start: Start) -> Candidate:
    """Size the errors and fit again, in turns.

    What layers change is taken from the data, so that the fit itself stays in the half-space.
    """
    (sample, earth), sources, values, factors = shared, start.sources, start.values, start.factors
    poisson, cost = half_space_poisson(earth), np.inf
    misfit = SourceMisfit.of(sources, sample, poisson, linalg.block_diag(*sample.noise_m2()))
    layers_m = doubtful_layers_m(misfit, values, earth)
    covariances_m2 = []
    for done in range(start.rounds + _LAYERED_ROUNDS * (earth.engine_name != "half-space")):
        data_m = sample.values_m - misfit.layering_m(values, earth)
        if done < start.rounds:
            errors = fitted_errors(misfit.aimed_at(data_m), values, layers_m, factors)
            # With the last alone, a shallow edge jumps to and fro between the errors' blind spots.
            covariances_m2.append(errors.covariance_m2)
            mean_m2 = np.average(covariances_m2, 0, np.arange(done + 1) + 1)
            misfit = SourceMisfit.of(sources, sample, poisson, mean_m2)
        misfit = misfit.aimed_at(data_m)
        fit = misfit.fit(values, 3e-4)
        values, factors, last, cost = fit.values, errors.factors, cost, fit.cost
        if done >= start.rounds and abs(cost - last) < 0.05:
            break
    scores = np.square(fit.residual[: len(sample)]) - 2 * np.log(np.diag(misfit.whitener))
    return Candidate(fit, errors.factors, scores, misfit if start.keeps_misfit else None)


def half_space_poisson(earth: ElasticEarth) -> float:
    model = earth.model
    return float(np.median(poisson_ratio(model.vp_km_s, model.vs_km_s)))
