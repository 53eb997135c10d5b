"""Seismograms from the FK engine or from a library."""

from dataclasses import replace

import numpy as np

from seishpc.job.context import Context
from seishpc.job.schema import Plan
from seishpc.job.tables.time import TimeConfig
from seishpc.synthetics.job.fk_engine import EarthOrLibraryConfig, load_fk_engine
from seishpc.synthetics.job.interpolator import LibraryInterpolator
from seishpc.synthetics.job.library_use import LibraryEngine
from seishpc.synthetics.job.synthesis import SynthJob


class Job(EarthOrLibraryConfig, SynthJob):
    """Complete seismograms in layers, or seismograms from a library."""

    engine: str = "fk"
    """How they are computed."""

    def plan(self, context: Context) -> Plan:
        scene = self.scene(context)
        if self.model:
            reach = scene.deepest_km, scene.farthest_km
            dt_s = self.time.dt_s if self.time else None
            engine = load_fk_engine(self.model, self.tolerance, *reach, context, dt_s)
            return self.plan_with(engine, scene, context)
        source = LibraryInterpolator.load(context.path(self.library or "", "library"), context)
        library, starts_s = source.library, source.library.tables["start_s"]
        time = TimeConfig(
            dt_s=library.dt_s,
            samples=library.samples,
            start_s=None if np.ptp(starts_s) else starts_s[0, 0],
        )
        if library.engine == "modes" and not library.errors and self.quantity == "displacement":
            context.warn(
                f"{library.path.name} is a library of modes from release 1, whose displacement has "
                "a false offset of some percent. Build it again, or ask for velocity."
            )
        stored = LibraryEngine(source, source.serving(scene, context))
        plan = self.plan_with(stored, scene, context, time)
        return replace(plan, engine=stored.appraised(plan.requests, context))
