"""The bulk: linear elasticity on a distributed mesh with cuts.

    div sigma = 0,    sigma = D : grad u
    strain energy = integral of grad u : D : grad u / 2

The mesh is plane, and u has as many components as D says.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, geometry
from dolfinx.fem.petsc import assemble_matrix
from scipy import sparse

from continuum.cut_mesh import CutMesh
from continuum.forms import compiled_expression, compiled_form
from continuum.meshing import Layout
from solvers.arrays import Floats, Ints, Mask, State
from solvers.errors import SolveError
from solvers.fields import Fields
from solvers.parallel import concatenate
from solvers.runtime import Comm, Mat

#: The components of the stress that fields have.
STRESSES = {
    "stress_xx": (0, 0),
    "stress_yy": (1, 1),
    "stress_xy": (0, 1),
    "stress_xz": (2, 0),
    "stress_yz": (2, 1),
}


class Solid:
    """A meshed `layout` whose cells have the tensors `stiffness(centroids)`, (n, c, 2, c, 2).

    Nodal arrays are (n, c), over the nodes that this rank owns. All methods are collective.
    """

    def __init__(self, layout: Layout, stiffness: Callable[[Floats], Floats], comm: Comm) -> None:
        self.comm = comm
        self.mesh = cut = CutMesh(layout, comm)
        self._mesh, self.faces = cut.domain, cut.faces
        #: Those of the cells that this rank owns.
        self.centroids: Floats = cut.points[cut.triangles[cut.cells]].mean(axis=1)
        self._tensors = tensors = stiffness(self.centroids)
        self.components: int = tensors.shape[1]
        self._tensor = fem.Function(fem.functionspace(self._mesh, ("DG", 0, tensors.shape[1:])))
        rows = self._tensor.function_space.dofmap.list[: len(tensors), 0]
        self._tensor.x.array.reshape(-1, *tensors.shape[1:])[rows] = tensors

        self.space = cut.space(self.components)
        self._field = fem.Function(self.space)
        self.dofs: int = len(cut.points) * self.components
        #: The numbers in the mesh of the owned nodes, and where they are.
        self.numbers = cut.nodes[: cut.index_map.size_local]
        self.points = cut.points[self.numbers]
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
        stress, u = ufl.TestFunction(space), ufl.TrialFunction(self.space)
        n, dx = fem.Constant(self._mesh, direction), ufl.dx(self._mesh, degree=2)
        work = assemble_matrix(compiled_form(stress * ufl.dot(n, ufl.grad(u) * n) * dx, self.comm))
        work.assemble()
        order = space.dofmap.list[: len(self.centroids)].ravel()
        areas = fem.assemble_vector(compiled_form(stress * dx, self.comm)).array[order]
        rows = sparse.csr_array(work.getValuesCSR()[::-1], shape=(len(order), self.dofs))[order]
        rows.eliminate_zeros()
        numbers = 3 * self.mesh.cells[:, None] + np.arange(3)
        return sparse.diags_array(1 / areas) @ rows, areas, numbers.ravel()

    def pick(self, nodal: np.ndarray, numbers: Ints) -> np.ndarray:
        """The rows of a nodal array at some of the mesh's nodes, on every rank."""
        mine = np.isin(self.numbers, numbers)
        found = concatenate(self.numbers[mine], self.comm)
        order = np.argsort(found)
        return concatenate(nodal[mine], self.comm)[order[np.searchsorted(found[order], numbers)]]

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

    def fields(self, displacement: Floats, **cell_data: np.ndarray) -> Fields:
        """This rank's piece, with its displacement and its stress."""
        stress = self.stress(displacement)
        for name, (i, a) in STRESSES.items():
            if i < self.components:
                cell_data[name] = stress[:, i, a]
        moved = self._load(displacement).x.array.reshape(-1, self.components).copy()
        return Fields(*self.mesh.piece(), {"displacement": moved}, cell_data)

    def check_mesh(self, state: State) -> None:
        """Refuse a snapshot that belongs to another mesh, as another version of gmsh might make."""
        if state["dofs"] != self.dofs:
            raise SolveError(
                f"the checkpoint has {state['dofs']} unknowns, but the mesh of this case now has "
                f"{self.dofs}: run the model again from the start"
            )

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
        return geometry.bb_tree(self._mesh, 2, padding=1e-12 * abs(self.mesh.points).max())
