"""Static offsets as data of the grid search for a point source."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.local_frame import turned_clockwise
from seishpc.earth.perturbation import Scenario
from seishpc.greens.fk.spectra import Geometry, static_greens
from seishpc.greens.functions import tensor_weights
from seishpc.groups import ResultGroup, table
from seishpc.methods.slip.offsets import Offsets, compact_groups
from seishpc.search.misfit import Misfit
from seishpc.search.term import DataTerm, Scorer
from seishpc.source.tensor import scalar_moment
from seishpc.tasks import Mapper

# A denser set is scored, and resampled, by districts of neighbouring sites.
_MAX_STATIONS, _DISTRICTS = 300, 32
_TOLERANCE = 1e-4
_TYPICAL_STRESS_DROP_PA = 3e6


@dataclass(frozen=True, eq=False)
class StaticResponse:
    """Shaped (tensor element, datum)."""

    motion_m: Floats
    whitened: Floats  # and without the part that a ramp could fit


@dataclass(frozen=True, eq=False)
class StaticTerm(DataTerm[StaticResponse]):
    """The sites count from the epicentre."""

    has_quick_responses: ClassVar[bool] = True

    data: Offsets
    model: LayeredModel
    names: list[str]
    members: Any  # sparse, shaped (station, datum)
    ramps: Floats  # whitened and orthonormal
    values: Floats  # whitened, and without their ramp

    @staticmethod
    def of(data: Offsets, model: LayeredModel) -> "StaticTerm":
        station = data.site
        names = data.stations[np.unique(station, return_index=True)[1]].tolist()
        if len(names) > _MAX_STATIONS:
            groups = compact_groups(data.sites_km, -(-len(data) // _DISTRICTS))
            names, station = [f"district {n + 1}" for n in range(len(groups))], station.copy()
            for number, rows in enumerate(groups):
                station[rows] = number
        members = sparse.csr_array((np.ones(len(data)), (station, np.arange(len(data)))))
        ramps = np.linalg.qr(data.whiten_all(data.ramps()).T)[0].T
        values = _without(ramps, data.whiten_all(data.values_m[None])[0])
        return StaticTerm(data, model, names, members, ramps, values)

    @property
    def stations(self) -> Sequence[str]:
        return self.names

    @property
    def null_misfit(self) -> Floats:
        return self.members @ self.values**2

    @property
    def independent_samples(self) -> Floats:
        return self.members.sum(axis=1) * (1 - len(self.ramps) / len(self.data))

    def responses(
        self, depths_km: Floats, scenario: Scenario, mapper: Mapper
    ) -> Sequence[StaticResponse]:
        north_km, east_km = (self.data.sites_km - [scenario.north_km, scenario.east_km]).T
        azimuth_deg = np.degrees(np.arctan2(east_km, north_km))
        radial, across, down = turned_clockwise(self.data.directions, -azimuth_deg).T
        weights = np.einsum("ci,icef->ief", [-down, radial, across], tensor_weights(azimuth_deg))
        geometry = Geometry(scenario.perturb(self.model), depths_km, np.hypot(north_km, east_km))
        motions_m = np.einsum("ief,dif->dei", weights, static_greens(geometry, _TOLERANCE))
        whitened = self.data.whiten_all(motions_m.reshape(-1, len(self.data)))
        whitened = _without(self.ramps, whitened).reshape(motions_m.shape)
        return [StaticResponse(*pair) for pair in zip(motions_m, whitened, strict=True)]

    def reduce(self, response: StaticResponse, duration_s: float) -> Scorer:
        greens, constant = response.whitened.T, self.null_misfit[:, None]
        overlaps = self.members @ (greens * self.values[:, None])
        powers = self.members @ (greens[:, :, None] * greens[:, None]).reshape(-1, 36)

        def score(tensors: Floats) -> Misfit:
            pairs = (tensors[:, :, None] * tensors[:, None]).reshape(-1, 36)
            return Misfit(constant, overlaps @ tensors.T, powers @ pairs.T)

        return score

    def describe(
        self, response: StaticResponse, duration_s: float, tensor_nm: Floats
    ) -> ResultGroup:
        data, predicted_m, shapes = self.data, tensor_nm @ response.motion_m, self.data.ramps()
        whitened = data.whiten_all(np.vstack([shapes, data.values_m - predicted_m]))
        ramp_m = np.linalg.lstsq(whitened[:-1].T, whitened[-1], rcond=None)[0] @ shapes
        north_km, east_km = (self.members @ data.sites_km).T / self.members.sum(axis=1)
        stations = table(
            "station",
            station=self.names,
            distance_km=np.hypot(north_km, east_km),
            azimuth_deg=np.degrees(np.arctan2(east_km, north_km)) % 360,
        )
        return {"offsets": data.to_group(predicted_m, ramp_m), "stations": stations}

    def with_noise(self, rng: np.random.Generator) -> Self:
        noise = _without(self.ramps, rng.standard_normal(len(self.values)))
        return replace(self, values=self.values + noise)

    def warnings(self, response: StaticResponse, duration_s: float, tensor_nm: Floats) -> list[str]:
        # The radius of a circular crack (Eshelby 1957).
        radius_km = 1e-3 * np.cbrt(7 / 16 * scalar_moment(tensor_nm) / _TYPICAL_STRESS_DROP_PA)
        nearest_km = np.linalg.norm(self.data.sites_km, axis=1).min()
        if nearest_km >= radius_km:
            return []
        return [
            f"A fault of this moment is some {2 * radius_km:.0f} km across, and the nearest static "
            f"offset is {nearest_km:.0f} km from the epicentre. Unless the source is much deeper "
            'than that, it is no point: use kind = "slip".'
        ]


def _without(ramps: Floats, values: Floats) -> Floats:
    return values - (values @ ramps.T) @ ramps
