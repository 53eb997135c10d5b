"""The search for simple sources in static offsets, from many starts."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import linalg

from seishpc.arrays import Floats
from seishpc.greens.static.elastic_earth import ElasticEarth, uniform_model
from seishpc.inverse.monte_carlo import Realization
from seishpc.methods.slip.nodal_planes import (
    NEAR_DEG,
    OtherPlane,
    on_other_plane,
    plane_margin,
    within_bounds,
)
from seishpc.methods.slip.offsets import Offsets
from seishpc.methods.slip.simple_sources import ANGLES, DIP, Source
from seishpc.methods.slip.source_errors import tilts_deg
from seishpc.methods.slip.source_fit import Sample, SourceMisfit
from seishpc.methods.slip.source_refinement import LAST_ROUNDS, Start, half_space_poisson, refined
from seishpc.methods.slip.source_starts import (
    OTHER_MINIMUM,
    RIVALS,
    SAME_MINIMUM,
    alike,
    dipping_elsewhere,
    distinct,
    fit_from_start,
)
from seishpc.methods.slip.thinning import signal, thinned
from seishpc.tasks import SERIAL, Mapper

STARTS_PER_SOURCE = 24
_SEARCH_DATA, _FIT_DATA, _DATA_PER_SOURCE = 140, 500, 100
# Fractions of the motion, taken in turn as its error while no source is known. With the first a fit
# follows the fine detail, and with the second the broad lobes.
_FIRST_ERRORS = 0.15, 1.0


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
                found[:, number] |= near & alike(ends, best, NEAR_DEG)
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
    sample = Sample.of(thinned(data, _FIT_DATA + _DATA_PER_SOURCE * len(sources)))
    coarse = Sample.of(thinned(sample.sets, _SEARCH_DATA + _DATA_PER_SOURCE * len(sources)))
    size_m, area_km2 = np.hstack([signal(one) for one in coarse.sets])
    noise_m2, poisson = linalg.block_diag(*coarse.noise_m2()), half_space_poisson(earth)
    half_space = ElasticEarth(uniform_model(earth.model.rigidity_pa[0], poisson))
    misfits = [
        SourceMisfit.of(sources, coarse, poisson, noise_m2 + np.diag((error * size_m) ** 2))
        for error in _FIRST_ERRORS
    ]
    tasks = range(starts or STARTS_PER_SOURCE * len(sources))
    ends = list(mapper.map(fit_from_start, (misfits, area_km2), tasks, "Starts"))
    halves = [[fit.values for fit in sorted(ends[n::2], key=lambda fit: fit.cost)] for n in (0, 1)]
    # Uniform slip may fit best on one asperity, or the wrong plane. The model's errors tell which.
    rivals = [one for half in halves for one in distinct(sources, half, *OTHER_MINIMUM)[:RIVALS]]
    begun = [Start(sources, one) for one in distinct(sources, rivals, *SAME_MINIMUM)]
    ranked = list(mapper.map(refined, (coarse, half_space), begun, "Best starts"))
    ranked.sort(key=lambda one: one.score)
    begun = dipping_elsewhere(sources, ranked[0].values)
    ranked += mapper.map(refined, (coarse, half_space), begun, "Other directions of dip")
    ranked.sort(key=lambda one: one.score)
    known = [one.values for one in ranked] + halves[0]
    faults = [number for number, source in enumerate(sources) if source.type == "fault"]
    factors = ranked[0].factors
    for _ in range(len(faults) + 1):
        turned = list(
            mapper.map(on_other_plane, (misfits, half_space, known), faults, "Other planes")
        )
        begun = [Start(sources, known[0], factors, LAST_ROUNDS, True)]
        begun += [replace(start, factors=factors, rounds=LAST_ROUNDS) for start in turned]
        best, *rest = mapper.map(refined, (sample, earth), begun, "Errors of the model")
        inside = ((one, within_bounds(sources, one.values)) for one in rest)
        better = [(one, own) for one, own in inside if own is not None and one.score < best.score]
        if not better:
            break
        winner, values = min(better, key=lambda pair: pair[0].score)
        known, factors = [values, best.values, *known], winner.factors
    others = {}
    for number, one in zip(faults, rest, strict=True):
        allowed_deg = within_bounds(sources[number : number + 1], one.values[[number]], ANGLES)
        others[number] = OtherPlane(
            one.values, plane_margin(best, one, sample), allowed_deg is not None
        )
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
        own[ANGLES] += turn_deg, tilt_deg, turn_deg * np.cos(np.radians(own[DIP]))
        own[:] = np.clip(own, source.low, source.high)
    return values
