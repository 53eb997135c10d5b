"""The filter that turns a ray into the wave that passes near the core, or along it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from seishpc.arrays import Complexes, Floats
from seishpc.earth.rays import trace_rays
from seishpc.earth.spherical import SphericalModel
from seishpc.methods.body_spectra.core import field_near_core
from seishpc.methods.body_spectra.phases import BodyPhase
from seishpc.methods.body_spectra.pulse_spectra import SmoothingBands

# These steps follow the beat of the direct wave with its reflection from the core.
_BEAT_STEP_HZ, _MAX_BEAT_STEPS = {"P": 0.04, "S": 0.015}, 20
_WIDEST_STEP_FRACTION = 0.15
_LOST_NEPERS = 7.0


@dataclass(frozen=True, eq=False)
class ShadowFilter:
    """The field is costly, so it is computed at a few nodes. Beyond them the nearest holds."""

    nodes_hz: Floats
    values: Complexes  # (distance, node)

    @classmethod
    def of(
        cls,
        earth: SphericalModel,
        phase: BodyPhase,
        depth_km: float,
        distances_deg: Floats,
        nodes_hz: Floats,
    ) -> Self:
        rays = trace_rays(earth, phase.rays, depth_km, distances_deg)
        field = field_near_core(
            earth, phase.motion, depth_km, distances_deg, nodes_hz, phase.leaves_upward
        )
        advance = np.exp(2j * np.pi * np.outer(rays.time_s, nodes_hz))
        return cls(nodes_hz, field * advance / np.sqrt(rays.focusing[:, None]))

    def __call__(self, hz: Floats) -> Complexes:
        from scipy.interpolate import make_interp_spline

        degree = 3 if len(self.nodes_hz) > 3 else 0
        spline = make_interp_spline(self.nodes_hz, self.values, degree, axis=1)
        return spline(np.clip(hz, self.nodes_hz[0], self.nodes_hz[-1]))


def node_frequencies_hz(frequencies: SmoothingBands, phase: BodyPhase, t_star_s: Floats) -> Floats:
    """Over the band, as far up as any of the waves survives."""
    if not frequencies.spans_hz.any():
        return frequencies.centres_hz
    nodes, beat_hz = [frequencies.samples_hz.min()], _BEAT_STEP_HZ[phase.wave]
    while nodes[-1] < frequencies.samples_hz.max() and any(
        np.pi * nodes[-1] * t_star_s < _LOST_NEPERS
    ):
        step_hz = _WIDEST_STEP_FRACTION * nodes[-1]
        beats = nodes[-1] < _MAX_BEAT_STEPS * beat_hz
        nodes.append(nodes[-1] + (min(step_hz, beat_hz) if beats else step_hz))
    return np.array(nodes)
