"""Green's functions between the nodes of a library.

Four nodes in depth and four in distance are combined with a cubic's weights; beside an interface, a
fifth node fits the kink there. Before that, each node's trace is split between P and S, and each
part is moved to its arrival time at the wanted location. The shifts are phase factors, so they
keep pulse shapes and static offsets.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from seishpc.arrays import Complexes, Floats, Integers
from seishpc.earth.layered import LayeredModel
from seishpc.greens.functions import TENSOR_FUNCTIONS
from seishpc.signal.damped import ComplexFrequencies

ON_NODE_KM = 1e-6
MOST_NODES = 5
# Between very uneven nodes a cubic swings wide, and a straight line is safer.
_LARGEST_GAIN = 3.0
# Smaller jumps in rigidity, such as the steps of a gradient, bend the functions very little.
_SMALLEST_JUMP = 0.03


@dataclass(frozen=True, eq=False)
class Stencil:
    """The nodes of one axis that serve a location."""

    nodes: Integers
    weights: Floats
    offsets_km: Floats  # from each node to the location
    slope_per_km: Floats  # weights for the slope between the two nearest nodes

    @classmethod
    def at(cls, nodes_km: Floats, target_km: float, kink_km: float = np.inf) -> "Stencil":
        """`target_km` lies within the nodes. At `kink_km` the slope may jump."""
        nearest = np.abs(nodes_km - target_km).argmin()
        if abs(nodes_km[nearest] - target_km) <= ON_NODE_KM:
            return cls(np.array([nearest]), np.ones(1), np.zeros(1), np.zeros(1))
        above, count = int(np.searchsorted(nodes_km, target_km)), len(nodes_km)
        for size, kinked in ((MOST_NODES, True), (4, False), (2, False)):
            size = min(size, count)
            # A fifth node is added on the side of the kink on which the location lies.
            first = above - (size + (target_km < kink_km)) // 2
            nodes = np.clip(first, 0, count - size) + np.arange(size)
            offsets_km = target_km - nodes_km[nodes]
            if kinked and not (size > 2 and nodes_km[nodes[0]] < kink_km < nodes_km[nodes[-1]]):
                continue
            # Each column holds the basis functions at a node. The last is for the location.
            across = np.append(offsets_km, 0) / np.ptp(offsets_km)
            basis = across ** np.arange(size)[:, None]
            if kinked:
                basis[-1] = np.abs(across - (target_km - kink_km) / np.ptp(offsets_km))
            weights = np.linalg.lstsq(basis[:, :-1], basis[:, -1])[0]
            if np.abs(weights).sum() <= _LARGEST_GAIN:
                break
        ends = (nodes == above).astype(float) - (nodes == above - 1)
        return cls(nodes, weights, offsets_km, ends / (nodes_km[above] - nodes_km[above - 1]))

    @property
    def gap_km(self) -> float:
        """Between the two nearest nodes, or 0 on a node."""
        return float(1 / self.slope_per_km.max()) if len(self.nodes) > 1 else 0.0


@dataclass(frozen=True, eq=False)
class GridStencil:
    """The nodes that serve a depth and a distance. Tables are shaped (depth, distance)."""

    depth: Stencil
    distance: Stencil

    def among(self, table: Floats) -> Floats:
        return table[np.ix_(self.depth.nodes, self.distance.nodes)]

    @property
    def weights(self) -> Floats:
        return np.outer(self.depth.weights, self.distance.weights)

    def value(self, table: Floats) -> float:
        return float((self.weights * self.among(table)).sum())

    def delays_s(self, arrivals_s: Floats) -> Floats:
        """How much later a wave arrives at the location than at each node.

        The delays are linear in the offsets, since a kink where one ray overtakes another would
        spoil the interpolation of all later waves.
        """
        times_s, depth, distance = self.among(arrivals_s), self.depth, self.distance
        outward_s_km = depth.weights @ times_s @ distance.slope_per_km
        # A ray that leaves downward has a depth phase that moves the other way, so neither leads.
        downward_s_km = max(float(depth.slope_per_km @ times_s @ distance.weights), 0)
        return downward_s_km * depth.offsets_km[:, None] + outward_s_km * distance.offsets_km


def interfaces_km(model: LayeredModel) -> Floats:
    """Those at which the functions have a kink worth fitting."""
    jumps = np.abs(np.diff(model.rigidity_pa)) > _SMALLEST_JUMP * model.rigidity_pa[1:]
    return model.top_km[1:][jumps]


def nearest_interface_km(model: LayeredModel, depth_km: float) -> float:
    tops_km = np.append(interfaces_km(model), np.inf)
    return float(tops_km[np.abs(tops_km - depth_km).argmin()])


def across_interfaces(
    model: LayeredModel | None, node_km: float, depth_km: float, functions: int
) -> Floats:
    """The matrix that gives a node's functions the elastic constants of another depth.

    By reciprocity the functions are strains at the source. Those that jump at an interface follow
    from the tractions and the horizontal strains, which do not.
    """
    if model is None or not np.ptp(layers := model.layer_at([node_km, depth_km])):
        return np.eye(functions)
    rigidity, axial = (
        model.density_g_cm3[layers] * speed[layers] ** 2 for speed in (model.vs_km_s, model.vp_km_s)
    )
    lame = axial - 2 * rigidity
    # The sum of the horizontal strains and the vertical strain, from EX and DD.
    strains = np.array([[2, -1], [1, 1]]) / 3
    moved = np.array([[1, 0], [(lame[0] - lame[1]) / axial[1], axial[0] / axial[1]]])
    matrix, index = np.eye(functions), TENSOR_FUNCTIONS.index
    for component in "ZR":
        pair = [index(f"{component}EX"), index(f"{component}DD")]
        matrix[np.ix_(pair, pair)] = np.linalg.solve(strains, moved @ strains)
    tilts = [index(f"{component}DS") for component in "ZRT"]
    matrix[tilts, tilts] = rigidity[0] / rigidity[1]
    return matrix


def s_fraction(time_s: Floats, p_s: float, s_s: float, dt_s: float) -> Floats:
    """Rises smoothly from 0 to 1 shortly before S."""
    width_s = max(0.12 * (s_s - p_s), 4 * dt_s)
    return 0.5 * special.erfc((0.3 * p_s + 0.7 * s_s - time_s) / width_s)


def damped_spectra(traces: Floats, dt_s: float, frequencies: ComplexFrequencies) -> Complexes:
    """Of traces that begin at time 0; zero beyond their Nyquist frequency."""
    samples, period = traces.shape[-1], frequencies.period_s / dt_s
    count = min(frequencies.count, int(period / 2) + 1)
    damped = traces * (dt_s * np.exp(-frequencies.damping_per_s * dt_s * np.arange(samples)))
    spectra = np.zeros((*traces.shape[:-1], frequencies.count), complex)
    if samples <= period and abs(period - round(period)) < 1e-9:
        spectra[..., :count] = fft.rfft(damped, round(period))[..., :count]
        return spectra
    # Bluestein's chirp transform, for a period that is no multiple of the interval. SciPy's is in
    # scipy.signal, whose import takes longer than a search.
    chirp = np.exp(-1j * np.pi / period * np.arange(1 - samples, max(count, 1)) ** 2)
    length = fft.next_fast_len(len(chirp))
    spread = fft.fft(damped * chirp[samples - 1 :: -1], length) * fft.fft(chirp.conj(), length)
    spectra[..., :count] = fft.ifft(spread)[..., samples - 1 : len(chirp)] * chirp[samples - 1 :]
    return spectra
