"""The windows of regional seismograms: their keys, and where they lie at a station."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from seishpc.earth.layered import LayeredModel
from seishpc.io.cap_weights import CapStation
from seishpc.job.schema import Band, Config, DistanceRange, FilterOrder, NonNegative, Positive
from seishpc.methods.regional.paths import arrivals_s, shift_scale_s, wave_speed_km_s
from seishpc.search.job.windows import WITHIN_A_RECORD
from seishpc.search.waveforms.cutting import Cut
from seishpc.signal.filters import BandPass
from seishpc.signal.recording import Recording

_REFERENCE_KM = 100.0
LONGEST_SHIFT_S = 3600.0
# Every trial source is scored at 48 lags for each period of the shift.
_MOST_SHIFT_PERIODS = 200


class RegionalWindowConfig(Config):
    """One kind of window, cut at every station."""

    phase: Literal["body", "surface", "full"]
    """Z and R around P; Z, R and T from S on; or all three from before P."""
    band_hz: Band | None = None
    """Corners of the causal band-pass. By default they are chosen from the data."""
    distance_range_km: DistanceRange | None = None
    """Cut this window only at stations between these distances. Where the band is chosen from the
    data, so is this."""
    length_s: Annotated[Positive, WITHIN_A_RECORD] | None = None
    """The whole window, its lead included (in body-wave spectra, `length_s` leaves the lead out).
    By default five of the shortest periods for body, or less if S arrives; else until the
    surface waves pass."""
    lead_s: Annotated[float, WITHIN_A_RECORD] | None = None
    """Start this long before P (body, full) or S (surface). By default 0.2 (body) or 0.3
    (surface) of the length; far surface windows move later, onto the surface waves."""
    max_shift_s: NonNegative | None = None
    """Shifts up to this are free; it may be 200 shortest periods. By default they are held near
    the delay that an error of 4% in velocity would make, and within half a shortest period."""
    shared_shift: bool = False
    """Give T the shift of Z and R instead of its own. In a good model this holds the dip of a
    shallow source better. It is true by default for deviatoric and full tensors, unless
    `max_shift_s` is given or a weight file gives T a static shift of its own."""
    quantity: Literal["displacement", "velocity"] = "displacement"
    """What is fitted, whatever was recorded."""
    corners: FilterOrder = 4
    """The order of the Butterworth filter."""
    distance_power: NonNegative | None = None
    """Traces are scaled by distance to this power. By default they are divided by the motion
    expected at their station; without `screening`, the power is 1 for body, else 0.5."""
    weight: Positive = 1.0
    """Multiplies the weight that this kind of window gets from how well it can be fitted."""

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if self.length_s is not None and self.length_s * self.band.high_hz < 1 and self.band_hz:
            raise ValueError("length_s is less than the band's shortest period. Lengthen it.")
        if self.length_s is not None and not (self.lead_s or 0) < self.length_s:
            raise ValueError("the window ends before its phase. Make lead_s less than length_s.")
        most_s = min(_MOST_SHIFT_PERIODS / self.band.high_hz, LONGEST_SHIFT_S)
        if (self.max_shift_s or 0) > most_s:
            raise ValueError(
                f"max_shift_s is {self.max_shift_s:g} s, and this band allows {most_s:g} s. Give "
                "about half a period, beyond which a wrong cycle may be fitted."
            )
        return self

    @property
    def band(self) -> BandPass:
        """Until one is chosen, that which suits a moderate earthquake."""
        default_hz = (0.05, 0.2) if self.phase == "body" else (0.025, 0.0625)
        return BandPass(*(self.band_hz or default_hz), self.corners, self.quantity)

    def cut(
        self,
        kind: int,
        label: str,
        recording: Recording,
        row: CapStation,
        model: LayeredModel,
        depth_km: float,
        duration_s: float,
    ) -> Cut:
        band, body, distance_km = self.band, self.phase == "body", recording.distance_km
        p_s, s_s, surface_s = arrivals_s(model, depth_km, distance_km)
        p_s, s_s = row.p_pick_s or p_s, row.s_pick_s or s_s
        surface_s = max(s_s, surface_s)
        slowest_s = max(surface_s, distance_km / wave_speed_km_s(model, band.high_hz))
        length_s = (row.body_length_s if body else row.surface_length_s) or self.length_s
        if body:
            # The causal filter delays P, so a longer lead would hold little but noise.
            start_s = p_s - 0.2 * (length_s or 5 / band.high_hz + duration_s)
        elif self.phase == "full":
            start_s, length_s = p_s - 0.5 / band.high_hz, self.length_s
        elif length_s:
            start_s = max(s_s - 0.3 * length_s, surface_s - 0.6 * length_s)
        else:
            start_s = s_s - 1 / band.high_hz
        if self.lead_s is not None:
            start_s = (s_s if self.phase == "surface" else p_s) - self.lead_s
        if length_s:
            end_s = start_s + length_s
        elif body:
            # S is larger than P and has another delay. The filter holds it back by a period.
            before_s_s = max(s_s + 1 / band.high_hz, p_s + 2 / band.high_hz) + duration_s
            end_s = min(start_s + 5 / band.high_hz + duration_s, before_s_s)
        else:
            # The filter delays and draws out the wave train; a short record may cut that part off.
            record_end_s = min((c.trace.end_s for c in recording.channels), default=np.inf)
            ringing_s = 2.5 / (band.high_hz - band.low_hz)
            shortest_s = surface_s + ringing_s / 3 + duration_s / 2
            end_s = np.clip(record_end_s, shortest_s, 1.15 * slowest_s + ringing_s + duration_s)
        power = self.distance_power if self.distance_power is not None else 1 if body else 0.5
        scale = (np.hypot(distance_km, depth_km) / _REFERENCE_KM) ** (2 * power)
        love_s = row.shift_s if row.love_shift_s is None else row.love_shift_s
        groups = {"ZRT": row.shift_s} if self.shared_shift else {"ZR": row.shift_s, "T": love_s}
        max_shift_s, scale_s = self.max_shift_s, np.inf
        if max_shift_s is None:
            scale_s = shift_scale_s(p_s if body else slowest_s, duration_s)
            max_shift_s = min(3 * scale_s, 0.5 / band.high_hz)
        return Cut(
            kind,
            label,
            band,
            p_s,
            start_s,
            float(end_s),
            max_shift_s,
            {name: scale * weight for name, weight in (row.body if body else row.surface).items()},
            {"ZR": 0.0} if body else groups,
            row.p_pick_s if body and row.p_pick_s else None,
            scale_s,
            float(scale) if self.distance_power is None else None,
        )

    def reaches(self, distance_km: float) -> bool:
        nearest_km, farthest_km = self.distance_range_km or (0, np.inf)
        return nearest_km <= distance_km <= farthest_km
