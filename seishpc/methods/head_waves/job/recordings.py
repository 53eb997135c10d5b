"""Candidate arrivals after Pn, from the recordings of a depth job."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.travel_times import first_arrivals
from seishpc.groups import Array, Exclusion, ResultGroup, axis, table
from seishpc.job.context import Context
from seishpc.job.input_policy import leave_out, nothing_left
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.job.schema import Band, Positive
from seishpc.methods.head_waves.arrivals import Arrival, find_arrivals
from seishpc.methods.head_waves.delays import UNNAMED, Delays
from seishpc.methods.head_waves.job.config import CandidatesConfig
from seishpc.methods.head_waves.phases import HeadWaves
from seishpc.search.job.windows import WITHIN_A_RECORD
from seishpc.signal.defects import usable_channels, with_open_gaps
from seishpc.signal.filters import BandPass
from seishpc.signal.recording import Recording, Span, ground_motion
from seishpc.source.event import Event
from seishpc.station_names import StationIndex, doubts, example, matches

_PN_TOLERANCE_S, _PICK_TOLERANCE_S = 3.0, 0.2
_NOISE_S, _MIN_NOISE_S, _LEAD_S, _LONGEST_S, _SHORTEST_S = 20.0, 3.0, 3.0, 20.0, 1.0
_MAX_CANDIDATES = 5
# A candidate need not be a head wave: one over two standard errors from any stays unexplained.
_UNEXPLAINED_MISFIT = 4.0


@dataclass(frozen=True, eq=False)
class PnSeismogram:
    name: str
    distance_km: float
    azimuth_deg: float
    crustal_delay_s: float  # of the first wave that stays in the crust
    arrivals: list[Arrival]  # Pn first
    motion_m_s: Floats  # (Z R T, time after Pn); NaN where there is none


class PnRecordingsConfig(RecordingsConfig, CandidatesConfig):
    """Records at about 200 to 1000 km, in which to look for arrivals after Pn."""

    band_hz: Band = (0.3, 2.0)
    """Corners of the causal band-pass, on ground velocity."""
    window_s: Annotated[Positive, WITHIN_A_RECORD] | None = None
    """How long after Pn to look: by default until Pg, and at most 20 s. It is one number here,
    and a pair of times in receiver jobs."""
    pn_s: dict[str, Annotated[Positive, WITHIN_A_RECORD]] = Field(default_factory=dict)
    """Onsets of Pn after the origin, by station. Others are sought within 3 s of the model's."""

    @property
    def times_s(self) -> Floats:
        dt_s = 0.1 / self.band_hz[1]
        return np.arange(-round(_LEAD_S / dt_s), (self.window_s or _LONGEST_S) / dt_s + 30) * dt_s

    def load(self, context: Context, event: Event, waves: HeadWaves) -> list[PnSeismogram]:
        crust = waves.source
        depth_km = event.depth_km if event.depth_km is not None else crust.moho_km / 3
        depth_km = float(np.clip(depth_km, crust.ground_km, crust.moho_km - 0.1))

        def with_onsets_checked(names: list[str]) -> list[str]:
            known = [*names, *(row.item for row in context.excluded)]
            for name in self.pn_s:
                if not any(matches(own, [name]) for own in known):
                    raise context.error(
                        "recordings.pn_s",
                        f"no recording is of {name!r}{example(name, names)}. Check the name.",
                    )
            for doubt in doubts(self.pn_s, known):
                context.warn(f"recordings.pn_s: {doubt}")
            return names

        def needs(site: Recording) -> Span:
            onsets_s = [onset_s for _, onset_s in StationIndex(self.pn_s.items()).find(site.name)]
            onsets_s.append(float(np.nan_to_num(waves.pn_time_s(depth_km, site.distance_km))))
            first_s, last_s = min(onsets_s) - _PN_TOLERANCE_S, max(onsets_s) + _PN_TOLERANCE_S
            return self._filtered_span_s(first_s, last_s)

        recordings = self.load_recordings(context, event, "recordings", needs, with_onsets_checked)
        records = []
        for recording in recordings:
            if isinstance(record := self._examine(recording, waves, depth_km, context), str):
                context.exclude(Exclusion(recording.name, record))
            else:
                records.append(record)
        if not records:
            raise nothing_left(context, "recordings", context.excluded)
        if late := [r.name for r in records if r.crustal_delay_s < (self.window_s or 0)]:
            context.warn(
                f"Pg arrives within window_s at {', '.join(late)}. Candidates after it may be "
                "crustal waves, whose delays say nothing of the depth."
            )
        return records

    def _filtered_span_s(self, earliest_pn_s: float, latest_pn_s: float) -> Span:
        return earliest_pn_s - _NOISE_S, latest_pn_s + self.times_s[-1] + 2

    def _examine(
        self, recording: Recording, waves: HeadWaves, depth_km: float, context: Context
    ) -> PnSeismogram | str:
        model, above = waves.source.model, slice(waves.source.mantle)
        columns = model.thickness_km, model.vp_km_s, model.vs_km_s, model.density_g_cm3
        crust_alone = LayeredModel(*(column[above] for column in columns))
        pn_s = float(waves.pn_time_s(depth_km, recording.distance_km))
        pg_s = float(first_arrivals(crust_alone, "P", depth_km, recording.distance_km).time_s[0])
        if pg_s - pn_s < _SHORTEST_S or recording.distance_km < waves.critical_km(depth_km)[0]:
            return f"at {recording.distance_km:.0f} km Pn is not well ahead of Pg"
        window_s = self.window_s or min(pg_s - pn_s - 0.5 / self.band_hz[1], _LONGEST_S)
        first_s = pn_s - _PN_TOLERANCE_S, pn_s + _PN_TOLERANCE_S
        onsets = dict(StationIndex(self.pn_s.items()).find(recording.name))
        if len(set(onsets.values())) > 1:
            return f"pn_s gives it different onsets, as {' and '.join(onsets)}"
        for onset_s in onsets.values():
            first_s = onset_s - _PICK_TOLERANCE_S, onset_s + _PN_TOLERANCE_S
        needed_s = first_s[0] - _MIN_NOISE_S, first_s[1] + window_s
        span_s = self._filtered_span_s(*first_s)
        # The band may reach the Nyquist frequency, since only times are measured.
        recording, faults = usable_channels(
            with_open_gaps(recording, *span_s), *needed_s, self.band_hz[1], fraction_of_rate=0.499
        )
        if "Z" not in recording.rotation():
            causes = "; ".join(f"{code.rpartition('.')[2]} {faults[code]}" for code in faults)
            return causes or "it has no vertical"
        for code, fault in faults.items():
            leave_out(context, code, fault)
        band, dt_s = BandPass(*self.band_hz, 2, "velocity"), 0.1 / self.band_hz[1]
        motion = ground_motion(recording, band, band.highest_hz, dt_s, span_s, (1.0, 1.0))
        arrivals = find_arrivals(motion, first_s, window_s, _MAX_CANDIDATES)
        if not arrivals:
            return "no Pn rises above the noise"
        samples = np.full((3, len(self.times_s)), np.nan)
        for name, trace in motion.items():
            times_s = arrivals[0].time_s + self.times_s
            samples["ZRT".index(name)] = np.interp(
                times_s, trace.times_s, trace.values, np.nan, np.nan
            )
        path = recording.distance_km, recording.azimuth_deg
        return PnSeismogram(recording.name, *path, pg_s - pn_s, arrivals, samples)

    def picks(self, records: list[PnSeismogram]) -> Delays:
        """The candidates as unnamed picks. Envelopes time them to a quarter of their period."""
        rows = [(record, later) for record in records for later in record.arrivals[1:]]
        return Delays(
            np.array([record.name for record, _ in rows], str),
            np.full(len(rows), UNNAMED),
            np.array([later.time_s - record.arrivals[0].time_s for record, later in rows]),
            np.fmax([later.period_s / 4 for _, later in rows], self.sigma_s),
            np.array([record.distance_km for record, _ in rows]),
            self.candidates,
            _UNEXPLAINED_MISFIT,
        )

    def to_group(self, records: list[PnSeismogram]) -> ResultGroup:
        return {
            **axis("time_s", self.times_s),
            **axis("component", ["Z", "R", "T"]),
            **table(
                "station",
                station=[record.name for record in records],
                distance_km=[record.distance_km for record in records],
                azimuth_deg=[record.azimuth_deg for record in records],
                pn_peak_s=[record.arrivals[0].time_s for record in records],
                crustal_delay_s=[record.crustal_delay_s for record in records],
            ),
            "velocity_m_s": Array(
                [r.motion_m_s for r in records], ("station", "component", "time_s")
            ),
        }


def arrival_table(records: list[PnSeismogram]) -> ResultGroup:
    rows = [(record, arrival) for record in records for arrival in record.arrivals]
    measures = ("period_s", "azimuth_deg", "incidence_deg", "linearity")
    return table(
        "arrival",
        station=[record.name for record, _ in rows],
        delay_s=[arrival.time_s - record.arrivals[0].time_s for record, arrival in rows],
        over_pn=[arrival.amplitude / record.arrivals[0].amplitude for record, arrival in rows],
        **{name: [getattr(arrival, name) for _, arrival in rows] for name in measures},
    )
