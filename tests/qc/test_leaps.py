"""Dislocations that leap, against those that walk."""

import numpy as np
import pytest
from crystal.specimens import crystal, full, grain
from hypothesis import given, settings
from hypothesis import strategies as st

from atomistic.material import StraightDislocation
from atomistic.statics import atomic_limits
from qc.atoms import Accuracy, QuasicontinuumModel
from qc.atoms.runs import RESOLUTION, SHORT_RUN, Cores, Run
from solvers.runtime import MPI
from specimen import Box, Strain


def sheared():
    """An edge dislocation in iron, with a long way to the rim that stops it."""
    return crystal(
        Box((-80, -34), (80, 34)),
        grain("Fe", x=(1, 1, 1), y=(1, 1, -2)),
        loads=[Strain(~Box((-74, -28), (74, 28)), [[0, 1], [0, 0]])],
        dislocations=[StraightDislocation((-45, 0.6), (0.5, 0.5, 0.5))],
    )


def test_a_dislocation_that_leaps_ends_where_it_does_among_all_atoms(monkeypatch):
    # In so small a specimen a walk would be as quick.
    monkeypatch.setattr("qc.atoms.runs.WORTH", 0)
    monkeypatch.setattr("qc.atoms.runs.SHORTEST", 0)
    monkeypatch.setattr("qc.atoms.relaxation.REVIEW_EVERY", 1)
    atoms = sheared()
    reduced = QuasicontinuumModel(
        atoms, Accuracy(), atomic_limits(atoms, 1e-4, 5000), MPI.COMM_SELF
    )
    exact = full(atoms, tolerance=1e-4)
    for model in (reduced, exact):
        model.trial(0.04)
    found, expected = reduced.defects(), exact.defects()
    assert expected.positions[:, 0].min() > 30
    assert reduced.statics.spent["leaps"] >= 1
    np.testing.assert_allclose(found.positions, expected.positions, atol=atoms.spacing)
    np.testing.assert_allclose(found.burgers, expected.burgers, atol=1e-6)
    assert reduced.force() == pytest.approx(exact.force(), rel=0.01)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(20, 1e4), st.booleans())
def test_leaps_find_where_a_run_ends_in_few_trials(end, pushed_back):
    """Beyond `end` the dislocation is held, or is pushed back."""
    source = Cores(np.zeros((1, 1)), np.ones(1))
    place, run = np.array([10.0]), Run(source, source.place, source.place)
    for _ in range(45):
        heading = np.sign(end - place)
        if heading > 0 or pushed_back:
            leap = run.onwards(place, heading, 1.0) * heading
        else:
            leap = run.backwards(place, 1.0)
        if not leap.any():
            break
        place, run.stride, run.unproved = place + leap, abs(leap[0]), True
    assert place[0] == pytest.approx(end, abs=max(1.2 * RESOLUTION * (end - SHORT_RUN), 0.5))


def test_partials_that_are_found_as_one_keep_their_place_and_strength():
    leading, trailing = np.array([0, 0.5, 0.29]), np.array([0, 0.5, -0.29])
    points = np.array([[-24.0, -100], [-24, -96], [24, -130], [24, -110]])
    apart = Cores.of(points, np.array([leading, trailing, -leading, -trailing]))
    points = np.array([[-24.0, -98], [24, -130], [24, -110]])
    merged = Cores.of(points, np.array([leading + trailing, -leading, -trailing]))
    np.testing.assert_allclose(merged.place, apart.place, atol=1e-12)
    assert merged.resembles(apart)
    assert not Cores.of(points[1:], np.array([-leading, -trailing])).resembles(apart)


def test_a_run_that_slows_down_knows_how_far_it_will_go():
    source = Cores(np.zeros((1, 1)), np.ones(1))
    run, walks = Run(source, source.place, source.place), 12 * 0.7 ** np.arange(200)
    run.walks.extend(walks[:6])
    assert run.remaining == pytest.approx(walks[6:].sum())
    run.walks.append(20.0)
    assert run.remaining == np.inf
