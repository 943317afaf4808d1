"""Straight cuts in the plane: slits that are there from the start, and planes that may open."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from specimen.shapes import EDGE_TOLERANCE, Point, as_points, in_words


@dataclass(frozen=True, eq=False)
class Segment:
    """From `start` to `end`, both included."""

    start: Point
    end: Point

    def __post_init__(self) -> None:
        if as_points([self.start, self.end], "a straight cut").shape[1] != 2:
            raise InputError("each end of a straight cut has two coordinates")
        if self.length == 0:
            raise InputError(f"a straight cut cannot start and end at {in_words(self.start)}")

    @property
    def ends(self) -> Floats:
        """Both, (2, 2)."""
        return np.array([self.start, self.end], dtype=float)

    @property
    def length(self) -> float:
        return float(np.linalg.norm(np.diff(self.ends, axis=0)))

    @property
    def tangent(self) -> Floats:
        """The unit vector from start to end."""
        return np.subtract(self.end, self.start) / self.length

    @property
    def normal(self) -> Floats:
        """The unit normal towards higher x, or if there is none, towards higher y."""
        x, y = self.tangent
        return np.array([y, -x]) * (np.sign(y) or -np.sign(x))

    def distance(self, points: Floats) -> Floats:
        """Of each point (n, 2) from the nearest point of the cut."""
        along = ((points - self.start) @ self.tangent).clip(0, self.length)
        return np.linalg.norm(points - self.start - np.outer(along, self.tangent), axis=1)

    def crosses(self, first: Floats, second: Floats, tolerance: float = EDGE_TOLERANCE) -> Mask:
        """Which lines between the points `first` and `second` (n, 2) go from one side to the other.

        A point on the cut is behind it, as if the cut had moved a little along its normal. So a cut
        through a column of sites parts them from the next column, and leaves none without bonds.
        """
        here, there = ((points - self.start) @ self.normal for points in (first, second))
        found = (here > tolerance) != (there > tolerance)
        share = (here[found] / (here - there)[found]).clip(0, 1)
        meeting = first[found] + share[:, None] * (second - first)[found]
        along = (meeting - self.start) @ self.tangent
        found[found] = (along >= -tolerance) & (along <= self.length + tolerance)
        return found


class Slit(Segment):
    """A cut of no width, which removes the bonds that cross it."""


class Plane(Segment):
    """A cut along which a continuum may open or slip. Discrete models take no notice of it."""
