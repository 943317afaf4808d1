"""The one interface formulation: an energy psi(Delta) per length of every cut.

    Delta = R (u_plus - u_minus),    T = d psi / d Delta
    virtual work = integral of T . R (v_plus - v_minus)

R turns the jump into the facet's frame: tangential, normal, then out of the plane. Tabulated laws
and laws with history have no expression in UFL, so T lives in a quadrature space. The virtual work
is then bilinear, and its matrix, assembled once, serves every law and every iteration.
"""

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, mesh
from scipy import sparse

from continuum.cutting import CutFaces
from continuum.forms import compiled_form
from solvers.arrays import Floats
from solvers.runtime import MPI, Comm

#: Three Gauss points a facet: exact for a linear law, and no mode of the jump escapes them.
_DEGREE = 5
#: a and b of the stand-in for |k|. It errs on the stiff side, so first steps do not overshoot.
_WAVENUMBER_FIT = (0.35, 0.5)


class Interface:
    """The quadrature of the cuts, whole on every rank, with its points in order along each cut.

    A nodal jump is u_plus - u_minus at the three nodes of each facet, (facets, 3, c), flattened.
    """

    def __init__(self, faces: CutFaces, components: int, comm: Comm) -> None:
        count = len(faces.points)
        element = basix.ufl.element("Lagrange", "interval", 1, shape=(2,))
        facets, ends = np.arange(2 * count).reshape(-1, 2), faces.points[:, :2].reshape(-1, 2)
        line = mesh.create_mesh(MPI.COMM_SELF, facets, ufl.Mesh(element), ends)
        quadrature = basix.ufl.quadrature_element("interval", (components,), degree=_DEGREE)
        tractions = fem.functionspace(line, quadrature)
        jumps = fem.functionspace(line, ("DG", 2, (components,)))
        traction, jump, variation = (
            ufl.TestFunction(tractions),
            ufl.TrialFunction(jumps),
            ufl.TestFunction(jumps),
        )
        dx = ufl.dx(line, degree=_DEGREE)
        h = ufl.CellVolume(line)
        t = ufl.Jacobian(line)[:, 0] / h
        in_plane = [t[0] * jump[0] + t[1] * jump[1], t[0] * jump[1] - t[1] * jump[0]]
        rotated = ufl.as_vector(in_plane + [jump[i] for i in range(2, components)])

        def in_order(space: fem.FunctionSpace) -> np.ndarray:
            nodes = space.dofmap.list[np.argsort(line.topology.original_cell_index)]
            return (components * nodes[..., None] + np.arange(components)).ravel()

        def assemble(form: ufl.Form, rows: fem.FunctionSpace) -> sparse.csr_array:
            matrix = fem.assemble_matrix(compiled_form(form, comm)).to_scipy()
            matrix = sparse.csr_array(matrix)[in_order(rows)][:, in_order(jumps)]
            matrix.eliminate_zeros()
            return matrix

        abscissae, shares = quadrature.custom_quadrature()
        spans = faces.points[:, 1] - faces.points[:, 0]
        self.components = components
        #: The quadrature points, (n, 2), and the length of cut that each stands for.
        self.points: Floats = (faces.points[:, :1] + abscissae * spans[:, None]).reshape(-1, 2)
        self.weights: Floats = np.outer(np.linalg.norm(spans, axis=1), shares).ravel()
        #: The cut that each point is on.
        self.cuts = np.repeat(faces.cuts, len(shares))
        work = assemble(ufl.dot(traction, rotated) * dx, tractions)
        #: Takes a nodal jump to Delta at the points, (n, c), flattened.
        self.jump = sparse.diags_array(np.repeat(1 / self.weights, components)) @ work
        # An elastic body resists a Fourier mode k in proportion to |k|, which is nonlocal.
        # (a + b (k h)^2) / h is local, and within a small factor of it on facets of length h.
        a, b = _WAVENUMBER_FIT
        slopes = ufl.inner(ufl.grad(jump), ufl.grad(variation))
        #: That stand-in for |k|, as a matrix on nodal jumps.
        self.wavenumber = assemble((a / h * ufl.dot(jump, variation) + b * h * slopes) * dx, jumps)
