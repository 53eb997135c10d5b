"""Tables of Rayleigh and Love modes, and a library of their sums."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from seishpc.arrays import Floats, evenly_chosen
from seishpc.earth.layered import LayeredModel
from seishpc.greens.modes.far_field import ground_amplitude
from seishpc.greens.modes.mode_sum import ModeEngine
from seishpc.greens.modes.solver import (
    Modes,
    Wave,
    check_periods,
    count_modes,
    find_modes,
    period_blocks,
)
from seishpc.groups import Array, ResultGroup, axis, table
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import ASCENDING, DepthAxis, Estimate, NonNegativeAxis, Plan, PositiveAxis
from seishpc.job.tables.model import depth_reached_km
from seishpc.job.tables.time import TimeConfig
from seishpc.synthetics.job.library_build import PROGRAM_BYTES, GreensJob, LibraryPlan
from seishpc.synthetics.job.mode_engine import ModesConfig, require_in_solid

# A fundamental mode has died away at this depth per second of period.
_DEPTH_PER_PERIOD_KM_S = 8.0
_SHOWN_PERIODS = 12
_UNIT_MASS = "density times squared displacement, integrated over depth, is 1 g/cm3 km"
# For each wave: the rows of `Modes.eigenfunctions` and of `Modes.excitation`, by name.
_EIGENFUNCTIONS = {"rayleigh": {"r1": 0, "r2": 1, "r3": 2, "r4": 3}, "love": {"l1": 0, "l2": 2}}
_EXCITATIONS = {
    "rayleigh": {"horizontal": 0, "vertical": 1, "shear": 2},
    "love": {"horizontal": 0, "shear": 2},
}


class Job(ModesConfig, GreensJob):
    """Dispersion, attenuation, eigenfunctions and excitation; and traces, if they are asked for."""

    period_s: PositiveAxis | None = None
    """The periods of the tables, in any order."""
    depth_km: DepthAxis = ()
    """Where eigenfunctions and excitation are wanted, and the sources of any traces."""
    distance_km: Annotated[NonNegativeAxis, ASCENDING] = ()
    """With [time], the distances of a library of summed modes."""
    time: TimeConfig | None = None  # type: ignore[assignment]
    """The samples of that library."""

    @model_validator(mode="after")
    def _something_to_do(self) -> Self:
        if (self.distance_km or self.time) and not (
            self.distance_km and self.time and self.depth_km
        ):
            raise ValueError("traces need depth_km, distance_km and [time]. Give all three.")
        if not self.period_s and not self.time:
            raise ValueError("nothing is asked for. Give period_s, or distance_km and [time].")
        return self

    def plan(self, context: Context) -> Plan:
        periods_s, depths_km = np.array(self.period_s or ()), np.array(self.depth_km)
        reach_km = max(
            depth_reached_km(depths_km.max(initial=0), max(self.distance_km, default=0)),
            _DEPTH_PER_PERIOD_KM_S * periods_s.max(initial=0),
        )
        model = self.model.load(context, reach_km=reach_km, tolerance=self.tolerance)
        require_in_solid(model, depths_km, context, "depth_km")
        library, counts = None, {}
        if self.time:
            if self.distance_km[0] == 0:
                raise context.error("distance_km", "modes do not hold at 0. Start farther out.")
            engine = ModeEngine(model, self.wave_types, self.most_modes)
            library = LibraryPlan(engine, self.grid(engine, context))
        if self.period_s:
            with context.blaming("period_s"):
                check_periods(model, periods_s)
            for wave in self.wave_types:
                trapped = int(count_modes(model, wave, periods_s).max())
                counts[wave] = self.most_modes or max(trapped, 1)
                if not trapped:
                    context.warn(f"The model traps no {wave.capitalize()} wave at these periods.")
        return ModesPlan(model, periods_s, depths_km, counts, library)


@dataclass(frozen=True, eq=False)
class ModesPlan(Plan):
    model: LayeredModel
    periods_s: Floats
    depths_km: Floats
    counts: dict[Wave, int]
    library: LibraryPlan | None

    def estimate(self) -> Estimate:
        periods, depths = len(self.periods_s), len(self.depths_km)
        roots = periods * sum(self.counts.values())
        table_bytes = 8.0 * roots * (6 + 7 * depths)
        traces = self.library.estimate() if self.library else Estimate(0, PROGRAM_BYTES, 0, 0, "")
        return replace(
            traces,
            tasks=traces.tasks + sum(len(period_blocks(periods, n)) for n in self.counts.values()),
            memory_bytes=traces.memory_bytes + 3 * table_bytes,
            disk_bytes=traces.disk_bytes + table_bytes,
            cpu_s=traces.cpu_s + roots * (3e-7 * len(self.model) + 1e-7 * depths),
            largest_axis=traces.largest_axis if traces.disk_bytes > table_bytes else "modes",
            lines=traces.lines
            + [f"{wave}: {n} modes at {periods} periods" for wave, n in self.counts.items()],
        )

    def compute(self, context: Context, result: ResultWriter) -> None:
        if self.library:
            self.library.compute(context, result)
        else:
            result.write("model", self.model.to_group())
        if self.counts:
            self._write_tables(context, result)

    def _write_tables(self, context: Context, result: ResultWriter) -> None:
        result.write("modes", axis("period_s", self.periods_s))
        if len(self.depths_km):
            result.write("modes", axis("depth_km", self.depths_km))
        rows = evenly_chosen(len(self.periods_s), _SHOWN_PERIODS)
        shown: dict[str, Any] = {"period_s": self.periods_s[rows]}
        for wave, count in self.counts.items():
            modes = find_modes(
                self.model, wave, self.periods_s, count, self.depths_km, context.mapper
            )
            result.write(f"modes/{wave}", _mode_group(modes, wave))
            shown[f"{wave}_phase_km_s"] = modes.phase_km_s[0, rows]
            shown[f"{wave}_group_km_s"] = modes.group_km_s[0, rows]
            result.write("summary", {f"{wave}_roots": int(np.isfinite(modes.phase_km_s).sum())})
        result.write("summary/fundamental_modes", table("period_s", **shown))


def _mode_group(modes: Modes, wave: Wave) -> ResultGroup:
    axes = ("mode", "period_s")
    with np.errstate(divide="ignore"):
        q = np.pi / (modes.periods_s * np.abs(modes.flux_km_s) * modes.attenuation_per_km)
    on_ground = ground_amplitude(modes, wave)
    group = {
        **axis("mode", np.arange(len(modes.phase_km_s))),
        "phase_km_s": Array(modes.phase_km_s, axes, description="NaN beyond a mode's cut-off"),
        "group_km_s": Array(modes.group_km_s, axes),
        "attenuation_per_km": Array(modes.attenuation_per_km, axes, description="of amplitude"),
        "q": Array(q, axes),
    }
    if wave == "rayleigh":
        with np.errstate(divide="ignore", invalid="ignore"):
            group["ellipticity"] = Array(modes.ground[0] / on_ground, axes, "1", "r1 / r2 on top")
    if modes.excitation.shape[1]:
        axes = ("depth_km", *axes)  # type: ignore[assignment]
        for name, row in _EIGENFUNCTIONS[wave].items():
            unit = "GPa/km" if row > 1 else "1"
            group[name] = Array(modes.eigenfunctions[row], axes, unit, _UNIT_MASS)
        for name, row in _EXCITATIONS[wave].items():
            values = modes.excitation[row] * on_ground
            group[f"{name}_excitation"] = Array(values, axes, "m per N m")
    return group
