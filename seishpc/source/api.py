"""Moment tensors for users. These signatures are public, and kept for good.

A tensor is six numbers on the last axis: nn, ee, dd, ne, nd, ed, for north, east and down.
"""

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats
from seishpc.errors import InputError
from seishpc.source import tensor


def moment_tensor(
    strike_deg: ArrayLike, dip_deg: ArrayLike, rake_deg: ArrayLike, mw: ArrayLike | None = None
) -> Floats:
    """The moment tensor of a double couple.

    Parameters
    ----------
    strike_deg, dip_deg, rake_deg : array_like
        The focal mechanism in degrees. The fault dips to the right of the strike, and the rake is
        the direction in which the hanging wall moves.
    mw : array_like, optional
        Moment magnitude. Without it the scalar moment is 1 N m.

    Returns
    -------
    ndarray
        Mnn, Mee, Mdd, Mne, Mnd, Med in N m on the last axis.

    Notes
    -----
    ``M = M0 (n d + d n)`` for the normal n and slip d (Aki and Richards 2002, box 4.4), with
    ``log10(M0) = 1.5 Mw + 9.1``.
    """
    unit = tensor.double_couple(strike_deg, dip_deg, rake_deg)
    return unit if mw is None else unit * tensor.moment_from_mw(mw)[..., None]


def moment_magnitude(tensor_ned_nm: ArrayLike) -> Floats:
    """The moment magnitude of a tensor.

    Parameters
    ----------
    tensor_ned_nm : array_like
        Six elements in N m on the last axis, the diagonal first.

    Returns
    -------
    ndarray
        ``Mw = (log10(M0) - 9.1) / 1.5``, where ``M0 = sqrt(sum(Mij**2) / 2)`` (Silver and Jordan
        1982).
    """
    return tensor.mw_from_moment(tensor.scalar_moment(_tensors(tensor_ned_nm, "tensor_ned_nm")))


def nodal_planes_deg(tensor_ned_nm: ArrayLike) -> Floats:
    """Both nodal planes of the double couple that has a tensor's principal axes.

    Parameters
    ----------
    tensor_ned_nm : array_like
        Mnn, Mee, Mdd, Mne, Mnd, Med on the last axis, in any unit.

    Returns
    -------
    ndarray
        Shaped (..., 2, 3): strike, dip and rake in degrees, the steeper plane first.

    Notes
    -----
    Normal and slip are ``(T + P) / sqrt(2)`` and ``(T - P) / sqrt(2)``, in either order.
    """
    return tensor.nodal_planes_deg(_oriented(_tensors(tensor_ned_nm, "tensor_ned_nm")))


def kagan_angle_deg(first: ArrayLike, second: ArrayLike) -> Floats:
    """The smallest rotation that turns one focal mechanism into another.

    Parameters
    ----------
    first, second : array_like
        On the last axis either strike, dip and rake in degrees, or Mnn, Mee, Mdd, Mne, Mnd, Med.
        The other axes are broadcast.

    Returns
    -------
    ndarray
        The angle in degrees, from 0 to 120. It is NaN for a mechanism that is NaN.

    Notes
    -----
    ``cos(angle) = (trace(R) - 1) / 2`` for the rotation R between the principal axes, at its
    largest over the four symmetries of a double couple (Kagan 1991).
    """
    pair = np.broadcast_arrays(_mechanisms(first, "first"), _mechanisms(second, "second"))
    known = np.isfinite(pair).all(axis=(0, -1))
    angles_deg = np.full(known.shape, np.nan)
    angles_deg[known] = tensor.kagan_angle_deg(*(_oriented(one[known]) for one in pair))
    return angles_deg[()]


def ned_to_use(tensor_ned: ArrayLike) -> Floats:
    """Turn a tensor into the frame of Global CMT and QuakeML: up, south, east.

    Parameters
    ----------
    tensor_ned : array_like
        Mnn, Mee, Mdd, Mne, Mnd, Med on the last axis, in any unit.

    Returns
    -------
    ndarray
        Mrr, Mtt, Mpp, Mrt, Mrp, Mtp in the same unit. They equal Mdd, Mnn, Mee, Mnd, -Med, -Mne
        (Aki and Richards 2002, box 4.4).
    """
    return tensor.to_use(_tensors(tensor_ned, "tensor_ned"))


def use_to_ned(tensor_use: ArrayLike) -> Floats:
    """The inverse of `ned_to_use`.

    Parameters
    ----------
    tensor_use : array_like
        Mrr, Mtt, Mpp, Mrt, Mrp, Mtp on the last axis, in any unit.

    Returns
    -------
    ndarray
        Mnn, Mee, Mdd, Mne, Mnd, Med in the same unit.
    """
    return tensor.from_use(_tensors(tensor_use, "tensor_use"))


def _tensors(values: ArrayLike, name: str, otherwise: str = "") -> Floats:
    array = np.asarray(values, float)
    if array.shape[-1:] != (6,):
        raise InputError(
            f"{name} has the shape {array.shape}. Give the six elements of a tensor{otherwise} on "
            "the last axis."
        )
    return array


def _mechanisms(values: ArrayLike, name: str) -> Floats:
    array = np.asarray(values, float)
    if array.shape[-1:] != (3,):
        return _tensors(array, name, ", or strike, dip and rake,")
    if array.shape[-2:] == (3, 3) and np.allclose(array, array.swapaxes(-1, -2), atol=0):
        raise InputError(f"{name} looks like a matrix. Give its elements nn, ee, dd, ne, nd, ed.")
    return tensor.double_couple(*np.moveaxis(array, -1, 0))


def _oriented(tensors: Floats) -> Floats:
    is_isotropic = (np.ptp(tensors[..., :3], axis=-1) == 0) & ~tensors[..., 3:].any(axis=-1)
    if is_isotropic.any() or not np.isfinite(tensors).all():
        raise InputError("a tensor is isotropic, zero or not finite, so it has no axes. Omit it.")
    return tensors
