"""Where a model's cracks run, and how far those of two models lie apart.

A lattice dissipates in scattered bonds, a cohesive crack on a line and a phase field in a band.
Mean shift (Fukunaga and Hostetler, 1975) draws each of them in to its centre line, so that the
width of a crack does not count as a difference in its path.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Floats
from studies.runner.results import ModelResults

#: The radius of the mean shift, as a share of the root of the specimen's area.
_RADIUS = 0.05
#: Points are first merged in squares whose side is this share of that radius.
_SQUARE = 0.2
#: Where the energy is less dense than this share of its most, damage is distributed: no crack.
_DENSE = 0.25


class CrackPath(NamedTuple):
    #: On the centre lines, (n, 2).
    points: Floats
    #: The share of their energy at each.
    weights: Floats


def specimen_size(model: ModelResults, spacing: float) -> float:
    """The root of the specimen's area."""
    return sqrt(model.summary["sites"]) * spacing


def crack_path(model: ModelResults, size: float) -> CrackPath | None:
    """At the last step, if anything has dissipated."""
    return centre_lines(model.profiles().get("crack", np.empty((0, 3))), size)


def centre_lines(dissipation: Floats, size: float) -> CrackPath | None:
    """Of rows (x, y, energy) in a specimen of this size."""
    dissipation = dissipation[dissipation[:, 2] > 0]
    if not len(dissipation):
        return None
    radius, (x, y, energy) = _RADIUS * size, dissipation.T
    squares = np.floor(dissipation[:, :2] / (_SQUARE * radius))
    square = np.unique(squares, axis=0, return_inverse=True)[1].ravel()
    weights = np.bincount(square, energy)
    points = np.column_stack([np.bincount(square, energy * along) for along in (x, y)])
    points /= weights[:, None]
    tree = KDTree(points)
    pairs = tree.sparse_distance_matrix(tree, radius, output_type="ndarray")
    here, there = pairs["i"], pairs["j"]
    pull = weights[there] * (1 - (pairs["v"] / radius) ** 2)
    shifted = np.column_stack([np.bincount(here, pull * along) for along in points[there].T])
    density = np.bincount(here, pull)
    shifted /= density[:, None]
    main = density >= _DENSE * density.max()
    return CrackPath(shifted[main], weights[main] / weights[main].sum())


def distance(first: CrackPath, second: CrackPath) -> float:
    """The mean distance of the energy of one from the cracks of the other, the larger way round."""
    pairs = (first, second), (second, first)
    return max(float(a.weights @ KDTree(b.points).query(a.points)[0]) for a, b in pairs)
