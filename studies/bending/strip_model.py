"""The full lattice with its damage confined to a strip, which checks that this did no harm."""

import numpy as np

from lattice.discretisation import FullLattice
from solvers.arrays import State
from solvers.findings import Finding
from solvers.runtime import Comm
from solvers.self_check import FirstExcess
from studies.bending.case import BendingCase
from studies.bending.lattice_model import LatticeModel
from studies.bending.model import ONSET
from studies.bending.specimen import build_beam

#: Bonds within this share of the height of the strip belong to the crack's own neighbourhood.
NEAR_THE_CRACK = 0.25


class StripModel(LatticeModel):
    """The `BendingModel` of full-no-ddz."""

    def __init__(self, case: BendingCase, comm: Comm) -> None:
        width = case.material.strip_half_width
        super().__init__(case, FullLattice(build_beam(case, width)), comm)
        beam, bonds = build_beam(case), self.network.bonds.ids
        far = beam.off_centre(bonds) > width + NEAR_THE_CRACK * beam.height
        self._limits = np.where(far, self.law.limit_strain * beam.material(bonds)[1], np.inf)
        self._overstrain = FirstExcess()

    @property
    def findings(self) -> list[Finding]:
        """Whether bonds far from the strip would have damaged while the force was rising."""
        what = "a bond that may not damage passes the limit strain far from the crack"
        return self._overstrain.findings(what, ONSET, "qc-fine")

    def commit(self) -> None:
        super().commit()
        state, network = self.committed, self.network
        if state.rise >= 0 and not self._overstrain.found:
            points = self.beam.grid.positions(self.beam.ends(network.bonds.ids)[0])
            ratios = network.strain / self._limits
            self._overstrain.check(ratios, points, state.response.force, self._comm)

    def snapshot(self) -> State:
        return super().snapshot() | {"overstrain": self._overstrain.record.copy()}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._overstrain.record = state["overstrain"].copy()
