"""A grid search over the thicknesses and velocities of some layers."""

import math
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Protocol, Self

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation
from seishpc.errors import InputError
from seishpc.inverse.formal_errors import FormalErrors
from seishpc.inverse.gauss_newton import Fit, difference_jacobian, gauss_newton
from seishpc.inverse.grid_edge import edge_warning, on_edge
from seishpc.inverse.monte_carlo import Realization
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.tasks import SERIAL, Mapper, blocks

MODELS_PER_TASK = 16
_POOR_MISFIT = 0.5  # where 1 means that nothing is explained
_SAMPLES_PER_INDEPENDENT = 8
_USUAL_ERRORS = 0.03, 0.02, 0.1  # of velocities, vp/vs and thicknesses, as in [monte_carlo]
_STRUCTURE_DRAWS, _STEP = 32, 0.05


class Residuals(Protocol):
    def __call__(self, model: LayeredModel) -> list[Floats]:
        """Each trace's residual in a velocity model. Their squares sum to the misfit."""

    def realized(self, draw: Realization) -> Self:
        """With the data of a Monte Carlo realization. The layers are the caller's to perturb."""


@dataclass(frozen=True, eq=False)
class LayerAxis:
    layer: int  # from 0
    quantity: str  # a column of LayeredModel
    nodes: Floats


@dataclass(frozen=True, eq=False)
class LayerGrid:
    """A thicker layer pushes down all those below it."""

    base: LayeredModel
    axes: list[LayerAxis]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.nodes) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def names(self) -> list[str]:
        return [f"layer{axis.layer + 1}_{axis.quantity}" for axis in self.axes]

    @property
    def bounds(self) -> Floats:
        return np.array([axis.nodes[[0, -1]] for axis in self.axes]).T

    @property
    def scales(self) -> Floats:
        """Half of each axis's range."""
        return np.array([np.ptp(axis.nodes) / 2 or 1.0 for axis in self.axes])

    def node(self, index: int) -> Floats:
        indices = np.unravel_index(index, self.shape)
        return np.array([axis.nodes[i] for axis, i in zip(self.axes, indices, strict=True)])

    def model(self, values: Floats) -> LayeredModel:
        columns = {f.name: getattr(self.base, f.name).copy() for f in fields(LayeredModel)}
        for axis, value in zip(self.axes, values, strict=True):
            columns[axis.quantity][axis.layer] = value
        return LayeredModel(**columns)

    def residual(self, residuals: Residuals, values: Floats) -> Floats:
        """NaN for a model that cannot exist, or in which the waves cannot travel."""
        try:
            return np.concatenate(residuals(self.model(values)))
        except InputError:
            return np.array([np.nan])

    def refine(self, residuals: Residuals, start: Floats) -> Fit:
        """Between the nodes, within the grid."""

        def residual(values: Floats) -> Floats:
            return np.broadcast_to(self.residual(residuals, values), size)

        size = self.residual(residuals, start).shape
        return gauss_newton(
            residual, start, self.scales, None, *self.bounds, largest_step=0.5, tolerance=2e-3
        )

    def refit(self, residuals: Residuals, start: Floats) -> Floats:
        """The values of `refine`, or NaN if the waves cannot travel there."""
        fit = self.refine(residuals, start)
        return fit.parameters if np.isfinite(fit.misfit) else np.nan * start


@dataclass(frozen=True, eq=False)
class LayerSolution:
    grid: LayerGrid
    residuals: Residuals
    misfits: Floats  # shaped like the grid; NaN for a model that was skipped
    values: Floats
    misfit: float
    errors: FormalErrors
    structure_sigmas: Floats  # from errors in the values that are held

    @property
    def model(self) -> LayeredModel:
        return self.grid.model(self.values)

    @property
    def on_edge(self) -> Booleans:
        pairs = zip(self.values, self.grid.axes, strict=True)
        return np.array([on_edge(value, axis.nodes) for value, axis in pairs])

    @property
    def unknown(self) -> Booleans:
        """Values that were searched for, but lie on the edge of the grid or are unresolved."""
        searched = np.array(self.grid.shape) > 1
        return self.on_edge | (searched & self.errors.unresolved(self.grid.scales))

    @property
    def best(self) -> dict[str, float]:
        return dict.fromkeys(self.grid.names, np.nan) | self.known(self.values)

    def known(self, values: Floats) -> dict[str, float]:
        """Other values by their names, without those that are `unknown`."""
        return {self.grid.names[i]: values[i] for i in np.flatnonzero(~self.unknown)}

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Formal 90% intervals, with the effect of errors in the values that are held."""
        found = np.flatnonzero((np.array(self.grid.shape) > 1) & ~self.unknown)
        halves = np.hypot(self.errors.half_widths(), NORMAL_90 * self.structure_sigmas)
        ends = np.maximum(self.values + np.outer([-1, 1], halves), 0).T
        return {self.grid.names[i]: tuple(ends[i]) for i in found}

    @property
    def warnings(self) -> list[str]:
        found = []
        if skipped := np.isnan(self.misfits).sum():
            found.append(f"{skipped} models were skipped: they cannot exist or carry the waves.")
        if self.misfit > _POOR_MISFIT:
            found.append(f"The best model leaves a misfit of {self.misfit:.2f}. Do not trust it.")
        for index in np.flatnonzero(self.unknown):
            name = self.grid.names[index]
            if self.on_edge[index]:
                found.append(edge_warning(name, self.values[index], "its [[sweep]]"))
            else:
                found.append(f"The data do not resolve {name} within the grid.")
        return found


def search_layers(grid: LayerGrid, residuals: Residuals, mapper: Mapper = SERIAL) -> LayerSolution:
    """The layer thicknesses and velocities whose synthetics fit best.

    Parameters
    ----------
    grid : LayerGrid
        The starting velocity model, and trial values in km and km/s.
    residuals : Residuals
        The data: a `ReceiverFit` for layers under a station, an `UndersideFit` above a source.
    mapper : Mapper
        Shares out the nodes.

    Returns
    -------
    LayerSolution
        The misfit of every node, and the best values with formal errors and warnings.

    Notes
    -----
    Waveforms are compared in time, as in Langston (1976), chapter 3, and no spectra are divided.
    Gauss-Newton steps refine the best node without leaving the grid.
    """
    tasks = blocks(grid.size, MODELS_PER_TASK)
    misfits = np.concatenate(list(mapper.map(_score, (grid, residuals), tasks, "Grid search")))
    if np.isnan(misfits).all():
        raise InputError("the waves travel in none of its models. Lower the velocities.")
    fit = grid.refine(residuals, grid.node(int(np.nanargmin(misfits))))
    values, scales = fit.parameters, grid.scales
    matrix = difference_jacobian(partial(grid.residual, residuals), values, scales, *grid.bounds)
    sizes = [len(part) for part in residuals(grid.model(values))]
    independent = sum(sizes) / _SAMPLES_PER_INDEPENDENT
    errors = FormalErrors.of_waveforms(matrix, fit.residual, sizes, independent, scales)
    sigmas = _structure_sigmas(grid, residuals, fit, matrix)
    misfits = misfits.reshape(grid.shape)
    return LayerSolution(grid, residuals, misfits, values, fit.misfit, errors, sigmas)


def _structure_sigmas(grid: LayerGrid, residuals: Residuals, fit: Fit, jacobian: Floats) -> Floats:
    """How far the values move, to first order, if the rest of the model is as wrong as usual.

    More events do not lessen this. The errors are drawn small, and their effect is scaled up.
    """
    changes = []
    for seed in range(_STRUCTURE_DRAWS):
        base = Perturbation(seed, *_STEP * np.array(_USUAL_ERRORS)).apply(grid.base)
        change = replace(grid, base=base).residual(residuals, fit.parameters) - fit.residual
        if np.isfinite(change).all():
            changes.append(change / _STEP)
    if not changes:
        return np.zeros(len(grid.axes))
    moves = np.linalg.lstsq(np.nan_to_num(jacobian), np.transpose(changes), rcond=None)[0]
    return np.sqrt(np.square(moves).mean(axis=1))


def realize_layers(solution: LayerSolution, draw: Realization) -> dict[str, float]:
    """The known values in one Monte Carlo realization, which perturbs all other layers."""
    grid = replace(solution.grid, base=draw.scenario.perturb(solution.grid.base))
    return solution.known(grid.refit(solution.residuals.realized(draw), solution.values))


def _score(shared: tuple[LayerGrid, Residuals], task: slice) -> Floats:
    grid, residuals = shared
    found = (grid.residual(residuals, grid.node(index)) for index in range(task.start, task.stop))
    return np.array([residual @ residual for residual in found])
