"""Linear or quadratic interpolation over a mesh of simplices, in hierarchical form.

    u(x) = sum over nodes a of lambda_a(x) u_a + sum over long edges ab of 4 lambda_a lambda_b e_ab

lambda are the barycentric coordinates. u_a is the displacement of a repatom, and e_ab that of the
edge's midpoint less the mean of its ends'. Order 1 has no second sum. An edge has the same function
in all its simplices, so the field is continuous, and small elements stay linear among large ones.
"""

from copy import copy
from typing import Self

import numpy as np
from scipy import sparse

from qc.kernels import shape_functions
from qc.mesh import Mesh
from qc.triangulation import Triangulation, edge_corners
from solvers.arrays import Floats, Ints, Mask

#: An edge of no more spacings than this has too few sites around it to bend.
SHORTEST_EDGE = 3.3
#: One that passes through no site needs a simplex this many spacings thick: the few sites of a
#: thinner one cannot tell its edges' functions apart.
THINNEST_SIMPLEX = 2.4


class Basis:
    """A function for each node, and then for each edge that some simplex `bends`.

    `bends` is a mask (simplices, edges), in the order of `edge_corners`.
    """

    def __init__(self, mesh: Triangulation, bends: Mask) -> None:
        self.mesh, count = mesh, len(mesh.coordinates)
        self._pairs = edge_corners(mesh.dimension)
        ends = np.sort(mesh.simplices[:, self._pairs], axis=-1)
        keys = ends[..., 0] * count + ends[..., 1]
        quadratic = np.unique(keys[bends])
        #: The ends (edges, 2) of the edges that have a function, as indices of the nodes.
        self.edges = np.column_stack(np.divmod(quadratic, count))
        self.size = count + len(quadratic)
        places = np.searchsorted(quadratic, keys)
        of_edges = np.where(np.append(quadratic, -1)[places] == keys, count + places, -1)
        #: The function of each corner and then each edge of a simplex; -1 if the edge has none.
        self.functions = np.hstack([mesh.simplices, of_edges])
        #: Which simplices have a function on some edge, and on every edge.
        self.curved, self.quadratic = (of_edges >= 0).any(axis=1), (of_edges >= 0).all(axis=1)

    def only(self, kept: Ints) -> Self:
        """With only these functions, numbered in their order."""
        numbers = np.full(self.size + 1, -1)
        numbers[kept] = np.arange(len(kept))
        fewer = copy(self)
        fewer.functions, fewer.size = numbers[self.functions], len(kept)
        return fewer

    def shape_gradients(self, barycentric: Floats, simplices: Ints | Mask | slice) -> Floats:
        """grad N (simplices, points, functions, d) at the same points (points, d + 1) of each.

        grad (4 lambda_a lambda_b) = 4 (lambda_a grad lambda_b + lambda_b grad lambda_a)
        """
        first, second = self._pairs.T
        corners = np.eye(barycentric.shape[1])
        of_edges = 4 * (
            barycentric[:, first, None] * corners[second]
            + barycentric[:, second, None] * corners[first]
        )
        of_nodes = np.broadcast_to(corners, (len(barycentric), *corners.shape))
        by_lambda = np.concatenate([of_nodes, of_edges], axis=1)
        present = self.functions[simplices, None, :, None] >= 0
        return present * (by_lambda @ self.mesh.slopes[simplices, None])

    def gradient_operator(self, simplices: Ints) -> sparse.csr_array:
        """Takes v to grad u at the corners of these simplices, with rows (simplices, d + 1, d).

        The gradient is linear in between.
        """
        corners = self.mesh.simplices.shape[1]
        slopes = self.shape_gradients(np.eye(corners), simplices).mT
        holders = np.repeat(simplices, corners * (corners - 1))
        return self.matrix(slopes.reshape(len(holders), self.functions.shape[1]), holders)

    def matrix(self, values: Floats, simplices: Ints) -> sparse.csr_array:
        """(n, size), from n rows of `values` for the functions of these simplices."""
        columns = self.functions[simplices]
        kept = (columns >= 0) & (values != 0)
        starts = np.append(0, np.count_nonzero(kept, axis=1).cumsum())
        return sparse.csr_array((values[kept], columns[kept], starts), (len(simplices), self.size))

    def at(self, coordinates: np.ndarray, simplices: Ints) -> sparse.csr_array:
        """Phi (points, functions), by the polynomial of the given simplex; empty for -1."""
        entries = shape_functions(
            coordinates.astype(float), simplices, *self.mesh.affine_maps, self.functions
        )
        return sparse.csr_array(entries, shape=(len(simplices), self.size))


class Space(Basis):
    """The shape functions of `order` 1 or 2 over a mesh of sites."""

    mesh: Mesh

    def __init__(self, mesh: Mesh, order: int) -> None:
        self.order = order
        super().__init__(mesh, _may_bend(mesh) & (order == 2))

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        """Phi (sites, functions) of u = Phi v. Rows of sites outside the mesh are empty."""
        return self.at(self.mesh.grid.coordinates(sites), self.mesh.locate(sites))

    def extended(self, sites: Ints, anchors: Ints) -> sparse.csr_array:
        """Phi of each site by the polynomial of the simplex that holds its anchor."""
        return self.at(self.mesh.grid.coordinates(sites), self.mesh.locate(anchors))

    def at_midpoints(self, ends: Ints) -> sparse.csr_array:
        """Phi halfway between pairs (n, 2) of sites, where there need not be a site."""
        mesh, grid = self.mesh, self.mesh.grid
        start = mesh.locate(grid.nearest(grid.positions(ends).mean(axis=1)))
        start[start < 0] = mesh.locate(ends[start < 0, 0])
        midpoints = grid.coordinates(ends).mean(axis=1)
        return self.at(midpoints, mesh.walk(start, midpoints))

    def transfer(self, nodes: Ints, edges: Ints) -> sparse.csr_array:
        """The matrix from our unknowns to those of a space with these nodes and edges, as sites.

        The two fields then agree at those nodes, and at the midpoints of those edges.
        """
        chords = (self.interpolation(edges[:, 0]) + self.interpolation(edges[:, 1])) / 2
        return sparse.vstack([self.interpolation(nodes), self.at_midpoints(edges) - chords], "csr")


def _may_bend(mesh: Mesh) -> Mask:
    """Which edges of each simplex are long, with sites on them or around them."""
    grid, spacing = mesh.grid, max(mesh.grid.spacing)
    sides = np.diff(mesh.corners[:, edge_corners(mesh.dimension)], axis=2)[:, :, 0]
    chosen = ((sides * grid.unit) ** 2).sum(axis=2) > (SHORTEST_EDGE * spacing) ** 2
    long = np.flatnonzero(chosen.any(axis=1))
    least_height = 1 / np.linalg.norm(mesh.slopes[long], axis=2).max(axis=1)
    thick = least_height >= THINNEST_SIMPLEX * spacing
    chosen[long] &= (grid.hops(sides[long]) > 1) | thick[:, None]
    return chosen
