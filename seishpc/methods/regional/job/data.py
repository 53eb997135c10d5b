"""Regional seismograms as data of a search."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.earth.flattening import SphericalLayers
from seishpc.greens.engine import Paths
from seishpc.greens.fk.spectra import DEFAULT_TOLERANCE, Geometry
from seishpc.greens.provider import FkProvider
from seishpc.groups import Exclusion
from seishpc.io.cap_weights import CapStation
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.recordings.config import RecordingsConfig
from seishpc.job.schema import Tolerance
from seishpc.methods.regional.job.ladders import (
    first_hz,
    ladders_of,
    survey_depths_km,
    within_reach,
)
from seishpc.methods.regional.job.library import LibraryProvider, library_provider
from seishpc.methods.regional.job.weights import rows_by_sensor
from seishpc.methods.regional.job.windows import LONGEST_SHIFT_S, RegionalWindowConfig
from seishpc.methods.regional.term import RegionalTerm
from seishpc.search.job.data import Setting
from seishpc.search.job.waveform_data import Ladder, WaveformData, Windows
from seishpc.search.job.windows import cut_all, window_labels
from seishpc.search.point_source import Search, SourceSolution
from seishpc.search.waveforms.cutting import Cut, span_of
from seishpc.signal.recording import Recording, Span
from seishpc.synthetics.job.fk_engine import FLAT_EARTH_KM

_EVERY_TRACE = CapStation("", dict.fromkeys("ZR", 1.0), dict.fromkeys("ZRT", 1.0), {})


@dataclass(frozen=True, eq=False)
class WeightedRecording(Recording):
    row: CapStation  # of the weight file


class Data(WaveformData, RecordingsConfig):
    """Seismograms within about 2000 km."""

    needs_q: ClassVar[bool] = True
    # Surface waves run along the rupture, and so feel its length as much as its duration.
    most_periods: ClassVar[float] = 0.6
    locates: ClassVar[bool] = True

    weights: str | None = None
    """A CAP or MTUQ weight file, with any picks and static shifts."""
    window: Annotated[list[RegionalWindowConfig], Field(min_length=1)] = Field(
        default_factory=lambda: [
            RegionalWindowConfig(phase="full"),
            RegionalWindowConfig(phase="body"),
        ]
    )
    """By default whole seismograms in up to three bands, and a body window if one can be fitted."""
    screening: bool = True
    """Quality control: leave out or weight down noisy, clipped, wrongly scaled and disturbed
    traces."""
    tolerance: Tolerance = DEFAULT_TOLERANCE
    """The relative error allowed in the Green's functions."""

    @property
    def windows(self) -> Windows:
        return tuple(self.window)

    def ladders(self, setting: Setting) -> list[Ladder]:
        return ladders_of(self.window, "window" in self.model_fields_set)

    def fitted_to(self, windows: Windows, setting: Setting, reach_km: float = np.inf) -> Windows:
        return tuple(within_reach(w, setting, reach_km) if self._is_open(w) else w for w in windows)

    def may_trim(self, windows: Windows) -> bool:
        return all(map(self._is_open, windows))

    def _is_open(self, window: RegionalWindowConfig) -> bool:
        is_stated = any(window is own for own in self.window)
        return not (is_stated or window.distance_range_km or self.distance_range_km)

    def first_hz(self, setting: Setting) -> float:
        return first_hz(setting.median_distance_km)

    def survey_depths_km(self, setting: Setting) -> Floats:
        return survey_depths_km(setting.event.depth_km, setting.model.water_depth_km)

    def rungs_of_windows(self) -> tuple[int | None, ...]:
        finders = [w for w in self.window if w.phase != "body"] or self.window
        bands = list(dict.fromkeys(window.band for window in finders))
        return tuple(bands.index(w.band) if w in finders else None for w in self.window)

    def read(self, setting: Setting) -> list[Recording]:
        rows: dict[str, CapStation] = {}
        rungs = [rung for ladder in self.ladders(setting) for rung in ladder.rungs[:1]]
        lowest = [w for windows in (*rungs, *self.neighbouring_windows()) for w in windows]

        def weighted(sensors: list[str]) -> dict[str, CapStation]:
            rows.update(self._rows(sensors, setting))
            return rows

        def needs(site: Recording) -> Span | str:
            if site.distance_km > FLAT_EARTH_KM and not isinstance(setting.model, SphericalLayers):
                return f"{site.distance_km:.0f} km from the epicentre is too far for flat layers"
            row = rows[site.name]
            shift_s = max(row.shift_s, row.love_shift_s or 0, key=abs)
            if abs(shift_s) > LONGEST_SHIFT_S:
                return f"a static shift of {shift_s:g} s in the weight file is beyond any record"
            return span_of([_cut(window, 0, "", site, row, setting) for window in lowest])

        context = setting.context
        recordings = self.load_recordings(context, setting.event, setting.key, needs, weighted)
        with context.blaming("grid.depth_km"):
            Geometry(
                setting.model, setting.depths_km, np.array([r.distance_km for r in recordings])
            )
        return [WeightedRecording(**vars(one), row=rows[one.name]) for one in recordings]

    def cut(
        self, recordings: Sequence[Recording], setting: Setting, windows: Windows
    ) -> RegionalTerm:
        context, plans = setting.context, []
        labels = window_labels([window.phase for window in windows])
        for one in recordings:
            assert isinstance(one, WeightedRecording)
            cuts = [
                _cut(window, kind, labels[kind], one, one.row, setting)
                for kind, window in enumerate(windows)
                if window.reaches(one.distance_km)
            ]
            if cuts:
                plans.append((one, cuts))
            else:
                reason = f"{one.distance_km:.0f} km is outside distance_range_km of every window"
                context.exclude(Exclusion(one.name, reason))
        sensors, cut = cut_all(plans, self.screening, context, setting.key)
        provider = FkProvider(setting.model, self.tolerance)
        term = RegionalTerm(
            sensors, cut, tuple(w.weight for w in windows), self.screening, provider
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


def _cut(
    window: RegionalWindowConfig,
    kind: int,
    label: str,
    site: Recording,
    row: CapStation,
    setting: Setting,
) -> Cut:
    # With a shift of its own, T can be fitted by a source that has traded volume for slip.
    stated = {"max_shift_s", "shared_shift"} & window.model_fields_set
    if setting.has_lune and not stated and row.love_shift_s in (None, row.shift_s):
        window = window.model_copy(update={"shared_shift": True})
    source = setting.default_depth_km, setting.duration_s
    return window.cut(kind, label, site, row, setting.model, *source)
