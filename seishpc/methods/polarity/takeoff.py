"""The angles at which the rays of first motions leave the source."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Booleans, Floats
from seishpc.earth.geodesy import KM_PER_DEGREE
from seishpc.earth.layered import LayeredModel
from seishpc.earth.perturbation import Scenario
from seishpc.earth.rays import trace_rays
from seishpc.earth.spherical import SphericalModel
from seishpc.earth.travel_times import first_arrivals
from seishpc.methods.polarity.gradient import Profile

LOCAL_KM = 1000.0
# Of each phase's branches the earliest counts.
BRANCHES = {
    "P": ("P", "Pdiff"),
    "pP": ("pP", "pPdiff"),
    "PKP": ("PKIKP", "PKP"),
    "SV": ("S", "Sdiff"),
    "SH": ("S", "Sdiff"),
}


@dataclass(frozen=True, eq=False)
class Tracer:
    """Local rays run in the profiles, or else in the layers; all others in the sphere."""

    layered: LayeredModel | None = None
    profiles: Sequence[Profile] = ()
    sphere: SphericalModel | None = None

    def is_local(self, phase: str, distances_km: Floats) -> Booleans:
        has_model = self.layered is not None or bool(self.profiles)
        return (distances_km <= LOCAL_KM) & (has_model and phase in ("P", "SV", "SH"))

    def takeoffs_deg(
        self, phase: str, depth_km: float, distances_km: Floats, scenario: Scenario
    ) -> tuple[Floats, Floats]:
        """From the downward vertical, and their scatter among the profiles; NaN without a ray."""
        takeoff_deg, scatter_deg = np.zeros((2, len(distances_km)))
        # With no sphere, a moved epicentre may carry a local station just beyond LOCAL_KM.
        local = self.is_local(phase, distances_km) | (self.sphere is None)
        if self.sphere is not None and not local.all():
            arcs_deg = distances_km[~local] / KM_PER_DEGREE
            rays = trace_rays(self.sphere, BRANCHES[phase], depth_km, arcs_deg)
            takeoff_deg[~local] = rays.takeoff_deg
        if local.any() and self.profiles:
            angles_deg = [
                profile.under(scenario).first_arrivals(depth_km, distances_km[local]).takeoff_deg
                for profile in self.profiles
            ]
            takeoff_deg[local] = np.median(angles_deg, axis=0)
            scatter_deg[local] = np.std(angles_deg, axis=0)
        elif local.any() and self.layered is not None:
            takeoff_deg[local] = first_arrivals(
                scenario.perturb(self.layered),
                "P" if phase == "P" else "S",
                depth_km,
                distances_km[local],
            ).takeoff_deg
        return takeoff_deg, scatter_deg
