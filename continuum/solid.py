"""The bulk: linear elasticity on a distributed mesh that has been cut open.

    div sigma = 0,    sigma = D : grad u
    a(u, v) = integral of grad v : D : grad u

The mesh is plane, and u has as many components as D says.
"""

from collections.abc import Callable
from functools import cached_property

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, geometry, la, mesh
from dolfinx.fem.petsc import assemble_matrix

from continuum.cutting import Lips, cut_open
from continuum.meshing import Layout, Segment, triangulate
from solvers.arrays import Floats, Ints
from solvers.parallel import concatenate
from solvers.runtime import Comm, Mat

#: Basix lists a triangle's edge nodes by the opposite corner; gmsh and VTK go round it.
_TO_BASIX = [0, 1, 2, 4, 5, 3]


class Solid:
    """A meshed `layout` whose cells have the tensors `stiffness(centroids)`, (n, c, 2, c, 2).

    Nodal arrays are (n, c), over the nodes that this rank owns. All methods are collective.
    """

    def __init__(self, layout: Layout, stiffness: Callable[[Floats], Floats], comm: Comm) -> None:
        points, triangles, lips = np.empty((0, 2)), np.empty((0, 6), dtype=np.int64), None
        if comm.rank == 0:
            points, triangles, lips = cut_open(*triangulate(layout), layout.cuts)
        self.comm = comm
        self.lips: Lips = comm.bcast(lips)
        element = basix.ufl.element("Lagrange", "triangle", 2, shape=(2,))
        self._mesh = domain = mesh.create_mesh(comm, triangles[:, _TO_BASIX], element, points)

        cell_nodes = domain.geometry.dofmaps[0]
        cell_points = domain.geometry.x[cell_nodes, :2]
        self.centroids: Floats = cell_points.mean(axis=1)
        tensors = stiffness(self.centroids)
        self.components: int = tensors.shape[1]
        self._tensor = fem.Function(fem.functionspace(domain, ("DG", 0, tensors.shape[1:])))
        rows = self._tensor.function_space.dofmap.list[:, 0]
        self._tensor.x.array.reshape(tensors.shape)[rows] = tensors

        self._space = space = fem.functionspace(domain, ("Lagrange", 2, (self.components,)))
        self._field = fem.Function(space)
        index_map, cells = space.dofmap.index_map, space.dofmap.list
        self.dofs: int = index_map.size_global * self.components
        self._owned = index_map.size_local
        #: This rank's triangles, in VTK's order, and all the nodes that they use.
        self.triangles: Ints = cells[:, np.argsort(_TO_BASIX)]
        self.vertices = np.empty((self._owned + index_map.num_ghosts, 2))
        self.vertices[cells] = cell_points
        #: Where the owned nodes are, and their numbers in the mesh, whatever the ranks.
        self.points = self.vertices[: self._owned]
        numbers = np.empty(len(self.vertices), dtype=np.int64)
        numbers[cells] = domain.geometry.input_global_indices[cell_nodes]
        self.numbers = numbers[: self._owned]
        #: The index in distributed vectors of each owned node.
        self.indices = np.arange(*index_map.local_range)

    def stiffness_matrix(self) -> Mat:
        """K, with no supports."""
        u, v = ufl.TrialFunction(self._space), ufl.TestFunction(self._space)
        matrix = assemble_matrix(fem.form(ufl.inner(self._stress(u), ufl.grad(v)) * ufl.dx(degree=2)))
        matrix.assemble()
        return matrix

    def patch_force(self, patch: Segment, resultant: Floats) -> Floats:
        """The nodal forces of a uniform traction on a seam of the outer edge."""
        facets = mesh.locate_entities_boundary(self._mesh, 1, lambda x: patch.contains(x[:2].T))
        tags = mesh.meshtags(self._mesh, 1, np.sort(facets), 1)
        ds = ufl.ds(1, domain=self._mesh, subdomain_data=tags, degree=2)
        traction = fem.Constant(self._mesh, resultant / patch.length)
        force = fem.assemble_vector(fem.form(ufl.dot(traction, ufl.TestFunction(self._space)) * ds))
        force.scatter_reverse(la.InsertMode.add)
        return force.array.reshape(-1, self.components)[: self._owned].copy()

    def pick(self, nodal: np.ndarray, numbers: Ints) -> np.ndarray:
        """The rows of a nodal array at some of the mesh's nodes, on every rank."""
        mine = np.isin(self.numbers, numbers)
        found = concatenate(self.numbers[mine], self.comm)
        order = np.argsort(found)
        return concatenate(nodal[mine], self.comm)[order[np.searchsorted(found[order], numbers)]]

    def at_vertices(self, displacement: Floats) -> Floats:
        """A displacement at all of `vertices`, those owned by other ranks included."""
        return self._load(displacement).x.array.reshape(-1, self.components).copy()

    def at_points(self, displacement: Floats, points: Floats) -> Floats:
        """A displacement at points off the cuts, on every rank."""
        spatial = np.pad(points, ((0, 0), (0, 1)))
        candidates = geometry.compute_collisions_points(self._tree, spatial)
        hits = geometry.compute_colliding_cells(self._mesh, candidates, spatial)
        mine = np.diff(hits.offsets) > 0
        cells = hits.array[hits.offsets[:-1][mine]]
        values = np.zeros((len(points), self.components))
        field = self._load(displacement)
        values[mine] = field.eval(spatial[mine], cells).reshape(-1, self.components)
        finders = self.comm.allreduce(mine.astype(int))
        if not finders.all():
            raise ValueError(f"the point {points[finders.argmin()]} is outside the solid")
        return self.comm.allreduce(values) / finders[:, None]

    def stress(self, displacement: Floats) -> Floats:
        """sigma at `centroids`, (n, c, 2)."""
        self._load(displacement)
        cells = np.arange(len(self.centroids), dtype=np.int32)
        return self._centroid_stress.eval(self._mesh, cells).reshape(-1, self.components, 2)

    def _stress(self, displacement: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
        i, a, j, b = ufl.indices(4)
        return ufl.as_tensor(self._tensor[i, a, j, b] * displacement[j].dx(b), (i, a))

    def _load(self, displacement: Floats) -> fem.Function:
        self._field.x.array[: displacement.size] = displacement.ravel()
        self._field.x.scatter_forward()
        return self._field

    @cached_property
    def _centroid_stress(self) -> fem.Expression:
        return fem.Expression(self._stress(self._field), np.array([[1 / 3, 1 / 3]]), self.comm)

    @cached_property
    def _tree(self) -> geometry.BoundingBoxTree:
        return geometry.bb_tree(self._mesh, 2, padding=1e-9)
