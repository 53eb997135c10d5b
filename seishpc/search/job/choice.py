"""Fill in what a job leaves open, from its recordings, and keep the reasons."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import ResultGroup, columns_of, table
from seishpc.search.choice.hypocentre import RUPTURE_KM_S, depths_in_question, find_centroid
from seishpc.search.choice.survey import Finding, Rung, Survey, chosen_rungs
from seishpc.search.choice.trial import BandTrial
from seishpc.search.job.data import Setting
from seishpc.search.job.grid import GridConfig
from seishpc.search.job.waveform_data import Ladder, WaveformData, Windows, rounded
from seishpc.search.waveforms.term import WaveformTerm
from seishpc.signal.recording import Recording
from seishpc.source import tensor
from seishpc.source.time_function import trial_durations_s
from seishpc.tasks import Unlabelled

# Windows that only support the others must be fitted this well to be of any help.
_LEAST_SUPPORT = 0.4
# A centroid cannot be told from the epicentre within a shorter rupture.
_LONG_RUPTURE_KM = 20.0
# The delays of fewer paths than this are errors of the model as much as of the place.
_STATIONS_FOR_A_CENTROID = 6


@dataclass(frozen=True, eq=False)
class Recorded:
    """A table of seismograms with what it has read."""

    number: int  # among the job's [[data]], from 1
    config: WaveformData
    setting: Setting
    recordings: list[Recording]

    def rungs(self, ladder: Ladder) -> list[Rung]:
        return [
            Rung(
                max(w.band.high_hz for w in windows),
                partial(self._cut, windows),
                self.config.may_trim(windows),
            )
            for windows in ladder.rungs
        ]

    def _cut(
        self, windows: Windows, duration_s: float, depths_km: Floats
    ) -> WaveformTerm[Any] | str:
        setting = replace(self.setting, duration_s=duration_s, depths_km=depths_km)
        return self.config.trial_cut(
            self.recordings, setting, self.config.fitted_to(windows, setting)
        )


@dataclass
class Choices:
    grid: dict[str, Any] = field(default_factory=dict)  # keys of [grid]
    windows: dict[int, Windows] = field(default_factory=dict)  # by the number of the [[data]]
    settings: list[dict[str, str]] = field(default_factory=list)
    bands: list[dict[str, Any]] = field(default_factory=list)
    leader: BandTrial | None = None  # the preliminary search that fitted best

    def explain(self, key: str, value: str, reason: str) -> None:
        self.settings.append({"key": key, "value": value, "reason": reason})

    def to_group(self) -> ResultGroup:
        return {
            "settings": table("setting", **columns_of(self.settings)),
            "bands": table("band", **columns_of(self.bands)),
        }


def choose(tables: Sequence[Recorded], grid: GridConfig) -> Choices:
    """Bands, distance ranges, depths, durations and the centroid, wherever the job has none."""
    choices, first = Choices(), tables[0].setting
    magnitude = first.event.magnitude
    survey = Survey(
        grid.mechanisms().coarse(),
        first.depths_km,
        Unlabelled(first.context.mapper),
        grid.duration_s,
        grid.depth_km is None and first.library is None,
        0.0 if magnitude is None else float(tensor.moment_from_mw(magnitude)),
    )
    trials: list[BandTrial] = []
    found: dict[int, list[tuple[Ladder, list[Finding], list[int]]]] = {}
    for one in tables:
        config, ladders = one.config, one.config.ladders(one.setting)
        survey.leader, survey.depths_km = None, _survey_depths_km(one, grid)
        findings = survey.climb(
            one.rungs(ladders[0]), config.most_periods, config.first_hz(one.setting)
        )
        chosen = chosen_rungs(findings, ladders[0].most)
        if survey.leader is None:
            continue  # no band has any data, and the job's own windows will say why
        found[one.number] = [(ladders[0], findings, chosen)]
        trials += [trial for n in chosen if (trial := findings[n].trial)]
        choices.leader = choices.leader or survey.leader
        if config.locates and not grid.model_fields_set & {"north_km", "east_km"}:
            _choose_centroid(survey, choices)
        for ladder in ladders[1:]:
            findings = survey.beside(one.rungs(ladder), config.most_periods)
            chosen = chosen_rungs(findings, 1)
            trial = findings[chosen[0]].trial
            if ladder.optional and (trial is None or 1 - trial.unexplained < _LEAST_SUPPORT):
                chosen = []
            found[one.number].append((ladder, findings, chosen))
    if choices.leader and not survey.moment_nm:
        survey.moment_nm = choices.leader.best.source.moment_nm
    for one in (one for one in tables if one.number in found):
        _choose_windows(one, found[one.number], survey, choices)
    if trials:
        _choose_grid(grid, trials, survey, tables, choices)
    return choices


def _survey_depths_km(one: Recorded, grid: GridConfig) -> Floats:
    own_km, stated_km = one.config.survey_depths_km(one.setting), one.setting.depths_km
    if grid.depth_km is None and one.setting.library is None:
        return own_km
    inside_km = own_km[(own_km > stated_km[0]) & (own_km < stated_km[-1])]
    wanted_km = np.concatenate([inside_km, np.linspace(stated_km[0], stated_km[-1], 4)])
    return np.unique(stated_km[np.abs(stated_km[:, None] - wanted_km).argmin(axis=0)])


def _choose_centroid(survey: Survey, choices: Choices) -> None:
    length_km = RUPTURE_KM_S * survey.duration_s
    if survey.leader is None or length_km < _LONG_RUPTURE_KM or "north_km" in choices.grid:
        return
    if len({window.station for window in survey.leader.term.windows}) < _STATIONS_FOR_A_CENTROID:
        return
    centroid = survey.centroid = find_centroid(survey.leader, length_km, survey.mapper)
    for key in ("north_km", "east_km"):
        choices.grid[key] = (getattr(centroid, key),)
        reason = f"the centroid of best fit, within a rupture of about {length_km:.0f} km"
        choices.explain(f"grid.{key}", f"{getattr(centroid, key):g}", reason)


def _choose_windows(
    one: Recorded,
    found: Sequence[tuple[Ladder, list[Finding], list[int]]],
    survey: Survey,
    choices: Choices,
) -> None:
    setting, windows = replace(one.setting, duration_s=survey.duration_s), []
    for ladder, findings, chosen in found:
        for number, (rung, finding) in enumerate(zip(ladder.rungs, findings, strict=True)):
            if finding.was_tried:
                row = _row(one.number, rung, finding, number in chosen, choices.leader)
                choices.bands.append(row)
            for window in (
                one.config.fitted_to(rung, setting, finding.reach_km) if number in chosen else ()
            ):
                windows.append(window)
                if not any(window is stated for stated in one.config.windows):
                    key = f"data[{one.number}].window[{len(windows)}]"
                    choices.explain(key, _described(window), _reason(finding))
    if one.config.leaves_bands_open:
        choices.windows[one.number] = tuple(windows)


def _choose_grid(
    grid: GridConfig,
    trials: Sequence[BandTrial],
    survey: Survey,
    tables: Sequence[Recorded],
    choices: Choices,
) -> None:
    setting = tables[0].setting
    if grid.depth_km is None:
        high_hz = max(window.band.high_hz for one in trials for window in one.term.windows)
        step_km = min(one.config.depth_step_km(high_hz) for one in tables)
        depths_km = depths_in_question(trials, setting.model.water_depth_km, step_km)
        if setting.library:
            depths_km = np.unique(np.clip(depths_km, *setting.depths_km[[0, -1]]))
        choices.grid["depth_km"] = tuple(depths_km.tolist())
        tried_km = survey.depths_km
        reason = f"those not ruled out by a search from {tried_km[0]:g} to {tried_km[-1]:g} km"
        choices.explain("grid.depth_km", _span(depths_km), reason)
    if grid.step_deg is None and grid.refine and choices.windows:
        choices.grid["step_deg"] = step_deg = 10.0 if grid.source == "double-couple" else 15.0
        choices.explain("grid.step_deg", f"{step_deg:g}", "the best node of each depth is refined")
    if grid.duration_s is None:
        windows = [w for one in tables for w in choices.windows.get(one.number, one.config.windows)]
        durations_s = trial_durations_s(survey.duration_s, max(w.band.high_hz for w in windows))
        fitted_s = [one.best.duration_s for one in trials if len(one.search.durations_s) > 1]
        if len(durations_s) > 1:
            durations_s = (
                np.median(fitted_s or survey.duration_s) * durations_s[1:-1] / durations_s[2]
            )
        choices.grid["duration_s"] = tuple(dict.fromkeys(map(rounded, durations_s)))
        reason = "no source was found to give the size"
        if survey.moment_nm:
            reason = f"typical of the preliminary Mw {tensor.mw_from_moment(survey.moment_nm):.1f}"
        reason += ", and searched since these bands feel it" * (len(durations_s) > 1)
        choices.explain("grid.duration_s", _span(choices.grid["duration_s"]), reason)


def _span(values: Any) -> str:
    return f"{values[0]:g}" + f" to {values[-1]:g}, {len(values)} values" * (len(values) > 1)


def _described(window: Any) -> str:
    text = f"{window.phase}, {window.band.low_hz:g}-{window.band.high_hz:g} Hz"
    if range_km := getattr(window, "distance_range_km", None):
        text += f", {range_km[0]:g}-{range_km[1]:g} km"
    return text + (f", {window.length_s:g} s long" if window.length_s else "")


def _reason(finding: Finding) -> str:
    if finding.trial is None:
        return f"no band can be fitted: {finding.verdict}"
    noise = f"signal to noise {finding.signal_to_noise:.2g}"
    if np.isnan(finding.signal_to_noise):
        noise = "the records begin too late to measure the noise"
    fit = finding.trial.variance_reduction
    return f"{fit:.0%} of it can be fitted at {finding.stations} stations; {noise}"


def _row(
    number: int, rung: Windows, finding: Finding, chosen: bool, leader: BandTrial | None
) -> dict[str, Any]:
    trial = finding.trial
    row = {
        "data": number,
        "phase": " and ".join(window.phase for window in rung),
        "low_hz": rung[0].band.low_hz,
        "high_hz": rung[0].band.high_hz,
        "stations": finding.stations,
        "signal_to_noise": finding.signal_to_noise,
        **dict.fromkeys(("variance_reduction", "mw", "depth_km", "kagan_deg"), np.nan),
        "verdict": "chosen" if chosen else finding.verdict or "tells less than the chosen",
    }
    if trial and leader and (source := trial.best.source).moment_nm > 0:
        row["variance_reduction"], row["depth_km"] = trial.variance_reduction, trial.best.depth_km
        row["mw"] = float(tensor.mw_from_moment(source.moment_nm))
        row["kagan_deg"] = tensor.kagan_angle_deg(
            source.unit_tensor, leader.best.source.unit_tensor
        )
    return row
