"""Two ways to divide a potential's work among the ranks. Both are collective `Forces`.

A rank *owns* the atoms that it gives, and gets their energies and forces back. Which atoms it
*evaluates* depends on where they are. No rank ever has more than those two sets.
"""

from collections.abc import Callable

import numpy as np
from ase import Atoms
from lammps import LMP_STYLE_ATOM, LMP_TYPE_VECTOR

from atomistic.engine import Engine, NoForces, PairStyle, plain_errors
from atomistic.evaluator import Forces
from atomistic.neighbours import sums
from solvers import parallel
from solvers.arrays import Floats, Ints, expand
from solvers.errors import SolveError
from solvers.routes import Route, Sorting
from solvers.runtime import MPI, Comm

#: What a halo has beyond the reach of the forces, in A, so that atoms may move.
SKIN = 2.0


def evaluating_ranks(atoms: Atoms, cutoff: float, comm: Comm) -> Ints:
    """For each of this rank's atoms, the rank to which a `Decomposition` of all would give it."""
    engine = Engine(NoForces(cutoff), comm)
    engine.place(atoms)
    numbers, starts = engine.numbers(), parallel.starts(len(atoms), comm)
    return Sorting(numbers, comm, starts[1:-1]).sorted(np.full(len(numbers), comm.rank))


class Decomposition:
    """LAMMPS's own domain decomposition, in which no site energy is computed twice.

    If the owners are the `evaluating_ranks`, only atoms that have left their domain are sent.
    """

    def __init__(self, style: PairStyle, comm: Comm) -> None:
        self._engine, self._comm = Engine(style, comm), comm

    def load(self, atoms: Atoms) -> None:
        self._atoms, self._starts = atoms.copy(), parallel.starts(len(atoms), self._comm)
        self._distribute()
        #: Whether nothing has been asked for since loading has evaluated the atoms.
        self._fresh = True

    def evaluate(self, positions: Floats) -> tuple[Floats, Floats]:
        fresh, self._fresh = self._fresh, False
        if not fresh or self._comm.allreduce(not np.array_equal(self._atoms.positions, positions)):
            self._move(positions)
        views, count = self._engine.lammps.numpy, len(self._numbers)
        found = np.empty((count, 4))
        if count:
            found[:, 0] = views.extract_compute("site", LMP_STYLE_ATOM, LMP_TYPE_VECTOR)[:count]
            found[:, 1:] = self._box.to_ase(views.extract_atom("f")[:count])
        found = self._to_owners.sorted(found)
        return found[:, 0], found[:, 1:]

    def _move(self, positions: Floats) -> None:
        if len(moved := self._box.to_lammps(self._to_owners.unsorted(positions))):
            placed = self._engine.lammps.numpy.extract_atom("x")[: len(moved)]
            placed[:] = self._box.beside(placed, moved)
        with plain_errors():
            self._engine.step()
        numbers = self._engine.numbers()
        counts = np.array([len(numbers), not np.array_equal(numbers, self._numbers)])
        self._comm.Allreduce(MPI.IN_PLACE, counts)
        if counts[0] < self._starts[-1]:
            # LAMMPS drops an atom that has leapt over a whole domain.
            self._atoms.positions = positions
            self._distribute()
        elif counts[1]:
            self._find_owners()

    def _distribute(self) -> None:
        with plain_errors():
            self._box = self._engine.load(self._atoms, ["thermo_modify lost ignore"])
        self._find_owners()

    def _find_owners(self) -> None:
        self._numbers = self._engine.numbers()
        self._to_owners = Sorting(self._numbers, self._comm, self._starts[1:-1])


class Slabs:
    """For any potential whose forces have this `reach`, from total energies and forces alone.

    Each rank adds a slab to those before it, of which only a halo within reach matters:

        E = sum over ranks of E(slab and halo) - E(halo)

    If the reach is infinite, the first rank has all atoms.
    """

    def __init__(self, make: Callable[[], Forces], reach: float, comm: Comm) -> None:
        self._with_slab, self._halo, self._reach, self._comm = make(), make(), reach, comm

    def load(self, atoms: Atoms) -> None:
        self._atoms, extents = atoms.copy(), np.ptp(parallel.bounds(atoms.positions, self._comm), 0)
        self._axis = int((extents * ~atoms.pbc).argmax())
        #: Where the owned atoms were along that axis when the slabs were cut.
        self._cut_at = np.full(len(atoms), np.inf)

    def evaluate(self, positions: Floats) -> tuple[Floats, Floats]:
        comm, along = self._comm, positions[:, self._axis]
        if moved := comm.allreduce(bool((abs(along - self._cut_at) > SKIN / 2).any())):
            self._cut(positions)
        members, failure = self._route.forward(positions), ""
        found = np.zeros((len(members), 4))
        try:
            for forces, rows, sign in self._parts:
                if moved:
                    forces.load(self._members[rows])
                found[rows] += sign * np.column_stack(forces.evaluate(members[rows]))
        except SolveError as error:
            failure = str(error)
        if failure := comm.allreduce(failure, op=max):
            raise SolveError(failure)
        found = sums(self._route.rows, self._route.back(found), len(positions))
        return found[:, 0], found[:, 1:]

    def _cut(self, positions: Floats) -> None:
        """Send each atom to its slab, and to the halos of the later ones."""
        atoms, comm = self._atoms, self._comm
        atoms.positions, self._cut_at = positions, positions[:, self._axis].copy()
        width = np.inf if atoms.pbc[self._axis] else self._reach + SKIN
        starts = self._starts(self._cut_at, width)
        own, last = (np.searchsorted(starts - w, self._cut_at, "right") - 1 for w in (0, width))
        self._route = Route(*expand(own, last), comm)
        self._members = Atoms(cell=atoms.cell, pbc=atoms.pbc)
        self._members.arrays = {name: self._route.forward(a) for name, a in atoms.arrays.items()}
        in_halo = self._route.forward(own) < comm.rank
        parts = [
            (self._with_slab, np.arange(len(in_halo)), 1),
            (self._halo, np.flatnonzero(in_halo), -1),
        ]
        self._parts = [] if in_halo.all() else [part for part in parts if len(part[1])]

    def _starts(self, along: Floats, width: float) -> Floats:
        """Of the slabs. All ranks but the first evaluate a halo twice, and so get thinner ones."""
        comm, first = self._comm, np.array([-np.inf])
        if np.isinf(width):
            return first
        total = comm.allreduce(len(along))
        (middle,) = parallel.cuts(along, np.array([total // 2]), comm)
        halo = comm.allreduce(int(((middle - width <= along) & (along < middle)).sum()))
        if not (thinner := (total - 2 * halo) // comm.size):
            return first
        before = total - thinner * np.arange(comm.size - 1, 0, -1)
        return np.append(first, parallel.cuts(along, before, comm))
