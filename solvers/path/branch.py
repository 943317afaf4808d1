"""What is remembered of the loads of one sign, by which the next step is sized."""

from dataclasses import dataclass
from math import inf

from solvers.path.model import Response
from solvers.path.peak import PAST_THE_PEAK


@dataclass
class Branch:
    """Forces, deflections and loads are taken with the sign that makes the load positive."""

    #: The largest force so far, which may yet prove to be no peak, and the lowest since in which
    #: damage grew.
    peak_force: float = 0.0
    lowest_force: float = 0.0
    #: The largest force that was a clear peak before the force rose beyond it.
    passed_peak: float = 0.0
    largest_deflection: float = 0.0
    #: The next increment of the model's control.
    increment: float = 0.0
    #: The last step's force and load per increment.
    slope: float = 0.0
    load_slope: float = 0.0
    #: The last increment that made a step of about the size aimed at.
    ordinary: float = 0.0
    #: The next change of the load, where that is prescribed.
    stride: float = inf
    #: Whether the load is raised instead of the control, until damage grows again.
    elastic: bool = False
    #: On a load path: the load up to which the model is expected to stay elastic, and what had
    #: been dissipated when that was found.
    elastic_limit: float = 0.0
    dissipated_at_limit: float = 0.0

    def note(self, response: Response, *, softening: bool = True) -> None:
        """Take in an accepted state. A force that falls without `softening` has passed no peak."""
        self.largest_deflection = max(self.largest_deflection, response.deflection)
        if response.force > self.peak_force:
            if self.lowest_force < PAST_THE_PEAK * self.peak_force:
                self.passed_peak = self.peak_force
            self.peak_force = self.lowest_force = response.force
        if softening:
            self.lowest_force = min(self.lowest_force, response.force)
