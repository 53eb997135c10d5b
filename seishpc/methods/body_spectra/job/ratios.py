"""The [data] table of an attenuation job."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from seishpc.earth.perturbation import Scenario
from seishpc.earth.spherical import SphericalModel
from seishpc.groups import Exclusion
from seishpc.job.context import Context
from seishpc.job.input_policy import nothing_left
from seishpc.methods.body_spectra.amplitudes import BodyAmplitudes
from seishpc.methods.body_spectra.job.config import BodyBand, BodyWaveConfig
from seishpc.methods.body_spectra.job.ratio_table import read_ratios
from seishpc.methods.body_spectra.pulse_spectra import SmoothingBands
from seishpc.methods.body_spectra.spectral_ratios import NUMERATORS, Ratios, RatioSpectra
from seishpc.source.event import Event
from seishpc.station_names import matches

_MIN_FREQUENCIES = 4


class RatiosConfig(BodyWaveConfig):
    """Recordings of one deep earthquake, or a table of the slopes of spectral ratios."""

    only_for_recordings = BodyWaveConfig.only_for_recordings.union(
        ["band_hz", "reference", "seismograph", "crust", "source_crust", "core_diffraction"]
    )

    ratios: Annotated[tuple[Literal["P/P", "pP/P", "S/P"], ...], Field(min_length=1)] | None = None
    """By default P/P and pP/P from recordings, and all that a table holds. S is SH."""
    band_hz: BodyBand = (0.01, 0.2)
    """The band over which a line is fitted to each ratio."""
    reference: str | None = None
    """The base station of P/P. By default one with a clear P in the middle of the distances."""

    def load_ratios(
        self, context: Context, event: Event | None, earth: SphericalModel, depth_km: float
    ) -> tuple[Ratios, RatioSpectra | None]:
        self.note_synthetic(context, "data")
        if self.file is not None:
            path = context.path(self.file, "data.file")
            ratios = read_ratios(path, self.columns, context.exclude)
            times_s = ratios.layer_times_s(earth, depth_km, np.zeros(1), Scenario())
            lost = np.isnan(times_s).any(axis=(0, 2))
            unwanted = ~np.isin(ratios.ratio, self.ratios or list(NUMERATORS))
            for index in np.flatnonzero(lost | unwanted):
                reason = "not among the job's ratios" if unwanted[index] else "no such wave arrives"
                context.exclude(Exclusion(f"{ratios.station[index]} {ratios.ratio[index]}", reason))
            if (lost | unwanted).all():
                raise nothing_left(context, "data", context.excluded)
            return ratios[~lost & ~unwanted], None
        wanted = self.ratios or ("P/P", "pP/P")
        phases = ["P", *(NUMERATORS[ratio] for ratio in wanted)]
        frequencies = SmoothingBands.even(*self.band_hz)
        data = self.measure(context, "data", event, earth, depth_km, phases, frequencies)
        spectra = self._paired(data, wanted, context)
        return spectra.ratios(Scenario()), spectra

    def _paired(
        self, data: BodyAmplitudes, wanted: tuple[str, ...], context: Context
    ) -> RatioSpectra:
        windows, clear = data.paths.windows, np.isfinite(data.amplitude_m_hz)
        direct = {windows.station[index]: index for index in np.flatnonzero(windows.phase == "P")}
        base = self._base(data, context) if "P/P" in wanted and direct else None
        pairs = []
        for ratio in dict.fromkeys(wanted):
            for upper in np.flatnonzero(windows.phase == NUMERATORS[ratio]):
                station = windows.station[upper]
                lower = base if ratio == "P/P" else direct.get(station)
                if lower is None or (clear[upper] & clear[lower]).sum() < _MIN_FREQUENCIES:
                    reason = "too few frequencies are clear in both waves"
                    context.exclude(Exclusion(f"{station} {ratio}", reason))
                elif upper != lower:
                    pairs.append((ratio, upper, lower))
        if not pairs:
            raise nothing_left(context, "data", context.excluded)
        return RatioSpectra(data, *map(np.array, zip(*pairs, strict=True)))

    def _base(self, data: BodyAmplitudes, context: Context) -> int:
        windows = data.paths.windows
        choices = np.flatnonzero(windows.phase == "P")
        if self.reference is not None:
            named = [i for i in choices if matches(windows.station[i], [self.reference])]
            if len(named) != 1:
                raise context.error(
                    "data.reference",
                    f"{self.reference!r} names {len(named)} sensors with a usable P. Name one of "
                    f"{', '.join(windows.station[choices][:20])}.",
                )
            return int(named[0])
        counts = np.isfinite(data.amplitude_m_hz[choices]).sum(axis=1)
        clearest = choices[counts == counts.max()]
        middle_deg = np.median(windows.distance_deg[choices])
        return int(clearest[np.argmin(abs(windows.distance_deg[clearest] - middle_deg))])
