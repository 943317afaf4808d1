"""Straight lines with a direction, along which a mesh is cut or refined."""

import numpy as np

from solvers.arrays import Floats, Mask
from specimen.segments import Segment


class Line(Segment):
    """Its plus side is on the left of someone walking from start to end."""

    def coordinates(self, points: Floats) -> tuple[Floats, Floats]:
        """The distance of points, (..., 2), along the line and towards its plus side."""
        tangent, offsets = self.tangent, points - self.start
        return offsets @ tangent, offsets @ [-tangent[1], tangent[0]]

    def at(self, distances: Floats) -> Floats:
        """The points, (n, 2), at these distances along the line."""
        return self.start + np.outer(distances, self.tangent)

    def contains(self, points: Floats) -> Mask:
        along, across = self.coordinates(points)
        slack = 1e-9 * max(self.length, *np.abs(self.start))
        return (np.abs(across) < slack) & (along > -slack) & (along < self.length + slack)
