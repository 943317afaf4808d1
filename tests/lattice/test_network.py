"""The energy of a damaging lattice and its derivatives, by finite differences."""

import numpy as np
import pytest
from support import assert_gradient, assert_hessian

from lattice import ExponentialSoftening, LatticeMaterial
from lattice.discretisation import FullLattice, build_network
from lattice.history import History
from lattice.patch import BondPatch
from lattice.structure import Structure
from solvers.runtime import MPI
from specimen import Ball, Box, Force, Part, Problem, Slit, Specimen, Support
from specimen.inclusion import Inclusion

LAW = ExponentialSoftening(0.005, 0.05)
BEAM = Structure(
    Problem(
        Specimen(Box((-10, 0), (10, 8)), [Slit((0.5, 0), (0.5, 1.75)), Ball((-6, 4), 1.5)]),
        LatticeMaterial(LAW, disorder=0.2),
        supports=[Support(Box((-10, 0), (-10, 0))), Support(Box((10, 0), (10, 0)), "y")],
        loads=[Force(Box((0, 8), (0, 8)), y=-1)],
        parts=[
            Part(Box((-1, 7), (1, 8)), stiffness=10, unbreakable=True),
            Inclusion(Ball((5, 4), 2), stiffness=3, strength=2, interface_strength=0.5),
        ],
    )
)
DISSIPATION = 2e-3


class Rattled:
    """A beam with every feature, in which bonds load, unload and close."""

    def __init__(self):
        random = np.random.default_rng(1)
        bonds = FullLattice(BEAM).sample(MPI.COMM_SELF)[0]
        damaged = bonds[np.isfinite(BEAM.material(bonds)[1]) & (random.random(len(bonds)) < 0.3)]
        history = History(damaged, random.uniform(0.005, 0.02, len(damaged)))
        self.network = build_network(FullLattice(BEAM), history, MPI.COMM_SELF)
        self.free = np.setdiff1d(np.arange(self.network.load.size), self.network.assembly.fixed)
        self.point = 0.005 * random.standard_normal(len(self.free))

    def vector(self, entries=0.0):
        vector = self.network.assembly.vector()
        vector.array[self.free] = entries
        return vector

    def energy(self, point):
        return self.network.evaluate(self.vector(point), DISSIPATION, self.vector()).stored

    def gradient(self, point):
        gradient = self.vector()
        self.network.evaluate(self.vector(point), DISSIPATION, gradient)
        return gradient.array[self.free]

    def tangent(self, point, convex=False):
        self.energy(point)
        self.network.assemble(convex)
        return self.network.matrix[:, :][np.ix_(self.free, self.free)]

    def hessian(self, point):
        tangent, coupling = self.tangent(point), self.vector()
        self.network.coupling(coupling)
        return tangent + np.outer(coupling.array[self.free], coupling.array[self.free])


@pytest.fixture
def beam():
    return Rattled()


def test_gradient(beam):
    assert_gradient(beam.energy, beam.gradient, beam.point, step=1e-8)
    assert len(beam.network.new_damage().ids) > 20


def test_hessian(beam):
    """At s = 1, as in any equilibrium, the Hessian is the tangent plus c c^T."""
    for _ in range(10):
        trial = beam.network.evaluate(beam.vector(beam.point), DISSIPATION, beam.vector())
        beam.point *= trial.scale
    assert_hessian(beam.gradient, beam.hessian, beam.point, step=1e-8)


@pytest.mark.parametrize("convex", [False, True])
def test_the_matrix_and_the_product_agree(beam, convex):
    tangent, product = beam.tangent(beam.point, convex), beam.vector()
    beam.network.multiply(beam.vector(beam.point), product, convex)
    np.testing.assert_allclose(product.array[beam.free], tangent @ beam.point, atol=1e-14)
    assert np.linalg.eigvalsh(tangent)[0] > 0 or not convex


def test_a_large_rotation_strains_nothing(beam):
    positions = BEAM.positions(BEAM.runs.listed())
    turn = np.array([[np.cos(1), np.sin(1)], [-np.sin(1), np.cos(1)]])
    unknowns = beam.vector()
    unknowns.array[:] = (positions @ turn - positions).ravel()
    beam.network.stretch(unknowns)
    assert np.abs(beam.network.strain).max() < 1e-14


def test_a_patch_has_the_energy_and_the_forces_of_the_whole(beam):
    unknowns, gradient, network = beam.vector(beam.point), beam.vector(), beam.network
    before = network.evaluate(unknowns, DISSIPATION, gradient).stored
    patch = BondPatch(network, BEAM.sites.within(Box((-10, 0), (3, 1))).listed())
    patch.hold(unknowns)
    movement, forces = patch.restrict(unknowns) * 0.01, patch.restrict(unknowns)
    start = patch.model.evaluate(movement * 0, DISSIPATION, forces).stored
    change = patch.model.evaluate(movement, DISSIPATION, forces).stored - start

    patch.add(movement, unknowns)
    after = network.evaluate(unknowns, DISSIPATION, gradient).stored
    assert change == pytest.approx(after - before, rel=1e-9)
    np.testing.assert_allclose(forces.array, patch.restrict(gradient).array, atol=1e-14)
    network.multiply(unknowns, gradient)
    np.testing.assert_allclose(patch.resistance(unknowns).array, patch.restrict(gradient).array)


def test_bonds_are_those_of_the_geometry():
    """Against a search of all pairs of sites."""
    positions = BEAM.grid.positions(np.arange(BEAM.grid_size))
    expected = {
        (a, b)
        for a, first in enumerate(positions)
        for b, second in enumerate(positions[:a])
        if np.linalg.norm(first - second) < 1.5
        and not ((first + second)[0] == 1 and (first + second)[1] / 2 < 2)
        and min(np.linalg.norm([first, second, (first + second) / 2] - np.array([-6, 4]), axis=1))
        >= 1.5
    }
    for bonds in (FullLattice(BEAM).sample(MPI.COMM_SELF)[0], BEAM.bonds_at(np.arange(189))):
        assert {(max(ends), min(ends)) for ends in BEAM.ends(bonds).T.tolist()} == expected
