import copy

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.lammpslib import LAMMPSlib
from ase.neighborlist import neighbor_list
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_gradient

from atomistic import LammpsCalculator, LennardJones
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
