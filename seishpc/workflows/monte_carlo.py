"""The [monte_carlo] table of a job, and the draws that it asks for."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Perturbation
from seishpc.inverse.monte_carlo import Draw, Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.records import table
from seishpc.tasks import Shared
from seishpc.workflows.context import Context
from seishpc.workflows.model_section import ModelSection
from seishpc.workflows.schema import NonNegative, Section

Fraction = Annotated[float, Field(ge=0, le=1)]


class MonteCarloSection(Section):
    """Error bars from repeating the estimate with other data and another earth."""

    draws: Annotated[int, Field(ge=2, le=10_000_000)] = 200
    """How many times the estimate is repeated."""
    seed: Annotated[int, Field(ge=0, lt=2**53)] = 1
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
    """Standard deviation of each layer's Q."""
    model: list[ModelSection] = Field(default_factory=list)
    """Other models, each drawn as often as the job's own, and perturbed like it."""

    def load(self, context: Context, job_model: LayeredModel | None) -> Uncertainties:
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
            section.load(context, f"monte_carlo.model[{number}]")
            for number, section in enumerate(self.model, start=1)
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
    estimate: Callable[[Shared, Draw], Mapping[str, float]],
    shared: Shared,
    uncertainties: Uncertainties,
    count: int,
    best: Mapping[str, float],
    context: Context,
    result: ResultWriter,
) -> dict[str, Floats]:
    """Repeat an estimate on all ranks, and write the draws and their 90% intervals.

    `estimate(shared, draw)` applies the draw's station weights, noise and scenario, and returns
    the same names each time. Names that hold "strike", "rake", "azimuth" or "direction" and end
    in "_deg" are angles on a circle, and are unwrapped about their value in `best`.
    """
    outcomes = list(
        context.mapper.map(
            _one_draw, (estimate, shared, uncertainties), range(count), "Monte Carlo"
        )
    )
    draws = {name: np.array([outcome[name] for outcome in outcomes]) for name in outcomes[0]}
    for name in draws.keys() & best.keys():
        if name.endswith("_deg") and any(
            w in name for w in ("strike", "rake", "azimuth", "direct")
        ):
            draws[name] = best[name] + (draws[name] - best[name] + 180) % 360 - 180
    result.write("monte_carlo", {"seed": uncertainties.seed, "draws": table("draw", **draws)})
    result.write_intervals(
        {name: tuple(np.nanquantile(v, [0.05, 0.95])) for name, v in draws.items()}
    )
    return draws


def _one_draw(shared: tuple[Any, Any, Uncertainties], index: int) -> dict[str, float]:
    estimate, problem, uncertainties = shared
    return dict(estimate(problem, Draw(uncertainties, index)))
