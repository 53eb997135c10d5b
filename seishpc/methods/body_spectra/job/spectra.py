"""Carry body-wave spectra back to the focal sphere, and measure the source's size."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.earth.perturbation import Scenario
from seishpc.groups import Array, Exclusion, axis, table
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig, run_draws
from seishpc.job.schema import Config, Depth, Dip, Estimate, JobConfig, Plan, Positive
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.spherical import SphericalConfig
from seishpc.methods.body_spectra.job.config import BodySpectraConfig, source_depth_km
from seishpc.methods.body_spectra.source_parameters import (
    SourceParameters,
    invert_spectra,
    size_realization,
)
from seishpc.methods.body_spectra.source_size import SizeProblem
from seishpc.methods.body_spectra.source_spectrum import Shape, shape_of
from seishpc.source.event import Event
from seishpc.source.radiation import Dislocation, FaultType
from seishpc.source.tensor import mw_from_moment

_DEFAULT_BAND_HZ = (0.02, 0.5)


class KnownSourceConfig(Config):
    """What is known of the source. Without its angles, the mean radiation of all faults is used."""

    depth_km: Depth | None = None
    """The depth of the source. By default that of the event."""
    fault: FaultType = "shear"
    """Slip along the fault, or opening or closing across it."""
    strike_deg: float | None = None
    """Clockwise from north, with the fault dipping to the right."""
    dip_deg: Dip | None = None
    """The dip of the fault, from the horizontal."""
    rake_deg: float | None = None
    """For a shear fault: 90 is a thrust."""
    strain: Annotated[float, Field(gt=0, le=0.1)] | None = None
    """An assumed slip over the width of the strained zone, for the static energy."""

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.fault == "tensile" and self.rake_deg is not None:
            raise ValueError("a tensile fault has no rake. Remove rake_deg.")
        angles = (self.strike_deg, self.dip_deg, self.rake_deg)[: 3 if self.fault == "shear" else 2]
        if len({angle is None for angle in angles}) > 1:
            raise ValueError("some of the fault's angles are missing. Give all or none.")
        return self


class Job(JobConfig):
    """Equalized spectra of P and S, with the source's corner, moment, potency and energy."""

    waves: Literal["body"]
    """Body waves, from a source deep enough that they arrive apart from pP and sS."""
    event: EventConfig | None = None
    """The origin, which recordings need. By default that of their SAC headers."""
    earth: SphericalConfig = Field(default_factory=SphericalConfig)
    """The spherical velocity model in which the rays are traced."""
    source: KnownSourceConfig = Field(default_factory=KnownSourceConfig)
    """The source's depth and focal mechanism."""
    data: BodySpectraConfig
    """Recordings, or a table of amplitudes."""
    shape: Shape = "brune"
    """The fitted spectrum: omega-square, or that of slip that rises as 1 - exp(-t / time
    constant). "slip" is the latter with the further 1/f of Teng (1966), equation 5.6."""
    time_constant_s: Positive | None = None
    """Holds the time constant, which is 1 / (2 pi corner frequency), in place of fitting it."""
    potency: Literal["standard", "teng1966"] = "standard"
    """The amplitudes of Teng (1966) give about half the potency and static energy.
    Mw does not change."""
    monte_carlo: MonteCarloConfig | None = None
    """Error bars that include noise and the velocity model, in place of
    those from the stations' scatter."""

    def plan(self, context: Context) -> Plan:
        event, source = load_event(self.event, context, {"data": self.data}), self.source
        earth = self.earth.load(context)
        depth_km = source_depth_km(context, "source.depth_km", earth, source.depth_km, event)
        data = self.data.load_amplitudes(context, "data", event, earth, depth_km, _DEFAULT_BAND_HZ)
        angles_deg = source.strike_deg or 0.0, source.dip_deg or 0.0, source.rake_deg or 0.0
        problem = SizeProblem(
            data,
            data.weights(),
            Dislocation(source.fault, *angles_deg, *data.paths.unperturbed.rock.tolist()),
            source.strike_deg is not None,
            self.shape,
            self.time_constant_s and 1 / (2 * np.pi * self.time_constant_s),
            source.strain,
            self.potency == "teng1966",
        )
        nodal, windows = problem.nodal(), data.paths.windows
        if nodal.all():
            raise context.error("source", "all waves leave near its nodes. Check its angles.")
        for station, phase in zip(windows.station[nodal], windows.phase[nodal], strict=True):
            context.exclude(Exclusion(f"{station} {phase}", "near a node of the radiation"))
        if not problem.oriented:
            context.warn(
                "The mean radiation of all faults is used, which can shift Mw by 0.2 where the "
                "stations see only part of the focal sphere. Give the angles under [source]."
            )
        problem = replace(problem, weights=problem.weights * ~nodal[:, None])
        uncertainties = self.monte_carlo.load(context, None) if self.monte_carlo else None
        return BodySpectraPlan(self, event, problem, uncertainties)


@dataclass(frozen=True)
class BodySpectraPlan(Plan):
    job: Job
    event: Event | None
    problem: SizeProblem
    uncertainties: Uncertainties | None

    def estimate(self) -> Estimate:
        data, draws = self.problem.data, self.job.monte_carlo.draws if self.job.monte_carlo else 0
        windows, hz = len(data.sign), data.frequencies_hz
        phased = data.phased.spectra_m_hz.size if data.phased else 0
        return Estimate(
            tasks=1 + draws,
            memory_bytes=2e8 + 4e3 * windows + 400 * phased,
            disk_bytes=1e5 + 60 * windows * len(hz) + 80 * phased + 80 * draws,
            cpu_s=0.2 + (1 + draws) * (3e-3 + 5e-4 * windows),
            largest_axis="monte_carlo.draws",
            lines=[
                f"{len(data.stations)} stations used: {', '.join(data.stations[:200])}",
                f"{windows} spectra from {hz[0]:.3g} to {hz[-1]:.3g} Hz",
            ],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        problem, found = self.problem, invert_spectra(self.problem)
        result.write("best", found.best)
        result.write("model", problem.data.paths.earth.to_group())
        if self.event:
            result.write("event", self.event.to_group())
        _write_spectra(found, result)
        _write_pulses(found, result)
        context.warn(*found.warnings())
        if (
            self.job.monte_carlo
            and self.uncertainties
            and any(map(np.isfinite, found.best.values()))
        ):
            draws, best = self.job.monte_carlo.draws, found.best
            run_draws(size_realization, problem, self.uncertainties, draws, best, context, result)
        else:
            intervals, warnings = found.intervals()
            result.write_intervals(intervals)
            context.warn(*warnings)


def _write_spectra(found: SourceParameters, result: ResultWriter) -> None:
    problem, fault, paths = found.problem, found.problem.fault, found.problem.data.paths
    rock = {"depth_km": paths.depth_km, "rigidity_pa": fault.rigidity_pa}
    result.write("summary", {"shape": problem.shape, **rock})
    if problem.teng and fault.fault == "shear":
        result.write("summary", fault.teng_couples(found.best["potency_m3"]))
    by_phase = table(
        "phase",
        phase=list(found.fit_by_phase),
        spectra=[own.sum() for own in problem.used_by_phase.values()],
        mw=mw_from_moment([fit.level * fault.moment_nm for fit in found.fit_by_phase.values()]),
        corner_hz=[fit.corner_hz for fit in found.fit_by_phase.values()],
    )
    result.write("summary/by_phase", by_phase)
    shape = shape_of(problem.shape, problem.data.frequencies_hz, found.fit.trial_corner_hz)
    moments_nm = np.where(problem.used[:, None], found.potency_spectra_m3 * fault.moment_nm, np.nan)
    group = {
        **problem.data.to_group(paths.unperturbed, paths.crustal(Scenario())),
        **table("window", weight=problem.weights.sum(axis=1)),
        "source_nm": Array(moments_nm, ("window", "frequency_hz")),
        **table("frequency_hz", fitted_nm=found.fit.trial_level * fault.moment_nm * shape),
    }
    result.write("spectra", group)


def _write_pulses(found: SourceParameters, result: ResultWriter) -> None:
    if (pulses := found.pulses) is None:
        return
    rates_nm_s, means_nm_s = found.moment_rates_nm_s(pulses)
    in_time, in_frequency = ("window", "time_s"), ("window", "frequency_hz")
    group = {
        **axis("time_s", pulses.times_s),
        **axis("frequency_hz", pulses.frequencies_hz),
        **axis("phase", list(found.fit_by_phase)),
        **table("window", sign=pulses.sign, peak_time_s=pulses.peak_time_s),
        **table("window", resolution_s=pulses.resolution_s),
        "observed_phase_deg": Array(np.angle(pulses.observed_m_hz, True), in_frequency),
        "equalized_phase_deg": Array(np.angle(pulses.equalized_m_hz, True), in_frequency),
        "equalized_m": Array(pulses.equalized_m, in_time),
        "moment_rate_nm_s": Array(rates_nm_s, in_time),
        "mean_moment_rate_nm_s": Array(means_nm_s, ("phase", "time_s")),
    }
    result.write("pulses", group)
    if found.problem.oriented:
        counts = [np.sum(found.opposite & own) for own in found.problem.used_by_phase.values()]
        result.write("summary/by_phase", table("phase", opposite_signs=counts))
