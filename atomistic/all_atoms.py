"""Molecular statics of every atom of any problem, each rank with the atoms of its domain."""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import sparse

from atomistic.boundary import Boundary
from atomistic.domain import Domain
from atomistic.indenter import contact
from atomistic.kinematics import Kinematics
from atomistic.loaded_energy import LoadedEnergy
from atomistic.polycrystal import Polycrystal
from atomistic.springs import Springs
from solvers import parallel
from solvers.arrays import Floats, Ints, Piece, State
from solvers.errors import SolveError
from solvers.inverse import DISSECTION, algebraic_multigrid, factorised
from solvers.minimise import Limits, Minimiser
from solvers.runtime import Comm, Mat, PETSc, Vec
from solvers.saddle import leave_saddles, random_forces, unstable_mode

#: In one increment no indenter advances, and no grip moves against its neighbours, by more spacings
#: than this. A step in which atoms have moved against each other by more has snapped.
GENTLE = 0.2
#: A relaxation is looked at once in so many iterations.
LOOK_EVERY = 20
#: A preconditioner is kept for at least so many evaluations, which is about twice what it costs,
#: and then until neighbours have moved against each other by this many spacings.
SERVICE, STALE = 60, 0.1
#: In the plane, up to so many unknowns are factorised. All else is left to multigrid.
LARGEST_FACTOR = 400_000


class Point(NamedTuple):
    """This rank's unknowns, and a load."""

    values: Floats
    load: float


class Bookmark(NamedTuple):
    """All that the way on from a state depends on, as this rank holds it."""

    point: Point
    rate: Vec
    #: Where the preconditioner was made, and the evaluations since then.
    linearised: Point | None
    age: int


class AllAtoms:
    """Its relaxations end in minima, not in saddles. Every method is collective."""

    def __init__(self, crystal: Polycrystal, limits: Limits, comm: Comm) -> None:
        self.crystal, self.limits, self.comm = crystal, limits, comm
        self.boundary, self.domain = Boundary(crystal), Domain(crystal, comm)
        self.kinematics = kinematics = Kinematics(self.domain, self.boundary)
        self.functional = LoadedEnergy(self.domain, kinematics, self.boundary)
        self.unknowns = kinematics.vector()
        self.minimiser = Minimiser(self.functional, self.unknowns, None, limits)
        #: The unknowns' change for each unit of load: a secant predictor. Bookmarks share it.
        self._rate = kinematics.vector()
        self._springs, rows = Springs(crystal), kinematics.sorted_rows
        #: With which saddles are looked for: the same on each atom, whichever rank has it.
        self._probe = kinematics.unsorted(
            random_forces(rows.start, rows.stop - rows.start).view(Piece)
        )
        self._linearised: Point | None = None
        #: Evaluations in relaxations since the preconditioner was made, and how many were made.
        self._age = self.factorisations = 0
        self.set_load(self.boundary.unloaded)

    def set_load(self, load: float) -> None:
        """Move every atom by the increment of the loading field."""
        self.load = load
        self.functional.set_load(load)

    def moved(self) -> Floats:
        """The displacement (n, 3) of this rank's sites."""
        return self.kinematics.displacement(self.unknowns.array_r, self.load)

    def displacement(self, sites: Ints) -> Floats:
        """That of a few sites, the same ones on every rank."""
        return self.domain.at(sites, self.moved())

    def go_to(self, load: float, abandon: Callable[[], bool]) -> None:
        """In increments that are gentle. It stops short as soon as `abandon` says so."""
        while True:
            increments = max(ceil(abs(load - self.load) * self._speed() / GENTLE - 1e-9), 1)
            target = load if increments == 1 else self.load + (load - self.load) / increments
            origin, increment = self.unknowns.copy(), target - self.load
            self.unknowns.axpy(increment, self._rate)
            self.set_load(target)
            if not self._relax(abandon):
                return
            if increments == 1:
                leave_saddles(
                    self.functional,
                    self.unknowns,
                    self._unstable_mode,
                    lambda: self._relax(abandon),
                    self.limits.length,
                )
            change = self.unknowns - origin
            if increment and self._unevenness(change, increment) < GENTLE:
                self._rate = change / increment
            PETSc.garbage_cleanup(self.comm)
            if increments == 1:
                return

    def bookmark(self) -> Bookmark:
        """The present state, to come back to on the same ranks. It costs no communication."""
        return Bookmark(self._point(), self._rate, self._linearised, self._age)

    def go_back(self, mark: Bookmark) -> None:
        """To a bookmark."""
        if mark.point.load != self.load:
            self.set_load(mark.point.load)
        self.unknowns.array[:] = mark.point.values
        if mark.linearised is not None and not self._is_linearised_at(mark.linearised):
            self._precondition(mark.linearised)
        self._rate, self._linearised, self._age = mark.rate, mark.linearised, mark.age

    def snapshot(self) -> State:
        """With what the preconditioner was made of, so that a resumed run takes the same way."""
        in_order, made = self.kinematics.sorted, self._linearised
        state: State = {
            "load": np.array(self.load),
            "unknowns": in_order(self.unknowns.array_r),
            "rate": in_order(self._rate.array_r),
            "preconditioner": np.array([] if made is None else [made.load, self._age]),
        }
        return state if made is None else state | {"linearised": in_order(made.values)}

    def restore(self, state: State) -> None:
        """Return to a snapshot from any number of ranks."""
        own, made, age = self.kinematics.unsorted, None, 0
        if len(basis := state["preconditioner"]):
            # Older checkpoints have those unknowns at the start of the same array.
            load, age = basis[-2:].tolist()
            made = Point(own(state.get("linearised", basis[:-2])), load)
        point, rate = Point(own(state["unknowns"]), float(state["load"])), self.kinematics.vector()
        rate.array[:] = own(state["rate"])
        self.go_back(Bookmark(point, rate, made, int(age)))

    def _point(self) -> Point:
        return Point(self.unknowns.array_r.copy(), self.load)

    def _unevenness(self, change: Vec, increment: float) -> float:
        """How far a change, less the far field, moves neighbours apart, in spacings."""
        uneven = self.kinematics.spread(change.array_r) + increment * self.kinematics.abrupt
        return self.domain.roughness(uneven) / self.crystal.spacing

    def _speed(self) -> float:
        """The spacings by which a unit of load should move anything against its neighbour."""
        moves = [
            np.linalg.norm(ball.move) / self.crystal.spacing for ball in self.boundary.indenters
        ]
        return float(max([self._unevenness(self._rate, 1.0), *moves]))

    def _relax(self, abandon: Callable[[], bool]) -> bool:
        """Go to the nearest equilibrium; False if `abandon` said to stop on the way."""
        minimiser = self.minimiser
        counted, abandoned = minimiser.evaluations, False
        budget = counted + self.limits.max_iterations

        def pause() -> bool:
            nonlocal counted, abandoned
            self._age, counted = self._age + minimiser.evaluations - counted, minimiser.evaluations
            if counted > budget:
                raise SolveError(self.limits.exhausted(minimiser.force))
            self._require_cohesion()
            abandoned = abandon()
            return abandoned or self._is_stale()

        while not abandoned:
            if self._is_stale():
                self._precondition(self._point())
            if minimiser.minimise(pause, ask_every=LOOK_EVERY):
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
        inverse, length, free = self.minimiser.inverse, self.limits.length, self.kinematics.movable
        return unstable_mode(self.functional, self.unknowns, inverse, length, free, self._probe)

    def _is_linearised_at(self, point: Point) -> bool:
        made = self._linearised
        if made is None or made.load != point.load:
            return False
        return not self.comm.allreduce(not np.array_equal(made.values, point.values))

    def _is_stale(self) -> bool:
        if (made := self._linearised) is None:
            return True
        if self._age < SERVICE:
            return False
        change = self.moved() - self.kinematics.displacement(*made)
        return self.domain.roughness(change) > STALE * self.crystal.spacing

    def _precondition(self, point: Point) -> None:
        moved = self.kinematics.displacement(*point)
        stiffness = self._stiffness(moved, point.load)
        if self.crystal.dimension == 2 and stiffness.size[0] <= LARGEST_FACTOR:
            solve = factorised(stiffness, 3, ordering=DISSECTION)
        else:
            positions = self.domain.positions(moved)[self.kinematics.free]
            solve = algebraic_multigrid(stiffness, positions)
        still = np.flatnonzero(~self.kinematics.movable)

        def inverse(forces: Vec, out: Vec) -> None:
            solve(forces, out)
            out.array[still] = 0

        self.minimiser.inverse = inverse
        self._linearised, self._age = point, 0
        self.factorisations += 1

    def _stiffness(self, moved: Floats, load: float) -> Mat:
        """Of the springs between the atoms, and of those to the indenters."""
        free, movable = self.kinematics.free, self.kinematics.movable
        around = self.domain.surroundings(moved, self._springs.reach)
        positions = around.appended(self.domain.positions(moved))
        rows = self._springs.stiffness(positions, free)
        blocks = np.zeros((len(free), 3, 3))
        for ball in self.boundary.indenters:
            touch, d = contact(ball, load, positions[free]), self.crystal.dimension
            blocks[touch.touching, :d, :d] += touch.springs[:, :, None] * touch.springs[:, None]
        rows = rows + sparse.bsr_array((blocks, free, np.arange(len(free) + 1)), rows.shape).tocsr()

        # So far there is a column for each component of our atoms and of those around them.
        own = np.arange(*self.unknowns.getOwnershipRange(), dtype=PETSc.IntType)
        numbers, moves = np.full(moved.shape, -1, own.dtype), np.zeros(moved.shape, dtype=bool)
        numbers[free], moves[free] = own.reshape(-1, 3), movable.reshape(-1, 3)
        numbers, moves = around.appended(numbers).ravel(), around.appended(moves).ravel()
        rows, moves, numbers = rows[:, numbers >= 0], moves[numbers >= 0], numbers[numbers >= 0]
        columns = numbers[rows.indices]
        if not moves.all():
            row = np.repeat(np.arange(len(own)), np.diff(rows.indptr))
            rows.data[(columns != own[row]) & ~(moves[rows.indices] & movable[row])] = 0
        rows = sparse.csr_array((rows.data, columns, rows.indptr), (len(own), self.unknowns.size))
        return parallel.stack_rows(rows, len(own), self.comm)
