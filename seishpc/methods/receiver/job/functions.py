"""Receiver functions by deconvolution, and their stacks over thickness and vp/vs."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.arrays import Floats
from seishpc.groups import Array, Exclusion, ResultGroup, axis, columns_of, table
from seishpc.inverse.grid_edge import edge_warning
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
from seishpc.methods.receiver.deconvolution import ReceiverFunctions, receiver_functions
from seishpc.methods.receiver.h_kappa import HKappa, HKappaStack, conversion_delays_s, stack_h_kappa
from seishpc.methods.receiver.incident import Incidence
from seishpc.methods.receiver.job.events import Arrival
from seishpc.methods.receiver.job.incident import IncidentConfig
from seishpc.methods.receiver.stack_errors import DEFAULT_DRAWS, StackErrors
from seishpc.search.waveforms.windows import Window
from seishpc.signal.defects import defect
from seishpc.signal.recording import Trace
from seishpc.tasks import Mapper

_DECONVOLUTION_KEYS = {"deconvolution", "gaussian_width", "water_level", "band_hz"}
_MAX_NODES = 10_000_000
_WIDEST_FRACTION = 0.4  # of the thickness: over three times what the doubt about vp gives
_FEW_EVENTS = 3


class HKappaConfig(Config):
    """An H-kappa stack of Ps and its multiples from the base of one layer."""

    vp_km_s: Annotated[float, Field(ge=0.5, le=9)]
    """The layer's mean P velocity."""
    thickness_km: Annotated[NonNegativeAxis, ASCENDING]
    """Trial thicknesses."""
    vp_vs: Annotated[PositiveAxis, ASCENDING] = tuple(np.linspace(1.6, 2, 81).round(3).tolist())
    """Trial ratios: by default 1.6 to 2 in steps of 0.005."""
    weights: tuple[NonNegative, NonNegative, NonNegative] = (0.6, 0.3, 0.1)
    """The weights in the stack of Ps, PpPs, and PpSs with PsPs, whose sign is reversed."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.vp_vs[0] <= 1.16:
            raise ValueError("no material has a vp_vs of 1.16 or less. Raise it.")
        if not any(self.weights):
            raise ValueError("all weights are 0. Raise one.")
        if len(self.vp_vs) * len(self.thickness_km) > _MAX_NODES:
            raise ValueError(f"the grid has over {_MAX_NODES:,} nodes. Take larger steps.")
        return self

    @property
    def grid(self) -> HKappa:
        return HKappa(np.array(self.thickness_km), np.array(self.vp_vs), self.vp_km_s, self.weights)


class FunctionsConfig(IncidentConfig):
    """P waves, or receiver functions made from them."""

    name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,30}$")] = "crust"
    """Names the set and its estimates in the result."""
    deconvolution: Literal["iterative", "water-level"] = "iterative"
    """Spike by spike in time, or by spectral division."""
    gaussian_width: Positive = 2.5
    """The a of the low-pass exp(-w^2 / (4 a^2)), in 1/s. It is 4.44 times the `gauss` of rf."""
    water_level: Annotated[float, Field(gt=0, le=1)] = 0.01
    """The minimum power of Z in the division, as a fraction of its maximum."""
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
    source: list[Window] | ReceiverFunctions  # records to deconvolve, or what the files hold

    def functions(self, mapper: Mapper) -> ReceiverFunctions:
        if isinstance(self.source, ReceiverFunctions):
            return self.source
        config = self.config
        level = config.water_level if config.deconvolution == "water-level" else None
        return receiver_functions(
            self.incidences, self.source, self.times_s, config.gaussian_width, level, mapper
        )


class Job(JobConfig):
    """Receiver functions of one station, and the layers that their stacks show."""

    method: Literal["functions"] = "functions"
    """What the job does: "functions", "sweep", "underside" or "response"."""
    data: Annotated[list[FunctionsConfig], Field(min_length=1)]
    """One table for each set of events, or each band."""
    monte_carlo: MonteCarloConfig | None = None
    """Fuller error bars for the stacks: events are resampled too."""

    def plan(self, context: Context) -> Plan:
        names = [config.name for config in self.data]
        if len(set(names)) < len(names):
            raise context.error("data", "two tables have one name. Give each its own name.")
        if self.monte_carlo and not any(config.h_kappa for config in self.data):
            raise context.error("monte_carlo", "nothing is estimated. Add [data.h_kappa].")
        sets = [_load(config, context, f"data[{n}]") for n, config in enumerate(self.data, 1)]
        if self.monte_carlo is None:
            return FunctionsPlan(sets, None, 0)
        idle = "epicentre_km", "thickness_fraction", "q_fraction"
        return FunctionsPlan(
            sets, self.monte_carlo.load(context, None, *idle), self.monte_carlo.draws
        )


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
        found = FunctionSet(config, incidences, times_s, windows)
    if grid := config.h_kappa:
        slownesses_s_km = [incidence.slowness_s_km for incidence in found.incidences]
        if grid.vp_km_s * max(slownesses_s_km) >= 1:
            raise context.error(f"{key}.h_kappa.vp_km_s", "P cannot travel in it. Lower it.")
        corner = grid.thickness_km[-1], grid.vp_km_s, grid.vp_vs[-1], min(slownesses_s_km)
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
        if problem := defect(own["R"], first_s, last_s, False) if "R" in own else "it lacks R":
            context.exclude(Exclusion(incidence.event, problem))
            continue
        incidences.append(incidence)
        functions.append([_on_axis(own.get(component), times_s) for component in "RT"])
    if not functions:
        raise nothing_left(context, key, context.excluded)
    given = ReceiverFunctions(incidences, times_s, *np.swapaxes(functions, 0, 1))
    return FunctionSet(config, incidences, times_s, given)


def _on_axis(trace: Trace | None, times_s: Floats) -> Floats:
    return np.interp(times_s, trace.times_s, trace.values) if trace else np.nan * times_s


@dataclass(frozen=True, eq=False)
class FunctionsPlan(Plan):
    sets: list[FunctionSet]
    uncertainties: Uncertainties | None
    draws: int

    def estimate(self) -> Estimate:
        grids = [one.config.h_kappa for one in self.sets]
        nodes = [len(grid.vp_vs) * len(grid.thickness_km) if grid else 0 for grid in grids]
        counts = [len(one.incidences) for one in self.sets]
        samples = sum(len(one.incidences) * len(one.times_s) for one in self.sets)
        stacked = float(np.dot(nodes, counts)) * (1 + 2 * self.draws)
        return Estimate(
            tasks=sum(len(s.source) for s in self.sets if isinstance(s.source, list)) + self.draws,
            memory_bytes=2e8 + 100 * max(nodes) + 80 * samples,
            disk_bytes=1e5 + 8 * sum(nodes) + 16 * samples,
            cpu_s=0.02 * sum(counts) + 6e-8 * (stacked + DEFAULT_DRAWS * sum(nodes)),
            largest_axis="data.h_kappa.thickness_km",
            lines=[f"{one.config.name}: {len(one.incidences)} events" for one in self.sets],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        stacks: list[tuple[FunctionsConfig, HKappaStack]] = []
        for one in self.sets:
            config, functions = one.config, one.functions(context.mapper)
            result.write(f"sets/{config.name}", _functions_group(functions))
            result.write("summary", {f"{config.name}_events": len(one.incidences)})
            if config.h_kappa:
                stacks.append((config, stack_h_kappa(functions, config.h_kappa.grid)))
        made = any(one.config.synthetic for one in self.sets)
        result.write("summary", {"data": "synthetic" if made else "recorded"})
        best = _write_stacks(stacks, context, result) if stacks else {}
        errors = {config.name: StackErrors.of(stack) for config, stack in stacks}
        _write_intervals(errors, context, result)
        if self.uncertainties and np.isfinite(list(best.values())).any():
            run_draws(_realize, errors, self.uncertainties, self.draws, best, context, result)


def _functions_group(functions: ReceiverFunctions) -> ResultGroup:
    names = ("event", "slowness_s_km", "distance_deg", "back_azimuth_deg")
    return {
        **table("event", **{n: [getattr(i, n) for i in functions.incidences] for n in names}),
        "time_s": Array(functions.times_s, ("time_s",), None, "after P"),
        "radial": Array(functions.radial, ("event", "time_s")),
        "transverse": Array(functions.transverse, ("event", "time_s"), None, "NaN if missing"),
    }


def _write_stacks(
    stacks: list[tuple[FunctionsConfig, HKappaStack]], context: Context, result: ResultWriter
) -> dict[str, float]:
    """Returns `best`."""
    best: dict[str, float] = {}
    rows = []
    for config, stack in stacks:
        name, grid, maximum = config.name, stack.grid, stack.maximum
        best |= {f"{name}_{k}": np.nan if k in stack.edges else v for k, v in maximum.items()}
        for key in stack.edges:
            warning = edge_warning(f"{name}_{key}", maximum[key], f"h_kappa.{key}")
            context.warn(f"{warning} The stack's other value depends on it.")
        result.write(
            f"sets/{name}/h_kappa",
            {
                **axis("thickness_km", grid.thickness_km),
                **axis("vp_vs", grid.vp_vs),
                "stack": Array(stack.amplitudes, tuple(maximum)),
                "vp_km_s": grid.vp_km_s,
                **{f"best_{key}": value for key, value in maximum.items()},
            },
        )
        rows.append({"set": name, **maximum, "on_edge": " and ".join(stack.edges) or "no"})
    result.write("best", best)
    result.write("summary/maxima", table("set", **columns_of(rows)))
    return best


def _write_intervals(
    errors: dict[str, StackErrors], context: Context, result: ResultWriter
) -> None:
    for name, one in errors.items():
        intervals, count = one.intervals(), len(one.stack.functions.radial)
        if intervals:
            result.write_intervals({f"{name}_{key}": ends for key, ends in intervals.items()})
        low_km, high_km = intervals.get("thickness_km", (0.0, 0.0))
        if high_km - low_km > _WIDEST_FRACTION * one.stack.maximum["thickness_km"]:
            context.warn(
                f"{name}_thickness_km is not determined by {count} event{'s' * (count > 1)}: other "
                f"peaks of the stack, from {low_km:.3g} to {high_km:.3g} km, are as high within "
                "its noise. Add events, or narrow h_kappa.thickness_km to what is known."
            )
        elif count < _FEW_EVENTS:
            context.note(
                f"The stack {name} has too few events to show how the layer varies with direction."
            )


def _realize(errors: dict[str, StackErrors], draw: Realization) -> dict[str, float]:
    found: dict[str, float] = {}
    for number, (name, one) in enumerate(errors.items()):
        maximum = one.realized(draw, number)
        found |= {f"{name}_{k}": v for k, v in maximum.items() if k not in one.stack.edges}
    return found
