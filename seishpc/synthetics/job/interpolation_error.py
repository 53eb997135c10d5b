"""Warn a job of what it loses to interpolation."""

import numpy as np

from seishpc.greens.engine import Paths
from seishpc.greens.fk.seismograms import FkEngine
from seishpc.groups import ResultGroup
from seishpc.io.library import InterpolationErrors
from seishpc.job.context import Context
from seishpc.synthetics.error_estimate import Use, coarseness, worst_error
from seishpc.synthetics.job.interpolator import LibraryInterpolator
from seishpc.synthetics.probes import Probes
from seishpc.tasks import SERIAL

WORTH_A_WARNING = 0.01
# What a job spends on measuring the error of a library that does not state it.
_MOST_CPU_S = 3.0
_MOST_SAMPLES = 2**19


def appraise(source: LibraryInterpolator, uses: list[Use], context: Context | None) -> ResultGroup:
    """Warn the context if the error is large. Gives the estimate, if there is one."""
    library = source.library
    errors = library.errors or _measured_now(source, [paths for paths, _ in uses])
    if errors is None:
        if context and (cause := coarseness(source, uses, library.engine == "teleseismic")):
            context.warn(
                f"The nodes of {library.path.name} are too far apart {cause}. It does not state "
                "its error of interpolation: build it again to learn that, or build a denser one."
            )
        return {}
    omega = 2 * np.pi * errors.frequency_hz - 1j * library.error_damping_per_s
    by_use = [(paths, errors.in_band(np.abs(shaping(omega)))) for paths, shaping in uses]
    worst = worst_error(source, errors.at_depth_km, errors.at_distance_km, by_use)
    if context and worst.relative_l2 > WORTH_A_WARNING:
        band = " in this job's band" if library.samples else ""
        or_else = ", or use longer periods" if library.samples else ""
        context.warn(
            f"Interpolation between the nodes of {library.path.name} errs by about "
            f"{100 * worst.relative_l2:.0f}%{band}, at depth "
            f"{worst.depth_km:.4g} km and distance {worst.distance_km:.4g} km. Build a library "
            f"with its {worst.axis} closer together there{or_else}."
        )
    return {"interpolation_error": worst.relative_l2}


def _measured_now(source: LibraryInterpolator, used: list[Paths]) -> InterpolationErrors | None:
    """For a library of the first release, if its own model gives the answer quickly."""
    library = source.library
    if library.engine not in ("fk", "static") or library.model is None:
        return None
    depths_km = np.array([paths.depth_km for paths in used])
    probes = Probes.of(source, depths_km, np.concatenate([paths.distances_km for paths in used]))
    engine = FkEngine(library.model)
    if not library.samples:
        return InterpolationErrors(*probes.static_errors(engine)[:-1])
    if engine.problem(probes.requests())[0].cpu_s() > _MOST_CPU_S:
        return None
    most_nodes = max(_MOST_SAMPLES // library.samples, 1)
    return InterpolationErrors(*probes.trace_errors(engine, SERIAL, most_nodes)[:-1])
