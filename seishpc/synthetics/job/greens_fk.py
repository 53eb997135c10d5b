"""A library of Green's functions by frequency-wavenumber integration."""

from seishpc.job.context import Context
from seishpc.job.schema import Depth, Plan
from seishpc.job.tables.model import ModelConfig
from seishpc.synthetics.job.fk_engine import load_fk_engine
from seishpc.synthetics.job.fk_library import FkLibraryPlan
from seishpc.synthetics.job.library_build import GreensJob


class Job(GreensJob):
    """Complete Green's functions of layers on a grid of depths and distances."""

    engine: str = "fk"
    """How they are computed."""
    model: ModelConfig
    """The velocity model."""
    receiver_depth_km: Depth | None = None
    """From the top of the model. By default on the ground or the sea floor."""
    forces: bool = False
    """Add the five functions of a single force to the ten of a moment tensor."""

    def plan(self, context: Context) -> Plan:
        deepest_km = max(self.depth_km[-1], self.receiver_depth_km or 0)
        reach = deepest_km, self.distance_km[-1]
        engine = load_fk_engine(self.model, self.tolerance, *reach, context, self.time.dt_s)
        grid = self.grid(engine, context, self.receiver_depth_km, self.forces)
        return FkLibraryPlan(engine, grid)
