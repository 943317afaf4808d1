"""Supports, loads, probes and the path."""

import numpy as np
import pytest

from solvers.errors import InputError
from specimen import Box, Displacement, Force, LoadPath, Probe, Problem, Specimen, Strain, Support
from specimen.conditions import conditions, free_motion

PLATE = Specimen(
    Box([0, 0], [4, 2]), regions={"left": Box([0, 0], [0, 2]), "top": Box([0, 2], [4, 2])}
)
POINTS = np.mgrid[:5, :3].reshape(2, -1).T.astype(float)
X, Y = POINTS.T


def of(supports, loads):
    return conditions(Problem(PLATE, None, supports, loads), POINTS, 1e-6, 2)


def test_a_force_is_shared_and_a_displacement_holds_only_its_components():
    held, moved, force = of(
        [Support("left", "x")], [Force("top", y=-10), Displacement(Box([4, 0], [4, 0]), y=3)]
    )
    assert (held == np.column_stack([X == 0, (X == 4) & (Y == 0)])).all()
    assert moved[held].tolist() == [0, 0, 0, 3]
    assert (force == np.outer(Y == 2, [0, -2])).all()


def test_a_strain_is_the_gradient_times_the_position():
    held, moved, _ = of([], [Strain("top", [[0, 1], [0.5, 0]])])
    assert held[Y == 2].all()
    assert (moved[Y == 2] == np.column_stack([Y, X / 2])[Y == 2]).all()


@pytest.mark.parametrize(
    ("supports", "loads", "cause"),
    [
        ([Support("left")], [Displacement("top", y=1)], r'1 \("left"\) and load 1.*y at \(0, 2\)'),
        ([Support("top", "y")], [Force("top", y=1)], "all of its sites are held"),
        ([Support(Box([0.5, 0], [0.5, 2]))], [], "support 1 has no site"),
        ([], [Force("top", z=1)], "acts along z"),
    ],
)
def test_conditions_that_cannot_be_met_are_refused(supports, loads, cause):
    with pytest.raises(InputError, match=cause):
        of(supports, loads)


@pytest.mark.parametrize(
    ("supports", "motion"),
    [
        ([Support("left", "x")], "slide along y"),
        ([Support(Box([0, 0], [0, 0]))], "rotate"),
        ([Support(Box([0, 0], [0, 0])), Support(Box([4, 0], [4, 0]), "x")], "rotate"),
        ([Support(Box([0, 0], [0, 0])), Support(Box([4, 0], [4, 0]), "y")], None),
    ],
)
def test_the_motion_that_supports_leave(supports, motion):
    assert free_motion(POINTS, of(supports, []).held) == motion


def test_a_path_turns_at_its_points():
    path = LoadPath([0, 2, -1], [2, 3])
    assert path.factors.tolist() == [0, 1, 2, 1, 0, -1]
    assert path.factors[path.turns].tolist() == [2, -1]
    with pytest.raises(InputError, match="2 legs"):
        LoadPath([0, 2, -1], [2, 3, 4])


def test_probes_read_components_and_openings():
    assert Probe("tip", [1, 1]).read(np.array([[2.0, 3.0]])) == {"tip_x": 2, "tip_y": 3}
    moved = np.array([[-1.0, 5.0], [2.0, 7.0]])
    assert Probe("cmod", [0, 0], [4, 0]).read(moved) == {"cmod": 3}
    assert Probe("slip", [0, 0], [4, 0], direction=[0, 9]).read(moved) == {"slip": 2}
