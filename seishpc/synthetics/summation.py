"""Ground motion from Green's functions and point sources."""

import numpy as np

from seishpc.arrays import Floats
from seishpc.greens.engine import Paths
from seishpc.greens.functions import force_weights, tensor_weights, torque_weights


def ground_motion(
    functions: Floats, paths: Paths, strengths: Floats, azimuths_deg: Floats, turns_deg: Floats
) -> Floats:
    """Weight the Green's functions of each path by its source.

    Parameters
    ----------
    functions : ndarray
        Those of `paths`, per N m or per N, shaped (path, function, time).
    paths : Paths
    strengths : ndarray
        For each path the moment tensor in N m (nn, ee, dd, ne, nd, ed), the force in N and the
        torque in N m (each north, east, down), shaped (path, 12).
    azimuths_deg : ndarray
        From each source to its receiver, clockwise from north.
    turns_deg : ndarray
        Clockwise from the receiver's R to the direction away from the source.

    Returns
    -------
    ndarray
        Z, R and T, shaped (path, 3, time).

    Notes
    -----
    ``u_c = sum over elements e and functions f of M_e w_cef(azimuth) G_f``, with the weights w of
    `greens.functions`.
    """
    kinds = [(tensor_weights, strengths[:, :6])]
    kinds += [(force_weights, strengths[:, 6:9])] * paths.forces
    kinds += [(torque_weights, strengths[:, 9:])] * paths.torques
    weights = np.concatenate([own[:, None, None] @ of(azimuths_deg) for of, own in kinds], axis=-1)
    up, radial, transverse = weights[:, :, 0].transpose(1, 0, 2)
    cos, sin = (f(np.radians(turns_deg))[:, None] for f in (np.cos, np.sin))
    turned = [up, cos * radial - sin * transverse, sin * radial + cos * transverse]
    return np.stack(turned, axis=1) @ functions
