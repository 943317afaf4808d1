"""The Gauss points of a simplex, and weights for sites that can only be near them."""

from math import sqrt

import numpy as np

from solvers.arrays import Floats


def gauss_points(dimension: int) -> Floats:
    """Barycentric coordinates (d + 1, d + 1) of the points whose mean is exact for quadratics.

    Each has (1 - 1 / sqrt(d + 2)) / (d + 1) in all coordinates but one: in a triangle they are
    (2/3, 1/6, 1/6) and its permutations (Hammer and Stroud, 1956).
    """
    towards_corner = 1 / sqrt(dimension + 2)
    return (1 - towards_corner) / (dimension + 1) + towards_corner * np.eye(dimension + 1)


def shares(points: np.ndarray, centroids: Floats) -> Floats:
    """s (n, d + 1) with sum s = 1 and sum s x = centroid, for points x (n, d + 1, d).

    With these a linear function is summed exactly, however the points were rounded to sites.
    Points that span no simplex get nan.
    """
    offsets = points - centroids[:, None]
    moments = np.concatenate([np.ones_like(offsets[..., :1]), offsets], axis=-1).mT
    spanning = abs(np.linalg.det(moments)) > 1e-6
    found = np.full(points.shape[:2], np.nan)
    found[spanning] = np.linalg.inv(moments[spanning])[..., 0]
    return found
