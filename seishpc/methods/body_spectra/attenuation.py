"""Q of the mantle from differences of t* (Teng 1966, chapter 7)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.earth.spherical import SphericalModel
from seishpc.inverse.monte_carlo import Realization
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.methods.body_spectra.q_profile import QProfile, fit_q_profile, mean_and_half_width
from seishpc.methods.body_spectra.spectral_ratios import Ratios, RatioSpectra

_MIN_INVERSE_Q = 1e-6
_NOTABLE_ERROR_SCALE = 1.5


@dataclass(frozen=True, eq=False)
class AttenuationProblem:
    earth: SphericalModel
    depth_km: float
    tops_km: Floats  # of the layers of constant Q
    qp_over_qs: float
    ratios: Ratios
    spectra: RatioSpectra | None = None  # from which the ratios were measured, if they were


@dataclass(frozen=True, eq=False)
class Attenuation:
    """`best` and `intervals` hold Q above the source, and Q of P waves in each layer."""

    problem: AttenuationProblem
    profile: QProfile
    inverse_q: Floats  # above the source, from each pP/P by itself; NaN for the other ratios

    @property
    def layer_names(self) -> list[str]:
        return [f"qp_layer_{number}" for number in range(1, len(self.problem.tops_km) + 1)]

    @cached_property
    def best(self) -> dict[str, float]:
        return {name: float(values[0]) for name, values in self._estimates().items()}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        return {name: v[1:] for name, v in self._estimates().items() if np.isfinite(v).all()}

    def notes(self) -> Iterator[str]:
        scale = self.profile.error_scale
        if self.problem.ratios.errors_known and scale > _NOTABLE_ERROR_SCALE:
            yield (
                f"The ratios scatter {scale:.1f} times more than their errors say; "
                "the intervals allow for it."
            )

    def warnings(self) -> Iterator[str]:
        profile = self.profile
        if np.isnan(profile.error_scale):
            yield "The ratios are too few to show their errors. Add more, or sigma_s."
        numbers = np.arange(1, len(profile.q) + 1).astype(str)
        if (~profile.resolved).any() and np.isfinite(profile.error_scale):
            yield (
                f"The ratios do not resolve Q in layer {', '.join(numbers[~profile.resolved])}. "
                "Join layers in top_km, or add other ratios."
            )
        if (open_ended := profile.resolved & np.isnan(profile.q)).any():
            yield f"Q has only a lower bound in layer {', '.join(numbers[open_ended])}."
        if np.isnan(self.best.get("harmonic_mean_q", 0)):
            yield "pP is not clearly weaker than P, so no Q above the source is resolved."
        elif np.isnan(self.best.get("mean_q", 0)):
            yield "Some pP/P ratios rise with frequency, so only harmonic_mean_q exists."

    def _estimates(self) -> dict[str, tuple[float, float, float]]:
        """Each value with the ends of its interval; NaN if it is unresolved."""
        layers = zip(self.profile.q, *self.profile.q_interval, strict=True)
        return self._means() | dict(zip(self.layer_names, layers, strict=True))

    def _means(self) -> dict[str, tuple[float, float, float]]:
        own, ratios = np.isfinite(self.inverse_q), self.problem.ratios
        if not own.any():
            return {}
        inverse_q, unresolved = self.inverse_q[own], (np.nan,) * 3
        mean, half = mean_and_half_width(inverse_q)
        if own.sum() == 1 and ratios.errors_known:
            sigma_s = np.sqrt(np.diag(ratios.covariance))[own]
            half = float(NORMAL_90 * abs(inverse_q * sigma_s / ratios.t_star_s[own])[0])
        if mean <= np.nan_to_num(half):
            return {"mean_q": unresolved, "harmonic_mean_q": unresolved}
        harmonic = 1 / mean, 1 / (mean + half), 1 / (mean - half)
        arithmetic = harmonic if own.sum() == 1 else unresolved
        if own.sum() > 1 and inverse_q.min() > 0:
            mean, half = mean_and_half_width(1 / inverse_q)
            arithmetic = mean, max(mean - half, 0), mean + half
        return {"mean_q": arithmetic, "harmonic_mean_q": harmonic}


def invert_ratios(problem: AttenuationProblem, scenario: Scenario | None = None) -> Attenuation:
    """Find Q above a deep source, and Q against depth, from spectral ratios.

    Parameters
    ----------
    problem : AttenuationProblem
        The velocity model, the depths of the source and of the layers' tops in km, and the
        differences of t* in s with their covariance.
    scenario : Scenario, optional
        A Monte Carlo realization's change of the epicentre and of the velocities.

    Returns
    -------
    Attenuation
        Q with formal 90% intervals, NaN where it is unresolved, and the resolution of the layers.

    Notes
    -----
    A difference of t* is ``sum((dt_P + qp_over_qs * dt_S) / Qp)`` over the layers, where dt is
    how much longer the numerator's ray stays in a layer as P or as S. Each pP/P also gives
    ``Q = (time of pP - time of P) / difference of t*`` above the source (Teng 1966, chapter 7).
    """
    ratios, geometry = problem.ratios, (problem.earth, problem.depth_km, problem.tops_km)
    times_s = ratios.layer_times_s(*geometry, scenario or Scenario())
    if np.isnan(times_s).any():  # the moved source has lost a ray
        times_s = ratios.layer_times_s(*geometry, Scenario())
    design_s = times_s[0] + problem.qp_over_qs * times_s[1]
    profile = fit_q_profile(design_s, ratios.t_star_s, ratios.covariance, ratios.errors_known)
    delay_s = np.where(np.isnan(ratios.delay_s), times_s.sum(axis=(0, 2)), ratios.delay_s)
    inverse_q = ratios.t_star_s / np.where(ratios.ratio == "pP/P", delay_s, np.nan)
    return Attenuation(problem, profile, inverse_q)


def q_realization(found: Attenuation, draw: Realization) -> dict[str, float]:
    """The resolved estimates in one realization. No attenuation counts as a Q of a million."""
    problem, ratios, rng = found.problem, found.problem.ratios, draw.noise_rng()
    if problem.spectra:
        ratios = problem.spectra.ratios(draw.scenario, rng)
    elif rng and ratios.errors_known:
        noise_s = np.linalg.cholesky(ratios.covariance) @ rng.standard_normal(len(ratios))
        ratios = replace(ratios, t_star_s=ratios.t_star_s + noise_s)
    stations, numbers = np.unique(ratios.station, return_inverse=True)
    weights = draw.station_weights(len(stations))[numbers]
    ratios = replace(ratios, covariance=ratios.covariance / np.sqrt(np.outer(weights, weights)))
    drawn = invert_ratios(replace(problem, ratios=ratios), draw.scenario)
    inverse_q = dict(zip(found.layer_names, drawn.profile.inverse_q, strict=True))
    if (own := np.isfinite(drawn.inverse_q)).any():
        each, weights = drawn.inverse_q[own], weights[own]
        inverse_q["harmonic_mean_q"] = np.average(each, weights=weights)
        inverse_q["mean_q"] = 1 / np.average(1 / np.maximum(each, _MIN_INVERSE_Q), weights=weights)
    known = [name for name, value in found.best.items() if np.isfinite(value)]
    return {name: float(1 / max(inverse_q[name], _MIN_INVERSE_Q)) for name in known}
