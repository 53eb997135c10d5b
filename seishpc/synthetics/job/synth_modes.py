"""Seismograms as sums of Rayleigh and Love modes."""

from seishpc.greens.modes.mode_sum import ModeEngine
from seishpc.job.context import Context
from seishpc.job.schema import Plan
from seishpc.job.tables.model import depth_reached_km
from seishpc.synthetics.job.mode_engine import ModesConfig
from seishpc.synthetics.job.synthesis import SynthJob


class Job(ModesConfig, SynthJob):
    """Surface waves, and the S waves that the layers trap."""

    def plan(self, context: Context) -> Plan:
        scene = self.scene(context)
        reach_km = depth_reached_km(scene.deepest_km, scene.farthest_km)
        model = self.model.load(context, reach_km=reach_km)
        return self.plan_with(ModeEngine(model, self.wave_types, self.most_modes), scene, context)
