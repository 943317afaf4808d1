"""Where a support or a load acts on a continuum that stands for sites a `spacing` apart.

A region's sites fill areas, lie along lines, or stand alone. A continuum has no stiffness at a
point: the finer its mesh, the softer it would be there. A lone site, however, is held by bonds.
So each of its components acts on a short line through it, along that component's own axis. A
rotation about the site moves neither line along itself, so the site remains a hinge.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from continuum.lines import Line
from continuum.linework import ROUND_OFF, SAG, along, drawn, parts_of
from solvers.arrays import Floats
from specimen.shapes import Box, Shape
from specimen.sites import Sites

#: A lone site's lines reach this many spacings to either side.
ARM = 0.4
#: A piece of a region that is no wider than this many spacings may have a single site.
_SMALL = 3


class Patch(NamedTuple):
    """Lines or polygons on which some components are held or loaded uniformly."""

    geometry: Geometry
    #: The axes that it acts along.
    axes: tuple[int, ...]
    #: About how many sites it stands for.
    sites: float


def patches(region: Shape, solid: Geometry, spacing: float, cuts: Sequence[Line]) -> list[Patch]:
    """Those of a region in the polygons `solid`. A lone site on one of the `cuts` is behind it."""
    gap = 2 * SAG * spacing
    found: list[Patch] = []
    for piece in parts_of(drawn(region, np.reshape(solid.bounds, (2, 2)), spacing)):
        if piece.distance(solid) > gap:
            continue
        if (site := _lone_site(region, piece, solid, spacing)) is not None:
            found += _cross(site, solid, spacing, cuts)
            continue
        for part in _within(piece, solid, spacing):
            if part.area:  # Pick's theorem
                sites = part.area / spacing**2 + part.length / (2 * spacing) + 1
                found.append(Patch(part, (0, 1, 2), sites))
            elif part.length > gap:
                found.append(Patch(part, (0, 1, 2), part.length / spacing + 1))
            else:
                found += _cross(np.array(part.centroid.coords[0]), solid, spacing, cuts)
    return _joined(found, spacing)


def _lone_site(region: Shape, piece: Geometry, solid: Geometry, spacing: float) -> Floats | None:
    """The position of a piece's site, if it is small and has only one."""
    bounds = np.reshape(piece.bounds, (2, 2))
    if np.ptp(bounds, axis=0).max() > _SMALL * spacing:
        return None
    sites = Sites.square(Box(*bounds + SAG * spacing * np.array([[-1], [1]])) & region, spacing)
    points = sites.grid.positions(sites.listed())
    points = points[shapely.dwithin(solid, shapely.points(points), SAG * spacing)]
    return points[0] if len(points) == 1 else None


def _within(piece: Geometry, solid: Geometry, spacing: float) -> list[Geometry]:
    """The areas, lines and points that a piece has in the solid."""
    if len(shapely.get_coordinates(piece)) <= 2:  # a point or a straight line
        inside = parts_of(piece.intersection(solid.buffer(ROUND_OFF * spacing, quad_segs=1)))
        return inside or [shapely.Point(shapely.shortest_line(piece, solid).coords[1])]
    inside = parts_of(piece.intersection(solid))
    if any(not part.buffer(-spacing / 4).is_empty for part in inside):
        return inside
    # A curve or a thin strip: most likely the sites of the edge are meant.
    edge = along(solid.boundary, piece, 2 * SAG * spacing)
    length = sum(part.length / (2 if part.area else 1) for part in inside)
    return [edge] if edge.length > 0.8 * length else inside


def _cross(site: Floats, solid: Geometry, spacing: float, cuts: Sequence[Line]) -> Iterator[Patch]:
    centre = np.array(shapely.shortest_line(shapely.Point(site), solid).coords[1])
    for axis, arm in enumerate(ARM * spacing * np.eye(2)):
        ends = centre + np.array([-arm, arm])
        for cut in cuts:
            ends[cut.crosses(np.array([centre, centre]), ends, 1e-6 * spacing)] = centre
        inside = parts_of(shapely.LineString(ends).intersection(solid), 1)
        line = shapely.MultiLineString([part for part in inside if part.length > SAG * spacing])
        if line.is_empty:  # at the tip of a wedge
            line = solid.boundary.intersection(shapely.Point(centre).buffer(ARM * spacing))
        yield Patch(line, (0, 2) if axis == 0 else (1,), 1.0)


def _joined(found: list[Patch], spacing: float) -> list[Patch]:
    """Lines that meet become one patch, so that the sites at their ends count once."""
    is_line = [len(patch.axes) == 3 and not patch.geometry.area for patch in found]
    lines = [patch.geometry for patch, line in zip(found, is_line, strict=True) if line]
    merged = parts_of(shapely.line_merge(shapely.union_all(lines))) if lines else []
    return [patch for patch, line in zip(found, is_line, strict=True) if not line] + [
        Patch(line, (0, 1, 2), line.length / spacing + (not line.is_closed)) for line in merged
    ]
