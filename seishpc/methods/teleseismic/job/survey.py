"""What quick point-source searches of its recordings tell a body-wave inversion."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seishpc.methods.teleseismic.body_waves import DEPTH, DURATIONS
from seishpc.methods.teleseismic.job.ladder import free_rungs
from seishpc.methods.teleseismic.job.sources import Observations, RecordedConfig
from seishpc.methods.teleseismic.job.synthetic import TrapezoidSourceConfig
from seishpc.methods.teleseismic.job.windows import TeleseismicWindowConfig
from seishpc.methods.teleseismic.quality import LongPeriodSize
from seishpc.methods.teleseismic.solution import BodyWaveSolution
from seishpc.search.choice.survey import Survey
from seishpc.search.job.choice import Choices, Recorded, choose
from seishpc.search.job.grid import GridConfig
from seishpc.search.job.waveform_data import Ladder, rounded
from seishpc.search.parts import ACCEPTABLE_FIT
from seishpc.source import tensor
from seishpc.tasks import Unlabelled

_DEPTHS, _BURIED_KM = 7, 3.0
# A band is worth comparing with the job's if it is this much lower.
_LOWER = 2.0
# A window holds only a few long periods, so their noise is easily fitted as a larger source.
_CLEAR = 4.0


def choose_windows(observed: Observations) -> Choices | None:
    """The windows of `data[1]`, if any band has data. Of the grid, only the duration is of use."""
    recorded = _recorded(observed)
    choices = choose([recorded], GridConfig(depth_km=tuple(recorded.setting.depths_km)))
    choices.settings = [row for row in choices.settings if row["key"].startswith("data")]
    return choices if choices.windows else None


def lengthened(
    choices: Choices, stated: Sequence[TeleseismicWindowConfig], delay_s: float
) -> list[TeleseismicWindowConfig]:
    """The chosen windows, with room for a source that starts so much later than the first."""
    windows = list(choices.windows[1])
    for number, own in enumerate(stated):
        if delay_s > 0 and not (own.length_s or own.band_hz):
            length_s = windows[number].length_s + float(np.ceil(delay_s))
            windows[number] = windows[number].model_copy(update={"length_s": length_s})
            key = f"data[1].window[{number + 1}].length_s"
            choices.explain(key, f"{length_s:g}", "lengthened for the latest source")
    return windows


def with_duration(choices: Choices, source: TrapezoidSourceConfig) -> TrapezoidSourceConfig:
    """As a triangle of the duration that was found, unless it states any part of its own."""
    if "duration_s" not in choices.grid or source.model_fields_set & set(DURATIONS):
        return source
    half_s = rounded(max(float(np.median(choices.grid["duration_s"])) / 2, 0.1))
    reason = "a start: half the duration that a point source has in the chosen band"
    choices.explain("source[1].rise_s and fall_s", f"{half_s:g}", reason)
    return source.model_copy(update={"rise_s": half_s, "fall_s": half_s})


def long_period_size(observed: Observations, solution: BodyWaveSolution) -> LongPeriodSize | None:
    """From the lowest band that can be fitted, if that lies well below the job's."""
    recorded, config = _recorded(observed), observed.config
    depth_km, mw = solution.values[[DEPTH, -1]]
    stations = len(solution.inversion.waves.term.stations)
    below_hz = max(window.band.high_hz for window in config.window) / _LOWER
    rungs = recorded.rungs(Ladder(free_rungs(config)))
    mapper, moment_nm = (
        Unlabelled(observed.setting.context.mapper),
        float(tensor.moment_from_mw(mw)),
    )
    grid = GridConfig().mechanisms().coarse()
    for rung in [rung for rung in rungs if rung.high_hz <= below_hz]:
        survey = Survey(grid, np.array([depth_km]), mapper, moment_nm=moment_nm)
        (finding,) = survey.climb([rung], RecordedConfig.most_periods, 0.0)
        is_noisy = finding.signal_to_noise < _CLEAR or finding.stations < stations / 2
        if (trial := finding.trial) and not is_noisy and 1 - trial.unexplained > ACCEPTABLE_FIT:
            found_mw = float(tensor.mw_from_moment(trial.best.source.moment_nm))
            return LongPeriodSize(trial.term.band_name, found_mw)
    return None


def _recorded(observed: Observations) -> Recorded:
    config, setting = observed.config, observed.setting
    assert isinstance(config, RecordedConfig)
    # At the ground itself dip slip radiates nothing, so a search there would misjudge the size.
    shallowest_km, deepest_km = setting.depths_km[[0, -1]]
    shallowest_km = np.clip(setting.model.water_depth_km + _BURIED_KM, shallowest_km, deepest_km)
    depths_km = np.unique(np.linspace(shallowest_km, deepest_km, _DEPTHS))
    return Recorded(1, config, replace(setting, depths_km=depths_km), observed.recordings)
