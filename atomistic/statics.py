"""Molecular statics: a crystal under load, and its relaxation."""

from collections.abc import Callable

import numpy as np

from atomistic.cores import CoreAtoms
from atomistic.crystal import Crystal, GridCrystal
from atomistic.defects import CORE_SIZE, CoreFinder, Cores, merge_cores
from atomistic.discretisation import Discretisation
from atomistic.loaded import LoadedCrystal
from atomistic.polycrystal import Polycrystal
from atomistic.preconditioner import Preconditioner
from atomistic.tolerance import loosest_tolerance
from solvers.arrays import Floats
from solvers.inverse import Operator, factorised
from solvers.minimise import Limits
from solvers.runtime import Mat, PETSc, Vec

#: Unknowns that changed by more spacings than this in a step have snapped.
SMOOTH_STEP = 0.05


def atomic_limits(crystal: Crystal, tolerance: float, max_iterations: int) -> Limits:
    """Limits whose steps are short enough to stop in the first Peierls valley.

    The tolerance is lowered if a load step would not move a crystal's dislocations with it.
    """
    if isinstance(crystal, Polycrystal):
        tolerance = min(tolerance, loosest_tolerance(crystal))
    return Limits(tolerance, max_iterations, crystal.spacing / 4, crystal.spacing / 10)


class Statics(LoadedCrystal):
    """That of a crystal on a grid, whose solver knows where the dislocations are."""

    crystal: GridCrystal

    def step_to(self, load: float) -> None:
        """`set_load`, and go on as the unknowns did over the last step in which none snapped."""
        increment = load - self.load
        self._origin = self.unknowns.copy(), self.load
        if self._is_smooth(self._rate, increment):
            self.unknowns.axpy(increment, self._rate)
        self.set_load(load)
        self.preconditioner.expire(self.dislocations(), self.minimiser.evaluations)

    def displace(self, field: Callable[[Floats, Floats], Floats]) -> None:
        """Add `field(current x, reference y)` at the free nodes and the midpoints of edges."""
        nodes, edges = self.discretisation.owned(self.comm)
        grid, moved = self.crystal.grid, self.displacement_field()
        points = grid.positions(sites := np.append(nodes, edges))
        points[:, 0] += moved(sites)[:, 0]
        added, ends = field(*points.T), slice(len(nodes), None)
        chords = added[ends].reshape(len(edges), 2, added.shape[1]).mean(axis=1)
        bulges = field(*points[ends].reshape(len(edges), 2, 2).mean(axis=1).T) - chords
        self.unknowns.array[:] += np.concatenate([added[: len(nodes)], bulges]).ravel()

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        """Go to the nearest minimum; False if `abandon` said to stop on the way."""
        while self._minimise(abandon):
            if not self._improve():
                self._learn_rate()
                return True
        return False

    def dislocations(self) -> Cores:
        """All cores, on whichever plane."""
        return merge_cores(*self._finder(self.own_values()), CORE_SIZE * self.crystal.spacing)

    def _discretise(self, discretisation: Discretisation) -> None:
        super()._discretise(discretisation)
        self._finder = CoreFinder(self.crystal, discretisation, self.comm)
        self.preconditioner = Preconditioner(self.crystal, discretisation, self._invert, self.comm)
        PETSc.garbage_cleanup(self.comm)

    def _precondition(self, cores: Cores, *, at_rest: bool = True) -> CoreAtoms:
        """Fit the minimiser's first guess to the present state. Returns the atoms of the cores."""
        field, iterations = self.displacement_field(), self.minimiser.evaluations
        self.minimiser.inverse, atoms = self.preconditioner(
            cores, field, iterations, at_rest=at_rest
        )
        return atoms

    def _improve(self) -> bool:
        """Change whatever has proved too coarse for a relaxed state. Whether anything has."""
        return self.functional.widen_if_needed(self.unknowns)

    def _was_smooth(self, change: Vec, increment: float) -> bool:
        return self._is_smooth(change, 1.0)

    def _is_smooth(self, change: Vec, factor: float) -> bool:
        size = abs(factor) * change.norm(PETSc.NormType.INFINITY)
        return bool(size < SMOOTH_STEP * self.crystal.spacing)

    def _minimise(self, abandon: Callable[[], bool] | None) -> bool:
        return self.minimiser.minimise(
            abandon, max_step=self._precondition(self.dislocations()).max_step
        )

    def _invert(self, stiffness: Mat) -> Operator:
        return factorised(stiffness, self.crystal.components)
