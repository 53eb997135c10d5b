"""Cut the windows of all stations, on all ranks."""

from collections.abc import Sequence
from dataclasses import replace

from pydantic import AfterValidator

from seishpc.job.context import Context
from seishpc.job.input_policy import nothing_left
from seishpc.search.waveforms.cutting import Cut, cut_windows
from seishpc.search.waveforms.windows import Window
from seishpc.signal.recording import WIDEST_SPAN_S, Recording


def _within_a_record(time_s: float) -> float:
    if abs(time_s) > WIDEST_SPAN_S[1]:
        raise ValueError(
            f"{time_s:g} s is beyond the {WIDEST_SPAN_S[1]:g} s after the origin that are read. "
            "Give a shorter time, in seconds."
        )
    return time_s


WITHIN_A_RECORD = AfterValidator(_within_a_record)


def cut_all(
    plans: Sequence[tuple[Recording, Sequence[Cut]]], screening: bool, context: Context, key: str
) -> tuple[tuple[Recording, ...], tuple[Window, ...]]:
    """The sensors that have any window, without their channels, and those windows."""
    tasks = [(number, *plan) for number, plan in enumerate(plans)]
    outcomes = context.mapper.map(cut_windows, screening, tasks, "Preparing stations")
    sensors: list[Recording] = []
    windows: list[Window] = []
    for (recording, _), (found, exclusions) in zip(plans, outcomes, strict=True):
        context.exclude(*exclusions)
        if found:
            windows += [replace(window, station=len(sensors)) for window in found]
            sensors.append(replace(recording, channels=()))
    if not windows:
        raise nothing_left(context, key, context.excluded)
    return tuple(sensors), tuple(windows)


def window_labels(phases: Sequence[str]) -> list[str]:
    """Each window is named by its phase, with a number from the second of that phase on."""
    repeats = [phases[:index].count(phase) for index, phase in enumerate(phases)]
    return [f"{phase}{n + 1}" if n else phase for phase, n in zip(phases, repeats, strict=True)]
