"""The linear bulk, condensed onto its cuts.

The displacement is u = P c + E s + load * u_D. Here c is continuous, the gaps s are the nodal
displacement jumps (what each copy of a node has moved from its original), and u_D is prescribed.
For given s and load, one solve with the factorised stiffness of the uncut solid gives c. That
leaves the potential energy, with the Schur complement S:

    Pi(s, load) = s.S s / 2 + load b.s + load^2 e / 2,
    S = E'K E - (P'K E)' (P'K P)^-1 (P'K E).

The bulk is distributed over the ranks. Arrays on the cuts are small, and whole on every rank.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from continuum.cutting import CutFaces
from continuum.interface import Interface
from continuum.lines import Line
from continuum.solid import Solid
from solvers import interrupts
from solvers.arrays import Floats, Ints, Mask, expand
from solvers.errors import SolveError
from solvers.inverse import cholesky
from solvers.parallel import assign, share, stack_rows, whole
from solvers.runtime import Mat, PETSc, Vec
from specimen.conditions import Conditions

#: How many solutions of the bulk are kept.
_REMEMBERED = 8


class Closed(NamedTuple):
    """The equilibrium under some supports and loads while all gaps are zero."""

    #: u, as a nodal array of the solid, and the b and e of that load.
    displacement: Floats
    forces: Floats
    curvature: float
    #: Delta at the interface's points, flattened. Only faces that are both held can be apart.
    jumps: Floats


class CondensedSolid:
    """A solid as its interfaces feel it, under `conditions` that are given by node number.

    The faces of the cuts can part only along `axes`, by default all. Gaps are (copies, len(axes)),
    flattened, less those that supports take away. The whole displacement of a `retained` component
    counts as a gap too, as for a contact. PETSc options take the prefix `-bulk_`.
    """

    def __init__(
        self,
        solid: Solid,
        conditions: Conditions,
        axes: Sequence[int] | None = None,
        retained: Mask | bool = False,
    ) -> None:
        self.solid, self.comm, self.interface = solid, solid.comm, Interface(solid)
        self.axes = np.arange(solid.components) if axes is None else np.array(axes)
        self.held, every_axis = conditions.held, np.arange(solid.components)
        leaders, free = _leaders(solid.faces, self.held), ~self.held
        follows = free & ((leaders != np.arange(len(leaders))[:, None]) | retained)
        nodes, along = np.nonzero(follows & np.isin(every_axis, self.axes))
        #: The nodes that have gaps, and where they are.
        self.copies = np.unique(nodes)
        self.points = solid.mesh.points[self.copies]
        self.size = len(nodes)
        #: For each node and component, the index of its gap, or -1.
        self.gap_of = np.full(free.shape, -1)
        self.gap_of[nodes, along] = np.arange(self.size)
        entries = solid.components * solid.mesh.indices[nodes] + along
        #: E, whole.
        self.spread = sparse.csr_array(
            (np.ones(self.size), (entries, np.arange(self.size))), shape=(solid.dofs, self.size)
        )

        self._stiffness = stiffness = solid.stiffness_matrix()
        mine, unknown = solid.numbers, free & ~follows
        #: The node whose c, or whose prescribed value, each component takes.
        self._sources = np.where(free, leaders, np.arange(len(leaders))[:, None]), every_axis
        self._continuous = self._ones(leaders[mine], unknown[self._sources][mine])
        # The identity on the empty columns of P lets c keep the layout of u.
        unused = self._ones(mine[:, None], ~unknown[mine])
        owned_gaps = len(range(self.size)[share(self.size, self.comm)])
        own_rows = self.spread[slice(*stiffness.getOwnershipRange())]
        self._spread = stack_rows(own_rows, owned_gaps, self.comm)
        self._coupling = self._continuous.transposeMatMult(stiffness.matMult(self._spread))
        self._direct = stiffness.ptap(self._spread)
        uncut = stiffness.ptap(self._continuous)
        uncut.axpy(1.0, unused)
        uncut.setOption(PETSc.Mat.Option.SPD, True)
        self._solver = solver = PETSc.KSP().create(self.comm)
        solver.setOptionsPrefix("bulk_")
        solver.setOperators(uncut)
        solver.setType("preonly")
        cholesky(solver)
        if self.comm.size == 1:
            # On a graded mesh, PETSc's own nested dissection leaves twice the fill of these.
            metis = PETSc.Sys.hasExternalPackage("metis")
            solver.getPC().setFactorOrdering("metisnd" if metis else "qmd")
        solver.setFromOptions()
        self._gaps, self._rhs = self._coupling.createVecs()
        self._forces, self._solution = self._coupling.createVecs()
        self._nodal = self._rhs.duplicate()
        self._relaxed: dict[bytes, Floats] = {}

        _, moved, force = conditions
        #: Under a load of one: b, e, and Delta.
        self._unit, self.load_forces, self.load_curvature, self.unit_jump = self.closed_under(
            moved, force
        )
        # By reciprocity, the b of the applied forces alone is how the gaps move those.
        self._force, self._pull = force[mine], self.closed_under(0 * moved, force).forces
        self._unit_travel: float = self.comm.allreduce(np.vdot(self._force, self._unit))
        #: Takes gaps to Delta at the interface's points, (n, c), flattened.
        self.jump = sparse.csr_array(self.interface.jump @ self.spread)
        self._jump_transposed = sparse.csr_array(self.jump.T)

    def closed_under(self, moved: Floats, force: Floats) -> Closed:
        """With the held components `moved`, and under `force`. Both are by node number."""
        mine, prescribed = self.solid.numbers, (self.held * moved)[self._sources]
        displacement, residual = self._stiffness.createVecs()
        force = force[mine].ravel()

        def unbalanced() -> Vec:
            self._stiffness.mult(displacement, residual)
            residual.array[:] -= force
            return residual

        displacement.array[:] = prescribed[mine].ravel()
        self._continuous.multTranspose(unbalanced(), self._rhs)
        self._solve()
        self._continuous.multAdd(self._solution, displacement, displacement)
        self._spread.multTranspose(unbalanced(), self._forces)
        return Closed(
            displacement.array_r.reshape(-1, self.solid.components).copy(),
            whole(self._forces),
            self.comm.allreduce(displacement.array_r @ (residual.array_r - force)),
            self.interface.jump @ prescribed[np.argsort(self.solid.mesh.indices)].ravel(),
        )

    def measure(self, displacement: Floats, load: float) -> tuple[float, float]:
        """The strain energy of any u in equilibrium, and the reaction that works on the load."""
        u, forces = self._stiffness.createVecs()
        u.array[:] = displacement.ravel()
        self._stiffness.mult(u, forces)
        reaction = self._unit.ravel() @ (forces.array_r - load * self._force.ravel())
        return u.dot(forces) / 2, self.comm.allreduce(float(reaction))

    def apply(self, gaps: Floats) -> Floats:
        """S s: the forces with which the unloaded bulk resists these gaps."""
        self._relax_bulk(gaps)
        self._direct.mult(self._gaps, self._forces)
        self._coupling.multTransposeAdd(self._solution, self._forces, self._forces)
        return whole(self._forces)

    def apply_to_columns(self, gaps: Floats) -> Floats:
        """The same for many sets of gaps, (size, k)."""
        return np.column_stack([self.apply(column) for column in gaps.T])

    def schur_complement(self) -> Floats:
        """S itself."""
        matrix = np.empty((self.size, self.size))
        for gap in range(self.size):
            interrupts.poll(self.comm)
            matrix[gap] = self.apply(np.eye(1, self.size, gap)[0])
        return (matrix + matrix.T) / 2

    def travel(self, gaps: Floats, load: float) -> float:
        """f.u, the displacement on which the applied forces work."""
        return float(load * self._unit_travel - self._pull @ gaps)

    def copies_on(self, cut: Line) -> Ints:
        """Indices into `points` of the nodes on a cut, in order along it, but for junctions."""
        on_cut = np.flatnonzero(cut.contains(self.points))
        along, _ = cut.coordinates(self.points[on_cut])
        _, first, repeats = np.unique(along, return_index=True, return_counts=True)
        return on_cut[first[repeats == 1]]

    def potential(self, gaps: Floats, load: float) -> float:
        """Pi: the bulk's strain energy less the work of the applied forces."""
        linear = self.apply(gaps) / 2 + load * self.load_forces
        return float(gaps @ linear + load**2 * self.load_curvature / 2)

    def displacement(self, gaps: Floats, load: float) -> Floats:
        """u, as a nodal array of the solid."""
        self._relax_bulk(gaps)
        self._continuous.mult(self._solution, self._nodal)
        self._spread.multAdd(self._gaps, self._nodal, self._nodal)
        return self._nodal.array_r.reshape(self._unit.shape) + load * self._unit

    def jumps(self, gaps: Floats, load: float) -> Floats:
        """Delta at the interface's points, (n, c)."""
        return (self.jump @ gaps + load * self.unit_jump).reshape(-1, self.solid.components)

    def interface_forces(self, tractions: Floats) -> Floats:
        """The derivative by the gaps of the integral of psi, from T at the points, (n, c)."""
        tractions = self._in_all_components(tractions)
        return self._jump_transposed @ (self.interface.weights[:, None] * tractions).ravel()

    def interface_stiffness(self, tangents: Floats) -> sparse.csr_array:
        """Its second derivative, from dT/dDelta at the points, (n, c, c)."""
        pattern, shares = self._stiffness_map
        values = shares @ self._in_all_components(tangents).ravel()
        return sparse.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)

    @cached_property
    def _stiffness_map(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The pattern of B' (w C) B, and the matrix that takes the tangents C to its entries."""
        c, jump = self.solid.components, self.jump.tocoo()
        point, starts = jump.row // c, self.jump.indptr[::c].astype(np.int64)
        one, other = expand(starts[point], starts[point + 1] - 1)
        places = self.size * jump.col[one].astype(np.int64) + jump.col[other]
        places, entry = np.unique(places, return_inverse=True)
        pattern = np.ones(len(places)), np.divmod(places, self.size)
        products = self.interface.weights[point[one]] * jump.data[one] * jump.data[other]
        shares = products, (entry, c * jump.row[one] + jump.row[other] % c)
        return (
            sparse.csr_array(pattern, (self.size, self.size)),
            sparse.csr_array(shares, (len(places), c * jump.shape[0])),
        )

    def _in_all_components(self, values: Floats) -> Floats:
        """A law may leave out the last components of the jump."""
        missing = self.solid.components - values.shape[1]
        return np.pad(values, [(0, 0)] + [(0, missing)] * (values.ndim - 1)) if missing else values

    def _relax_bulk(self, gaps: Floats) -> None:
        # An accepted state is measured several times over, also after a trial that was undone.
        assign(self._gaps, gaps)
        key = gaps.tobytes()
        if key in self._relaxed:
            self._solution.array[:] = self._relaxed.pop(key)
        else:
            self._coupling.mult(self._gaps, self._rhs)
            self._solve()
        self._relaxed[key] = self._solution.array_r.copy()
        if len(self._relaxed) > _REMEMBERED:
            del self._relaxed[next(iter(self._relaxed))]

    def _solve(self) -> None:
        """Find the c that balances the forces in `_rhs`."""
        self._rhs.scale(-1.0)
        self._solver.solve(self._rhs, self._solution)
        if (reason := self._solver.getConvergedReason()) < 0:
            raise SolveError(f"the linear solve of the elastic bulk failed (PETSc reason {reason})")

    def _ones(self, numbers: Ints, where: Mask) -> Mat:
        """The matrix that gives owned entries `where` the same component of these nodes."""
        solid = self.solid
        columns = solid.components * solid.mesh.indices[numbers] + np.arange(solid.components)
        entries = (np.ones(where.sum()), (np.flatnonzero(where), columns[where]))
        rows = sparse.coo_array(entries, shape=(where.size, solid.dofs))
        return stack_rows(rows, where.size, self.comm)


def _leaders(faces: CutFaces, held: Mask) -> Ints:
    """For each node and component, the node that its gap is measured from, or else itself.

    That is the original of a copy, unless the original is free and one of its copies is held.
    """
    leaders = np.repeat(np.arange(len(held))[:, None], held.shape[1], axis=1)
    copies, axes = np.nonzero(held[faces.copies] & ~held[faces.originals])
    leaders[faces.originals[copies], axes] = faces.copies[copies]
    leaders[faces.copies] = leaders[faces.originals]
    return leaders
