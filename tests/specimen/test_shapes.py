"""Shapes and implicit site sets, against closed forms and a visit to every site."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers.errors import InputError
from specimen import Ball, Box, Near, Pixels, Polygon, Slit, Specimen
from specimen.grid import Grid
from specimen.sites import Sites

L_PANEL = Polygon([[0, 0], [50, 0], [50, 50], [100, 50], [100, 100], [0, 100]])

points = st.tuples(*2 * [st.integers(-8, 88).map(lambda n: n / 2)])
triangles = st.lists(points, min_size=3, max_size=3).filter(lambda p: shapely.Polygon(p).area > 0)
masks = st.integers(0, 99).map(lambda seed: np.random.default_rng(seed).random((6, 9)) < 0.6)
shapes = st.recursive(
    st.builds(Box, points, points)
    | st.builds(Ball, points, st.integers(0, 25))
    | st.builds(Polygon, triangles)
    | st.builds(Pixels, masks, st.sampled_from([2.5, 4]), points),
    lambda inner: (
        st.builds(lambda a, b: a | b, inner, inner)
        | st.builds(lambda a, b: a - b, inner, inner)
        | st.builds(lambda a, b: a & b, inner, inner)
        | st.builds(lambda a: ~a, inner)
    ),
    max_leaves=4,
)


@settings(max_examples=60)
@given(shapes, st.sampled_from([Grid(41, 37), Grid(30, 60, (1.5, 0.75), (-1, 0), 3, 1)]))
def test_an_implicit_set_is_what_a_visit_to_every_site_finds(shape, grid):
    sites, everywhere = Sites(grid, shape), np.arange(grid.columns * grid.rows)
    inside = sites.holds(everywhere)
    assert sites.listed().tolist() == everywhere[inside].tolist()
    assert sites.count == inside.sum()
    beside = grid.neighbours(everywhere, 1.6)
    on_edge = ((inside[beside] != inside[:, None]) & (beside >= 0)).any(axis=1)
    assert np.isin(everywhere[on_edge], sites.near_edge(1.6)).all()


@settings(max_examples=40)
@given(shapes)
def test_the_polygons_that_are_meshed_hold_the_same_points(shape):
    within = np.array([[0.0, 0.0], [40.0, 40.0]])
    samples = np.random.default_rng(0).uniform(*within, (500, 2))
    clear = abs(shape.distance(samples)) > 0.02
    meshed = shapely.contains_xy(shape.geometry(within, 0.01), samples)
    assert (meshed == shape.contains(samples))[clear].all()


def test_a_line_and_a_disc_have_nothing_in_common_with_an_empty_shape():
    mixed, empty = Box([2, 7], [2, 10]) | Ball([11, 10], 1), L_PANEL & Ball([80, 9], 5)
    assert (mixed & empty).geometry(L_PANEL.bounds, 0.01).is_empty


@pytest.mark.parametrize("spacing", [1, 0.1, 1 / 128])
def test_the_sites_of_a_panel_are_counted_without_being_listed(spacing):
    n = round(50 / spacing)
    assert Sites.square(L_PANEL, spacing).count == (2 * n + 1) ** 2 - n**2


def test_edges_belong_to_a_shape_and_stay_when_it_is_removed():
    assert Sites.square(Ball([0, 0], 5), 1).count == 81  # Gauss's circle problem
    plate = Specimen(Box([-5, -5], [5, 5]), [Ball([0, 0], 5)])
    assert Sites.square(plate.shape, 1).count == 121 - 69


def test_removing_two_shapes_that_abut_leaves_no_sites_between_them():
    both = Box([2, 2], [5, 8]) | Polygon([[5, 2], [8, 2], [8, 8], [5, 8]])
    assert Sites.square(Specimen(Box([0, 0], [10, 10]), [both]).shape, 1).count == 121 - 25


def test_the_sites_near_a_line_and_the_nearest_to_a_point():
    sites = Sites.square(L_PANEL, 1)
    assert sites.within(Box([10.5, 0], [10.5, 9])).count == 0
    assert sites.within(Near(Box([10.5, 0], [10.5, 9]), 0.5)).count == 20
    assert sites.grid.positions(np.array(sites.nearest(np.array([80.2, 40])))).tolist() == [80, 50]


@pytest.mark.parametrize("ends", [[[3, 0], [3, 2.2]], [[3, 2.2], [3, 0]], [[3.5, 0], [3.5, 2.2]]])
def test_a_slit_parts_two_columns_also_if_it_runs_through_one(ends):
    left = np.mgrid[:6, :5].reshape(2, -1).T.astype(float)
    assert left[Slit(*ends).crosses(left, left + np.array([1, 0]))].tolist() == [
        [3, y] for y in range(3)
    ]
    assert not Slit(*ends).crosses(left, left + np.array([0, 1])).any()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Polygon([[0, 0], [4, 4], [4, 0], [0, 4]]), r"crosses .* at \(2, 2\)"),
        (lambda: Polygon([[0, 0], [1, 1], [2, 2]]), "not on one line"),
        (lambda: Box([0, 0], [1, 1, 1]), "same two or three"),
        (lambda: Ball([0, 0], -1), "radius"),
        (lambda: Specimen(~Ball([0, 0], 1)), "no end"),
        (lambda: Specimen(Box([0, 0], [5, 0])), "flat"),
        (lambda: Specimen(L_PANEL, [Ball([0, 0, 0], 1)]), "3 coordinates"),
        (lambda: Specimen(L_PANEL, regions={"foot": L_PANEL}).region("fot"), 'mean "foot"'),
    ],
)
def test_what_is_no_shape_is_refused_by_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
