"""Reflection and transmission coefficients of plane waves at one flat interface.

Amplitudes are those of potentials. Displacement is -1/vp times that of P along its ray, -1/vs
times that of SV toward larger take-off angles, and equal to that of SH. Depth is positive down.
"""

from typing import NamedTuple

import numpy as np

from seishpc.arrays import Complexes
from seishpc.earth.layered import LayeredModel

DOWN, UP = 1, -1
# A direction, and 0 for P or SH and 1 for SV.
PlaneWave = tuple[int, int]


class Medium(NamedTuple):
    vp_km_s: float
    vs_km_s: float  # 0 in a fluid
    density_g_cm3: float

    @classmethod
    def of(cls, model: LayeredModel, layer: int) -> "Medium":
        return cls(model.vp_km_s[layer], model.vs_km_s[layer], model.density_g_cm3[layer])


def vertical_slowness(velocity_km_s: float, p: float) -> complex:
    """In s/km. Exactly 0 at grazing incidence, and negative imaginary beyond it."""
    return complex(np.sqrt(complex((1 / velocity_km_s - p) * (1 / velocity_km_s + p)))).conjugate()


def motion_stress(medium: Medium, wave: PlaneWave, p: float, sh: bool = False) -> Complexes:
    """Horizontal and downward motion, then shear and normal traction, of a unit potential."""
    (vp, vs, density), (direction, is_sv) = medium, wave
    eta, rigidity = direction * vertical_slowness(vs if sh or is_sv else vp, p), density * vs**2
    if sh:
        return np.array([1, 0, rigidity * eta, 0])
    x, z = (-eta, p) if is_sv else (-p, -eta)
    normal = density * vp**2 * (p * x + eta * z) - 2 * rigidity * p * x
    return np.array([x, z, rigidity * (eta * x + p * z), normal])


def scattering(
    above: Medium | None, below: Medium, p: float, sh: bool = False
) -> dict[PlaneWave, dict[PlaneWave, complex]]:
    """The waves into which an interface turns each incident one.

    Parameters
    ----------
    above, below : Medium
        The two sides. `above` is None at a free surface, and may be a fluid over a solid.
    p : float
        Horizontal slowness in s/km.
    sh : bool
        SH in place of P and SV.

    Returns
    -------
    dict
        ``[incident][scattered]`` is the ratio of their potentials, complex beyond a critical
        angle. Incident waves that go down, and scattered ones that go up, lie above.

    Notes
    -----
    Traction and vertical motion are continuous, and so is horizontal motion between solids. These
    are the Zoeppritz equations, whose closed forms Aki and Richards (2002) give in section 5.2.
    A wave carries a vertical energy flux of ``density * eta * |potential|**2``, with the vertical
    slowness eta; for SH the rigidity replaces the density.
    """
    sides = {DOWN: below} if above is None else {DOWN: below, UP: above}
    solid = {direction: bool(side.vs_km_s > 0) for direction, side in sides.items()}
    leaving = [(direction, k) for direction in sides for k in range(solid[direction] + (not sh))]
    # Which elements of the motion-stress vector are continuous.
    rows = np.array([solid.get(UP, False), UP in sides and not sh, solid[DOWN], not sh])
    scattered, incident = (
        np.transpose([d * motion_stress(sides[d], (way * d, k), p, sh)[rows] for d, k in leaving])
        for way in (1, -1)
    )
    ratios = np.linalg.solve(scattered, -incident).T.tolist() if leaving else []
    return {
        (-direction, mode): dict(zip(leaving, row, strict=True))
        for (direction, mode), row in zip(leaving, ratios, strict=True)
    }


def surface_motion(solid: Medium, incident: PlaneWave, p: float) -> Complexes:
    """Horizontal and downward motion of a free surface, per potential of the incident P or SV."""
    waves = {incident: 1, **scattering(None, solid, p)[incident]}
    return np.sum([size * motion_stress(solid, wave, p)[:2] for wave, size in waves.items()], 0)
