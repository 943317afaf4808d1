"""The energies on one mesh: quadratic displacement, and linear damage.

The compliance phi(d), too, is linear between the vertices. The strain across a band, which is
proportional to it, is then one that the elements have. So a crack needs d = 1 on a line only, and
not in whole elements, whose width would add to the fracture energy.
"""

from functools import cache
from typing import Any, NamedTuple

import basix.ufl
import numpy as np
import ufl
from dolfinx import default_scalar_type, fem, la
from dolfinx.fem.forms import CompiledForm
from dolfinx.fem.petsc import assemble_matrix, create_matrix

from continuum.forms import compiled_form
from continuum.phase_field.energy import dissipated_energy, strain_energy
from continuum.phase_field.law import CohesiveSolid
from continuum.phase_field.mesh import NestedMesh
from solvers.arrays import Floats, Mask
from solvers.parallel import concatenate
from solvers.runtime import MPI, Comm, Mat, PETSc, Vec


class Properties(NamedTuple):
    """Of each cell, as multiples of the material's."""

    stiffness: Floats
    #: inf where it is unbreakable.
    strength: Floats
    fracture_energy: Floats
    #: Whether the faces of a crack in it may slide.
    slides: Mask


class _Symbols:
    """The functions and the forms of a mesh of dolfinx."""

    def __init__(self, domain: Any) -> None:
        displacement = basix.ufl.element("Lagrange", "triangle", 2, shape=(2,))
        damage = basix.ufl.element("Lagrange", "triangle", 1)
        self.space = fem.functionspace(domain, basix.ufl.mixed_element([displacement, damage]))
        #: u, and either phi or d.
        self.field = fem.Function(self.space)
        self.material = fem.Function(fem.functionspace(domain, ("DG", 0, (7,))))

    def forms(self) -> dict[str, ufl.Form]:
        d1111, d1122, d1212, slides, c, fracture_energy, b = self.material
        u, phi = _, d = ufl.split(self.field)
        psi = strain_energy(ufl.sym(ufl.grad(u)), c * phi, d1111, d1122, d1212, slides)
        forces = ufl.derivative(psi * ufl.dx(degree=2), self.field)
        resistance = ufl.derivative(dissipated_energy(d, fracture_energy, b), self.field)
        return {
            "forces": forces,
            "stiffness": ufl.derivative(forces, self.field),
            "resistance": resistance,
            "curvature": ufl.derivative(resistance, self.field),
        }


@cache
def _compiled() -> tuple[_Symbols, dict[str, CompiledForm]]:
    """The forms for any mesh. To look them up anew would cost more than a refinement does."""
    triangle = NestedMesh(np.array([[0.0, 0.0], [1, 0], [0, 1]]), np.array([[0, 1, 2]]))
    symbols, compiled = _Symbols(triangle.distributed(MPI.COMM_SELF)), {}
    for name, form in symbols.forms().items():
        built = compiled_form(form, MPI.COMM_SELF)
        compiled[name] = CompiledForm(
            form, built.ufcx_form, built.module, built.code, default_scalar_type
        )
    return symbols, compiled


class Discretisation:
    """Energies and their derivatives as functions of a distributed vector. Collective."""

    def __init__(
        self, mesh: NestedMesh, solid: CohesiveSolid, cells: Properties, b: float, comm: Comm
    ) -> None:
        self.solid, self.comm = solid, comm
        domain = mesh.distributed(comm)
        self._symbols = symbols = _Symbols(domain)
        abstract, compiled = _compiled()
        functions: dict[Any, Any]
        functions = {abstract.field: symbols.field, abstract.material: symbols.material}
        self._forms: dict[str, Any] = {
            name: fem.create_form(
                form, [symbols.space] * form.ufcx_form.rank, domain, {}, functions, {}
            )
            for name, form in compiled.items()
        }
        #: This rank's cells of `mesh`.
        self.cells = np.array(domain.topology.original_cell_index)

        energy = solid.fracture_energy * cells.fracture_energy
        c = 2 * energy / (np.pi * b * (solid.strength * cells.strength) ** 2)
        moduli = np.outer(cells.stiffness, [solid.d1111, solid.d1122, solid.d1212])
        table = np.column_stack([moduli, cells.slides, c, energy, np.full_like(c, b)])
        rows = symbols.material.function_space.dofmap.list[:, 0]
        symbols.material.x.array.reshape(-1, 7)[rows] = table[self.cells]

        corners = domain.geometry.input_global_indices[domain.geometry.dofmaps[0]]
        nodes = np.hstack([corners, mesh.middles(corners[:, [[1, 2], [0, 2], [0, 1]]])])
        components = (2 * nodes[:, :, None] + np.arange(2)).reshape(-1, 12)
        entries = np.empty(len(symbols.field.x.array), dtype=np.int64)
        entries[symbols.space.dofmap.list] = np.hstack([components, mesh.nodes.size + corners])
        #: The entries of a state that this rank owns, and which of those are damage.
        self.entries = entries[: symbols.space.dofmap.index_map.size_local]
        self.damage = np.flatnonzero(self.entries >= mesh.nodes.size)
        self._order = np.argsort(concatenate(self.entries, comm))

        self.matrix: Mat = create_matrix(self._forms["stiffness"])
        self._curvature: Mat = assemble_matrix(self._forms["curvature"])
        self._curvature.assemble()
        #: The dissipation is quadratic in d. This is its gradient at d = 0.
        self._resistance = self._assembled("resistance").copy()
        #: The energies at the last `evaluate`, and their gradients.
        self.stored = self.dissipated = 0.0
        self.forces, self.resistance = self.vector(), self.vector()

    def vector(self, state: Floats | None = None) -> Vec:
        """A distributed vector of a state, or of zeros."""
        vector = self._curvature.createVecRight()
        vector.array[:] = 0.0 if state is None else state[self.entries]
        return vector

    def state(self, vector: Vec) -> Floats:
        """The inverse of `vector`."""
        return concatenate(vector.array_r, self.comm)[self._order]

    def evaluate(self, unknowns: Vec) -> None:
        """Set the energies and their gradients."""
        field, values = self._symbols.field.x, unknowns.array_r
        phi, self._slope, bend = self.solid.compliance(values[self.damage])
        field.array[: len(values)] = values
        field.array[self.damage] = phi
        field.scatter_forward()
        forces = self._assembled("forces")
        by_phi, forces[self.damage] = forces[self.damage], 0.0
        stored = forces @ values / 2  # psi is homogeneous in u
        forces[self.damage] = by_phi * self._slope
        self.forces.array[:] = forces
        #: What the bend of phi adds to the Hessian's diagonal. It is all that makes psi concave.
        self.softening = by_phi * bend

        self._curvature.mult(unknowns, self.resistance)
        dissipated = (self._resistance + self.resistance.array_r / 2) @ values
        self.resistance.array[:] += self._resistance
        self.stored, self.dissipated = self.comm.allreduce(np.array([stored, dissipated])).tolist()

    def assemble(self, weight: float) -> None:
        """Fill `matrix` with the Hessian of stored + weight * dissipated, as last evaluated."""
        matrix, diagonal = self.matrix, self.vector()
        matrix.zeroEntries()
        assemble_matrix(matrix, self._forms["stiffness"])
        matrix.assemble()
        diagonal.set(1.0)
        diagonal.array[self.damage] = self._slope
        matrix.diagonalScale(diagonal, diagonal)
        diagonal.zeroEntries()
        diagonal.array[self.damage] = self.softening
        matrix.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
        matrix.axpy(weight, self._curvature, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)

    def destroy(self) -> None:
        self.matrix.destroy()
        self._curvature.destroy()

    def _assembled(self, name: str) -> Floats:
        vector = fem.assemble_vector(self._forms[name])
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array[: len(self.entries)]
