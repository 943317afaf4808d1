"""Graded meshes of quadratic triangles, from gmsh."""

from collections.abc import Sequence
from dataclasses import dataclass

import gmsh
import numpy as np

from solvers.arrays import Floats, Ints, Mask
from specimen.gmsh_model import gmsh_model

type Point = tuple[float, float]

_QUADRATIC_TRIANGLE = 9
_OPTIONS = {
    "General.Terminal": 0,
    "Mesh.ElementOrder": 2,
    "Mesh.SecondOrderLinear": 1,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.LcIntegrationPrecision": 1e-5,
}


@dataclass(frozen=True)
class Segment:
    """A straight line. Its plus side is on the left of someone walking from start to end."""

    start: Point
    end: Point

    @property
    def length(self) -> float:
        return float(np.linalg.norm(np.subtract(self.end, self.start)))

    @property
    def tangent(self) -> Floats:
        return np.subtract(self.end, self.start) / self.length

    def coordinates(self, points: Floats) -> tuple[Floats, Floats]:
        """The distance of points, (..., 2), along the line and towards its plus side."""
        tangent, offsets = self.tangent, points - self.start
        return offsets @ tangent, offsets @ [-tangent[1], tangent[0]]

    def at(self, distances: Floats) -> Floats:
        """The points, (n, 2), at these distances along the line."""
        return self.start + np.outer(distances, self.tangent)

    def contains(self, points: Floats) -> Mask:
        along, across = self.coordinates(points)
        slack = 1e-10 * max(self.length, *np.abs(self.start))
        return (np.abs(across) < slack) & (along > -slack) & (along < self.length + slack)


@dataclass(frozen=True)
class Refinement:
    """Elements of `size` along a line."""

    line: Segment
    size: float


@dataclass(frozen=True)
class Layout:
    """A rectangle, the lines that its mesh must follow, and the sizes of its elements."""

    low: Point
    high: Point
    #: Lines across which the displacement may jump. They may cross, and end inside the solid.
    cuts: Sequence[Segment]
    #: Lines that edges follow, with no jump: internal boundaries, and patches that carry loads.
    boundaries: Sequence[Segment]
    refinements: Sequence[Refinement]
    max_size: float
    #: How much an element grows for each unit of distance from a refinement.
    growth: float


def triangulate(layout: Layout) -> tuple[Floats, Ints]:
    """Nodes, (n, 2), and triangles, (m, 6): three corners, then the middles of 01, 12 and 20."""
    with gmsh_model():
        for name, value in _OPTIONS.items():
            gmsh.option.setNumber(name, value)
        _draw(layout)
        _grade(layout)
        gmsh.model.mesh.generate(2)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        _, corners = gmsh.model.mesh.getElementsByType(_QUADRATIC_TRIANGLE)
    used, triangles = np.unique(corners, return_inverse=True)
    rows = np.argsort(tags)
    points = coordinates.reshape(-1, 3)[rows[np.searchsorted(tags[rows], used)], :2]
    return points, triangles.reshape(-1, 6)


def _draw(layout: Layout) -> None:
    cad = gmsh.model.occ
    rectangle = cad.addRectangle(*layout.low, 0, *np.subtract(layout.high, layout.low))
    lines = [
        (1, cad.addLine(cad.addPoint(*line.start, 0), cad.addPoint(*line.end, 0)))
        for line in (*layout.cuts, *layout.boundaries)
    ]
    cad.fragment([(2, rectangle)], lines)
    cad.synchronize()


def _grade(layout: Layout) -> None:
    fields = gmsh.model.mesh.field
    sizes = [fields.add("MathEval") for _ in layout.refinements]
    for field, refinement in zip(sizes, layout.refinements, strict=True):
        formula = f"{refinement.size:.17g} + {layout.growth:.17g} * {_distance(refinement.line)}"
        fields.setString(field, "F", formula)
    smallest = fields.add("Min")
    fields.setNumbers(smallest, "FieldsList", sizes)
    fields.setAsBackgroundMesh(smallest)
    gmsh.option.setNumber("Mesh.MeshSizeMax", layout.max_size)


def _distance(line: Segment) -> str:
    """The distance of (x, y) from a line, as a formula. gmsh's own field only samples the line."""
    middle = np.add(line.start, line.end) / 2
    x, y, cos, sin, half = (
        f"({value:.17g})" for value in (*middle, *line.tangent, line.length / 2)
    )
    along, across = f"(x-{x})*{cos}+(y-{y})*{sin}", f"(y-{y})*{cos}-(x-{x})*{sin}"
    return f"Sqrt(Max(Abs({along})-{half},0)^2+({across})^2)"
