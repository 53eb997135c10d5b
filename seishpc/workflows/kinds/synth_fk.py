"""Seismograms from the FK engine or from a library."""

from typing import Self

import numpy as np
from pydantic import model_validator

from seishpc.greens.fk import DEFAULT_TOLERANCE
from seishpc.workflows.context import Context
from seishpc.workflows.fk_engine import load_fk_engine
from seishpc.workflows.interpolator import Interpolator
from seishpc.workflows.library_use import LibraryEngine
from seishpc.workflows.model_section import ModelSection
from seishpc.workflows.schema import Plan, Tolerance
from seishpc.workflows.synthesis import SynthJob
from seishpc.workflows.time_sections import TimeSection


class Job(SynthJob):
    """Complete seismograms in layers, or seismograms from a library."""

    engine: str = "fk"
    """How they are computed."""
    model: ModelSection | None = None
    """The earth."""
    library: str | None = None
    """In place of [model]: the result of a greens job, of any engine that gives traces."""
    tolerance: Tolerance = DEFAULT_TOLERANCE
    """The relative error allowed. A library has its own."""

    @model_validator(mode="after")
    def _one_earth(self) -> Self:
        if (self.model is None) == (self.library is None):
            raise ValueError("give either [model] or library.")
        return self

    def plan(self, context: Context) -> Plan:
        scene = self.scene(context)
        if self.model:
            reach = scene.deepest_km, scene.farthest_km
            dt_s = self.time.dt_s if self.time else None
            engine = load_fk_engine(self.model, self.tolerance, *reach, context, dt_s)
            return self.plan_with(engine, scene, context)
        source = Interpolator.load(context.path(self.library or "", "library"), context)
        library, starts_s = source.library, source.library.tables["start_s"]
        time = TimeSection(
            dt_s=library.dt_s,
            samples=library.samples,
            start_s=None if np.ptp(starts_s) else starts_s[0, 0],
        )
        return self.plan_with(
            LibraryEngine(source, source.serving(scene, context)), scene, context, time
        )
