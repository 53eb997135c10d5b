"""Seismograms as sums of Rayleigh and Love modes."""

from seishpc.greens.mode_sum import ModeEngine
from seishpc.workflows.context import Context
from seishpc.workflows.schema import Plan
from seishpc.workflows.sections.model import depth_reached_km
from seishpc.workflows.synthetics.mode_engine import ModesSection
from seishpc.workflows.synthetics.synthesis import SynthJob


class Job(ModesSection, SynthJob):
    """Surface waves, and the S waves that the layers trap."""

    def plan(self, context: Context) -> Plan:
        scene = self.scene(context)
        reach_km = depth_reached_km(scene.deepest_km, scene.farthest_km)
        model = self.model.load(context, reach_km=reach_km)
        return self.plan_with(ModeEngine(model, self.wave_types, self.most_modes), scene, context)
