"""Q of the mantle from spectral ratios of a deep earthquake's body waves."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from seishpc.earth.perturbation import Scenario
from seishpc.groups import Array, ResultGroup, axis, table
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig, run_draws
from seishpc.job.schema import Depth, DepthAxis, Estimate, JobConfig, Plan
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.spherical import SphericalConfig
from seishpc.methods.body_spectra.job.config import check_source_depth
from seishpc.methods.body_spectra.job.ratios import RatiosConfig
from seishpc.methods.body_spectra.spectral_ratios import Attenuation, AttenuationProblem, estimate_q
from seishpc.source.event import Event

_MOST_LAYERS = 300
_NOTABLE_ERROR_SCALE = 1.5


class Job(JobConfig):
    """Differences of t*, the mean Q above the source, and Q against depth."""

    event: EventConfig | None = None
    """The origin, which recordings need. By default that of their SAC headers."""
    depth_km: Depth | None = None
    """Of the source. By default that of the event."""
    earth: SphericalConfig = Field(default_factory=SphericalConfig)
    """The spherical earth in which the rays are traced. Its Q is not used."""
    data: RatiosConfig
    """Recordings, or a table of slopes."""
    top_km: DepthAxis = (0.0, 660.0)
    """The tops of the layers of constant Q, from 0. The last reaches the core."""
    qp_over_qs: Annotated[float, Field(ge=0.1, le=10)] = 2.25
    """Ties S/P to the other ratios. 2.25 is a Poisson solid that loses energy only in shear."""
    monte_carlo: MonteCarloConfig | None = None
    """Error bars from repeated estimates, in place of the formal ones."""

    def plan(self, context: Context) -> Plan:
        if self.earth.q_layers:
            raise context.error("earth.q_layers", "this job estimates Q. Remove it.")
        event = load_event(self.event, context, {"data": self.data})
        depth_km = self.depth_km if self.depth_km is not None or not event else event.depth_km
        if depth_km is None:
            raise context.error("depth_km", "the depth of the source is unknown. Give it.")
        earth, tops_km = self.earth.load(context), np.array(self.top_km)
        check_source_depth(context, "depth_km", earth, depth_km)
        if tops_km[0] != 0 or tops_km[-1] >= earth.core_depth_km or len(tops_km) > _MOST_LAYERS:
            raise context.error(
                "top_km",
                f"the layers must cover the mantle. Give up to {_MOST_LAYERS} tops, from 0 to less "
                f"than {earth.core_depth_km:g} km.",
            )
        ratios, spectra = self.data.load_ratios(context, event, earth, depth_km)
        problem = AttenuationProblem(earth, depth_km, tops_km, self.qp_over_qs, ratios, spectra)
        uncertainties = (
            self.monte_carlo.load(context, None, "q_fraction") if self.monte_carlo else None
        )
        return AttenuationPlan(self, event, problem, uncertainties)


@dataclass(frozen=True)
class AttenuationPlan(Plan):
    job: Job
    event: Event | None
    problem: AttenuationProblem
    uncertainties: Uncertainties | None

    def estimate(self) -> Estimate:
        ratios, layers = self.problem.ratios, len(self.problem.tops_km)
        draws, count = self.job.monte_carlo.draws if self.job.monte_carlo else 0, len(ratios)
        kinds = zip(*np.unique(ratios.ratio, return_counts=True), strict=True)
        each_s = 0.01 + 1e-3 * layers + count * (5e-4 + 2e-5 * layers) + 3e-11 * count**3
        return Estimate(
            tasks=1 + draws,
            memory_bytes=2e8 + 40 * count**2,
            disk_bytes=1e5 + 1e3 * count + 8 * layers * (2 * layers + draws),
            cpu_s=0.2 + (1 + draws) * each_s,
            largest_axis="monte_carlo.draws",
            lines=[*(f"{number} ratios {kind}" for kind, number in kinds), f"{layers} layers"],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        problem = self.problem
        found = problem.solve(Scenario(), problem.ratios, np.ones(len(problem.ratios)))
        layers = zip(found.profile.q, *found.profile.q_interval, strict=True)
        estimates = found.means() | dict(zip(problem.layer_names, layers, strict=True))
        best = {name: float(value) for name, (value, _, _) in estimates.items()}
        result.write("best", best)
        result.write_intervals(
            {name: (v[1], v[2]) for name, v in estimates.items() if np.isfinite(v).all()}
        )
        result.write("model", problem.earth.to_group())
        if self.event:
            result.write("event", self.event.to_group())
        result.write("summary", {"depth_km": problem.depth_km})
        self._write_profile(found, result)
        self._write_ratios(found, result)
        self._warn(found, best, context)
        known = [name for name, value in best.items() if np.isfinite(value)]
        if self.job.monte_carlo and self.uncertainties and known:
            shared, draws = (problem, known), self.job.monte_carlo.draws
            run_draws(estimate_q, shared, self.uncertainties, draws, best, context, result)

    def _write_profile(self, found: Attenuation, result: ResultWriter) -> None:
        profile, tops_km = found.profile, self.problem.tops_km
        low, high = profile.q_interval
        layers = table(
            "layer",
            layer=np.arange(1, len(tops_km) + 1),
            top_km=tops_km,
            bottom_km=np.append(tops_km[1:], self.problem.earth.core_depth_km),
            qp=profile.q,
            qp_low=low,
            qp_high=high,
            resolution=np.diag(profile.resolution),
        )
        result.write("summary/layers", layers)
        square = ("layer", "other_layer")
        result.write(
            "profile",
            {
                **table("layer", layer=layers["layer"].values, inverse_qp=profile.inverse_q),
                **axis("other_layer", layers["layer"].values),
                "covariance": Array(profile.covariance, square, description="of inverse_qp"),
                "resolution": Array(profile.resolution, square),
                "error_scale": profile.error_scale,
            },
        )

    def _write_ratios(self, found: Attenuation, result: ResultWriter) -> None:
        ratios = found.ratios
        record: ResultGroup = table(
            "row",
            station=ratios.station,
            ratio=ratios.ratio,
            distance_deg=ratios.distance_deg,
            reference_deg=ratios.reference_deg,
            t_star_s=ratios.t_star_s,
            sigma_s=found.profile.error_scale * np.sqrt(np.diag(ratios.covariance)),
            predicted_s=found.profile.predicted_s,
            q_above_source=1 / np.where(found.inverse_q > 0, found.inverse_q, np.nan),
        )
        result.write("ratios", record)
        if spectra := self.problem.spectra:
            logs, paths = spectra.log_ratios(Scenario()), spectra.data.paths
            logs -= spectra.lines(logs, spectra.data)[0][:, None]
            meaning = "log of the corrected ratio, less its line's value at 0 Hz"
            result.write(
                "ratios",
                {
                    **axis("frequency_hz", spectra.data.frequencies_hz),
                    **table("row", reference=paths.windows.station[spectra.lower]),
                    "log_ratio": Array(logs, ("row", "frequency_hz"), description=meaning),
                },
            )
            result.write("spectra", spectra.data.to_group(paths.usual, paths.crustal(Scenario())))

    def _warn(self, found: Attenuation, best: dict[str, float], context: Context) -> None:
        profile = found.profile
        if np.isnan(profile.error_scale):
            context.warn("The ratios are too few to show their errors. Add more, or sigma_s.")
        elif found.ratios.errors_known and profile.error_scale > _NOTABLE_ERROR_SCALE:
            context.warn(
                f"The ratios scatter {profile.error_scale:.1f} times more than their errors say; "
                "the intervals allow for it."
            )
        numbers = np.arange(1, len(profile.q) + 1).astype(str)
        if (~profile.bounded).any() and np.isfinite(profile.error_scale):
            context.warn(
                f"The ratios do not resolve Q in layer {', '.join(numbers[~profile.bounded])}. "
                "Join layers in top_km, or add other ratios."
            )
        if (open_ended := profile.bounded & np.isnan(profile.q)).any():
            context.warn(f"Q has only a lower bound in layer {', '.join(numbers[open_ended])}.")
        if np.isnan(best.get("harmonic_mean_q", 0)):
            context.warn("pP is not clearly weaker than P, so no Q above the source is resolved.")
        elif np.isnan(best.get("mean_q", 0)):
            context.warn("Some pP/P ratios rise with frequency, so only harmonic_mean_q exists.")
