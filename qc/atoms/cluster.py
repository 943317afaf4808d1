"""The site energies and forces of some atoms on their own, from LAMMPS, under any potential."""

import numpy as np

from atomistic.calculator import LammpsCalculator
from atomistic.polycrystal import Polycrystal
from solvers import parallel
from solvers.arrays import Floats, Ints
from solvers.runtime import MPI, Comm

#: In cut-offs: how far a force reaches, and what a rank takes beyond that so that atoms may move.
REACH, SPARE = 2.0, 0.75
#: Empty stretches of more cut-offs than this are closed up, or LAMMPS's bins would be huge.
WIDEST_GAP = 12.0


class Cluster:
    """Each rank evaluates one slab of the atoms, with those in reach of it, and all get the whole.

    It takes over the `calculator` when it is first evaluated.
    """

    def __init__(
        self, crystal: Polycrystal, sites: Ints, calculator: LammpsCalculator, comm: Comm
    ) -> None:
        self._atoms, self._calculator, self._comm = crystal.atoms(sites), calculator, comm
        self._cutoff = crystal.potential.cutoff
        #: For each axis with gaps: the atoms in its order, and where each group of them starts.
        self._groups: dict[int, tuple[Ints, Ints]] = {}
        for axis, along in enumerate(crystal.positions(sites).T):
            order = np.argsort(along, kind="stable")
            gaps = np.flatnonzero(np.diff(along[order]) > WIDEST_GAP * self._cutoff)
            if len(gaps):
                self._groups[axis] = order, np.append(0, gaps + 1)
        self._members: Ints | None = None
        if len(sites):
            packed = self._packed(self._atoms.positions)[:, : crystal.dimension]
            self._axis = int(np.ptp(packed, axis=0).argmax())
            order = np.argsort(packed[:, self._axis], kind="stable")
            self._own = np.sort(order[parallel.share(len(sites), comm)])

    def evaluate(self, positions: Floats) -> tuple[Floats, Floats]:
        """Site energies (n,) and forces (n, 3) at these positions. Collective."""
        if not len(positions):
            return np.zeros(0), np.zeros((0, 3))
        positions = self._packed(positions)
        if self._comm.size == 1:
            if self._members is None:
                self._load(self._own, positions)
            energies, forces = self._calculator.evaluate(positions)
            return energies.copy(), forces.copy()
        found, count = np.zeros((len(positions), 4)), len(self._own)
        if count:
            members = self._slab(positions)
            energies, forces = self._calculator.evaluate(positions[members])
            found[self._own] = np.column_stack([energies[:count], forces[:count]])
        self._comm.Allreduce(MPI.IN_PLACE, found)
        return found[:, 0], found[:, 1:]

    def _slab(self, positions: Floats) -> Ints:
        """This rank's atoms, and after them all that may act on one. They are loaded."""
        along = positions[:, self._axis]
        own = along[self._own]
        beyond = np.maximum(own.min() - along, along - own.max()) / self._cutoff
        needed = beyond < REACH
        if self._members is None or needed.sum() > needed[self._members].sum():
            others = np.setdiff1d(np.flatnonzero(beyond < REACH + SPARE), self._own)
            return self._load(np.append(self._own, others), positions)
        return self._members

    def _load(self, members: Ints, positions: Floats) -> Ints:
        atoms = self._atoms[members]
        atoms.positions = positions[members]
        self._calculator.load(atoms)
        self._members = members
        return members

    def _packed(self, positions: Floats) -> Floats:
        packed = positions.copy() if self._groups else positions
        for axis, (order, starts) in self._groups.items():
            along = positions[order, axis]
            low, high = np.minimum.reduceat(along, starts), np.maximum.reduceat(along, starts)
            spare = (low[1:] - high[:-1] - WIDEST_GAP * self._cutoff / 2).clip(0)
            counts = np.diff(starts, append=len(order))
            packed[order, axis] -= np.append(0, spare.cumsum()).repeat(counts)
        return packed
