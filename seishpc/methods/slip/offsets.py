"""Static (coseismic) offsets: each datum is the ground's motion at one site along one direction."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from seishpc.arrays import Booleans, Floats, Integers
from seishpc.groups import ResultGroup, table

Measurement = Literal["gnss", "insar", "uplift", "gravity"]
Ramp = Literal["none", "offset", "plane"]
TILE_SIZE = 2048
FREE_AIR_MGAL_M, SLAB_MGAL_M = 0.3086, 0.04193  # the second for each g/cm3
LEAST_NUGGET = 0.01  # of a correlated variance, or coincident points would be singular


@dataclass(frozen=True, eq=False)
class Offsets:
    """One set of data. Every array has one row for each datum.

    Sites without values, for a forward run, have NaN in `values_m` and `sigma_m`.

    The noise has the standard deviation `sigma_m`, and is correlated as exp(-distance /
    `correlation_km`) but for the `nugget`, or else as `correlation` says. The variance of
    `white_sigma_m` is added to the diagonal of that covariance.
    """

    measurement: Measurement
    stations: Any
    components: Any
    site: Integers  # data of one site share a number, counted from 0
    sites_km: Floats  # north and east
    directions: Floats  # north, east and down, in the frame of the sites
    values_m: Floats
    sigma_m: Floats
    ramp: Ramp = "none"
    correlation_km: float = 0.0
    mgal_per_m: float | None = None  # gravity is held as the uplift that would cause it
    extras: dict[str, Floats] = field(default_factory=dict)  # columns that go to the result
    name: str = ""
    white_sigma_m: Floats | None = None
    nugget: Floats | None = None  # the fraction of each variance that is independent
    correlation: Floats | None = None  # of all pairs of data
    facts: dict[str, float | str] = field(default_factory=dict)  # that go to the result

    def __len__(self) -> int:
        return len(self.site)

    @property
    def observed(self) -> bool:
        return bool(np.isfinite(self.values_m).all())

    @property
    def correlated(self) -> bool:
        return bool(self.correlation_km) or self.correlation is not None

    @property
    def total_sigma_m(self) -> Floats:
        white_m = self.white_sigma_m
        return self.sigma_m if white_m is None else np.hypot(self.sigma_m, white_m)

    def where(self, kept: Booleans) -> "Offsets":
        names = ["stations", "components", "sites_km", "directions", "values_m", "sigma_m"]
        names += [name for name in ("white_sigma_m", "nugget") if getattr(self, name) is not None]
        return replace(
            self,
            site=np.unique(self.site[kept], return_inverse=True)[1],
            extras={name: values[kept] for name, values in self.extras.items()},
            correlation=None if self.correlation is None else self.correlation[np.ix_(kept, kept)],
            **{name: getattr(self, name)[kept] for name in names},
        )

    def ramps(self) -> Floats:
        """Orthonormal rows that span each component's offset and tilt."""
        if self.ramp == "none" or not self.observed:
            return np.zeros((0, len(self)))
        shapes = np.column_stack([np.ones(len(self)), self.sites_km - self.sites_km.mean(axis=0)])
        shapes = shapes[:, : 3 if self.ramp == "plane" else 1]
        columns = [shapes * (self.components == n)[:, None] for n in np.unique(self.components)]
        vectors, sizes, _ = np.linalg.svd(np.hstack(columns), full_matrices=False)
        return vectors.T[sizes > 1e-8 * sizes[0]]

    def tiles(self, size: int = TILE_SIZE) -> list[Integers]:
        """Groups of data whose noise is taken to be independent of the other groups'."""
        if self.correlation is not None:
            return [np.arange(len(self))]
        if self.correlation_km:
            return compact_groups(self.sites_km, size)
        return np.array_split(np.arange(len(self)), -(-len(self) // size))

    def covariance_m2(self, rows: Integers) -> Floats:
        """Of the noise of these data."""
        sigma_m = self.sigma_m[rows]
        if self.correlation is not None:
            covariance = self.correlation[np.ix_(rows, rows)]
        elif self.correlation_km:
            sites_km = self.sites_km[rows]
            component = np.unique(self.components[rows], return_inverse=True)[1]
            covariance = np.exp(cdist(sites_km, sites_km) / -self.correlation_km)
            covariance *= component[:, None] == component
            nugget = LEAST_NUGGET if self.nugget is None else self.nugget[rows]
            sigma_m = sigma_m * np.sqrt(1 - nugget)
        else:
            covariance = np.zeros((len(rows), len(rows)))
        covariance *= sigma_m
        covariance *= sigma_m[:, None]
        np.fill_diagonal(covariance, self.total_sigma_m[rows] ** 2)
        return covariance

    def whiten(self, values: Floats, rows: Integers, twice: bool = False) -> Floats:
        """Give the last axis, which is one tile, unit noise. Twice is the inverse covariance."""
        if not self.correlated:
            return values / self.total_sigma_m[rows] ** (1 + twice)
        factor = _covariance_factor(self, rows.tobytes())
        for transposed in range(1 + twice):
            values = linalg.solve_triangular(
                factor, values.T, transposed, lower=True, check_finite=False
            ).T
        return values

    def whiten_all(self, values: Floats) -> Floats:
        """Give unit noise to each row of `values`, which runs over all data."""
        whitened = np.empty(values.shape)
        for rows in self.tiles() if len(values) else []:
            whitened[:, rows] = self.whiten(values[:, rows], rows)
        return whitened

    def to_group(self, predicted_m: Floats, ramp_m: Floats, **more: Floats) -> ResultGroup:
        """`predicted_m` is the source's part, without the ramp."""
        columns = {
            "station": self.stations,
            "site": self.site,
            "north_km": self.sites_km[:, 0],
            "east_km": self.sites_km[:, 1],
            **self.extras,
            "component": self.components,
            "observed_m": self.values_m,
            "sigma_m": self.sigma_m,
            "predicted_m": predicted_m,
            "ramp_m": ramp_m,
            **more,
        }
        if self.white_sigma_m is not None:
            columns["white_sigma_m"] = self.white_sigma_m
        if self.mgal_per_m:
            columns["observed_mgal"] = self.mgal_per_m * self.values_m
            columns["predicted_mgal"] = self.mgal_per_m * predicted_m
        facts = {"measurement": self.measurement, "name": self.name, **self.facts}
        return {**facts, **table("datum", **columns)}


def compact_groups(sites_km: Floats, size: int) -> list[Integers]:
    """Halve the sites across their longer side until no group has more than `size`."""
    groups: list[Integers] = []
    waiting = [np.arange(len(sites_km))]
    while waiting:
        rows = waiting.pop()
        if len(rows) <= size:
            groups.append(np.sort(rows))
        else:
            along_km = sites_km[rows, np.ptp(sites_km[rows], axis=0).argmax()]
            waiting += np.array_split(rows[np.argsort(along_km, kind="stable")], 2)
    return groups


@lru_cache(maxsize=4)
def _covariance_factor(data: Offsets, row_bytes: bytes) -> Floats:
    covariance = data.covariance_m2(np.frombuffer(row_bytes, int))
    return linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)


def gravity_gradient_mgal_m(density_g_cm3: float) -> float:
    """The change of gravity with uplift: free air, less a Bouguer slab."""
    return SLAB_MGAL_M * density_g_cm3 - FREE_AIR_MGAL_M


def bouguer_density_g_cm3(gradient_mgal_m: float) -> float:
    """The inverse of `gravity_gradient_mgal_m`."""
    return (FREE_AIR_MGAL_M + gradient_mgal_m) / SLAB_MGAL_M


def fitted_gradient_mgal_m(
    change_mgal: Floats, sigma_mgal: Floats, uplift_m: Floats
) -> tuple[float, float]:
    """The line through the origin (Alewine 1974, equation A2.1), and its standard error."""
    weights = uplift_m / sigma_mgal**2
    return float(weights @ change_mgal / (weights @ uplift_m)), float((weights @ uplift_m) ** -0.5)
