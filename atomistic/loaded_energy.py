"""The energy of all atoms of a problem, with its indenters and its applied forces."""

import numpy as np

from atomistic.boundary import Boundary
from atomistic.discretisation import EveryAtom
from atomistic.energy import CrystalEnergy
from atomistic.indenter import contact
from atomistic.polycrystal import Polycrystal
from solvers import parallel
from solvers.arrays import Floats
from solvers.runtime import Comm, Vec


class LoadedEnergy(CrystalEnergy):
    """V(v) + the energy at the indenters - load * f.v, for the period of a plane specimen."""

    def __init__(
        self, crystal: Polycrystal, boundary: Boundary, atoms: EveryAtom, comm: Comm, halo: float
    ) -> None:
        self._indenters, self._applied = boundary.indenters, None
        super().__init__(crystal, atoms, boundary.loading, comm, halo)
        if boundary.forces:
            self._applied = self.create_unknowns()
            held, _, forces = boundary.conditions(crystal.positions(atoms.nodes))
            free = ~held if atoms.fixed is None else ~atoms.fixed
            parallel.assign(self._applied, (forces * free).ravel())

    def set_load(self, load: float, offset: Vec | None = None) -> None:
        super().set_load(load, offset)
        self.dead_load = None if self._applied is None else load * self._applied

    def stored(self, unknowns: Vec) -> float:
        """Without the work of the applied forces."""
        return self._sum(unknowns).energy

    def reaction(self, unknowns: Vec) -> float:
        """The derivative of the stored energy by the load, through held atoms and indenters."""
        self._sum(unknowns)
        own = self._positions.array_r.reshape(-1, 3)[: len(self._block)]
        total = self._site_gradient.array_r @ self._members.per_load.ravel()
        total += sum(contact(ball, self._load, own).force for ball in self._indenters)
        total = self.comm.allreduce(total)
        if self._applied is not None:
            # The far field moves the free atoms too, on which the applied forces are balanced.
            nodes = self.discretisation.owned(self.comm)[0]
            moved = self._loading(self.crystal.positions(nodes)).ravel()
            total -= self._load * self.comm.allreduce(self._applied.array_r @ moved)
        return float(total)

    def _on_atoms(self, positions: Floats, gradient: Floats) -> float:
        energy = super()._on_atoms(positions, gradient)
        for ball in self._indenters:
            touch = contact(ball, self._load, positions[: len(self._block)])
            gradient[np.ix_(touch.touching, range(self.crystal.dimension))] += touch.gradient
            energy += touch.energy
        return energy
