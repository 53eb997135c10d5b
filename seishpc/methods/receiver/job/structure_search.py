"""The [[sweep]] tables of a job, and the sweep over all ranks that they ask for."""

import math
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.groups import Array, axis, table
from seishpc.inverse.formal_errors import FormalErrors
from seishpc.inverse.gauss_newton import difference_jacobian
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import ASCENDING, Config, PositiveAxis
from seishpc.methods.receiver.structure_grid import Residuals, StructureGrid, SweptValue
from seishpc.tasks import blocks

MODELS_PER_TASK = 16
_MOST_MODELS = 20_000_000
_POOR_MISFIT = 0.5  # where 1 means that nothing is explained
_QUANTITIES = ("thickness_km", "vp_km_s", "vs_km_s")
Nodes = Annotated[PositiveAxis, ASCENDING]


class LayerSearchConfig(Config):
    """Trial values for one layer of [model]. Every combination is tried."""

    layer: Annotated[int, Field(ge=1)]
    """Counted from 1 at the top."""
    thickness_km: Nodes | None = None
    """A thicker layer pushes down those below it."""
    vp_km_s: Nodes | None = None
    """Trial P velocities."""
    vs_km_s: Nodes | None = None
    """Trial S velocities."""

    @model_validator(mode="after")
    def _something(self) -> Self:
        if not any(getattr(self, name) for name in _QUANTITIES):
            raise ValueError(f"nothing is swept. Give any of {', '.join(_QUANTITIES)}.")
        return self


def load_grid(
    configs: list[LayerSearchConfig],
    model: LayeredModel,
    uncertainties: Uncertainties | None,
    context: Context,
    is_cut: bool,
) -> StructureGrid:
    """If the job's model `is_cut`, its layers are not those that the user knows."""
    axes, layers = [], len(model)
    if uncertainties and any(len(other) != layers for other in uncertainties.other_models):
        raise context.error("monte_carlo.model", f"the sweep needs {layers} layers. Give as many.")
    for number, config in enumerate(configs, start=1):
        key = f"sweep[{number}]"
        if config.layer > layers:
            raise context.error(key, f"the model has only {layers} layers. Choose one of them.")
        if config.layer == layers and config.thickness_km:
            raise context.error(key, "the half-space has no thickness. Choose the layer above.")
        if config.layer in [other.layer for other in configs[: number - 1]]:
            raise context.error(key, f"layer {config.layer} has a table already. Join the two.")
        if is_cut:
            context.warn(
                f"{key}: [model] is cut into {layers} layers, and layer {config.layer} begins "
                f"at {model.top_km[config.layer - 1]:.3g} km and is "
                f"{model.thickness_km[config.layer - 1]:.3g} km thick. Give flat layers to choose."
            )
        axes += [
            SweptValue(config.layer - 1, name, np.array(nodes))
            for name in _QUANTITIES
            if (nodes := getattr(config, name))
        ]
    grid = StructureGrid(model, axes)
    if math.prod(grid.shape) > _MOST_MODELS:
        raise context.error("sweep", f"it has over {_MOST_MODELS:,} models. Take larger steps.")
    try:
        grid.model(np.array([a.nodes[-1 if a.quantity == "vp_km_s" else 0] for a in axes]))
    except InputError as error:
        raise context.error("sweep", f"none of its models can exist: {error}") from None
    return grid


def run_sweep(
    grid: StructureGrid, residuals: Residuals, context: Context, result: ResultWriter
) -> tuple[Floats, dict[str, float]]:
    """Write `sweep` and formal intervals. Returns the best values, also as `best` holds them."""
    tasks = blocks(math.prod(grid.shape), MODELS_PER_TASK)
    misfits = np.concatenate(list(context.mapper.map(_score, (grid, residuals), tasks, "Sweep")))
    if np.isnan(misfits).all():
        raise context.error(
            "sweep", "the waves travel in none of its models. Lower the velocities."
        )
    if skipped := int(np.isnan(misfits).sum()):
        context.warn(
            f"{skipped} models of the sweep were skipped: they cannot exist or carry the waves."
        )
    fit = grid.refine(residuals, grid.node(int(np.nanargmin(misfits))))
    if fit.misfit > _POOR_MISFIT:
        context.warn(f"The best model leaves a misfit of {fit.misfit:.2f}. Do not trust it.")
    values, names = fit.parameters, [one.name for one in grid.axes]
    matrix = difference_jacobian(
        lambda trial: grid.residual(residuals, trial), values, grid.scales, *grid.bounds
    )
    sizes = [len(part) for part in residuals(grid.model(values))]
    # Samples within a trace are far from independent: about one in eight is.
    errors = FormalErrors.of_waveforms(matrix, fit.residual, sizes, sum(sizes) / 8, grid.scales)
    best, intervals = dict(zip(names, values.tolist(), strict=True)), {}
    for index in np.flatnonzero(np.array(grid.shape) > 1):
        name = names[index]
        if fit.at_bound[index]:
            context.warn(
                f"The best {name}, {values[index]:g}, is on the edge of the sweep. Widen it."
            )
        elif errors.unresolved(grid.scales)[index]:
            context.warn(f"The data do not resolve {name} within the sweep.")
        else:
            intervals[name] = tuple(errors.intervals(values)[index])
            continue
        best[name] = np.nan
    result.write_intervals(intervals)
    columns = {"value": values, "error": errors.standard_errors, "on_edge": fit.at_bound}
    result.write("summary/parameters", table("parameter", parameter=names, **columns))
    result.write("summary", {"models": len(misfits)})
    _write_marginals(grid, np.nan_to_num(misfits, nan=np.inf).reshape(grid.shape), result)
    return values, best


def redraw(
    grid: StructureGrid, residuals: Residuals, values: Floats, draw: Realization
) -> dict[str, float]:
    """The swept values again, with all other layers perturbed. `residuals` are the draw's."""
    grid = replace(grid, base=draw.scenario.perturb(grid.base))
    fit = grid.refine(residuals, values)
    found = fit.parameters if np.isfinite(fit.misfit) else np.nan * values
    return dict(zip((one.name for one in grid.axes), found.tolist(), strict=True))


def _score(shared: tuple[StructureGrid, Residuals], task: slice) -> Floats:
    grid, residuals = shared
    found = (grid.residual(residuals, grid.node(index)) for index in range(task.start, task.stop))
    return np.array([residual @ residual for residual in found])


def _write_marginals(grid: StructureGrid, misfits: Floats, result: ResultWriter) -> None:
    every = range(len(grid.axes))
    for one in grid.axes:
        result.write("sweep", axis(one.name, one.nodes))
    for kept in [*((a,) for a in every), *((a, b) for a in every for b in every if a < b)]:
        names = tuple(grid.axes[index].name for index in kept)
        least = misfits.min(axis=tuple(index for index in every if index not in kept))
        array = Array(least, names, "1", "least misfit over all other axes")
        result.write("sweep", {"misfit_by_" + "_and_".join(names): array})
