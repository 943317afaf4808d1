"""A mesh that is refined as a crack grows, and keeps the damage exactly.

Every rank has all of it. A state is one array: x and y of the displacement at each node of the
quadratic triangles, and then the damage at each vertex.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import basix.ufl
import numpy as np
import ufl
from dolfinx import mesh as dolfinx_mesh
from scipy import sparse
from scipy.spatial import KDTree

from continuum.phase_field.smoothing import shaken, signed_areas
from solvers.arrays import Floats, Ints, Mask
from solvers.runtime import MPI, Comm

#: The ends of the edges whose middles are the nodes 3, 4 and 5 of a triangle.
_ENDS = np.array([[0, 1], [1, 2], [2, 0]])


@dataclass(frozen=True, eq=False)
class NestedMesh:
    """Straight triangles (m, 3) between `vertices` (n, 2)."""

    vertices: Floats
    cells: Ints

    @cached_property
    def triangles(self) -> Ints:
        """The nodes (m, 6): three corners, then the middles of the edges 01, 12 and 20."""
        return np.hstack([self.cells, self.middles(self.cells[:, _ENDS])])

    @cached_property
    def nodes(self) -> Floats:
        """The vertices, and then the middles of the edges."""
        ends = np.divmod(self._edges, len(self.vertices))
        return np.vstack([self.vertices, self.vertices[np.array(ends)].mean(axis=0)])

    @cached_property
    def centroids(self) -> Floats:
        return self.vertices[self.cells].mean(axis=1)

    @cached_property
    def sizes(self) -> Floats:
        return _sizes(self.vertices[self.cells])

    @property
    def dofs(self) -> int:
        """The length of a state."""
        return self.nodes.size + len(self.vertices)

    def middles(self, ends: Ints) -> Ints:
        """The nodes between pairs of vertices (..., 2)."""
        return len(self.vertices) + np.searchsorted(self._edges, self._keys(ends))

    def split(self, state: Floats) -> tuple[Floats, Floats]:
        """Views of the displacement (nodes, 2) and of the damage."""
        return state[: self.nodes.size].reshape(-1, 2), state[self.nodes.size :]

    def distributed(self, comm: Comm) -> dolfinx_mesh.Mesh:
        """The same as a mesh of dolfinx. Collective."""
        mine = slice(None if comm.rank == 0 else 0)
        domain = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
        return dolfinx_mesh.create_mesh(comm, self.cells[mine], domain, self.vertices[mine])

    def at_nodes(self, values: Floats) -> Floats:
        """The linear field that has these values at the vertices."""
        ends = np.array(np.divmod(self._edges, len(self.vertices)))
        return np.concatenate([values, values[ends].mean(axis=0)])

    def strain(self, displacement: Floats) -> Floats:
        """At the centroids, (m, 2, 2)."""
        corners, u = self.vertices[self.cells], displacement[self.triangles]
        # There the gradient is that of the linear field with these values at the corners.
        linear = (u[:, :3] - 4 * u[:, [4, 5, 3]]) / 3
        gradient = np.linalg.solve(corners[:, 1:] - corners[:, :1], linear[:, 1:] - linear[:, :1])
        return (gradient + gradient.transpose(0, 2, 1)) / 2

    def refined(
        self,
        too_large: Callable[[Floats, Floats], Mask],
        on_lines: Callable[[Floats], Mask],
        kept: Mask,
    ) -> tuple["NestedMesh", sparse.csr_array]:
        """The mesh with no cell `too_large(corners, sizes)`, and what takes a state to it.

        Cells are bisected. In those that are `kept` that is all, and a state stays exactly as it
        was. Elsewhere the vertices then move, but for those `on_lines(vertices)`.
        """
        domain = self.distributed(MPI.COMM_SELF)
        parents = np.array(domain.topology.original_cell_index)
        while True:
            cells = domain.geometry.dofmaps[0].astype(np.int64)
            corners = domain.geometry.x[cells, :2]
            marked = np.flatnonzero(too_large(corners, _sizes(corners)))
            if not len(marked):
                break
            domain.topology.create_entities(1)
            edges = domain.topology.connectivity(2, 1).array.reshape(-1, 3)
            # Basix numbers an edge by the opposite corner.
            lengths = np.linalg.norm(corners[:, [1, 0, 0]] - corners[:, [2, 2, 1]], axis=2)
            longest = np.unique(edges[marked, lengths[marked].argmax(axis=1)])
            domain, parent, _ = dolfinx_mesh.refine(domain, longest)
            parents = parents[parent[domain.topology.original_cell_index]]
        vertices, kept = domain.geometry.x[:, :2].copy(), kept[parents]
        new = ~np.isin(vertices @ [1, 1j], self.vertices @ [1, 1j])
        finer = NestedMesh(*shaken(vertices, cells, new, on_lines(vertices), kept))

        # A node takes its values from a cell that it was in, or is still near.
        holder = np.empty(len(finer.nodes), dtype=np.int64)
        holder[finer.triangles] = parents[:, None]
        holder[cells] = parents[:, None]
        holder[finer.triangles[kept]] = parents[kept, None]
        quadratic, linear = self._interpolation(finer.nodes, holder)
        blocks = [sparse.kron(quadratic, sparse.eye_array(2)), linear[: len(finer.vertices)]]
        return finer, sparse.csr_array(sparse.block_diag(blocks))

    def sampling(self, points: Floats) -> sparse.csr_array:
        """The rows that take values at the nodes to those at points of the solid."""
        cells, sought = np.empty(len(points), dtype=np.int64), np.arange(len(points))
        for count in (min(8, len(self.cells)), len(self.cells)):
            near = self._tree.query(points[sought], range(1, count + 1))[1]
            depths = self._barycentric(points[sought].repeat(count, axis=0), near.ravel())
            depths = depths.min(axis=1).reshape(near.shape)
            cells[sought] = near[np.arange(len(near)), depths.argmax(axis=1)]
            if not len(sought := sought[depths.max(axis=1) < -1e-9]):
                break
        return self._interpolation(points, cells)[0]

    def _interpolation(
        self, points: Floats, cells: Ints
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The quadratic and the linear shape functions at points in these cells."""
        linear = self._barycentric(points, cells)
        linear[abs(linear) < 1e-9] = 0.0
        quadratic = np.hstack([linear * (2 * linear - 1), 4 * linear[:, _ENDS].prod(axis=2)])

        def rows(values: Floats, columns: Ints, count: int) -> sparse.csr_array:
            starts = values.shape[1] * np.arange(len(points) + 1)
            return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(points), count))

        return (
            rows(quadratic, self.triangles[cells], len(self.nodes)),
            rows(linear, self.cells[cells], len(self.vertices)),
        )

    def _barycentric(self, points: Floats, cells: Ints) -> Floats:
        arms = self.vertices[self.cells[cells]] - points[..., None, :]
        after, before = np.roll(arms, -1, axis=1), np.roll(arms, 1, axis=1)
        opposite = after[..., 0] * before[..., 1] - after[..., 1] * before[..., 0]
        return opposite / opposite.sum(axis=1, keepdims=True)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.centroids)

    @cached_property
    def _edges(self) -> Ints:
        return np.unique(self._keys(self.cells[:, _ENDS]))

    def _keys(self, ends: Ints) -> Ints:
        return ends.min(axis=-1) * len(self.vertices) + ends.max(axis=-1)


def _sizes(corners: Floats) -> Floats:
    """The side of the equilateral triangle with the area of each of these, (m, 3, 2)."""
    return np.sqrt(4 * abs(signed_areas(corners)) / np.sqrt(3))
