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
from seishpc.methods.body_spectra.attenuation import (
    Attenuation,
    AttenuationProblem,
    invert_ratios,
    q_realization,
)
from seishpc.methods.body_spectra.job.config import source_depth_km
from seishpc.methods.body_spectra.job.ratios import RatiosConfig
from seishpc.source.event import Event

_MAX_LAYERS = 300


class Job(JobConfig):
    """Differences of t*, the mean Q above the source, and Q against depth."""

    event: EventConfig | None = None
    """The origin, which recordings need. By default that of their SAC headers."""
    depth_km: Depth | None = None
    """The depth of the source. By default that of the event."""
    earth: SphericalConfig = Field(default_factory=SphericalConfig)
    """The spherical velocity model in which the rays are traced. Its Q is not used."""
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
        earth, tops_km = self.earth.load(context), np.array(self.top_km)
        depth_km = source_depth_km(context, "depth_km", earth, self.depth_km, event)
        if tops_km[0] != 0 or tops_km[-1] >= earth.core_depth_km or len(tops_km) > _MAX_LAYERS:
            raise context.error(
                "top_km",
                f"the layers must cover the mantle. Give up to {_MAX_LAYERS} tops, from 0 to less "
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
        found = invert_ratios(self.problem)
        result.write("best", found.best)
        result.write_intervals(found.intervals)
        result.write("model", self.problem.earth.to_group())
        if self.event:
            result.write("event", self.event.to_group())
        result.write("summary", {"depth_km": self.problem.depth_km})
        _write_profile(found, result)
        _write_ratios(found, result)
        context.warn(*found.warnings())
        context.note(*found.notes())
        if (
            self.job.monte_carlo
            and self.uncertainties
            and any(map(np.isfinite, found.best.values()))
        ):
            draws = self.job.monte_carlo.draws
            run_draws(q_realization, found, self.uncertainties, draws, found.best, context, result)


def _write_profile(found: Attenuation, result: ResultWriter) -> None:
    profile, tops_km = found.profile, found.problem.tops_km
    numbers, resolution = np.arange(1, len(tops_km) + 1), profile.errors.inverse.resolution
    layers = table(
        "layer",
        layer=numbers,
        top_km=tops_km,
        bottom_km=np.append(tops_km[1:], found.problem.earth.core_depth_km),
        qp=profile.q,
        qp_low=profile.q_interval[0],
        qp_high=profile.q_interval[1],
        resolution=np.diag(resolution),
    )
    result.write("summary/layers", layers)
    square = ("layer", "other_layer")
    group: ResultGroup = {
        **table("layer", layer=numbers, inverse_qp=profile.inverse_q),
        **axis("other_layer", numbers),
        "covariance": Array(profile.errors.covariance, square, description="of inverse_qp"),
        "resolution": Array(resolution, square),
        "error_scale": profile.error_scale,
    }
    result.write("profile", group)


def _write_ratios(found: Attenuation, result: ResultWriter) -> None:
    ratios, spectra = found.problem.ratios, found.problem.spectra
    group = table(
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
    if spectra:
        logs, data = spectra.log_ratios(Scenario()), spectra.data
        logs -= spectra.lines(logs, data)[0][:, None]
        meaning = "log of the corrected ratio, less its line's value at 0 Hz"
        group |= axis("frequency_hz", data.frequencies_hz)
        group |= table("row", reference=data.paths.windows.station[spectra.lower])
        group["log_ratio"] = Array(logs, ("row", "frequency_hz"), description=meaning)
        result.write(
            "spectra", data.to_group(data.paths.unperturbed, data.paths.crustal(Scenario()))
        )
    result.write("ratios", group)
