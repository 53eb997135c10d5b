"""From the keys of `SpectraConfig` to amplitudes with their corrections and errors."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.greens.modes.solver import WAVES, check_periods, count_modes
from seishpc.groups import Exclusion
from seishpc.job.context import Context
from seishpc.job.input_policy import leave_out, nothing_left
from seishpc.methods.surface_waves.amplitudes import Network, SurfaceData
from seishpc.methods.surface_waves.job import tables
from seishpc.methods.surface_waves.job.config import NoiseConfig, SpectraConfig
from seishpc.methods.surface_waves.measurement import Spectra, measure_spectra, needed_span_s
from seishpc.methods.surface_waves.paths import REGIONS, Curves, Routes, crust_gains
from seishpc.source.event import Event
from seishpc.station_names import doubts, matches

_LARGE_CORRECTION = 10.0
_ATTENUATION_MATTERS_KM = 1000.0


@dataclass(frozen=True)
class Loader:
    config: SpectraConfig
    model: LayeredModel
    event: Event | None
    context: Context
    key: str
    # False where two events share the paths, so that errors in the corrections cancel.
    uncertain_corrections: bool = True

    def load(self, synthetic: NoiseConfig | None = None) -> Spectra:
        """Stations without a usable amplitude are left out, and listed in the context."""
        config, context, earlier = self.config, self.context, len(self.context.excluded)
        if synthetic:
            spectra = Spectra(self._synthetic(synthetic))
        elif config.file is not None:
            spectra = Spectra(self._from_table())
        else:
            spectra = self._from_recordings()
        data = spectra.data.reweighted(self._weights(spectra.data.network))
        chosen = self._chosen(data.network) if config.file is not None else True
        kept = np.asarray(data.used.any(axis=(1, 2)))
        for name in np.array(data.network.stations)[chosen & ~kept]:
            context.exclude(Exclusion(str(name), "no amplitude with a weight above 0"))
        if not (kept & chosen).any():
            raise nothing_left(context, self.key, context.excluded[earlier:])
        data = data.only(kept & chosen)
        self.require_modes(self.model, "model", data.network.periods_s, data.used)
        self._warn_of_corrections(data)
        return replace(spectra, data=data)

    def require_modes(
        self, model: LayeredModel, key: str, periods_s: Floats, used: Booleans | None = None
    ) -> None:
        """At all periods, or those that are `used`, which is shaped (station, wave, period)."""
        for number, wave in enumerate(self.config.wave_types):
            needed_s = periods_s if used is None else periods_s[used[:, number].any(axis=0)]
            for period_s in needed_s[count_modes(model, wave, needed_s) == 0]:
                raise self.context.error(
                    key,
                    f"the layers trap no {wave.capitalize()} wave of {period_s:g} s. Put a faster "
                    "half-space below them, or leave that wave out with wave_types.",
                )

    def _from_table(self) -> SurfaceData:
        config, path = self.config, self.context.path(self.config.file or "", f"{self.key}.file")
        found = tables.read_amplitudes(path, config.columns)
        columns = np.arange(len(found.periods_s))
        if config.period_s:
            near = np.isclose(config.periods_s[:, None], found.periods_s, rtol=1e-3)
            for period_s in config.periods_s[~near.any(axis=1)]:
                raise self.context.error(
                    f"{self.key}.period_s", f"the table has no {period_s:g} s. Remove that period."
                )
            columns = np.flatnonzero(near.any(axis=0))
        waves = [WAVES.index(wave) for wave in config.wave_types]
        amplitudes, stated, weights = found.values[:, :, waves][..., columns]
        network = self._network(found.geometry, found.periods_s[columns])
        chosen = self._chosen(network)
        for (station, wave, period), cause in found.defects.items():
            if chosen[station] and wave in waves and period in columns:
                item = f"{network.stations[station]} {WAVES[wave]} at {found.periods_s[period]:g} s"
                leave_out(self.context, item, cause)
        errors = np.where(np.isnan(stated), self._errors(network, 0.0), stated)
        return SurfaceData(network, amplitudes, errors, weights, "table")

    def _from_recordings(self) -> Spectra:
        config, context, settings = self.config, self.context, self.config.settings
        if self.event is None:
            raise context.error(self.key, "recordings need the origin. Add [event].")
        recordings = config.load_recordings(
            context, self.event, self.key, partial(needed_span_s, settings)
        )
        paths = np.array([(r.distance_km, r.azimuth_deg) for r in recordings]).T
        geometry = tables.StationGeometry(tuple(r.name for r in recordings), *paths)
        network = self._network(geometry, settings.periods_s)
        self.require_modes(self.model, "model", settings.periods_s)
        spectra = measure_spectra(recordings, network, settings, context.mapper)
        context.exclude(*spectra.exclusions)
        errors = self._errors(network, spectra.data.errors)
        return replace(spectra, data=replace(spectra.data, errors=errors))

    def _synthetic(self, synthetic: NoiseConfig) -> SurfaceData:
        config, context, key = self.config, self.context, f"{self.key}.synthetic"
        if config.file is None:
            raise context.error(
                key, "it takes no recordings. Give a file of station, azimuth_deg and distance_km."
            )
        geometry = tables.read_places(context.path(config.file, f"{self.key}.file"), config.columns)
        network = self._network(geometry, config.periods_s)
        truth = synthetic.model.load(context, f"{key}.model") if synthetic.model else self.model
        self.require_modes(truth, key if synthetic.model else "model", config.periods_s)
        exact = synthetic.amplitudes_m_hz(replace(network, model=truth), context, key)
        noise = np.random.default_rng(synthetic.seed).standard_normal(exact.shape)
        # An exact node is no amplitude that anyone could measure.
        exact[exact < 1e-9 * exact.max()] = np.nan
        errors = np.full(exact.shape, synthetic.noise_fraction or config.relative_error)
        context.note("The amplitudes are synthetic: they were computed from the source in the job.")
        noisy = exact * np.exp(synthetic.noise_fraction * noise)
        return SurfaceData(network, noisy, errors, np.ones_like(errors), "synthetic")

    def _network(self, geometry: tables.StationGeometry, periods_s: Floats) -> Network:
        config, context, waves = self.config, self.context, self.config.wave_types
        with context.blaming(f"{self.key}.period_s"):
            check_periods(self.model, periods_s)
        names, curves, fractions = geometry.stations, self._curves(periods_s), config.ocean_fraction
        self._warn_of_strangers(names, tuple(fractions))
        ocean = np.array(
            [next((fractions[p] for p in fractions if matches(n, [p])), 0.0) for n in names]
        )
        pairs = [[curves.get((name, wave, r), ()) for r in REGIONS] for name, wave, _ in curves]
        if ocean.any() and all(np.array_equal(on_land, at_sea) for on_land, at_sea in pairs):
            context.warn(f"{self.key}: ocean_fraction does nothing: no curve is for the ocean.")
        gains = np.full((len(names), len(waves), len(periods_s)), np.nan)
        for number, crust in reversed(list(enumerate(config.crust, start=1))):
            key = f"{self.key}.crust[{number}].model"
            layers = crust.model.load(context, key, needs_q=False)
            self.require_modes(layers, key, periods_s)
            self._warn_of_strangers(names, crust.stations)
            chosen = [matches(name, crust.stations) for name in names]
            gains[chosen] = crust_gains(layers, waves, periods_s)
        routes = Routes(waves, geometry.distances_km, geometry.azimuths_deg, ocean, curves)
        return Network(names, periods_s, routes, gains, self.model)

    def _curves(self, periods_s: Floats) -> Curves:
        if self.config.curves is None:
            return {}
        key = f"{self.key}.curves"
        path = self.context.path(self.config.curves, key)
        curves = tables.read_curves(path, self.config.curve_columns)
        for (name, wave, region), (known_s, _) in curves.items():
            beyond = periods_s[0] < 0.999 * known_s[0] or periods_s[-1] > 1.001 * known_s[-1]
            if beyond and wave in self.config.wave_types:
                raise self.context.error(
                    key,
                    f"{name} of {wave} waves ({region}) covers {known_s[0]:g}-{known_s[-1]:g} s, "
                    f"and the data {periods_s[0]:g}-{periods_s[-1]:g} s. Extend {path.name}.",
                )
        return curves

    def _errors(self, network: Network, measured: Floats | float) -> Floats:
        corrections = network.corrections.relative_error * self.uncertain_corrections
        return np.sqrt(self.config.relative_error**2 + np.square(measured) + corrections**2)

    def _chosen(self, network: Network) -> Booleans:
        """The keys that choose among recordings also choose among a table's stations."""
        config, names = self.config, network.stations
        self._warn_of_strangers(names, (*config.stations, *config.exclude))
        nearest_km, farthest_km = config.distance_range_km or (0, np.inf)
        chosen = [
            matches(name, config.stations or ["*"])
            and not matches(name, config.exclude)
            and nearest_km <= distance_km <= farthest_km
            for name, distance_km in zip(names, network.routes.distances_km, strict=True)
        ]
        for name in np.array(names)[~np.array(chosen)]:
            self.context.exclude(Exclusion(str(name), "not chosen in the job"))
        return np.array(chosen)

    def _weights(self, network: Network) -> Floats:
        weights = np.ones(network.site_gains.shape)
        for rule in self.config.reweight:
            self._warn_of_strangers(network.stations, rule.stations)
            shortest_s, longest_s = rule.period_range_s or (0, np.inf)
            cell = np.ix_(
                np.array([matches(name, rule.stations) for name in network.stations]),
                np.isin(network.routes.waves, rule.wave_types),
                (network.periods_s >= shortest_s) & (network.periods_s <= longest_s),
            )
            weights[cell] *= rule.weight
        return weights

    def _warn_of_strangers(self, names: tuple[str, ...], patterns: tuple[str, ...]) -> None:
        self.context.warn(*(f"{self.key}: {doubt}" for doubt in doubts(patterns, names)))

    def _warn_of_corrections(self, data: SurfaceData) -> None:
        network, corrections = data.network, data.network.corrections
        if not np.isfinite(corrections.total[data.used]).all():
            raise self.context.error(
                self.key, "attenuation leaves nothing of the waves. Check Q and the distances."
            )
        if data.origin == "synthetic" or not self.uncertain_corrections:
            return
        if (large := (data.used & (corrections.total > _LARGE_CORRECTION)).any(axis=(1, 2))).any():
            names = ", ".join(np.array(network.stations)[large])
            self.context.warn(
                f"{self.key}: corrections exceed a factor of {_LARGE_CORRECTION:g} at {names}. "
                "Those amplitudes hang on the attenuation assumed."
            )
        far = data.used & (network.routes.distances_km > _ATTENUATION_MATTERS_KM)[:, None, None]
        if not network.routes.curves and (corrections.attenuation[far] == 1).any():
            self.context.warn(
                f"{self.key}: attenuation is not corrected, which lowers the short periods. Give "
                "curves, or Q in [model]."
            )
