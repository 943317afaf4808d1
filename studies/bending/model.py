"""What the bending study asks of each model, and the settings that it gives them."""

from typing import Protocol

from solvers.arrays import Floats
from solvers.path.model import SofteningModel
from solvers.path.settings import Stepping, Wording
from studies.bending.case import BendingCase

#: How a finding names the load.
ONSET = "a force of {:.4g} EA"
WORDING = Wording(ONSET, "at a deflection of {:.4g} l0")


class CrackedContinuum(SofteningModel, Protocol):
    """A model that is no lattice, and so measures its own crack."""

    def opening(self) -> tuple[Floats, Floats]:
        """Increasing y from 0 to H, the notch included, and the crack's normal opening there."""


def stepping(case: BendingCase) -> Stepping:
    """The limits of the checkerboard's substeps were found with steps of an even size.

    And the history of a beam has no column for the energy that a jump would lose.
    """
    return Stepping(
        **case.loading.model_dump(),
        balance_tolerance=case.solver.balance_tolerance,
        elastic_factor=1.0,
        snaps=False,
    )
