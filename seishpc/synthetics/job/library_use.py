"""A library in place of an engine, for `synth`."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import fft

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.greens.engine import Engine, Paths, Timing, TraceRequest
from seishpc.groups import ResultGroup
from seishpc.job.context import Context
from seishpc.signal.damped import PRECURSOR_SAMPLES, ComplexFrequencies, anti_alias
from seishpc.synthetics.error_estimate import Use
from seishpc.synthetics.interpolation import GridStencil
from seishpc.synthetics.job.interpolation_error import appraise
from seishpc.synthetics.job.interpolator import LibraryInterpolator
from seishpc.tasks import Mapper, blocks

_DISTANCES_PER_TASK = 32


@dataclass(frozen=True, eq=False)
class LibraryEngine(Engine):
    source: LibraryInterpolator
    used: list[Paths]
    appraisal: ResultGroup = field(default_factory=dict)
    # `LibraryInterpolator.serving` has refused what this library lacks.
    has_forces = True
    has_buried_receivers = True

    def timing(self, paths: Paths) -> Timing:
        times = self.source.times(self.source.stencils(paths))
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
        shared = self.source, request, self.source.stencils(request.paths)
        return np.concatenate(
            list(mapper.map(_traces, shared, tasks, "Interpolating", checkpoint=False))
        )

    def cpu_s(self, request: TraceRequest) -> float:
        return 2e-5 * len(request.start_s) * self.source.library.samples

    def to_group(self) -> ResultGroup:
        return self.source.to_group(self.used, self.appraisal)


def _traces(
    shared: tuple[LibraryInterpolator, TraceRequest, list[GridStencil]], task: slice
) -> Floats:
    source, request, stencils = shared
    library, dt_s, traces = source.library, request.dt_s, []
    for stencil, start_s in zip(stencils[task], request.start_s[task], strict=True):
        begin_s = stencil.value(library.tables["start_s"]) - library.lead_in * library.dt_s
        begin_s += min(request.onset_s, 0) - PRECURSOR_SAMPLES * dt_s
        span_s = start_s + request.samples * dt_s - min(start_s, begin_s)
        # Stored traces are rounded and cut off, so the damping is kept light by a long period.
        half = fft.next_fast_len(int(2 * span_s / dt_s) + 1, real=True)
        frequencies = ComplexFrequencies(2 * half * dt_s, half, 7 / (half * dt_s))
        omega, functions = frequencies.omega, len(request.paths.functions)
        (spectra,) = source.spectra([stencil], functions, frequencies, start_s)
        if dt_s > library.dt_s * (1 + 1e-9):
            spectra *= anti_alias(omega, dt_s)
        traces.append(
            frequencies.to_time(spectra * request.source(omega), 0, dt_s, request.samples)
        )
    return np.array(traces)
