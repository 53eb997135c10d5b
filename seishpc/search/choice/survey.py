"""Climb a ladder of bands, down to where noise begins and up to where the model gives out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.search.choice.trial import BandTrial, clear_stations, median_signal_to_noise, try_band
from seishpc.search.point_source import SourceSolution
from seishpc.search.source_grid import SourceGrid
from seishpc.search.waveforms.quality_control import CLEAR_SIGNAL_TO_NOISE
from seishpc.search.waveforms.term import WaveformTerm
from seishpc.source.time_function import trial_durations_s, typical_duration_s
from seishpc.tasks import Mapper

_FEWEST_STATIONS = 3
# A source is taken to be found, and to give the size, once it explains this much.
_FOUND = 0.35
# A band is left out if it tells less than this fraction of what the best one does.
_USEFUL = 0.3
_ABOVE_THE_LEADER = 1.9
_NOT_TRIED, _NOISY = "not tried", "too noisy"
_NO_POINT = "the source is no point at these periods"
_BELOW_MICROSEISM_HZ = 0.06
_RESIZINGS = 3
_DEEPER = 1.55  # the step by which the depths are extended
_DEEPEST_KM = 700.0


@dataclass(frozen=True)
class Rung:
    high_hz: float
    # The data in this band for a source of some duration in s at some depths in km, or why
    # there are none.
    cut: Callable[[float, Floats], WaveformTerm[Any] | str]
    may_trim: bool = False  # whether its distance range is open


@dataclass(frozen=True, eq=False)
class Finding:
    """What came of one rung."""

    verdict: str = ""  # why it cannot be used
    stations: int = 0
    signal_to_noise: float = np.nan
    trial: BandTrial | None = None
    reach_km: float = np.inf  # if farther stations fit too badly

    @property
    def was_tried(self) -> bool:
        return self.verdict != _NOT_TRIED

    @property
    def information(self) -> float:
        return self.trial.information if self.trial and not self.verdict else 0.0


@dataclass
class Survey:
    """What is known of the source so far. `climb` adds to it."""

    grid: SourceGrid
    depths_km: Floats
    mapper: Mapper
    stated_durations_s: Sequence[float] | None = None
    may_deepen: bool = False
    moment_nm: float = 0.0  # at first from the catalogue, if that has a magnitude
    centroid: Scenario = field(default_factory=Scenario)
    leader: BandTrial | None = None

    @property
    def duration_s(self) -> float:
        """Typical of the size."""
        if self.stated_durations_s:
            return float(np.median(self.stated_durations_s))
        return typical_duration_s(self.moment_nm)

    def climb(self, rungs: Sequence[Rung], most_periods: float, first_hz: float) -> list[Finding]:
        """Try the rungs down from `first_hz` and then up, each way until the fit falls off.

        The source may last `most_periods` of a band's shortest period.
        """
        first_hz = min(first_hz, most_periods / max(self.duration_s, 1e-9))
        first = max(sum(rung.high_hz <= first_hz for rung in rungs) - 1, 0)
        findings = [Finding(_NOT_TRIED)] * len(rungs)
        for number in range(first, -1, -1):
            findings[number] = self._attempt(rungs[number])
            is_point = rungs[number].high_hz * self.duration_s <= most_periods
            if is_point and self._ends_below(findings[number], rungs[number]):
                break
        for number in range(first + 1, len(rungs)):
            is_point = rungs[number].high_hz * self.duration_s <= most_periods
            if self._is_found and (not is_point or self._ends_above(findings[:number])):
                break
            findings[number] = self._attempt(rungs[number])
        if not any(one.trial for one in findings):
            # Some answer is better than none, and its grade will say what it is worth.
            merits = [one.stations * np.fmax(one.signal_to_noise, 1) for one in findings]
            clearest = merits.index(max(merits))
            findings[clearest] = self._attempt(rungs[clearest], anyhow=True)
        lowest = next((n for n, one in enumerate(findings) if one.information > 0), len(rungs))
        for number in range(lowest + 1, len(rungs)):
            is_point = rungs[number].high_hz * self.duration_s <= most_periods
            is_next = findings[number].trial or findings[number - 1].information
            if self._is_found and is_next and not is_point:
                findings[number] = replace(findings[number], verdict=_NO_POINT)
        return findings

    def beside(self, rungs: Sequence[Rung], most_periods: float) -> list[Finding]:
        """How well the source that was found fits other windows, which could not find it alone.

        They are of use only where they reach higher frequencies.
        """
        assert self.leader
        findings = [Finding(_NOT_TRIED)] * len(rungs)
        tried: list[float] = []
        above_hz = _ABOVE_THE_LEADER * max(w.band.high_hz for w in self.leader.term.windows)
        above_hz = min(above_hz, most_periods / max(self.duration_s, 1e-9) / _ABOVE_THE_LEADER)
        first = min(sum(rung.high_hz < above_hz for rung in rungs), len(rungs) - 1)
        for number in range(first, len(rungs)):
            if tried and rungs[number].high_hz * self.duration_s > most_periods:
                break
            if len(tried) < 2 or tried[-1] > tried[-2]:
                findings[number] = self._look(rungs[number], self.leader.best)
                tried += [findings[number].information] * bool(findings[number].trial)
        return findings

    def _ends_below(self, finding: Finding, rung: Rung) -> bool:
        """Noise only grows towards long periods, but the microseism may hide a band above them."""
        if self._is_found:
            return self._is_useless(finding)
        return (
            finding.signal_to_noise < CLEAR_SIGNAL_TO_NOISE and rung.high_hz < _BELOW_MICROSEISM_HZ
        )

    def _ends_above(self, findings: Sequence[Finding]) -> bool:
        past_leader = any(one.trial is self.leader for one in findings)
        return past_leader and self._is_useless(findings[-1]) and findings[-1].verdict != _NOISY

    def _is_useless(self, finding: Finding) -> bool:
        assert self.leader
        return finding.information < _USEFUL * self.leader.information

    @property
    def _is_found(self) -> bool:
        return self.leader is not None and 1 - self.leader.unexplained > _FOUND

    def _attempt(self, rung: Rung, anyhow: bool = False) -> Finding:
        for _ in range(_RESIZINGS):
            assumed_s, finding = self.duration_s, self._look(rung, anyhow=anyhow)
            trial = finding.trial
            if trial is None or (self.leader and trial.information < self.leader.information):
                break
            # High bands miss part of a large moment, so only the first good fit may lower it.
            moment_nm = trial.best.source.moment_nm
            if 1 - trial.unexplained > _FOUND:
                self.moment_nm = max(moment_nm, self.moment_nm / 2) if self._is_found else moment_nm
            if self.may_deepen and trial.best.depth_km == self.depths_km[-1] < _DEEPEST_KM:
                deeper_km = np.minimum(self.depths_km[-1] * _DEEPER ** np.arange(1, 4), _DEEPEST_KM)
                self.depths_km = np.union1d(self.depths_km, deeper_km.round())
            elif abs(self.duration_s - assumed_s) * rung.high_hz < 0.1:
                break
        if trial and (self.leader is None or trial.information >= self.leader.information):
            self.leader = trial
        return finding

    def _look(
        self, rung: Rung, known: SourceSolution | None = None, anyhow: bool = False
    ) -> Finding:
        term = rung.cut(self.duration_s, self.depths_km)
        if isinstance(term, str):
            return Finding(term)
        finding = Finding("", len(term.stations), median_signal_to_noise(term))
        if clear_stations(term) < _FEWEST_STATIONS and not anyhow:
            few = len(term.stations) < _FEWEST_STATIONS
            return replace(finding, verdict="too few stations" if few else _NOISY)
        durations_s = np.array(self.stated_durations_s or [self.duration_s])
        depths_km = self.depths_km
        if known:
            durations_s = np.array([known.duration_s])
            depths_km = np.sort(depths_km[np.abs(depths_km - known.depth_km).argsort()[:3]])
        elif not self.stated_durations_s:
            durations_s = trial_durations_s(self.duration_s, rung.high_hz)
        setting = self.grid, depths_km, durations_s, self.centroid, self.mapper
        trial = try_band(term, *setting, known)
        if rung.may_trim and (reach_km := trial.nearer_reach_km()):
            near = [w for w in term.windows if term.sensors[w.station].distance_km <= reach_km]
            term = replace(term, windows=tuple(near))
            stations = len({window.station for window in near})
            finding = Finding("", stations, median_signal_to_noise(term), reach_km=reach_km)
            trial = try_band(term, *setting, known)
        return replace(finding, trial=trial)


def chosen_rungs(findings: Sequence[Finding], most: int) -> list[int]:
    """The most telling band, and those next to it that add enough."""
    information = [one.information for one in findings]
    chosen = [max(range(len(findings)), key=lambda n: (information[n], bool(findings[n].trial)))]
    while len(chosen) < most:
        beside = [n for n in (min(chosen) - 1, max(chosen) + 1) if 0 <= n < len(findings)]
        useful = [n for n in beside if information[n] > _USEFUL * max(information)]
        if not useful:
            break
        chosen.append(max(useful, key=lambda n: information[n]))
    return sorted(chosen)
