"""Relaxation in which a small model moves the dislocations, and the large one only settles.

Nearly all iterations of a minimiser go into taking cores over their Peierls barriers. Here they
are spent in a `CoreSpace`, between a few iterations on all unknowns, and a core that runs free
leaps ahead. That changes the way to a minimum and not what a minimum is: the tolerance is still
met on every unknown.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import count

import numpy as np

from atomistic.crystal import GridCrystal
from atomistic.defects import Cores
from atomistic.discretisation import Discretisation, EveryAtom
from atomistic.energy import Field
from atomistic.glide import Leaps, Runs
from atomistic.multigrid import multigrid
from atomistic.statics import Statics
from qc.core_space import CoreSpace, tiles
from qc.tree import Tree
from solvers.arrays import Floats, State
from solvers.errors import SolveError
from solvers.inverse import Operator, inverse_of
from solvers.minimise import Limits
from solvers.runtime import Comm, Mat, PETSc, Vec

#: The least and the most iterations on all unknowns between two looks at the cores, at first.
FEWEST_SWEEPS, MOST_SWEEPS = 2, 16
#: A core whose atoms move against each other by this many spacings is leaving its valley.
STIRRING = 0.01
#: A correction takes the largest force down to this share of what it was, or of 0.01.
REDUCTION = 0.02
#: The most that round-off adds to an energy, for each unknown.
ROUND_OFF = 1e-14
#: A force of so many times a bond's stiffness and length is a collision. A Volterra core has 3.
COLLISION = 100
#: The field of a leap of 1,000 spacings moves atoms across the rows by less than this many.
ROW_CHANGE = 0.7
#: How many core spaces are kept: each load step tends to need those of the last ones.
KEPT_SPACES = 6


@dataclass
class _Progress:
    """What one relaxation remembers between its iterations."""

    #: As they were last seen, and how they have run.
    cores: Cores
    runs: Runs
    #: Whether the last correction left its cores in a valley.
    at_rest: bool = True
    #: The unknowns and the energy from before that correction, until it has proved its worth.
    uncorrected: tuple[Vec, float] | None = None
    fewest_sweeps: int = FEWEST_SWEEPS
    most_sweeps: int = MOST_SWEEPS


class TwoLevelStatics(Statics):
    """Statics over any discretisation. Core spaces are refinements of `coarsest`."""

    #: The tree of this model's own mesh, if it has one.
    tree: Tree | None = None

    def __init__(
        self,
        crystal: GridCrystal,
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
        cores = self.dislocations()
        progress = _Progress(cores, Runs(self.crystal, cores))
        # Cores that have been put in by hand are far from any valley.
        if len(moving := cores.apart_from(self._resting)):
            self._core_space(tiles(self.crystal.grid, moving)).spread()
        while True:
            while len(moving):
                self._correct(moving, progress)
                if abandon():
                    return False
                moving = self._leap(progress)
            converged, stirring = self._settle(progress)
            if self._misled(progress):
                converged, stirring = self._settle(progress)
            if converged and not progress.runs.unchecked:
                break
            if self.evaluations > budget:
                raise SolveError(self.limits.exhausted(self.minimiser.force))
            if abandon():
                return False
            progress.cores = self.dislocations()
            if self._adapt(progress.cores):
                continue
            if not len(moving := progress.runs.to_move(stirring)):
                # What is slow lies outside the cores, and needs the memory of L-BFGS.
                self.preconditioner.expire(progress.cores, self.minimiser.evaluations)
                progress.most_sweeps, progress.at_rest = 2 * progress.most_sweeps, True
        self._resting = self.dislocations()
        PETSc.garbage_cleanup(self.comm)
        return True

    def _settle(self, progress: _Progress) -> tuple[bool, Floats]:
        """Iterate on all unknowns. Whether they converged, and where cores leave their valley."""
        fine, limit = self.minimiser, STIRRING * self.crystal.spacing
        atoms = self._precondition(progress.cores, at_rest=progress.at_rest)
        start, sweeps = atoms.gather(self.unknowns), count()
        fewest = progress.fewest_sweeps - (not progress.at_rest)
        distortion = np.zeros(len(progress.cores.positions))

        def stirred() -> bool:
            distortion[:] = atoms.distortion(atoms.gather(self.unknowns) - start)
            return next(sweeps) >= fewest and bool((distortion > limit).any())

        evaluations = fine.evaluations
        converged = fine.minimise(
            stirred, pause_after=progress.most_sweeps, ask_every=1, max_step=atoms.max_step
        )
        self.evaluations += fine.evaluations - evaluations
        return converged, progress.cores.positions[distortion > limit / 2]

    def _correct(self, moving: Floats, progress: _Progress) -> None:
        """Move the cores at `moving` in a core space."""
        before, gradient = self.unknowns.copy(), self.unknowns.duplicate()
        progress.uncorrected = before, self.functional.evaluate(before, gradient)
        force = gradient.norm(PETSc.NormType.INFINITY)
        tolerance = max(REDUCTION * min(force, 0.01), self.limits.tolerance / 2)
        space = self._core_space(tiles(self.crystal.grid, moving))
        evaluations, running = space.evaluations, not (progress.at_rest or progress.runs.unchecked)
        progress.at_rest = space.correct(progress.cores, tolerance, running=running)
        self.evaluations += space.evaluations - evaluations

    def _misled(self, progress: _Progress) -> bool:
        """Take back a correction that has raised the energy, and do without for longer."""
        uncorrected, progress.uncorrected = progress.uncorrected, None
        if uncorrected is None or self.minimiser.energy <= uncorrected[1] + ROUND_OFF * self.dofs:
            return False
        uncorrected[0].copy(self.unknowns)
        progress.cores, progress.at_rest = self.dislocations(), True
        progress.fewest_sweeps *= 2
        progress.most_sweeps = max(progress.most_sweeps, progress.fewest_sweeps)
        return True

    def _leap(self, progress: _Progress) -> Floats:
        """After a correction, check the last leaps and take the next. Where those start and end."""
        runs, before, progress.cores = progress.runs, progress.cores, self.dislocations()
        if runs.unchecked and self._changed_rows(runs.unchecked[1]):
            state: State | None = runs.take_back()
        else:
            state = runs.review(before, progress.cores, at_rest=progress.at_rest)
        if state is not None:
            self.restore(state)
            moving = np.empty((0, 2))
        elif (leaps := runs.plan(progress.cores)) is None or not self._may_leap(leaps):
            return np.empty((0, 2))
        else:
            runs.unchecked = leaps, self.snapshot()
            self.displace(leaps.field(self.displacement))
            moving = np.concatenate([leaps.cores.positions, leaps.targets])
            if self._collides():
                self.restore(runs.take_back())
                moving = moving[:0]
        progress.cores, progress.uncorrected = self.dislocations(), None
        return moving

    def _may_leap(self, leaps: Leaps) -> bool:
        return not self._collides() and self._clear_way(leaps)

    def _changed_rows(self, before: State) -> bool:
        """Whether an atom has moved by most of a row's height since a snapshot on this mesh."""
        old, new = before["unknowns"].reshape(-1, self.crystal.components), self.own_values()
        if self.comm.allreduce(old.shape != new.shape):
            return False
        limit = ROW_CHANGE * self.crystal.grid.spacing[1]
        return bool(self.comm.allreduce(bool((abs(new - old)[:, 1] > limit).any())))

    def _collides(self) -> bool:
        """Whether a rough move has put atoms into each other. No descent finds its way back."""
        gradient = self.unknowns.duplicate()
        self.functional.evaluate(self.unknowns, gradient)
        stiffness = self.crystal.bond_law(self.crystal.spacing, 2)
        return (
            not gradient.norm(PETSc.NormType.INFINITY)
            < COLLISION * stiffness * self.crystal.spacing
        )

    def _adapt(self, cores: Cores) -> bool:
        """Change the mesh now if it is going to change for these cores. Whether it has."""
        return False

    def _clear_way(self, leaps: Leaps) -> bool:
        """Whether the atoms along these leaps are resolved, or have now been."""
        return True


class FullCrystal(TwoLevelStatics):
    """Every atom is an unknown and is summed."""

    def __init__(
        self, crystal: GridCrystal, coarsest: Tree, loading: Field, limits: Limits, comm: Comm
    ) -> None:
        super().__init__(crystal, EveryAtom(crystal), coarsest, loading, limits, comm)

    def _invert(self, stiffness: Mat) -> Operator:
        grid, nodes, width = self.crystal.grid, self.discretisation.nodes, self.crystal.components
        return inverse_of(stiffness, lambda solver: multigrid(solver, grid, nodes, width))
