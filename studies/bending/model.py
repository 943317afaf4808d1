"""What the bending study asks of each model, and the settings that it gives them."""

from typing import Protocol

from solvers.arrays import Floats
from solvers.path.model import SofteningModel
from solvers.path.settings import Convergence, Stepping, Wording
from studies.bending.case import BendingCase

#: How a finding names the load.
ONSET = "a force of {:.4g} EA"
WORDING = Wording(ONSET, "at a deflection of {:.4g} l0")


class CrackedContinuum(SofteningModel, Protocol):
    """A model that is no lattice, and so measures its own crack."""

    def opening(self) -> tuple[Floats, Floats]:
        """Increasing y from 0 to H, the notch included, and the crack's normal opening there."""


def stepping(case: BendingCase) -> Stepping:
    """The history of a beam has no column for the energy that a jump would lose."""
    loading = case.loading
    return Stepping(
        loading.stop_fraction,
        loading.step,
        loading.max_steps,
        case.solver.balance_tolerance,
        snaps=False,
    )


def convergence(case: BendingCase) -> Convergence:
    return Convergence(case.solver.tolerance, case.solver.max_iterations)
