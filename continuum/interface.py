"""The one interface formulation: an energy psi(Delta) per length of every cut.

    Delta = R (u_plus - u_minus),    T = d psi / d Delta
    virtual work = integral over the tagged facets of T . R (v_plus - v_minus)

R turns the jump into the facet's frame: tangential, normal, then out of the plane. Tabulated laws
and laws with history have no expression in UFL, so T lives in a quadrature space on the facets.
The virtual work is then bilinear in T and v. Its matrix, assembled once, serves every law and
every iteration of the solvers.
"""

from functools import cached_property

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem, la, mesh
from dolfinx.fem.petsc import assemble_matrix
from scipy import sparse
from ufl.core.expr import Expr

from continuum.forms import compiled_form
from continuum.solid import Solid
from solvers.arrays import Floats, Ints
from solvers.parallel import concatenate
from solvers.runtime import Mat

#: Three Gauss points a facet: exact for a linear law, and no mode of the jump escapes them.
_DEGREE, _POINTS = 5, 3
#: a and b of the stand-in for |k|. It errs on the stiff side, so first steps do not overshoot.
_WAVENUMBER_FIT = (0.35, 0.5)


class Interface:
    """The cuts of a solid. Arrays over their points are whole on every rank, in order along each.

    All methods are collective.
    """

    def __init__(self, solid: Solid) -> None:
        self._solid, faces, c = solid, solid.mesh.faces, solid.components
        self._dS, self._normal = solid.mesh.on_cuts(_DEGREE), ufl.FacetNormal(solid.mesh.domain)
        self._facets, self._to_solid, *_ = mesh.create_submesh(
            solid.mesh.domain, 1, solid.mesh.tags.indices
        )
        tractions = self._quadrature_space((c,))
        traction = ufl.TestFunction(tractions)("+")

        # Each rank has its points in an order of dolfinx's choosing. Their positions tell which.
        x, owned = ufl.SpatialCoordinate(solid.mesh.domain), tractions.dofmap.index_map.size_local
        moment = ufl.dot(ufl.as_vector([traction[0], traction[1]]), x("+"))
        weights = self._vector(traction[0] * self._dS).reshape(-1, c)[:owned, 0]
        moments = self._vector(moment * self._dS).reshape(-1, c)[:owned, :2]
        points = concatenate(moments / weights[:, None], solid.comm)
        facets = concatenate(self._facet_of_points(tractions)[:owned], solid.comm)
        from_start = np.linalg.norm(points - faces.points[facets, 0], axis=1)
        self._order = order = np.lexsort((from_start, facets))
        #: The quadrature points, (n, 2), and the length of cut that each stands for.
        self.points: Floats = points[order]
        self.weights: Floats = concatenate(weights, solid.comm)[order]
        #: The cut that each point is on.
        self.cuts = np.repeat(faces.cuts, _POINTS)

        work = self._whole(self._matrix(self._work(traction, ufl.TrialFunction(solid.space))))
        rows = (c * order[:, None] + np.arange(c)).ravel()
        #: Takes all entries of a distributed displacement to Delta, (n, c), flattened.
        self.jump = sparse.diags_array(np.repeat(1 / self.weights, c)) @ work[rows]

    def forces(self, tractions: Floats) -> Floats:
        """The virtual work of T, (n, c), as a nodal array of the solid."""
        form = self._work(self._function(tractions)("+"), ufl.TestFunction(self._solid.space))
        return self._vector(form).reshape(-1, self._solid.components)[: len(self._solid.points)]

    def stiffness(self, tangents: Floats) -> Mat:
        """Its derivative by the displacement, from dT/dDelta, (n, c, c)."""
        u, v = ufl.TrialFunction(self._solid.space), ufl.TestFunction(self._solid.space)
        return self._matrix(self._work(self._function(tangents)("+") * self._delta(u), v))

    @cached_property
    def wavenumber(self) -> sparse.csr_array:
        """A local stand-in for |k|, as a matrix on all entries of a distributed displacement.

        An elastic body resists a Fourier mode k of the jump in proportion to |k|, which is
        nonlocal. On facets of length h, (a + b (k h)^2) / h is within a small factor of it.
        """
        u, v = ufl.TrialFunction(self._solid.space), ufl.TestFunction(self._solid.space)
        (a, b), h = _WAVENUMBER_FIT, ufl.FacetArea(self._solid.mesh.domain)("+")
        du, dv = (ufl.jump(ufl.grad(w)) * ufl.perp(self._normal("+")) for w in (u, v))
        density = a / h * ufl.dot(ufl.jump(u), ufl.jump(v)) + b * h * ufl.dot(du, dv)
        return self._whole(self._matrix(density * self._dS))

    def _work(self, traction: Expr, v: Expr) -> ufl.Form:
        return ufl.dot(traction, self._delta(v)) * self._dS

    def _delta(self, u: Expr) -> Expr:
        jump, n = u("+") - u("-"), self._normal("-")
        in_plane = [n[1] * jump[0] - n[0] * jump[1], n[0] * jump[0] + n[1] * jump[1]]
        return ufl.as_vector(in_plane + [jump[i] for i in range(2, self._solid.components)])

    def _quadrature_space(self, shape: tuple[int, ...]) -> fem.FunctionSpace:
        element = basix.ufl.quadrature_element("interval", shape, degree=_DEGREE)
        return fem.functionspace(self._facets, element)

    def _function(self, values: Floats) -> fem.Function:
        """The function with these values at `points`."""
        function = fem.Function(self._quadrature_space(values.shape[1:]))
        mine = np.argsort(self._order)[slice(*function.function_space.dofmap.index_map.local_range)]
        function.x.array[: values[mine].size] = values[mine].ravel()
        function.x.scatter_forward()
        return function

    def _facet_of_points(self, space: fem.FunctionSpace) -> Ints:
        """For each of this rank's points, the index of its facet in the mesh's `faces`."""
        tags, points = self._solid.mesh.tags, space.dofmap.list
        cells = np.arange(len(points), dtype=np.int32)
        in_solid = self._to_solid.sub_topology_to_topology(cells, False)
        facets = np.empty(points.size, dtype=np.int64)
        facets[points] = tags.values[np.searchsorted(tags.indices, in_solid), None]
        return facets

    def _vector(self, form: ufl.Form) -> Floats:
        vector = fem.assemble_vector(compiled_form(form, self._solid.comm, [self._to_solid]))
        vector.scatter_reverse(la.InsertMode.add)
        return vector.array.copy()

    def _matrix(self, form: ufl.Form) -> Mat:
        matrix = assemble_matrix(compiled_form(form, self._solid.comm, [self._to_solid]))
        matrix.assemble()
        return matrix

    def _whole(self, matrix: Mat) -> sparse.csr_array:
        """On every rank, without the entries of nodes off the cuts, which are round-off."""
        shape = matrix.getLocalSize()[0], matrix.size[1]
        rows = sparse.csr_array(matrix.getValuesCSR()[::-1], shape=shape)
        rows.data[abs(rows.data) < 1e-14 * abs(rows.data).max(initial=0)] = 0
        rows.eliminate_zeros()
        return sparse.vstack(self._solid.comm.allgather(rows), "csr")
