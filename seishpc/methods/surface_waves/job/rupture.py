"""A propagating rupture from the amplitude spectra of surface waves."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from seishpc.arrays import Booleans, Floats
from seishpc.earth.perturbation import Scenario
from seishpc.groups import Array, ResultGroup, axis, table
from seishpc.inverse.gauss_newton import Fit
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig, run_draws
from seishpc.job.schema import Config, Depth, Dip, Estimate, JobConfig, Plan, Positive
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.model import ModelConfig
from seishpc.methods.surface_waves.amplitudes import AXES, Network
from seishpc.methods.surface_waves.job.config import NoiseConfig, SpectraConfig
from seishpc.methods.surface_waves.job.loading import Loader
from seishpc.methods.surface_waves.moving_source import Chain, pack, unpack
from seishpc.methods.surface_waves.rupture import SPEEDS_KM_S, RuptureProblem, moving_source, redo
from seishpc.source.event import Event
from seishpc.source.tensor import mw_from_moment
from seishpc.synthetics.job.mode_engine import require_in_solid

_REACH_95 = float(ndtri(0.975))
# Errors beyond these many of the iteration's steps, such as 90 degrees, resolve nothing.
_UNRESOLVED_STEPS = 9.0
_POOR_CHI_SQUARE = 4.0


class SubSourceConfig(Config):
    """One point source. The first is the hypocentre."""

    depth_km: Depth
    """From the top of the model."""
    offset_km: Annotated[float, Field(ge=-2000, le=2000)] = 0.0
    """Horizontally, in the rupture's direction."""
    dip_deg: Dip
    """Fixed."""
    rake_deg: float
    """To start from."""
    moment_nm: Positive
    """To start from."""


class RuptureConfig(Config):
    """Point sources along a line, which a front sets off."""

    strike_deg: float
    """Of all sources; fixed."""
    azimuth_deg: float
    """The rupture's horizontal direction, clockwise from north, to start from."""
    speed_km_s: Annotated[float, Field(ge=SPEEDS_KM_S[0], le=SPEEDS_KM_S[1])]
    """Its speed, to start from."""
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
    """Made-up amplitudes of this true rupture, at the stations of `file`."""

    def amplitudes_m_hz(self, network: Network, context: Context, key: str) -> Floats:
        require_in_solid(network.model, self.chain.depths_km, context, f"{key}.source")
        source, view = moving_source(network, self.chain, Scenario())
        return source.amplitudes(self.parameters) / view.corrections.total


class RuptureDataConfig(SpectraConfig):
    """Amplitudes of the fundamental modes, from recordings or a table."""

    synthetic: SyntheticRuptureConfig | None = None
    """Fit made-up amplitudes. Data importance and errors then show what a network resolves."""


class Job(JobConfig):
    """Moments and rakes of several point sources, and the rupture's direction and speed."""

    event: EventConfig | None = None
    """The origin, which recordings need. By default that of their SAC headers."""
    model: ModelConfig
    """The earth around the source."""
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
    """At most."""
    monte_carlo: MonteCarloConfig | None = None
    """Error bars from repeated inversions, in place of the formal ones."""

    def plan(self, context: Context) -> Plan:
        model, chain, start = self.model.load(context), self.rupture.chain, self.rupture.parameters
        event = load_event(self.event, context, {"data": self.data})
        require_in_solid(model, chain.depths_km, context, "rupture.source")
        data = Loader(self.data, model, event, context, "data").load(self.data.synthetic).data
        if not self.weighted:
            usual = np.sqrt(np.mean(data.errors[data.used] ** 2))
            data = replace(data, errors=np.full(data.errors.shape, usual))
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
        scales = RuptureProblem.usual_scales(unpack(start)[0])
        problem = RuptureProblem(
            data, chain, start, held, scales, self.trade_off_deg, self.iterations
        )
        if not self.monte_carlo:
            return RupturePlan(problem, event, None, 0)
        return RupturePlan(
            problem,
            event,
            self.monte_carlo.load(context, model, "q_fraction"),
            self.monte_carlo.draws,
        )


@dataclass(frozen=True, eq=False)
class RupturePlan(Plan):
    problem: RuptureProblem
    event: Event | None
    uncertainties: Uncertainties | None
    draws: int

    def estimate(self) -> Estimate:
        data, parameters = self.problem.data, len(self.problem.start)
        names, values = data.network.stations, data.used.size * parameters
        lines = [f"{data.used.sum()} amplitudes at {len(names)} stations: {', '.join(names[:200])}"]
        return Estimate(
            tasks=1 + self.draws,
            memory_bytes=2e8 + 200 * values,
            disk_bytes=1e5 + 80 * data.used.size + 16 * parameters * (parameters + self.draws),
            cpu_s=(1 + 2 * self.draws) * (0.005 + 4e-6 * values),
            largest_axis="monte_carlo.draws" if self.draws else "rupture.source",
            lines=[*lines, f"{parameters - self.problem.held.sum()} free parameters"],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        problem, data = self.problem, self.problem.data
        fit = problem.solve(Scenario())
        chi_square = fit.misfit / (len(fit.residual) - fit.inverse.rank)
        # Errors that the residuals show to be too small are raised to match them.
        covariance = fit.inverse.covariance * max(chi_square, 1)
        errors = np.sqrt(np.diag(covariance))
        blind = self._unresolved(fit, errors)
        self._warn(fit, chi_square, blind, context)
        values = problem.estimates(fit.parameters)
        hidden = set(np.array(problem.names)[blind].tolist())
        hidden |= {"direction_from_strike_deg"} if blind[-2] else set()
        best = values | dict.fromkeys(hidden, np.nan)
        explained = 1 - fit.misfit / np.sum((data.weights / data.errors**2)[data.used])
        result.write("model", data.network.model.to_group())
        if self.event:
            result.write("event", self.event.to_group())
        result.write("best", {**best, "variance_reduction": max(float(explained), 0.0)})
        result.write(
            "summary", {"iterations": len(fit.misfits) - 1, "reduced_chi_square": chi_square}
        )
        result.write("history", table("iteration", chi_square=fit.misfits))
        result.write("errors", self._errors_group(fit, covariance, values, blind))
        self._write_fit(fit, values, result)
        if self.uncertainties:
            shared = replace(problem, start=fit.parameters), sorted(hidden)
            run_draws(_draw, shared, self.uncertainties, self.draws, values, context, result)
        else:
            intervals = self._intervals(covariance, values)
            result.write_intervals({n: ends for n, ends in intervals.items() if n not in hidden})

    def _unresolved(self, fit: Fit, errors: Floats) -> Booleans:
        inverse = fit.inverse
        seen = np.square(inverse.model_vectors) @ (inverse.filters > 0)
        scales = RuptureProblem.usual_scales(unpack(fit.parameters)[0])
        return ~self.problem.held & ((seen < 0.9) | (errors > _UNRESOLVED_STEPS * scales))

    def _warn(self, fit: Fit, chi_square: float, blind: Booleans, context: Context) -> None:
        problem, names = self.problem, np.array(self.problem.names)
        if blind.any():
            context.warn(f"The data do not resolve {', '.join(names[blind])}.")
        if (pinned := fit.at_bound & ~problem.held).any():
            context.warn(f"On a bound, where formal errors fail: {', '.join(names[pinned])}.")
        if not fit.converged and problem.iterations:
            context.warn("The inversion has not converged. Raise iterations, or start nearer.")
        if chi_square > _POOR_CHI_SQUARE:
            context.warn(
                f"Residuals are {np.sqrt(chi_square):.1f} times the data's errors, and the formal "
                "errors are raised alike. This may be a local minimum: try other starting values."
            )

    def _intervals(
        self, covariance: Floats, values: dict[str, float]
    ) -> dict[str, tuple[float, float]]:
        count = len(self.problem.chain.depths_km)
        errors = dict(zip(self.problem.names, np.sqrt(np.diag(covariance)), strict=True))
        errors["moment_nm"] = np.sqrt(max(covariance[:count, :count].sum(), 0))
        errors["mw"] = mw_from_moment(values["moment_nm"] + errors["moment_nm"]) - values["mw"]
        errors["direction_from_strike_deg"] = errors["rupture_azimuth_deg"]
        held = set(np.array(self.problem.names)[self.problem.held].tolist())
        intervals = {}
        for name, value in values.items():
            if name not in held and errors[name] > 0:
                low, high = value - NORMAL_90 * errors[name], value + NORMAL_90 * errors[name]
                intervals[name] = max(low, 0.0) if name.endswith(("_nm", "_km_s")) else low, high
        return intervals

    def _errors_group(
        self, fit: Fit, covariance: Floats, values: dict[str, float], blind: Booleans
    ) -> ResultGroup:
        """Equations 5.10 to 5.12, for the parameters that are free and resolved."""
        kept = ~self.problem.held & ~blind
        names, pair = np.array(self.problem.names)[kept], ("parameter", "other")
        covariance = covariance[np.ix_(kept, kept)]
        errors = np.sqrt(np.diag(covariance))
        correlation = np.clip(covariance / np.outer(errors, errors), -1, 1)
        alone = errors / np.sqrt(np.diag(np.linalg.pinv(correlation))) if kept.any() else errors
        own = "as each parameter's name says"
        return {
            **axis("parameter", names),
            **axis("other", names),
            "value": Array([values[name] for name in names], pair[:1], own),
            "half_width": Array(_REACH_95 * errors, pair[:1], own, "95%"),
            "half_width_alone": Array(_REACH_95 * alone, pair[:1], own, "95%, all others fixed"),
            "resolution": Array(np.diag(fit.inverse.resolution)[kept], pair[:1]),
            "covariance": Array(covariance, pair, own),
            "correlation": Array(correlation, pair),
            "coupling": Array(np.sqrt(1 - correlation**2), pair, "1", "1 means uncoupled"),
        }

    def _write_fit(self, fit: Fit, values: dict[str, float], result: ResultWriter) -> None:
        problem, data, chain = self.problem, self.problem.data, self.problem.chain
        importance = np.zeros(data.used.shape)
        importance[data.used] = fit.inverse.importance
        predicted = problem.predicted_m_hz(fit.parameters)
        result.write(
            "spectra",
            {
                **data.to_group(),
                "predicted_m_hz": Array(predicted, AXES, description="at the reference distance"),
                "importance": Array(importance, AXES),
            },
        )
        moments_nm, rakes_deg, _, speed_km_s = unpack(np.array([values[n] for n in problem.names]))
        result.write("summary", {"strike_deg": chain.strike_deg})
        result.write(
            "summary/sources",
            table(
                "source",
                source=np.arange(1, len(moments_nm) + 1),
                depth_km=chain.depths_km,
                offset_km=chain.offsets_km,
                dip_deg=chain.dips_deg,
                rake_deg=rakes_deg,
                moment_nm=moments_nm,
                start_s=chain.ranges_km / speed_km_s,
            ),
        )
        shares = importance.sum(axis=(1, 2)) / importance.sum()
        stations = table("station", station=data.network.stations, share=shares)
        result.write("summary/importance", stations)


def _draw(shared: tuple[RuptureProblem, list[str]], draw: Realization) -> dict[str, float]:
    problem, hidden = shared
    return {name: value for name, value in redo(problem, draw).items() if name not in hidden}
