"""Seismograms of the head waves on the Moho, between two different crusts."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from seishpc.greens.head_wave_engine import HeadWaveEngine
from seishpc.greens.head_waves import LABELS, HeadWaves
from seishpc.io.result_writer import ResultWriter
from seishpc.records import Array, Record, axis
from seishpc.source.tensor import as_matrix, scalar_moment
from seishpc.workflows.context import Context
from seishpc.workflows.head_waves.sections import load_head_waves
from seishpc.workflows.schema import Estimate, Plan, Positive
from seishpc.workflows.sections.model import ModelSection
from seishpc.workflows.synthetics.synthesis import Scene, SynthJob

_NODAL_RADIATION = 0.1


class Job(SynthJob):
    """Pn and the eleven head waves after it, by elastic ray theory."""

    engine: Literal["head-waves"]
    """The method."""
    model: ModelSection
    """The crust at the source. The mantle is the first layer with a vp of 7.5 km/s or more."""
    station_model: ModelSection | None = None
    """The crust under the receivers: by default the same."""
    sine_period_s: Positive | None = None
    """Draw each step in displacement as one cycle of a sine, as French (1970) does with 0.8 s."""

    def plan(self, context: Context) -> Plan:
        waves = load_head_waves(self.model.load(context), self.station_model, context)
        scene = self.scene(context)
        traces = self.plan_with(HeadWaveEngine(waves, self.sine_period_s), scene, context)
        return HeadWavePlan(traces, _phases(waves, scene, context))


def _phases(waves: HeadWaves, scene: Scene, context: Context) -> Record:
    """The first source's phases at each receiver."""
    source, receivers = scene.sources.points[0], scene.receivers
    distances_km, azimuths_deg, _ = receivers.seen_from(source.north_km, source.east_km)
    depth_km, matrix_nm = source.depth_km, as_matrix(source.tensor_nm)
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
    phases: Record

    def estimate(self) -> Estimate:
        return self.traces.estimate()

    def compute(self, context: Context, result: ResultWriter) -> None:
        self.traces.compute(context, result)
        result.write("phases", self.phases)
