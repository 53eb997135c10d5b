"""What all data terms that fit windows of seismograms share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from seishpc.arrays import Floats
from seishpc.groups import Array, Exclusion, ResultGroup, table
from seishpc.search.term import DataTerm, Response, Scorer
from seishpc.search.waveforms.quality_control import (
    balance,
    downweight_outliers,
    weigh_kinds,
    weigh_neighbours,
    weigh_variances,
)
from seishpc.search.waveforms.windows import (
    LagTables,
    Window,
    WindowFit,
    fit_window,
    station_energies,
    station_samples,
    stride_for,
)
from seishpc.signal.filters import SI_UNITS
from seishpc.signal.recording import Recording


@dataclass(frozen=True, eq=False)
class WaveformTerm(DataTerm[Response]):
    """A subclass supplies the Green's functions. `sensors` hold locations only, and no channels."""

    uses_duration = True

    sensors: tuple[Recording, ...]
    windows: tuple[Window, ...]
    kind_weights: tuple[float, ...]
    screening: bool

    @abstractmethod
    def window_greens(
        self, response: Response, duration_s: float, stride: int = 1
    ) -> list[tuple[Floats, float]]:
        """For each window, its Green's functions as `LagTables` takes them, and its static."""

    @property
    def stations(self) -> Sequence[str]:
        return [sensor.name for sensor in self.sensors]

    @property
    def azimuths_deg(self) -> Floats:
        return np.array([sensor.azimuth_deg for sensor in self.sensors])

    @property
    def nearest_km(self) -> float:
        return min(sensor.distance_km for sensor in self.sensors)

    @property
    def null_misfit(self) -> Floats:
        return station_energies(self.windows, len(self.sensors))

    @property
    def independent_samples(self) -> Floats:
        return station_samples(self.windows, len(self.sensors))

    def reduce(self, response: Response, duration_s: float) -> Scorer:
        stride = stride_for(self.windows)
        greens = [functions for functions, _ in self.window_greens(response, duration_s, stride)]
        return LagTables(self.windows, greens, len(self.sensors), stride)

    def parts(self) -> dict[int, Self]:
        used = [window for window in self.windows if window.weights.any()]
        kinds = sorted({window.kind for window in used})
        return {k: replace(self, windows=tuple(w for w in used if w.kind == k)) for k in kinds}

    @property
    def band_name(self) -> str:
        band = self.windows[0].band
        return f"{band.low_hz:.3g}-{band.high_hz:.3g} Hz"

    def loosened(self) -> Self:
        return replace(self, windows=tuple(window.loosened() for window in self.windows))

    def fits(self, response: Response, duration_s: float, tensor_nm: Floats) -> list[WindowFit]:
        pairs = zip(self.windows, self.window_greens(response, duration_s), strict=True)
        return [fit_window(window, *greens, tensor_nm) for window, greens in pairs]

    def with_noise(self, rng: np.random.Generator) -> Self:
        return replace(self, windows=tuple(window.with_noise(rng) for window in self.windows))

    def balanced(self) -> Self:
        return replace(self, windows=tuple(balance(self.windows)))

    def quality_controlled(
        self, response: Response, duration_s: float, tensor_nm: Floats
    ) -> tuple[Self, list[Exclusion]]:
        # Balanced weights choose the shifts, so that a wild R does not drag its Z along.
        pairs = zip(
            self.balanced().fits(response, duration_s, tensor_nm), self.windows, strict=True
        )
        fits = [replace(fit, window=window) for fit, window in pairs]
        # A source without moment predicts nothing, so it can judge no trace.
        windows = list(self.windows)
        exclusions: list[Exclusion] = []
        if self.screening and tensor_nm.any():
            windows, exclusions = downweight_outliers(fits, self.stations)
            windows, noisy = weigh_variances(windows, fits, self.stations)
            exclusions += noisy
            distances_km = np.array([sensor.distance_km for sensor in self.sensors])
            places_km = distances_km * np.exp(1j * np.radians(self.azimuths_deg))
            windows = weigh_neighbours(windows, places_km)
        return replace(
            self, windows=tuple(weigh_kinds(windows, fits, self.kind_weights))
        ), exclusions

    def notes(self, response: Response, duration_s: float, tensor_nm: Floats) -> list[str]:
        return self.notes_of(self.fits(response, duration_s, tensor_nm))

    def notes_of(self, fits: list[WindowFit]) -> list[str]:
        stuck = [
            f"{self.stations[fit.window.station]} {fit.window.label} {fit.window.components}"
            for fit in fits
            if fit.at_bound and fit.window.weights.any()
        ]
        return [f"The time shift reaches max_shift_s at {', '.join(stuck)}."] if stuck else []

    def describe(self, response: Response, duration_s: float, tensor_nm: Floats) -> ResultGroup:
        return self.describe_fits(self.fits(response, duration_s, tensor_nm))

    def describe_fits(self, fits: list[WindowFit]) -> ResultGroup:
        located = ("latitude", "longitude", "distance_km", "azimuth_deg", "back_azimuth_deg")
        columns = {name: [getattr(sensor, name) for sensor in self.sensors] for name in located}
        labels = dict.fromkeys(w.label for w in sorted(self.windows, key=lambda w: w.kind))
        return {
            "stations": table("station", station=self.stations, **columns),
            "windows": {
                label: self._describe_kind([fit for fit in fits if fit.window.label == label])
                for label in labels
            },
        }

    def _describe_kind(self, fits: list[WindowFit]) -> ResultGroup:
        first = fits[0].window
        traces = [(fit, row) for fit in fits for row in range(len(fit.data))]
        data, synthetic = np.full((2, len(traces), max(f.window.samples for f in fits)), np.nan)
        for index, (fit, row) in enumerate(traces):
            data[index, : fit.window.samples] = fit.data[row]
            synthetic[index, : fit.window.samples] = fit.synthetic[row]
        weights = np.array([fit.window.weights[row] for fit, row in traces])
        units, axes = SI_UNITS[first.band.quantity], ("trace", "time_s")
        return {
            "quantity": first.band.quantity,
            "low_hz": first.band.low_hz,
            "high_hz": first.band.high_hz,
            "time_s": Array(
                first.dt_s * np.arange(data.shape[1]), ("time_s",), None, "after start_s"
            ),
            "data": Array(data, axes, units, "filtered and tapered; NaN after the window's end"),
            "synthetic": Array(synthetic, axes, units, "filtered, shifted and tapered"),
            **table(
                "trace",
                station=[self.stations[fit.window.station] for fit, _ in traces],
                component=[fit.window.components[row] for fit, row in traces],
                start_s=[fit.window.start_s for fit, _ in traces],
                weight=weights / (weights.max() or 1),
                correlation=[fit.correlations[row] for fit, row in traces],
                static_shift_s=[fit.static_s for fit, _ in traces],
                residual_shift_s=[fit.shift_s for fit, _ in traces],
                shift_s=[fit.static_s + fit.shift_s for fit, _ in traces],
                shift_at_bound=[fit.at_bound for fit, _ in traces],
            ),
        }
