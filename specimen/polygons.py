"""Plane shapes with straight edges, which shapely locates points in."""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import shapely
from shapely import Geometry

from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from specimen.shapes import EDGE_TOLERANCE, Point, Shape, area_of, as_points, in_words


class PlaneShape(Shape):
    """Any polygons, lines and points. `sag` is how far their chords may be from true curves."""

    def __init__(self, geometry: Geometry, sag: float = 0.0) -> None:
        self._geometry, self._sag = geometry, sag
        self._offsets: dict[float, Geometry] = {}

    @property
    def bounds(self) -> Floats:
        return np.reshape(self._geometry.bounds, (2, 2))

    def distance(self, points: Floats) -> Floats:
        _, gaps = self._edges.query_nearest(
            shapely.points(points), return_distance=True, all_matches=False
        )
        inside = shapely.contains_xy(self._offset(0.0), points)
        return np.where(inside, -1, 1) * (gaps - self._sag).clip(0)

    def contains(self, points: Floats, tolerance: float = EDGE_TOLERANCE) -> Mask:
        return shapely.intersects_xy(self._offset(tolerance + self._sag), points)

    def encloses(self, points: Floats, tolerance: float = EDGE_TOLERANCE) -> Mask:
        return shapely.contains_xy(self._offset(-tolerance - self._sag), points)

    def geometry(self, within: Floats, tolerance: float) -> Geometry:
        return self._geometry.simplify(tolerance if self._sag else 0.0)

    def _offset(self, length: float) -> Geometry:
        """Grown by `length`, and indexed for many queries."""
        if length not in self._offsets:
            grown = (
                self._geometry.buffer(length, quad_segs=2) if length else area_of(self._geometry)
            )
            shapely.prepare(grown)
            self._offsets[length] = grown
        return self._offsets[length]

    @cached_property
    def _edges(self) -> shapely.STRtree:
        """Every straight piece of the edge, and every lone point."""
        parts = shapely.get_parts(shapely.get_parts(self._geometry))
        dimensions = shapely.get_dimensions(parts)
        lines = np.append(shapely.get_rings(parts[dimensions == 2]), parts[dimensions == 1])
        corners, line = shapely.get_coordinates(lines, return_index=True)
        ends = np.stack([corners[:-1], corners[1:]], axis=1)[line[:-1] == line[1:]]
        return shapely.STRtree(np.append(shapely.linestrings(ends), parts[dimensions == 0]))


class Polygon(PlaneShape):
    """Within a closed line through the `corners`, in either sense. It need not be convex."""

    def __init__(self, corners: Sequence[Point] | Floats) -> None:
        points = as_points(corners, "a polygon")
        if points.shape[1] != 2:
            raise InputError("a polygon is plane: each of its corners has two coordinates")
        if shapely.multipoints(points).convex_hull.area == 0:
            raise InputError("a polygon needs three corners that are not on one line")
        polygon = shapely.Polygon(points)
        if not polygon.is_valid:
            place = re.findall(r"[-\d][\d.e+-]*", shapely.is_valid_reason(polygon).split("[")[-1])
            raise InputError(
                f"the polygon crosses or touches itself at {in_words([*map(float, place)])}: "
                "list its corners in their order along the edge"
            )
        super().__init__(polygon)
