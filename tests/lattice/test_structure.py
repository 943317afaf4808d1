"""The bonds of any specimen, what they are made of, and what is refused before a solve."""

from itertools import combinations

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space

from calibration.bond_lattice import continuum_laws
from lattice import LatticeMaterial
from lattice.connectivity import Connectivity
from lattice.rigidity import Blocks
from lattice.structure import Structure
from lattice.survey import alerts
from solvers.errors import InputError
from specimen import (
    Ball,
    Box,
    Displacement,
    Force,
    Part,
    Pixels,
    Polygon,
    Probe,
    Problem,
    Slit,
    Specimen,
    Support,
)
from specimen.inclusion import Inclusion

SQUARE, FOOT, HEAD = Box((0, 0), (20, 20)), Box((0, 0), (20, 0)), Box((0, 20), (20, 20))


def structure(outline=SQUARE, remove=(), material=None, **changes):
    keys = {"supports": [Support(FOOT)], "loads": [Displacement(HEAD, y=1)]} | changes
    return Structure(Problem(Specimen(outline, remove), material or LatticeMaterial(), **keys))


def all_bonds(lattice):
    return lattice.bonds_from(lattice.runs.listed())


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_the_bonds_are_those_that_shapely_finds_among_all_pairs_of_sites(seed):
    random = np.random.default_rng(seed)
    spacing, angles = random.uniform(0.7, 1.3), np.linspace(0, 2 * np.pi, 9)[:-1]
    corners = random.uniform(2, 6, (8, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    centre, ends = random.uniform(-2, 2, 2), random.uniform(-6, 6, (2, 2))
    body = Specimen(Polygon(corners), [Ball(centre, 1.2), Slit(*ends)])
    lattice = Connectivity(body, spacing)

    def inside(point):
        within = shapely.contains_xy(shapely.Polygon(corners), *(spacing * point))
        return within and np.linalg.norm(spacing * point - centre) > 1.2

    sites = [site for site in np.mgrid[-9:10, -9:10].reshape(2, -1).T if inside(site)]
    expected = {
        frozenset([tuple(a), tuple(b)])
        for a, b in combinations(sites, 2)
        if abs(a - b).max() == 1
        and inside((a + b) / 2)
        and not shapely.LineString(spacing * np.array([a, b])).intersects(shapely.LineString(ends))
    }
    found = lattice.grid.positions(lattice.ends(all_bonds(lattice)).T)
    assert {frozenset(map(tuple, pair)) for pair in found} == expected
    numbers, degrees = np.unique(lattice.ends(all_bonds(lattice)), return_counts=True)
    assert np.array_equal(
        lattice.surface, np.setdiff1d(lattice.runs.listed(), numbers[degrees == 8])
    )


@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_the_sites_that_can_move_are_those_of_the_null_space_of_all_bonds(seed):
    random = np.random.default_rng(seed)
    mask = random.random((9, 9)) < random.uniform(0.6, 1.1)
    mask[-2:] = True
    slits = [Slit(*ends) for ends in random.uniform(0.5, 10, (4, 2, 2))]
    lattice = Connectivity(Specimen(Pixels(mask, 1.13), slits), 1.0)
    bonds = all_bonds(lattice)
    sites, ends = np.unique(lattice.ends(bonds), return_inverse=True)
    held = np.repeat(lattice.positions(sites)[:, 1:] == 0, 2, axis=1)
    stretch = np.zeros((len(bonds), len(sites), 2))
    for sign, end in zip((-1, 1), ends, strict=True):
        stretch[np.arange(len(bonds)), end] = sign * lattice.vectors(bonds)
    free = np.zeros(held.shape)
    free[~held] = np.linalg.norm(null_space(stretch[:, ~held]), axis=1)
    mobility = Blocks(lattice).mobility(sites, held, np.zeros(held.shape))
    assert np.array_equal(mobility.sites, free.max(axis=1) > 1e-8)


def test_parts_act_on_bonds_with_both_ends_in_them_and_the_last_decides():
    parts = [
        Part(Box((0, 0), (10, 20)), stiffness=2, strength=3),
        Part(Box((8, 0), (12, 20)), unbreakable=True),
        Inclusion(Box((15, 0), (17, 20)), stiffness=4, interface_strength=0.5),
    ]
    built = structure(parts=parts)
    stiffness, limit = built.material(4 * built.grid.number(np.array([7, 9, 10, 12, 14, 15]), 5))
    assert stiffness.tolist() == [2, 2, 1, 1, 1, 4]
    assert (stiffness * limit).tolist() == [3, np.inf, np.inf, 1, 0.5, 1]


def test_the_nearest_site_is_on_the_same_side_of_a_slit_and_in_the_specimen():
    built = structure(remove=[Slit((10, -1), (10, 5)), Ball((5, 15), 3.5)])
    points = np.array([(10.3, 0), (10, 0), (9.6, 1.4), (10.3, 8), (-4, 3), (5, 14.9)])
    found = built.positions(built.nearest(points))
    assert found.tolist() == [[11, 0], [10, 0], [10, 1], [10, 8], [0, 3], [3, 12]]


def test_disorder_is_uniform_uncorrelated_and_the_same_for_any_list_of_bonds():
    first, second = (LatticeMaterial(disorder=0.3, seed=seed) for seed in (0, 1))
    ids = np.arange(200_000)
    factors = first.scatter(ids)
    np.testing.assert_allclose(np.quantile(factors, [0, 0.25, 0.5, 1]), [0.7, 0.85, 1, 1.3], 3e-3)
    for other in (np.roll(factors, 4), second.scatter(ids), np.roll(second.scatter(ids), 1)):
        assert abs(np.corrcoef(factors, other)[0, 1]) < 0.01
    assert np.array_equal(first.scatter(ids[::-7]), factors[::-7])


@pytest.mark.parametrize(("spacing", "ratio"), [(1.25, 300), (2.5, 150)])
def test_a_cell_of_a_real_material_has_its_strength_and_fracture_energy(spacing, ratio):
    material = LatticeMaterial.real(37e3, 3.9, 0.1432, 50, spacing=spacing)
    laws = continuum_laws(material)
    assert laws["d1111"] - laws["d1122"] ** 2 / laws["d1111"] == pytest.approx(37e3)
    assert laws["peak_traction"] == pytest.approx(3.9)
    assert laws["fracture_energy"] == pytest.approx(0.1432, rel=1e-3)
    assert laws["softening_ratio"] == pytest.approx(ratio, rel=0.03)


def test_a_spacing_too_coarse_for_the_fracture_energy_is_refused():
    with pytest.raises(InputError, match="spacing must be under"):
        LatticeMaterial.real(37e3, 3.9, 0.1432, 50, spacing=1000)


CORNER_TO_CORNER = Box((0, 0), (10, 10)) | Box((10, 10), (20, 20))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"supports": [], "loads": [Force(HEAD, y=1)]}, "the specimen can float away"),
        ({"supports": [Support(FOOT, "y")]}, "can slide along x"),
        ({"supports": [Support(Box((0, 0), (0, 0)))], "loads": [Force(HEAD, y=1)]}, "can rotate"),
        ({"remove": [Slit((-1, 9.5), (21, 9.5))], "loads": [Force(HEAD, y=1)]}, "231 sites.*float"),
        ({"outline": CORNER_TO_CORNER, "loads": [Force(HEAD, y=1)]}, r"rotate.*\(10, 10\)"),
        ({"supports": [], "loads": [Displacement(HEAD, 0, 1)]}, "stretch no bond"),
        ({"loads": [Displacement(FOOT, y=1)]}, "conflict"),
        ({"loads": [Displacement(HEAD, y=0)]}, "every load is zero"),
        ({"loads": [Force(Ball((5.5, 5.5), 0.2), y=1)]}, "load 1 has no site"),
        (
            {"outline": SQUARE | Box((20, 5), (23, 5)), "loads": [Force(Ball((23, 5), 0), y=1)]},
            "hang loose",
        ),
        ({"parts": [Part(Ball((5, 5), 1))], "remove": [Ball((5, 5), 2)]}, "part 1 has no site"),
        ({"probes": [Probe("tip", (40, 0))]}, "outside the specimen"),
        ({"material": LatticeMaterial(spacing=1e-4)}, r"4e\+10 sites"),
        ({"material": LatticeMaterial(spacing=30)}, "has no bond"),
    ],
)
def test_what_cannot_work_is_refused_by_its_cause(changes, message):
    with pytest.raises(InputError, match=message):
        alerts(structure(**changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"remove": [Box((0, 9), (5, 12))]}, "thread of 3 bonds"),
        ({"outline": SQUARE | Box((23, 5), (24, 6))}, "One small piece"),
        ({"loads": [Force(Ball((10, 10), 7) - Ball((10, 10), 7), y=1)]}, "only 4 sites"),
    ],
)
def test_what_may_not_be_meant_is_noted(changes, message):
    assert any(message in alert for alert in alerts(structure(**changes)))
    assert not alerts(structure(remove=[Box((-1, 9), (5, 12))]))


def test_sites_that_hang_loose_take_no_share_of_a_force():
    grip = Box((0, 20), (30, 20))
    built = structure(SQUARE | Box((20, 20), (23, 20)), loads=[Force(grip, y=2.1)])
    forces = built.anchors.conditions.force[:, 1]
    assert forces[forces != 0] == pytest.approx(np.full(21, 0.1))
