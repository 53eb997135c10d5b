"""The mechanisms that data allow, and their mean, from the posterior on a grid."""

from dataclasses import dataclass

import numpy as np

from seishpc.arrays import Floats, wrapped_deg
from seishpc.search.objective import Objective
from seishpc.search.source_grid import RAKE, SourceGrid, node_tensors
from seishpc.source import tensor
from seishpc.tasks import blocks

MEMBERS = 60
_NODES_PER_BLOCK = 1024
_SAMPLES = 400
_ACCEPTED_PROBABILITY = 0.9
# Mechanisms drawn at random lie 78 degrees from any given one, in the root mean square.
_LARGEST_UNCERTAINTY_DEG = 60.0


@dataclass(frozen=True, eq=False)
class AcceptableSet:
    """The likeliest nodes, which together hold 90% of the probability."""

    mean_tensor: Floats  # of unit moment
    mean_deg: Floats  # its strike, dip and rake
    uncertainty_deg: float  # the root mean square of the Kagan angle from the mean
    intervals_deg: Floats  # (angle, 2): 90%
    member_tensors: Floats  # (MEMBERS, 6), sampled by their probability
    likeliest_deg: Floats  # the five angles of the best node

    @property
    def resolved(self) -> bool:
        return self.uncertainty_deg <= _LARGEST_UNCERTAINTY_DEG


def acceptable_set(
    objective: Objective, grid: SourceGrid, plane_deg: Floats | None = None
) -> AcceptableSet:
    """The posterior of the focal mechanism, with all orientations equally likely beforehand.

    Parameters
    ----------
    objective, grid
        -2 ln(likelihood), and the nodes at which it is taken.
    plane_deg
        Strike, dip and rake. The intervals are of the nodal planes nearest these, or by default
        nearest that of the mean.

    Returns
    -------
    AcceptableSet
        With angles in degrees and tensors of unit moment.

    Notes
    -----
    A node's probability is proportional to ``exp(-misfit / 2) sin(dip)`` times its cell's size.
    """
    row_blocks = blocks(grid.rows, max(_NODES_PER_BLOCK // len(grid.axes[RAKE]), 1))
    tensors = grid.tensors(slice(0, grid.rows))
    by_row = tensors.reshape(grid.rows, -1, 6)
    misfits = np.concatenate([objective(by_row[rows].reshape(-1, 6))[0] for rows in row_blocks])
    order = np.argsort(misfits, kind="stable")
    probability = (np.exp((misfits.min() - misfits) / 2) * cell_sizes(grid))[order]
    cumulative = np.cumsum(probability) / probability.sum()
    count = np.searchsorted(cumulative, _ACCEPTED_PROBABILITY) + 1
    mean = probability[:count] @ tensors[order[:count]]

    def sampled(number: int, fraction: float) -> Floats:
        return tensors[
            order[np.searchsorted(cumulative, fraction * (np.arange(number) + 0.5) / number)]
        ]

    likeliest_deg = grid.node_deg(int(order[0]))
    mean_deg = plane_nearest_deg(mean, likeliest_deg[:3] if plane_deg is None else plane_deg)
    mean_deg = np.round(tensor.fault_angles_deg(*tensor.fault_vectors(*mean_deg)), 9)
    lune_deg = tensor.lune_coordinates_deg(mean) if grid.has_lune else np.zeros(2)
    samples = sampled(_SAMPLES, 1.0)
    planes_deg = plane_nearest_deg(samples, mean_deg if plane_deg is None else plane_deg)
    return AcceptableSet(
        node_tensors(*mean_deg, *lune_deg),
        mean_deg,
        float(np.sqrt(np.mean(tensor.kagan_angle_deg(samples, mean) ** 2))),
        np.quantile(planes_deg, [0.05, 0.95], axis=0).T,
        sampled(MEMBERS, _ACCEPTED_PROBABILITY),
        likeliest_deg,
    )


def plane_nearest_deg(tensors: Floats, plane_deg: Floats) -> Floats:
    """Each tensor's nodal plane that is nearer a given one, in angles continuous with it.

    So a dip may pass 90 degrees, and strike and rake may leave their usual ranges.
    """
    planes_deg = tensor.nodal_planes_deg(tensors)
    normals, _ = tensor.fault_vectors(*np.moveaxis(planes_deg, -1, 0))
    cosines = normals @ tensor.fault_vectors(*plane_deg)[0]
    first = np.abs(cosines[..., :1]) >= np.abs(cosines[..., 1:])
    nearer_deg = np.where(first, planes_deg[..., 0, :], planes_deg[..., 1, :])
    overturned = np.where(first, cosines[..., :1], cosines[..., 1:]) < 0
    nearer_deg = np.where(overturned, nearer_deg * [1, -1, -1] + [180, 180, 0], nearer_deg)
    return plane_deg + wrapped_deg(nearer_deg - plane_deg)


def cell_sizes(grid: SourceGrid) -> Floats:
    """Each node's fraction of all orientations. Nodes on the lune hold equal fractions already."""
    strike, dip, rake = (
        np.abs(np.gradient(axis)) if len(axis) > 1 else np.ones(1) for axis in grid.axes[:3]
    )
    # A vertical fault is on the grid twice, and so is a rake at an end of -90 to 90 degrees.
    dip *= np.maximum(np.sin(np.radians(grid.axes[1])), 0.01) / (1 + (grid.axes[1] == 90))
    if np.ptp(grid.axes[RAKE]) in (180, 360):
        rake[[0, -1]] /= 2
    by_row = np.broadcast_to(np.outer(strike, dip)[:, :, None, None], grid.row_shape)
    return np.outer(by_row, rake).ravel()
