"""What amplitudes alone say of a point source, once a search has found the best one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.earth.perturbation import Scenario
from seishpc.methods.surface_waves.probable_range import probable_range
from seishpc.methods.surface_waves.term import SAME_AMPLITUDES
from seishpc.search.objective import Weighting
from seishpc.search.point_source import Responses, Search, SourceSolution
from seishpc.search.source_grid import ANGLES, RAKE
from seishpc.source.tensor import nodal_planes_deg
from seishpc.tasks import Mapper, blocks

_NODES_PER_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Distribution:
    """The histogram of one parameter over the best nodes."""

    bins: Floats  # the grid's values; strike and rake are folded to 180 degrees
    fractions: Floats
    probable: Booleans
    ranges: list[tuple[float, float, float]]  # low, high and fraction held; none if undetermined


def alone(search: Search, term: Any, duration_s: float) -> Search:
    """The same grid for one data term, at one duration of the source time function."""
    weightings, durations_s = (Weighting(np.ones(len(term.stations))),), np.array([duration_s])
    return replace(search, terms=(term,), weightings=weightings, durations_s=durations_s)


def equivalent_mechanisms(tensor: Floats) -> dict[str, Floats]:
    """Both nodal planes of the four focal mechanisms that give the same amplitudes, as columns."""
    planes_deg = nodal_planes_deg(tensor * np.array(list(SAME_AMPLITUDES.values())))
    names = [f"{angle}{n}_deg" for n in ("", 2) for angle in ("strike", "dip", "rake")]
    return dict(zip(names, np.round(planes_deg, 6).reshape(-1, 6).T + 0.0, strict=True))


def fit_depth(
    search: Search, scenario: Scenario, mapper: Mapper, label: str
) -> tuple[SourceSolution, Floats]:
    """The best source, and 1 less the variance reduction at each depth of the grid."""
    found = search.grid_search(search.responses(scenario, mapper), scenario, mapper, label)
    return search.between_nodes(found, mapper), found.misfits[:, 0] / search.null_misfit


def best_nodes(
    search: Search, scenario: Scenario, count: int, misfit_ratio: float | None, mapper: Mapper
) -> Floats:
    """Rows of depth in km, and strike, dip and rake in degrees, by rising misfit.

    They are the `count` best nodes, less those beyond `misfit_ratio` times the minimum misfit.
    """
    responses, kept = search.responses(scenario, mapper), np.empty((0, 5))
    tasks = [(at_depth, rows) for at_depth in responses for rows in search.row_blocks()]
    for number, nodes in enumerate(mapper.map(_best_nodes, (search, count), tasks, "Best nodes")):
        depth_km = search.depths_km[number * len(responses) // len(tasks)]
        kept = np.concatenate([kept, np.insert(nodes, 1, depth_km, axis=1)])
        kept = kept[np.argsort(kept[:, 0], kind="stable")[:count]]
    if misfit_ratio:
        kept = kept[kept[:, 0] <= max(misfit_ratio * kept[0, 0], kept[0, 0])]
    return kept[:, 1:]


def distributions(search: Search, nodes: Floats, fraction: float) -> dict[str, Distribution]:
    """Histograms of depth, strike, dip and rake, as in Turnbull et al. (1974, table III-9).

    Parameters
    ----------
    search : Search
        Its grid gives the bins.
    nodes : ndarray
        From `best_nodes`.
    fraction : float
        Of the nodes, which each parameter's probable ranges must hold together.
    """
    found, axes = {}, (search.depths_km, *search.grid.axes)
    for name, on_grid, values in zip(("depth_km", *ANGLES), axes, nodes.T, strict=False):
        bins = np.unique(_folded(name, on_grid))
        counts = np.bincount(np.searchsorted(bins, _folded(name, values)), minlength=len(bins))
        closed = len(bins) > 1 and np.ptp(bins) + np.diff(bins).max() >= 180
        likely = probable_range(counts, fraction, name == "strike_deg" and closed)
        inside, ranges = np.zeros(len(bins), bool), []
        for first, last in likely.runs * likely.determined:
            inside[(first + np.arange((last - first) % len(bins) + 1)) % len(bins)] = True
            ranges.append((bins[first], bins[last], likely.fraction))
        found[name] = Distribution(bins, counts / len(nodes), inside, ranges)
    return found


def _folded(name: str, values: Floats) -> Floats:
    """Amplitudes know strike and rake only to 180 degrees."""
    if name == "strike_deg":
        values = np.round(values, 6) % 180
    elif name == "rake_deg":
        values = values - 180 * np.round(values / 180)
    return np.round(values, 6) + 0.0


def _best_nodes(shared: tuple[Search, int], task: tuple[Responses, slice]) -> Floats:
    """Rows of misfit, strike, dip and rake."""
    (search, count), (responses, rows) = shared, task
    grid, objective = search.grid, search.objective(responses, float(search.durations_s[0]))
    parts = blocks(rows.stop - rows.start, max(_NODES_PER_BLOCK // len(grid.axes[RAKE]), 1))
    pieces = (grid.tensors(slice(rows.start + p.start, rows.start + p.stop)) for p in parts)
    misfits = np.concatenate([objective(tensors)[0] for tensors in pieces])
    best = np.argsort(misfits, kind="stable")[:count]
    row, rake = np.divmod(best, len(grid.axes[RAKE]))
    indices = *np.unravel_index(rows.start + row, grid.row_shape)[:2], rake
    return np.column_stack([misfits[best], *map(np.take, grid.axes, indices)])
