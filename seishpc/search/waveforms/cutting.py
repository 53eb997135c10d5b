"""From a station's raw channels to windows of filtered ground motion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seishpc.groups import Exclusion
from seishpc.search.waveforms.windows import Window, lag_step_s
from seishpc.signal.defects import usable_channels, with_open_gaps
from seishpc.signal.filters import BandPass
from seishpc.signal.noise import NoiseModel
from seishpc.signal.recording import Recording, Span, ground_motion

# The record before the first arrival that is kept for the filter to settle and to measure noise.
_QUIET_PERIODS, _FEWEST_QUIET_PERIODS, _LONG_QUIET_S = 10, 3, 500.0


@dataclass(frozen=True)
class Cut:
    """Where one kind of window lies at one station, in s after the origin."""

    kind: int
    label: str
    band: BandPass
    arrival_s: float  # of the first signal, from which the record must be whole
    start_s: float
    end_s: float
    max_shift_s: float
    weights: dict[str, float]  # by component
    statics_s: dict[str, float]  # by the components that share a shift, such as "ZR"
    pick_s: float | None = None
    shift_scale_s: float = np.inf
    spreading: float | None = None  # as in `Window`

    @property
    def span_s(self) -> Span:
        """Of the record that is filtered for it."""
        period_s = 1 / self.band.low_hz
        quiet_s = (
            np.clip(_LONG_QUIET_S / period_s, _FEWEST_QUIET_PERIODS, _QUIET_PERIODS) * period_s
        )
        return self.arrival_s - float(quiet_s), self.end_s + 2 * self.band.precursor_s


def span_of(cuts: Sequence[Cut]) -> Span:
    return min(cut.span_s[0] for cut in cuts), max(cut.span_s[1] for cut in cuts)


def cut_windows(
    screening: bool, task: tuple[int, Recording, Sequence[Cut]]
) -> tuple[list[Window], list[Exclusion]]:
    """The windows of the station with that number. This is one task of the farm."""
    station, recording, cuts = task
    windows, exclusions = [], []
    for cut in cuts:
        band, dt_s = cut.band, lag_step_s(cut.band)
        if min(cut.end_s - cut.start_s, cut.end_s - cut.arrival_s) < 2 * dt_s:
            reason = f"its window ends at {cut.end_s:.1f} s, before it starts or the waves arrive"
            exclusions.append(Exclusion(f"{recording.name} {cut.label}", reason))
            continue
        motion, span_s = {}, cut.span_s
        opened = with_open_gaps(recording, *span_s) if screening else recording
        usable, defects = usable_channels(opened, cut.arrival_s, cut.end_s, band.high_hz, screening)
        if usable.channels:
            quiet_s = cut.arrival_s - max(span_s[0], *(c.trace.start_s for c in usable.channels))
            taper_s = min(0.5 * quiet_s, 1 / band.low_hz), 0.1 / band.high_hz
            motion = ground_motion(usable, band, band.highest_hz, dt_s, span_s, taper_s)
        for component, factors in recording.rotation().items():
            if cut.weights.get(component) and component not in motion:
                codes = [
                    c.code for c, factor in zip(recording.channels, factors, strict=True) if factor
                ]
                causes = [f"{c.rpartition('.')[2]} {defects[c]}" for c in codes if c in defects]
                item = f"{recording.name} {cut.label} {component}"
                exclusions.append(Exclusion(item, "; ".join(causes)))
        for group, static_s in cut.statics_s.items():
            traces = {c: motion[c] for c in group if c in motion and cut.weights.get(c)}
            if not traces:
                continue
            first_s = max(cut.start_s, *(trace.start_s for trace in traces.values()))
            last_s = min(cut.end_s, *(trace.end_s for trace in traces.values()))
            parts = [trace.between(first_s, last_s) for trace in traces.values()]
            quiet_span_s = cut.arrival_s - quiet_s, cut.arrival_s - 0.5 / band.high_hz
            samples = len(parts[0].values)
            noise = [
                NoiseModel.before(trace, quiet_span_s, taper_s[0], band, samples)
                for trace in traces.values()
            ]
            windows.append(
                Window(
                    station,
                    cut.kind,
                    cut.label,
                    band,
                    "".join(traces),
                    parts[0].start_s,
                    dt_s,
                    int(cut.max_shift_s / dt_s + 1e-9),
                    np.array([part.values for part in parts]),
                    np.array([cut.weights[component] for component in traces]),
                    tuple(noise),
                    static_s,
                    cut.pick_s,
                    cut.shift_scale_s,
                    cut.spreading,
                )
            )
    return windows, exclusions
