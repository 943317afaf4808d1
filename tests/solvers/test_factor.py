"""The factorisation against NumPy, also after it has failed."""

import numpy as np
import pytest
from scipy import sparse
from support import run_on_ranks

from solvers.errors import SolveError
from solvers.factor import Factor
from solvers.parallel import assign, share, stack_rows, whole
from solvers.runtime import MPI, PETSc


def distributed(entries, comm):
    rows = entries[share(entries.shape[0], comm)]
    return stack_rows(sparse.csr_array(rows), rows.shape[0], comm)


def assert_solves(factor, matrix, entries):
    assert factor.update() == (np.linalg.eigvalsh(entries) < 0).sum()
    solution, right_side = matrix.createVecs()
    assign(right_side, np.arange(len(entries), dtype=float))
    factor.solve(right_side, solution)
    np.testing.assert_allclose(entries @ whole(solution), whole(right_side), atol=1e-6)


def alternate_singular_and_regular(comm):
    singular = np.ones((6, 6))
    matrix = distributed(singular, comm)
    factor = Factor(matrix)
    for shift in (2.0, -2.0):
        distributed(singular, comm).copy(matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        with pytest.raises(SolveError, match="singular"):
            factor.update()
        with pytest.raises(SolveError, match="no factor"):
            factor.solve(*matrix.createVecs())
        matrix.shift(shift)
        assert_solves(factor, matrix, singular + shift * np.eye(6))
    factor.destroy()


def test_a_singular_matrix_does_not_spoil_the_next():
    alternate_singular_and_regular(MPI.COMM_SELF)


def test_nor_does_it_on_two_ranks():
    run_on_ranks(2, alternate_singular_and_regular)


def test_pivots_that_need_more_room_than_was_foreseen_get_it(monkeypatch):
    monkeypatch.setattr("solvers.narrow_factor.NARROW", 0)
    chain = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(80, 80))
    grid = sparse.kronsum(chain, chain, "csr")
    grid.data = np.random.default_rng(0).lognormal(sigma=4, size=grid.nnz)
    matrix = distributed(grid + grid.T + 1e9 * sparse.eye_array(80**2), MPI.COMM_SELF)
    factor = Factor(matrix)
    assert factor.update() == 0
    # The room was estimated for a heavy diagonal; without it most pivots are delayed.
    matrix.shift(-1e9)
    assert factor.update() == 80**2 // 2  # a bipartite graph has a symmetric spectrum
