"""The solver's keys of the studies whose material softens."""

from pydantic import Field

from solvers.path.settings import Convergence
from studies.runner.schema import Section


class Solver(Section):
    """When a step is accepted."""

    tolerance: float = Field(1e-7, ge=1e-10, le=1e-3)
    """The energy that a further iteration would gain, as a share of the step's dissipation."""
    balance_tolerance: float = Field(0.01, ge=1e-4, le=0.1)
    """The largest gap between a step's work and its energy, as a share of its dissipation."""
    max_iterations: int = Field(300, ge=1)
    """A step that needs more Newton iterations is tried again, smaller."""

    @property
    def convergence(self) -> Convergence:
        return Convergence(self.tolerance, self.max_iterations)
