"""The error of interpolation in a job's own band, and at its own depths and distances."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.greens.engine import Paths
from seishpc.signal.damped import PASS_BAND
from seishpc.synthetics.cells import Cells
from seishpc.synthetics.interpolator import Interpolator

# With this many nodes to the S wavelength, or to the way from the source, errors are a few percent.
_FEWEST_NODES = 4

# The paths of a job, and what it multiplies the spectra of their traces by.
Use = tuple[Paths, Callable[[Complexes], Complexes]]


class WorstError(NamedTuple):
    relative_l2: float
    depth_km: float
    distance_km: float
    axis: str  # on which the nodes are too far apart


def worst_error(
    source: Interpolator, depths_km: Floats, distances_km: Floats, uses: list[tuple[Paths, Floats]]
) -> WorstError:
    """The largest error of interpolation along some paths, from the probes most like them.

    Parameters
    ----------
    source : Interpolator
    depths_km, distances_km : ndarray
        Of the probes, in km.
    uses : list of (Paths, ndarray)
        Paths, each with the probes' relative errors in their band, shaped (depth, distance).

    Notes
    -----
    ``e = a (1 - b) e_depth + b (1 - a) e_distance + a b e_both``, where the errors are those of
    probes between two depths, two distances and both, and a and b rise from 0 on a node to 1
    midway between depths and between distances.
    """
    depths, distances, found = Cells.of_depths(source), Cells.of_distances(source), []
    for paths, by_probe in uses:
        (cell,), (node,), (down,) = depths.nearest_probes(depths_km, np.array([paths.depth_km]))
        cells, nodes, across = distances.nearest_probes(distances_km, paths.distances_km)
        by_depth, by_distance = down * by_probe[cell, nodes], across * by_probe[node, cells]
        total = np.maximum(1 - across, 0) * by_depth + max(1 - down, 0) * by_distance
        total += down * across * by_probe[cell, cells]
        at = total.argmax()
        axis = "depths" if by_depth[at] > by_distance[at] else "distances"
        found.append(WorstError(float(total[at]), paths.depth_km, paths.distances_km[at], axis))
    return max(found, key=lambda error: error.relative_l2)


def coarseness(source: Interpolator, uses: list[Use], far_field: bool) -> str:
    """For what the nodes are too far apart, if they are: a rule of thumb, without probes."""
    library, highest_hz = source.library, np.inf
    model = library.model or LayeredModel(0, 6, 3.5, 2.7)
    across = 0 if far_field else 0.5  # how much a gap in distance counts
    hertz = np.linspace(0, PASS_BAND * 0.5 / library.dt_s, 401)[1:]
    for paths, shaping in uses:
        stencils = source.stencils(paths)
        gaps_km = np.array([max(p.depth.gap_km, across * p.distance.gap_km) for p in stencils])
        if not gaps_km.any():
            continue
        ways_km = np.hypot(paths.distances_km, paths.depth_km - source.receiver_km)
        if (near := ways_km < _FEWEST_NODES * gaps_km).any():
            return f"for a receiver only {ways_km[near].min():.3g} km from the source"
        # Slow layers near the source give it short waves too.
        radius_km = 2 * gaps_km.max()
        nearby = model.thickness_between_km(paths.depth_km - radius_km, paths.depth_km + radius_km)
        slowest_km_s = model.vs_km_s[(nearby > 0) & (model.vs_km_s > 0)].min()
        limit_hz = slowest_km_s / (_FEWEST_NODES * gaps_km.max())
        # The spectrum of the motion rises about as the frequency times that of the source.
        power = np.abs(hertz * shaping(2 * np.pi * hertz + 0j)) ** 2
        if power[hertz > limit_hz].sum() > 0.05 * power.sum():
            highest_hz = min(highest_hz, limit_hz)
    return f"for waves above {highest_hz:.2g} Hz" if highest_hz < np.inf else ""
