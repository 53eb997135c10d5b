"""Complete Green's functions of flat layers, by frequency-wavenumber (FK) integration."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.flattening import SphericalLayers, amplitude_factor, flat_depth_km, flatten
from seishpc.earth.layered import ON_INTERFACE_KM, LayeredModel, poisson_ratio
from seishpc.errors import InputError
from seishpc.greens.fk.sums import Stacks, integrate
from seishpc.greens.fk.wavenumbers import Nodes, static_rule, wave_rule
from seishpc.greens.functions import FORCE_FUNCTIONS, TENSOR_FUNCTIONS
from seishpc.signal.damped import ComplexFrequencies
from seishpc.tasks import SERIAL, Mapper, blocks

DEFAULT_TOLERANCE = 1e-3
_FARTHEST_KM = 15000.0
_FREQUENCIES_PER_TASK = 16
_DEPTHS_PER_TASK = 32
_ROCK_VP_VS = 3.0  # at most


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
        if not isinstance(self.model, SphericalLayers):
            return self
        depths_km, receiver_km = flat_depth_km(self.depths_km), flat_depth_km(self.receiver_km)
        model = flatten(self.model)
        return Geometry(model, depths_km, self.distances_km, float(receiver_km), self.forces)

    def cost_ns(self) -> tuple[float, float]:
        """Roughly, for one frequency and wavenumber: the pass through the layers, and one depth."""
        return 30 * len(self.model), 20 + 0.8 * len(self.distances_km)


@dataclass(frozen=True, eq=False)
class FkProblem:
    """Spectra from which traces can be made until `last_s`, given for each distance."""

    geometry: Geometry
    frequencies: ComplexFrequencies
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
        """Errors of exp(-this) stay within the tolerance when the damping is undone.

        In mud a tensor's S waves are so much larger than its P waves that they must decay further.
        """
        model = self.geometry.model
        solid = model.vs_km_s > 0
        softness = max((model.vp_km_s[solid] / model.vs_km_s[solid]).max() / _ROCK_VP_VS, 1)
        growth = self.frequencies.damping_per_s * max(self.last_s.max(), 0)
        return float(np.log(20 * softness**2 / self.tolerance) + growth)

    def rule(self, depths: slice, frequencies: slice) -> list[Nodes]:
        geometry, omega = self.geometry.flat, self.frequencies.omega[frequencies][-1]
        model = geometry.model
        vp, vs = (np.abs(speed[0]) for speed in model.complex_velocities_km_s(omega))
        travelled_km = 1.02 * max(vp.max(), model.vp_km_s.max()) * np.maximum(self.last_s, 0)
        cutoff = _cutoff_per_km(
            geometry, depths, abs(omega) / np.where(vs > 0, vs, vp), self.decay_limit
        )
        wall_path_km = max((geometry.distances_km + travelled_km).max(), 1e-3)
        last_pole = abs(omega) / _slowest_wave_km_s(vp, vs)
        return wave_rule(geometry.distances_km, wall_path_km, last_pole, cutoff, self.decay_limit)

    def cpu_s(self) -> float:
        """A rough estimate of the time on one core."""
        geometry = self.geometry
        middle = slice(self.frequencies.count // 2 + 1)
        nodes = sum(len(part.weights) for part in self.rule(slice(None), middle))
        layers_ns, depth_ns = geometry.cost_ns()
        per_node_ns = layers_ns + depth_ns * len(geometry.depths_km)
        return 1e-9 * self.frequencies.count * nodes * per_node_ns


def fk_spectra(problem: FkProblem, mapper: Mapper = SERIAL) -> Complexes:
    """Spectra of the complete Green's functions of flat layers.

    Parameters
    ----------
    problem : FkProblem
        The velocity model, depths and distances in km, complex frequencies, and the tolerance.
    mapper : Mapper
        Shares out blocks of depths and frequencies.

    Returns
    -------
    ndarray
        Displacement for an impulse of moment or force, in m per N m or m per N, shaped (depth,
        distance, function, frequency).

    Notes
    -----
    Sums of ``1 / (2 pi) integral of F(k, w) J_m(k r) k dk``: (F15) of docs/kernels.md.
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
    """Static Green's functions of elastic layers, with their tabulated velocities.

    Parameters
    ----------
    geometry : Geometry
        The velocity model, and depths and distances in km.
    tolerance : float
        The relative error aimed at.

    Returns
    -------
    ndarray
        Displacement in m per N m or m per N, shaped (depth, distance, function).

    Notes
    -----
    The integrals (F15) of docs/kernels.md at zero frequency, where (F5) keeps them finite.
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
    poisson = poisson_ratio(vp[solid], vs[solid])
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


def _integrate(
    geometry: Geometry, depths: slice, omega: Complexes, rule: list[Nodes], decay_limit: float
) -> Complexes:
    flat = geometry.flat
    stacks = Stacks.of(flat.model, flat.receiver_km, flat.depths_km[depths])
    spectra = integrate(stacks, flat.distances_km, flat.functions, omega, rule, decay_limit)
    if flat is not geometry:
        locations_km = geometry.depths_km[depths, None], geometry.receiver_km, geometry.distances_km
        for force, part in enumerate(np.split(spectra, [len(TENSOR_FUNCTIONS)], axis=2)):
            part *= amplitude_factor(*locations_km, force=bool(force))[..., None, None]
    return spectra
