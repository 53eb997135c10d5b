"""One quick search of one set of windows, to see how well that band can be fitted."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.search.grid_search import Candidate, quick_search
from seishpc.search.objective import Weighting
from seishpc.search.point_source import Responses, Search, SourceSolution
from seishpc.search.source_grid import SourceGrid
from seishpc.search.waveforms.quality_control import CLEAR_SIGNAL_TO_NOISE, signal_to_noise
from seishpc.search.waveforms.term import WaveformTerm
from seishpc.tasks import Mapper

_DEPTHS_SEARCHED_AGAIN = 2
_LEAST_UNEXPLAINED = 0.05
# The best of many cuts always gains a little by chance.
_CLEAR_GAIN, _FEWEST_NEAR_STATIONS = 1.3, 6
_SOURCE_PARAMETERS = 5  # three angles, depth and moment


@dataclass(frozen=True, eq=False)
class BandTrial:
    search: Search  # after quality control
    best: SourceSolution
    unexplained_by_depth: Floats  # fractions of the variance
    kept: float  # the fraction of the traces' weight that quality control left

    @property
    def term(self) -> WaveformTerm[Any]:
        assert isinstance(self.search.terms[0], WaveformTerm)
        return self.search.terms[0]

    @property
    def variance_reduction(self) -> float:
        return float(self.search.variance_reduction(self.best.source.misfit))

    @property
    def traces(self) -> int:
        return sum(int(np.count_nonzero(window.weights)) for window in self.term.windows)

    @property
    def unexplained(self) -> float:
        """The fraction of the variance that new data would leave.

        The source and each shift take up a degree of freedom, and dropped traces were not fitted.
        """
        samples = self.term.independent_samples.sum()
        spent = _SOURCE_PARAMETERS + sum(w.weights.any() for w in self.term.windows if w.lags)
        left = (1 - self.variance_reduction) * samples / max(samples - spent, samples / 4, 1e-9)
        return float(min(1 - (1 - left) * np.sqrt(self.kept), 1))

    @property
    def information(self) -> float:
        """What the band tells of the mechanism: explained over unexplained, for each trace."""
        return float(_information(self.traces, self.unexplained))

    def nearer_reach_km(self) -> float | None:
        """The distance beyond which stations fit so badly that the band tells more without them."""
        term, best = self.term, self.best
        distances_km = np.array([sensor.distance_km for sensor in term.sensors])
        traces = [np.count_nonzero(window.weights) for window in term.windows]
        counts = np.bincount([window.station for window in term.windows], traces, len(distances_km))
        within = (distances_km <= np.sort(distances_km)[:, None]).astype(float)
        misfit = term.reduce(best.responses[0], best.duration_s)(best.source.unit_tensor[None])
        sums = misfit.weighted(within)
        unexplained = sums.at(sums.best_moment_nm()) / np.maximum(sums.constant, 1e-300)
        information = _information(within @ counts, unexplained[:, 0])
        information[within @ (counts > 0) < _FEWEST_NEAR_STATIONS] = 0
        last = int(information.argmax())
        if information[last] <= _CLEAR_GAIN * information[-1]:
            return None
        return float(np.sort(distances_km)[last : last + 2].mean())


def _information(traces: Floats | int, unexplained: Floats | float) -> Floats:
    return np.asarray(traces * (1 - unexplained) / np.maximum(unexplained, _LEAST_UNEXPLAINED))


def median_signal_to_noise(term: WaveformTerm[Any]) -> float:
    """NaN if the records begin too late to measure the noise."""
    ratios = signal_to_noise(term.windows)
    return float(np.nanmedian(ratios)) if np.isfinite(ratios).any() else np.nan


def clear_stations(term: WaveformTerm[Any]) -> int:
    """How many have a trace that is not known to be mere noise."""
    stations = np.repeat([w.station for w in term.windows], [len(w.data) for w in term.windows])
    return len(set(stations[~(signal_to_noise(term.windows) < CLEAR_SIGNAL_TO_NOISE)]))


def try_band(
    term: WaveformTerm[Any],
    grid: SourceGrid,
    depths_km: Floats,
    durations_s: Floats,
    scenario: Scenario,
    mapper: Mapper,
    known: SourceSolution | None = None,
) -> BandTrial:
    """Search a term alone on a coarse grid, and again near its best after quality control.

    With a `known` source, only the minimum next to its mechanism is sought.
    """
    equal = (Weighting(np.ones(len(term.stations))),)
    search = Search((term.balanced(),), grid, depths_km, durations_s, weightings=equal)
    responses = search.responses(scenario, mapper)

    def sources(
        search: Search, nodes: list[tuple[int, float]], start: SourceSolution | None
    ) -> list[SourceSolution]:
        tasks = [(responses[depth], duration_s) for depth, duration_s in nodes]
        shared = search, start.source.angles_deg if start else None
        found = mapper.map(_at_node, shared, tasks, "", checkpoint=False)
        return [
            SourceSolution(source, float(depths_km[depth]), duration_s, responses[depth], scenario)
            for source, (depth, duration_s) in zip(found, nodes, strict=True)
        ]

    middle_s = float(np.median(durations_s))
    column = sources(search, [(depth, middle_s) for depth in range(len(depths_km))], known)
    by_depth = np.array([one.source.misfit for one in column]) / search.null_misfit
    depth, pilot = int(by_depth.argmin()), column[by_depth.argmin()]
    others = [(depth, duration_s) for duration_s in durations_s.tolist() if duration_s != middle_s]
    pilot = _best([pilot, *sources(search, others, known)])
    usable, left_out = term.quality_controlled(
        pilot.responses[0], pilot.duration_s, pilot.source.tensor_nm
    )
    search = replace(search, terms=(usable,))
    near = [(int(z), pilot.duration_s) for z in np.argsort(by_depth)[:_DEPTHS_SEARCHED_AGAIN]]
    lost = sum(row.weight == 0 for row in left_out) / sum(len(w.data) for w in term.windows)
    return BandTrial(search, _best(sources(search, near, known)), by_depth, 1 - lost)


def _best(solutions: list[SourceSolution]) -> SourceSolution:
    return min(solutions, key=lambda solution: solution.source.misfit)


def _at_node(shared: tuple[Search, Floats | None], task: tuple[Responses, float]) -> Candidate:
    search, start_deg = shared
    return quick_search(search.objective(*task), search.grid, start_deg)
