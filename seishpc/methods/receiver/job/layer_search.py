"""The [[sweep]] tables of a job, and the groups that their grid search writes."""

from itertools import combinations
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.earth.layered import LayeredModel
from seishpc.errors import InputError
from seishpc.groups import Array, axis, table
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig
from seishpc.job.schema import ASCENDING, Config, Estimate, PositiveAxis
from seishpc.methods.receiver.layer_search import (
    MODELS_PER_TASK,
    LayerAxis,
    LayerGrid,
    LayerSolution,
)

_MAX_MODELS = 20_000_000
_QUANTITIES = ("thickness_km", "vp_km_s", "vs_km_s")
Nodes = Annotated[PositiveAxis, ASCENDING]


class LayerSearchConfig(Config):
    """Trial values for one layer of [model]. Every combination is tried."""

    layer: Annotated[int, Field(ge=1)]
    """Which layer, counted from 1 at the top."""
    thickness_km: Nodes | None = None
    """Trial thicknesses. A thicker layer pushes down those below it."""
    vp_km_s: Nodes | None = None
    """Trial P velocities."""
    vs_km_s: Nodes | None = None
    """Trial S velocities."""

    @model_validator(mode="after")
    def _something(self) -> Self:
        if not any(getattr(self, name) for name in _QUANTITIES):
            raise ValueError(f"nothing is varied. Give any of {', '.join(_QUANTITIES)}.")
        return self


def load_grid(
    configs: list[LayerSearchConfig],
    model: LayeredModel,
    uncertainties: Uncertainties | None,
    context: Context,
    is_cut: bool,
) -> LayerGrid:
    """If the job's model `is_cut`, its layers are not those that the user knows."""
    axes, layers = [], len(model)
    if uncertainties and any(len(other) != layers for other in uncertainties.other_models):
        raise context.error("monte_carlo.model", f"[[sweep]] needs {layers} layers. Give as many.")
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
            LayerAxis(config.layer - 1, name, np.array(nodes))
            for name in _QUANTITIES
            if (nodes := getattr(config, name))
        ]
    grid = LayerGrid(model, axes)
    if grid.size > _MAX_MODELS:
        raise context.error("sweep", f"it has over {_MAX_MODELS:,} models. Take larger steps.")
    try:
        grid.model(np.array([a.nodes[-1 if a.quantity == "vp_km_s" else 0] for a in axes]))
    except InputError as error:
        raise context.error("sweep", f"none of its models can exist: {error}") from None
    return grid


def estimate_of(
    grid: LayerGrid, monte_carlo: MonteCarloConfig | None, traces: int, line: str
) -> Estimate:
    draws = monte_carlo.draws if monte_carlo else 0
    trials = grid.size + (5 + 15 * len(grid.axes)) * (1 + 2 * draws)
    return Estimate(
        tasks=-(-grid.size // MODELS_PER_TASK) + draws,
        memory_bytes=2e8 + 32 * grid.size,
        disk_bytes=5e5 + 3e4 * traces,
        cpu_s=7e-4 * traces * trials,
        largest_axis="sweep",
        lines=[f"{grid.size:,} models; {line}"],
    )


def write_layers(solution: LayerSolution, result: ResultWriter) -> None:
    """The formal errors, and the misfit against each value and each pair."""
    names, misfits = solution.grid.names, np.nan_to_num(solution.misfits, nan=np.inf)
    result.write_intervals(solution.intervals)
    columns = {"value": solution.values, "error": solution.errors.standard_errors}
    parameters = table("parameter", parameter=names, **columns, on_edge=solution.on_edge)
    result.write("summary", {"models": misfits.size, "parameters": parameters})
    for name, one in zip(names, solution.grid.axes, strict=True):
        result.write("sweep", axis(name, one.nodes))
    for kept in [*combinations(names, 1), *combinations(names, 2)]:
        minima = misfits.min(axis=tuple(i for i, name in enumerate(names) if name not in kept))
        array = Array(minima, kept, "1", "minimum misfit over all other axes")
        result.write("sweep", {"misfit_by_" + "_and_".join(kept): array})
