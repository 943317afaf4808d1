"""The state of a body on one mesh, and its relaxation there."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from atomistic.all_atoms import LOOK_EVERY, SERVICE, STALE
from atomistic.calculator import LammpsCalculator
from qc.atoms.coupling import Coupling
from qc.atoms.criteria import ResolvedBonds
from qc.atoms.layout import Layout
from solvers import parallel
from solvers.arrays import Floats
from solvers.errors import SolveError
from solvers.inverse import DISSECTION, factorised
from solvers.minimise import Limits, Minimiser
from solvers.runtime import MPI, Comm, PETSc, Vec
from solvers.saddle import leave_saddles, unstable_mode

#: The dead load is renewed when the largest force has fallen by this factor.
REDUCTION = 0.05
#: The share of its diagonal that is added to a preconditioner, for motions that nothing holds.
_GROUND = 1e-8


class MeshState:
    """The rows of a layout at a load. Every method is collective.

    The unknowns are shared out among the ranks, but each rank factorises the whole preconditioner.
    """

    def __init__(
        self, layout: Layout, calculators: list[LammpsCalculator], limits: Limits, comm: Comm
    ) -> None:
        self.layout, self._limits = layout, limits
        self.coupling, self.bonds = Coupling(layout, calculators, comm), ResolvedBonds(layout)
        self._mine = parallel.share(layout.rows, comm)
        sizes = 3 * (self._mine.stop - self._mine.start), 3 * layout.rows
        self._unknowns = PETSc.Vec().create(comm)
        self._unknowns.setSizes(sizes)
        self._unknowns.setUp()
        self._minimiser = Minimiser(self.coupling, self._unknowns, None, limits)
        #: What the given dislocations displace.
        self.initial = layout.interpolated(layout.body.crystal.initial)
        #: The values and the count of evaluations at which the preconditioner was made.
        self._linearised: tuple[Floats, int] | None = None
        self.factorisations = 0

    @property
    def values(self) -> Floats:
        """All rows (rows, 3). Those of tied nodes mean nothing until they are completed."""
        return parallel.whole(self._unknowns).reshape(-1, 3)

    def set(self, values: Floats, load: float) -> None:
        """Go to these values, but for the held components, which follow the load."""
        layout, self.coupling.load = self.layout, load
        held = self.initial + load * layout.prescribed
        parallel.assign(self._unknowns, np.where(layout.held, held, values).ravel())

    def elastic_rate(self) -> Floats:
        """The rows for a unit of load: the far field, and the response to grips and forces."""
        layout = self.layout
        rate = layout.interpolated(layout.body.boundary.far_field)
        abrupt = (layout.prescribed - rate) * layout.held
        if abs(abrupt).max() > 1e-9 * abs(rate).max() or self.coupling.applied.any():
            stiffness, forces = self._precondition(), self._unknowns.duplicate()
            pushes = layout.ties.T @ self.coupling.applied.ravel() - stiffness @ abrupt.ravel()
            parallel.assign(forces, pushes)
            self._minimiser.inverse(forces, response := forces.duplicate())
            rate += parallel.whole(response).reshape(-1, 3)
        return rate + abrupt

    def relax(self, stop: Callable[[], bool]) -> bool:
        """Go to the nearest equilibrium; False if `stop` said so on the way."""
        limits, budget = self._limits, self._minimiser.evaluations + self._limits.max_iterations
        while (force := self.coupling.renew(self.values)) > limits.tolerance:
            if self._minimiser.evaluations > budget:
                raise SolveError(limits.exhausted(force))
            if not self._descend(max(REDUCTION * force, limits.tolerance / 2), stop):
                return False
        return True

    def leave_saddle(self, stop: Callable[[], bool]) -> bool:
        """Whether the equilibrium was unstable. If so it has been left, and is to be relaxed."""
        unknowns, limits, before = self._unknowns, self._limits, self.values
        free = self.layout.free[self._mine].ravel()

        def mode() -> Vec | None:
            if self._linearised is None:
                self._precondition()
            inverse = self._minimiser.inverse
            return unstable_mode(self.coupling, unknowns, inverse, limits.length, free)

        def relax() -> bool:
            arrived = self._descend(limits.tolerance, stop)
            return arrived and self._minimiser.force <= limits.tolerance

        leave_saddles(self.coupling, unknowns, mode, relax, limits.length)
        return not np.array_equal(self.values, before)

    def _descend(self, tolerance: float, stop: Callable[[], bool]) -> bool:
        """Under one dead load, and for as long as the preconditioner lasts. False if stopped."""
        stopped = False

        def pause() -> bool:
            nonlocal stopped
            stopped = stop()
            return stopped or self._is_stale()

        if self._is_stale():
            self._precondition()
        self._minimiser.minimise(pause, tolerance=tolerance, ask_every=LOOK_EVERY)
        return not stopped

    def _is_stale(self) -> bool:
        if self._linearised is None:
            return True
        values, evaluations = self._linearised
        old = self._minimiser.evaluations >= evaluations + SERVICE
        return old and self.bonds.roughness(self.values - values) > STALE

    def _precondition(self) -> sparse.csr_array:
        """Factorise the stiffness of the unknowns. Returns that of all components."""
        values, free = self.values, self.layout.free
        stiffness = self.coupling.stiffness(values)
        kept = np.flatnonzero(free.any(axis=1).repeat(3))
        movable = sparse.diags_array(1.0 * free.ravel()[kept])
        matrix = movable @ stiffness[kept][:, kept] @ movable
        diagonal = matrix.diagonal()
        matrix += sparse.diags_array(np.where(diagonal > 0, _GROUND * diagonal, 1))
        whole = parallel.stack_rows(matrix, len(kept), MPI.COMM_SELF)
        solve, (forces, response) = factorised(whole, 3, ordering=DISSECTION), whole.createVecs()
        free = free.ravel()

        def inverse(vector: Vec, out: Vec) -> None:
            entries = parallel.whole(vector) * free
            forces.array[:] = entries[kept]
            solve(forces, response)
            entries[kept] = response.array_r
            parallel.assign(out, entries)

        self._minimiser.inverse = inverse
        self._linearised = values, self._minimiser.evaluations
        self.factorisations += 1
        return stiffness
