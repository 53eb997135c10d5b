"""Signs of first motions as a likelihood for the mechanism."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import compress
from typing import ClassVar, Self

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.geodesy import Coordinates, paths_from_offset
from seishpc.earth.perturbation import Scenario
from seishpc.groups import Array, Exclusion, ResultGroup, axis, table
from seishpc.methods.polarity.takeoff import BRANCHES, Tracer
from seishpc.search.acceptable import AcceptableSet, acceptable_set
from seishpc.search.misfit import Misfit
from seishpc.search.objective import Objective, Weighting
from seishpc.search.source_grid import ANGLES, SourceGrid
from seishpc.search.term import FEWEST_PICKS, DataTerm, Scorer
from seishpc.source.radiation import radiation_rows
from seishpc.source.tensor import COMPONENTS, scalar_moment
from seishpc.tasks import Mapper

PHASES = tuple(BRANCHES)

# Below this fraction of the largest radiation a sign is in doubt, however well the ray is known.
_NODAL_AMPLITUDE = 0.05
# The normal distribution function is (1 + tanh(0.851 z)) / 2 to within 0.01.
_TANH_PER_SIGMA = 0.851
_STEP_DEG = 1e-3


@dataclass(frozen=True)
class Pick:
    """One sign as it was read on the seismogram. NaN is not given.

    P, pP and PKP are positive upward, SH clockwise, and SV toward larger take-off angles
    (Aki and Richards 2002, figure 4.20), which at a station is toward the source.
    """

    station: str
    polarity: float  # from -1 to 1: the sign, times the confidence in it
    phase: str = "P"
    emergent: bool = False
    network: str = ""
    coordinates: Coordinates | None = None
    distance_km: float = np.nan
    azimuth_deg: float = np.nan
    takeoff_deg: float = np.nan  # from the downward vertical
    azimuth_sigma_deg: float = np.nan
    takeoff_sigma_deg: float = np.nan

    @property
    def name(self) -> str:
        return f"{self.network}.{self.station}" if self.network else self.station


def exclusion_of(picks: Iterable[Pick], reason: str) -> Exclusion:
    return Exclusion(", ".join(f"{pick.name} {pick.phase}" for pick in picks), reason)


@dataclass(frozen=True, eq=False)
class TakeoffAngles:
    """Each pick's direction from the source. The take-off angle is NaN where no ray arrives."""

    azimuth_deg: Floats
    takeoff_deg: Floats
    takeoff_sigma_deg: Floats


@dataclass(frozen=True, eq=False)
class PolarityTerm(DataTerm[TakeoffAngles]):
    """A pick agrees with radiation A, of standard deviation s, with the probability

        1/2 + |polarity| (1/2 - wrong_fraction) erf(A / (s sqrt(2)))

    (after Brillinger, Udias and Bolt 1980). s follows from the uncertainties of the two angles.
    """

    is_likelihood: ClassVar[bool] = True

    picks: tuple[Pick, ...]
    wrong_fraction: float = 0.1
    tracer: Tracer | None = None
    angle_errors: Floats | None = None  # (azimuth or take-off, pick), in standard deviations

    @cached_property
    def stations(self) -> Sequence[str]:
        return list(dict.fromkeys(pick.name for pick in self.picks))

    @property
    def polarities(self) -> int:
        return len(self.picks)

    @property
    def null_misfit(self) -> Floats:
        """Of tossing a coin. A pick that agrees far from any node has a misfit of 0."""
        return self._membership @ (2 * np.log1p(np.abs(self._trust)))

    @property
    def independent_samples(self) -> Floats:
        return self._membership.sum(axis=1)

    def responses(
        self, depths_km: Floats, scenario: Scenario, mapper: Mapper
    ) -> Sequence[TakeoffAngles]:
        return [self.rays(float(depth_km), scenario) for depth_km in depths_km]

    def rays(self, depth_km: float, scenario: Scenario) -> TakeoffAngles:
        names = ("distance_km", "azimuth_deg", "takeoff_deg", "takeoff_sigma_deg")
        distance_km, azimuth_deg, takeoff_deg, sigma_deg = map(self._column, names)
        traced, phases = np.isnan(takeoff_deg), self._column("phase")
        distance_km[traced], azimuth_deg[traced] = paths_from_offset(
            distance_km[traced], azimuth_deg[traced], scenario.north_km, scenario.east_km
        )
        for phase in np.unique(phases[traced]).tolist():
            assert self.tracer is not None
            own = traced & (phases == phase)
            takeoff_deg[own], scatter_deg = self.tracer.takeoffs_deg(
                phase, depth_km, distance_km[own], scenario
            )
            sigma_deg[own] = np.hypot(sigma_deg[own], scatter_deg)
        return TakeoffAngles(azimuth_deg, takeoff_deg, sigma_deg)

    def reached_from(self, depth_km: float) -> tuple[Self, list[Exclusion]]:
        """Without the picks whose phase does not exist at their distance."""
        if self.tracer is None or self.tracer.sphere is None:
            return self, []  # flat models have no shadows
        reached = np.isfinite(self.rays(depth_km, Scenario()).takeoff_deg)
        if reached.all():
            return self, []
        lost = exclusion_of(compress(self.picks, ~reached), "no such ray at that distance")
        return replace(self, picks=tuple(compress(self.picks, reached))), [lost]

    def reduce(self, response: TakeoffAngles, duration_s: float) -> Scorer:
        sigmas_deg = np.array([self._column("azimuth_sigma_deg"), response.takeoff_sigma_deg])
        angles_deg = np.array([response.azimuth_deg, response.takeoff_deg])
        if self.angle_errors is not None:
            angles_deg = angles_deg + sigmas_deg * self.angle_errors
        rows = self.radiation(*angles_deg)
        changes = [
            (self.radiation(*(angles_deg + _STEP_DEG * turn[:, None])) - rows) * sigma[:, None]
            for turn, sigma in zip(np.eye(2), sigmas_deg / _STEP_DEG, strict=True)
        ]
        membership = self._membership if len(self.stations) < len(self.picks) else None
        matrices = np.nan_to_num([_TANH_PER_SIGMA * rows, *changes])
        return partial(_score, matrices, self._trust[:, None], membership)

    def with_noise(self, rng: np.random.Generator) -> Self:
        flips = np.where(rng.random(len(self.picks)) < (1 - np.abs(self._trust)) / 2, -1, 1)
        picks = zip(self.picks, flips.tolist(), strict=True)
        return replace(
            self,
            picks=tuple(replace(pick, polarity=flip * pick.polarity) for pick, flip in picks),
            angle_errors=rng.standard_normal((2, len(self.picks))),
        )

    def acceptable(self, response: TakeoffAngles) -> AcceptableSet:
        """The double couples that these picks alone allow."""
        objective = Objective([self.reduce(response, 0)], [Weighting(np.ones(len(self.stations)))])
        return acceptable_set(objective, SourceGrid.build("double-couple", 5, {}))

    def columns(self, response: TakeoffAngles, tensor: Floats) -> dict[str, Floats]:
        """The picks, and `predicted`: a unit tensor's radiation in the picks' own convention."""
        return {
            "station": np.array([pick.name for pick in self.picks]),
            **{name: self._column(name) for name in ("phase", "polarity", "distance_km")},
            "azimuth_deg": response.azimuth_deg,
            "takeoff_deg": response.takeoff_deg,
            "predicted": self.radiation(response.azimuth_deg, response.takeoff_deg) @ tensor,
        }

    def describe(
        self, response: TakeoffAngles, duration_s: float, tensor_nm: Floats
    ) -> ResultGroup:
        columns = self.columns(response, tensor_nm / (scalar_moment(tensor_nm) or 1))
        found = self.acceptable(response)
        mean_deg = (
            found.mean_deg
            if found.resolved and len(self.picks) >= FEWEST_PICKS
            else np.full(3, np.nan)
        )
        return {
            "contradicted": int(np.sum(columns["predicted"] * columns["polarity"] < 0)),
            "picks": table("pick", **columns),
            "acceptable": {
                **dict(zip(ANGLES, mean_deg.tolist(), strict=False)),
                "uncertainty_deg": found.uncertainty_deg,
                **axis("element", COMPONENTS),
                "members": Array(found.member_tensors, ("member", "element")),
            },
        }

    def warnings(self, response: TakeoffAngles, duration_s: float, tensor_nm: Floats) -> list[str]:
        columns = self.columns(response, tensor_nm)
        wrong = columns["predicted"] * columns["polarity"] < 0
        expected = np.sum(1 - np.abs(self._trust)) / 2
        if wrong.sum() <= 1 + expected + 3 * np.sqrt(expected):
            return []
        return [
            f"The source contradicts {wrong.sum()} of {len(wrong)} polarities, more than "
            "wrong_fraction allows. Check their signs, the angles, and reversed stations."
        ]

    @cached_property
    def _trust(self) -> Floats:
        """Each pick's sign, times its chance of being right less that of being wrong."""
        wrong = np.minimum(self.wrong_fraction * (1 + self._column("emergent")), 0.5)
        return self._column("polarity") * (1 - 2 * wrong)

    @cached_property
    def _membership(self) -> Floats:
        names = np.array([pick.name for pick in self.picks])
        return (np.array(self.stations)[:, None] == names).astype(float)

    def _column(self, name: str) -> Floats:
        values = np.array([getattr(pick, name) for pick in self.picks])
        return values if name == "phase" else values.astype(float)

    def radiation(self, azimuth_deg: Floats, takeoff_deg: Floats) -> Floats:
        """Rows that turn a tensor into each pick's amplitude. The surface reverses pP."""
        phases = self._column("phase")
        rows = radiation_rows(phases, azimuth_deg, takeoff_deg)
        return np.where(phases[:, None] == "pP", -rows, rows)


def _score(matrices: Floats, trust: Floats, membership: Floats | None, tensors: Floats) -> Misfit:
    # In place, since the time goes into passes over these arrays.
    values, spread, more = matrices @ tensors.T
    spread *= spread
    spread += np.square(more, out=more)
    spread += _NODAL_AMPLITUDE**2
    values /= np.sqrt(spread, out=spread)
    np.tanh(values, out=values)
    values *= trust / (1 + np.abs(trust))
    values += 1 / (1 + np.abs(trust))
    np.log(values, out=values)
    values *= -2
    return Misfit(values if membership is None else membership @ values)
