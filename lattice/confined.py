"""The full lattice with its damage confined to a zone, which checks that this did no harm."""

import numpy as np

from lattice.discretisation import FullLattice
from lattice.material import LatticeMaterial
from lattice.model import LatticeModel
from lattice.structure import Structure
from solvers.arrays import State
from solvers.findings import Finding
from solvers.path.settings import Convergence
from solvers.runtime import Comm
from solvers.self_check import FirstExcess
from specimen import Near, Problem, Shape


class ConfinedModel(LatticeModel):
    """Bonds within `margin` of the `zone` belong to the crack's own neighbourhood.

    `onset` and `instead` are those of its `Finding`.
    """

    def __init__(
        self,
        problem: Problem[LatticeMaterial],
        zone: Shape,
        margin: float,
        convergence: Convergence,
        comm: Comm,
        *,
        onset: str,
        instead: str,
    ) -> None:
        super().__init__(FullLattice(Structure(problem, zone)), convergence, comm)
        bonds, structure = self.network.bonds.ids, self.structure
        near = Near(zone, margin).contains(structure.midpoints(bonds), structure.sites.tolerance)
        limits = self.law.limit_strain * Structure(problem).material(bonds)[1]
        self._limits = np.where(near, np.inf, limits)
        self._overstrain, self._advice = FirstExcess(), (onset, instead)

    @property
    def findings(self) -> list[Finding]:
        """Whether bonds far from the zone would have damaged while the force was rising."""
        what = "a bond that may not damage passes the limit strain far from the crack"
        return self._overstrain.findings(what, *self._advice)

    def commit(self) -> None:
        super().commit()
        state, network = self.committed, self.network
        if state.rise >= 0 and not self._overstrain.found:
            points = self.structure.positions(network.bonds.ids >> 2)
            ratios = network.strain / self._limits
            self._overstrain.check(ratios, points, state.response.force, self._comm)

    def snapshot(self) -> State:
        return super().snapshot() | {"overstrain": self._overstrain.record.copy()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._overstrain.record = state["overstrain"].copy()
