"""The [monte_carlo] table of a job, and the realizations that it asks for."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation
from seishpc.groups import table
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.inverse.realizations import Earlier, Ensemble, Estimates, realize
from seishpc.inverse.uncertainty import structure_fraction
from seishpc.io.result import Result, open_result
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import Config, Fraction, NonNegative, Seed
from seishpc.job.tables.model import ModelConfig, ModelLoader
from seishpc.tasks import Shared

# A region departs from its model, and each path from the region by half that variance again.
_PATH_SHARE = 0.5


class MonteCarloConfig(Config):
    """Error bars from repeating the estimate with other data and another velocity model."""

    draws: Annotated[int, Field(ge=2, le=10_000_000)] = 200
    """How many realizations there are, in each of which the estimate is repeated."""
    seed: Seed = 1
    """The same seed gives the same realizations, on any number of ranks."""
    resample_stations: bool = True
    """Give the stations random weights: a bootstrap."""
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
        earth = (
            Perturbation(self.seed, *sizes, path_share=_PATH_SHARE)
            if any(sizes) or others
            else None
        )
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
    estimate: Callable[[Shared, Realization], Estimates],
    shared: Shared,
    uncertainties: Uncertainties,
    count: int,
    best: Estimates,
    context: Context,
    result: ResultWriter,
) -> dict[str, Floats]:
    """Call `realize` on all ranks, store what it gives, and return the estimates' values."""
    earlier = earlier_realizations(context)
    ensemble = realize(estimate, shared, uncertainties, count, best, context.mapper, earlier)
    write_ensemble(ensemble, result)
    context.warn(*ensemble.warnings)
    return ensemble.values


def earlier_realizations(context: Context) -> Earlier:
    """Those of the finished run that this one extends."""
    if context.extends is None:
        return (), ()
    with open_result(context.extends) as earlier:
        return _rows(earlier, "monte_carlo/draws"), _rows(earlier, "monte_carlo/data_only")


def _rows(result: Result, group: str) -> list[Estimates]:
    columns = result.group(group) if group in result else {}
    columns.pop("draw", None)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def write_ensemble(ensemble: Ensemble, result: ResultWriter) -> None:
    values, data_only = ensemble.values, ensemble.data_only
    result.write("monte_carlo", {"seed": ensemble.uncertainties.seed})
    result.write("monte_carlo/draws", table("draw", **values))
    if ensemble.uncertainties.vary_structure:
        result.write("monte_carlo/data_only", table("draw", **data_only))
    result.write_intervals(ensemble.intervals)
    if errors := ensemble.end_errors:
        fractions = np.array([structure_fraction(values[name], data_only[name]) for name in errors])
        columns = {"share_from_data": 1 - fractions, "share_from_structure": fractions}
        result.write(
            "summary/monte_carlo",
            table("estimate", estimate=list(errors), **columns, end_error=list(errors.values())),
        )
        enough = "no" if ensemble.warnings else "yes"
        result.write("summary", {"draws": ensemble.count, "enough_draws": enough})
