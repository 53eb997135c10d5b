"""A propagating rupture from the amplitude spectra of surface waves."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from seishpc.arrays import Floats, wrapped_deg
from seishpc.earth.perturbation import Scenario
from seishpc.groups import Array, ResultGroup, axis, table
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig, run_draws
from seishpc.job.schema import Config, Depth, Dip, Estimate, JobConfig, Plan, Positive
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.model import ModelConfig
from seishpc.methods.surface_waves import rupture
from seishpc.methods.surface_waves.amplitudes import AXES, Network
from seishpc.methods.surface_waves.job.config import NoiseConfig, SpectraConfig
from seishpc.methods.surface_waves.job.loading import Loader
from seishpc.methods.surface_waves.moving_source import Chain, pack, unpack
from seishpc.methods.surface_waves.rupture import SPEEDS_KM_S, RuptureProblem, RuptureSolution
from seishpc.source.event import Event
from seishpc.synthetics.job.mode_engine import require_in_solid


class SubSourceConfig(Config):
    """One point source. The first is the hypocentre."""

    depth_km: Depth
    """From the top of the model."""
    offset_km: Annotated[float, Field(ge=-2000, le=2000)] = 0.0
    """Horizontally, in the rupture's direction."""
    dip_deg: Dip
    """The dip, which is fixed."""
    rake_deg: float
    """The rake to start from."""
    moment_nm: Positive
    """The moment to start from."""


class RuptureConfig(Config):
    """Point sources along a line, which a front sets off."""

    strike_deg: float
    """The strike of all sources, which is fixed."""
    azimuth_deg: float
    """The rupture's horizontal direction, clockwise from north, to start from."""
    speed_km_s: Annotated[float, Field(ge=SPEEDS_KM_S[0], le=SPEEDS_KM_S[1])]
    """The rupture speed, to start from."""
    source: Annotated[list[SubSourceConfig], Field(min_length=2, max_length=200)]
    """One table for each point source."""

    @property
    def chain(self) -> Chain:
        return Chain(self.strike_deg, *map(self._column, ("depth_km", "dip_deg", "offset_km")))

    @property
    def parameters(self) -> Floats:
        own = self._column("moment_nm"), self._column("rake_deg")
        return pack(*own, self.azimuth_deg, self.speed_km_s)

    def _column(self, key: str) -> Floats:
        return np.array([getattr(source, key) for source in self.source])


class SyntheticRuptureConfig(RuptureConfig, NoiseConfig):
    """Synthetic amplitudes of this true rupture, at the stations of `file`."""

    def amplitudes_m_hz(self, network: Network, context: Context, key: str) -> Floats:
        require_in_solid(network.model, self.chain.depths_km, context, f"{key}.source")
        source = rupture.moving_source(network, self.chain, Scenario())
        return source.amplitudes(self.parameters) / source.view.corrections.total


class RuptureDataConfig(SpectraConfig):
    """Amplitudes of the fundamental modes, from recordings or a table."""

    synthetic: SyntheticRuptureConfig | None = None
    """Fit synthetic amplitudes. Data importance and errors then show what a network resolves."""


class Job(JobConfig):
    """Moments and rakes of several point sources, and the rupture's direction and speed."""

    event: EventConfig | None = None
    """The origin, which recordings need. By default that of their SAC headers."""
    model: ModelConfig
    """The velocity model around the source."""
    data: RuptureDataConfig
    """The amplitudes."""
    rupture: RuptureConfig
    """The fixed geometry, and the values to start from."""
    fixed: tuple[Literal["moments", "rakes", "azimuth", "speed"], ...] = ()
    """Keep these at their starting values."""
    weighted: bool = True
    """Weigh each amplitude by its own relative error, or else give all their root mean square."""
    trade_off_deg: Annotated[float, Field(ge=0, lt=90)] = 0.0
    """Its tangent damps each step. More gives smaller formal errors and poorer resolution."""
    iterations: Annotated[int, Field(ge=0, le=10_000)] = 100
    """The maximum number of Gauss-Newton steps."""
    monte_carlo: MonteCarloConfig | None = None
    """Uncertainty from repeated inversions, in place of the formal errors."""

    def plan(self, context: Context) -> Plan:
        model, chain, start = self.model.load(context), self.rupture.chain, self.rupture.parameters
        event = load_event(self.event, context, {"data": self.data})
        require_in_solid(model, chain.depths_km, context, "rupture.source")
        data = Loader(self.data, model, event, context, "data").load(self.data.synthetic).data
        if not self.weighted:
            common = np.sqrt(np.mean(data.errors[data.used] ** 2))
            data = replace(data, errors=np.full(data.errors.shape, common))
        count = len(chain.depths_km)
        held = np.isin(["moments"] * count + ["rakes"] * count + ["azimuth", "speed"], self.fixed)
        if held.all():
            raise context.error("fixed", "nothing is left to fit. Set iterations = 0 instead.")
        if data.used.sum() <= (~held).sum():
            raise context.error(
                "data",
                f"{data.used.sum()} amplitudes cannot fix {(~held).sum()} parameters. Add data, or "
                "use fixed or fewer sources.",
            )
        options = rupture.step_sizes(start), self.trade_off_deg, self.iterations
        problem = RuptureProblem(data, chain, start, held, *options)
        if not self.monte_carlo:
            return RupturePlan(problem, event)
        uncertainties = self.monte_carlo.load(context, model, "q_fraction")
        return RupturePlan(problem, event, uncertainties, self.monte_carlo.draws)


@dataclass(frozen=True, eq=False)
class RupturePlan(Plan):
    problem: RuptureProblem
    event: Event | None
    uncertainties: Uncertainties | None = None
    realizations: int = 0

    def estimate(self) -> Estimate:
        data, parameters = self.problem.data, len(self.problem.start)
        values = data.used.size * parameters
        return Estimate(
            tasks=1 + self.realizations,
            memory_bytes=2e8 + 200 * values,
            disk_bytes=1e5
            + 80 * data.used.size
            + 16 * parameters * (parameters + self.realizations),
            cpu_s=(1 + 2 * self.realizations) * (0.005 + 4e-6 * values),
            largest_axis="monte_carlo.draws" if self.realizations else "rupture.source",
            lines=[str(data), f"{parameters - self.problem.held.sum()} free parameters"],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        solution = rupture.invert_rupture(self.problem)
        context.warn(*solution.warnings())
        self._store(solution, result)
        if self.uncertainties:
            problem = replace(self.problem, start=solution.fit.parameters)
            shared = problem, solution.names(solution.unresolved)
            settings = self.uncertainties, self.realizations, solution.estimates
            run_draws(rupture.invert_realization, shared, *settings, context, result)
        else:
            result.write_intervals(solution.intervals())

    def _store(self, solution: RuptureSolution, result: ResultWriter) -> None:
        data, misfits, importance = self.problem.data, solution.fit.misfits, solution.importance
        result.write("model", data.network.model.to_group())
        if self.event:
            result.write("event", self.event.to_group())
        best = solution.estimates | dict.fromkeys(solution.names(solution.unresolved), np.nan)
        result.write("best", best | {"variance_reduction": solution.variance_reduction})
        summary = {
            "iterations": len(misfits) - 1,
            "reduced_chi_square": solution.reduced_chi_square,
            "strike_deg": self.problem.chain.strike_deg,
        }
        result.write("summary", summary)
        result.write("history", table("iteration", chi_square=misfits))
        result.write("errors", _errors_group(solution))
        result.write("spectra", data.to_group(solution.predicted_m_hz))
        result.write("spectra", {"importance": Array(importance, AXES)})
        result.write("summary/sources", _sources_group(solution))
        fractions = importance.sum(axis=(1, 2)) / importance.sum()
        stations = table("station", station=data.network.stations, share=fractions)
        result.write("summary/importance", stations)


def _errors_group(solution: RuptureSolution) -> ResultGroup:
    """Alewine (1974, equations 5.10 to 5.12), for the parameters that are free and resolved."""
    kept = ~solution.problem.held & ~solution.unresolved
    names, pair = np.array(solution.problem.names)[kept], ("parameter", "other")
    errors = solution.errors.combined(np.eye(len(kept))[kept])
    sigmas, widths = errors.standard_errors, errors.half_widths(0.95)
    correlation = np.clip(errors.covariance / np.outer(sigmas, sigmas), -1, 1)
    alone = widths / np.sqrt(np.diag(np.linalg.pinv(correlation))) if kept.any() else widths
    own = "as each parameter's name says"
    return {
        **axis("parameter", names),
        **axis("other", names),
        "value": Array([solution.estimates[name] for name in names], pair[:1], own),
        "half_width": Array(widths, pair[:1], own, "95%"),
        "half_width_alone": Array(alone, pair[:1], own, "95%, all others fixed"),
        "resolution": Array(np.diag(errors.inverse.resolution)[kept], pair[:1]),
        "covariance": Array(errors.covariance, pair, own),
        "correlation": Array(correlation, pair),
        "coupling": Array(np.sqrt(1 - correlation**2), pair, "1", "1 means uncoupled"),
    }


def _sources_group(solution: RuptureSolution) -> ResultGroup:
    chain = solution.problem.chain
    moments_nm, rakes_deg, _, speed_km_s = unpack(solution.fit.parameters)
    return table(
        "source",
        source=np.arange(1, len(moments_nm) + 1),
        depth_km=chain.depths_km,
        offset_km=chain.offsets_km,
        dip_deg=chain.dips_deg,
        rake_deg=wrapped_deg(rakes_deg),
        moment_nm=moments_nm,
        start_s=chain.ranges_km / speed_km_s,
    )
