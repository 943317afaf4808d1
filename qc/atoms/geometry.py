"""The cells that cover a problem, the coarsest mesh that follows it, and what stays resolved."""

from collections.abc import Callable
from functools import cached_property
from math import log2
from typing import NamedTuple

import numpy as np

from atomistic.polycrystal import Polycrystal
from qc.fitting import Fitted, fitted
from qc.tree import Tree
from qc.triangulation import delaunay
from solvers.arrays import Floats, Ints, Mask, distinct
from specimen.grid import CubicGrid
from specimen.loads import Displacement, KField, Strain, Support
from specimen.shapes import Shape

#: A cell is one cut-off wide, and at least this many spacings.
NARROWEST_CELL = 2.0
#: In cells: how closely the mesh follows an edge, and the smallest cut that it makes.
CLOSENESS, SMALLEST_CUT = 0.05, 0.15
#: What is thinner than so many cells stays resolved: material, a gap or a held strip in it, and
#: a held layer on its surface. The nodes of a mesh could miss these.
THIN_WALL, THIN_GAP, THIN_LAYER = 2.5, 2.2, 0.75
#: Where a surface is resolved, it is to this depth in cells.
SKIN = 3.0
#: A given dislocation or crack tip starts with so many resolved cells around it.
CORE_CELLS = 3
#: Keeps the planes of a lattice off the faces of the cells.
_ASIDE = 0.0137


class Edge(NamedTuple):
    """Points on the edge of a shape, less than a cell apart, and the outward normals there."""

    points: Floats
    normals: Floats

    def beside(self, length: float) -> Floats:
        """The points so far outside the shape."""
        return self.points + length * self.normals

    def where(self, kept: Mask | Ints) -> "Edge":
        return Edge(self.points[kept], self.normals[kept])


def projected(shape: Shape, points: Floats) -> Edge:
    """The nearest points of a shape's edge."""
    distances, step = shape.distance(points), 1e-5
    moved = [shape.distance(points + step * axis) for axis in np.eye(points.shape[1])]
    slopes = np.transpose(moved) - distances[:, None]
    normals = slopes / np.linalg.norm(slopes, axis=1, keepdims=True).clip(1e-300)
    return Edge(points - distances[:, None] * normals, normals)


class Geometry:
    """All that the meshes of one problem have in common. Its cost follows the edges' length."""

    def __init__(self, crystal: Polycrystal) -> None:
        self.crystal, problem = crystal, crystal.problem
        self.body = problem.specimen.shape
        #: The side of a cell.
        self.cell = max(crystal.potential.cutoff, NARROWEST_CELL * crystal.spacing)
        volume = min(grain.atomic_volume for grain in crystal.grains)
        self.atoms_in_cell = self.cell**crystal.dimension * crystal.length / volume
        #: The supports and loads that hold something, each with its region.
        self.holders = [
            (item, shape)
            for _, item, shape in problem.regions()
            if isinstance(item, Support | Displacement | Strain | KField)
        ]
        self._roots = self._covering()
        self.grid = self._roots.grid
        self.surface = self._edge(self.body)
        self._edges = [self.surface, *(self._inner_edge(shape) for _, shape in self.holders)]
        #: The cells that no element can describe.
        self.permanent = distinct(np.concatenate([*self._thin(), *self._irregular()]))

    def given_defects(self) -> Ints:
        """The cells around the tips of given cracks, and the cores and cuts of dislocations."""
        lines, reach = self.crystal.dislocations, CORE_CELLS * self.cell
        points = [line.position for line in lines] + [crack.tip[:2] for crack in self._cracks()]
        found = [self._along(line.position, -line.heading, self.cell) for line in lines]
        found += [self._along(np.array(point), np.zeros(2), reach) for point in points]
        return distinct(np.concatenate([self.permanent[:0], *found]))

    def around(self, cells: Ints, layers: int = 1) -> Ints:
        """The cells and so many layers around them, but for those clear of the specimen."""
        cells = self.grid.widened(cells, layers)
        return cells[self.body.distance(self.grid.middles(cells)) < 1.25 * self.cell]

    def resolving(self, seeds: Ints) -> Ints:
        """The cells to resolve for the sake of these: a layer around them, and the skin there.

        Under a relaxed surface, forces of opposite signs are left on the first unrelaxed planes. A
        ring that ran between them would pass on only some.
        """
        cells = self.around(seeds)
        middles = self.grid.middles(cells)
        feet = projected(self.body, middles[self.body.distance(middles) > -SKIN * self.cell])
        columns = [feet.beside(-depth * self.cell) for depth in np.arange(0, SKIN, 0.5)]
        return np.union1d(cells, self.grid.cells_at(np.vstack(columns)))

    def mesh(self, tree: Tree[CubicGrid]) -> tuple[Fitted, Ints]:
        """Fitted to the specimen and to each held region; and a cell in each simplex's leaf."""
        coordinates = self.grid.coordinates(nodes := tree.repatoms())
        points = self.grid.positions(nodes)
        simplices = delaunay(coordinates - coordinates.mean(axis=0))
        shapes = [self.body, *(shape for _, shape in self.holders)]
        found = fitted(points, simplices, shapes, SMALLEST_CUT * self.cell)
        return found, self.grid.cells_at(points[simplices[found.parents]].mean(axis=1))

    def sites_in(self, cells: Ints) -> tuple[Ints, Ints]:
        """The sorted sites in some cells, and the cell of each."""
        radius = 0.501 * self.cell * np.sqrt(self.crystal.dimension)
        sites = distinct(self.crystal.near(self.grid.middles(cells), radius)[1])
        homes = self.grid.cells_at(self.crystal.positions(sites))
        kept = np.isin(homes, cells)
        return sites[kept], homes[kept]

    def _covering(self) -> Tree[CubicGrid]:
        """Equal cubes, of which at least two span the specimen, with a cell to spare around it."""
        bounds = self.crystal.problem.specimen.bounds
        extents = np.ptp(bounds, axis=0) / self.cell
        side = 2 ** int(log2(max(extents.min() / 2, 2)))
        counts = np.ceil((extents + 3) / side).astype(int) * side
        origin = bounds.mean(axis=0) - (counts / 2 + _ASIDE) * self.cell
        grid = CubicGrid(tuple((counts + 1).tolist()), self.cell, tuple(origin.tolist()))
        return Tree.uniform(grid, side)

    def _edge(self, shape: Shape) -> Edge:
        def distance(points: Floats) -> Floats:
            return np.maximum(abs(shape.distance(points)), self.body.distance(points))

        edge = projected(shape, self.grid.middles(self.grid.cells_near(distance, self.cell)))
        # The distance also vanishes where two parts of a union abut, and may be underestimated.
        closeness = CLOSENESS * self.cell
        on_edge = abs(shape.distance(edge.points)) < closeness / 4
        return edge.where(on_edge & ~shape.contains(edge.beside(closeness)))

    def _inner_edge(self, shape: Shape) -> Edge:
        """The part of a region's edge that has material beyond it."""
        edge = self._edge(shape)
        inner = self.body.contains(edge.beside(CLOSENESS * self.cell))
        return edge.where(inner & self.body.contains(edge.points, self.crystal.tolerance))

    def _thin(self) -> list[Ints]:
        body, (surface, *inner) = self.body, self._edges

        def anywhere(test: Callable[[Floats], Mask], edge: Edge, depth: float) -> Ints:
            depths = np.linspace(0, depth * self.cell, 12)[1:]
            hit = np.any([test(edge.beside(length)) for length in depths], axis=0)
            return self.grid.cells_at(edge.points[hit])

        found = [anywhere((~body).encloses, surface, -THIN_WALL)]
        found.append(anywhere(body.encloses, surface, THIN_GAP))
        for (_, shape), edge in zip(self.holders, inner, strict=True):
            found.append(anywhere((body - shape).encloses, edge, -THIN_GAP))
            found.append(anywhere((body & shape).encloses, edge, THIN_GAP))
            found.append(anywhere((~body).encloses, edge, -THIN_LAYER))
        return found

    def _irregular(self) -> list[Ints]:
        """The cells of grain boundaries, of given atoms, and of the cracks of K-fields."""
        crystal, grid = self.crystal, self.grid
        specimen, material = crystal.problem.specimen, crystal.problem.material
        found = [grid.cells_at(crystal.positions(crystal.inserted))]
        for region in (grain.region for grain in material.grains if grain.region is not None):
            edge = self._inner_edge(specimen.region(region))
            sides = [edge.beside(side * self.cell / 4) for side in (-1, 1)]
            between = np.not_equal(*map(crystal.grain_at, sides))
            found += [grid.cells_at(points[between]) for points in sides]
        for region in (insert.region for insert in material.inserts if insert.region is not None):
            shape = specimen.region(region) & self.body
            found.append(grid.cells_near(shape.distance, self.cell / 2))
        for crack in self._cracks():
            found.append(self._along(np.array(crack.tip[:2]), np.array([-1, 0]), 0.75 * self.cell))
        return found

    def _cracks(self) -> list[KField]:
        return [item for item, _ in self.holders if isinstance(item, KField)]

    def _along(self, start: Floats, heading: Floats, reach: float) -> Ints:
        """The specimen's cells within `reach` of a half-line in the x-y plane, or of its start."""

        def distance(points: Floats) -> Floats:
            arms = points[:, :2] - start
            across = np.linalg.norm(arms - np.outer((arms @ heading).clip(0), heading), axis=1)
            return np.maximum(across, self.body.distance(points))

        return self.grid.cells_near(distance, reach)

    @cached_property
    def coarsest(self) -> Tree[CubicGrid]:
        """Refined until the points just beside each edge are in simplices on the right side."""
        tree = self._roots.refined(self.grid.widened(self.permanent, 2))
        probes = [
            np.vstack([edge.beside(side * CLOSENESS * self.cell) for side in (-1, 1)])
            for edge in self._edges
        ]
        shapes = [self.body, *(shape & self.body for _, shape in self.holders)]
        truths = [shape.contains(points) for shape, points in zip(shapes, probes, strict=True)]
        while True:
            (mesh, _, inside), _ = self.mesh(tree)
            missed = [
                points[inside[mesh.holding(points), number] != truth]
                for number, (points, truth) in enumerate(zip(probes, truths, strict=True))
            ]
            cells = distinct(self.grid.cells_at(np.vstack(missed)))
            sizes = tree.cell_size(cells)
            if not (sizes > 1).any():
                return tree
            tree = tree.refined(cells, np.maximum(sizes // 2, 1))
