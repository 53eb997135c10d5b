"""Trial earth models: a grid over the thicknesses and velocities of some layers."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.inverse.gauss_newton import Fit, gauss_newton

# Gives each trace's residual in a model. Their squares sum to the misfit.
Residuals = Callable[[LayeredModel], list[Floats]]


@dataclass(frozen=True, eq=False)
class SweptValue:
    layer: int  # from 0
    quantity: str  # a column of LayeredModel
    nodes: Floats

    @property
    def name(self) -> str:
        return f"layer{self.layer + 1}_{self.quantity}"


@dataclass(frozen=True, eq=False)
class StructureGrid:
    """A thicker layer pushes down all those below it."""

    base: LayeredModel
    axes: list[SweptValue]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.nodes) for axis in self.axes)

    @property
    def bounds(self) -> Floats:
        return np.array([axis.nodes[[0, -1]] for axis in self.axes]).T

    @property
    def scales(self) -> Floats:
        """Half of each axis's range."""
        return np.array([np.ptp(axis.nodes) / 2 or 1.0 for axis in self.axes])

    def node(self, index: int) -> Floats:
        places = np.unravel_index(index, self.shape)
        return np.array([axis.nodes[place] for axis, place in zip(self.axes, places, strict=True)])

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
