"""The Zienkiewicz-Zhu indicator on fields whose error is known."""

import numpy as np
import pytest

from qc.indicator import ZienkiewiczZhu
from qc.interpolation import Space
from qc.mesh import Mesh
from qc.tree import Tree
from specimen.grid import Grid

GRID = Grid(65, 65, origin=(-32.0, -32.0))


def indicator(size, field, zones=lambda x: 0 * x, order=1):
    mesh = Mesh(GRID, Tree.coarsest(GRID, [0, 32, 64], [0, 64], size).repatoms())
    space, points = Space(mesh, order), GRID.positions(mesh.nodes)
    centres, nodal = points[mesh.simplices].mean(axis=1), field(*points.T)
    bulges = field(*points[space.edges].mean(axis=1).T) - nodal[space.edges].mean(axis=1)
    everywhere = np.ones(len(centres), dtype=bool)
    estimate = ZienkiewiczZhu(space, zones(centres[:, 0]).astype(int), everywhere)
    values = estimate(estimate.gradients(np.concatenate([nodal, bulges])))
    return values[abs(centres).max(axis=1) < 16]


@pytest.mark.parametrize("size", [2, 4, 8])
def test_it_is_the_true_error_of_a_quadratic_field(size):
    # The slope of c x^2 / 2 is off by c (x - middle), whose mean square is (c h)^2 / 12.
    found = indicator(size, lambda x, y: np.column_stack([1e-3 * x**2 / 2, 0.01 * y]))
    np.testing.assert_allclose(found, 1e-3 * size / 12**0.5, rtol=1e-10)


@pytest.mark.parametrize("size", [4, 8])
def test_in_quadratic_elements_it_is_the_true_error_of_a_cubic_field(size):
    def cubic(x, y):
        return np.column_stack([1e-5 * x**3 / 6, 1e-3 * x * y])

    # The slope of c x^3 / 6 is off by c (x^2 - h^2 / 12) / 2, whose mean square is c^2 h^4 / 720.
    found = indicator(size, cubic, order=2)
    np.testing.assert_allclose(found, 1e-5 * size**2 / 720**0.5, rtol=1e-6)


def test_a_jump_in_strain_between_materials_is_no_error():
    def kinked(x, y):
        return np.column_stack([0 * x, 0.02 * abs(x)])

    assert indicator(4, kinked).max() > 0.01
    assert indicator(4, kinked, zones=lambda x: x > 0).max() < 1e-15


def test_slip_is_no_error():
    assert indicator(1, lambda x, y: np.column_stack([y > 0.5, 0.01 * x])).max() < 1e-15
