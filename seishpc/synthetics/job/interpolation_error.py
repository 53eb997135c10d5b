"""How much a job loses to interpolation, in its own band and at its own places."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Complexes
from seishpc.earth.layered import LayeredModel
from seishpc.greens.engine import Paths, impulse
from seishpc.greens.fk.seismograms import FkEngine
from seishpc.groups import ResultGroup
from seishpc.io.library import InterpolationErrors
from seishpc.job.context import Context
from seishpc.signal.damped import PASS_BAND
from seishpc.synthetics.job.cells import Cells
from seishpc.synthetics.job.interpolator import LibraryInterpolator
from seishpc.synthetics.job.probes import Probes
from seishpc.tasks import SERIAL

WORTH_A_WARNING = 0.01
# What a job spends on measuring the error of a library that does not state it.
_MOST_CPU_S = 3.0
_MOST_SAMPLES = 2**19
# With this many nodes to the S wavelength, or to the way from the source, errors are a few percent.
_FEWEST_NODES = 4

# The paths of a job, and what it multiplies the spectra of their traces by.
Use = tuple[Paths, Callable[[Complexes], Complexes]]


@dataclass(frozen=True)
class WorstError:
    relative_l2: float
    depth_km: float
    distance_km: float
    axis: str  # on which the nodes are too far apart


def appraise(source: LibraryInterpolator, uses: list[Use], context: Context | None) -> ResultGroup:
    """Warn the context if the error is large. Gives the estimate, if there is one."""
    library = source.library
    errors = library.errors or _measured_now(source, [paths for paths, _ in uses])
    if errors is None:
        if context and (cause := _by_rule_of_thumb(source, uses)):
            context.warn(
                f"The nodes of {library.path.name} are too far apart {cause}. It does not state "
                "its error of interpolation: build it again to learn that, or build a denser one."
            )
        return {}
    axes = Cells.of_depths(source), Cells.of_distances(source)
    found = (_worst(errors, *axes, use, library.error_damping_per_s) for use in uses)
    worst = max(found, key=lambda error: error.relative_l2)
    if context and worst.relative_l2 > WORTH_A_WARNING:
        band, or_else = (" in this job's band", ", or use longer periods")
        context.warn(
            f"Interpolation between the nodes of {library.path.name} errs by about "
            f"{100 * worst.relative_l2:.0f}%{band * bool(library.samples)}, at depth "
            f"{worst.depth_km:.4g} km and distance {worst.distance_km:.4g} km. Build a library "
            f"with its {worst.axis} closer together there{or_else * bool(library.samples)}."
        )
    return {"interpolation_error": worst.relative_l2}


def static_uses(used: list[Paths]) -> list[Use]:
    return [(paths, impulse) for paths in used]


def _worst(
    errors: InterpolationErrors, depths: Cells, distances: Cells, use: Use, damping_per_s: float
) -> WorstError:
    paths, shaping = use
    by_probe = errors.in_band(np.abs(shaping(2 * np.pi * errors.frequency_hz - 1j * damping_per_s)))
    (cell,), (node,), (down,) = depths.stand_ins(errors.at_depth_km, np.array([paths.depth_km]))
    cells, nodes, across = distances.stand_ins(errors.at_distance_km, paths.distances_km)
    by_depth, by_distance = down * by_probe[cell, nodes], across * by_probe[node, cells]
    total = np.maximum(1 - across, 0) * by_depth + max(1 - down, 0) * by_distance
    total += down * across * by_probe[cell, cells]
    at = total.argmax()
    axis = "depths" if by_depth[at] > by_distance[at] else "distances"
    return WorstError(float(total[at]), paths.depth_km, paths.distances_km[at], axis)


def _measured_now(source: LibraryInterpolator, used: list[Paths]) -> InterpolationErrors | None:
    """For a library of the first release, if its own model gives the answer quickly."""
    library = source.library
    if library.engine not in ("fk", "static") or library.model is None:
        return None
    depths_km = np.array([paths.depth_km for paths in used])
    probes = Probes.of(source, depths_km, np.concatenate([paths.distances_km for paths in used]))
    engine = FkEngine(library.model)
    if not library.samples:
        return probes.static_errors(engine)
    if probes.fk_problem(engine)[0].cpu_s() > _MOST_CPU_S:
        return None
    return probes.trace_errors(engine, SERIAL, max(_MOST_SAMPLES // library.samples, 1))


def _by_rule_of_thumb(source: LibraryInterpolator, uses: list[Use]) -> str:
    """For what the nodes are too far apart, if they are."""
    library, highest_hz = source.library, np.inf
    model = library.model or LayeredModel(0, 6, 3.5, 2.7)
    across = 0 if library.engine == "teleseismic" else 0.5  # how much a gap in distance counts
    hertz = np.linspace(0, PASS_BAND * 0.5 / library.dt_s, 401)[1:]
    for paths, shaping in uses:
        patches = source.patches(paths)
        gaps_km = np.array([max(p.depth.gap_km, across * p.distance.gap_km) for p in patches])
        if not gaps_km.any():
            continue
        ways_km = np.hypot(paths.distances_km, paths.depth_km - source.receiver_km)
        if (near := ways_km < _FEWEST_NODES * gaps_km).any():
            return f"for a receiver only {ways_km[near].min():.3g} km from the source"
        # Slow layers near the source give it short waves too.
        reach_km = 2 * gaps_km.max()
        nearby = model.thickness_between_km(paths.depth_km - reach_km, paths.depth_km + reach_km)
        slowest_km_s = model.vs_km_s[(nearby > 0) & (model.vs_km_s > 0)].min()
        limit_hz = slowest_km_s / (_FEWEST_NODES * gaps_km.max())
        # The spectrum of the motion rises about as the frequency times that of the source.
        power = np.abs(hertz * shaping(2 * np.pi * hertz + 0j)) ** 2
        if power[hertz > limit_hz].sum() > 0.05 * power.sum():
            highest_hz = min(highest_hz, limit_hz)
    return f"for waves above {highest_hz:.2g} Hz" if highest_hz < np.inf else ""
