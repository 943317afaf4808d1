"""The minimiser on energies with known minima."""

import numpy as np
import pytest
from scipy import sparse

from solvers import SolveError, parallel
from solvers.minimise import Limits, Minimiser
from solvers.runtime import MPI


class Wells:
    """offset + sum of (x^2 - 1)^2 / 4, weighted so that the stiffness is a poor guess."""

    def __init__(self, offset=0.0):
        self.offset, self.weights = offset, np.linspace(0.2, 3, 40)

    def evaluate(self, unknowns, gradient):
        x = unknowns.array_r
        gradient.array[:] = self.weights * x * (x**2 - 1)
        return self.offset + self.weights @ (x**2 - 1) ** 2 / 4


def minimiser(energy, tolerance=1e-10, iterations=1000, **options):
    stiffness = parallel.stack_rows(4 * sparse.eye_array(40), 40, MPI.COMM_SELF)
    unknowns = stiffness.createVecRight()
    unknowns.array[:] = np.tile([0.7, -1.2], 20)
    return Minimiser(
        energy, unknowns, stiffness, Limits(tolerance, iterations, 0.25), **options
    ), unknowns


@pytest.mark.parametrize("offset", [0, 1e7])
def test_finds_the_nearest_minimum_however_large_the_energy(offset):
    search, unknowns = minimiser(Wells(offset))
    assert search.minimise()
    np.testing.assert_allclose(unknowns.array, np.tile([1, -1], 20), atol=1e-9)
    assert search.force <= 1e-10


def test_can_pause_or_be_abandoned_and_go_on():
    search, _ = minimiser(Wells())
    assert not search.minimise(pause_after=2)
    paused = search.energy
    assert not search.minimise(lambda: True)
    assert search.energy < paused
    assert search.minimise()


def test_too_few_iterations_is_an_error():
    with pytest.raises(SolveError, match="no equilibrium in 3 iterations"):
        minimiser(Wells(), iterations=3)[0].minimise()


def test_an_energy_that_is_not_finite_is_an_error():
    with pytest.raises(SolveError, match="not finite"):
        minimiser(Wells(np.nan))[0].minimise()


def test_a_failed_line_search_does_not_cost_the_preconditioner():
    class Noisy(Wells):
        calls = 0

        def evaluate(self, unknowns, gradient):
            self.calls += 1
            return super().evaluate(unknowns, gradient) + (4 <= self.calls < 34)

    class Inverse:
        last_call = 0

        def apply(self, pc, vector, result):
            self.last_call = energy.calls
            result.array[:] = vector.array_r / 4

    def invert(solver):
        solver.getPC().setType("python")
        solver.getPC().setPythonContext(inverse)

    energy, inverse = Noisy(), Inverse()
    assert minimiser(energy, invert=invert)[0].minimise()
    assert inverse.last_call > 50


def test_short_steps_stop_in_the_first_valley_of_a_washboard():
    class Washboard:
        def evaluate(self, unknowns, gradient):
            x = unknowns.array_r
            gradient.array[:] = np.sin(2 * np.pi * x) + 0.9 * np.tanh(x - 9)
            return np.sum(-np.cos(2 * np.pi * x) / (2 * np.pi) + 0.9 * np.log(np.cosh(x - 9)))

    def end(max_step):
        stiffness = parallel.stack_rows(sparse.eye_array(1) / 2, 1, MPI.COMM_SELF)
        x = stiffness.createVecRight()
        x.set(-0.3)
        Minimiser(Washboard(), x, stiffness, Limits(1e-9, 200, 0.25, max_step)).minimise()
        return x.array[0]

    assert end(0.1) == pytest.approx(np.arcsin(0.9) / (2 * np.pi), abs=1e-6)
    assert end(np.inf) > 1
