"""fe-pn of a core case."""

from functools import partial
from typing import Any

import numpy as np

from atomistic.cubic import GPA, MJ_PER_M2
from atomistic.fcc import FccSlab
from continuum import MisfitSurface
from continuum.presets.dissociation import DislocationBox, PeierlsDislocation
from solvers.arrays import Floats, Ints, State
from solvers.fields import Fields
from solvers.findings import Finding
from solvers.minimise import Limits
from solvers.runtime import MPI, Comm
from solvers.self_check import FirstExcess
from studies.core.case import CoreCase
from studies.core.loop import STARTS

#: Partials that are fewer Burgers vectors apart share one core, whose shape the lattice decides.
_DISTINCT = 6
#: The planes on each side onto which the displacement is mapped for atomistic viewers.
_SHOWN_PLANES = 12


class PeierlsCore(PeierlsDislocation):
    """The `CoreModel` of fe-pn. Its box is that of the free atoms."""

    def __init__(
        self,
        case: CoreCase,
        calibration: dict[str, Any],
        crystal: FccSlab,
        expected: float,
        comm: Comm,
    ) -> None:
        self._crystal, dislocation = crystal, crystal.dislocation
        right, top = crystal.free_half_box
        box = DislocationBox(
            right,
            top,
            fine=min(STARTS["wide"] * expected / 2 + 6 * crystal.spacing, 0.9 * right),
            element_size=case.continuum.element_size * crystal.spacing,
            stiffness=dislocation.stiffness,
            slip_axes=dislocation.slip_axes,
            modulus=float(np.trace(dislocation.stroh.energy_factor)) / 6,
            far_field=partial(dislocation.stroh.displacement, burgers=dislocation.burgers),
        )
        table = calibration["gamma_surface"]
        law = MisfitSurface(
            table["first"], table["second"], np.divide(table["relaxed"], MJ_PER_M2), (True, True)
        )
        limits = Limits(case.solver.tolerance, case.solver.max_iterations, crystal.spacing / 4)
        super().__init__(box, law, limits, comm)
        self._overlap = FirstExcess()

    def atoms(self) -> tuple[Ints, Floats]:
        crystal, grid = self._crystal, self._crystal.grid
        sites = grid.middle(int(self._box.fine / grid.spacing[0]), _SHOWN_PLANES)
        sites = sites[~crystal.prescribed(sites)]
        return sites, self.displacement(grid.positions(sites))

    def check(self, separation: float) -> None:
        ratio = np.array([_DISTINCT * self._crystal.spacing / separation])
        self._overlap.check(ratio, np.array([[separation / 2, 0]]), separation, MPI.COMM_SELF)

    @property
    def findings(self) -> list[Finding]:
        what = f"the partials are under {_DISTINCT} Burgers vectors apart, so their cores overlap"
        return self._overlap.findings(what, "a separation of {:.1f} Å", "qc-zz")

    def fields(self) -> Fields:
        return self.fields_in(GPA)

    def snapshot(self) -> State:
        return super().snapshot() | {"overlap": self._overlap.record}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._overlap.record = state["overlap"]
