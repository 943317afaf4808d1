"""The braced lattice's laws against closed forms and against a cell that is simply minimised."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration import BracedCell, Checkerboard
from calibration.faulted_cell import PeriodicCell
from lattice import ExponentialSoftening

LAW = ExponentialSoftening(0.005, 0.05)


def test_stiffness_is_that_of_the_paper():
    stiffness, diagonal = BracedCell(LAW).stiffness(), 1 / np.sqrt(2)
    assert stiffness.as_dict() == pytest.approx(
        {
            "d1111": 1 + diagonal,
            "d1122": diagonal,
            "d1212": diagonal,
            "youngs_modulus": 5 / 6 * (1 + diagonal),
            "poisson_ratio": 0.25,
        }
    )


@pytest.mark.parametrize(
    ("contract", "strength", "opening"), [(True, 0.011100, 0.01685), (False, 0.011632, 0.00998)]
)
def test_unit_cell_has_the_reference_values(contract, strength, opening):
    curve = BracedCell(LAW).traction_separation(contract=contract)
    assert curve.strength == pytest.approx(strength, rel=1e-4)
    assert curve.opening[curve.traction.argmax()] == pytest.approx(opening, rel=5e-4)
    assert curve.fracture_energy == pytest.approx(0.0010050, rel=1e-4)


@settings(max_examples=25)
@given(limit=st.floats(1e-6, 0.02), ratio=st.floats(0.1, 1000), contract=st.booleans())
def test_fracture_energy_is_what_three_bonds_dissipate(limit, ratio, contract):
    # The elastic branch is one chord, which at larger strains misses the rotation of the bonds.
    curve = BracedCell(ExponentialSoftening(limit, ratio * limit)).traction_separation(
        contract=contract
    )
    exact = (1 + 2 * np.sqrt(2)) * limit**2 * (0.5 + ratio)
    assert curve.fracture_energy == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("shape", [(2, 2), (4, 4)])
def test_an_even_cell_finds_the_checkerboard_and_its_closed_form(shape):
    board, cell = Checkerboard(LAW), PeriodicCell(LAW, *shape)
    strains = np.linspace(0.0049, 0.99 * board.flawless_strain, 60)
    states = cell.pull(cell.unloaded, strains)[1:]
    exact = np.interp(strains, *board.horizontal_bonds()) + board.bracing * strains
    np.testing.assert_allclose([state.stress for state in states], exact, rtol=3e-3)
    kappa = states[-1].kappa.reshape(4, *shape)
    damaged = kappa[0] > 2 * LAW.limit_strain
    assert (damaged != np.roll(damaged, 1, 0)).all()
    assert (damaged != np.roll(damaged, 1, 1)).all()
    assert (kappa[1:] == LAW.limit_strain).all()


def test_a_fault_weakens_the_cell_whatever_its_length():
    board = Checkerboard(LAW)
    flawless = PeriodicCell(LAW, 2, 2).strength(board.flawless_strain)
    strength = board.traction_separation().strength
    assert 0.9 * flawless < strength < 0.97 * flawless
    assert PeriodicCell(LAW, 31, 2).strength(board.flawless_strain) == pytest.approx(
        strength, 0.005
    )


@settings(max_examples=10)
@given(limit=st.floats(1e-6, 0.05), ratio=st.floats(0.1, 1000))
def test_the_bulk_hardens_and_the_crack_starts_where_it_ends(limit, ratio):
    board = Checkerboard(ExponentialSoftening(limit, ratio * limit))
    strain, stress = board.horizontal_bonds()
    assert (np.diff(stress + board.bracing * strain) > 0).all()
    curve = board.traction_separation()
    assert (np.diff(curve.opening) > 0).all()
    assert curve.opening[curve.traction.argmax()] == board.cracking_strain
    assert curve.traction[-1] == 0
