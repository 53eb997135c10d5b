"""Receiver functions by deconvolution, and their stacks over thickness and vp/vs."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats
from seishpc.earth.layered import LayeredModel
from seishpc.groups import Array, Exclusion, axis, table
from seishpc.inverse.monte_carlo import Realization, Uncertainties
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.input_policy import nothing_left
from seishpc.job.monte_carlo import MonteCarloConfig, run_draws
from seishpc.job.schema import (
    ASCENDING,
    Config,
    Estimate,
    JobConfig,
    NonNegative,
    NonNegativeAxis,
    Plan,
    Positive,
    PositiveAxis,
)
from seishpc.methods.receiver import deconvolution
from seishpc.methods.receiver.h_kappa import HKappa, conversion_delays_s
from seishpc.methods.receiver.incident import Incidence
from seishpc.methods.receiver.job.events import Arrival
from seishpc.methods.receiver.job.incident import IncidentConfig
from seishpc.search.waveforms.windows import Window
from seishpc.signal.defects import defect
from seishpc.signal.noise import NoiseModel
from seishpc.signal.recording import Trace

_DECONVOLUTION_KEYS = {"deconvolution", "gaussian_width", "water_level", "band_hz"}
_QUIET_UNTIL_S = -2.0
_MOST_NODES = 10_000_000
_ESTIMATES = ("thickness_km", "vp_vs")


class HKappaConfig(Config):
    """A stack of Ps and its multiples from the base of one layer."""

    vp_km_s: Annotated[float, Field(ge=0.5, le=9)]
    """The layer's mean P velocity."""
    thickness_km: Annotated[NonNegativeAxis, ASCENDING]
    """Trial thicknesses."""
    vp_vs: Annotated[PositiveAxis, ASCENDING] = tuple(np.linspace(1.6, 2, 81).round(3).tolist())
    """Trial ratios: by default 1.6 to 2 in steps of 0.005."""
    weights: tuple[NonNegative, NonNegative, NonNegative] = (0.6, 0.3, 0.1)
    """Of Ps, PpPs, and PpSs with PsPs, whose sign is reversed."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.vp_vs[0] <= 1.16:
            raise ValueError("no material has a vp_vs of 1.16 or less. Raise it.")
        if not any(self.weights):
            raise ValueError("all weights are 0. Raise one.")
        if len(self.vp_vs) * len(self.thickness_km) > _MOST_NODES:
            raise ValueError(f"the grid has over {_MOST_NODES:,} nodes. Take larger steps.")
        return self


class FunctionsConfig(IncidentConfig):
    """P waves, or receiver functions made from them."""

    name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,30}$")] = "crust"
    """Names the set and its estimates in the result."""
    deconvolution: Literal["iterative", "water-level"] = "iterative"
    """Spike by spike in time, or by spectral division."""
    gaussian_width: Positive = 2.5
    """The a of the low-pass exp(-w^2 / (4 a^2)), in 1/s. It is 4.44 times the `gauss` of rf."""
    water_level: Annotated[float, Field(gt=0, le=1)] = 0.01
    """The least power of Z in the division, as a share of its largest."""
    h_kappa: HKappaConfig | None = None
    """Stack the radial functions."""

    @model_validator(mode="after")
    def _level_is_used(self) -> Self:
        divides = self.deconvolution == "water-level"
        self._require_for("water_level", divides, 'deconvolution = "water-level"')
        return self


@dataclass(frozen=True, eq=False)
class FunctionSet:
    config: FunctionsConfig
    incidences: list[Incidence]
    times_s: Floats
    windows: list[Window]  # still to be deconvolved, or else none
    functions: Floats  # (event, R and T, time); NaN for what is missing

    @property
    def grid(self) -> HKappa | None:
        if (keys := self.config.h_kappa) is None:
            return None
        return HKappa(np.array(keys.thickness_km), np.array(keys.vp_vs), keys.vp_km_s, keys.weights)

    @property
    def slownesses_s_km(self) -> Floats:
        return np.array([incidence.slowness_s_km for incidence in self.incidences])


class Job(JobConfig):
    """Receiver functions of one station, and the layers that their stacks show."""

    method: Literal["functions"] = "functions"
    """What the job does: "functions", "sweep", "underside" or "response"."""
    data: Annotated[list[FunctionsConfig], Field(min_length=1)]
    """One table for each set of events, or each band."""
    monte_carlo: MonteCarloConfig | None = None
    """Error bars for the stacks. Events are resampled, and vp is perturbed."""

    def plan(self, context: Context) -> Plan:
        names = [config.name for config in self.data]
        if len(set(names)) < len(names):
            raise context.error("data", "two tables have one name. Give each its own name.")
        if self.monte_carlo and not any(config.h_kappa for config in self.data):
            raise context.error("monte_carlo", "nothing is estimated. Add [data.h_kappa].")
        sets = [_load(config, context, f"data[{n}]") for n, config in enumerate(self.data, 1)]
        uncertainties = (
            self.monte_carlo.load(context, None, "epicentre_km", "thickness_fraction", "q_fraction")
            if self.monte_carlo
            else None
        )
        return FunctionsPlan(sets, uncertainties, self.monte_carlo.draws if self.monte_carlo else 0)


def _load(config: FunctionsConfig, context: Context, key: str) -> FunctionSet:
    arrivals, deconvolved = config.arrivals("P", context, key)
    if deconvolved:
        if unused := config.model_fields_set & _DECONVOLUTION_KEYS:
            raise context.error(
                f"{key}.{min(unused)}", "the files hold receiver functions already. Remove the key."
            )
        found = _given_functions(config, arrivals, context, key)
    else:
        pairs = config.windows(arrivals, config.band("P"), context, key)
        dt_s, (first_s, last_s) = pairs[0][1].dt_s, config.span_s("P")
        times_s = dt_s * np.arange(np.ceil(first_s / dt_s), np.floor(last_s / dt_s) + 1)
        incidences, windows = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        found = FunctionSet(config, incidences, times_s, windows, np.zeros(0))
    if grid := found.grid:
        if grid.vp_km_s * found.slownesses_s_km.max() >= 1:
            raise context.error(f"{key}.h_kappa.vp_km_s", "P cannot travel in it. Lower it.")
        corner = grid.thicknesses_km[-1], grid.vp_km_s, grid.vp_vs[-1], found.slownesses_s_km.min()
        latest_s = conversion_delays_s(*corner)[np.flatnonzero(grid.weights)].max()
        if latest_s > found.times_s[-1]:
            raise context.error(
                f"{key}.h_kappa",
                f"the grid needs {latest_s:.1f} s after P, but the functions end at "
                f"{found.times_s[-1]:.1f} s. Lengthen window_s, or lessen thickness_km.",
            )
    return found


def _given_functions(
    config: FunctionsConfig, arrivals: list[Arrival], context: Context, key: str
) -> FunctionSet:
    traces = [channel.trace for _, recording in arrivals for channel in recording.channels]
    dt_s = min(trace.dt_s for trace in traces)
    first_s, last_s = config.window_s or np.median([(t.start_s, t.end_s) for t in traces], axis=0)
    times_s = dt_s * np.arange(round(first_s / dt_s), round(last_s / dt_s) + 1)
    incidences, functions = [], []
    for incidence, recording in arrivals:
        own = {channel.code[-1]: channel.trace for channel in recording.channels}
        if fault := defect(own["R"], first_s, last_s, False) if "R" in own else "it lacks R":
            context.exclude(Exclusion(incidence.event, fault))
            continue
        incidences.append(incidence)
        functions.append([_on_axis(own.get(component), times_s) for component in "RT"])
    if not functions:
        raise nothing_left(context, key, context.excluded)
    return FunctionSet(config, incidences, times_s, [], np.array(functions))


def _on_axis(trace: Trace | None, times_s: Floats) -> Floats:
    return np.interp(times_s, trace.times_s, trace.values) if trace else np.nan * times_s


@dataclass(frozen=True, eq=False)
class FunctionsPlan(Plan):
    sets: list[FunctionSet]
    uncertainties: Uncertainties | None
    draws: int

    def estimate(self) -> Estimate:
        nodes = [len(s.grid.vp_vs) * len(s.grid.thicknesses_km) if s.grid else 0 for s in self.sets]
        counts = [len(one.incidences) for one in self.sets]
        samples = sum(len(one.incidences) * len(one.times_s) for one in self.sets)
        return Estimate(
            tasks=sum(len(one.windows) for one in self.sets) + self.draws,
            memory_bytes=2e8 + 100 * max(nodes) + 80 * samples,
            disk_bytes=1e5 + 8 * sum(nodes) + 16 * samples,
            cpu_s=0.02 * sum(counts) + 6e-8 * float(np.dot(nodes, counts)) * (1 + 2 * self.draws),
            largest_axis="data.h_kappa.thickness_km",
            lines=[f"{one.config.name}: {len(one.incidences)} events" for one in self.sets],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        best: dict[str, float] = {}
        stacked, rows = [], []
        for one in self.sets:
            if one.windows:
                shared = one.config, one.times_s
                found = context.mapper.map(_deconvolve, shared, one.windows, "Deconvolving")
                one = replace(one, windows=[], functions=np.array(list(found)))
            name = one.config.name
            _write_functions(one, result)
            result.write("summary", {f"{name}_events": len(one.incidences)})
            if (grid := one.grid) is None:
                continue
            shares = np.ones(len(one.functions))
            stack = grid.stack(one.times_s, one.functions[:, 0], one.slownesses_s_km, shares)
            place, axes, edges = grid.maximum(stack), (grid.thicknesses_km, grid.vp_vs), []
            for key, value, nodes in zip(_ESTIMATES, place, axes, strict=True):
                best[f"{name}_{key}"] = value
                if len(nodes) > 1 and value in (nodes[0], nodes[-1]):
                    best[f"{name}_{key}"] = np.nan
                    edges.append(key)
                    context.warn(
                        f"The maximum of the stack {name} lies on the edge of the grid, at {key} = "
                        f"{value:g}. That value is not resolved, and the other depends on it."
                    )
            result.write(
                f"sets/{name}/h_kappa",
                {
                    **axis("thickness_km", axes[0]),
                    **axis("vp_vs", axes[1]),
                    "stack": Array(stack, _ESTIMATES),
                    "vp_km_s": grid.vp_km_s,
                    "best_thickness_km": place[0],
                    "best_vp_vs": place[1],
                },
            )
            rows.append((name, *place, " and ".join(edges) or "no"))
            stacked.append(one)
        made = any(one.config.synthetic for one in self.sets)
        result.write("summary", {"data": "synthetic" if made else "recorded"})
        if rows:
            result.write("best", best)
            columns = zip(("set", *_ESTIMATES, "on_edge"), zip(*rows, strict=True), strict=True)
            result.write("summary/maxima", table("set", **dict(columns)))
        names = [name for name, value in best.items() if np.isfinite(value)]
        if self.uncertainties and names:
            run_draws(
                _draw, (stacked, names), self.uncertainties, self.draws, best, context, result
            )


def _deconvolve(shared: tuple[FunctionsConfig, Floats], window: Window) -> Floats:
    config, times_s = shared
    own_s = window.start_s + window.dt_s * np.arange(window.samples)
    vertical, *others = (np.interp(times_s, own_s, row) for row in window.data * window.taper)
    layout = window.dt_s, int(np.abs(times_s).argmin()), config.gaussian_width
    functions = np.full((2, len(times_s)), np.nan)
    for function, trace in zip(functions, others, strict=False):
        if config.deconvolution == "iterative":
            function[:] = deconvolution.iterative(trace, vertical, *layout)
        else:
            function[:] = deconvolution.water_level(trace, vertical, *layout, config.water_level)
    return functions


def _write_functions(one: FunctionSet, result: ResultWriter) -> None:
    names = ("event", "slowness_s_km", "distance_deg", "back_azimuth_deg")
    result.write(
        f"sets/{one.config.name}",
        {
            **table("event", **{n: [getattr(i, n) for i in one.incidences] for n in names}),
            "time_s": Array(one.times_s, ("time_s",), None, "after P"),
            "radial": Array(one.functions[:, 0], ("event", "time_s")),
            "transverse": Array(one.functions[:, 1], ("event", "time_s"), None, "NaN if missing"),
        },
    )


def _draw(shared: tuple[list[FunctionSet], list[str]], draw: Realization) -> dict[str, float]:
    sets, names = shared
    found: dict[str, float] = {}
    for number, one in enumerate(sets):
        grid, radial, times_s = one.grid, one.functions[:, 0].copy(), one.times_s
        assert grid
        if rng := draw.noise_rng(number):
            for function in radial:
                trace = Trace(times_s[0], times_s[1] - times_s[0], function)
                quiet = trace.between(times_s[0], _QUIET_UNTIL_S)
                function += NoiseModel.measure(quiet, one.config.band("P"), len(function)).draw(rng)
        layer = LayeredModel(0, grid.vp_km_s, grid.vp_km_s / 1.75, 2.7)
        vp_km_s = min(draw.scenario.perturb(layer).vp_km_s[0], 0.99 / one.slownesses_s_km.max())
        grid, shares = replace(grid, vp_km_s=vp_km_s), draw.station_weights(len(radial), number)
        place = grid.maximum(grid.stack(times_s, radial, one.slownesses_s_km, shares))
        found |= {f"{one.config.name}_{k}": v for k, v in zip(_ESTIMATES, place, strict=True)}
    return {name: found[name] for name in names}
