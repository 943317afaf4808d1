"""The load loop's step control, on a spring that softens linearly."""

import numpy as np
from bending.beams import finish, small

from solvers import SolveError
from studies.bending.loop import Bending
from studies.bending.model import Response


class Spring:
    """F = u up to 1, then 2 - u. It has no state just past u = 1.5, and only leaps get beyond."""

    dofs, committed, trial = 1, 0.0, 0.0

    def stiffness(self):
        return 1.0

    def load_to_damage(self):
        self.trial = 1.0
        return 0.01

    def attempt(self, increment):
        self.trial = self.committed + increment
        if self.committed <= 1.5 < self.trial and (self.committed < 1.4999 or increment < 0.01):
            raise SolveError("no equilibrium")

    def response(self):
        u = self.trial
        return Response(2 - u, u, (2 - u) * u / 2, u - 1)

    def commit(self):
        self.committed = self.trial

    def opening(self):
        return np.arange(2.0), np.zeros(2)


def test_steps_that_close_in_on_a_jump_leap_over_it():
    summary, history = finish(Bending(small(), Spring()))
    assert summary["ending"] == "unloaded"
    assert len(history["force"]) < 100
