"""Amplitude spectra of surface waves, with their paths and the velocity model at their source."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.greens.modes import far_field
from seishpc.greens.modes.solver import find_modes
from seishpc.groups import Array, ResultGroup, axis, table
from seishpc.methods.surface_waves.paths import Corrections, Routes

AXES = ("station", "wave", "period_s")


@dataclass(frozen=True, eq=False)
class View:
    """How the stations see sources at some depths, in one scenario."""

    routes: Routes
    phase_km_s: Floats  # (wave, period)
    strengths: Floats  # of excitation, (depth, wave, 3, period), at the reference distance
    projections: Floats  # (station, wave, 3, 6)
    corrections: Corrections

    def amplitudes_m_hz(self, depth: int, tensor_nm: Floats) -> Floats:
        """At the reference distance."""
        return np.abs(far_field.spectra(self.strengths[depth], self.projections, tensor_nm))


@dataclass(frozen=True, eq=False)
class Network:
    """Arrays here and in `SurfaceData` are shaped (station, wave, period)."""

    stations: tuple[str, ...]
    periods_s: Floats
    routes: Routes
    site_gains: Floats  # see `Routes.corrections`
    model: LayeredModel

    def view(self, depths_km: Floats, scenario: Scenario) -> View:
        model, waves = scenario.perturb(self.model), self.routes.waves
        routes = self.routes.from_offset(scenario.north_km, scenario.east_km)
        modes = [find_modes(model, wave, self.periods_s, 1, depths_km) for wave in waves]
        return View(
            routes,
            np.array([own.phase_km_s[0] for own in modes]),
            np.stack(list(map(far_field.strengths, modes, waves)), axis=1),
            far_field.projections(routes.azimuths_deg, waves),
            routes.corrections(modes, self.site_gains),
        )

    @cached_property
    def corrections(self) -> Corrections:
        return self.view(np.empty(0), Scenario()).corrections

    def station_table(self, **more: Floats) -> ResultGroup:
        paths = {"distance_km": self.routes.distances_km, "azimuth_deg": self.routes.azimuths_deg}
        return table("station", station=self.stations, **paths, **more)

    def only(self, rows: Booleans | list[int]) -> "Network":
        paths = self.routes.distances_km, self.routes.azimuths_deg, self.routes.ocean_fractions
        distances_km, azimuths_deg, ocean = np.array(paths)[:, rows]
        routes = Routes(self.routes.waves, distances_km, azimuths_deg, ocean, self.routes.curves)
        names = tuple(np.array(self.stations)[rows].tolist())
        return replace(self, stations=names, routes=routes, site_gains=self.site_gains[rows])


@dataclass(frozen=True, eq=False)
class SurfaceData:
    network: Network
    observed_m_hz: Floats  # of the ground at each station; NaN where there is none
    errors: Floats  # relative standard deviations
    weights: Floats  # the user's
    origin: str  # "recordings", "table" or "synthetic"

    @property
    def used(self) -> Booleans:
        return np.isfinite(self.observed_m_hz) & (self.weights > 0)

    @property
    def corrected_m_hz(self) -> Floats:
        return self.observed_m_hz * self.network.corrections.total

    def gains(self, view: View) -> Floats:
        """What makes a scenario's predictions comparable with `corrected_m_hz`."""
        return self.network.corrections.total / view.corrections.total

    def only(self, rows: Booleans | list[int]) -> "SurfaceData":
        arrays = self.observed_m_hz[rows], self.errors[rows], self.weights[rows]
        return SurfaceData(self.network.only(rows), *arrays, self.origin)

    def reweighted(self, factors: Floats) -> "SurfaceData":
        return replace(self, weights=self.weights * factors)

    def __str__(self) -> str:
        names = self.network.stations
        return f"{self.used.sum()} amplitudes at {len(names)} stations: {', '.join(names[:200])}"

    def with_noise(self, rng: np.random.Generator) -> "SurfaceData":
        factors = np.exp(self.errors * rng.standard_normal(self.errors.shape))
        return replace(self, observed_m_hz=self.observed_m_hz * factors)

    def to_group(self, predicted_m_hz: Floats | None = None) -> ResultGroup:
        network, routes = self.network, self.network.routes
        factors, reduced = vars(network.corrections), {"corrected_m_hz": self.corrected_m_hz}
        if predicted_m_hz is not None:
            reduced["predicted_m_hz"] = predicted_m_hz
        return {
            **axis("wave", routes.waves),
            **axis("period_s", network.periods_s),
            **axis("station", network.stations),
            "stations": network.station_table(ocean_fraction=routes.ocean_fractions),
            "origin": self.origin,
            "reference_distance_km": far_field.REFERENCE_KM,
            "amplitude_m_hz": Array(self.observed_m_hz, AXES, description="at the station"),
            **{n: Array(v, AXES, None, "at the reference distance") for n, v in reduced.items()},
            "relative_error": Array(self.errors, AXES),
            "weight": Array(self.weights * self.used, AXES),
            **{f"{name}_correction": Array(values, AXES) for name, values in factors.items()},
        }
