import copy
import itertools

import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.lammpslib import LAMMPSlib
from ase.neighborlist import neighbor_list
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_gradient

from atomistic import LammpsCalculator, LennardJones, Metal
from solvers.runtime import MPI

POTENTIAL = LennardJones((1.0, 1.4), 2.48)


def layer(pbc, seed=0):
    cell = [[1, 0, 0], [0.5, 0.75**0.5, 0], [0, 0, 10]]
    atoms = Atoms("Ar", [[0.2, 0.1, 5]], cell=cell, pbc=pbc).repeat((7, 6, 1))
    rng = np.random.default_rng(seed)
    atoms.positions[:, :2] += rng.uniform(-0.06, 0.06, (len(atoms), 2))
    atoms.set_tags(rng.integers(2, size=len(atoms)))
    atoms.calc = LammpsCalculator(POTENTIAL)
    return atoms


def site_energies(atoms):
    i, j, distance = neighbor_list("ijd", atoms, POTENTIAL.cutoff)
    depth = np.array(POTENTIAL.depths)[atoms.get_tags()]
    return np.bincount(i, (depth[i] + depth[j]) / 4 * POTENTIAL(distance), len(atoms))


def test_matches_ases_lammpslib_on_a_flat_layer():
    ours = layer(pbc=True)
    theirs = ours.copy()
    theirs.set_chemical_symbols(np.where(ours.get_tags(), "Kr", "Ar"))
    sigma = 2 ** (-1 / 6)
    theirs.calc = LAMMPSlib(
        lmpcmds=["pair_style lj/smooth/linear 2.48"]
        + [f"pair_coeff {pair} {sigma}" for pair in ("1 1 1.0", "1 2 1.2", "2 2 1.4")],
        atom_types={"Ar": 1, "Kr": 2},
        comm=MPI.COMM_SELF,
    )
    assert ours.get_potential_energy() == pytest.approx(theirs.get_potential_energy(), rel=1e-12)
    np.testing.assert_allclose(ours.get_forces(), theirs.get_forces(), atol=1e-10)
    np.testing.assert_allclose(ours.get_stress(), theirs.get_stress(), atol=1e-6)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.tuples(st.booleans(), st.booleans(), st.booleans()), st.integers(0, 99), st.floats(0, 90))
def test_site_energies_are_the_pair_sum_in_any_cell(pbc, seed, angle):
    atoms = layer(pbc, seed)
    atoms.rotate(angle, "z", rotate_cell=True)
    np.testing.assert_allclose(atoms.get_potential_energies(), site_energies(atoms), atol=1e-12)


@pytest.mark.parametrize("pbc", [False, (True, True, False)])
def test_forces_are_the_gradient(pbc):
    atoms = layer(pbc)

    def at(positions):
        atoms.positions = positions
        return atoms

    assert_gradient(
        lambda x: at(x).get_potential_energy(), lambda x: -at(x).get_forces(), atoms.get_positions()
    )


def test_neighbours_follow_large_moves():
    atoms = layer(pbc=False)
    atoms.get_forces()
    atoms.positions[atoms.positions[:, 1] > 2.3, 0] += 3.0
    atoms.positions += 40.0
    np.testing.assert_allclose(atoms.get_potential_energies(), site_energies(atoms), atol=1e-11)


def test_padding_has_no_site_energy_and_a_new_tag_is_noticed():
    atoms = layer(pbc=False)
    atoms.get_potential_energy()
    atoms.set_tags(1 - atoms.get_tags())
    assert atoms.get_potential_energy() == pytest.approx(site_energies(atoms).sum(), rel=1e-12)
    padding = np.arange(len(atoms)) % 3 > 0
    atoms.set_array("padding", padding)
    expected = site_energies(atoms)[~padding].sum()
    assert atoms.get_potential_energy() == pytest.approx(expected, rel=1e-12)


def test_new_tags_are_noticed_when_the_atoms_have_moved_too():
    calculator = LammpsCalculator(POTENTIAL)
    for length, tags in ((1.0, [0, 0]), (1.1, [1, 1]), (1.2, [0, 1])):
        dimer = Atoms("Ar2", [[0, 0, 0], [length, 0, 0]], tags=tags)
        assert calculator.get_potential_energy(dimer) == pytest.approx(site_energies(dimer).sum())


@pytest.mark.parametrize("pbc", list(itertools.product([False, True], repeat=3)))
@pytest.mark.parametrize("repeats", [(1, 1, 10), (1, 10, 1), (10, 1, 1)])
def test_a_cell_may_lean_far_along_its_free_directions(pbc, repeats):
    atoms = bulk("Ar", "fcc", 1.4).repeat(repeats)
    atoms.pbc, atoms.calc = pbc, LammpsCalculator(POTENTIAL)
    for move in (0, 0.1, *(0.45 * atoms.cell), *(-3.2 * atoms.cell)):
        atoms.positions += move
        np.testing.assert_allclose(atoms.get_potential_energies(), site_energies(atoms), atol=1e-10)


def test_a_slab_of_copper_loses_no_atoms():
    slab = bulk("Cu") * (1, 1, 10)
    slab.pbc, slab.calc = (True, True, False), LammpsCalculator(Metal("Cu_mishin1.eam.alloy", "Cu"))
    assert slab.get_potential_energy() == pytest.approx(-34.5245, abs=1e-4)


def test_warnings_are_those_of_the_present_atoms():
    calculator = LammpsCalculator(Metal("Al_jnp.eam", "Al"))
    for _ in range(2):
        calculator.get_potential_energy(bulk("Al", a=2.5))
        assert ["exceeded rhomax" in warning for warning in calculator.warnings] == [True]
        calculator.get_potential_energy(bulk("Al", a=4.0))
        assert calculator.warnings == []


def test_a_style_that_cannot_be_padded_says_so():
    atoms = bulk("Ni", cubic=True)
    atoms.set_array("padding", np.arange(4) > 1)
    with pytest.raises(ValueError, match="role of padding"):
        LammpsCalculator(Metal("Ni.adp", "Ni")).get_forces(atoms)


def test_a_deep_copy_calculates_on_its_own():
    atoms = layer(pbc=False)
    energy = atoms.get_potential_energy()
    twin = copy.deepcopy(atoms)
    twin.positions *= 1.02
    assert twin.get_potential_energy() == pytest.approx(site_energies(twin).sum(), rel=1e-12)
    assert atoms.get_potential_energy() == energy


def test_an_unknown_phase_is_named():
    atoms = layer(pbc=False)
    atoms.set_tags(2)
    with pytest.raises(ValueError, match="tag is its phase"):
        atoms.get_forces()


@pytest.mark.parametrize("order", [0, 1])
def test_derivatives_of_the_potential(order):
    distances = np.linspace(0.9, 2.4, 9)
    assert_gradient(
        lambda r: POTENTIAL(r, order).sum(), lambda r: POTENTIAL(r, order + 1), distances
    )
    assert POTENTIAL(POTENTIAL.cutoff - 1e-9, order) == pytest.approx(0, abs=1e-9)
