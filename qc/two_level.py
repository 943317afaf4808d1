"""Relaxation in which a small model moves the dislocations, and the large one only settles.

Nearly all iterations of a minimiser go into taking cores over their Peierls barriers. Here they
are spent in a `CoreSpace`, between a few iterations on all unknowns, and a core that runs free
leaps ahead. That changes the way to a minimum and not what a minimum is: the tolerance is still
met on every unknown.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from itertools import count

import numpy as np

from atomistic.crystal import Crystal
from atomistic.defects import Cores
from atomistic.discretisation import Discretisation, EveryAtom
from atomistic.energy import Field
from atomistic.glide import Leaps, Runs
from atomistic.statics import Statics
from qc.core_space import CoreSpace, tiles
from qc.tree import Tree
from solvers.arrays import Floats, Mask
from solvers.errors import SolveError
from solvers.inverse import Operator, inverse_of
from solvers.minimise import Limits
from solvers.multigrid import multigrid
from solvers.runtime import Comm, Mat, PETSc, Vec

#: The least and the most iterations on all unknowns between two looks at the cores, at first.
FEWEST_SWEEPS, MOST_SWEEPS = 2, 16
#: A core whose atoms move against each other by this many spacings is leaving its valley.
STIRRING = 0.01
#: A correction takes the largest force down to this share of what it was, or of 0.01.
REDUCTION = 0.02
#: The most that round-off adds to an energy, for each unknown.
ROUND_OFF = 1e-14
#: How many core spaces are kept: each load step tends to need those of the last ones.
KEPT_SPACES = 6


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
        #: Evaluations so far, of all unknowns and of core spaces.
        self.evaluations = 0
        #: The cores as the last relaxation left them.
        self._resting = Cores(np.empty((0, 2)), np.empty((0, 2)))
        super().__init__(crystal, discretisation, loading, limits, comm)

    def step_to(self, load: float) -> None:
        super().step_to(load)
        self._resting = self.dislocations()

    def _discretise(self, discretisation: Discretisation) -> None:
        build = partial(CoreSpace, self, self._coarsest, self.tree)
        self._core_space = lru_cache(KEPT_SPACES)(build)
        super()._discretise(discretisation)

    def _minimise(self, abandon: Callable[[], bool] | None) -> bool:
        abandon, budget = abandon or (lambda: False), self.evaluations + self.limits.max_iterations
        cores, fewest, most = self.dislocations(), FEWEST_SWEEPS, MOST_SWEEPS
        runs, uncorrected, at_rest = Runs(self.crystal, cores), None, True
        # Cores that have been put in by hand are far from any valley.
        moving = cores.apart_from(self._resting)
        if len(moving):
            self._core_space(tiles(self.crystal.grid, moving)).spread()
        while True:
            if not len(moving):
                converged, stirring = self._settle(cores, fewest, most, at_rest=at_rest)
                if self._misled(uncorrected):
                    # Go on without corrections, for longer each time.
                    fewest, most = 2 * fewest, max(most, 2 * fewest)
                    converged, stirring = self._settle(
                        self.dislocations(), fewest, most, at_rest=True
                    )
                if converged and not runs.unchecked:
                    break
                if self.evaluations > budget:
                    raise SolveError(self.limits.exhausted(self.minimiser.force))
                if abandon():
                    return False
                moving, cores = runs.to_move(cores.positions[stirring]), self.dislocations()
                if self._adapt(cores):
                    moving, uncorrected = moving[:0], None
                    continue
            uncorrected = None
            if not len(moving):
                # What is slow lies outside the cores, and needs the memory of L-BFGS.
                self.preconditioner.expire(cores, self.minimiser.evaluations)
                most, at_rest = 2 * most, True
                continue
            uncorrected, at_rest = self._correct(
                cores, moving, running=not at_rest and not runs.unchecked
            )
            if abandon():
                return False
            moving, cores = self._run_on(runs, cores, at_rest=at_rest), self.dislocations()
            if len(moving) or runs.taken_back:
                uncorrected = None
        self._resting = self.dislocations()
        PETSc.garbage_cleanup(self.comm)
        return True

    def _settle(self, cores: Cores, fewest: int, most: int, *, at_rest: bool) -> tuple[bool, Mask]:
        """Iterate on all unknowns. Whether they converged, and which cores leave their valley."""
        fine, limit = self.minimiser, STIRRING * self.crystal.spacing
        atoms = self._precondition(cores, at_rest=at_rest)
        start, sweeps = atoms.gather(self.unknowns), count()
        stirring = np.zeros(len(cores.positions), dtype=bool)

        def stirred() -> bool:
            distortion = atoms.distortion(atoms.gather(self.unknowns) - start)
            stirring[:] = distortion > limit / 2
            return next(sweeps) >= fewest - (not at_rest) and bool(
                distortion.max(initial=0) > limit
            )

        evaluations = fine.evaluations
        converged = fine.minimise(stirred, pause_after=most, ask_every=1, max_step=atoms.max_step)
        self.evaluations += fine.evaluations - evaluations
        return converged, stirring

    def _correct(
        self, cores: Cores, moving: Floats, *, running: bool
    ) -> tuple[tuple[Vec, float], bool]:
        """Move the cores at `moving` in a core space.

        Returns the unknowns and the energy from before, and whether those cores came to rest.
        """
        before, gradient = self.unknowns.copy(), self.unknowns.duplicate()
        energy = self.functional.evaluate(before, gradient)
        force = gradient.norm(PETSc.NormType.INFINITY)
        tolerance = max(REDUCTION * min(force, 0.01), self.limits.tolerance / 2)
        space = self._core_space(tiles(self.crystal.grid, moving))
        evaluations = space.evaluations
        at_rest = space.correct(cores, tolerance, running=running)
        self.evaluations += space.evaluations - evaluations
        return (before, energy), at_rest

    def _misled(self, uncorrected: tuple[Vec, float] | None) -> bool:
        """Take back a correction after which the energy is higher than before it."""
        if uncorrected is None or self.minimiser.energy <= uncorrected[1] + ROUND_OFF * self.dofs:
            return False
        uncorrected[0].copy(self.unknowns)
        return True

    def _run_on(self, runs: Runs, before: Cores, *, at_rest: bool) -> Floats:
        """After a correction, check the last leaps and take the next. Where those start and end."""
        cores = self.dislocations()
        if (state := runs.review(before, cores, at_rest=at_rest)) is not None:
            self.restore(state)
            cores = self.dislocations()
        leaps = runs.plan(cores)
        if leaps is None or not self._clear_way(leaps):
            return np.empty((0, 2))
        runs.unchecked = leaps, self.snapshot()
        self.displace(leaps.field(self.displacement))
        return np.concatenate([leaps.cores.positions, leaps.targets])

    def _adapt(self, cores: Cores) -> bool:
        """Change the mesh now if it is going to change for these cores. Whether it has."""
        return False

    def _clear_way(self, leaps: Leaps) -> bool:
        """Whether the atoms along these leaps are resolved, or have now been."""
        return True


class FullCrystal(TwoLevelStatics):
    """Every atom is an unknown and is summed."""

    _factorised = False

    def __init__(
        self, crystal: Crystal, coarsest: Tree, loading: Field, limits: Limits, comm: Comm
    ) -> None:
        super().__init__(crystal, EveryAtom(crystal), coarsest, loading, limits, comm)

    def _invert(self, stiffness: Mat) -> Operator:
        grid, nodes, width = self.crystal.grid, self.discretisation.nodes, self.crystal.components
        return inverse_of(stiffness, lambda solver: multigrid(solver, grid, nodes, width))
