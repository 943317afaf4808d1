"""The mesh and the summation rule against brute force over every site of small lattices."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from qc.counting import Outline, _clear_of_everything
from qc.interpolation import Space
from qc.mesh import Mesh
from qc.summation import summation_rule
from qc.tree import Tree
from specimen.grid import Grid

LATTICES = [((1.0, 1.0), 1, 0), ((1.0, 0.75**0.5), 2, 1), ((1.0, 0.94), 3, 1)]
ORDERS = st.sampled_from([1, 2])
quick = settings(max_examples=40, deadline=None, derandomize=True)


@st.composite
def trees(draw):
    spacing, period, shift = draw(st.sampled_from(LATTICES))
    columns, rows = draw(st.integers(20, 90)), draw(st.integers(12, 60))
    grid = Grid(columns, rows, spacing, (-3.0, 2.0), period, shift)
    rim = draw(st.integers(0, 2))
    zone = draw(st.integers(rim + 2, columns - rim - 3))
    tree = Tree.coarsest(
        grid, [rim, zone, columns - 1 - rim], [rim, rows - 1 - rim], draw(st.integers(1, 40))
    )
    sites = np.array(draw(st.lists(st.integers(0, columns * rows - 1), max_size=5)), dtype=int)
    return tree.refined(sites), zone, sites


def mesh_of(tree, tall):
    with mock.patch("qc.mesh.TALL", tall):
        return Mesh(tree.grid, tree.repatoms())


def unknowns_of(space, field):
    points = space.mesh.grid.positions(space.mesh.nodes)
    ends = points[space.edges]
    return np.concatenate([field(points), field(ends.mean(axis=1)) - field(ends).mean(axis=1)])


def gradients(space, values):
    simplices = np.arange(len(space.mesh.simplices))
    return (space.gradient_operator(simplices) @ values).reshape(len(simplices), 3, 2, -1).mT


def strictly_inside(tree, sites):
    (columns, rows), (i, j) = tree.lines[0], tree.grid.indices(sites)
    return sites[(columns[0] < i) & (i < columns[-1]) & (rows[0] < j) & (j < rows[-1])]


@quick
@given(trees())
def test_refined_sites_become_repatoms(drawn):
    tree, _, sites = drawn
    assert np.isin(strictly_inside(tree, sites), tree.repatoms()).all()
    assert (tree.cell_size(sites) == 1).all()
    np.testing.assert_array_equal(tree.refined(sites).split, tree.split)


@quick
@given(trees(), st.sampled_from([4, 64]), ORDERS)
def test_interpolation_reproduces_affine_fields(drawn, tall, order):
    tree, grid = drawn[0], drawn[0].grid
    mesh = mesh_of(tree, tall)
    space = Space(mesh, order)
    sites = np.union1d(strictly_inside(tree, np.arange(grid.columns * grid.rows)), mesh.nodes)
    phi, values = space.interpolation(sites), unknowns_of(space, lambda x: x)
    assert phi.data.min() > 0
    np.testing.assert_allclose(phi @ values, grid.positions(sites), atol=1e-11)
    np.testing.assert_array_equal(space.interpolation(mesh.nodes).diagonal(), 1)
    gradient = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])
    found = gradients(space, values @ gradient.T)
    np.testing.assert_allclose(found, np.broadcast_to(gradient, found.shape), atol=1e-9)


@quick
@given(trees())
def test_quadratic_simplices_reproduce_quadratic_fields(drawn):
    tree, grid = drawn[0], drawn[0].grid
    space = Space(mesh_of(tree, 64), 2)
    sites = strictly_inside(tree, np.arange(grid.columns * grid.rows))
    sites = sites[space.quadratic[space.mesh.locate(sites)]]
    form = np.array([[1.0, -2.0], [-2.0, 3.0]])

    def field(x):
        return np.vecdot(x, x @ form)[..., None] / 2

    values = unknowns_of(space, field)
    np.testing.assert_allclose(
        space.interpolation(sites) @ values, field(grid.positions(sites)), atol=1e-8
    )
    corners = grid.positions(space.mesh.nodes[space.mesh.simplices[space.quadratic]])
    found = gradients(space, values)[space.quadratic, :, 0]
    np.testing.assert_allclose(found, corners @ form, atol=1e-8)


@quick
@given(trees())
def test_the_sampling_sites_and_their_neighbours_tell_all_functions_apart(drawn):
    tree, grid = drawn[0], drawn[0].grid
    space = Space(mesh_of(tree, 64), 2)
    sampled = summation_rule(space, 1.5).sites
    phi = space.interpolation(np.setdiff1d(grid.neighbours(sampled, 1.5), -1))
    phi = phi[:, len(space.mesh.nodes) :]
    assert np.linalg.eigvalsh((phi.T @ phi).toarray()).min(initial=1) > 0.01


@quick
@given(trees())
def test_transfer_to_the_same_space_changes_nothing(drawn):
    space = Space(mesh_of(drawn[0], 64), 2)
    nodes = space.mesh.nodes
    assert (
        abs(space.transfer(nodes, nodes[space.edges]) - sparse.eye_array(space.size)).max() < 1e-12
    )


@quick
@given(trees(), st.sampled_from([1.5, 2.5]), ORDERS)
def test_weights_sum_to_the_sites_of_each_zone(drawn, reach, order):
    tree, zone, _ = drawn
    grid = tree.grid
    mesh = Mesh(grid, tree.repatoms())
    sites, weights = summation_rule(Space(mesh, order), reach, [zone])
    on_the_left = sites % grid.columns < zone
    assert weights.min() > 0
    assert weights[on_the_left].sum() == pytest.approx(zone * grid.rows, abs=1e-9)
    assert weights[~on_the_left].sum() == pytest.approx((grid.columns - zone) * grid.rows, abs=1e-9)
    np.testing.assert_array_equal(weights[np.searchsorted(sites, mesh.nodes)], 1)


@pytest.mark.parametrize(("spacing", "period", "shift"), LATTICES)
def test_gauss_sites_sum_a_quadratic_function_far_better_than_central_ones(spacing, period, shift):
    grid = Grid(193, 97, spacing, (0.0, 0.0), period, shift)
    mesh = Mesh(grid, Tree.coarsest(grid, [0, 192], [0, 96], 48).repatoms())

    def function(sites):
        return (grid.positions(sites)[:, 1] - 30) ** 2

    exact = function(np.arange(grid.columns * grid.rows)).sum()
    rules = [summation_rule(Space(mesh, order), 2.5) for order in (1, 2)]
    central, gauss = (abs(weights @ function(sites) / exact - 1) for sites, weights in rules)
    assert gauss < 0.005 < 0.02 < central


def test_a_large_triangle_is_sampled_where_its_whole_neighbourhood_is_inside():
    grid = Grid(65, 65, (1.0, 0.75**0.5), period=2, shift=1)
    mesh = Mesh(grid, Tree.coarsest(grid, [0, 64], [0, 64], 32).repatoms())
    sites, weights = summation_rule(Space(mesh, 1), 2.5)
    centres = sites[weights > 100]
    assert len(centres) == len(mesh.simplices) == 8
    assert (mesh.locate(grid.neighbours(centres, 2.5)) == mesh.locate(centres)[:, None]).all()


@pytest.mark.parametrize("order", [1, 2])
def test_a_billion_sites_are_counted_not_visited(order):
    grid = Grid(2**16, 2**14, (1.0, 0.75**0.5), period=2, shift=1)
    tree = Tree.coarsest(grid, [0, grid.columns - 1], [0, grid.rows - 1], 2**12)
    tree = tree.refined(grid.number(np.arange(30_000, 30_100), 2**13))
    sites, weights = summation_rule(Space(Mesh(grid, tree.repatoms()), order), 2.5)
    assert weights.sum() == pytest.approx(2**30, rel=1e-14)
    assert len(sites) < 10_000 * order


@pytest.mark.parametrize(("spacing", "period", "shift"), LATTICES)
def test_picks_theorem_gives_the_weights_that_counting_does(spacing, period, shift):
    grid = Grid(400, 200, spacing, (0.0, 0.0), period, shift)
    tree = Tree.coarsest(grid, [2, 150, 397], [0, 198], 30).refined(grid.middle(3, 3))
    counted, quick = (summation_rule(Space(mesh_of(tree, tall), 1), 2.5, [150]) for tall in (64, 4))
    mesh = mesh_of(tree, 4)
    assert (
        _clear_of_everything(
            mesh, mesh.volumes <= 18, np.array([0, 150, 400]), Outline.of(mesh)
        ).sum()
        > 50
    )
    np.testing.assert_allclose(np.sort(quick.weights), np.sort(counted.weights))
