"""The two interface laws."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from support import assert_gradient, assert_hessian

from continuum import CohesiveLaw, MisfitSurface

T, N = np.linspace(0, 2, 65), np.linspace(-0.5, 1, 49)
TRIANGLE = CohesiveLaw([0, 1, 4], [0, 2, 0])


def washboard(t, n):
    return np.sin(np.pi * t / 2) ** 2 * np.exp(-n) + n**2


def test_misfit_reproduces_a_smooth_surface_in_any_period():
    law = MisfitSurface(T, N, washboard(T[:, None], N))
    jumps = np.random.default_rng(0).uniform((-7, -0.3), (7, 0.8), (100, 2))
    np.testing.assert_allclose(law(jumps).energy, washboard(*jumps.T), atol=1e-5)


@pytest.mark.parametrize("periodic", [(True, False), (True, True)])
def test_misfit_derivatives_inside_and_beyond_the_table(periodic):
    table = np.outer(np.sin(np.pi * T / 2) ** 2, 2 + np.cos(2 * np.pi * N / 1.5))
    law = MisfitSurface(T, N, table, periodic)
    jumps = np.random.default_rng(0).uniform(-3, 3, (40, 2))
    assert_gradient(lambda x: law(x).energy.sum(), lambda x: law(x).traction, jumps)
    assert_hessian(lambda x: law(x).traction, lambda x: block_diag(*law(x).tangent), jumps)
    if periodic[1]:
        np.testing.assert_allclose(law(jumps + np.array([2, 1.5])).energy, law(jumps).energy)


def test_misfit_refuses_uneven_axes():
    with pytest.raises(ValueError, match="equal steps"):
        MisfitSurface(T**2, N, washboard(T[:, None], N))


def test_cohesive_law_loads_unloads_and_closes():
    opening, kappa = np.array([0.5, 2.5, 1.25, -1.0, 9.0]), np.array([1, 1, 2.5, 9, 1])
    traction, tangent = TRIANGLE.traction(opening, kappa)
    np.testing.assert_allclose(traction, [1, 1, 0.5, -2, 0])
    np.testing.assert_allclose(tangent, [2, -2 / 3, 0.4, 2, 0])
    np.testing.assert_allclose(TRIANGLE.dissipation(np.array([1, 2.5, 9])), [0, 2, 4], atol=1e-14)


@given(st.lists(st.floats(-2, 6), min_size=1, max_size=5))
def test_work_along_any_path_is_stored_or_dissipated(turns):
    path = np.interp(np.linspace(0, len(turns), 20001), np.arange(len(turns) + 1), [0, *turns])
    kappa = np.maximum.accumulate(np.maximum(path, TRIANGLE.elastic_limit))
    traction, _ = TRIANGLE.traction(path, kappa)
    energy = traction[-1] * path[-1] / 2 + TRIANGLE.dissipation(kappa[-1])
    assert np.trapezoid(traction, path) == pytest.approx(energy, abs=1e-4)


@pytest.mark.parametrize(
    ("openings", "message"), [([0.1, 1, 2], "origin"), ([0, 1, 0.9], "snaps back")]
)
def test_cohesive_law_refuses_a_bad_table(openings, message):
    with pytest.raises(ValueError, match=message):
        CohesiveLaw(openings, [0, 1, 0])
