"""Relaxation in which a small model moves the dislocations, and the large one only settles.

Nearly all iterations of a minimiser go into taking cores over their Peierls barriers. Here they
are spent in a `CoreSpace`, between a few iterations on all unknowns. That changes the way to a
minimum and not what a minimum is: the tolerance is still met on every unknown.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy.spatial.distance import cdist

from atomistic.crystal import Crystal
from atomistic.discretisation import Discretisation, EveryAtom
from atomistic.energy import Field
from atomistic.statics import Statics
from qc.core_space import CoreSpace, tiles
from qc.tree import Tree
from solvers.arrays import Floats
from solvers.errors import SolveError
from solvers.minimise import Limits
from solvers.multigrid import multigrid
from solvers.runtime import KSP, Comm, PETSc

#: Iterations on all unknowns after each correction.
SWEEPS = 3
#: A correction takes the largest force down to this share of what it was, or of 0.01.
REDUCTION = 0.02
#: A core that has moved by this many spacings since the last correction is travelling.
TRAVEL = 2.5
#: The most that round-off adds to an energy, for each unknown.
ROUND_OFF = 1e-14


class TwoLevelStatics(Statics):
    """Statics over any discretisation. Core spaces are refinements of `coarsest`."""

    #: The tree of this model's own mesh, if it has one.
    tree: Tree | None = None

    def __init__(
        self,
        crystal: Crystal,
        discretisation: Discretisation,
        coarsest: Tree,
        loading: Field,
        limits: Limits,
        comm: Comm,
    ) -> None:
        self._coarsest = coarsest
        #: Where the cores were at the last correction.
        self._cores = np.empty((0, 2))
        super().__init__(crystal, discretisation, loading, limits, comm)

    def _discretise(self, discretisation: Discretisation) -> None:
        # A trial that is taken back returns to the windows from before it.
        self._core_space = lru_cache(3)(partial(CoreSpace, self, self._coarsest, self.tree))
        super()._discretise(discretisation)
        self._start = self.unknowns.duplicate()

    def _minimise(self, abandon: Callable[[], bool] | None) -> bool:
        fine, limits, start = self.minimiser, self.limits, self._start
        sweeps, budget = SWEEPS, fine.evaluations + limits.max_iterations
        converged = fine.minimise(pause_after=sweeps)
        while not converged:
            energy, force = fine.energy, fine.force
            if fine.evaluations > budget:
                raise SolveError(limits.exhausted(force))
            if abandon is not None and abandon():
                return False
            cores, burgers = self.dislocations()
            if self._outgrown(cores, burgers):
                break
            self.unknowns.copy(start)
            if centres := tiles(self.crystal.grid, self._worth_a_window(cores)):
                tolerance = max(REDUCTION * min(force, 0.01), limits.tolerance / 2)
                if not self._core_space(centres).correct(start, fine.gradient, tolerance, abandon):
                    return False
            converged = fine.minimise(pause_after=sweeps)
            if fine.energy > energy + ROUND_OFF * self.dofs:
                # The core space has misled: go on without it, for longer each time.
                start.copy(self.unknowns)
                sweeps *= 2
                converged = fine.minimise(pause_after=sweeps)
            elif centres and (self.unknowns - start).norm(PETSc.NormType.INFINITY) > limits.length:
                sweeps = SWEEPS
            elif not centres or fine.force > force / 2:
                # What is slow lies outside the windows, and needs the memory of L-BFGS.
                sweeps *= 2
        PETSc.garbage_cleanup(self.comm)
        return True

    def _worth_a_window(self, cores: Floats) -> Floats:
        """Those that travel, if any do: the others wait in their valleys, and are seen to later."""
        before, self._cores = self._cores, cores
        moved = cdist(cores, before).min(axis=1, initial=np.inf) > TRAVEL * self.crystal.spacing
        return cores[moved] if moved.any() else cores

    def _outgrown(self, cores: Floats, burgers: Floats) -> bool:
        """Whether the mesh is going to change for these cores, so that going on is a waste."""
        return False


class FullCrystal(TwoLevelStatics):
    """Every atom is an unknown and is summed."""

    def __init__(
        self, crystal: Crystal, coarsest: Tree, loading: Field, limits: Limits, comm: Comm
    ) -> None:
        super().__init__(crystal, EveryAtom(crystal), coarsest, loading, limits, comm)

    def _invert(self, solver: KSP) -> None:
        nodes = self.functional.discretisation.nodes
        multigrid(solver, self.crystal.grid, nodes, self.crystal.components)
