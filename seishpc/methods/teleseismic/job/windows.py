"""Windows of teleseismic P and SH: their keys, and the data term that they make."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.greens.plane_wave import phase_of
from seishpc.greens.teleseismic.response import RayPath, TeleseismicEarth
from seishpc.groups import Exclusion
from seishpc.job.input_policy import nothing_left
from seishpc.job.schema import Band, Config, FilterOrder, NonNegative, Positive
from seishpc.job.tables.teleseismic import TeleseismicConfig
from seishpc.methods.teleseismic.term import TeleseismicTerm
from seishpc.search.job.data import Setting
from seishpc.search.job.windows import WITHIN_A_RECORD, cut_all, window_labels
from seishpc.search.waveforms.cutting import Cut, span_of
from seishpc.search.waveforms.windows import Window
from seishpc.signal.filters import BandPass
from seishpc.signal.recording import Recording, Span
from seishpc.signal.wwssn import Seismograph, SeismographBand

_DEFAULT_BAND_HZ = {"P": (0.01, 0.2), "SH": (0.01, 0.1)}
_DEFAULT_SHIFT_S = {"P": 5.0, "SH": 8.0}
# A rupture at 2.5 km/s moves the centroid along the ray, and the centroid time is uncertain.
_SHIFT_PER_DURATION = {"P": 0.2, "SH": 0.3}
_AFTER_DEPTH_PHASES_S, _AFTER_RUPTURE_S = 30.0, 15.0
_FILTER_DELAY_PERIODS = 0.8


class TeleseismicWindowConfig(Config):
    """One kind of window, cut at every station."""

    phase: Literal["P", "SH"]
    """P on the vertical, or SH on the transverse component."""
    band_hz: Band | None = None
    """Corners of the causal band-pass. A search or bodywave chooses them from the recordings;
    elsewhere they are 0.01-0.2 Hz for P and 0.01-0.1 Hz for SH."""
    length_s: Annotated[float, Field(gt=0, le=2000)] | None = None
    """The whole window, including lead_s. By default until the source and the filter have died
    away after sP or sS, which takes 30 s or more."""
    lead_s: Annotated[NonNegative, WITHIN_A_RECORD] = 10.0
    """Start this long before the predicted arrival."""
    max_shift_s: Annotated[float, Field(ge=0, le=200)] | None = None
    """Each station is aligned by up to this much: by default 5 s for P and 8 s for SH, or 0.2 and
    0.3 of a long source's duration."""
    quantity: Literal["displacement", "velocity"] = "displacement"
    """What is fitted, whatever was recorded."""
    instrument: Seismograph | None = None
    """Also pass data and synthetics through this seismograph."""
    corners: FilterOrder = 4
    """The order of the Butterworth filter."""
    weight: Positive = 1.0
    """Multiplies the weight that this kind of window gets from how well it can be fitted."""

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if self.length_s is not None and (self.length_s - self.lead_s) * self.band.high_hz < 1:
            raise ValueError(
                "the window ends within one shortest period of its phase. Lengthen length_s, "
                "which includes lead_s."
            )
        return self

    @property
    def band(self) -> BandPass:
        settings = *(self.band_hz or _DEFAULT_BAND_HZ[self.phase]), self.corners, self.quantity
        return (
            SeismographBand(*settings, self.instrument) if self.instrument else BandPass(*settings)
        )

    @property
    def component(self) -> str:
        return "Z" if self.phase == "P" else "T"

    def scaled(self, factor: float) -> Self:
        """In a band of frequencies so many times higher."""
        band = self.band
        return self.model_copy(update={"band_hz": (factor * band.low_hz, factor * band.high_hz)})

    def extent_s(self, depth_phase_s: float, duration_s: float) -> tuple[float, float]:
        """The length and the largest shift, for a source that lasts so long and has such an sS."""
        # sP takes about three quarters of the time of sS.
        last_s = depth_phase_s * (0.75 if self.phase == "P" else 1)
        fading_s = duration_s + _AFTER_RUPTURE_S + _FILTER_DELAY_PERIODS / self.band.high_hz
        length_s = self.lead_s + last_s + max(fading_s, _AFTER_DEPTH_PHASES_S)
        shift_s = max(_DEFAULT_SHIFT_S[self.phase], _SHIFT_PER_DURATION[self.phase] * duration_s)
        return self.length_s or length_s, shift_s if self.max_shift_s is None else self.max_shift_s

    def cut(
        self,
        kind: int,
        label: str,
        ray: RayPath,
        weight: float,
        depth_phase_s: float,
        duration_s: float,
    ) -> Cut:
        arrival_s, (length_s, shift_s) = (
            float(ray.times_s[0]),
            self.extent_s(depth_phase_s, duration_s),
        )
        start_s = arrival_s - self.lead_s
        return Cut(
            kind,
            label,
            self.band,
            arrival_s - shift_s,
            start_s,
            start_s + length_s,
            shift_s,
            {self.component: weight},
            {self.component: 0.0},
            arrival_s,
        )


class WindowsConfig(TeleseismicConfig):
    expects_all_components: ClassVar[bool] = True

    window: Annotated[list[TeleseismicWindowConfig], Field(min_length=1)] = Field(
        default_factory=lambda: [
            TeleseismicWindowConfig(phase="P"),
            TeleseismicWindowConfig(phase="SH"),
        ]
    )
    """By default P and SH, which a search may fit in two bands each."""
    screening: bool = True
    """Quality control: leave out or weight down noisy, clipped, wrongly scaled and disturbed
    traces."""
    least_signal_to_noise: NonNegative = 5.0
    """In quality control, the minimum of a window's peak over the rms motion before the phase."""

    @model_validator(mode="after")
    def _threshold_is_used(self) -> Self:
        self._require_for("least_signal_to_noise", self.screening, "screening")
        return self

    def earth_for(self, setting: Setting) -> TeleseismicEarth:
        earth = self.load_earth(setting.model, setting.depths_km[-1], setting.context, setting.key)
        with setting.context.blaming(setting.key):
            earth.check_depth(setting.depths_km[0])
        return earth

    def span_s(
        self,
        site: Recording,
        earth: TeleseismicEarth,
        setting: Setting,
        more: Sequence[TeleseismicWindowConfig],
    ) -> Span | str:
        """What this table's windows and `more` need of a record, or why none can be cut."""
        distance_deg = np.array([site.distance_km / KM_PER_DEGREE])
        if obstacle := self.out_of_range(distance_deg[0]):
            return obstacle
        depth_km, windows, cuts = setting.default_depth_km, (*self.window, *more), []
        source = earth.depth_phase_s(depth_km), setting.duration_s
        for wave in {window.phase for window in windows}:
            (ray,) = earth.ray_paths(phase_of(wave), np.array([depth_km]), distance_deg)
            if np.isfinite(ray.times_s[0]):
                cuts += [w.cut(0, "", ray, 1.0, *source) for w in windows if w.phase == wave]
        if cuts:
            return span_of(cuts)
        phase = phase_of(self.window[0].phase)
        return str(self.obstacles(earth, phase, np.array([depth_km]), distance_deg)[0])

    def term(
        self,
        recordings: Sequence[Recording],
        earth: TeleseismicEarth,
        setting: Setting,
        windows: Sequence[TeleseismicWindowConfig] = (),
    ) -> TeleseismicTerm:
        """With `windows` in place of this table's own. Stations are in order of azimuth."""
        context, windows = setting.context, windows or self.window
        recordings = sorted(recordings, key=lambda recording: recording.azimuth_deg)
        distances_deg = np.array([r.distance_km for r in recordings]) / KM_PER_DEGREE
        plans: list[tuple[Recording, list[Cut]]] = [(recording, []) for recording in recordings]
        labels = window_labels([window.phase for window in windows])
        source = earth.depth_phase_s(setting.default_depth_km), setting.duration_s
        for kind, (window, label) in enumerate(zip(windows, labels, strict=True)):
            phase, depth_km = phase_of(window.phase), setting.default_depth_km
            obstacles = self.obstacles(earth, phase, setting.depths_km, distances_deg)
            ray_paths = earth.ray_paths(phase, np.array([depth_km]), distances_deg)
            usable = [ray.gains[0] for ray, o in zip(ray_paths, obstacles, strict=True) if not o]
            for (recording, cuts), ray, obstacle in zip(plans, ray_paths, obstacles, strict=True):
                if obstacle:
                    context.exclude(Exclusion(f"{recording.name} {label}", obstacle))
                elif window.component in recording.rotation():
                    weight = float(np.median(usable) / ray.gains[0]) ** 2
                    cuts.append(window.cut(kind, label, ray, weight, *source))
                elif self.expects_all_components:
                    reason = f"its channels do not give {window.component}"
                    context.exclude(Exclusion(f"{recording.name} {label}", reason))
        sensors, cut = cut_all(plans, self.screening, context, setting.key)
        clear = []
        for one in cut:
            ratio = _signal_to_noise(one)
            if self.screening and ratio < self.least_signal_to_noise:
                item = f"{sensors[one.station].name} {one.label} {one.components}"
                context.exclude(Exclusion(item, f"noisy: its peak is {ratio:.2g} times the noise"))
            else:
                clear.append(one)
        if not clear:
            raise nothing_left(context, setting.key, context.excluded)
        kept = sorted({one.station for one in clear})
        return TeleseismicTerm(
            tuple(sensors[station] for station in kept),
            tuple(replace(one, station=kept.index(one.station)) for one in clear),
            tuple(window.weight for window in windows),
            self.screening,
            earth,
        )


def _signal_to_noise(window: Window) -> float:
    noise = np.sqrt(np.mean(window.noise[0].amplitudes ** 2))
    return float(np.abs(window.data).max() / noise) if noise else np.inf
