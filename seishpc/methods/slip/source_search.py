"""The search for simple sources from many starts, and the choice between the nodal planes."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy import linalg

from seishpc.arrays import Booleans, Floats, wrapped_deg
from seishpc.earth.layered import poisson_ratio
from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.slip.offsets import Offsets, compact_groups
from seishpc.methods.slip.simple_sources import (
    DEPTH,
    DIP,
    LENGTH,
    PLACE,
    RAKE,
    STRENGTH,
    STRIKE,
    WIDTH,
    Source,
    tipped_over,
)
from seishpc.methods.slip.source_errors import doubtful_layers_m, fitted_errors, tilts_deg
from seishpc.methods.slip.source_fit import Sample, SourceFit, SourceMisfit
from seishpc.methods.slip.thinning import signal, thinned
from seishpc.source.faults import plane_axes
from seishpc.source.tensor import fault_angles_deg, fault_vectors
from seishpc.tasks import SERIAL, Mapper

STARTS_PER_SOURCE = 24
SEARCH_DATA, FIT_DATA, DATA_PER_SOURCE = 140, 500, 100
_DRAWS_PER_START = 40
# Fractions of the motion, taken in turn as its error while no source is known. With the first a fit
# follows the fine detail, and with the second the broad lobes.
_FIRST_ERRORS = 0.15, 1.0
_FIRST_ROUNDS, _LAST_ROUNDS, _LAYERED_ROUNDS = 2, 3, 5
_RIVALS = 3  # from each half of the starts
# Two sources differ by so many degrees, or by so much of their reach in place or size.
_OTHER_MINIMUM, _SAME_MINIMUM = (20.0, 0.5), (8.0, 0.2)
_NEAR_DEG = 30.0  # how far the other plane may turn from the auxiliary one
_FLAT_DEG = 15.0
_BLOCKS = 16  # or up to twice as many
_ANGLES = [STRIKE, DIP, RAKE]
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class _Start:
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


@dataclass(frozen=True, eq=False)
class OtherPlane:
    """The best fit with one fault near its auxiliary plane."""

    values: Floats  # of all sources
    margin: float  # by how many standard errors it loses; negative if it wins
    allowed: bool  # by the bounds of its angles


@dataclass(frozen=True, eq=False)
class SourceSearch:
    sources: tuple[Source, ...]  # with all their bounds
    values: Floats
    misfit: SourceMisfit  # of the data that were fitted, with the errors of the model
    earth: ElasticEarth
    factors: Floats  # of the `ErrorModel`
    others: dict[int, OtherPlane]  # by the number of the source
    ends: Floats  # the values at which each start ended

    @property
    def agreeing_starts(self) -> int:
        """How many ended with a source of the same type near each of the best, and like it."""
        found = np.zeros((len(self.ends), len(self.sources)), bool)
        for (number, source), (other, twin) in product(enumerate(self.sources), repeat=2):
            if twin.type == source.type:
                best, ends = self.values[number], self.ends[:, other]
                apart_km = np.array([twin.centre_km(end) for end in ends]) - source.centre_km(best)
                near = np.linalg.norm(apart_km, axis=1) < source.reach_km(best) / 2
                found[:, number] |= near & _alike(ends, best, _NEAR_DEG)
        return int(found.all(axis=1).sum())


def search_sources(
    data: tuple[Offsets, ...],
    sources: tuple[Source, ...],
    earth: ElasticEarth,
    starts: int | None = None,
    mapper: Mapper = SERIAL,
) -> SourceSearch:
    """Find the sources that explain static offsets best, and try each fault's other plane.

    Parameters
    ----------
    data : tuple of Offsets
        The data sets, on one map. Large ones are thinned.
    sources : tuple of Source
        The type of each, and whatever bounds are known.
    earth : ElasticEarth
        A half-space or layers. The starts are always made in a half-space.
    starts : int, optional
        At least 2. Each is a task, and depends on its number alone.
    mapper : Mapper
        Shares out the starts, and then the best of them.

    Returns
    -------
    SourceSearch
        The best values, the other nodal planes, and what `realized_values` needs.
    """
    sites_km = np.concatenate([one.sites_km for one in data])
    sources = tuple(source.within(sites_km) for source in sources)
    sample = Sample.of(thinned(data, FIT_DATA + DATA_PER_SOURCE * len(sources)))
    coarse = Sample.of(thinned(sample.sets, SEARCH_DATA + DATA_PER_SOURCE * len(sources)))
    size_m, area_km2 = np.hstack([signal(one) for one in coarse.sets])
    noise_m2, poisson = linalg.block_diag(*coarse.noise_m2()), _poisson(earth)
    half_space = ElasticEarth(uniform_model(earth.model.rigidity_pa[0], poisson))
    misfits = [
        SourceMisfit.of(sources, coarse, poisson, noise_m2 + np.diag((error * size_m) ** 2))
        for error in _FIRST_ERRORS
    ]
    tasks = range(starts or STARTS_PER_SOURCE * len(sources))
    ends = list(mapper.map(_from_start, (misfits, area_km2), tasks, "Starts"))
    halves = [[fit.values for fit in sorted(ends[n::2], key=lambda fit: fit.cost)] for n in (0, 1)]
    # Uniform slip may fit best on one asperity, or the wrong plane. The model's errors tell which.
    rivals = [one for half in halves for one in _distinct(sources, half, *_OTHER_MINIMUM)[:_RIVALS]]
    begun = [_Start(sources, one) for one in _distinct(sources, rivals, *_SAME_MINIMUM)]
    ranked = list(mapper.map(_refined, (coarse, half_space), begun, "Best starts"))
    ranked.sort(key=lambda one: one.score)
    begun = _dipping_elsewhere(sources, ranked[0].values)
    ranked += mapper.map(_refined, (coarse, half_space), begun, "Other directions of dip")
    ranked.sort(key=lambda one: one.score)
    known = [one.values for one in ranked] + halves[0]
    faults = [number for number, source in enumerate(sources) if source.type == "fault"]
    factors = ranked[0].factors
    for _ in range(len(faults) + 1):
        turned = list(
            mapper.map(_on_other_plane, (misfits, half_space, known), faults, "Other planes")
        )
        begun = [_Start(sources, known[0], factors, _LAST_ROUNDS, True)]
        begun += [replace(start, factors=factors, rounds=_LAST_ROUNDS) for start in turned]
        best, *rest = mapper.map(_refined, (sample, earth), begun, "Errors of the model")
        inside = [_within_bounds(sources, one.values) for one in rest]
        allowed = [n for n, values in enumerate(inside) if values is not None]
        winner = min(allowed, key=lambda n: rest[n].score, default=None)
        if winner is None or rest[winner].score >= best.score:
            break
        known, factors = [inside[winner], best.values, *known], rest[winner].factors
    others = {}
    for number, one in zip(faults, rest, strict=True):
        allowed_deg = _within_bounds(sources[number : number + 1], one.values[[number]], _ANGLES)
        others[number] = OtherPlane(one.values, _margin(best, one, sample), allowed_deg is not None)
    assert best.misfit
    values = np.array([s.conventional(own) for s, own in zip(sources, best.values, strict=True)])
    ended = np.array([fit.values for fit in ends])
    return SourceSearch(sources, values, best.misfit, earth, best.factors, others, ended)


def search_seconds(sources: int, starts: int) -> float:
    """A rough time on one core."""
    return 0.05 * starts * sources**2 + sources * (1.5 + sources)


def realized_values(search: SourceSearch, realization: Realization) -> Floats:
    """Fit again, with noise and errors of the model added to the data, on the same planes."""
    misfit, rng = search.misfit, realization.noise_rng()
    assert rng is not None
    misfit = replace(misfit, target=misfit.target + rng.standard_normal(len(misfit.target)))
    return misfit.fit(search.values, 1e-4, 12).values


def tilted_values(search: SourceSearch, values: Floats, rng: np.random.Generator) -> Floats:
    """With the error of taking a bent fault's plane from its main slip, which no fit shows."""
    values = values.copy()
    for source, own in zip(search.sources, values, strict=True):
        turn_deg, tilt_deg = tilts_deg(source, own, search.factors) * rng.standard_normal(2)
        own[_ANGLES] += turn_deg, tilt_deg, turn_deg * np.cos(np.radians(own[DIP]))
        own[:] = np.clip(own, source.low, source.high)
    return values


def _margin(best: Candidate, other: Candidate, sample: Sample) -> float:
    """Vuong's (1989) test of two models that may both be wrong, on blocks of ground.

    The standard error comes from how the blocks differ in their verdicts, so it does not rest on
    the covariance. The verdicts are compressed, lest one block decide.
    """
    gains, gain = other.scores - best.scores, other.score - best.score
    blocks = compact_groups(sample.sites_km, max(len(sample) // _BLOCKS, 3))
    verdicts = np.arcsinh([gains[rows].sum() / 2 for rows in blocks])
    if len(blocks) < 3 or not verdicts.std() or verdicts.mean() * gain <= 0:
        return 0.0
    student = abs(verdicts.mean()) / verdicts.std(ddof=1) * np.sqrt(len(blocks))
    # Blocks may all agree on a difference that is too slight to matter.
    return float(np.sign(gain) * min(student, np.sqrt(abs(gain) / 2)))


def _within_bounds(
    sources: tuple[Source, ...], values: Floats, chosen: Any = slice(None)
) -> Floats | None:
    """The same sources, written so that the `chosen` values are within bounds, or else None."""
    rows = []
    for source, own in zip(sources, values, strict=True):
        forms = np.array([own, tipped_over(own)])
        for angle in (STRIKE, RAKE):
            if source.stated[angle]:
                forms[:, angle] = source.low[angle] + (forms[:, angle] - source.low[angle]) % 360
        inside = ((forms >= source.low) & (forms <= source.high))[:, chosen].all(axis=1)
        if not inside.any():
            return None
        rows.append(forms[inside.argmax()])
    return np.array(rows)


def _alike(values: Floats, other: Floats, limit_deg: float) -> Booleans:
    """Whether the planes of rows of values lie within an angle of others."""
    first, second = (plane_axes(v[..., STRIKE], v[..., DIP])[..., 2, :] for v in (values, other))
    return np.abs((first * second).sum(axis=-1)) > np.cos(np.radians(limit_deg))


def _distinct(
    sources: tuple[Source, ...], fits: list[Floats], limit_deg: float, fraction: float
) -> list[Floats]:
    """The values that differ from all those before them."""

    def same(source: Source, one: Floats, other: Floats) -> bool:
        apart_km = np.append(
            source.centre_km(one) - source.centre_km(other), (one - other)[[LENGTH, WIDTH]]
        )
        near = np.abs(apart_km).max() < fraction * source.reach_km(other)
        return bool(near and _alike(one, other, limit_deg))

    kept: list[Floats] = []
    for values in fits:
        if len(kept) < 2 * _RIVALS and not any(all(map(same, sources, values, k)) for k in kept):
            kept.append(values)
    return kept


def _dipping_elsewhere(sources: tuple[Source, ...], values: Floats) -> list[_Start]:
    """Each nearly flat fault with another side as its top edge, which no small step can give."""
    starts = []
    for number, quarters in product(range(len(sources)), (1, 2, 3)):
        source, own = sources[number], sources[number].conventional(values[number])
        if source.type == "fault" and source.may_tip_over and own[DIP] < _FLAT_DEG:
            centre_km = source.centre_km(own)
            own[[STRIKE, RAKE]] += 90 * quarters
            own[[LENGTH, WIDTH]] = own[[WIDTH, LENGTH] if quarters % 2 else [LENGTH, WIDTH]]
            own[PLACE] = centre_km - plane_axes(own[STRIKE], own[DIP])[1] * own[WIDTH] / 2
            starts.append(_Start(sources, values.copy()))
            starts[-1].values[number] = np.clip(own, source.low, source.high)
    return starts


def _poisson(earth: ElasticEarth) -> float:
    model = earth.model
    return float(np.median(poisson_ratio(model.vp_km_s, model.vs_km_s)))


def _from_start(shared: tuple[list[SourceMisfit], Floats], index: int) -> SourceFit:
    """Add the sources one by one, each where those before it leave the most motion."""
    misfit, area_km2 = shared[0][index % 2], shared[1]
    rng, sample = np.random.default_rng(index), misfit.sample
    order = rng.permutation(len(misfit.sources))
    values, left_m = np.zeros((0, STRENGTH + 1)), sample.values_m
    for count, number in enumerate(order, start=1):
        part = replace(misfit, sources=tuple(misfit.sources[n] for n in order[:count]))
        lefts_m = np.split(left_m, np.cumsum([len(one) for one in sample.sets])[:-1])
        pairs = zip(sample.sets, lefts_m, strict=True)
        size_m = np.concatenate([signal(replace(one, values_m=m))[0] for one, m in pairs])
        weights = area_km2 * (size_m / (size_m.max() or 1) + 1e-6) ** (3 + index // 2 % 2)
        drawn = _drawn(misfit.sources[number], sample.sites_km, weights, index * count, rng)
        trials = np.concatenate([np.tile(values, (len(drawn), 1, 1)), drawn[:, None]], axis=1)
        trials, residuals = part.trials(trials)
        fit = part.fit(trials[np.square(residuals).sum(axis=1).argmin()], 3e-3, 25)
        values = fit.values
        left_m = sample.values_m - part.motion_m(values).sum(axis=0)
    return SourceFit(values[np.argsort(order)], fit.residual)


def _drawn(
    source: Source, sites_km: Floats, weights: Floats, index: int, rng: np.random.Generator
) -> Floats:
    """Random values about the signal. The strikes of successive starts are spread evenly."""
    weights, count = weights / weights.sum(), _DRAWS_PER_START
    middle_km = weights @ sites_km
    radius_km = np.sqrt(weights @ np.square(sites_km - middle_km).sum(axis=1))
    radius_km = max(radius_km, 10 * source.low[LENGTH] * (source.type != "mogi"), 0.1)
    values = np.ones((count, STRENGTH + 1))
    values[:, STRIKE] = 360 * (index * _GOLDEN % 1) + rng.uniform(-20, 20, count)
    values[:, DIP] = np.clip(rng.uniform(15, 90, count), source.low[DIP], source.high[DIP])
    values[:, LENGTH] = radius_km * np.exp(rng.uniform(-1, 1.3, count))
    values[:, WIDTH] = values[:, LENGTH] * np.exp(rng.uniform(-1.3, 0, count))
    values[:, RAKE] = rng.uniform(-180, 180, count)
    values[:, DEPTH] = values[:, WIDTH] * rng.uniform(0.15, 1, count) ** 2
    toward = rng.uniform(size=(count, 1))
    values[:, :DEPTH] = middle_km + toward * (rng.choice(sites_km, count, p=weights) - middle_km)
    values[:, :DEPTH] += 0.15 * values[:, [LENGTH]] * rng.standard_normal((count, 2))
    if source.type in ("fault", "dike"):
        down = plane_axes(values[:, STRIKE], values[:, DIP])[:, 1, :2]
        values[:, :DEPTH] -= down * values[:, [WIDTH]] / 2
    else:
        values[:, DEPTH] = radius_km * np.exp(rng.uniform(-1.5, 0.7, count))
    for column in np.flatnonzero(source.stated):
        low, high = source.low[column], source.high[column]
        outside = (values[:, column] < low) | (values[:, column] > high)
        values[outside, column] = rng.uniform(low, high, outside.sum())
    return np.clip(values, source.low, source.high)


def _on_other_plane(
    shared: tuple[list[SourceMisfit], ElasticEarth, list[Floats]], number: int
) -> _Start:
    """Fit near the auxiliary plane of a fault of the first known sources.

    If the job bounds any angle of that fault, all its bounds are lifted.
    """
    misfits, earth, known = shared
    misfit = misfits[0]
    best, source = known[0], misfit.sources[number]
    normal, slip = fault_vectors(*best[number, _ANGLES])
    strike_deg, dip_deg, _ = fault_angles_deg(slip, normal)
    turn_deg = _NEAR_DEG / max(np.sin(np.radians(dip_deg)), 1 / 6)
    other = source if source.may_tip_over else Source.of("fault").within(misfit.sample.sites_km)
    other = other.bounded(STRIKE, strike_deg - turn_deg, strike_deg + turn_deg)
    other = other.bounded(DIP, max(dip_deg - _NEAR_DEG, 1), dip_deg + _NEAR_DEG)
    sources = (*misfit.sources[:number], other, *misfit.sources[number + 1 :])
    starts, centre_km = [], source.centre_km(best[number])
    down = plane_axes(strike_deg, max(dip_deg, 1))[1]
    side_km = np.sqrt(best[number, [LENGTH, WIDTH]].prod())
    for length_km, width_km in side_km * np.array([[1.3, 0.8], [0.5, 0.5]]):
        width_km = min(width_km, 1.8 * centre_km[2] / down[2])
        starts.append(best.copy())
        starts[-1][number, PLACE] = centre_km - down * width_km / 2
        starts[-1][number, STRIKE:RAKE] = strike_deg, dip_deg, length_km, width_km
    # Among several sources, a conjugate fault would only pass under this one's number.
    for found in known if len(best) == 1 else []:
        if _alike(found[number], starts[0][number], _NEAR_DEG):
            starts.append(found.copy())
            if np.cos(np.radians(found[number, STRIKE] - strike_deg)) < 0:
                starts[-1][number] = tipped_over(found[number])
            turn_deg = wrapped_deg(starts[-1][number, STRIKE] - strike_deg)
            starts[-1][number, STRIKE] = strike_deg + turn_deg
            break
    # It gets the same chances as the first plane had, lest a poor fit make the choice look clear.
    rivals = []
    for misfit in misfits:
        ends = [replace(misfit, sources=sources).fit(start, 3e-3, 25) for start in starts]
        rivals.append(min(ends, key=lambda fit: fit.cost).values)
    rivals = _distinct(sources, starts[2:] + rivals, *_SAME_MINIMUM)
    if len(rivals) == 1:
        return _Start(sources, rivals[0])
    refined = [_refined((misfit.sample, earth), _Start(sources, one)) for one in rivals]
    return _Start(sources, min(refined, key=lambda one: one.score).values)


def _refined(shared: tuple[Sample, ElasticEarth], start: _Start) -> Candidate:
    """Size the errors and fit again, in turns.

    What layers change is taken from the data, so that the fit itself stays in the half-space.
    """
    (sample, earth), sources, values, factors = shared, start.sources, start.values, start.factors
    poisson, cost = _poisson(earth), np.inf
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
