"""Molecular statics of every atom of any problem."""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy import sparse

from atomistic.boundary import Boundary
from atomistic.discretisation import EveryAtom
from atomistic.indenter import contact
from atomistic.loaded import LoadedCrystal
from atomistic.loaded_energy import LoadedEnergy
from atomistic.polycrystal import Polycrystal
from atomistic.slip import Bonds
from atomistic.springs import Springs
from solvers import parallel
from solvers.arrays import Floats, State
from solvers.errors import InputError, SolveError
from solvers.inverse import DISSECTION, algebraic_multigrid, factorised
from solvers.minimise import Limits
from solvers.runtime import Comm, PETSc, Vec
from solvers.saddle import leave_saddles, unstable_mode

#: In one increment no indenter advances, and no grip moves against its neighbours, by more spacings
#: than this. A step in which atoms have moved against each other by more has snapped.
GENTLE = 0.2
#: The padding of a rank's atoms, and how much of it must be left over, in spacings.
HALO, MARGIN = 2.0, 1.0
#: A relaxation is looked at once in so many iterations.
LOOK_EVERY = 20
#: A preconditioner is kept for at least so many evaluations, which is about twice what it costs,
#: and then until neighbours have moved against each other by this many spacings.
SERVICE, STALE = 60, 0.1
#: In the plane, up to so many unknowns are factorised. All else is left to multigrid.
LARGEST_FACTOR = 400_000


@dataclass(frozen=True)
class _Linearised:
    """The unknowns, whole, and the load at which the preconditioner was made."""

    values: Floats
    load: float


class AllAtoms(LoadedCrystal):
    """Its relaxations end in minima, not in saddles."""

    crystal: Polycrystal
    functional: LoadedEnergy
    discretisation: EveryAtom

    def __init__(self, crystal: Polycrystal, limits: Limits, comm: Comm) -> None:
        self.boundary = boundary = Boundary(crystal)
        sites = crystal.listed()
        points = crystal.positions(sites)
        held, prescribed, _ = boundary.conditions(points)
        far_field = boundary.far_field(points)
        self._loading = np.where(held, prescribed, far_field)
        #: What a unit of load moves the held atoms by, beyond what it moves all.
        self._abrupt = self._loading - far_field
        self._initial = crystal.initial(points)
        #: The components (n, 3) that the problem holds.
        self.prescribed = held.copy()
        # A translation that nothing resists is taken out at one atom, which then feels no force.
        middle = np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()
        held[middle] |= ~held.any(axis=0)
        if held.all():
            raise InputError("every atom is held: the supports and loads leave none free to move")
        self._free = np.flatnonzero(~held.all(axis=1))
        self._mine = self._free[parallel.share(len(self._free), comm)]
        self._movable = ~held[self._mine].ravel()
        self.bonds, self._springs = Bonds(crystal, sites), Springs(crystal)
        self._preconditioner: _Linearised | None = None
        #: Evaluations in relaxations since the preconditioner was made, and how many were made.
        self._age = self.factorisations = 0
        super().__init__(crystal, EveryAtom(crystal, held), boundary.loading, limits, comm)
        self.set_load(boundary.unloaded)

    def moved(self) -> Floats:
        """The displacement (n, 3) of all sites."""
        return self._moved(self.nodal_values(), self.load)

    def go_to(self, load: float, abandon: Callable[[], bool]) -> None:
        """In increments that are gentle. It stops short as soon as `abandon` says so."""
        while True:
            increments = max(ceil(abs(load - self.load) * self._speed() / GENTLE - 1e-9), 1)
            target = load if increments == 1 else self.load + (load - self.load) / increments
            self._origin = self.unknowns.copy(), self.load
            self.unknowns.axpy(target - self.load, self._rate)
            self.set_load(target)
            if not self._relax(abandon):
                return
            if increments == 1:
                length = self.limits.length
                leave_saddles(
                    self.functional,
                    self.unknowns,
                    self._unstable_mode,
                    lambda: self._relax(abandon),
                    length,
                )
            self._learn_rate()
            PETSc.garbage_cleanup(self.comm)
            if increments == 1:
                return

    def snapshot(self) -> State:
        """With what the preconditioner was made of, so that a resumed run takes the same way."""
        made = self._preconditioner
        basis = np.empty(0) if made is None else np.append(made.values, [made.load, self._age])
        return super().snapshot() | {"preconditioner": basis}

    def restore(self, state: State) -> None:
        super().restore(state)
        made, basis = self._preconditioner, state["preconditioner"]
        if not len(basis):
            self._preconditioner = None
            return
        values, (load, age) = basis[:-2].reshape(-1, 3), basis[-2:]
        if made is None or made.load != load or not np.array_equal(made.values, values):
            self._precondition(values, load)
        self._age = int(age)

    def _functional(self) -> LoadedEnergy:
        return LoadedEnergy(self.crystal, self.boundary, self.discretisation, self.comm, HALO)

    def _spread(self, values: Floats) -> Floats:
        """Unknowns, whole, as displacements of all sites."""
        spread = np.zeros_like(self._initial)
        spread[self._free] = values.reshape(-1, 3)
        return spread

    def _moved(self, values: Floats, load: float) -> Floats:
        return self._initial + load * self._loading + self._spread(values)

    def _unevenness(self, change: Floats, increment: float) -> float:
        """How far a change, less the far field, moves neighbours apart, in spacings."""
        uneven = self._spread(change) + increment * self._abrupt
        return self.bonds.roughness(uneven) / self.crystal.spacing

    def _speed(self) -> float:
        """The spacings by which a unit of load should move anything against its neighbour."""
        moves = [
            np.linalg.norm(ball.move) / self.crystal.spacing for ball in self.boundary.indenters
        ]
        return float(max([self._unevenness(parallel.whole(self._rate), 1.0), *moves]))

    def _was_smooth(self, change: Vec, increment: float) -> bool:
        return self._unevenness(parallel.whole(change), increment) < GENTLE

    def _relax(self, abandon: Callable[[], bool]) -> bool:
        """Go to the nearest equilibrium; False if `abandon` said to stop on the way."""
        minimiser, margin = self.minimiser, MARGIN * self.crystal.spacing
        counted, abandoned = minimiser.evaluations, False
        budget = counted + self.limits.max_iterations

        def widened() -> bool:
            return self.comm.size > 1 and self.functional.widen_if_needed(self.unknowns, margin)

        def pause() -> bool:
            nonlocal counted, abandoned
            self._age, counted = self._age + minimiser.evaluations - counted, minimiser.evaluations
            if counted > budget:
                raise SolveError(self.limits.exhausted(minimiser.force))
            self._require_cohesion()
            abandoned = abandon()
            return abandoned or self._is_stale() or widened()

        while not abandoned:
            while widened():
                pass
            if self._is_stale():
                self._precondition(self.nodal_values(), self.load)
            if minimiser.minimise(pause, ask_every=LOOK_EVERY) and not widened():
                break
        self._age += minimiser.evaluations - counted
        return not abandoned

    def _require_cohesion(self) -> None:
        size = np.linalg.norm(np.ptp(self.crystal.problem.specimen.bounds, axis=0))
        if self.boundary.forces and self.unknowns.norm(PETSc.NormType.INFINITY) > size / 2:
            raise SolveError(
                "the crystal cannot carry the applied force, and runs away. Prescribe a "
                "displacement to pass the peak"
            )

    def _unstable_mode(self) -> Vec | None:
        inverse, length = self.minimiser.inverse, self.limits.length
        return unstable_mode(self.functional, self.unknowns, inverse, length, self._movable)

    def _is_stale(self) -> bool:
        if (made := self._preconditioner) is None:
            return True
        if self._age < SERVICE:
            return False
        change = self._moved(self.nodal_values(), self.load) - self._moved(made.values, made.load)
        return self.bonds.roughness(change) > STALE * self.crystal.spacing

    def _precondition(self, values: Floats, load: float) -> None:
        """By the springs between the atoms of a state, and those to the indenters."""
        positions = self.crystal.in_space(self.bonds.sites) + self._moved(values, load)
        rows = self._springs.stiffness(positions, self._mine)
        rows = rows[:, (3 * self._free[:, None] + np.arange(3)).ravel()]
        first = parallel.share(len(self._free), self.comm).start
        blocks = np.zeros((len(self._mine), 3, 3))
        for ball in self.boundary.indenters:
            touch, d = contact(ball, load, positions[self._mine]), self.crystal.dimension
            blocks[touch.touching, :d, :d] += touch.springs[:, :, None] * touch.springs[:, None]
        places = np.arange(len(blocks) + 1)
        rows = rows + sparse.bsr_array((blocks, first + places[:-1], places), rows.shape).tocsr()
        if (fixed := self.discretisation.fixed) is not None:
            entries = rows.tocoo()
            coupled = entries.col != entries.row + 3 * first
            entries.data[coupled & (fixed.ravel()[entries.col] | ~self._movable[entries.row])] = 0
            rows = entries.tocsr()
        stiffness = parallel.stack_rows(rows, 3 * len(self._mine), self.comm)
        if self.crystal.dimension == 2 and stiffness.size[0] <= LARGEST_FACTOR:
            solve = factorised(stiffness, 3, ordering=DISSECTION)
        else:
            solve = algebraic_multigrid(stiffness, positions[self._mine])
        still = np.flatnonzero(~self._movable)

        def inverse(forces: Vec, out: Vec) -> None:
            solve(forces, out)
            out.array[still] = 0

        self.minimiser.inverse = inverse
        self._preconditioner, self._age = _Linearised(values, load), 0
        self.factorisations += 1
