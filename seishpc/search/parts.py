"""A finished search taken apart by band, with the bands next to its own, to be weighted anew."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.inverse.monte_carlo import Realization
from seishpc.search.objective import Objective, Weighting
from seishpc.search.point_source import Search, SourceSolution
from seishpc.search.preliminary import TermOptions
from seishpc.search.term import DataTerm
from seishpc.tasks import Mapper

# A band is fitted acceptably if this much of it is explained.
ACCEPTABLE_FIT = 0.45
_NEIGHBOUR_SHARE = 0.5  # beside 1 for a band of the job's own
# The source, the shifts and the weights are all fitted to the stations that are then resampled.
_SPENT_STATIONS = 4.0
Band = tuple[int, int]  # the set of data, and its rung


@dataclass(frozen=True, eq=False)
class Part:
    data_set: int
    stations: Integers  # each row's number among the stations of that set
    rung: int | None  # None if it cannot find the source alone
    own: bool = True
    acceptable: bool = True

    @property
    def band(self) -> Band | None:
        return None if self.rung is None else (self.data_set, self.rung)


@dataclass(frozen=True, eq=False)
class Parts:
    search: Search  # with a term for each part
    parts: Sequence[Part]
    stations: Sequence[Sequence[str]]  # of each set of data

    @property
    def bands(self) -> list[Band]:
        return list(dict.fromkeys(part.band for part in self.parts if part.band))

    @property
    def own(self) -> Floats:
        """The factor on each part that gives the job's own misfit."""
        return np.array([part.own for part in self.parts], float)

    def alone(self, band: Band) -> Floats:
        """The factors with which one band stands in for all others of its set."""
        rivals = [part.band is not None and part.data_set == band[0] for part in self.parts]
        return np.where(rivals, [part.band == band for part in self.parts], self.own)

    def acceptable(self) -> "Parts":
        kept = [index for index, part in enumerate(self.parts) if part.acceptable]
        terms = tuple(self.search.terms[index] for index in kept)
        weightings = tuple(self.search.weightings[index] for index in kept)
        search = replace(self.search, terms=terms, weightings=weightings)
        return Parts(search, [self.parts[index] for index in kept], self.stations)

    def drawn(self, draw: Realization) -> list[Floats]:
        """A realization's factor on each row of each part, for its station and its band."""
        factors: dict[Band | None, float] = {}
        by_station, supports = [], np.ones(len(self.parts))
        for data_set, names in enumerate(self.stations):
            members = {n: part for n, part in enumerate(self.parts) if part.data_set == data_set}
            usable = {p.band: p.own for p in members.values() if p.band and p.acceptable}
            own = np.array(list(usable.values()), bool)
            weights = draw.band_weights(np.where(own, 1, _NEIGHBOUR_SHARE), data_set)
            factors |= zip(usable, own if weights is None else weights * own.sum(), strict=True)
            by_station.append(draw.station_weights(len(names), data_set, _SPENT_STATIONS))
            # Body windows can pull against all the bands, so their weight varies too.
            supporting = [n for n, part in members.items() if part.band is None and usable]
            if supporting and draw.uncertainties.resample_stations:
                supports[supporting] = draw.window_weights(len(supporting), data_set)
        return [
            by_station[part.data_set][part.stations]
            * (factors.get(part.band, 0) if part.band else one)
            for part, one in zip(self.parts, supports, strict=True)
        ]


def take_apart(
    search: Search, options: Sequence[TermOptions], best: SourceSolution, mapper: Mapper
) -> Parts:
    """`search` is the one that found `best`, after quality control."""
    rows, stations = [], []
    for data_set, (term, option) in enumerate(zip(search.terms, options, strict=True)):
        weighting, names = search.weightings[data_set], {n: i for i, n in enumerate(term.stations)}
        for kind, part in term.parts().items():
            rung = option.rungs[kind] if option.rungs else None
            own = Part(data_set, np.arange(len(term.stations)), rung)
            rows.append((part, own, _share_of(weighting, term, part)))
        for rung, (neighbour, fit) in enumerate(_controlled(option.neighbours, best, mapper)):
            numbers = np.array([names.setdefault(name, len(names)) for name in neighbour.stations])
            other = Part(data_set, numbers, -1 - rung, False, fit >= ACCEPTABLE_FIT)
            rows.append((neighbour, other, _share_of(weighting, term, neighbour)))
        stations.append([*term.stations, *list(names)[len(set(term.stations)) :]])
    terms, parts, weightings = zip(*rows, strict=True)
    return Parts(replace(search, terms=terms, weightings=weightings), parts, stations)


def _share_of(weighting: Weighting, whole: DataTerm[Any], part: DataTerm[Any]) -> Weighting:
    """Quality control has put all kinds of window on one scale, so they share a noise level."""
    weights, expected = np.full(len(part.stations), weighting.weights[0]), weighting.expected
    if expected is not None:
        expected = part.independent_samples * expected.sum() / whole.independent_samples.sum()
    return Weighting(weights, expected)


def _controlled(
    terms: Sequence[DataTerm[Any]], best: SourceSolution, mapper: Mapper
) -> Iterator[tuple[DataTerm[Any], float]]:
    """Each after quality control against the best source, with its variance reduction."""
    for term in terms:
        (response,) = term.responses(np.array([best.depth_km]), best.scenario, mapper)
        usable, _ = term.quality_controlled(response, best.duration_s, best.source.tensor_nm)
        if null := usable.null_misfit.sum():
            equal = Weighting(np.ones(len(usable.stations)))
            objective = Objective([usable.reduce(response, best.duration_s)], [equal])
            yield usable, 1 - objective(best.source.unit_tensor[None])[0][0] / null
