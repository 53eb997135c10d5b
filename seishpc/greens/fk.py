"""Complete Green's functions of flat layers, by integration over wavenumber."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seishpc._kernels.bessel import fill_bessel
from seishpc._kernels.fk import fill_integrands
from seishpc.arrays import Complexes, Floats, Integers
from seishpc.earth.flattening import Shells, amplitude_factor, flat_depth_km, flatten
from seishpc.earth.layered import ON_INTERFACE_KM, LayeredModel
from seishpc.errors import InputError
from seishpc.greens.functions import FORCE_FUNCTIONS, TENSOR_FUNCTIONS
from seishpc.greens.wavenumbers import Nodes, static_rule, wave_rule
from seishpc.signal.damped import Frequencies
from seishpc.tasks import SERIAL, Mapper, blocks

DEFAULT_TOLERANCE = 1e-3
_FARTHEST_KM = 15000.0
_FREQUENCIES_PER_TASK = 16
_DEPTHS_PER_TASK = 32

# The kernel's integrands in its order, each with the order of its Bessel function and the
# functions to which it adds. Sums and differences of SH and P-SV terms avoid dividing by k r.
_INTEGRANDS = (
    (0, {"ZEX": 1}),
    (0, {"ZDD": 1}),
    (0, {"RDS": 1, "TDS": -1}),
    (1, {"REX": 1}),
    (1, {"RDD": 1}),
    (1, {"ZDS": 1}),
    (1, {"RSS": 1, "TSS": -1}),
    (2, {"ZSS": 1}),
    (2, {"RDS": 1, "TDS": 1}),
    (3, {"RSS": 1, "TSS": 1}),
    (0, {"ZVF": 1}),
    (0, {"RHF": 1, "THF": -1}),
    (1, {"RVF": 1}),
    (1, {"ZHF": 1}),
    (2, {"RHF": 1, "THF": 1}),
)
# From km and GPa to m per N m, or m per N.
_TO_SI = dict.fromkeys(TENSOR_FUNCTIONS, 1e-15) | dict.fromkeys(FORCE_FUNCTIONS, 1e-12)


@dataclass(frozen=True, eq=False)
class Geometry:
    """Sources and receivers in a model. Receivers are by default on the ground or sea floor."""

    model: LayeredModel
    depths_km: Floats
    distances_km: Floats
    receiver_depth_km: float | None = None
    forces: bool = False

    def __post_init__(self) -> None:
        floor_km = self.model.water_depth_km
        for name, depth_km in (("source", self.depths_km.min()), ("receiver", self.receiver_km)):
            if not depth_km >= floor_km - ON_INTERFACE_KM:
                raise InputError(
                    f"a {name} at {depth_km:g} km is above the solid earth, which begins at "
                    f"{floor_km:g} km (depth counts from the top of the model). Move it down."
                )
        if not self.distances_km.min() >= 0:
            raise InputError("a distance is negative. Give distances of 0 km or more.")
        if self.distances_km.max() > _FARTHEST_KM:
            raise InputError(
                f"a distance is {self.distances_km.max():g} km, beyond the {_FARTHEST_KM:g} km "
                "that layers can serve. Give distances in km, not m."
            )
        if np.abs(self.depths_km - self.receiver_km).min() + self.distances_km.min() < 1e-6:
            raise InputError(
                f"a source and a receiver coincide at depth {self.receiver_km:g} km and distance "
                "0, where the motion is infinite. Move one of them."
            )

    @property
    def receiver_km(self) -> float:
        given = self.receiver_depth_km
        return self.model.water_depth_km if given is None else given

    @property
    def functions(self) -> tuple[str, ...]:
        return TENSOR_FUNCTIONS + FORCE_FUNCTIONS if self.forces else TENSOR_FUNCTIONS

    @cached_property
    def flat(self) -> "Geometry":
        """The same, flattened if the layers are shells of a sphere."""
        if not isinstance(self.model, Shells):
            return self
        depths_km, receiver_km = flat_depth_km(self.depths_km), flat_depth_km(self.receiver_km)
        model = flatten(self.model)
        return Geometry(model, depths_km, self.distances_km, float(receiver_km), self.forces)

    def cost_ns(self) -> tuple[float, float]:
        """Roughly, for one frequency and wavenumber: the pass through the layers, and one depth."""
        return 40 * len(self.model), 30 + 0.9 * len(self.distances_km)


@dataclass(frozen=True, eq=False)
class FkProblem:
    """Spectra from which traces can be made until `last_s`, given for each distance."""

    geometry: Geometry
    frequencies: Frequencies
    last_s: Floats
    tolerance: float = DEFAULT_TOLERANCE

    def tasks(self) -> list[tuple[slice, slice]]:
        """Blocks of depths and frequencies, the costly high frequencies first."""
        return [
            (depths, frequencies)
            for frequencies in blocks(self.frequencies.count, _FREQUENCIES_PER_TASK)[::-1]
            for depths in blocks(len(self.geometry.depths_km), _DEPTHS_PER_TASK)
        ]

    def at(self, distances: slice) -> "FkProblem":
        """The problem for some of the distances."""
        geometry = replace(self.geometry, distances_km=self.geometry.distances_km[distances])
        return replace(self, geometry=geometry, last_s=self.last_s[distances])

    @property
    def decay_limit(self) -> float:
        """Errors of exp(-this) stay within the tolerance when the damping is undone."""
        growth = self.frequencies.damping_per_s * max(self.last_s.max(), 0)
        return float(np.log(20 / self.tolerance) + growth)

    def rule(self, depths: slice, frequencies: slice) -> list[Nodes]:
        geometry, omega = self.geometry.flat, self.frequencies.omega[frequencies][-1]
        model = geometry.model
        vp, vs = (np.abs(speed[0]) for speed in model.complex_velocities_km_s(omega))
        travelled_km = 1.02 * max(vp.max(), model.vp_km_s.max()) * np.maximum(self.last_s, 0)
        cutoff = _cutoff_per_km(
            geometry, depths, abs(omega) / np.where(vs > 0, vs, vp), self.decay_limit
        )
        echo_path_km = max((geometry.distances_km + travelled_km).max(), 1e-3)
        last_pole = abs(omega) / _slowest_wave_km_s(vp, vs)
        return wave_rule(geometry.distances_km, echo_path_km, last_pole, cutoff, self.decay_limit)

    def cpu_s(self) -> float:
        """A rough estimate of the time on one core."""
        geometry = self.geometry
        middle = slice(self.frequencies.count // 2 + 1)
        nodes = sum(len(part.weights) for part in self.rule(slice(None), middle))
        layers_ns, depth_ns = geometry.cost_ns()
        per_node_ns = layers_ns + depth_ns * len(geometry.depths_km)
        return 1e-9 * self.frequencies.count * nodes * per_node_ns


def fk_spectra(problem: FkProblem, mapper: Mapper = SERIAL) -> Complexes:
    """Displacement for an impulse of moment or force, in m per N m or m per N.

    Shaped (depth, distance, function, frequency).
    """
    geometry, tasks = problem.geometry, problem.tasks()
    shape = len(geometry.depths_km), len(geometry.distances_km), len(geometry.functions)
    spectra = np.empty((*shape, problem.frequencies.count), complex)
    outcomes = mapper.map(block_spectra, problem, tasks, "Green's functions")
    for (depths, frequencies), block in zip(tasks, outcomes, strict=True):
        spectra[depths, :, :, frequencies] = block
    return spectra


def block_spectra(problem: FkProblem, task: tuple[slice, slice]) -> Complexes:
    """The part of `fk_spectra` for some depths and frequencies."""
    depths, frequencies = task
    omega = problem.frequencies.omega[frequencies]
    return _integrate(problem.geometry, depths, omega, problem.rule(*task), problem.decay_limit)


def static_greens(geometry: Geometry, tolerance: float = DEFAULT_TOLERANCE) -> Floats:
    """Lasting displacement in m per N m or m per N, shaped (depth, distance, function).

    The layers are elastic, with their tabulated velocities.
    """
    flat, everything = geometry.flat, slice(None)
    # Far from the source the integral is thousands of times smaller than its integrand.
    decay_limit = float(np.log(1e5 / tolerance))
    deepest_km = max(flat.model.top_km[-1], flat.depths_km.max(), flat.receiver_km)
    cutoff = _cutoff_per_km(flat, everything, np.zeros(len(flat.model)), decay_limit)
    rule = static_rule(geometry.distances_km, deepest_km, cutoff, decay_limit)
    return _integrate(geometry, everything, np.zeros(1, complex), rule, decay_limit)[..., 0].real


def _slowest_wave_km_s(vp: Floats, vs: Floats) -> float:
    """A bound below the speed of every surface and interface wave."""
    solid = vs > 0
    ratio = (vs[solid] / vp[solid]) ** 2
    poisson = (1 - 2 * ratio) / (2 - 2 * ratio)
    # Within 1% of the root of Rayleigh's equation.
    rayleigh = (vs[solid] * (0.874 + poisson * (0.196 - poisson * (0.043 + 0.055 * poisson)))).min()
    return float(0.95 * rayleigh if solid.all() else 0.75 * min(rayleigh, vp[0]))


def _cutoff_per_km(
    geometry: Geometry, depths: slice, shear_per_km: Floats, decay_limit: float
) -> float:
    """The wavenumber at which even the nearest source's S waves die out before the receiver."""
    offsets_km = geometry.depths_km[depths] - geometry.receiver_km
    cutoff = 0.0
    for side in (offsets_km[offsets_km >= 0], offsets_km[offsets_km < 0]):
        if len(side):
            gap_km = side[np.abs(side).argmin()]
            if abs(gap_km) < ON_INTERFACE_KM:
                return np.inf
            ends_km = sorted((geometry.receiver_km, geometry.receiver_km + gap_km))
            legs_km = geometry.model.thickness_between_km(*ends_km)
            bound = np.hypot(shear_per_km[legs_km > 0].max(), decay_limit / abs(gap_km))
            trials = 1.001 * bound * 0.98 ** np.arange(150)
            decays = np.sqrt(np.maximum(trials[:, None] ** 2 - shear_per_km**2, 0)) @ legs_km
            cutoff = max(cutoff, trials[decays >= decay_limit].min())
    return cutoff


def _stacks(geometry: Geometry, depths_km: Floats) -> tuple[Floats, Integers, int]:
    """The kernel's `thickness`, `segments` and `lower_length`."""
    model, receiver_km = geometry.model, geometry.receiver_km
    first_solid = int(model.water_depth_km > 0)
    # An event is (distance from the receiver, new layer or -1, source or -1).
    lower = [(0.0, int(model.layer_at(receiver_km)), -1)]
    upper = []
    for layer, top_km in enumerate(model.top_km):
        if top_km > receiver_km + ON_INTERFACE_KM:
            lower.append((top_km - receiver_km, layer, -1))
        elif top_km < receiver_km - ON_INTERFACE_KM and layer >= first_solid:
            bottom_km = top_km + model.thickness_km[layer] if layer + 1 < len(model) else np.inf
            upper.append((max(receiver_km - bottom_km, 0.0), layer, -1))
    for source, depth_km in enumerate(depths_km):
        side = lower if depth_km >= receiver_km - ON_INTERFACE_KM or not upper else upper
        side.append((abs(depth_km - receiver_km), -1, source))
    source_layers = model.layer_at(depths_km)
    thickness, segments = [], []
    for events, end_km in ((lower, 0.0), (upper, receiver_km - model.water_depth_km)):
        events.sort(key=lambda event: (event[0], event[2]))
        thickness += np.maximum(np.diff([event[0] for event in events] + [end_km]), 0).tolist()
        for _, new_layer, source in events:
            layer = new_layer if new_layer >= 0 else layer
            segments.append((layer, source, source_layers[source]))
    return np.array(thickness), np.array(segments, np.longlong), len(lower)


def _media(model: LayeredModel, omega: Complexes) -> tuple[Floats, Floats]:
    """The kernel's `media` and `water`."""
    vp, vs = model.complex_velocities_km_s(omega)
    vs = np.where(vs == 0, vp, vs)  # the water's row is never read
    rigidity = model.density_g_cm3 * vs**2
    media = np.stack([(omega[:, None] / vs) ** 2, (vs / vp) ** 2, rigidity, 1 / rigidity], axis=-1)
    water = np.stack([(omega / vp[:, 0]) ** 2, model.density_g_cm3[0] * omega**2], axis=-1)
    return media.view(float), water.view(float)


def _integrate(
    geometry: Geometry, depths: slice, omega: Complexes, rule: list[Nodes], decay_limit: float
) -> Complexes:
    flat = geometry.flat
    depths_km, names = flat.depths_km[depths], geometry.functions
    earth = (*_media(flat.model, omega), flat.model.water_depth_km)
    stacks = _stacks(flat, depths_km)
    shape = len(names), len(depths_km), len(omega), 2
    rows = np.prod(shape[1:])
    sums = np.zeros((len(names), len(geometry.distances_km), rows))
    scratch = np.empty(len(names) * rows * max(len(nodes.weights) for nodes in rule))
    for nodes in rule:
        served = slice(None) if nodes.served is None else nodes.served
        distances_km, count = (
            np.ascontiguousarray(geometry.distances_km[served]),
            len(nodes.weights),
        )
        integrands = scratch[: len(names) * rows * count].reshape(*shape, count)
        fill_integrands(nodes.wavenumbers_per_km, *earth, *stacks, decay_limit, integrands)
        bessel = np.empty((4, len(distances_km), count))
        fill_bessel(nodes.wavenumbers_per_km, nodes.weights, distances_km, bessel)
        if nodes.taper is not None:
            bessel *= nodes.taper
        for total, integrand, (order, _) in zip(sums, integrands, _INTEGRANDS, strict=False):
            total[served] += bessel[order] @ integrand.reshape(rows, count).T
    mixing = [
        [
            shares.get(name, 0) * _TO_SI[name] / (2 * np.pi)
            for _, shares in _INTEGRANDS[: len(names)]
        ]
        for name in names
    ]
    functions = np.tensordot(mixing, sums, 1).view(complex)
    spectra = functions.reshape(len(names), -1, *shape[1:3]).transpose(2, 1, 0, 3)
    if flat is not geometry:
        places = geometry.depths_km[depths, None], geometry.receiver_km, geometry.distances_km
        for force, part in enumerate(np.split(spectra, [len(TENSOR_FUNCTIONS)], axis=2)):
            part *= amplitude_factor(*places, force=bool(force))[..., None, None]
    return spectra
