"""The energy of all atoms of a problem, with its indenters and its applied forces."""

from typing import NamedTuple

import numpy as np

from atomistic.boundary import Boundary
from atomistic.domain import Domain
from atomistic.indenter import contact
from atomistic.kinematics import Kinematics
from solvers.arrays import Floats
from solvers.runtime import Vec


class _Evaluation(NamedTuple):
    """Of this rank's atoms, but for the energy, which is that of all."""

    values: Floats
    energy: float
    #: By the positions (n, 3).
    gradient: Floats
    #: The indenters' share of the derivative by the load.
    indenting: float


class LoadedEnergy:
    """The sum of v_site(r0 + u) - v_site(r0), + the energy at the indenters - load * f.v.

    In a plane specimen it is for one period. Every method but `set_load` is collective.
    """

    def __init__(self, domain: Domain, kinematics: Kinematics, boundary: Boundary) -> None:
        crystal, self._comm = domain.crystal, domain.comm
        self._kinematics, self._indenters = kinematics, boundary.indenters
        self._forces = crystal.potential.calculator().divided(domain.comm)
        atoms = crystal.atoms(domain.sites)
        self._forces.load(atoms)
        self._reference = self._forces.evaluate(atoms.positions)[0].copy()
        self._unloaded, self._dimension = atoms.positions + kinematics.initial, crystal.dimension
        #: f.
        self._applied = kinematics.restricted(kinematics.forces) if boundary.forces else None
        self.set_load(0.0)

    def set_load(self, load: float) -> None:
        """Move the held atoms, the far field and the indenters, and scale the forces."""
        self._load, self._base = load, self._unloaded + load * self._kinematics.loading
        self._last: _Evaluation | None = None

    def evaluate(self, unknowns: Vec, gradient: Vec) -> float:
        state = self._at(unknowns)
        gradient.array[:] = self._kinematics.restricted(state.gradient)
        if self._applied is None:
            return state.energy
        gradient.array[:] -= (applied := self._load * self._applied)
        return state.energy - float(self._comm.allreduce(applied @ state.values))

    def stored(self, unknowns: Vec) -> float:
        """Without the work of the applied forces."""
        return self._at(unknowns).energy

    def reaction(self, unknowns: Vec) -> float:
        """The derivative of the stored energy by the load, through held atoms and indenters."""
        state, kinematics = self._at(unknowns), self._kinematics
        total = state.gradient.ravel() @ kinematics.loading.ravel() + state.indenting
        if self._applied is not None:
            # The far field moves the free atoms too, on which the applied forces are balanced.
            total -= self._load * (self._applied @ kinematics.restricted(kinematics.loading))
        return float(self._comm.allreduce(total))

    def _at(self, unknowns: Vec) -> _Evaluation:
        """Minimisers and measures often ask for the last state again."""
        values, last = unknowns.array_r, self._last
        if last and not self._comm.allreduce(not np.array_equal(last.values, values)):
            return last
        positions = self._base + self._kinematics.spread(values)
        energies, forces = self._forces.evaluate(positions)
        # Differences atom by atom keep digits that a difference of totals would lose.
        energy, gradient, indenting = float((energies - self._reference).sum()), -forces, 0.0
        for ball in self._indenters:
            touch = contact(ball, self._load, positions)
            gradient[touch.touching, : self._dimension] += touch.gradient
            energy, indenting = energy + touch.energy, indenting + touch.force
        self._last = _Evaluation(values.copy(), self._comm.allreduce(energy), gradient, indenting)
        return self._last
