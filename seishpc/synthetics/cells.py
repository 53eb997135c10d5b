"""Which locations between the nodes of a library have like errors of interpolation."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Floats, Integers
from seishpc.earth.layered import LayeredModel
from seishpc.synthetics.interpolation import ON_NODE_KM, interfaces_km
from seishpc.synthetics.interpolator import Interpolator


@dataclass(frozen=True, eq=False)
class Cells:
    """The gaps between the nodes of one axis, cut wherever the error may jump.

    Cells with like traits have like errors. A trait is a logarithm, and counts about as much as it
    changes the logarithm of the error.
    """

    nodes_km: Floats
    edges_km: Floats  # the nodes and the cuts
    traits: Floats  # shaped (cell, trait)
    from_receiver_km: Floats  # of each node, kept from 0 by a gap

    @classmethod
    def of_distances(cls, source: Interpolator) -> "Cells":
        nodes_km = source.library.distances_km
        gaps_km = np.diff(nodes_km)
        traits = np.transpose([2 * np.log(gaps_km), np.log(nodes_km[1:])])
        return cls(nodes_km, nodes_km, traits, nodes_km + gaps_km.min(initial=1))

    @classmethod
    def of_depths(cls, source: Interpolator) -> "Cells":
        nodes_km, model = source.library.depths_km, source.library.model
        # The error jumps at an interface, and where another becomes the nearest and is fitted.
        tops_km = interfaces_km(model) if model else np.zeros(0)
        cuts_km = np.append(tops_km - ON_NODE_KM, (tops_km[1:] + tops_km[:-1]) / 2)
        edges_km = np.union1d(nodes_km, cuts_km[_bulge(nodes_km, cuts_km) > 0.4])
        middles_km = (edges_km[1:] + edges_km[:-1]) / 2
        above = _gap_at(nodes_km, middles_km)
        gaps_km, away_km = np.diff(nodes_km)[above], np.abs(nodes_km - source.receiver_km)
        traits = [2 * np.log(gaps_km), np.log(np.maximum(away_km[above], away_km[above + 1]))]
        if model:
            speed_km_s = model.vs_km_s[model.layer_at(middles_km)]
            traits[0] = traits[0] - 2 * np.log(speed_km_s)
            traits.append(np.log(0.02 + _kinks(model, nodes_km, middles_km)))
        smallest_km = gaps_km.min(initial=1)
        return cls(nodes_km, edges_km, np.transpose(traits), away_km + smallest_km)

    def probes_km(self, most_cells: int, most_nodes: int, targets_km: Floats | None) -> Floats:
        """For the whole axis, or for the surroundings of some locations."""
        cells: Integers = np.arange(len(self.traits))
        nodes: Integers = np.arange(len(self.nodes_km))
        if targets_km is not None:
            cells, nodes, bulges = self._locate(targets_km)
            cells, nodes = np.unique(cells[bulges > 0]), np.unique(nodes)
        # Each cell is tested as near to the centre between its nodes as it reaches.
        low_km, high_km = self.edges_km[cells], self.edges_km[cells + 1]
        above, margins_km = _gap_at(self.nodes_km, (low_km + high_km) / 2), (high_km - low_km) / 20
        centres_km = (self.nodes_km[above] + self.nodes_km[above + 1]) / 2
        tested_km = np.clip(centres_km, low_km + margins_km, high_km - margins_km)
        first = np.flatnonzero(tested_km == centres_km)[:1]
        chosen = np.append(first, _most_unlike(self.traits[cells], most_cells)).astype(int)
        nodes = nodes[_most_unlike(np.log(self.from_receiver_km[nodes, None]), most_nodes)]
        return np.union1d(tested_km[chosen], self.nodes_km[nodes])

    def nearest_probes(
        self, probes_km: Floats, targets_km: Floats
    ) -> tuple[Integers, Integers, Floats]:
        """For each target the probes most like its cell and node, and its fraction of the first."""
        cells, nodes, bulges = self._locate(targets_km)
        probed_cells, probed_nodes, probed_bulges = self._locate(probes_km)
        sizes, between = np.log(self.from_receiver_km), probed_bulges > 0
        unlike = np.abs(sizes[nodes, None] - sizes[probed_nodes])
        like_node = np.where(between, np.inf, unlike).argmin(axis=1)
        if not between.any():
            return like_node, like_node, 0 * bulges
        unlike = np.abs(self.traits[cells, None] - self.traits[probed_cells]).sum(axis=-1)
        like_cell = np.where(between, unlike, np.inf).argmin(axis=1)
        return like_cell, like_node, bulges / probed_bulges[like_cell]

    def _locate(self, targets_km: Floats) -> tuple[Integers, Integers, Floats]:
        """Each location's cell, nearest node and bulge."""
        nearest = np.searchsorted((self.nodes_km[1:] + self.nodes_km[:-1]) / 2, targets_km)
        return _gap_at(self.edges_km, targets_km), nearest, _bulge(self.nodes_km, targets_km)


def _gap_at(edges_km: Floats, targets_km: Floats) -> Integers:
    return np.searchsorted(edges_km[1:-1], targets_km)


def _bulge(nodes_km: Floats, targets_km: Floats) -> Floats:
    """The typical error over that at the centre between two nodes; 0 on or beyond the nodes."""
    if len(nodes_km) == 1:
        return 0 * targets_km
    above = _gap_at(nodes_km, targets_km)
    before_km, after_km = targets_km - nodes_km[above], nodes_km[above + 1] - targets_km
    # A little wider than a parabola, since the peak lies off centre at the ends and at kinks.
    bulges = np.minimum(5 * before_km * after_km / (before_km + after_km) ** 2, 1)
    return np.where(np.minimum(before_km, after_km) > ON_NODE_KM, bulges, 0)


def _kinks(model: LayeredModel, nodes_km: Floats, targets_km: Floats) -> Floats:
    """How much the jumps in rigidity around each location hamper the interpolation."""
    solid = model.vs_km_s > 0
    rigidity = np.log(np.where(solid, model.rigidity_pa, model.rigidity_pa[solid][0]))
    jumps = np.abs(np.diff(rigidity, prepend=rigidity[0]))
    passed, above = np.cumsum(jumps), _gap_at(nodes_km, targets_km)

    def jumps_within(more_nodes: int) -> Floats:
        first = np.clip(above - more_nodes, 0, max(len(nodes_km) - 2 - 2 * more_nodes, 0))
        last = np.minimum(first + 1 + 2 * more_nodes, len(nodes_km) - 1)
        top, bottom = model.layer_at([nodes_km[first], nodes_km[last] - ON_NODE_KM])
        return passed[bottom] - passed[top]

    among, fitted = jumps_within(1), 0 * targets_km
    if len(tops_km := interfaces_km(model)):
        nearest_km = tops_km[np.searchsorted((tops_km[1:] + tops_km[:-1]) / 2, targets_km)]
        is_inside = (nodes_km[0] < nearest_km) & (nearest_km < nodes_km[-1])
        fitted = np.minimum(is_inside * jumps[model.layer_at(nearest_km)], among)
    return jumps_within(0) + 0.2 * fitted + 0.6 * (among - fitted)


def _most_unlike(traits: Floats, most: int) -> Integers:
    """The first row, and then in turn the one that is farthest from all those chosen."""
    chosen, apart = [], np.full(len(traits), np.inf)
    for _ in range(min(most, len(traits))):
        chosen.append(int(apart.argmax()))
        apart = np.minimum(apart, np.abs(traits - traits[chosen[-1]]).sum(axis=1))
    return np.array(chosen, int)
