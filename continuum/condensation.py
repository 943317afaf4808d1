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
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from continuum.interface import Interface
from continuum.meshing import Segment
from continuum.solid import Solid
from solvers.arrays import Floats, Ints, Mask
from solvers.errors import SolveError
from solvers.inverse import cholesky
from solvers.parallel import assign, share, stack_rows, whole
from solvers.runtime import Mat, PETSc, Vec

#: How many solutions of the bulk are kept.
_REMEMBERED = 8


@dataclass(frozen=True)
class UnitLoad:
    """Supports and loading, as nodal arrays. A node on a cut is held whole or not at all."""

    held: Mask
    #: Counts only where `held`.
    displacement: Floats | float = 0.0
    force: Floats | float = 0.0


class CondensedSolid:
    """A solid as its interfaces feel it. Gaps are (copies, len(axes)), flattened.

    The faces of the cuts can part only along `axes`, by default all. PETSc options take the
    prefix `-bulk_`.
    """

    def __init__(self, solid: Solid, load: UnitLoad, axes: Sequence[int] | None = None) -> None:
        self.solid, self.comm = solid, solid.comm
        self.interface = Interface(solid.faces, solid.components, solid.comm)
        self.axes = np.arange(solid.components) if axes is None else np.array(axes)
        #: The nodes that have gaps, and where they are.
        self.copies = solid.faces.copies[~solid.pick(load.held, solid.faces.copies).any(axis=1)]
        self.points = solid.pick(solid.points, self.copies)
        self.size = len(self.copies) * len(self.axes)

        stiffness = solid.stiffness_matrix()
        self._continuous, unused = self._continuous_part(load.held)
        owned_gaps = len(range(self.size)[share(self.size, self.comm)])
        self._spread = stack_rows(self._select(solid.numbers), owned_gaps, self.comm)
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
        self._solve_unit_load(stiffness, load)
        self._relaxed: dict[bytes, Floats] = {}

        plus, minus = solid.faces.plus.ravel(), solid.faces.minus.ravel()
        #: Takes gaps to the interface's nodal jump.
        self.nodal_jump = self._select(plus) - self._select(minus)
        self._jump = sparse.csr_array(self.interface.jump @ self.nodal_jump)
        self._jump_transposed = sparse.csr_array(self._jump.T)
        prescribed = solid.pick(self._unit, plus) - solid.pick(self._unit, minus)
        self._unit_jump = self.interface.jump @ prescribed.ravel()

    def apply(self, gaps: Floats) -> Floats:
        """S s: the forces with which the unloaded bulk resists these gaps."""
        self._relax_bulk(gaps)
        self._direct.mult(self._gaps, self._forces)
        self._coupling.multTransposeAdd(self._solution, self._forces, self._forces)
        return whole(self._forces)

    def apply_to_columns(self, gaps: Floats) -> Floats:
        """The same for many sets of gaps, (size, k)."""
        return np.column_stack([self.apply(column) for column in gaps.T])

    def copies_on(self, cut: Segment) -> Ints:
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
        return (self._jump @ gaps + load * self._unit_jump).reshape(-1, self.solid.components)

    def interface_forces(self, tractions: Floats) -> Floats:
        """The derivative by the gaps of the integral of psi, from T at the points, (n, c)."""
        tractions = self._in_all_components(tractions)
        return self._jump_transposed @ (self.interface.weights[:, None] * tractions).ravel()

    def interface_stiffness(self, tangents: Floats) -> sparse.csr_array:
        """Its second derivative, from dT/dDelta at the points, (n, c, c)."""
        tangents, rows = self._in_all_components(tangents), np.arange(len(tangents) + 1)
        blocks = (self.interface.weights[:, None, None] * tangents, rows[:-1], rows)
        return self._jump_transposed @ sparse.bsr_array(blocks).tocsr() @ self._jump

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

    def _solve_unit_load(self, stiffness: Mat, load: UnitLoad) -> None:
        """Find u, b and e for closed gaps and a load of one."""
        force = np.broadcast_to(load.force, load.held.shape).ravel()
        displacement, residual = stiffness.createVecs()

        def unbalanced() -> Vec:
            stiffness.mult(displacement, residual)
            residual.array[:] -= force
            return residual

        displacement.array[:] = np.where(load.held, load.displacement, 0.0).ravel()
        self._continuous.multTranspose(unbalanced(), self._rhs)
        self._solve()
        self._continuous.multAdd(self._solution, displacement, displacement)
        self._spread.multTranspose(unbalanced(), self._forces)
        self._unit = displacement.array_r.reshape(load.held.shape).copy()
        #: b and e.
        self.load_forces = whole(self._forces)
        self.load_curvature: float = self.comm.allreduce(
            displacement.array_r @ (residual.array_r - force)
        )

    def _select(self, numbers: Ints) -> sparse.csr_array:
        """The rows of E for the nodes with these numbers."""
        rows = np.flatnonzero(np.isin(numbers, self.copies))
        entries = (np.ones(len(rows)), (rows, np.searchsorted(self.copies, numbers[rows])))
        nodes = sparse.coo_array(entries, shape=(len(numbers), len(self.copies)))
        return sparse.kron(
            nodes, sparse.eye_array(self.solid.components).tocsc()[:, self.axes], "csr"
        )

    def _continuous_part(self, held: Mask) -> tuple[Mat, Mat]:
        """P, and the identity on its empty columns, which lets c keep the layout of u."""
        solid, faces = self.solid, self.solid.faces
        copied = np.isin(solid.numbers, faces.copies)
        sources = solid.indices.copy()
        originals = solid.pick(solid.indices, faces.originals)
        sources[copied] = originals[np.searchsorted(faces.copies, solid.numbers[copied])]

        def ones(nodes: Ints, where: Mask) -> Mat:
            columns = solid.components * nodes[:, None] + np.arange(solid.components)
            entries = (np.ones(where.sum()), (np.flatnonzero(where), columns[where]))
            rows = sparse.coo_array(entries, shape=(where.size, solid.dofs))
            return stack_rows(rows, where.size, self.comm)

        return ones(sources, ~held), ones(solid.indices, held | copied[:, None])
