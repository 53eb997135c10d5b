"""Static displacement from point sources in layers."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Floats
from seishpc.greens.engine import Paths, impulse
from seishpc.greens.fk.seismograms import FkEngine
from seishpc.greens.functions import COMPONENTS
from seishpc.groups import Array, ResultGroup
from seishpc.io.result_writer import ResultWriter
from seishpc.job.context import Context
from seishpc.job.schema import Estimate, Plan
from seishpc.synthetics.job.fk_engine import EarthOrLibraryConfig, load_fk_engine
from seishpc.synthetics.job.interpolation_error import appraise
from seishpc.synthetics.job.interpolator import LibraryInterpolator
from seishpc.synthetics.job.synthesis import Scene, SceneJob, SourceReceiverPairs

_PAIRS_PER_TASK = 1024


class Job(EarthOrLibraryConfig, SceneJob):
    """The static displacement in elastic layers."""

    engine: str = "static"
    """How it is computed."""

    def plan(self, context: Context) -> Plan:
        scene = self.scene(context)
        batches = scene.batches(_PAIRS_PER_TASK)
        if self.model is None:
            path = context.path(self.library or "", "library")
            source = LibraryInterpolator.load(path, context, static=True)
            used = source.serving(scene, context)
            appraisal = appraise(source, [(paths, impulse) for paths in used], context)
            group = source.to_group([batch.paths for batch in batches], appraisal)
            return StaticSynthPlan(source, scene, batches, group)
        reach = scene.deepest_km, scene.farthest_km
        engine = load_fk_engine(self.model, self.tolerance, *reach, context, needs_q=False)
        for batch in batches:
            with context.blaming(batch.sources[0].key):
                engine.geometry(batch.paths)
        return StaticSynthPlan(engine, scene, batches, engine.to_group())


@dataclass(frozen=True, eq=False)
class StaticSynthPlan(Plan):
    provider: FkEngine | LibraryInterpolator
    scene: Scene
    batches: list[SourceReceiverPairs]
    provider_group: ResultGroup  # the velocity model, and the nodes of a library

    def estimate(self) -> Estimate:
        pairs = sum(len(batch.receivers) for batch in self.batches)
        disk_bytes = 1e5 + 100 * len(self.scene.receivers.names)
        return Estimate(len(self.batches), 2e8, disk_bytes, 1e-4 * pairs, "receivers")

    def compute(self, context: Context, result: ResultWriter) -> None:
        provider, paths = self.provider, [batch.paths for batch in self.batches]
        displacement_m = np.zeros((len(self.scene.receivers.names), len(COMPONENTS)))
        outcomes = context.mapper.map(_functions, provider, paths, "Static displacements")
        for batch, functions in zip(self.batches, outcomes, strict=True):
            np.add.at(displacement_m, batch.receivers, batch.motion(functions[..., None])[..., 0])
        result.write("", self.provider_group)
        self.scene.write(result)
        peak_m = float(np.abs(displacement_m).max())
        result.write(
            "",
            {
                "displacement_m": Array(displacement_m, ("receiver", "component")),
                "quantity": "static displacement",
                "summary": {"receivers": len(displacement_m), "peak_displacement_m": peak_m},
            },
        )


def _functions(provider: FkEngine | LibraryInterpolator, paths: Paths) -> Floats:
    return provider.static(paths)
