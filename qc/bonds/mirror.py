"""Trees and meshes that treat the two halves of a square lattice alike.

Which way the checkerboard of a damage zone falls, and where the crack starts, is decided by the
slightest bias. So a discretisation of a symmetric specimen must not lean to one side.
"""

from typing import Self

import numpy as np
from scipy.spatial import Delaunay

from qc.mesh import Mesh
from qc.tree import Tree
from solvers.arrays import Ints, Mask
from specimen.grid import Grid


class MirrorTree(Tree):
    """A tree in which a site's cell is the one above it and away from the middle column."""

    @classmethod
    def coarsest(cls, grid: Grid, columns: list[int], rows: list[int], size: float) -> Self:
        """`columns` are those from the middle one to the right; the left half mirrors them.

        If the grid has an even number of columns, the last of these is one beyond it.
        """
        half = Tree.coarsest(grid, columns, rows, size)
        lines = tuple(
            (np.append(2 * right[0] - right[:0:-1], right).clip(0, grid.columns - 1), along)
            for right, along in half.lines
        )
        return cls(grid, lines, half.split)

    def refined(self, sites: Ints, size: Ints | int = 1) -> Self:
        sizes = np.broadcast_to(size, sites.shape)
        middle = sites % self.grid.columns == self.grid.columns // 2
        corners = np.concatenate([self._corner(sites), sites[middle] - 1])
        return super().refined(corners, np.concatenate([sizes, sizes[middle]]))

    def cell_size(self, sites: Ints) -> Ints:
        return super().cell_size(self._corner(sites))

    def _corner(self, sites: Ints) -> Ints:
        column = sites % self.grid.columns
        return sites - ((column > 0) & (column < self.grid.columns // 2))


def mirror_mesh(grid: Grid, nodes: Ints) -> Mesh:
    """A Delaunay mesh whose diagonals lean outwards. The middle column must be a mesh line."""
    middle, (i, j) = grid.columns // 2, grid.indices(nodes)
    half, halves = Grid(middle + 2, grid.rows), []
    for side in (-1, 1):
        outwards = side * (i - middle)
        own = np.sort(half.number(outwards, j)[outwards >= 0])
        across, row = half.indices(_triangles(half, own)[:, ::side])
        halves.append(grid.number(middle + side * across, row))
    return Mesh(grid, nodes, np.searchsorted(nodes, np.concatenate(halves)))


def unit_cell(mesh: Mesh, simplices: Ints | Mask) -> Ints:
    """The four sites (simplices, 4) around the centroid of each of some simplices."""
    grid, centroids = mesh.grid, mesh.corners[simplices].mean(axis=1)
    (left, below), (right, above) = (f(centroids).astype(np.int64).T for f in (np.floor, np.ceil))
    return np.column_stack([grid.number(i, j) for j in (below, above) for i in (left, right)])


def _triangles(grid: Grid, nodes: Ints) -> Ints:
    """Triangles of sites. Most are halves of unit cells, which Qhull need not be asked for."""
    if not (nodes % grid.columns).any():
        return np.empty((0, 3), dtype=np.int64)
    corners = np.array([0, 1, grid.columns, grid.columns + 1])
    cells = nodes[np.isin(nodes[:, None] + corners, nodes).all(axis=1)]
    rest = nodes[~np.isin(nodes[:, None] - corners, cells).all(axis=1)]
    coordinates = grid.coordinates(rest)
    # The shear settles the ties between a rectangle's diagonals.
    points = (coordinates - coordinates.mean(axis=0)) @ np.array([[1, 0], [1 / 128, 1]])
    triangles = Delaunay(points).simplices
    under_centroid = grid.number(*(coordinates[triangles].sum(axis=1) // 3).T)
    halves = cells[:, None, None] + corners[[[0, 1, 2], [1, 3, 2]]]
    return np.concatenate([rest[triangles[~np.isin(under_centroid, cells)]], halves.reshape(-1, 3)])
