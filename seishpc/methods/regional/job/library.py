"""A library in place of the FK engine, in a search of regional data."""

from dataclasses import dataclass, replace

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.errors import InputError
from seishpc.greens.engine import Paths
from seishpc.greens.functions import TENSOR_FUNCTIONS
from seishpc.greens.provider import FkProvider
from seishpc.groups import ResultGroup
from seishpc.job.context import Context
from seishpc.methods.regional.term import RegionalTerm
from seishpc.search.job.data import Setting
from seishpc.signal.damped import PASS_BAND, ComplexFrequencies
from seishpc.signal.filters import BandPass
from seishpc.synthetics.error_estimate import Use
from seishpc.synthetics.job.interpolation_error import appraise
from seishpc.synthetics.job.interpolator import LibraryInterpolator
from seishpc.tasks import Mapper

# A band-pass lets waves through well above its corner.
_BAND_MARGIN = 1.5


@dataclass(frozen=True, eq=False)
class LibraryProvider:
    """Interpolates. In another velocity model, or outside the library, it computes."""

    source: LibraryInterpolator
    model: LayeredModel
    tolerance: float
    bands: tuple[tuple[BandPass, list[int]], ...] = ()  # each with the stations that use it
    warned: bool = False  # of the error of interpolation, when the job was planned

    def spectra(
        self,
        scenario: Scenario,
        depths_km: Floats,
        distances_km: Floats,
        frequencies: ComplexFrequencies,
        last_s: Floats,
        mapper: Mapper,
    ) -> Complexes:
        if scenario.perturb(self.model) is self.model and self.covers(
            depths_km, distances_km, last_s
        ):
            shared = self.source, depths_km, frequencies
            stations = list(zip(distances_km.tolist(), last_s.tolist(), strict=True))
            spectra = mapper.map(_spectra, shared, stations, "Interpolating", checkpoint=False)
            return np.stack(list(spectra), axis=1)
        return FkProvider(self.model, self.tolerance).spectra(
            scenario, depths_km, distances_km, frequencies, last_s, mapper
        )

    def uses(self, depths_km: Floats, distances_km: Floats) -> list[Use]:
        return [(Paths(z, distances_km[at]), band) for z in depths_km for band, at in self.bands]

    def to_group(self, best: Paths, context: Context) -> ResultGroup:
        """Of the nodes that served the best source, which may lie between the trial depths."""
        uses = self.uses(np.array([best.depth_km]), best.distances_km)
        return self.source.to_group(
            [best], appraise(self.source, uses, None if self.warned else context)
        )

    def covers(self, depths_km: Floats, distances_km: Floats, last_s: Floats) -> bool:
        try:
            for depth_km in depths_km:
                self.source.require_times(Paths(depth_km, distances_km), last_s)
        except InputError:
            return False
        return True


def _spectra(
    shared: tuple[LibraryInterpolator, Floats, ComplexFrequencies], station: tuple[float, float]
) -> Complexes:
    (source, depths_km, frequencies), (distance_km, last_s) = shared, station
    patches = [source.stencils(Paths(z, np.array([distance_km])))[0] for z in depths_km]
    quiet_s = last_s - frequencies.longest_span_s
    return source.spectra(patches, len(TENSOR_FUNCTIONS), frequencies, quiet_s=quiet_s)


def library_provider(setting: Setting, term: RegionalTerm, tolerance: float) -> LibraryProvider:
    """The search's library, once it is known to cover the term's stations, times and bands."""
    context = setting.context
    assert setting.library
    source = LibraryInterpolator.load(setting.library, context)
    library, name = source.library, source.library.path.name
    if library.engine != "fk" or source.is_buried:
        raise context.error(
            "library",
            'regional data need engine = "fk" and receivers on the ground. Rebuild it so.',
        )
    high_hz = max(window.band.high_hz for window in term.windows)
    exact_hz = PASS_BAND * 0.5 / library.dt_s
    if _BAND_MARGIN * high_hz > exact_hz:
        raise context.error(
            "library",
            f"a band up to {high_hz:g} Hz needs 0 to {_BAND_MARGIN * high_hz:.3g} Hz, but {name} "
            f"covers 0 to {exact_hz:.3g} Hz. Lower the band, or build it with a smaller dt_s.",
        )
    distances_km = np.array([sensor.distance_km for sensor in term.sensors])
    last_s = np.zeros(len(distances_km))
    for window in term.windows:
        margin_s = window.lags * window.dt_s + abs(window.static_s)
        last_s[window.station] = max(last_s[window.station], window.end_s + margin_s)
    with context.blaming("library"):
        source.require(setting.depths_km, distances_km)
        for depth_km in setting.depths_km:
            source.require_times(Paths(depth_km, distances_km), last_s)
    stations: dict[BandPass, list[int]] = {}
    for window in term.windows:
        stations.setdefault(window.band, []).append(window.station)
    provider = LibraryProvider(source, setting.model, tolerance, tuple(stations.items()))
    own = replace(context, warnings=[])
    appraise(source, provider.uses(setting.depths_km, distances_km), own)
    context.warn(*own.warnings)
    return replace(provider, warned=bool(own.warnings))
