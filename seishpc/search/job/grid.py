"""The [grid] table of a search."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from seishpc.job.schema import ASCENDING, Config, DepthAxis, NonNegativeAxis, RisingAxis
from seishpc.search.source_grid import ANGLES, SourceGrid, SourceType

_LIMITS_DEG = {"dip_deg": (0, 90), "lune_longitude_deg": (-30, 30), "lune_latitude_deg": (-90, 90)}


class MechanismGridConfig(Config):
    source: SourceType = "double-couple"
    """Which moment tensors are tried. Nodes on the lune hold equal fractions of all tensors."""
    step_deg: Annotated[float, Field(ge=0.1, le=45)] | None = None
    """The largest step in the angles: by default 5 for double couples, else 10; where
    bands are chosen from the data, 10 and 15."""
    strike_deg: RisingAxis | None = None
    """Replaces the strikes of `step_deg`, and bounds the refinement."""
    dip_deg: RisingAxis | None = None
    """Replaces the dips of `step_deg`, and bounds the refinement."""
    rake_deg: RisingAxis | None = None
    """Replaces the rakes of `step_deg`, and bounds the refinement."""
    lune_longitude_deg: RisingAxis | None = None
    """Trial longitudes, from -30 to 30 between the two CLVDs. They bound the refinement."""
    lune_latitude_deg: RisingAxis | None = None
    """Trial latitudes, from -90 (implosion) to 90 (explosion). They bound the refinement."""
    refine: bool = True
    """Search on between the nodes around the best one."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        for name, (low, high) in _LIMITS_DEG.items():
            if (axis := getattr(self, name)) and not low <= axis[0] <= axis[-1] <= high:
                raise ValueError(f"{name} leaves the range {low} to {high}. Keep it inside.")
        if self.lune_latitude_deg and self.source != "full":
            raise ValueError('lune_latitude_deg needs a volume change. Set source = "full".')
        if self.lune_longitude_deg and self.source == "double-couple":
            raise ValueError('lune_longitude_deg needs a CLVD. Set source = "deviatoric".')
        return self

    def mechanisms(self) -> SourceGrid:
        given = {name: np.array(axis) for name in ANGLES if (axis := getattr(self, name))}
        step_deg = self.step_deg or (5 if self.source == "double-couple" else 10)
        return SourceGrid.build(self.source, step_deg, given)


class GridConfig(MechanismGridConfig):
    """The trial sources."""

    depth_km: DepthAxis | None = None
    """Centroid depths, from the top of the model. By default they are chosen from any
    seismograms; for other data it is only the event's depth."""
    north_km: RisingAxis = (0.0,)
    """Northward offsets of the centroid from the epicentre. Where regional bands are chosen from
    the data, the offset of a long rupture is too."""
    east_km: RisingAxis = (0.0,)
    """Eastward offsets of the centroid from the epicentre."""
    duration_s: Annotated[NonNegativeAxis, ASCENDING] | None = None
    """Lengths of a triangular source time function that begins at the origin time. By default the
    typical one for the moment that the preliminary grid search finds, and others around it if the
    bands are chosen from the data and would feel them."""
