"""The bulk: linear elasticity on a distributed mesh that has been cut open.

    div sigma = 0,    sigma = D : grad u
    strain energy = integral of grad u : D : grad u / 2

The mesh is plane, and u has as many components as D says.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, geometry, la, mesh
from dolfinx.fem.petsc import assemble_matrix
from scipy import sparse

from continuum.cutting import CutFaces, cut_open
from continuum.forms import compiled_expression, compiled_form
from continuum.meshing import Layout, Segment, triangulate
from solvers.arrays import Floats, Ints, Mask
from solvers.parallel import concatenate
from solvers.runtime import Comm, Mat

#: Basix lists a triangle's edge nodes by the opposite corner; gmsh and VTK go round it.
_TO_BASIX = [0, 1, 2, 4, 5, 3]


class Solid:
    """A meshed `layout` whose cells have the tensors `stiffness(centroids)`, (n, c, 2, c, 2).

    Nodal arrays are (n, c), over the nodes that this rank owns. All methods are collective.
    """

    def __init__(self, layout: Layout, stiffness: Callable[[Floats], Floats], comm: Comm) -> None:
        points, triangles, faces = np.empty((0, 2)), np.empty((0, 6), dtype=np.int64), None
        if comm.rank == 0:
            points, triangles, faces = cut_open(*triangulate(layout), layout.cuts)
        self.comm = comm
        self.faces: CutFaces = comm.bcast(faces)
        element = basix.ufl.element("Lagrange", "triangle", 2, shape=(2,))
        self._mesh = domain = mesh.create_mesh(
            comm, triangles[:, _TO_BASIX], ufl.Mesh(element), points
        )

        cell_nodes = domain.geometry.dofmaps[0]
        cell_points = domain.geometry.x[cell_nodes, :2]
        self.centroids: Floats = cell_points.mean(axis=1)
        self._tensors = tensors = stiffness(self.centroids)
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
        # A load loop measures at the same few sets of points step after step.
        self._locate = lru_cache(maxsize=8)(self._find_cells)

    def stiffness_matrix(self) -> Mat:
        """K, the Hessian of the strain energy, with no supports."""
        u = self._field
        strain_energy = ufl.inner(self._stress(u), ufl.grad(u)) / 2 * ufl.dx(degree=2)
        matrix = assemble_matrix(
            compiled_form(ufl.derivative(ufl.derivative(strain_energy, u), u), self.comm)
        )
        matrix.assemble()
        return matrix

    def strain_operator(self, direction: Floats) -> tuple[sparse.csr_array, Floats, Ints]:
        """The rows that take a distributed u to n . grad u . n at three points in each own cell.

        Also returns the area that each point stands for, and its number, whatever the ranks.
        """
        space = fem.functionspace(self._mesh, basix.ufl.quadrature_element("triangle", degree=2))
        stress, u = ufl.TestFunction(space), ufl.TrialFunction(self._space)
        n, dx = fem.Constant(self._mesh, direction), ufl.dx(self._mesh, degree=2)
        work = assemble_matrix(compiled_form(stress * ufl.dot(n, ufl.grad(u) * n) * dx, self.comm))
        work.assemble()
        order = space.dofmap.list.ravel()
        areas = fem.assemble_vector(compiled_form(stress * dx, self.comm)).array[order]
        rows = sparse.csr_array(work.getValuesCSR()[::-1], shape=(len(order), self.dofs))[order]
        rows.eliminate_zeros()
        numbers = 3 * self._mesh.topology.original_cell_index[:, None] + np.arange(3)
        return sparse.diags_array(1 / areas) @ rows, areas, numbers.ravel()

    def patch_force(self, patch: Segment, resultant: Floats) -> Floats:
        """The nodal forces of a uniform traction on a patch of the outer edge, from the layout."""
        facets = mesh.locate_entities_boundary(self._mesh, 1, lambda x: patch.contains(x[:2].T))
        tags = mesh.meshtags(self._mesh, 1, np.sort(facets), 1)
        ds = ufl.ds(1, domain=self._mesh, subdomain_data=tags, degree=2)
        traction = fem.Constant(self._mesh, resultant / patch.length)
        force = fem.assemble_vector(
            compiled_form(ufl.dot(traction, ufl.TestFunction(self._space)) * ds, self.comm)
        )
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
        spatial, mine, cells, finders = self._locate(np.asarray(points, dtype=float).tobytes())
        values = np.zeros((len(points), self.components))
        found = self._load(displacement).eval(spatial, cells.astype(np.int32))
        values[mine] = found.reshape(-1, self.components)
        return self.comm.allreduce(values) / finders[:, None]

    def gradient(self, displacement: Floats) -> Floats:
        """grad u at `centroids`, (n, c, 2)."""
        self._load(displacement)
        cells = np.arange(len(self.centroids), dtype=np.int32)
        return self._centroid_gradient.eval(self._mesh, cells).reshape(-1, self.components, 2)

    def stress(self, displacement: Floats) -> Floats:
        """sigma at `centroids`, (n, c, 2)."""
        return np.einsum("niajb,njb->nia", self._tensors, self.gradient(displacement))

    def _stress(self, displacement: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
        i, a, j, b = ufl.indices(4)
        return ufl.as_tensor(self._tensor[i, a, j, b] * displacement[j].dx(b), (i, a))

    def _find_cells(self, coordinates: bytes) -> tuple[Floats, Mask, Ints, Ints]:
        """This rank's points, which they are, their cells, and how many ranks have each point."""
        spatial = np.pad(np.frombuffer(coordinates).reshape(-1, 2), ((0, 0), (0, 1)))
        candidates = geometry.compute_collisions_points(self._tree, spatial)
        hits = geometry.compute_colliding_cells(self._mesh, candidates, spatial)
        mine = np.diff(hits.offsets) > 0
        finders = self.comm.allreduce(mine.astype(int))
        if not finders.all():
            raise ValueError(f"the point {spatial[finders.argmin(), :2]} is outside the solid")
        return spatial[mine], mine, hits.array[hits.offsets[:-1][mine]], finders

    def _load(self, displacement: Floats) -> fem.Function:
        self._field.x.array[: displacement.size] = displacement.ravel()
        self._field.x.scatter_forward()
        return self._field

    @cached_property
    def _centroid_gradient(self) -> fem.Expression:
        centroid = np.array([[1 / 3, 1 / 3]])
        return compiled_expression(ufl.grad(self._field), centroid, self.comm)

    @cached_property
    def _tree(self) -> geometry.BoundingBoxTree:
        return geometry.bb_tree(self._mesh, 2, padding=1e-9)
