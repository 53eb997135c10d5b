"""Seismograms of the head waves on the Moho, between two different crusts."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from seishpc.groups import Array, ResultGroup, axis
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import Estimate, Plan, Positive
from seishpc.job.tables.model import ModelConfig, load_without_q
from seishpc.methods.head_waves.engine import HeadWaveEngine
from seishpc.methods.head_waves.job.config import load_head_waves
from seishpc.methods.head_waves.phases import LABELS, HeadWaves
from seishpc.source.tensor import as_matrix, fault_vectors, scalar_moment, torque_matrix
from seishpc.synthetics.job.point_sources import Sources
from seishpc.synthetics.job.synthesis import Scene, SynthJob

_NODAL_RADIATION = 0.1


class Job(SynthJob):
    """Pn and the eleven head waves after it, by elastic ray theory."""

    engine: Literal["head-waves"]
    """The method."""
    model: ModelConfig
    """The crust at the source. The mantle is the first layer with a vp of 7.5 km/s or more."""
    station_model: ModelConfig | None = None
    """The crust under the receivers: by default the same."""
    sine_period_s: Positive | None = None
    """Draw each step in displacement as one cycle of a sine, as French (1970) does with 0.8 s."""
    single_couple: bool = False
    """Give each fault only the couple of forces along its slip, as French (1970) does."""
    conversion_gain: Annotated[float, Field(gt=0, le=10)] = 1.0
    """Multiplies the phases with one conversion at the Moho. 1 is right, and 4.4 imitates
    Table 6 of French (1970)."""

    def plan(self, context: Context) -> Plan:
        waves = load_head_waves(load_without_q(self.model, context), self.station_model, context)
        waves, scene = replace(waves, conversion_gain=self.conversion_gain), self.scene(context)
        if self.conversion_gain != 1:
            context.warn("conversion_gain is not 1, so six of the phases have a false size.")
        if self.single_couple:
            scene = replace(scene, sources=self._as_single_couples(scene.sources, context))
        traces = self.plan_with(HeadWaveEngine(waves, self.sine_period_s), scene, context)
        return HeadWavePlan(traces, _phases(waves, scene, context))

    def _as_single_couples(self, sources: Sources, context: Context) -> Sources:
        """Slip times normal is half a double couple and a torque."""
        if any(config.strike_deg is None for config in self.source):
            raise context.error(
                "single_couple",
                "it needs the fault plane. Give each source's strike, dip and rake.",
            )
        points = []
        for config, point in zip(self.source, sources.points, strict=True):
            normal, slip = fault_vectors(*config.angles_deg)
            torque_nm = scalar_moment(point.tensor_nm) * np.cross(normal, slip)
            points.append(replace(point, tensor_nm=point.tensor_nm / 2, torque_nm=torque_nm))
        return replace(sources, points=points)


def _phases(waves: HeadWaves, scene: Scene, context: Context) -> ResultGroup:
    """The first source's phases at each receiver."""
    source, receivers = scene.sources.points[0], scene.receivers
    distances_km, azimuths_deg, _ = receivers.seen_from(source.north_km, source.east_km)
    depth_km, matrix_nm = (
        source.depth_km,
        as_matrix(source.tensor_nm) + torque_matrix(source.torque_nm),
    )
    pn_nm = waves.radiation(depth_km, matrix_nm, azimuths_deg)[:, 0]
    nodal = np.abs(pn_nm) < _NODAL_RADIATION * scalar_moment(source.tensor_nm)
    if nodal.any():
        context.warn(
            f"Pn is nearly nodal at {', '.join(np.array(receivers.names)[nodal][:20])}. The first "
            "visible onset there is a later phase, which would bias depth and epicentre."
        )
    amplitudes_m = waves.amplitudes_m(depth_km, matrix_nm, distances_km, azimuths_deg)
    return {
        **axis("phase", LABELS),
        "delay_s": Array(waves.delays_s(depth_km), ("phase",)),
        "vertical_m": Array(amplitudes_m[:, 0], ("receiver", "phase")),
        "radial_m": Array(amplitudes_m[:, 1], ("receiver", "phase")),
    }


@dataclass(frozen=True, eq=False)
class HeadWavePlan(Plan):
    traces: Plan
    phases: ResultGroup

    def estimate(self) -> Estimate:
        return self.traces.estimate()

    def compute(self, context: Context, result: ResultWriter) -> None:
        self.traces.compute(context, result)
        result.write("phases", self.phases)
