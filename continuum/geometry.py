"""A plane problem as a continuum has it: polygons, slits and cuts, and the layout of its mesh."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from continuum import linework
from continuum.lines import Line
from continuum.linework import SAG, chords, parts_of, polylines
from continuum.meshing import Layout, Refinement
from continuum.regions import Patch, patches
from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from specimen import Part, Problem
from specimen.inclusion import Inclusion
from specimen.polygons import PlaneShape
from specimen.segments import Segment
from specimen.shapes import EDGE_TOLERANCE, area_of

#: Elements at corners and tips are this share of the largest ones, or a spacing if that is more.
_AT_CORNERS = 1 / 8


class SpecimenGeometry:
    """That of a problem whose sites are a `spacing` apart. Nothing here depends on their number."""

    def __init__(self, problem: Problem[Any], spacing: float) -> None:
        self.problem, self.spacing = problem, spacing
        specimen = problem.specimen
        solid = area_of(linework.drawn(specimen.shape, specimen.bounds, spacing))
        # Specks that are too small for a cell of sites are left out.
        if not (pieces := [piece for piece in parts_of(solid) if piece.area >= spacing**2 / 2]):
            raise InputError("the specimen has no material, or none as wide as a spacing")
        #: The material.
        self.solid = linework.without_pinches(shapely.MultiPolygon(pieces), spacing)
        self._edge = self.solid.boundary
        slits = [self._clipped(slit) for slit in specimen.slits]
        self.slits = [linework.reaching(s, self._edge, 2 * SAG * spacing) for s in slits if s]
        ends = np.reshape([slit.ends for slit in self.slits], (-1, 2))
        tips = ends[PlaneShape(self.solid).encloses(ends, SAG * spacing)]
        self._corners = np.vstack([linework.re_entrant_corners(self.solid), tips])
        #: The problem's planes, as far as they can open.
        self.cuts: list[Line] = []
        for number, plane in enumerate(problem.planes, start=1):
            self.cuts.append(self._cut(plane, number))
        #: Each support and load that has a region, between its name and where it acts.
        self.conditions: list[tuple[str, Any, list[Patch]]] = []
        #: Each part, and its polygons.
        self.parts: list[tuple[Part, shapely.MultiPolygon]] = []
        for name, item, region in problem.regions():
            if isinstance(item, Part):
                drawn = linework.drawn(region, specimen.bounds, spacing)
                self.parts.append((item, area_of(drawn)))
            elif found := patches(region, self.solid, spacing, [*self.slits, *self.cuts]):
                self.conditions.append((name, item, found))
            else:
                raise InputError(f"the region of {name} has no part of the specimen")

    @property
    def width(self) -> float:
        """Twice the area over the perimeter: the depth of a beam, or half the side of a square."""
        return 2 * self.solid.area / self._edge.length

    def layout(
        self,
        max_size: float,
        *,
        cut_size: float | None = None,
        corner_size: float | None = None,
        refinements: Sequence[Refinement] = (),
        growth: float = 0.5,
    ) -> Layout:
        """Edges follow all lines. Elements shrink at corners, tips and short edges, and on cuts."""
        corner_size = corner_size or max(self.spacing, _AT_CORNERS * max_size)
        acting = [patch.geometry for *_, found in self.conditions for patch in found]
        lines = [line for line in acting if not line.area]
        drawn = shapely.MultiLineString(
            [*parts_of(self._edge), *(line.ends for line in (*self.slits, *self.cuts))]
        )
        borders = []
        for area in [area for area in acting if area.area] + [area for _, area in self.parts]:
            if not area.is_empty:
                inside = area.boundary.intersection(self.solid)
                border = parts_of(linework.apart_from(inside, drawn, 2 * SAG * self.spacing))
                borders += border
                drawn = shapely.MultiLineString([*parts_of(drawn), *border])
        followed = shapely.GeometryCollection([*lines, *borders])
        ends = shapely.get_coordinates([shapely.boundary(line) for line in parts_of(followed)])
        on_cuts = [piece for cut in self.cuts for piece in self.ligaments(cut)] if cut_size else []
        sizes = [
            Refinement(np.vstack([self._corners, ends]), corner_size),
            *self._at_short_edges(np.vstack([chords(self._edge), chords(followed)])),
            # A slit of one edge would have no node to open at.
            *(Refinement(s, s.length / 3) for s in self.slits if s.length < 3 * corner_size),
            *(Refinement(piece, cut_size or max_size) for piece in on_cuts),
            *refinements,
        ]
        layout = Layout(self.solid, self.cuts, polylines(followed), sizes, max_size, growth)
        return replace(layout, slits=self.slits, unit=self.spacing)

    def factors(self, points: Floats) -> tuple[Floats, Floats]:
        """Those of the parts on the stiffness and on the strength, which is inf if unbreakable."""
        stiffness, strength = np.ones(len(points)), np.ones(len(points))
        for part, area in self.parts:
            _assign(part, shapely.intersects_xy(area, points), stiffness, strength)
        return stiffness, strength

    def factors_across(self, points: Floats, normals: Floats) -> tuple[Floats, Floats]:
        """The same for the bonds that cross a cut: a part counts if it has both their ends."""
        spacing, stiffness, strength = self.spacing, np.ones(len(points)), np.ones(len(points))
        # A site on the cut is behind it.
        sites = [spacing * np.rint(points / spacing + way * normals) for way in (-0.4999, 0.5001)]
        for part in self.problem.parts:
            region = self.problem.specimen.region(part.region)
            behind, ahead = (region.contains(ends, EDGE_TOLERANCE * spacing) for ends in sites)
            _assign(part, behind & ahead, stiffness, strength)
            if isinstance(part, Inclusion):
                strength[behind != ahead] = part.interface_strength
        return stiffness, strength

    def in_solid(self, points: Floats) -> Floats:
        """The nearest points (n, 2) of the solid. One on a slit or a cut moves just behind it."""
        nudge, points = 1e-5 * self.spacing, np.array(points, dtype=float)
        for line in (*self.slits, *self.cuts):
            points[line.distance(points) < nudge / 2] -= nudge * line.normal
        links = shapely.shortest_line(shapely.points(points), self.solid)
        return shapely.get_coordinates(links)[1::2]

    def ligaments(self, cut: Line) -> list[Line]:
        """The stretches of a cut that have material on both sides."""
        slack = 1e-6 * self.spacing
        slits = shapely.MultiLineString([slit.ends for slit in self.slits]).buffer(slack)
        inside = shapely.LineString(cut.ends).intersection(self.solid.buffer(-slack) - slits)
        return [Line(*ends) for ends in chords(inside) if np.ptp(ends, axis=0).max() > 100 * slack]

    def _clipped(self, segment: Segment) -> Line | None:
        """The part of a straight cut that is within the bounds of the solid."""
        frame = shapely.box(*self.solid.bounds).buffer(self.spacing, join_style="mitre")
        inside = chords(shapely.LineString(segment.ends).intersection(frame))
        return Line(*inside[0]) if len(inside) else None

    def _cut(self, plane: Segment, number: int) -> Line:
        """A gap of under a spacing has no bond, but in a continuum it would never break.

        So an end that near to a corner or a tip moves there, and another goes on to what it nears.
        """
        cut = self._clipped(plane)
        if cut and cut.length > 2 * self.spacing:
            ends = cut.ends
            for end in ends if len(self._corners) else ():
                gaps = np.linalg.norm(self._corners - end, axis=1)
                if gaps.min() <= self.spacing:
                    end[:] = self._corners[gaps.argmin()]
            others = [line.ends for line in (*self.slits, *self.cuts)]
            drawn = shapely.MultiLineString([*parts_of(self._edge), *others])
            cut = linework.reaching(Line(*ends), drawn, self.spacing)
        if not cut or not self.ligaments(cut):
            raise InputError(f"plane {number} does not pass through the material of the specimen")
        return cut

    def _at_short_edges(self, edges: Floats) -> list[Refinement]:
        """A mesh has the vertices of its outline anyway. Grading from them keeps it well shaped."""
        lengths = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
        octaves = np.ceil(np.log2(np.maximum(lengths / self.spacing, 0.5)))
        return [
            Refinement(np.unique(edges[octaves == n].reshape(-1, 2), axis=0), 2**n * self.spacing)
            for n in np.unique(octaves)
        ]


def _assign(part: Part, where: Mask, stiffness: Floats, strength: Floats) -> None:
    if part.stiffness is not None:
        stiffness[where] = part.stiffness
    if part.unbreakable or part.strength is not None:
        strength[where] = part.strength or np.inf
