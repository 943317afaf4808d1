"""The load loop's step control and warnings on springs, and the path of the lattice."""

import numpy as np
import pytest
from bending.beams import finish, small, start

from solvers import SolveError
from solvers.path.model import Response
from studies.bending.case import BendingCase
from studies.bending.loop import Bending


class Spring:
    """F = u up to 1, then 2 - u."""

    dofs, committed, trial, findings = 1, 0.0, 0.0, ()

    def stiffness(self):
        return 1.0

    def load_to_damage(self):
        self.trial = 1.0
        return 0.01

    def attempt(self, increment):
        self.trial = self.committed + increment

    def response(self):
        u = self.trial
        return Response(2 - u, u, (2 - u) * u / 2, u - 1)

    def commit(self):
        self.committed = self.trial

    def opening(self):
        return np.arange(2.0), np.zeros(2)

    def snapshot(self):
        return {"u": np.array(self.committed)}

    def restore(self, state):
        self.committed = self.trial = float(state["u"])


class Discontinuous(Spring):
    """It has no state just past u = 1.5, and only a large step snaps through."""

    def attempt(self, increment):
        super().attempt(increment)
        if self.committed <= 1.5 < self.trial and (self.committed < 1.4999 or increment < 0.01):
            raise SolveError("no equilibrium")


class Leaking(Spring):
    """At u = 1.5 it loses energy that it does not count as dissipated."""

    def response(self):
        response = super().response()
        return response._replace(stored=response.stored - 4e-4 * (self.trial > 1.5))


class Stubborn(Spring):
    """It takes only tiny steps between u = 1.5 and 1.505."""

    def attempt(self, increment):
        super().attempt(increment)
        if self.trial > 1.5 and self.committed < 1.505 and increment > 2e-4:
            raise SolveError("no equilibrium")


class Hardening(Spring):
    """F = sqrt(u) from 1 on, with a crack that has reached the padding."""

    def response(self):
        u = self.trial
        return Response(u**0.5, u, u**1.5 / 2, (u**1.5 - 1) / 6)

    def opening(self):
        return np.arange(17.0), np.ones(17)


def test_steps_that_close_in_on_a_jump_snap_through_it():
    summary, history = finish(Bending(small(), Discontinuous()))
    assert summary["ending"] == "unloaded"
    assert len(history["force"]) < 100


@pytest.mark.parametrize(
    ("spring", "words"), [(Spring, []), (Leaking, ["out of balance"]), (Stubborn, ["crawls"])]
)
def test_trouble_on_the_path_is_a_warning(spring, words):
    summary, _ = finish(Bending(small(), spring()))
    assert (summary["ending"], summary["peak_force"]) == ("unloaded", 1)
    for warning, word in zip(summary["warnings"], words, strict=True):
        assert word in warning["what"]
        assert float(warning["where"].split()[-2]) == pytest.approx(1.5, abs=0.01)


def test_the_largest_force_is_a_peak_only_once_the_force_has_left_it():
    beam, done = Bending(small(), Spring()), [0.0]
    beam.advance()
    while not beam.finished:
        step, summary = beam.advance(), beam.summary()
        done.append(step.done)
        assert summary["largest_force"] == 1
        assert summary["peak_force"] == (1 if step.row["force"] < 0.9 else None)
    assert done == sorted(done) and done[-2] < done[-1] == 1

    summary, history = finish(Bending(small(), Hardening()))
    assert (summary["peak_force"], summary["largest_force"]) == (None, history["force"][-1])
    assert "no peak" in summary["warnings"][0]["what"]


@pytest.mark.parametrize(("stop", "goes_on"), [(0.5, False), (0.499, False), (0.2, True)])
def test_a_finished_path_goes_on_if_the_case_asks_for_more(stop, goes_on):
    first = Bending(small(loading={"stop_fraction": 0.5}), Spring())
    finish(first)
    second = Bending(small(loading={"stop_fraction": stop}), Spring())
    second.restore(first.snapshot())
    assert second.finished != goes_on
    if goes_on:
        assert second.summary()["ending"] is None
        assert 0.19 < finish(second)[1]["force"][-1] < 0.2


@pytest.mark.parametrize("step", [0.04, 0.1])
def test_a_short_beam_grows_its_checkerboard_without_a_fault_as_in_small_steps(step):
    """With a fault at midspan it would peak at 0.0953, where small steps give 0.0970."""
    beam = start(
        BendingCase(specimen={"length": 128, "height": 32}, loading={"step": step}), "full"
    )
    while beam.advance().row["force"] < 0.057:
        pass
    bonds = 4 * beam.model.structure.grid.number(np.arange(56, 72), 2)
    damaged = np.isin(bonds, beam.model.committed.history.ids)
    assert (damaged[1:] != damaged[:-1]).all()


def test_a_beam_that_turns_about_a_hinge_does_not_crawl():
    """Under a dead load it needs over 1,200 iterations."""
    case = small(
        specimen={"length": 48, "height": 10, "notch": 3},
        material={"limit_strain": 0.02},
        loading={"stop_fraction": 0.02, "step": 0.1},
    )
    beam = start(case, "full")
    summary, _ = finish(beam)
    assert (summary["ending"], summary["warnings"]) == ("unloaded", [])
    assert beam.model.control.descent.iterations < 600
