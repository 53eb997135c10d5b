"""Least squares for simple sources in a half-space, with their strengths eliminated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from seishpc.arrays import Booleans, Floats
from seishpc.greens.static.elastic_earth import ElasticEarth
from seishpc.methods.slip.inversion import ramp_rows
from seishpc.methods.slip.offsets import Offsets
from seishpc.methods.slip.simple_sources import LENGTH, RAKE, STRENGTH, STRIKE, WIDTH, Source

# Offsets give the size of a deep source hardly at all, and a fit then shrinks it to a line of
# absurd slip. So the logarithms of two ratios are held loosely, by twice their scatter in Wells and
# Coppersmith (1994): length over width, and slip over the root of the area.
_ASPECT, _ASPECT_SIGMA = 1.5, 0.8
_STRAIN, _STRAIN_SIGMA = 6e-5, 1.2
_SIZES = [LENGTH, WIDTH]
_STEP = 1e-5  # of the differences, in scales
_RAMP_FREEDOM = 30.0  # a ramp's standard deviation, over the length of the vector of data


@dataclass(frozen=True, eq=False)
class Sample:
    """Sets of offsets, few enough for one matrix of covariance, joined end to end."""

    sets: tuple[Offsets, ...]
    sites_km: Floats
    directions: Floats
    values_m: Floats

    @staticmethod
    def of(sets: tuple[Offsets, ...]) -> "Sample":
        names = "sites_km", "directions", "values_m"
        return Sample(sets, *(np.concatenate([getattr(s, name) for s in sets]) for name in names))

    def __len__(self) -> int:
        return len(self.values_m)

    @cached_property
    def ramps(self) -> Floats:
        return np.hstack(ramp_rows(self.sets))

    def noise_m2(self) -> list[Floats]:
        """The covariance of each set."""
        return [data.covariance_m2(np.arange(len(data))) for data in self.sets]

    def whitener(self, covariance_m2: Floats) -> Floats:
        """The triangular matrix that gives unit noise, and that takes next to no heed of ramps."""
        size_m2 = _RAMP_FREEDOM**2 * self.values_m @ self.values_m
        factor = linalg.cholesky(covariance_m2 + size_m2 * self.ramps.T @ self.ramps, lower=True)
        return linalg.lapack.dtrtri(factor, lower=1)[0]


@dataclass(frozen=True, eq=False)
class SourceFit:
    values: Floats  # a row for each source
    residual: Floats  # whitened, and followed by the departures of the ratios

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)


@dataclass(frozen=True, eq=False)
class SourceMisfit:
    """Variable projection (Golub and Pereyra 1973): each trial gets its best strengths."""

    sources: tuple[Source, ...]
    sample: Sample
    poisson: float
    whitener: Floats
    target: Floats  # the whitened data, and then the expected departures of the ratios

    @staticmethod
    def of(
        sources: tuple[Source, ...], sample: Sample, poisson: float, covariance_m2: Floats
    ) -> "SourceMisfit":
        whitener = sample.whitener(covariance_m2)
        target = np.append(whitener @ sample.values_m, np.zeros(2 * len(sources)))
        return SourceMisfit(sources, sample, poisson, whitener, target)

    def layering_m(self, values: Floats, earth: ElasticEarth) -> Floats:
        """The motion in an earth, less that in the half-space."""
        sample = self.sample
        if earth.engine_name == "half-space":
            return np.zeros(len(sample))
        return motion_m(self.sources, values, earth, sample) - self.motion_m(values).sum(axis=0)

    def aimed_at(self, data_m: Floats) -> "SourceMisfit":
        return replace(self, target=np.pad(self.whitener @ data_m, (0, 2 * len(self.sources))))

    def motion_m(self, values: Floats, directions: Floats | None = None) -> Floats:
        """Of each source, along the data's directions or others."""
        sample, rows = self.sample, []
        directions = sample.directions if directions is None else directions
        for source, own in zip(self.sources, values, strict=True):
            rake = np.radians(own[RAKE])
            parts = np.array([np.cos(rake), np.sin(rake)] if source.slips_freely else [1.0])
            found = source.responses(own[None], sample.sites_km, directions, self.poisson)
            rows.append(own[STRENGTH] * parts @ found[0])
        return np.array(rows)

    def trials(self, values: Floats) -> tuple[Floats, Floats]:
        """Values shaped (trial, source, value) with their best strengths, and their residuals."""
        count, sample, blocks = len(self.sample), self.sample, []
        for number, source in enumerate(self.sources):
            differs = (values[:, number] != values[0, number]).any(axis=1)
            differs[0] = True
            own = values[differs, number]
            found = source.responses(own, sample.sites_km, sample.directions, self.poisson)
            found = (found.reshape(-1, count) @ self.whitener.T).reshape(found.shape)
            blocks.append(found[np.where(differs, np.cumsum(differs) - 1, 0)])
        columns = np.concatenate(blocks, axis=1)
        strengths = self._strengths(columns)
        values, first = values.copy(), 0
        for number, block in enumerate(blocks):
            own = strengths[:, first : (first := first + block.shape[1])]
            values[:, number, STRENGTH] = own[:, 0]
            if block.shape[1] == 2:
                values[:, number, STRENGTH] = np.hypot(*own.T)
                values[:, number, RAKE] = np.degrees(np.arctan2(own[:, 1], own[:, 0]))
        ratios = self._ratios(values)
        predicted = np.hstack([(strengths[:, None] @ columns)[:, 0], ratios])
        return values, self.target[: predicted.shape[1]] - predicted

    def fit(self, start: Floats, tolerance: float = 1e-4, most_steps: int = 40) -> SourceFit:
        """The nearest minimum within the bounds."""
        searched, scales = self.searched, self._scales(start)[self.searched]
        bounds = np.array([[source.low, source.high] for source in self.sources]).swapaxes(0, 1)
        start = np.clip(start, *bounds)
        origin = _logged(start)
        # The unknowns start at 1, since the solver's first step is as long as their vector.
        low, high = (1 + (_logged(ends) - origin)[searched] / scales for ends in bounds)
        latest: dict[bytes, tuple[Floats, Floats, Floats]] = {}

        def around(at: Floats) -> tuple[Floats, Floats, Floats]:
            """Values, residual and Jacobian at once, since nearly every step is accepted."""
            if at.tobytes() not in latest:
                steps = np.where(at + _STEP < high, _STEP, -_STEP)
                moved = np.zeros((len(at) + 1, *start.shape))
                moved[:, searched] = scales * (np.vstack([at, at + np.diag(steps)]) - 1)
                values = start + moved
                values[..., _SIZES] = start[:, _SIZES] * np.exp(moved[..., _SIZES])
                values, residuals = self.trials(np.clip(values, *bounds))
                slopes = (residuals[1:] - residuals[0]).T / steps
                latest[at.tobytes()] = values[0], residuals[0], slopes
            return latest[at.tobytes()]

        at = np.ones(len(scales))
        if len(at):
            residual, jacobian = (lambda at: around(at)[1]), (lambda at: around(at)[2].copy())
            limits = {"ftol": tolerance, "xtol": 1e-6, "max_nfev": most_steps}
            at = optimize.least_squares(residual, at, jacobian, (low, high), **limits).x
        return SourceFit(*around(at)[:2])

    def slopes_m(self, values: Floats) -> Floats:
        """How the motion changes with each value that is not fixed, shaped (value, datum)."""
        free = np.array([source.low < source.high for source in self.sources])
        steps, base_m, rows = _STEP * self._scales(values), self.motion_m(values).sum(axis=0), []
        steps[:, _SIZES] *= values[:, _SIZES]
        for index in zip(*np.nonzero(free), strict=True):
            moved = values.copy()
            moved[index] += steps[index]
            rows.append((self.motion_m(moved).sum(axis=0) - base_m) / steps[index])
        return np.reshape(rows, (-1, len(self.sample)))

    @property
    def searched(self) -> Booleans:
        return np.array([source.searched for source in self.sources])

    def _scales(self, values: Floats) -> Floats:
        """Changes that alter the motion about alike. Sizes change by factors."""
        scales = np.tile([0, 0, 0, 15, 15, 0.3, 0.3, 15, 0], (len(values), 1))
        for own, source, row in zip(scales, self.sources, values, strict=True):
            own[:STRIKE] = 0.15 * source.reach_km(row)
            own[STRENGTH] = abs(row[STRENGTH]) or 1.0
        return scales

    def _strengths(self, columns: Floats) -> Floats:
        bounds = [
            [(-np.inf, np.inf)] * 2 if s.slips_freely else [(s.low[STRENGTH], s.high[STRENGTH])]
            for s in self.sources
        ]
        low, high = np.concatenate(bounds).T
        free, strengths = low < high, np.tile(np.where(low < high, 0, low), (len(columns), 1))
        targets = self.target[: columns.shape[2]] - (strengths[:, None] @ columns)[:, 0]
        norms = np.linalg.norm(columns[:, free], axis=2) + 1e-300
        units = columns[:, free] / norms[..., None]
        gram = units @ units.swapaxes(1, 2) + 1e-12 * np.eye(free.sum())
        strengths[:, free] = np.linalg.solve(gram, units @ targets[..., None])[..., 0] / norms
        if free.sum() == 1:
            return np.clip(strengths, low, high)
        for row in np.flatnonzero(((strengths < low) | (strengths > high)).any(axis=1)):
            ends = low[free] * norms[row], high[free] * norms[row]
            found = optimize.lsq_linear(units[row].T, targets[row], ends, "bvls")
            strengths[row, free] = found.x / norms[row]
        return strengths

    def _ratios(self, values: Floats) -> Floats:
        length_km, width_km = values[..., LENGTH], values[..., WIDTH]
        strain = (np.abs(values[..., STRENGTH]) + 1e-6) / (1e3 * np.sqrt(length_km * width_km))
        aspects = np.log(length_km / width_km / _ASPECT) / _ASPECT_SIGMA
        strains = np.log(strain / _STRAIN) / _STRAIN_SIGMA
        for number, source in enumerate(self.sources):
            if source.type == "sill":  # either side may be called its length
                aspects[:, number] += np.log(_ASPECT) / _ASPECT_SIGMA
            aspects[:, number] *= source.type != "mogi" and not source.stated[_SIZES].any()
            strains[:, number] *= source.type == "fault" and not source.stated[STRENGTH]
        return np.hstack([aspects, strains])


def motion_m(
    sources: tuple[Source, ...], values: Floats, earth: ElasticEarth, data: Sample | Offsets
) -> Floats:
    """Of all sources together, in any earth."""
    total_m = np.zeros(len(data))
    for source, own in zip(sources, values, strict=True):
        planes, slip_m = source.dislocations(own, earth)
        engine = earth.engine(planes, data.sites_km)
        total_m += np.tensordot(slip_m, engine.responses(data.sites_km, data.directions, 3))
    return total_m


def _logged(values: Floats) -> Floats:
    logged = values.copy()
    logged[..., _SIZES] = np.log(values[..., _SIZES])
    return logged
