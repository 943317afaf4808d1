"""The extended Quasicontinuum of a lattice on given meshes, against every bond of the lattice."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lattice import LatticeMaterial
from lattice.discretisation import FullLattice, build_network
from lattice.history import History
from lattice.model import LatticeModel
from lattice.network import Network
from lattice.structure import Structure
from qc.bonds.cracks import faces_of, tips
from qc.bonds.extended import ExtendedQC
from qc.bonds.first_mesh import coarsest_tree, first_mesh
from qc.bonds.method import Meshing, Method
from solvers.runtime import MPI
from specimen import Ball, Box, Force, Part, Polygon, Problem, Slit, Specimen, Strain, Support
from studies.bending.case import BendingCase
from studies.bending.specimen import build_problem

INTACT, NONE = History(), np.empty(0, np.int64)
GRADIENT = np.array([[1e-3, 4e-4], [-1e-4, -7e-4]])


def plate(width, height, *remove, parts=()):
    """Clamped along the bottom, and pulled along the top."""
    bottom, top = (Box((0, y), (width, y)) for y in (0, height))
    body = Specimen(Box((0, 0), (width, height)), remove)
    return Problem(body, LatticeMaterial(), [Support(bottom)], [Force(top, y=1)], parts=parts)


def meshed(problem, order, size, sites=NONE, faces=NONE, history=INTACT):
    method = Method(Structure(problem), Meshing(order))
    return ExtendedQC(method, coarsest_tree(method, size).refined(sites), faces, history)


def respond(discretisation, nodal, history=INTACT):
    """The energy, and the forces on all unknowns."""
    bonds, law = discretisation.sample(MPI.COMM_SELF), discretisation.structure.law
    network = Network(bonds, law, history, NONE, MPI.COMM_SELF)
    unknowns, forces = network.assembly.vector(), network.assembly.vector()
    unknowns.array[:] = nodal.ravel()
    return network.evaluate(unknowns, 0.0, forces).stored, forces.array.reshape(-1, 2).copy()


def energy(discretisation, nodal, history=INTACT):
    return respond(discretisation, nodal, history)[0]


def stiffness_matrix(discretisation):
    network = build_network(discretisation, INTACT, MPI.COMM_SELF)
    network.evaluate(network.assembly.vector(), 0.0, network.assembly.vector())
    network.assemble()
    return sparse.csr_array(network.matrix.getValuesCSR()[::-1]), network.assembly.fixed


def straight_crack(structure, angle, through):
    """The bonds that a line cuts, broken; and which side of it sites are on."""
    normal = np.array([-np.sin(angle), np.cos(angle)])

    def side(sites):
        return (structure.positions(sites) - through) @ normal > 0

    bonds = structure.bonds_from(structure.runs.listed())
    severed = bonds[np.not_equal(*side(structure.ends(bonds)))]
    return History(severed, np.full(len(severed), 50.0)), side, normal


def ragged_mesh(seed):
    """Any outline, with a hole, a slit, parts, a held region, a crack's faces and fine spots."""
    random = np.random.default_rng(seed)
    angles, size = (
        2 * np.pi * (np.arange(7) + random.uniform(0, 0.6, 7)) / 7,
        random.uniform(20, 40),
    )
    corners = (
        size * random.uniform(0.8, 1, (7, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    )

    def disc(largest):
        return Ball(random.uniform(-0.4, 0.4, 2) * size, random.uniform(1, largest))

    slit = Slit(*random.uniform(-0.4, 0.4, (2, 2)) * size)
    problem = Problem(
        Specimen(Polygon(np.round(corners) if seed % 3 else corners), [disc(5), slit]),
        LatticeMaterial(),
        loads=[Strain(Box((-size, -size), (size, -0.5 * size)), GRADIENT)],
        parts=[Part(disc(12), stiffness=7), Part(disc(12), strength=0.5)],
    )
    structure = Structure(problem)
    sites = structure.runs.listed()
    crack = straight_crack(structure, random.uniform(0, np.pi), random.uniform(-9, 9, 2))[0]
    faces = faces_of(structure, crack.ids[: random.integers(len(crack.ids))])
    spots = random.choice(sites, random.integers(4))
    return meshed(problem, random.integers(1, 3), random.integers(3, 30), spots, faces)


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_a_uniform_strain_has_the_energy_and_the_forces_of_the_full_lattice(seed):
    qc = ragged_mesh(seed)
    structure, sites = qc.structure, qc.structure.runs.listed()

    def field(some):
        return structure.positions(some) @ GRADIENT.T

    nodal, shape = qc.space.fit(field), qc.interpolation(sites)
    exact, forces = respond(FullLattice(structure), field(sites))
    stored, found = respond(qc, nodal)
    assert shape @ nodal == pytest.approx(field(sites), abs=1e-9)
    assert stored == pytest.approx(exact, rel=1e-7)
    assert found == pytest.approx(shape.T @ forces, abs=1e-8)

    held, displacement, _ = qc.conditions
    gripped = np.isin(sites, structure.anchors.sites)
    assert ((abs(shape) @ ~held[:, 0] == 0) == gripped).all()
    assert (shape @ displacement)[gripped] == pytest.approx(field(sites[gripped]), abs=1e-9)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_no_unknown_is_there_twice(seed):
    qc = ragged_mesh(seed)
    shape = qc.interpolation(qc.structure.runs.listed())
    gram = (shape.T @ shape).toarray()
    norms = np.sqrt(gram.diagonal())
    assert np.linalg.eigvalsh(gram / np.outer(norms, norms))[0] > 1e-9


def test_a_quadratic_field_has_the_energy_of_the_full_lattice():
    """But for the bonds that are cut into segments, whose strain varies along them."""
    qc = meshed(plate(96, 32, Ball((40, 15), 9)), 2, 16)

    def bent(sites):
        x, y = (qc.structure.positions(sites) - [48, 16]).T
        return 1e-9 * np.column_stack([x * y, -(x**2) / 2 + y**2 / 5])

    exact = energy(FullLattice(qc.structure), bent(qc.structure.runs.listed()))
    assert energy(qc, qc.space.fit(bent)) == pytest.approx(exact, rel=1e-4)


def test_the_unknowns_do_not_follow_the_length_of_the_edge():
    """Of a plate that is held and pulled along whole edges, around a hole."""
    sizes = [
        meshed(
            plate(side, side, Ball((0.45 * side, 0.5 * side), 0.2 * side)), 2, side / 8
        ).space.size
        for side in (128, 2048)
    ]
    assert sizes[1] < 1.2 * sizes[0] < 600


@pytest.mark.parametrize(("order", "size", "seed"), [(1, 5, 0), (2, 9, 1), (2, 16, 2)])
def test_a_symmetric_mesh_does_not_lean_to_one_side(order, size, seed):
    problem = plate(46, 25, Ball((23, 11), 6), parts=[Part(Box((15, 20), (31, 25)), stiffness=9)])
    random, structure = np.random.default_rng(seed), Structure(problem)

    def mirrored(sites):
        return sites + 46 - 2 * (sites % 47)

    sites = structure.runs.listed()
    spots = random.choice(sites, 2)
    qc = meshed(problem, order, size, np.append(spots, mirrored(spots)))
    nodal = 1e-3 * random.standard_normal((qc.space.size, 2))
    image = np.linalg.lstsq(
        qc.interpolation(sites).toarray(), qc.interpolation(mirrored(sites)) @ nodal * [-1, 1]
    )[0]
    assert energy(qc, image) == pytest.approx(energy(qc, nodal), rel=1e-8)


@pytest.mark.parametrize(("order", "rate"), [(1, 2), (2, 4)])
def test_the_stiffness_converges_at_the_rate_of_the_order(order, rate):
    """Under a smooth load that leaves the supports idle, since point forces are singular."""
    pin, roller, top = (Box(point, point) for point in [(-64, 0), (64, 0), (0, 128)])
    supports, body = [Support(pin), Support(roller, "y")], Specimen(Box((-64, 0), (64, 128)))
    problem = Problem(body, LatticeMaterial(), supports, [Force(top, y=1)])
    structure, sites = Structure(problem), np.arange(129**2)
    x, y = 2 * np.pi * structure.positions(sites).T / 129
    load = np.column_stack([0 * x, np.cos(x) * np.cos(y / 2)])

    def compliance(discretisation):
        matrix, fixed = stiffness_matrix(discretisation)
        forces = (discretisation.interpolation(sites).T @ load).ravel()
        forces[fixed] = 0
        return forces @ spsolve(matrix, forces)

    exact = compliance(FullLattice(structure))
    errors = [exact / compliance(meshed(problem, order, size)) - 1 for size in (16, 8)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.35)


def test_a_layer_of_other_stiffness_needs_no_mesh_line():
    """Stretched across the layers, the displacement has a kink within the elements."""
    sides = [Support(Box((x, 0), (x, 64)), "x") for x in (0, 32)]
    problem = plate(32, 64, parts=[Part(Box((0, 21), (32, 38)), stiffness=20)])
    problem = Problem(**vars(problem) | {"supports": [*problem.supports, *sides]})
    full, qc = (
        LatticeModel(discretisation, comm=MPI.COMM_SELF).stiffness()
        for discretisation in (FullLattice(Structure(problem)), meshed(problem, 1, 16))
    )
    assert qc == pytest.approx(full, rel=0.005)


@pytest.mark.parametrize("order", [1, 2])
def test_a_smeared_checkerboard_is_as_soft_as_the_lattice(order):
    problem = build_problem(BendingCase(specimen={"length": 256, "height": 32}))
    method = Method(Structure(problem), Meshing(order, 2 * order))
    i, j = np.meshgrid(np.arange(64, 192), np.arange(14))
    kappa = 0.005 * (1 + 4 * (1 - j / 14) * (1 - ((i - 128) / 65) ** 2))
    damaged = (i + j) % 2 == 0
    history = History(4 * method.structure.grid.number(i, j)[damaged], kappa[damaged])

    def compliance(discretisation, history):
        model = LatticeModel(discretisation, comm=MPI.COMM_SELF)
        unknowns = model.elastic_solution() * 1e-6
        model.network.remember(history)
        model.control.prepare(unknowns, 0.0)
        return model.control.compliance().dot(model.network.load)

    tree = first_mesh(method).tree
    gained = [
        compliance(build(history), history) / compliance(build(INTACT), INTACT) - 1
        for build in (
            lambda _: FullLattice(method.structure),
            lambda history: ExtendedQC(method, tree, NONE, history),
        )
    ]
    assert gained[0] > 0.15
    assert gained[1] == pytest.approx(gained[0], rel=0.05)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("angles", [(0.0,), (np.pi / 4,), (1.2,), (0.3, 2.0)])
def test_cracks_in_large_elements_open_freely_and_close_like_the_lattice(angles, order):
    problem = plate(96, 80)
    structure, history, sites = Structure(problem), INTACT, np.arange(97 * 81)
    cracks = [straight_crack(structure, angle, (41.3, 37.6)) for angle in angles]
    for crack, _, _ in cracks:
        history = history.merged(crack)
    qc = meshed(problem, order, 32, faces=faces_of(structure, history.ids), history=history)
    assert qc.space.size < len(sites) / 8

    def parted(some):
        return sum(np.outer(side(some), 3 * normal) for _, side, normal in cracks)

    nodal = qc.space.fit(parted)
    assert qc.interpolation(sites) @ nodal == pytest.approx(parted(sites), abs=1e-6)
    assert energy(qc, nodal, history) < 1e-12

    def squeezed(some):
        return -1e-3 * structure.positions(some)

    intact = energy(FullLattice(structure), squeezed(sites))
    assert energy(qc, qc.space.fit(squeezed), history) == pytest.approx(intact, rel=1e-7)


def test_the_tips_of_a_crack_are_its_ends_within_the_specimen():
    structure = Structure(plate(64, 64))
    bonds = straight_crack(structure, 0.4, (30.3, 30.6))[0].ids
    faces = faces_of(structure, bonds[structure.midpoints(bonds)[:, 0] < 40])
    x = structure.positions(tips(structure, faces))[:, 0]
    assert 36 <= x.min() < x.max() == 40


def test_the_residual_finds_a_hole_that_lies_within_an_element():
    """Its bound on the strain holds, although the interpolated strain is hardly raised."""
    problem = plate(128, 128, Ball((70.2, 52.7), 4))
    qc = meshed(problem, 2, 64)
    full = LatticeModel(FullLattice(qc.structure), comm=MPI.COMM_SELF)
    full.network.stretch(full.elastic_solution() * 1e-3)
    near = np.hypot(*(qc.structure.midpoints(full.network.bonds.ids) - (70, 53)).T) < 10
    largest = full.network.strain[near].max() / 0.005
    nodal = 1e-3 * LatticeModel(qc, comm=MPI.COMM_SELF).elastic_solution().array.reshape(-1, 2)
    bounds = qc.residual.strain_bound(nodal, INTACT)
    ratios = (
        bounds[np.hypot(*(qc.structure.positions(qc.residual.sites) - (70, 53)).T) < 10] / largest
    )
    assert 1 < ratios.max() < 6
