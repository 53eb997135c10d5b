"""Delays behind Pn as a likelihood for the depth. They say nothing of the mechanism."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.perturbation import Scenario
from seishpc.groups import Array, ResultGroup, axis, table
from seishpc.methods.head_waves.delays import UNNAMED, Delays
from seishpc.methods.head_waves.phases import LABELS, HeadWaves
from seishpc.search.misfit import Misfit
from seishpc.search.term import DataTerm, Scorer
from seishpc.tasks import Mapper

_UNEXPLAINED_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class DepthPhaseTerm(DataTerm[tuple[float, Floats]]):
    """A response is a depth with its twelve delays."""

    is_likelihood: ClassVar[bool] = True

    waves: HeadWaves
    picks: Delays

    @property
    def stations(self) -> Sequence[str]:
        return self.picks.stations

    @property
    def symmetries(self) -> frozenset[tuple[int, ...]]:
        return frozenset(itertools.product((1, -1), repeat=6))

    @property
    def null_misfit(self) -> Floats:
        return _UNEXPLAINED_SIGMAS**2 * self.independent_samples

    @property
    def independent_samples(self) -> Floats:
        return np.array([np.sum(self.picks.station == name) for name in self.stations], float)

    def responses(
        self, depths_km: Floats, scenario: Scenario, mapper: Mapper
    ) -> Sequence[tuple[float, Floats]]:
        delays_s = self.waves.under(scenario).delays_s(depths_km)
        return list(zip(depths_km.tolist(), delays_s, strict=True))

    def reduce(self, response: tuple[float, Floats], duration_s: float) -> Scorer:
        return partial(_same_for_all, Misfit(self.picks.misfits(response[1][None])))

    def with_noise(self, rng: np.random.Generator) -> Self:
        return replace(self, picks=self.picks.with_noise(rng))

    def describe(
        self, response: tuple[float, Floats], duration_s: float, tensor_nm: Floats
    ) -> ResultGroup:
        source, station = self.waves.source, self.waves.station
        values_km = np.array([response[0], source.moho_km, station.moho_km])
        return delay_group(self.waves, self.picks, self.picks.named(response[1]), values_km)

    def warnings(
        self, response: tuple[float, Floats], duration_s: float, tensor_nm: Floats
    ) -> list[str]:
        if self.picks.misfits(response[1][None]).sum() <= self.null_misfit.sum():
            return []
        return [
            "The delays behind Pn miss their picks by over three standard errors. Check the "
            "phases' names and the crust, raise sigma_s, or take finer steps in depth."
        ]


def delay_group(
    waves: HeadWaves, picks: Delays, phases: Integers, values_km: Floats
) -> ResultGroup:
    """The picks beside their predictions, and the curves of delay against depth."""
    depths_km = np.linspace(waves.source.ground_km, max(values_km[:2]), 101)
    explained = phases != UNNAMED
    return {
        "picks": table(
            "pick",
            station=picks.station,
            phase=np.where(explained, np.array(LABELS)[phases], ""),
            named=picks.phase != UNNAMED,
            delay_s=picks.delay_s,
            sigma_s=picks.sigma_s,
            predicted_s=np.where(explained, waves.delays_s(*values_km)[phases], np.nan),
        ),
        "curves": {
            **axis("depth_km", depths_km),
            **axis("phase", LABELS),
            "delay_s": Array(waves.delays_s(depths_km, *values_km[1:]), ("depth_km", "phase")),
            "picks_at_km": float(values_km[0]),
        },
    }


def _same_for_all(misfit: Misfit, tensors: Floats) -> Misfit:
    return misfit
