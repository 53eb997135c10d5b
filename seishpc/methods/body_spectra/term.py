"""Equalized amplitudes of body waves against the radiation pattern (Teng 1966, section 5.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.earth.perturbation import Scenario
from seishpc.groups import ResultGroup, table
from seishpc.methods.body_spectra.amplitudes import BodyAmplitudes
from seishpc.methods.body_spectra.equalization import Mantle
from seishpc.search.misfit import Misfit
from seishpc.search.term import OPPOSITE, DataTerm, Scorer
from seishpc.source.radiation import radiation_rows
from seishpc.tasks import Mapper

# Scattered waves and noise fill the nodes. Before logarithms are taken, this fraction of the
# root-mean-square of all windows is added to each, observed and predicted alike.
_WATER_LEVEL = 0.15
_MIN_WINDOWS = 8


@dataclass(frozen=True, eq=False)
class Response:
    mantle: Mantle
    crustal: Floats


@dataclass(frozen=True, eq=False)
class BodySpectraTerm(DataTerm[Response]):
    """Each window gives one level: the moment times its radiation pattern."""

    uses_duration: ClassVar[bool] = True

    data: BodyAmplitudes
    weights: Floats  # (window, frequency); fixed, so that depths and realizations compare
    logarithmic: bool
    null: Floats | None = None

    @classmethod
    def of(cls, data: BodyAmplitudes, logarithmic: bool) -> "BodySpectraTerm":
        term = cls(data, data.weights(), logarithmic)
        unperturbed = Response(data.paths.unperturbed, data.paths.crustal(Scenario()))
        levels_nm, ripple = term.levels(unperturbed, 0)
        weights = term.weights.sum(axis=1)
        if logarithmic:
            logs = _filled_log(levels_nm[:, None], weights)[:, 0]
            null = weights * (logs - np.average(logs, weights=weights)) ** 2
        else:
            null = weights * levels_nm**2 / np.average(levels_nm**2, weights=weights)
        return replace(term, null=data.membership @ (null + ripple + 1e-9))

    @property
    def stations(self) -> Sequence[str]:
        return self.data.stations

    @property
    def symmetries(self) -> frozenset[tuple[int, ...]]:
        return frozenset([OPPOSITE] if np.isnan(self.data.sign).all() else [])

    @property
    def null_misfit(self) -> Floats:
        """Of no source; for logarithms, of one that radiates alike in all directions."""
        assert self.null is not None
        return self.null

    @property
    def independent_samples(self) -> Floats:
        return self.data.membership.sum(axis=1)

    def responses(
        self, depths_km: Floats, scenario: Scenario, mapper: Mapper
    ) -> Sequence[Response]:
        paths = self.data.paths
        crustal = paths.crustal(scenario)
        return [Response(paths.mantle(float(depth), scenario), crustal) for depth in depths_km]

    def levels(self, response: Response, duration_s: float) -> tuple[Floats, Floats]:
        """Each window's level in N m, and the weighted squares of its logarithm about that."""
        paths, (vp, vs, density) = self.data.paths, response.mantle.rock
        velocity_m_s = 1e3 * np.where(paths.windows.motions == "P", vp, vs)
        per_nm = 1 / (4 * np.pi * 1e3 * density * velocity_m_s**3 * 1e3)
        # Omega-square, with the second moment of the triangle, whose zeros no real spectrum has.
        shape = 1 / (1 + (2 * np.pi * self.data.frequencies_hz * duration_s) ** 2 / 48)
        unit = paths.transfer(response.mantle, response.crustal) * np.outer(per_nm, shape)
        logs = np.nan_to_num(np.log(self.data.amplitude_m_hz / unit))
        means = np.average(logs, axis=1, weights=self.weights)
        return np.exp(means), (self.weights * (logs - means[:, None]) ** 2).sum(axis=1)

    def reduce(self, response: Response, duration_s: float) -> Scorer:
        levels_nm, ripple = self.levels(response, duration_s)
        weights, rows = self.weights.sum(axis=1), self._rows(response)
        sums, ripple = self.data.membership * weights, (self.data.membership @ ripple)[:, None]
        if self.logarithmic:
            observed = _filled_log(levels_nm[:, None], weights)
            return partial(_score_logs, rows, observed, weights, sums, ripple)
        # Relative to the levels themselves, so that no depth or duration gains by shrinking them.
        signs, scale = self.data.sign[:, None], np.sqrt(np.average(levels_nm**2, weights=weights))
        rows = rows * np.nan_to_num(signs, nan=1) / scale
        return partial(_score_levels, rows, levels_nm / scale, np.isnan(signs), sums, ripple)

    def with_noise(self, rng: np.random.Generator) -> Self:
        return replace(self, data=self.data.with_noise(rng))

    def describe(self, response: Response, duration_s: float, tensor_nm: Floats) -> ResultGroup:
        return {
            **self.data.to_group(response.mantle, response.crustal),
            **table(
                "window",
                weight=self.weights.sum(axis=1),
                sign=self.data.sign,
                level_nm=self.levels(response, duration_s)[0],
                predicted_nm=self._rows(response) @ tensor_nm,
            ),
            "earth": self.data.paths.earth.to_group(),
        }

    def warnings(self, response: Response, duration_s: float, tensor_nm: Floats) -> list[str]:
        if len(self.weights) >= _MIN_WINDOWS:
            return []
        return [
            f"{len(self.weights)} body-wave spectra cannot fix a focal mechanism by themselves."
        ]

    def _rows(self, response: Response) -> Floats:
        """Radiation with the sign that the first motion has on the seismogram."""
        windows, mantle = self.data.paths.windows, response.mantle
        rows = radiation_rows(windows.motions, mantle.azimuth_deg, mantle.takeoff_deg)
        return np.where((windows.phase == "pP")[:, None], -rows, rows)


def _filled_log(amplitudes: Floats, weights: Floats) -> Floats:
    power = np.square(amplitudes)
    power += _WATER_LEVEL**2 * (weights @ power) / weights.sum() + 1e-30
    np.log(power, out=power)
    power /= 2
    return power


def _score_logs(
    rows: Floats, observed: Floats, weights: Floats, sums: Floats, ripple: Floats, tensors: Floats
) -> Misfit:
    log_moments = observed - _filled_log(rows @ tensors.T, weights)
    return Misfit(
        sums @ np.square(log_moments) + ripple,
        log_linear=sums @ log_moments,
        log_quadratic=sums.sum(axis=1, keepdims=True),
    )


def _score_levels(
    rows: Floats, levels: Floats, unsigned: Booleans, sums: Floats, ripple: Floats, tensors: Floats
) -> Misfit:
    predicted = rows @ tensors.T
    np.abs(predicted, out=predicted, where=unsigned)
    constant = (sums @ levels**2)[:, None] + ripple
    return Misfit(constant, (sums * levels) @ predicted, sums @ np.square(predicted))
