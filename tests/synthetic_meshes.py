"""Meshes for the tests, as corners shaped (triangle, corner, north east depth)."""

import numpy as np
from scipy.spatial import Delaunay


def halved(planes):
    """Two triangles for each patch."""
    return planes.patches.corners_km[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)


def irregular(surface, columns, rows, seed=0):
    """`surface` takes two fractions, along strike and down dip, to north, east and depth."""
    fractions = np.array(np.meshgrid(np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1)))
    moves = np.random.default_rng(seed).uniform(-0.45, 0.45, (2, rows - 1, columns - 1))
    fractions[:, 1:-1, 1:-1] += moves / np.reshape([columns, rows], (2, 1, 1))
    along, down = fractions.reshape(2, -1)
    triangles = Delaunay(np.column_stack([along * columns, down * rows])).simplices
    return np.column_stack(surface(along, down))[triangles]


def shuffled(corners_km, seed=0):
    """With the corners of each triangle in any order."""
    order = np.random.default_rng(seed).random(corners_km.shape[:2]).argsort(axis=1)
    return np.take_along_axis(corners_km, order[..., None], axis=1)


def bumpy_flat(along, down):
    """It dips east by 2 degrees, with bumps that turn the strike right round."""
    return 60 * along, 40 * down, 6 + 1.4 * down + 0.4 * np.sin(18 * along) * np.sin(12 * down)
