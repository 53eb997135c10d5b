"""Regional seismograms as data of a search."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.earth.flattening import SphericalLayers
from seishpc.earth.layered import LayeredModel
from seishpc.earth.travel_times import first_arrivals
from seishpc.greens.engine import Paths
from seishpc.greens.fk.seismograms import surface_wave_km_s
from seishpc.greens.fk.spectra import DEFAULT_TOLERANCE, Geometry
from seishpc.greens.provider import FkProvider
from seishpc.io.cap_weights import CapStation
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.job.schema import Band, Config, FilterOrder, NonNegative, Positive, Tolerance
from seishpc.methods.regional.job.library import LibraryProvider, library_provider
from seishpc.methods.regional.job.weights import rows_by_sensor
from seishpc.methods.regional.term import RegionalTerm
from seishpc.search.job.data import DataConfig, Setting
from seishpc.search.job.windows import WITHIN_A_RECORD, cut_all, window_labels
from seishpc.search.point_source import Search, SourceSolution
from seishpc.search.waveforms.cutting import Cut, span_of
from seishpc.signal.filters import BandPass
from seishpc.signal.recording import Recording, Span
from seishpc.synthetics.job.fk_engine import FLAT_EARTH_KM

_EVERY_TRACE = CapStation("", dict.fromkeys("ZR", 1.0), dict.fromkeys("ZRT", 1.0), {})
_REFERENCE_KM = 100.0
_FEWEST_STATIONS = 3
_LONGEST_SHIFT_S = 3600.0
# Every trial source is scored at 48 lags for each period of the shift.
_MOST_SHIFT_PERIODS = 200


class RegionalWindowConfig(Config):
    """One kind of window, cut at every station."""

    phase: Literal["body", "surface", "full"]
    """Z and R around P; Z, R and T from S on; or all three from before P."""
    band_hz: Band | None = None
    """Corners of the causal band-pass: by default 0.05-0.2 Hz for body, else 0.025-0.0625 Hz."""
    length_s: Annotated[Positive, WITHIN_A_RECORD] | None = None
    """The whole window, its lead included (in body-wave spectra, `length_s` leaves the lead out).
    By default five of the shortest periods for body, else until the surface waves pass."""
    lead_s: Annotated[float, WITHIN_A_RECORD] | None = None
    """Start this long before P (body, full) or S (surface). By default 0.2 (body) or 0.3
    (surface) of the length; far surface windows move later, onto the surface waves."""
    max_shift_s: NonNegative | None = None
    """By default 0.4 of the shortest period, and at most 200 of them."""
    shared_shift: bool = False
    """Give T the shift of Z and R instead of its own. In a good model this holds the dip of a
    shallow source better."""
    quantity: Literal["displacement", "velocity"] = "displacement"
    """What is fitted, whatever was recorded."""
    corners: FilterOrder = 4
    """The order of the Butterworth filter."""
    distance_power: NonNegative | None = None
    """Traces are scaled by distance to this power: by default 1 for body, else 0.5."""
    weight: Positive = 1.0
    """Multiplies the weight that this kind of window gets from how well it can be fitted."""

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if self.length_s is not None and self.length_s * self.band.high_hz < 1:
            raise ValueError("length_s is less than the band's shortest period. Lengthen it.")
        if self.length_s is not None and not (self.lead_s or 0) < self.length_s:
            raise ValueError("the window ends before its phase. Make lead_s less than length_s.")
        most_s = min(_MOST_SHIFT_PERIODS / self.band.high_hz, _LONGEST_SHIFT_S)
        if (self.max_shift_s or 0) > most_s:
            raise ValueError(
                f"max_shift_s is {self.max_shift_s:g} s, and this band allows {most_s:g} s. Give "
                "about half a period, beyond which a wrong cycle may be fitted."
            )
        return self

    @property
    def band(self) -> BandPass:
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
    ) -> Cut:
        band, body, distance_km = self.band, self.phase == "body", recording.distance_km
        p_s = row.p_pick_s or float(first_arrivals(model, "P", depth_km, distance_km).time_s[0])
        s_s = row.s_pick_s or float(first_arrivals(model, "S", depth_km, distance_km).time_s[0])
        surface_s = max(s_s, distance_km / surface_wave_km_s(model))
        length_s = (row.body_length_s if body else row.surface_length_s) or self.length_s
        if body:
            length_s = length_s or 5 / band.high_hz
            # The causal filter delays P, so a longer lead would hold little but noise.
            start_s = p_s - 0.2 * length_s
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
        else:
            # The filter delays and draws out the wave train; a short record may cut that part off.
            record_end_s = min((c.trace.end_s for c in recording.channels), default=np.inf)
            ringing_s = 2.5 / (band.high_hz - band.low_hz)
            end_s = np.clip(record_end_s, surface_s + ringing_s / 3, 1.15 * surface_s + ringing_s)
        power = self.distance_power if self.distance_power is not None else 1 if body else 0.5
        scale = (np.hypot(distance_km, depth_km) / _REFERENCE_KM) ** (2 * power)
        love_s = row.shift_s if row.love_shift_s is None else row.love_shift_s
        groups = {"ZRT": row.shift_s} if self.shared_shift else {"ZR": row.shift_s, "T": love_s}
        return Cut(
            kind,
            label,
            band,
            p_s,
            start_s,
            float(end_s),
            0.4 / band.high_hz if self.max_shift_s is None else self.max_shift_s,
            {name: scale * weight for name, weight in (row.body if body else row.surface).items()},
            {"ZR": 0.0} if body else groups,
            row.p_pick_s if body and row.p_pick_s else None,
        )


class Data(DataConfig, RecordingsConfig):
    """Seismograms within about 2000 km."""

    needs_q: ClassVar[bool] = True

    weights: str | None = None
    """A CAP or MTUQ weight file, with any picks and static shifts."""
    window: Annotated[list[RegionalWindowConfig], Field(min_length=1)] = Field(
        default_factory=lambda: [
            RegionalWindowConfig(phase="body"),
            RegionalWindowConfig(phase="surface"),
        ]
    )
    """By default a body window, which resolves depth, and a surface window."""
    screening: bool = True
    """Quality control: leave out or weight down clipped, wrongly scaled and disturbed traces."""
    tolerance: Tolerance = DEFAULT_TOLERANCE
    """The relative error allowed in the Green's functions."""

    def load(self, setting: Setting) -> RegionalTerm:
        context, model = setting.context, setting.model
        labels = window_labels([window.phase for window in self.window])
        rows: dict[str, CapStation] = {}

        def weighted(sensors: list[str]) -> dict[str, CapStation]:
            rows.update(self._rows(sensors, setting))
            return rows

        def cuts_of(recording: Recording) -> list[Cut]:
            row = rows[recording.name]
            return [
                window.cut(kind, labels[kind], recording, row, model, setting.default_depth_km)
                for kind, window in enumerate(self.window)
            ]

        def needs(site: Recording) -> Span | str:
            if site.distance_km > FLAT_EARTH_KM and not isinstance(model, SphericalLayers):
                return f"{site.distance_km:.0f} km from the epicentre is too far for flat layers"
            row = rows[site.name]
            shift_s = max(row.shift_s, row.love_shift_s or 0, key=abs)
            if abs(shift_s) > _LONGEST_SHIFT_S:
                return f"a static shift of {shift_s:g} s in the weight file is beyond any record"
            return span_of(cuts_of(site))

        recordings = self.load_recordings(context, setting.event, setting.key, needs, weighted)
        with context.blaming("grid.depth_km"):
            Geometry(model, setting.depths_km, np.array([r.distance_km for r in recordings]))
        plans = [(recording, cuts_of(recording)) for recording in recordings]
        term = RegionalTerm(
            *cut_all(plans, self.screening, context, setting.key),
            tuple(window.weight for window in self.window),
            self.screening,
            FkProvider(model, self.tolerance),
        )
        if setting.library is None:
            return term
        return replace(term, provider=library_provider(setting, term, self.tolerance))

    def follow_up(
        self,
        search: Search,
        index: int,
        best: SourceSolution,
        context: Context,
        result: ResultWriter,
    ) -> None:
        term, response = search.terms[index], best.responses[index]
        assert isinstance(term, RegionalTerm)
        stations = np.count_nonzero(term.independent_samples)
        if stations < _FEWEST_STATIONS and len(search.terms) == 1:
            context.warn(
                f"The source rests on {stations} of the stations. So few can fit a wrong one well, "
                "and neither quality control nor error bars will show it. Add stations or "
                "polarities."
            )
        if not isinstance(term.provider, LibraryProvider):
            return
        if term.provider.covers(np.array([best.depth_km]), response.distances_km, response.last_s):
            used = term.provider.to_group(Paths(best.depth_km, response.distances_km), context)
            result.write(f"data/{index + 1}", {"library": used["library"]})
        else:
            context.warn(
                "The library does not reach all stations from the best source, whose Green's "
                "functions were computed in its model instead."
            )

    def _rows(self, sensors: list[str], setting: Setting) -> dict[str, CapStation]:
        if self.weights is None:
            return dict.fromkeys(sensors, _EVERY_TRACE)
        path = setting.context.path(self.weights, f"{setting.key}.weights")
        return rows_by_sensor(path, sensors, setting.context)
