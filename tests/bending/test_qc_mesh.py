"""The extended Quasicontinuum on given meshes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

import specimen
from lattice import ExponentialSoftening, LatticeMaterial
from lattice.beam import Beam
from lattice.crack import Crack
from lattice.discretisation import FullLattice, build_network
from lattice.history import History
from lattice.model import LatticeModel
from lattice.network import Network
from lattice.shapes import Box, Disc, Notch
from lattice.structure import Structure
from qc.extended import ExtendedQC, Method
from qc.first_mesh import coarsest_tree, first_tree
from qc.mirror import mirrored
from solvers.runtime import MPI
from studies.bending.case import BendingCase
from studies.bending.qc_model import build_beam

LAW = ExponentialSoftening(0.005, 0.05)
INTACT = History()
GRADIENT = np.array([[1e-3, 4e-4], [-1e-4, -7e-4]])


def plain_beam(length, height, loads, **features):
    beam = Beam(length, height, loads, **features)
    end = length // 2
    corners = [specimen.Box(at, at) for at in ((-end, 0), (end, 0), (0, height))]
    supports = [specimen.Support(corners[0]), specimen.Support(corners[1], "y")]
    body = specimen.Specimen(specimen.Box((-end, 0), (end, height)))
    problem = specimen.Problem(
        body, LatticeMaterial(LAW), supports, [specimen.Force(corners[2], y=-1)]
    )
    structure = Structure(problem)
    structure.material, structure.bonds_from = beam.material, beam.bonds_from
    return replace(beam, structure=structure)


def meshed(beam, order, size, sites=(), crack=None, history=INTACT, by_sites=False):
    crack = crack or Crack.trace(beam, LAW, INTACT)
    tree = coarsest_tree(beam, size).refined(np.array(sites, dtype=np.int64))
    return ExtendedQC(Method(beam, LAW, order, by_sites), tree, crack, history)


def respond(discretisation, nodal, history=INTACT):
    """The energy, and the forces on all unknowns."""
    bonds = discretisation.sample(MPI.COMM_SELF)
    network = Network(bonds, LAW, history, np.empty(0, np.int64), MPI.COMM_SELF)
    unknowns, forces = network.assembly.vector(), network.assembly.vector()
    unknowns.array[:] = nodal.ravel()
    return network.evaluate(unknowns, 0.0, forces).stored, forces.array.reshape(-1, 2).copy()


def energy(discretisation, nodal, history=INTACT):
    return respond(discretisation, nodal, history)[0]


def patch_test(qc):
    """The errors in energy and forces under a uniform strain, against every bond of the lattice."""
    beam, sites = qc.beam, np.arange(qc.beam.site_count)
    field = beam.grid.positions(sites) @ GRADIENT
    exact, forces = respond(FullLattice(beam.structure), field)
    stored, found = respond(qc, qc.space.fit(lambda some: field[some]))
    return stored / exact - 1, np.abs(found - qc.interpolation(sites).T @ forces).max() / 1e-3


@st.composite
def meshes(draw, symmetric=False, by_sites=False):
    half, height = draw(st.integers(16, 50)), draw(st.integers(12, 40))
    features = {"padding": (Box(half - 2, half + 2, height - 2, height),), "padding_stiffness": 9}
    if not symmetric:
        features |= {
            "notches": (Notch(half + draw(st.integers(0, 5)), draw(st.integers(1, 8))),),
            "holes": (Disc(7.3, 6, draw(st.floats(1, 4))),),
            "aggregates": (Disc(2 * half - 6, 6.2, draw(st.floats(1, 4))),),
            "aggregate_stiffness": 3,
        }
    beam = plain_beam(2 * half, height, (half,), **features)
    sites = np.array(draw(st.lists(st.integers(0, beam.site_count - 1), max_size=6)), dtype=int)
    if symmetric:
        sites = np.append(sites, mirrored(beam.grid, sites))
    order = 1 if by_sites else draw(st.sampled_from([1, 2]))
    return meshed(beam, order, draw(st.integers(2, 16)), sites, by_sites=by_sites)


@settings(max_examples=30)
@given(meshes())
def test_a_uniform_strain_has_the_energy_and_the_forces_of_the_full_lattice(qc):
    assert qc.mesh.volumes.sum() == qc.beam.length * qc.beam.height
    assert patch_test(qc) == pytest.approx((0, 0), abs=1e-7)


@settings(max_examples=10)
@given(meshes(by_sites=True))
def test_summing_by_sites_gives_the_energy_of_a_uniform_strain(qc):
    assert abs(patch_test(qc)[0]) < 1e-9


def test_summing_by_sites_has_ghost_forces():
    assert patch_test(meshed(plain_beam(64, 32, (32,)), 1, 16, [700], by_sites=True))[1] > 0.1


def test_a_quadratic_field_has_the_energy_of_the_full_lattice():
    """But for the bonds that are cut into segments, whose strain varies along them."""
    beam = plain_beam(96, 32, (48,))

    def bent(sites):
        x, y = (beam.grid.positions(sites) - [0, 16]).T
        return 1e-9 * np.column_stack([x * y, -(x**2) / 2 + y**2 / 5])

    qc = meshed(beam, 2, 16)
    exact = energy(FullLattice(beam.structure), bent(np.arange(beam.site_count)))
    assert energy(qc, qc.space.fit(bent)) == pytest.approx(exact, rel=1e-4)


@settings(max_examples=10)
@given(meshes(symmetric=True))
def test_a_symmetric_mesh_does_not_lean_to_one_side(qc):
    sites = np.arange(qc.beam.site_count)
    nodal = 1e-3 * np.random.default_rng(0).standard_normal((qc.space.size, 2))
    field = qc.interpolation(sites) @ nodal
    image = np.linalg.lstsq(
        qc.interpolation(sites).toarray(), field[mirrored(qc.beam.grid, sites)] * [-1, 1]
    )[0]
    assert energy(qc, image) == pytest.approx(energy(qc, nodal), rel=1e-9)


@pytest.mark.parametrize(("order", "rate"), [(1, 2), (2, 4)])
def test_the_stiffness_converges_at_the_rate_of_the_order(order, rate):
    """Under a smooth load that leaves the supports idle, since point forces are singular."""
    beam, sites = plain_beam(128, 128, (64,)), np.arange(129**2)
    x, y = 2 * np.pi * beam.grid.positions(sites).T / 129
    load = np.column_stack([0 * x, np.cos(x) * np.cos(y / 2)])

    def compliance(discretisation):
        network = build_network(discretisation, INTACT, MPI.COMM_SELF)
        forces = (discretisation.interpolation(sites).T @ load).ravel()
        forces[network.assembly.fixed] = 0
        network.evaluate(network.assembly.vector(), 0.0, network.assembly.vector())
        network.assemble()
        stiffness = sparse.csr_array(network.matrix.getValuesCSR()[::-1])
        return forces @ spsolve(stiffness, forces)

    exact = compliance(FullLattice(beam.structure))
    errors = [exact / compliance(meshed(beam, order, size)) - 1 for size in (16, 8)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(rate, abs=0.35)


@pytest.mark.parametrize("order", [1, 2])
def test_a_smeared_checkerboard_is_as_soft_as_the_lattice(order):
    case = BendingCase(specimen={"length": 256, "height": 32})
    beam = build_beam(case)
    i, j = np.meshgrid(np.arange(64, 192), np.arange(14))
    kappa = 0.005 * (1 + 4 * (1 - j / 14) * (1 - ((i - 128) / 65) ** 2))
    damaged = (i + j) % 2 == 0
    history = History(4 * beam.grid.number(i, j)[damaged], kappa[damaged])

    def compliance(discretisation, history):
        model = LatticeModel(discretisation, None, MPI.COMM_SELF)
        unknowns = model.elastic_solution() * 1e-6
        model.network.remember(history)
        model.control.prepare(unknowns, 0.0)
        return model.control.compliance().dot(model.network.load)

    method, crack = Method(beam, LAW, order), Crack.trace(beam, LAW, INTACT)
    tree = first_tree(method, 2 * order)
    gained = [
        compliance(build(history), history) / compliance(build(INTACT), INTACT) - 1
        for build in (
            lambda _: FullLattice(beam.structure),
            lambda h: ExtendedQC(method, tree, crack, h),
        )
    ]
    assert gained[0] > 0.15
    assert gained[1] == pytest.approx(gained[0], rel=0.05)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_the_sides_of_a_broken_crack_part_at_no_energy(seed, order):
    beam = plain_beam(64, 32, (32,))
    path = 27 + np.cumsum(np.random.default_rng(seed).integers(-1, 2, 33))
    crack = Crack(beam.grid, path, 33)
    bonds = FullLattice(beam.structure).sample(MPI.COMM_SELF)[0]
    severed = bonds[crack.severs(beam.ends(bonds))]
    history = History(severed, np.full(len(severed), 5.0))
    traced = Crack.trace(beam, LAW, history)
    assert (traced.tip, traced.path.tolist()) == (33, path.tolist())

    def parted(sites):
        return crack.side(sites)[:, None] * np.array([3.0, 0.0])

    enriched, plain = meshed(beam, order, 16, crack=crack), meshed(beam, order, 16)
    assert len(enriched.mesh.nodes) == 15
    assert len(enriched.sample(MPI.COMM_SELF).ids) < len(bonds) / 6
    nodal, sites = enriched.space.fit(parted), np.arange(beam.site_count)
    np.testing.assert_allclose(enriched.interpolation(sites) @ nodal, parted(sites), atol=1e-6)
    assert energy(enriched, nodal, history) < 1e-12
    assert energy(plain, plain.space.fit(parted), history) > 1
    # Only a translation stretches no bond: no function is in the space twice.
    stencil = enriched.sample(MPI.COMM_SELF).stencil.toarray()
    assert np.linalg.matrix_rank(stencil) == enriched.space.size - 1
