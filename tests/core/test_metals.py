"""Potential files, cubic calibration and anisotropic fields, against second libraries."""

import shutil

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lammpslib import LAMMPSlib
from ase.constraints import FixAtoms
from ase.units import GPa
from matscipy.dislocation import AnisotropicDislocation
from matscipy.elasticity import fit_elastic_constants

from atomistic import LammpsCalculator, Metal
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


@pytest.mark.parametrize(
    ("file", "element"),
    [
        ("CuNi.eam.alloy", "Cu"),
        ("NiAlH_jea.eam.fs", "Al"),
        ("Cu_u3.eam", "Cu"),
        ("AlCu.adp", "Cu"),
    ],
)
def test_one_element_of_a_file_is_what_lammps_reads(file, element):
    metal, atoms = Metal(file, element), bulk(element, cubic=True).repeat(2)
    atoms.rattle(0.1, seed=1)
    theirs = plain_lammps(metal).get_forces(atoms)
    np.testing.assert_allclose(LammpsCalculator(metal).get_forces(atoms), theirs, atol=1e-8)
    assert 4.5 < metal.cutoff < 7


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
    dislocation = Dislocation(character, 4.0, (lame + 2 * mu, lame, 1.0001 * mu))
    exact = mu * 16 / 6 / (8 * np.pi * fault) * (2 - nu + sign * 2 * nu) / (1 - nu)
    assert dislocation.elastic_separation(fault) == pytest.approx(exact, rel=1e-3)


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


def test_a_path_may_hold_any_character(tmp_path):
    path = tmp_path / "my $files" / 'a "good" #1.adp'
    path.parent.mkdir()
    shutil.copy(Metal("Ni.adp", "Ni").path, path)
    assert LammpsCalculator(Metal(path, "Ni")).get_potential_energy(bulk("Ni")) < -4


def test_what_is_wrong_with_a_potential_is_named(tmp_path):
    for name, element in ((COPPER, "Cu"), ("Ni.adp", "Ni")):
        (tmp_path / name).write_bytes(Metal(name, element).path.read_bytes()[:30_000])
    for arguments, complaint in [
        (("nowhere.eam.alloy", "Cu"), "no file nowhere.eam.alloy"),
        ((tmp_path / COPPER, "Cu"), "truncated"),
        ((tmp_path / "Ni.adp", "Ni"), "LAMMPS says"),
        ((COPPER, "Al"), "no Al, only Cu"),
        (("Cu_u3.eam", "Al"), "atomic number 29"),
        ((COPPER, "Cu", "eam\nshell ls"), "not a pair style"),
        (("table.txt", "Cu"), "does not tell its pair style"),
    ]:
        with pytest.raises(ValueError, match=complaint):
            Metal(*arguments)
    with pytest.raises(SolveError, match="bcc Al is unstable"):
        crystal("Al_mm.eam.fs", "Al", "bcc")
