"""Cubic calibration and anisotropic fields, against second libraries."""

from dataclasses import replace

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lammpslib import LAMMPSlib
from ase.calculators.lj import LennardJones
from ase.constraints import FixAtoms
from ase.units import GPa
from matscipy.dislocation import AnisotropicDislocation
from matscipy.elasticity import fit_elastic_constants

from atomistic import LammpsCalculator, Metal, PotentialWarning
from atomistic.fcc import Dislocation
from calibration import CubicCrystal
from solvers import SolveError
from solvers.runtime import MPI

COPPER = "Cu_mishin1.eam.alloy"


def crystal(file, element, structure):
    return CubicCrystal(element, structure, LammpsCalculator(Metal(file, element)))


def plain_lammps(metal):
    element = "" if metal.pair_style == "eam" else metal.element
    commands = [f"pair_style {metal.pair_style}", f"pair_coeff * * {metal.path} {element}"]
    return LAMMPSlib(lmpcmds=commands, atom_types={metal.element: 1}, comm=MPI.COMM_SELF)


def test_copper_has_its_published_constants():
    copper = crystal(COPPER, "Cu", "fcc")
    assert copper.lattice_constant == pytest.approx(3.61493, rel=2e-6)
    assert copper.cohesive_energy() == pytest.approx(-3.54022, rel=2e-6)
    assert copper.elastic_constants() == pytest.approx((169.9, 122.6, 76.2), rel=2e-3)
    assert copper.fault_energies() == pytest.approx((44.4, 162), rel=0.02)
    assert copper.fault_energies(relaxed=False).unstable > 1.05 * 162


@pytest.mark.parametrize(
    ("file", "element", "structure"),
    [(COPPER, "Cu", "fcc"), ("Al_mm.eam.fs", "Al", "fcc"), ("W_zhou.eam.alloy", "W", "bcc")],
)
def test_elastic_constants_agree_with_matscipy(file, element, structure):
    ours = crystal(file, element, structure)
    cell = bulk(element, structure, ours.lattice_constant, cubic=True)
    cell.calc = plain_lammps(Metal(file, element))
    theirs, _ = fit_elastic_constants(cell, symmetry="cubic", delta=2e-3, verbose=False)
    assert ours.elastic_constants() == pytest.approx(theirs[[0, 0, 3], [0, 1, 3]] / GPa, rel=0.01)


@pytest.mark.parametrize("character", ["edge", "screw"])
def test_displacement_field_agrees_with_matscipy(character):
    constants = 169.9, 122.6, 76.2
    dislocation = Dislocation(character, 3.615, constants)
    _, normal, line = dislocation.axes
    burgers = dislocation.burgers @ dislocation.axes
    reference = AnisotropicDislocation(dislocation.axes, normal, line, burgers, *constants)
    points = np.random.default_rng(0).uniform(-30, 30, (200, 3))
    theirs = reference.displacement(points)
    ours = dislocation.stroh.displacement(*points.T[:2], dislocation.burgers)
    # Each is free to choose a rigid translation, and the side from which b is counted.
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    np.testing.assert_allclose(ours, np.sign(np.vdot(ours, theirs)) * theirs, atol=1e-6)


@pytest.mark.parametrize(("character", "sign"), [("edge", 1), ("screw", -1)])
def test_separation_tends_to_the_isotropic_formula(character, sign):
    mu, nu, fault = 0.3, 0.3, 0.003
    lame = 2 * mu * nu / (1 - 2 * nu)
    dislocation = Dislocation(character, 4.0, (lame + 2 * mu, lame, mu))
    exact = mu * 16 / 6 / (8 * np.pi * fault) * (2 - nu + sign * 2 * nu) / (1 - nu)
    assert dislocation.elastic_separation(fault) == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("anisotropy", [1, 1 + 1e-12, 1 + 1e-7])
def test_the_field_in_an_isotropic_medium_is_volterras(anisotropy):
    mu, nu = 40.0, 0.3
    lame = 2 * mu * nu / (1 - 2 * nu)
    stroh = Dislocation("edge", 4.0, (lame + 2 * mu, lame, anisotropy * mu)).stroh
    x, y = np.random.default_rng(0).uniform(-30, 30, (2, 50))
    angle, square = np.arctan2(y, x), x**2 + y**2
    exact = np.column_stack(
        [
            angle + x * y / (2 * (1 - nu) * square),
            -((1 - 2 * nu) * np.log(square) + (x**2 - y**2) / square) / (4 * (1 - nu)),
            2 * angle,
        ]
    ) / (2 * np.pi)
    found = stroh.displacement(x, y, np.array([1.0, 0, 2.0]))
    np.testing.assert_allclose(found - found[0], exact - exact[0], atol=1e-7)


def test_any_calculator_serves_and_constraints_do_no_harm():
    atoms = bulk("Ni", cubic=True, a=3.7).repeat((2, 1, 1))
    atoms.calc, atoms.constraints = EMT(), FixAtoms(range(len(atoms)))
    found, plain = CubicCrystal.from_atoms(atoms), CubicCrystal("Ni", "fcc", EMT())
    assert found.elastic_constants() == pytest.approx(plain.elastic_constants())
    assert abs(found.cell().get_stress()).max() < 1e-8
    assert atoms.cell[0, 0] == 7.4


def test_bcc_has_a_barrier_and_no_stable_fault():
    iron = crystal("Fe_mm.eam.fs", "Fe", "bcc")
    energies, a = iron.fault_energies(), iron.lattice_constant
    assert energies.stable is None
    assert 400 < energies.unstable < iron.fault_energies(relaxed=False).unstable
    assert iron.fault_energy(a / 2, a / 2**0.5) == pytest.approx(0, abs=1e-3)


def test_an_unstable_crystal_is_refused():
    with pytest.raises(SolveError, match="bcc Al is unstable"):
        crystal("Al_mm.eam.fs", "Al", "bcc")


@pytest.mark.parametrize(
    ("file", "element", "structure", "constants", "fault"),
    [
        # A deeper minimum lies beyond the table of densities.
        ("Al_jnp.eam", "Al", "fcc", (3.9876, 111.4, 85.1, 45.9), -6.0),
        # A deeper minimum is a hole in the potential.
        ("Ni_Zuo_JPCA2020.quadratic.snapcoeff", "Ni", "fcc", (3.5208, 267.5, 155.3, 125.7), None),
        # Its forces jump, so they do not vanish in every minimum.
        ("CuNi.eam.alloy", "Ni", "fcc", (3.5200, 247.0, 148.0, 125.5), 129.8),
        ("WL.meam", "W", "bcc", (3.1639, 532.7, 205.3, 163.4), None),
        ("Mo_Zuo_JPCA2020.snapcoeff", "Mo", "bcc", (3.1693, 456.5, 158.3, 109.2), None),
    ],
)
def test_the_crystals_own_state_is_that_of_plain_lammps(file, element, structure, constants, fault):
    found = crystal(file, element, structure)
    assert found.lattice_constant == pytest.approx(constants[0], abs=1e-4)
    assert found.elastic_constants() == pytest.approx(constants[1:], abs=0.1)
    if fault is not None:
        assert found.fault_energies().stable == pytest.approx(fault, abs=0.1)
    assert found.warnings == []


def test_argon_is_found_far_from_its_covalent_radius():
    argon = LennardJones(sigma=3.405, epsilon=0.0104, rc=10, smooth=True)
    assert CubicCrystal("Ar", "fcc", argon).lattice_constant == pytest.approx(5.268, abs=1e-3)


@pytest.mark.parametrize("sigma", [1.0, 6.0])
def test_a_crystal_of_any_size_is_found_with_a_warning(sigma):
    own = CubicCrystal("Ar", "fcc", LennardJones(sigma=3.4, rc=8.5, smooth=True))
    with pytest.warns(PotentialWarning, match="far from the 5.26"):
        scaled = CubicCrystal("Ar", "fcc", LennardJones(sigma=sigma, rc=2.5 * sigma, smooth=True))
    assert scaled.lattice_constant / sigma == pytest.approx(own.lattice_constant / 3.4)


def test_a_warning_of_lammps_about_the_chosen_state_is_passed_on(tmp_path):
    (tables,) = Metal("Cu_u3.eam", "Cu").tables
    # F goes on as a straight line from half of the crystal's density.
    short = replace(tables, embedding=tables.embedding[:40])
    (tmp_path / "short").write_text(short.alone().replace("site", "Cu"))
    with pytest.warns(PotentialWarning, match="LAMMPS warns.*exceeded rhomax"):
        found = crystal(tmp_path / "short", "Cu", "fcc")
    assert len(found.warnings) == 1


@pytest.mark.parametrize(("file", "element"), [("CuNi.eam.alloy", "Ni"), ("Fe_mm.eam.fs", "Fe")])
def test_relaxing_never_raises_a_fault_and_does_not_depend_on_the_order(file, element):
    found = crystal(file, element, "fcc" if element == "Ni" else "bcc")
    shifts = np.random.default_rng(0).uniform(0, 3, (2, 12))
    relaxed = found.fault_energy(*shifts)
    assert (relaxed < found.fault_energy(*shifts, relaxed=False)).all()
    np.testing.assert_allclose(found.fault_energy(*shifts[:, ::-1])[::-1], relaxed, atol=0.01)
    assert found.hard_points == []


def test_a_hard_point_is_reported_and_spoils_no_other():
    class Holed(EMT):
        """Two planes fall into each other when their atoms are on top of one another."""

        def calculate(self, atoms, *arguments):
            super().calculate(atoms, *arguments)
            if len(atoms) > 1:
                across = np.linalg.norm(atoms.get_distance(6, 7, mic=True, vector=True)[:2])
                pull = 300.0 * (across < 0.1)
                gap = atoms.positions[7, 2] - atoms.positions[6, 2]
                self.results["energy"] += pull * gap
                self.results["forces"][[6, 7], 2] += pull, -pull

    holed, sound = (CubicCrystal("Cu", "fcc", calculator) for calculator in (Holed(), EMT()))
    shifts = holed.lattice_constant / 6**0.5 * np.array([-1, 1])
    with pytest.warns(PotentialWarning, match="no equilibrium at 1 of 2 shifts"):
        on_top, fault = holed.fault_energy(0, shifts)
    assert holed.hard_points == [(0, shifts[0])]
    assert on_top == pytest.approx(holed.fault_energy(0, shifts[0], relaxed=False))
    assert fault == pytest.approx(sound.fault_energy(0, shifts[1]), abs=0.01)
