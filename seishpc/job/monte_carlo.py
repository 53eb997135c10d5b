"""The [monte_carlo] table of a job, and the draws that it asks for."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation
from seishpc.groups import columns_of, table
from seishpc.inverse import uncertainty as spread
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.io.result import open_result
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import Config, Fraction, NonNegative, Seed
from seishpc.job.tables.model import ModelConfig, ModelLoader
from seishpc.tasks import Shared, blocks

_CHEAP_DRAWS_PER_TASK = 20
_MOST_DATA_ONLY_DRAWS = 200  # enough to split a variance
_LARGEST_END_ERROR = 0.1


class MonteCarloConfig(Config):
    """Error bars from repeating the estimate with other data and another earth."""

    draws: Annotated[int, Field(ge=2, le=10_000_000)] = 200
    """How many times the estimate is repeated."""
    seed: Seed = 1
    """The same seed gives the same draws, on any number of ranks."""
    resample_stations: bool = True
    """Give the stations random weights."""
    add_noise: bool = True
    """Add noise like that before the event, or of the data's stated errors."""
    epicentre_km: NonNegative = 2.0
    """Standard deviation of the epicentre, north and east."""
    velocity_fraction: Fraction = 0.03
    """Standard deviation of each layer's velocities."""
    vp_vs_fraction: Fraction = 0.02
    """Standard deviation of each layer's vp/vs."""
    thickness_fraction: Fraction = 0.1
    """Standard deviation of each layer's thickness."""
    q_fraction: Fraction = 0.3
    """Standard deviation of each layer's Q, and of t*."""
    model: list[ModelConfig] = Field(default_factory=list)
    """Other models, each drawn as often as the job's own, and perturbed like it."""

    def load(
        self,
        context: Context,
        job_model: LayeredModel | None,
        *idle: str,
        load_model: ModelLoader = ModelConfig.load,
    ) -> Uncertainties:
        """`load_model` is what loaded `job_model`, and loads the other models too.

        `idle` names the keys on which this kind's estimates cannot depend.
        """
        for key in [key for key in idle if key in self.model_fields_set and getattr(self, key)]:
            context.warn(f"monte_carlo.{key} changes nothing in this kind of job.")
        sizes = (
            self.velocity_fraction,
            self.vp_vs_fraction,
            self.thickness_fraction,
            self.q_fraction,
        )
        if self.model and job_model is None:
            raise context.error(
                "monte_carlo.model", "the job has no model to replace. Add [model]."
            )
        others = tuple(
            load_model(config, context, f"monte_carlo.model[{number}]")
            for number, config in enumerate(self.model, start=1)
        )
        earth = Perturbation(self.seed, *sizes) if any(sizes) or others else None
        return Uncertainties(
            self.seed,
            self.resample_stations,
            self.add_noise,
            self.epicentre_km,
            earth,
            job_model,
            others,
        )


def run_draws(
    estimate: Callable[[Shared, Realization], Mapping[str, float]],
    shared: Shared,
    uncertainties: Uncertainties,
    count: int,
    best: Mapping[str, float],
    context: Context,
    result: ResultWriter,
) -> dict[str, Floats]:
    """Repeat an estimate on all ranks, and write the draws, 90% intervals and their appraisal.

    `estimate(shared, draw)` applies the draw's station weights, noise and scenario, and returns
    the same names each time. Names that hold "strike", "rake", "azimuth" or "direction" and end
    in "_deg" are angles on a circle, and are unwrapped about their value in `best`. "kagan_deg" is
    a distance from the best estimate, whose interval starts at 0.
    """

    def draws_of(settings: Uncertainties, wanted: int, group: str, label: str) -> dict[str, Floats]:
        rows = _earlier_rows(context, group)
        # Even cheap draws share a task only where that leaves tasks for a thousand ranks.
        size = 1 if settings.vary_structure else min(1 + wanted // 1000, _CHEAP_DRAWS_PER_TASK)
        tasks = [range(len(rows), wanted)[block] for block in blocks(wanted - len(rows), size)]
        for found in context.mapper.map(_some_draws, (estimate, shared, settings), tasks, label):
            rows += found
        columns = {name: np.array(values, float) for name, values in columns_of(rows).items()}
        for name in columns.keys() & best.keys():
            if re.search(r"(strike|rake|azimuth|direction).*_deg$", name):
                columns[name] -= 360 * np.round((columns[name] - best[name]) / 360)
        result.write(f"monte_carlo/{group}", table("draw", **columns))
        return columns

    result.write("monte_carlo", {"seed": uncertainties.seed})
    draws = data_only = draws_of(uncertainties, count, "draws", "Monte Carlo")
    if uncertainties.vary_structure:
        wanted = min(count, _MOST_DATA_ONLY_DRAWS)
        data_only = draws_of(
            uncertainties.data_only(), wanted, "data_only", "Monte Carlo, data only"
        )
    known = {name: values for name, values in draws.items() if np.isfinite(values).sum() > 1}
    result.write_intervals(
        {name: spread.interval(values, name == "kagan_deg") for name, values in known.items()}
    )
    _appraise(known, data_only, count, context, result)
    return draws


def _some_draws(shared: tuple[Any, Any, Uncertainties], indices: range) -> list[dict[str, float]]:
    estimate, problem, uncertainties = shared
    outcomes = (estimate(problem, Realization(uncertainties, index)) for index in indices)
    return [{name: float(value) for name, value in outcome.items()} for outcome in outcomes]


def _earlier_rows(context: Context, group: str) -> list[dict[str, float]]:
    """The draws of the finished run that this one extends."""
    if context.extends is None:
        return []
    with open_result(context.extends) as earlier:
        columns = earlier.group(f"monte_carlo/{group}")
    del columns["draw"]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _appraise(
    draws: dict[str, Floats],
    data_only: dict[str, Floats],
    count: int,
    context: Context,
    result: ResultWriter,
) -> None:
    names = [name for name, values in draws.items() if np.nanstd(values) > 0]
    if not names:
        context.warn("All Monte Carlo draws are the same, so their intervals say nothing.")
        return
    shares = np.array([spread.structure_fraction(draws[name], data_only[name]) for name in names])
    errors = [spread.end_error(draws[name]) for name in names]
    columns = {"share_from_data": 1 - shares, "share_from_structure": shares, "end_error": errors}
    result.write("summary/monte_carlo", table("estimate", estimate=names, **columns))
    usual_error = float(np.median(errors))
    enough = usual_error <= _LARGEST_END_ERROR
    result.write("summary", {"draws": count, "enough_draws": "yes" if enough else "no"})
    if not enough:
        needed = 50 * int(np.ceil(1.2 * count * (usual_error / _LARGEST_END_ERROR) ** 2 / 50))
        context.warn(
            f"With {count} draws the ends of the intervals are uncertain by {usual_error:.0%} of "
            f"their width. Run again with monte_carlo.draws = {needed} to add more."
        )
