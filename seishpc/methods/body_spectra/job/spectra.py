"""Carry body-wave spectra back to the focal sphere, and measure the source's size."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats
from seishpc.earth.perturbation import Scenario
from seishpc.groups import Array, Exclusion, ResultGroup, table
from seishpc.inverse.monte_carlo import Uncertainties
from seishpc.inverse.uncertainty import NORMAL_90
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.monte_carlo import MonteCarloConfig, run_draws
from seishpc.job.schema import Config, Depth, Dip, Estimate, JobConfig, Plan, Positive
from seishpc.job.tables.event import EventConfig, load_event
from seishpc.job.tables.spherical import SphericalConfig
from seishpc.methods.body_spectra.equalization import Mantle
from seishpc.methods.body_spectra.job.config import BodySpectraConfig, check_source_depth
from seishpc.methods.body_spectra.job.pulse_groups import write_pulses
from seishpc.methods.body_spectra.source_size import SizeProblem, estimate_size
from seishpc.methods.body_spectra.source_spectrum import (
    Shape,
    SpectrumProblem,
    jackknife_reach,
    shape_of,
)
from seishpc.source.event import Event
from seishpc.source.radiation import Dislocation, FaultType
from seishpc.source.tensor import mw_from_moment

_USUAL_BAND_HZ = (0.02, 0.5)
_FEWEST_STATIONS = 3
# An omega-square pulse has delivered 96% of its moment after this many time constants.
_PULSE_TIME_CONSTANTS = 5


class KnownSourceConfig(Config):
    """What is known of the source. Without its angles, the mean radiation of all faults is used."""

    depth_km: Depth | None = None
    """By default that of the event."""
    fault: FaultType = "shear"
    """Slip along the fault, or opening or closing across it."""
    strike_deg: float | None = None
    """Clockwise from north, with the fault dipping to the right."""
    dip_deg: Dip | None = None
    """From the horizontal."""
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
    """The spherical earth in which the rays are traced."""
    source: KnownSourceConfig = Field(default_factory=KnownSourceConfig)
    """The source's depth and fault."""
    data: BodySpectraConfig
    """Recordings, or a table of amplitudes."""
    shape: Shape = "brune"
    """The fitted spectrum: omega-square, or that of slip that rises as 1 - exp(-t / time
    constant). "slip" is the latter with the further 1/f of Teng (1966), equation 5.6."""
    time_constant_s: Positive | None = None
    """Holds the time constant, which is 1 / (2 pi corner frequency), in place of fitting it."""
    potency: Literal["standard", "teng1966"] = "standard"
    """The thesis's amplitudes give about half the potency and static energy. Mw does not change."""
    monte_carlo: MonteCarloConfig | None = None
    """Error bars that include noise and the earth, in place of those from the stations' scatter."""

    def plan(self, context: Context) -> Plan:
        event, source = load_event(self.event, context, {"data": self.data}), self.source
        depth_km = source.depth_km if source.depth_km is not None or not event else event.depth_km
        if depth_km is None:
            raise context.error("source.depth_km", "the depth is unknown. Give it.")
        earth = self.earth.load(context)
        check_source_depth(context, "source.depth_km", earth, depth_km)
        data = self.data.load_amplitudes(context, "data", event, earth, depth_km, _USUAL_BAND_HZ)
        angles_deg = source.strike_deg or 0.0, source.dip_deg or 0.0, source.rake_deg or 0.0
        problem = SizeProblem(
            data,
            data.weights(),
            Dislocation(source.fault, *angles_deg, *data.paths.usual.rock.tolist()),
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
        problem, paths = self.problem, self.problem.data.paths
        spectra_m3, mantle = problem.potency_spectra_m3(Scenario())
        reduced = problem.spectrum_problem(spectra_m3, problem.used)
        fit = reduced.solve()
        best = problem.values(fit, mantle, np.ones(problem.used.sum()))
        result.write("best", best)
        result.write("model", paths.earth.to_group())
        if self.event:
            result.write("event", self.event.to_group())
        fault, hz = problem.fault, problem.data.frequencies_hz
        rock = {"depth_km": paths.depth_km, "rigidity_pa": fault.rigidity_pa}
        result.write("summary", {"shape": problem.shape, **rock})
        if problem.thesis and fault.fault == "shear":
            result.write("summary", fault.teng_couples(best["potency_m3"]))
        result.write("summary/by_phase", self._by_phase(spectra_m3))
        shape = shape_of(problem.shape, hz, fit.drawn_corner_hz)
        moments_nm = np.where(problem.used[:, None], spectra_m3 * fault.moment_nm, np.nan)
        result.write(
            "spectra",
            {
                **problem.data.to_group(mantle, paths.crustal(Scenario())),
                **table("window", weight=problem.weights.sum(axis=1)),
                "source_nm": Array(moments_nm, ("window", "frequency_hz")),
                **table("frequency_hz", fitted_nm=fit.drawn_level * fault.moment_nm * shape),
            },
        )
        write_pulses(problem, context, result)
        self._warn(best, context)
        known = {name: value for name, value in best.items() if np.isfinite(value)}
        if self.job.monte_carlo and self.uncertainties and known:
            draws = self.job.monte_carlo.draws
            run_draws(estimate_size, problem, self.uncertainties, draws, best, context, result)
        else:
            result.write_intervals(self._intervals(reduced, mantle, known, context))

    def _by_phase(self, spectra_m3: Floats) -> ResultGroup:
        problem, groups = self.problem, self.problem.used_by_phase
        fits = [problem.spectrum_problem(spectra_m3, group).solve() for group in groups.values()]
        return table(
            "phase",
            phase=list(groups),
            spectra=[group.sum() for group in groups.values()],
            mw=mw_from_moment([fit.level * problem.fault.moment_nm for fit in fits]),
            corner_hz=[fit.corner_hz for fit in fits],
        )

    def _intervals(
        self, reduced: SpectrumProblem, mantle: Mantle, best: dict[str, float], context: Context
    ) -> dict[str, tuple[float, float]]:
        """From leaving out one station at a time, and from an error of t* common to all."""
        membership = self.problem.data.membership[:, self.problem.used]
        membership = membership[membership.any(axis=1)]
        if len(membership) < _FEWEST_STATIONS:
            context.warn(f"Error bars need {_FEWEST_STATIONS} stations or more.")
            return {}
        others = [
            self.problem.values(reduced.solve(1 - own), mantle, 1 - own) for own in membership
        ]
        intervals, softer = {}, self.problem.with_less_attenuation()
        for name in [name for name in best if name != "mw"]:
            scatter = jackknife_reach([values[name] for values in others])
            factor = np.exp(np.hypot(scatter, NORMAL_90 * np.log(softer[name] / best[name])))
            if np.isfinite(factor):
                intervals[name] = best[name] / factor, best[name] * factor
            else:
                context.warn(f"{name} rests on single stations or on t*, and has no error bar.")
        if "moment_nm" in intervals:
            intervals["mw"] = tuple(mw_from_moment(intervals["moment_nm"]))
        return intervals

    def _warn(self, best: dict[str, float], context: Context) -> None:
        if np.isnan(best["mw"]):
            context.warn(
                "The spectra show no flat part, so neither moment nor corner is resolved. Widen "
                "band_hz toward lower frequencies, or give time_constant_s."
            )
        elif np.isnan(best["corner_hz"]):
            context.warn(
                "The corner is not resolved: it lies above the band, or t* is too large. "
                "Widen band_hz, or check t*."
            )
        lengths_s = self.problem.data.length_s[self.problem.used]
        if (_PULSE_TIME_CONSTANTS * best["time_constant_s"] > lengths_s).mean() > 0.5:
            context.warn("The source outlasts most windows, so its moment is too small.")
