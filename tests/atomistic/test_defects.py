"""Volterra fields and the measures of defects, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from atomistic import LennardJones
from atomistic.bicrystal import Bicrystal
from atomistic.defects import crossings, find_cores, local_disregistry, merge_cores
from atomistic.volterra import edge_dipole

CRYSTAL = Bicrystal(48, 40, 12, 1.0, LennardJones((1.0, 1.4), 2.5))
GRID, SITES = CRYSTAL.grid, np.arange(48 * 40)


def test_a_dipole_slips_between_its_cores_only():
    x = np.array([-30.0, -4, 0, 7, 25])
    above, below = (edge_dipole(x, np.full(5, y), 10, 0.9, 0.25) for y in (1e-9, -1e-9))
    np.testing.assert_allclose((above - below)[:, 0], [0, 0.9, 0.9, 0.9, 0], atol=1e-8)


def test_a_dipole_is_in_equilibrium():
    poisson, step, point = 0.3, 1e-2, np.array([4.0, 3.0])

    def second(a, b):
        signs = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        points = point + step * signs @ np.eye(2)[[a, b]]
        return signs.prod(axis=1) @ edge_dipole(*points.T, 6, 1, poisson) / (4 * step**2)

    laplacian = second(0, 0) + second(1, 1)
    grad_div = np.array([second(a, 0)[0] + second(a, 1)[1] for a in (0, 1)])
    np.testing.assert_allclose((1 - 2 * poisson) * laplacian, -grad_div, rtol=1e-3)


@given(st.lists(st.integers(-40, 40), unique=True, max_size=5), st.floats(0, 1))
def test_crossings_are_the_centres_of_arctangent_cores(centres, offset):
    centres = np.sort(centres) * 10.0 + offset
    x = np.arange(-450, 450, 0.25)
    slip = ((1 + np.tanh(x[:, None] - centres)) / 2).sum(axis=1)
    np.testing.assert_allclose(crossings(x, slip), centres, atol=0.01)


@pytest.mark.parametrize("degrees", [0, 60, 120])
def test_cores_are_found_on_any_glide_plane(degrees):
    angle = np.radians(degrees)
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    origin = GRID.positions(GRID.nearest(np.zeros(2))) + axes[1] * 0.75**0.5 / 2
    moved = edge_dipole(*(axes @ (GRID.positions(SITES) - origin).T), 8, 1, 0.25) @ axes
    found = find_cores(GRID, SITES, GRID.smallest_triangles(SITES), moved)
    cores, burgers = merge_cores(*found, 2.5)
    along, across = axes @ (cores - origin).T
    np.testing.assert_allclose(np.sort(along), [-8, 8], atol=1)
    np.testing.assert_allclose(across, 0, atol=0.5)
    np.testing.assert_allclose(abs(burgers @ axes.T), [[1, 0], [1, 0]], atol=1e-12)
    np.testing.assert_allclose(burgers.sum(axis=0), 0, atol=1e-12)


@pytest.mark.parametrize(("slip", "expected"), [(0, 0), (0.2, 0.4), (1, 0), (2.9, 0.2)])
def test_local_disregistry_forgets_whole_burgers_vectors(slip, expected):
    def displacement(sites):
        return np.outer(GRID.positions(sites)[:, 1] > 0, [slip, 0])

    sites = GRID.number(np.array([24, 24, 24]), np.array([19, 20, 25]))
    found = local_disregistry(GRID, sites, displacement)
    np.testing.assert_allclose(found, [expected, expected, 0], atol=1e-12)
