"""Meshes fitted to shapes, in the plane and in space, against the shapes' own sizes."""

from math import pi

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from qc.fitting import Facets, fitted, shifted
from qc.interpolation import Basis
from qc.tree import Tree
from qc.triangulation import delaunay
from specimen import Ball, Box
from specimen.grid import CubicGrid

quick = settings(max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate])


def fit(dimension, shapes):
    """Cells of 1 along the edges of the shapes, and up to 8 elsewhere, in a cube of 16."""
    grid = CubicGrid((17,) * dimension, 1.0, (-8.0,) * dimension)
    tree = Tree.uniform(grid, 8)
    for shape in shapes:
        tree = tree.refined(grid.cells_near(lambda x, shape=shape: abs(shape.distance(x)), 1.0))
    points = grid.positions(tree.repatoms())
    return fitted(points, delaunay(points), shapes, 0.1)


@quick
@given(st.sampled_from([2, 3]), st.floats(4, 6), st.floats(-0.5, 0.5), st.floats(-2, 2))
def test_a_fitted_mesh_conforms_and_has_the_volumes_of_its_shapes(d, radius, centre, level):
    ball, below = Ball((centre,) * d, radius), Box((-9,) * d, (level, *(9,) * (d - 1)))
    mesh, _, inside = fit(d, [ball, below])
    assert mesh.measures.min() > 0
    assert mesh.measures.sum() == pytest.approx(16**d)
    everything = np.ones(len(inside), dtype=bool)
    hull = Facets.between(mesh, everything, ~everything, hull=True)
    assert hull.geometry(mesh)[2].sum() == pytest.approx(2 * d * 16 ** (d - 1))

    height = radius + level - centre
    if d == 2:
        angle = 2 * np.arccos(1 - height / radius)
        exact = pi * radius**2, radius**2 * (angle - np.sin(angle)) / 2
    else:
        exact = 4 / 3 * pi * radius**3, pi * height**2 * (radius - height / 3)
    np.testing.assert_allclose(mesh.measures @ inside, exact, atol=0.035 * exact[0])


@pytest.mark.parametrize("d", [2, 3])
def test_shifting_a_surface_adds_its_area_times_the_shift(d):
    mesh, _, inside = fit(d, [Ball((0.1,) * d, 5.3)])
    surface = Facets.between(mesh, inside[:, 0], ~inside[:, 0], hull=True)
    areas = surface.geometry(mesh)[2]
    grown = shifted(mesh, [(surface, np.full(len(areas), 0.05))])
    assert (grown.measures - mesh.measures) @ inside[:, 0] == pytest.approx(
        0.05 * areas.sum(), 0.03
    )


@pytest.mark.parametrize("d", [2, 3])
def test_quadratic_fields_are_reproduced_anywhere_on_a_fitted_mesh(d):
    mesh, _, _ = fit(d, [Ball((0.1,) * d, 5.3)])
    basis = Basis(mesh, np.ones((len(mesh.simplices), d * (d + 1) // 2), dtype=bool))
    random = np.random.default_rng(0)
    form, points = random.normal(size=(d, d)), random.uniform(-8, 8, (500, d))

    def field(x):
        return np.vecdot(x, x @ form + 1)

    ends = mesh.coordinates[basis.edges]
    values = np.append(field(mesh.coordinates), field(ends.mean(axis=1)) - field(ends).mean(axis=1))
    holders = mesh.holding(points)
    assert mesh.barycentric(points, holders).min() > -1e-8
    np.testing.assert_allclose(basis.at(points, holders) @ values, field(points), atol=1e-9)
