"""Shapes from images: a drawn section, or a micrograph."""

import os
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
import shapely
from shapely import Geometry

from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from specimen.images import select
from specimen.polygons import PlaneShape
from specimen.shapes import EDGE_TOLERANCE, Point, Shape, as_points


class Pixels(Shape):
    """The squares of side `pixel` at which `mask` is true, with its first row at the top.

    `origin` is the lower left corner of the whole image.
    """

    def __init__(self, mask: Mask, pixel: float = 1.0, origin: Point = (0.0, 0.0)) -> None:
        mask = np.asarray(mask, dtype=bool)
        if mask.ndim != 2 or not mask.any():
            raise InputError("the mask of an image needs rows and columns, and a true entry")
        if not 0 < pixel < np.inf:
            raise InputError(f"the side of a pixel cannot be {pixel:g}")
        if as_points([origin], "an image's origin").shape[1] != 2:
            raise InputError("an image is plane: its origin has two coordinates")
        #: By (x, y), in a frame of one empty pixel.
        self._mask = np.pad(mask[::-1].T, 1)
        self.pixel, self._origin = pixel, np.array(origin, dtype=float)

    @classmethod
    def read(
        cls,
        file: str | os.PathLike[str],
        pixel: float = 1.0,
        color: str | Sequence[int] = "black",
        origin: Point = (0.0, 0.0),
    ) -> Self:
        """The pixels of one colour: a name, "#rrggbb" or [r, g, b]; or of the greys [low, high].

        All values are from 0 to 255.
        """
        return cls(select(file, color), pixel, origin)

    @cached_property
    def _corners(self) -> Floats:
        used = np.nonzero(self._mask)
        return np.array([[along.min() - 1 for along in used], [along.max() for along in used]])

    @property
    def bounds(self) -> Floats:
        return self._origin + self.pixel * self._corners

    def distance(self, points: Floats) -> Floats:
        return self._polygons.distance(points)

    def contains(self, points: Floats, tolerance: float = EDGE_TOLERANCE) -> Mask:
        return self._touched(points, tolerance).any(axis=0)

    def encloses(self, points: Floats, tolerance: float = EDGE_TOLERANCE) -> Mask:
        return self._touched(points, tolerance).all(axis=0)

    def geometry(self, within: Floats, tolerance: float) -> Geometry:
        """Stairs are smoothed, if the tolerance is about a pixel or more."""
        stairs = self._polygons.geometry(within, tolerance)
        return stairs.simplify(self.pixel) if tolerance >= self.pixel / 2 else stairs

    def _touched(self, points: Floats, tolerance: float) -> Mask:
        """The mask (4, n) at the corners of a small square around each point."""
        places = (points - self._origin + np.array([-tolerance, tolerance])[:, None, None]).T
        x, y = (
            (np.floor(along.T / self.pixel) + 1).clip(0, count - 1).astype(np.intp)
            for along, count in zip(places, self._mask.shape, strict=True)
        )
        return self._mask[x[:, None], y].reshape(4, -1)

    @cached_property
    def _polygons(self) -> PlaneShape:
        """The union of the runs of pixels in each column, in whole numbers so that it is exact."""
        x, y = np.nonzero(np.diff(self._mask, axis=1))
        merged = shapely.union_all(shapely.box(x[::2] - 1, y[::2], x[::2], y[1::2])).simplify(0)
        return PlaneShape(shapely.transform(merged, lambda at: self._origin + self.pixel * at))
