"""Points on the edge of any shape, found from its signed distance alone."""

import numpy as np

from solvers.arrays import Floats
from specimen.shapes import Shape

#: A distance may be an underestimate, so one step along its slope need not reach the edge.
_STEPS = 6


def onto_edge(shape: Shape, points: Floats, step: float) -> tuple[Floats, Floats]:
    """The points (n, d) moved to the edge near each, just inside it, and the outward normals there.

    `step` is a length far below the shape's details. Some may fail to arrive.
    """
    for _ in range(_STEPS):
        here = shape.distance(points)
        shifts = step * np.eye(shape.dimension)
        slopes = np.transpose([shape.distance(points + shift) - here for shift in shifts])
        normals = slopes / np.linalg.norm(slopes, axis=1, keepdims=True).clip(1e-300)
        points = points - (here[:, None] + step / 10) * normals
    return points, normals
