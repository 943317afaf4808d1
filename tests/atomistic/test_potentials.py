"""Each pair potential against its formula, and a table against the potential it was made from."""

import numpy as np
import pytest
from ase import Atoms

from atomistic import LammpsCalculator, LennardJones, Morse, Tabulated

R = np.linspace(0.7, 3, 1500)
POTENTIALS = [
    LennardJones((1.0, 1.4), 2.48),
    Morse((1.0, 1.4), 2.48, 5.0),
    Tabulated.through((1.0, 1.4), 2.48, 2.55 * R, 0.3 * (R**-12 - 2 * R**-6)),
]
each = pytest.mark.parametrize("potential", POTENTIALS, ids=lambda p: type(p).__name__)


@each
@pytest.mark.parametrize("order", [1, 2])
def test_derivatives_match_finite_differences(potential, order):
    r, step = np.array([0.5, 0.85, 1.1, 1.7, 2.4]), 1e-6
    slope = (potential(r + step, order - 1) - potential(r - step, order - 1)) / (2 * step)
    np.testing.assert_allclose(potential(r, order), slope, rtol=1e-6)


@each
@pytest.mark.parametrize("distance", [0.8, 1.05, 2.0, 2.47])
def test_lammps_gives_the_formula(potential, distance):
    pair = Atoms("X2", [[0, 0, 0], [distance, 0, 0]], tags=[0, 1])
    pair.calc = LammpsCalculator(potential)
    exact = pytest.approx(1.2 * potential(distance), rel=1e-7, abs=1e-10)
    assert pair.get_potential_energy() == exact
    assert pair.get_forces()[0, 0] == pytest.approx(
        1.2 * potential(distance, 1), rel=1e-6, abs=1e-9
    )


def test_a_table_is_scaled_to_its_own_well():
    r = np.linspace(0.8, 2.5, 50)
    np.testing.assert_allclose(POTENTIALS[2](r), POTENTIALS[0](r), atol=1e-6)
