"""Any plane problem as a continuum: its mesh, its supports and its loads."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from continuum.condensation import CondensedSolid
from continuum.conditions import nodal_conditions
from continuum.elasticity import cubic
from continuum.geometry import SpecimenGeometry
from continuum.meshing import Refinement, areas, triangulate
from continuum.solid import Solid
from lattice import LatticeMaterial
from lattice.discretisation import FullLattice
from lattice.model import LatticeModel
from lattice.structure import Structure
from solvers.errors import InputError
from solvers.runtime import MPI
from specimen import (
    Ball,
    Box,
    Displacement,
    Force,
    Near,
    Part,
    Pixels,
    Plane,
    Polygon,
    Problem,
    Slit,
    Specimen,
    Support,
)

LATTICE = cubic(1 + 0.5**0.5, 0.5**0.5, 0.5**0.5)
PLATE = Box((0, 0), (40, 20))
CLAMP = Support(Box((0, 0), (0, 20)))


def point(x, y):
    return Box((x, y), (x, y))


def meshed(problem, size=5.0, spacing=1.0):
    geometry = SpecimenGeometry(problem, spacing)
    points, triangles, _ = triangulate(geometry.layout(size))
    return geometry, points, triangles, nodal_conditions(geometry, points, triangles)


def compliance(problem, size, refinements=()):
    """Twice the strain energy under the forces of a problem."""
    geometry = SpecimenGeometry(problem, 1.0)
    solid = Solid(
        geometry.layout(size, refinements=refinements),
        lambda points: np.multiply.outer(geometry.factors(points)[0], LATTICE),
        MPI.COMM_SELF,
    )
    conditions = nodal_conditions(geometry, solid.mesh.points, solid.mesh.triangles)
    return -CondensedSolid(solid, conditions).load_curvature


def test_a_bar_of_two_parts_stretches_as_springs_in_a_row():
    rollers = [Support(Box((0, 0), (0, 20)), "x"), Support(Box((0, 0), (40, 0)), "y")]
    rollers.append(Support(Box((0, 20), (40, 20)), "y"))
    problem = Problem(
        Specimen(PLATE),
        None,
        rollers,
        [Force(Box((40, -5), (45, 25)), x=1)],
        parts=[Part(Box((10, 0), (25, 30)), stiffness=3)],
        planes=[Plane((30, -3), (30, 23))],
    )
    assert compliance(problem, 5) == pytest.approx((25 + 15 / 3) / (20 * LATTICE[0, 0, 0, 0]))


def test_points_are_hinges_whose_stiffness_does_not_fade_with_the_mesh():
    sites = np.array([(0.0, 0), (40, 0), (20, 20)])
    supports = [Support(point(0, 0)), Support(Ball((40, 0), 0.6), "y")]
    problem = Problem(Specimen(PLATE), None, supports, [Force(point(20, 20), y=-1)])
    problem = replace(problem, planes=[Plane((10, 0), (10, 20))])
    fine, finer = (compliance(problem, 5, [Refinement(sites, h, 0.5)]) for h in (0.1, 0.025))
    assert finer == pytest.approx(fine, rel=0.005)
    assert compliance(problem, 5) == pytest.approx(finer, rel=0.04)
    with pytest.raises(InputError, match="free to rotate"):
        meshed(replace(problem, supports=supports[:1]))


def test_a_point_gives_way_as_a_site_of_the_lattice_does():
    rim = Support(Box((0, 0), (40, 0)) | Box((0, 0), (0, 20)) | Box((40, 0), (40, 20)))
    problem = Problem(Specimen(PLATE), LatticeMaterial(), [rim], [Force(point(20, 10), x=1)])
    lattice = 1 / LatticeModel(FullLattice(Structure(problem)), comm=MPI.COMM_SELF).stiffness()
    assert compliance(problem, 5) == pytest.approx(lattice, rel=0.01)


def test_a_force_is_shared_as_the_sites_would_share_it():
    region = point(35, 10) | Box((10, 20), (19, 20)) | Box((20, 4), (24, 7))
    _, points, _, conditions = meshed(Problem(Specimen(PLATE), None, [CLAMP], [Force(region, 31)]))
    force = conditions.force[:, 0]
    x, y = points.T
    assert [force[x > 30].sum(), force[y > 19].sum(), force.sum()] == pytest.approx([1, 10, 31])
    assert force @ y == pytest.approx(10 + 10 * 20 + 20 * 5.5)


def test_a_slit_parts_its_faces_and_a_site_on_it_is_behind_it():
    specimen = Specimen(PLATE, [Slit((20, -1), (20, 12))])
    problem = Problem(specimen, None, [CLAMP], [Displacement(point(20, 0), x=-1, y=2)])
    _, points, triangles, conditions = meshed(problem)
    centroids = np.empty_like(points)
    centroids[triangles] = points[triangles].mean(axis=1, keepdims=True)
    assert (centroids[conditions.displacement.any(axis=1), 0] < 20).all()
    y, faces = np.unique(points[abs(points[:, 0] - 20) < 1e-9, 1], return_counts=True)
    assert (faces == np.where(y < 12 - 1e-9, 2, 1)).all()


def test_planes_that_stop_just_short_reach_a_hole_and_a_tip():
    specimen = Specimen(PLATE, [Ball((20, 10), 4), Slit((20.5, 20), (20.5, 17))])
    planes = [Plane((20.5, 10 + np.sqrt(16 - 0.25)), (20, 16.8)), Plane((20.5, 0.5), (20.5, 5.9))]
    geometry = SpecimenGeometry(Problem(specimen, None, [CLAMP], planes=planes), 1.0)
    triangles = triangulate(geometry.layout(5))
    assert all(len(edges) for edges in triangles.tagged)
    np.testing.assert_allclose(geometry.cuts[0].end, (20.5, 17))
    np.testing.assert_allclose(geometry.cuts[1].ends, [(20.5, 0), (20.5, 6.1)], atol=0.07)
    with pytest.raises(InputError, match="plane 1 does not pass"):
        SpecimenGeometry(Problem(specimen, None, planes=[Plane((0, 0), (40, 0))]), 1.0)


@pytest.mark.parametrize("ring", [Ball((20, 10), 4), Near(Ball((20, 10), 4), 0.3)])
def test_the_edge_of_a_hole_can_be_held(ring):
    _, points, _, conditions = meshed(
        Problem(Specimen(PLATE, [Ball((20, 10), 4)]), None, [Support(ring)])
    )
    radii = np.linalg.norm(points - (20, 10), axis=1)
    assert conditions.held[radii < 4 + 1e-9].all()
    assert not conditions.held[radii > 4.31].any()


def test_pixels_that_meet_at_their_corners_are_joined_there():
    holes = Pixels(np.indices((4, 6)).sum(axis=0) % 2 == 0, 4.0, (8, 0))
    geometry, points, triangles, _ = meshed(Problem(Specimen(PLATE, [holes]), None, [CLAMP]))
    assert len(geometry.solid.geoms) == 1
    assert areas(points, triangles).sum() == pytest.approx(800 - 12 * 16, rel=0.005)


def test_two_colours_of_one_image_leave_no_gap_between_them():
    disc = np.hypot(*(np.indices((20, 40)) - 9.3)) < 7
    outline = Pixels(disc) | Pixels(~disc)
    assert SpecimenGeometry(Problem(Specimen(outline), None), 1.0).solid.length == 120


@settings(max_examples=6, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), spacing=st.sampled_from([1e-6, 1.0, 250.0]))
def test_any_outline_with_any_parts_is_meshed_in_any_unit(seed, spacing):
    random = np.random.default_rng(seed)
    angles = np.linspace(0, 2 * np.pi, 7, endpoint=False) + random.uniform(0, 0.6, 7)
    corners = random.uniform(18, 30, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])

    def place():
        return spacing * random.uniform(-9, 9, 2)

    outline, hole = Polygon(spacing * corners), Ball(place(), 4 * spacing)
    grains = Pixels(np.kron(random.random((6, 6)) < 0.4, np.ones((3, 3))), spacing, place())
    problem = Problem(
        Specimen(outline, [hole, Slit(place(), 2 * spacing * corners[0])]),
        None,
        [Support(~Ball((0, 0), 16 * spacing))],
        parts=[Part(Near(hole, 2 * spacing), 2), Part(grains, 3), Part(outline - hole, strength=2)],
        planes=[Plane(spacing * corners[1], spacing * corners[4])],
    )
    geometry, points, triangles, _ = meshed(problem, 5 * spacing, spacing)
    stiffness, strength = geometry.factors(points[triangles].mean(axis=1))
    area = areas(points, triangles)
    assert area[strength == 2].sum() == pytest.approx(geometry.solid.area, rel=1e-3)
    inside = geometry.parts[1][1].intersection(geometry.solid).area
    assert area[stiffness == 3].sum() == pytest.approx(inside, rel=0.03)
    assert len(triangles) < 3000
