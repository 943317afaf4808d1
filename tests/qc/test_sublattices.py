"""The Quasicontinuum of crystals whose sublattices shift under strain."""

import numpy as np
import pytest
from ase.optimize import BFGS
from crystal.bases import BASAL, SILICON, with_basis
from crystal.specimens import disc, full

from atomistic.material import StraightDislocation
from atomistic.statics import atomic_limits
from qc.atoms import Accuracy, QuasicontinuumModel
from qc.atoms.layout import Plan
from qc.atoms.strains import green_strain, mandel_basis, stretches
from qc.atoms.sublattices import sublattices
from solvers.runtime import MPI
from specimen import Ball, Box, Indenter, LoadPath, Strain, Support

GRADIENT = np.array([[0.02, 0.015], [-0.01, -0.012], [0.008, 0.0]])
CRYSTALS = [("Si", SILICON), ("Mg", BASAL)]
TOLERANCE = 1e-4

pytestmark = pytest.mark.shares_calibrations


def qc(atoms):
    limits = atomic_limits(atoms, TOLERANCE, 5000)
    return QuasicontinuumModel(atoms, Accuracy(), limits, MPI.COMM_SELF)


def loaded(model, load):
    """The force, and the energy above that at no load."""
    model.trial(0.0)
    level = model.energy()
    model.trial(load)
    return model.force(), model.energy() - level


def relaxed_by_ase(atoms, gradient):
    """The shifts of the primitive cell's atoms, and its energy for each volume."""
    cell = atoms.lattices[0].primitive.copy()
    volume, cell.calc = cell.get_volume(), atoms.potential.calculator()
    cell.set_cell(cell.cell @ (np.eye(3) + np.pad(gradient, ((0, 1), (0, 0)))), scale_atoms=True)
    uniform = cell.positions.copy()
    BFGS(cell, logfile=None).run(1e-7)
    shifts = cell.positions - uniform
    return shifts - shifts.mean(axis=0), cell.get_potential_energy() / volume


@pytest.fixture(scope="module", params=CRYSTALS, ids=lambda pair: pair[0])
def strained(request):
    name, axes = request.param
    radius = {"Si": 50, "Mg": 76}[name]
    rim = Strain(~disc(0.8 * radius), GRADIENT.tolist())
    return rim, qc(with_basis(name, axes, disc(radius), loads=[rim]))


def test_the_law_is_that_of_the_relaxed_cell(strained):
    atoms, (law,) = strained[1].crystal, strained[1].statics.body.laws
    basis = mandel_basis(2)
    moduli = np.einsum("aij,ijkl,bkl->ab", basis, atoms.grains[0].stiffness, basis)
    np.testing.assert_allclose(law.stiffness, moduli, atol=0.01 * moduli.max())
    gradients = stretches(np.random.default_rng(1).uniform(-0.025, 0.025, (5, 5)), 2)
    energies = np.array([relaxed_by_ase(atoms, gradient)[1] for gradient in gradients])
    fitted, held = (own(green_strain(gradients))[0] for own in (law, law.clamped))
    # The splines of magnesium's potential have knots at these strains, which no polynomial has.
    np.testing.assert_allclose(fitted, energies - law.cohesion, rtol=0.02)
    assert (held > fitted).all()


def test_a_uniform_strain_leaves_no_ghost_force(strained):
    rim, model = strained
    atoms, geometry = model.crystal, model.statics.body.geometry
    cells = geometry.grid.cells_near(Ball((3, -2), 5).distance, 0)
    model.statics.move_to(Plan.first(geometry, cells))
    state, layout = model.statics.state, model.statics.layout
    values = layout.interpolated(rim.displacement)
    state.set(values, 1.0)
    unshifted = state.coupling.renew(state.values)
    shifts = relaxed_by_ase(atoms, GRADIENT.T)[0]
    values[layout.atom_rows] += shifts[sublattices(atoms, layout.resolved)[1]]
    state.set(values, 1.0)
    assert layout.resolved_count > 50
    assert state.coupling.renew(state.values) < TOLERANCE < unshifted / 50


def test_a_void_in_silicon_stores_what_its_atoms_do():
    # This shear moves the sublattices most: without that, it would cost twice as much.
    rim, axes = Strain(~disc(62), [[0, 1], [0, 0]]), {"x": (1, 0, 0), "y": (0, 1, 0)}
    atoms = with_basis("Si", axes, disc(70), remove=[disc(4)], loads=[rim])
    model = qc(atoms)
    exact, found = loaded(full(atoms, tolerance=TOLERANCE), 0.02), loaded(model, 0.02)
    np.testing.assert_allclose(found, exact, rtol=0.02)
    assert model.statics.layout.resolved_count < atoms.count / 2


@pytest.mark.parametrize(
    ("name", "axes", "error"),
    [("Mg", BASAL, 0.002), ("NiAl", {"x": (1, 1, 0), "y": (-1, 1, 0)}, 0.02)],
)
def test_the_work_on_the_surface_of_a_rim_is_that_of_its_atoms(name, axes, error):
    atoms = with_basis(name, axes, disc(66), loads=[Strain(~disc(50), [[0, 0], [0, 1]])])
    # With no load, the force is the surface stress alone.
    assert qc(atoms).force() == pytest.approx(full(atoms).force(), rel=error)


def test_a_dislocation_that_glides_under_a_few_megapascals_does_so_as_in_its_atoms():
    shear, path = Strain(~disc(94), [[0, 1], [0, 0]]), LoadPath([0, 4e-4], 2)
    edge = StraightDislocation((0, 1.3), (1 / 3, 1 / 3, -2 / 3, 0))
    atoms = with_basis("Mg", BASAL, disc(110), loads=[shear], path=path, dislocations=[edge])
    model = qc(atoms)
    exact, found = loaded(full(atoms, tolerance=2e-6), 4e-4), loaded(model, 4e-4)
    # That is 0.1 MPa in the force.
    np.testing.assert_allclose(found, exact, rtol=0.06)


def test_a_punch_on_silicon_stores_what_its_atoms_do_even_if_the_ring_starts_too_soft(monkeypatch):
    monkeypatch.setattr("qc.atoms.ring_share.OPEN", 0.25)
    held, punch = Support(~Box((-54, -54), (54, 1))), Indenter((0, 12), 12, (0, -1))
    atoms = with_basis("Si", SILICON, Box((-62, -62), (62, 0)), supports=[held], loads=[punch])
    model = qc(atoms)
    exact, found = loaded(full(atoms, tolerance=TOLERANCE), 0.5), loaded(model, 0.5)
    np.testing.assert_allclose(found, exact, rtol=0.01)
    assert model.statics.layout.resolved_count < atoms.count / 2
