"""The factor without pivoting against NumPy, and its handing over to MUMPS."""

import numpy as np
import pytest
from scipy import sparse

from solvers.factor import Factor
from solvers.narrow_factor import is_narrow
from solvers.parallel import stack_rows
from solvers.runtime import MPI


def chain(diagonal):
    links = np.ones(len(diagonal) - 1)
    return sparse.diags_array([links, diagonal, links], offsets=[-1, 0, 1])


def stored(entries):
    return stack_rows(entries, entries.shape[0], MPI.COMM_SELF)


@pytest.mark.parametrize("ends", [3.0, -3.0, 1e-13, 1e-300])
def test_inertia_and_solution_also_where_a_pivot_is_tiny(ends):
    entries = chain(np.array([ends, 0.3, 3, -2, 3, 0.7, ends]))
    matrix = stored(entries)
    factor = Factor(matrix)
    assert is_narrow(matrix)
    for shift in (0.0, 5.0):
        matrix.shift(shift)
        dense = entries.toarray() + shift * np.eye(7)
        assert factor.update() == (np.linalg.eigvalsh(dense) < 0).sum()
        solution, right_side = matrix.createVecs()
        right_side.array[:] = np.arange(7.0)
        factor.solve(right_side, solution)
        np.testing.assert_allclose(dense @ solution.array, np.arange(7.0), atol=1e-10)
    factor.destroy()


def test_a_wide_matrix_goes_to_mumps():
    side = chain(np.full(150, 3.0))
    assert not is_narrow(stored(sparse.kronsum(side, side)))
