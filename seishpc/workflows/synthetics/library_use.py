"""A library in place of an engine, for `synth` and `search`."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.errors import InputError
from seishpc.greens.engine import Engine, Paths, Timing, TraceRequest
from seishpc.greens.functions import TENSOR_FUNCTIONS
from seishpc.greens.interpolation import (
    Patch,
)
from seishpc.greens.supply import FkSupply
from seishpc.records import Record
from seishpc.signal.damped import PASS_BAND, PRECURSOR_SAMPLES, Frequencies, anti_alias
from seishpc.signal.filters import BandPass
from seishpc.tasks import Mapper, blocks
from seishpc.terms.regional import RegionalTerm
from seishpc.workflows.context import Context
from seishpc.workflows.search.data_section import Setting
from seishpc.workflows.synthetics.interpolation_error import Use, appraise
from seishpc.workflows.synthetics.interpolator import Interpolator

_DISTANCES_PER_TASK = 32
# A band-pass lets waves through well above its corner.
_BAND_MARGIN = 1.5


@dataclass(frozen=True, eq=False)
class LibraryEngine(Engine):
    source: Interpolator
    used: list[Paths]
    appraisal: Record = field(default_factory=dict)
    # `Interpolator.serving` has refused what this library lacks.
    has_forces = True
    has_buried_receivers = True

    def timing(self, paths: Paths) -> Timing:
        patches, tables = self.source.patches(paths), self.source.library.tables
        times = {name: np.array([p.value(tables[name]) for p in patches]) for name in tables}
        del times["start_s"]
        return Timing(times.pop("first_arrival_s"), None, **times)

    def check(self, request: TraceRequest) -> list[str]:
        library = self.source.library
        if request.dt_s < library.dt_s * (1 - 1e-9):
            raise InputError(
                f"the job needs frequencies of 0 to {0.5 / request.dt_s:g} Hz, but "
                f"{library.path.name} covers 0 to {0.5 / library.dt_s:g} Hz. Set dt_s to "
                f"{library.dt_s:g} or more, or build a finer library."
            )
        self.source.require_times(request.paths, request.end_s - max(request.onset_s, 0))
        return []

    def appraised(self, requests: list[TraceRequest], context: Context) -> "LibraryEngine":
        """With the error of interpolation for a job's requests, of which it warns."""

        def use(request: TraceRequest) -> Use:
            return request.paths, lambda w: request.source(w) * anti_alias(w, request.dt_s)

        return replace(self, appraisal=appraise(self.source, list(map(use, requests)), context))

    def traces(self, request: TraceRequest, mapper: Mapper) -> Floats:
        tasks = blocks(len(request.start_s), _DISTANCES_PER_TASK)
        shared = self.source, request, self.source.patches(request.paths)
        return np.concatenate(
            list(mapper.map(_traces, shared, tasks, "Interpolating", checkpoint=False))
        )

    def cpu_s(self, request: TraceRequest) -> float:
        return 2e-5 * len(request.start_s) * self.source.library.samples

    def record(self) -> Record:
        return self.source.record(self.used, self.appraisal)


def _traces(shared: tuple[Interpolator, TraceRequest, list[Patch]], task: slice) -> Floats:
    source, request, patches = shared
    library, dt_s, traces = source.library, request.dt_s, []
    for patch, start_s in zip(patches[task], request.start_s[task], strict=True):
        begin_s = patch.value(library.tables["start_s"]) - library.lead_in * library.dt_s
        begin_s += min(request.onset_s, 0) - PRECURSOR_SAMPLES * dt_s
        span_s = start_s + request.samples * dt_s - min(start_s, begin_s)
        # Stored traces are rounded and cut off, so the damping is kept light by a long period.
        half = fft.next_fast_len(int(2 * span_s / dt_s) + 1, real=True)
        frequencies = Frequencies(2 * half * dt_s, half, 7 / (half * dt_s))
        omega, functions = frequencies.omega, len(request.paths.functions)
        (spectra,) = source.spectra([patch], functions, frequencies, start_s)
        if dt_s > library.dt_s * (1 + 1e-9):
            spectra *= anti_alias(omega, dt_s)
        traces.append(
            frequencies.to_time(spectra * request.source(omega), 0, dt_s, request.samples)
        )
    return np.array(traces)


@dataclass(frozen=True, eq=False)
class LibrarySupply:
    """Interpolates for a search. In another earth, or outside the library, it computes."""

    source: Interpolator
    model: LayeredModel
    tolerance: float
    bands: tuple[tuple[BandPass, list[int]], ...] = ()  # each with the stations that use it
    warned: bool = False  # of the error of interpolation, when the job was planned

    def spectra(
        self,
        scenario: Scenario,
        depths_km: Floats,
        distances_km: Floats,
        frequencies: Frequencies,
        last_s: Floats,
        mapper: Mapper,
    ) -> Complexes:
        if scenario.earth(self.model) is self.model and self.covers(
            depths_km, distances_km, last_s
        ):
            shared = self.source, depths_km, frequencies
            stations = list(zip(distances_km.tolist(), last_s.tolist(), strict=True))
            spectra = mapper.map(_spectra, shared, stations, "Interpolating", checkpoint=False)
            return np.stack(list(spectra), axis=1)
        return FkSupply(self.model, self.tolerance).spectra(
            scenario, depths_km, distances_km, frequencies, last_s, mapper
        )

    def uses(self, depths_km: Floats, distances_km: Floats) -> list[Use]:
        return [(Paths(z, distances_km[at]), band) for z in depths_km for band, at in self.bands]

    def record(self, best: Paths, context: Context) -> Record:
        """Of the nodes that served the best source, which may lie between the trial depths."""
        uses = self.uses(np.array([best.depth_km]), best.distances_km)
        return self.source.record(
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
    shared: tuple[Interpolator, Floats, Frequencies], station: tuple[float, float]
) -> Complexes:
    (source, depths_km, frequencies), (distance_km, last_s) = shared, station
    patches = [source.patches(Paths(z, np.array([distance_km])))[0] for z in depths_km]
    quiet_s = last_s - frequencies.longest_span_s
    return source.spectra(patches, len(TENSOR_FUNCTIONS), frequencies, quiet_s=quiet_s)


def library_supply(setting: Setting, term: RegionalTerm, tolerance: float) -> LibrarySupply:
    """The search's library, once it is known to cover the term's stations, times and bands."""
    context = setting.context
    assert setting.library
    source = Interpolator.load(setting.library, context)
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
        reach_s = window.lags * window.dt_s + abs(window.static_s)
        last_s[window.station] = max(last_s[window.station], window.end_s + reach_s)
    with context.blaming("library"):
        source.require(setting.depths_km, distances_km)
        for depth_km in setting.depths_km:
            source.require_times(Paths(depth_km, distances_km), last_s)
    stations: dict[BandPass, list[int]] = {}
    for window in term.windows:
        stations.setdefault(window.band, []).append(window.station)
    supply = LibrarySupply(source, setting.model, tolerance, tuple(stations.items()))
    own = replace(context, warnings=[])
    appraise(source, supply.uses(setting.depths_km, distances_km), own)
    for message in own.warnings:
        context.warn(message)
    return replace(supply, warned=bool(own.warnings))
