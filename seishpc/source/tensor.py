"""Moment tensors as six numbers on the last axis: nn, ee, dd, ne, nd, ed (north, east, down)."""

import numpy as np
from numpy.typing import ArrayLike

from seishpc.arrays import Floats

COMPONENTS = ("nn", "ee", "dd", "ne", "nd", "ed")
# Where each of them stands in the matrix.
ROWS, COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])


def moment_from_mw(mw: ArrayLike) -> Floats:
    """Scalar moment in N m."""
    return 10 ** (1.5 * np.asarray(mw, float) + 9.1)


def mw_from_moment(moment_nm: ArrayLike) -> Floats:
    return (np.log10(moment_nm) - 9.1) / 1.5


def as_matrix(tensor: ArrayLike) -> Floats:
    return np.asarray(tensor, float)[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]


def torque_matrix(torque: ArrayLike) -> Floats:
    """The antisymmetric tensor of a right-handed torque. Rows are forces, and columns arms."""
    return np.cross(np.eye(3), np.asarray(torque, float)) / 2


def rotated(tensor: ArrayLike, turn_rad: Floats) -> Floats:
    """Turned right-handed about a vector, by its length."""
    from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

    turn = Rotation.from_rotvec(turn_rad).as_matrix()
    return (turn @ as_matrix(tensor) @ turn.T)[..., ROWS, COLUMNS]


def scalar_moment(tensor: ArrayLike) -> Floats:
    """The Frobenius norm over sqrt(2) (Silver and Jordan 1982)."""
    return np.sqrt(np.square(tensor) @ np.array([0.5, 0.5, 0.5, 1, 1, 1]))


def to_use(tensor: ArrayLike) -> Floats:
    """As rr, tt, pp, rt, rp, tp (up, south, east), the order of Global CMT."""
    return np.asarray(tensor, float)[..., [2, 0, 1, 4, 5, 3]] * [1, 1, 1, 1, -1, -1]


def from_use(tensor_use: ArrayLike) -> Floats:
    return np.asarray(tensor_use, float)[..., [1, 2, 0, 5, 3, 4]] * [1, 1, 1, -1, 1, -1]


def fault_vectors(
    strike_deg: ArrayLike, dip_deg: ArrayLike, rake_deg: ArrayLike
) -> tuple[Floats, Floats]:
    """Unit normal into the hanging wall, and its slip (Aki and Richards 2002, figure 4.20)."""
    strike, dip, rake = np.radians(strike_deg), np.radians(dip_deg), np.radians(rake_deg)
    north, east, sin_dip, cos_dip = np.cos(strike), np.sin(strike), np.sin(dip), np.cos(dip)
    along, up_dip = np.cos(rake), np.sin(rake)
    level = cos_dip * up_dip
    slip_north = along * north + level * east
    normal, slip = np.empty((2, *np.shape(slip_north), 3))
    normal[..., 0], normal[..., 1], normal[..., 2] = -sin_dip * east, sin_dip * north, -cos_dip
    slip[..., 0], slip[..., 1] = slip_north, along * east - level * north
    slip[..., 2] = -up_dip * sin_dip
    return normal, slip


def symmetric_product(first: Floats, second: Floats) -> Floats:
    """The tensor a b + b a of two vectors."""
    one_way = first.take(ROWS, -1) * second.take(COLUMNS, -1)
    return one_way + first.take(COLUMNS, -1) * second.take(ROWS, -1)


def double_couple(strike_deg: ArrayLike, dip_deg: ArrayLike, rake_deg: ArrayLike) -> Floats:
    """The tensor of unit moment."""
    return symmetric_product(*fault_vectors(strike_deg, dip_deg, rake_deg))


def lune_tensor(
    strike_deg: ArrayLike,
    dip_deg: ArrayLike,
    rake_deg: ArrayLike,
    lune_longitude_deg: ArrayLike,
    lune_latitude_deg: ArrayLike,
) -> Floats:
    """The tensor of unit moment at a point of the lune (Tape and Tape 2015, equation 7).

    Longitude runs from -30 to 30 degrees between the two CLVDs; latitude 90 is an explosion.
    """
    normal, slip = fault_vectors(strike_deg, dip_deg, rake_deg)
    longitude = np.radians(lune_longitude_deg)[..., None]
    latitude = np.radians(lune_latitude_deg)[..., None]
    in_plane = symmetric_product(normal, normal) + symmetric_product(slip, slip)
    clvd = (2 * IDENTITY - 1.5 * in_plane) / np.sqrt(3)
    deviatoric = np.cos(longitude) * symmetric_product(normal, slip) + np.sin(longitude) * clvd
    return np.cos(latitude) * deviatoric + np.sin(latitude) * np.sqrt(2 / 3) * IDENTITY


def lune_coordinates_deg(tensor: ArrayLike) -> tuple[Floats, Floats]:
    """Longitude and latitude on the lune."""
    low, middle, high = np.moveaxis(np.linalg.eigvalsh(as_matrix(tensor)), -1, 0)
    shear, clvd = (high - low) / np.sqrt(2), (2 * middle - high - low) / np.sqrt(6)
    volume = (low + middle + high) / np.sqrt(3)
    return np.degrees(np.arctan2(clvd, shear)), np.degrees(
        np.arctan2(volume, np.hypot(shear, clvd))
    )


def principal_axes(tensor: ArrayLike) -> Floats:
    """A right-handed frame whose columns are the P, null and T axes."""
    _, axes = np.linalg.eigh(as_matrix(tensor))
    axes[..., 1] = np.cross(axes[..., 2], axes[..., 0])
    return axes


def fault_angles_deg(normal: Floats, slip: Floats) -> Floats:
    """Strike, dip and rake on the last axis: the inverse of `fault_vectors`."""
    upward = np.where(normal[..., 2:] > 0, -1, 1)
    return _angles_deg(normal * upward, slip * upward)


def _angles_deg(normal: Floats, slip: Floats) -> Floats:
    """A normal that points down gives a dip over 90 degrees."""
    strike = np.arctan2(-normal[..., 0], normal[..., 1])
    dip = np.arctan2(np.hypot(normal[..., 0], normal[..., 1]), -normal[..., 2])
    along = np.stack([np.cos(strike), np.sin(strike), np.zeros_like(strike)], axis=-1)
    rake = np.arctan2((slip * np.cross(normal, along)).sum(-1), (slip * along).sum(-1))
    return np.stack([np.degrees(strike) % 360, np.degrees(dip), np.degrees(rake)], axis=-1)


def nodal_planes_deg(tensor: ArrayLike) -> Floats:
    """Strike, dip and rake of the nearest double couple, shaped (..., 2, 3), steeper first."""
    axes = principal_axes(tensor) / np.sqrt(2)
    first, second = axes[..., 2] + axes[..., 0], axes[..., 2] - axes[..., 0]
    planes = np.stack([fault_angles_deg(first, second), fault_angles_deg(second, first)], axis=-2)
    return np.where(planes[..., :1, 1:2] >= planes[..., 1:, 1:2], planes, planes[..., ::-1, :])


def nearest_plane_deg(tensor: ArrayLike, plane_deg: ArrayLike) -> Floats:
    """Strike, dip and rake of whichever nodal plane of one tensor is nearer to a given plane.

    The dip may pass 90 degrees, so that the angles do not jump where a plane tips over.
    """
    pressure, _, tension = principal_axes(tensor).T / np.sqrt(2)
    normal, slip = fault_vectors(*fault_angles_deg(*fault_vectors(*np.asarray(plane_deg))))
    tension = tension * np.copysign(1, tension @ (normal + slip))
    pressure = pressure * np.copysign(1, pressure @ (normal - slip))
    return _angles_deg(tension + pressure, tension - pressure)


def kagan_angle_deg(first: ArrayLike, second: ArrayLike) -> Floats:
    """The smallest rotation between the principal axes of two tensors (Kagan 1991)."""
    cosines = (principal_axes(first) * principal_axes(second)).sum(axis=-2)
    half_turns = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    trace = (cosines @ half_turns.T).max(axis=-1)
    return np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1)))


def angle_deg(first: ArrayLike, second: ArrayLike) -> Floats:
    """Between two tensors as vectors of nine elements: 180 degrees for opposite ones."""
    product = (as_matrix(first) * as_matrix(second)).sum(axis=(-2, -1))
    cosine = product / (2 * scalar_moment(first) * scalar_moment(second))
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))
