"""All atoms, relaxed with a Quasicontinuum as their coarse space.

Nearly all iterations of a minimiser only move dislocations, which a few thousand repatoms can
do as well. Around the present state u, with gradient g, the coarse problem is

    minimise over w:  V_QC(u + Phi w) - f.w,    with f such that the gradient at 0 is Phi^T g.

So w = 0 at every minimum of the atoms, whatever the errors of the Quasicontinuum: it changes
the way there, and the tolerance is still met on every atom.
"""

from collections.abc import Callable

from atomistic.crystal import Bicrystal
from atomistic.energy import Field, every_atom
from atomistic.statics import Statics
from qc.crystal import discretise
from qc.mesh import Mesh
from qc.tree import Tree
from solvers.errors import SolveError
from solvers.minimise import Limits
from solvers.multigrid import multigrid
from solvers.runtime import KSP, Comm, PETSc

#: Iterations on all atoms after a coarse correction; doubled while corrections do not help.
SWEEPS = 3
#: A coarse problem is solved to this share of the largest force on the atoms.
REDUCTION = 0.01
#: The most that round-off adds to an energy, for each atom.
ROUND_OFF = 1e-14


class TwoLevelStatics(Statics):
    """The fully resolved crystal. `tree` should resolve where dislocations are likely to go."""

    def __init__(
        self, crystal: Bicrystal, tree: Tree, loading: Field, limits: Limits, comm: Comm
    ) -> None:
        super().__init__(crystal, every_atom(crystal), loading, limits, comm)
        coarse = discretise(crystal, Mesh(crystal.grid, tree.repatoms()))
        self.coarse = Statics(crystal, coarse, loading, limits, comm)
        self._placement = self.coarse.functional.placement(self.functional)
        phi = coarse.interpolation(self.functional.owned)
        self._prolongation = self.coarse.functional.distributed(phi, crystal.components)
        self._start = self.unknowns.duplicate()

    def _minimise(self, abandon: Callable[[], bool] | None) -> bool:
        fine, limits = self.minimiser, self._limits
        sweeps, budget = SWEEPS, fine.evaluations + limits.max_iterations
        converged = fine.minimise(pause_after=0)
        while not converged:
            energy, force = fine.energy, fine.gradient.norm(PETSc.NormType.INFINITY)
            if fine.evaluations > budget:
                raise SolveError(limits.exhausted(force))
            if not self._correct(max(REDUCTION * min(force, 0.01), limits.tolerance / 2), abandon):
                return False
            converged = fine.minimise(pause_after=SWEEPS)
            if fine.energy > energy + ROUND_OFF * self.dofs:
                self._start.copy(self.unknowns)
                sweeps *= 2
                converged = fine.minimise(pause_after=sweeps)
            if not converged and abandon is not None and abandon():
                return False
        return True

    def _correct(self, tolerance: float, abandon: Callable[[], bool] | None) -> bool:
        """Add the solution of the coarse problem, unless `abandon` says to stop on the way."""
        coarse, correction = self.coarse, self.coarse.unknowns
        self.unknowns.copy(self._start)
        coarse.functional.set_load(self.load, self._placement * self.unknowns)
        self._prolongation.multTranspose(self.minimiser.gradient, correction)
        coarse.functional.match_gradient(correction)
        correction.zeroEntries()

        def prolong() -> None:
            self._prolongation.multAdd(correction, self._start, self.unknowns)

        def abandoned() -> bool:
            prolong()
            return abandon is not None and abandon()

        solved = coarse.minimiser.minimise(abandon and abandoned, tolerance=tolerance)
        prolong()
        return solved

    def _invert(self, solver: KSP) -> None:
        nodes = self.functional.discretisation.nodes
        multigrid(solver, self.crystal.grid, nodes, self.crystal.components)
