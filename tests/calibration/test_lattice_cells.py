"""The braced lattice's laws against closed forms and against a cell that is simply minimised."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from calibration import BracedCell, Checkerboard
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
@given(limit=st.floats(1e-6, 0.05), ratio=st.floats(0.1, 1000), contract=st.booleans())
def test_fracture_energy_is_what_three_bonds_dissipate(limit, ratio, contract):
    curve = BracedCell(ExponentialSoftening(limit, ratio * limit)).traction_separation(
        contract=contract
    )
    exact = (1 + 2 * np.sqrt(2)) * limit**2 * (0.5 + ratio)
    assert curve.fracture_energy == pytest.approx(exact, rel=1e-3)


def periodic_cell_stresses(law, size, strains):
    """Pull a periodic lattice of size x size cells along x, by minimising over all its nodes."""
    directions = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
    lengths = np.linalg.norm(directions, axis=1)[:, None, None]
    limit, random = law.limit_strain, np.random.default_rng(1)
    kappa, unknowns = np.full((4, size, size), limit), np.zeros(2 * size**2 + 1)

    def bond_strains(unknowns, stretch):
        u, contraction = unknowns[1:].reshape(size, size, 2), unknowns[0]
        moved = [
            (np.roll(u, -d, (0, 1)) - u + d * (stretch, contraction)) @ d / (d @ d)
            for d in directions
        ]
        return np.array(moved)

    to_strains = np.array([bond_strains(unit, 0).ravel() for unit in np.eye(len(unknowns))])

    def forces(strain):
        return np.where(strain > 0, law.secant(np.maximum(kappa, strain)), 1) * strain

    def energy(scaled, stretch):
        strain = bond_strains(limit * scaled, stretch)
        density = forces(strain) * strain / 2 + law.dissipation(np.maximum(kappa, strain))
        gradient = to_strains @ (lengths * forces(strain)).ravel()
        return (lengths * density).sum() / limit**2, gradient / limit

    for stretch in strains:
        start = unknowns / limit + 1e-3 * random.standard_normal(len(unknowns))
        unknowns = limit * minimize(energy, start, (stretch,), "L-BFGS-B", True, tol=1e-13).x
        strain = bond_strains(unknowns, stretch)
        kappa = np.maximum(kappa, strain)
        yield (forces(strain) * directions[:, :1, None] ** 2 / lengths).sum() / size**2, kappa


@pytest.mark.parametrize("size", [2, 4])
def test_a_periodic_cell_finds_the_checkerboard_and_its_law(size):
    board = Checkerboard(LAW)
    strains = np.linspace(0.0049, 0.99 * board.cracking_strain, 60)
    stresses, kappas = zip(*periodic_cell_stresses(LAW, size, strains), strict=True)
    np.testing.assert_allclose(
        stresses, np.interp(strains, *board.traction_separation()), rtol=2e-3
    )
    broken = kappas[-1][0] > 2 * LAW.limit_strain
    assert (broken != np.roll(broken, 1, 0)).all()
    assert (broken != np.roll(broken, 1, 1)).all()
    assert (kappas[-1][1:] == LAW.limit_strain).all()


@settings(max_examples=25)
@given(limit=st.floats(1e-6, 0.05), ratio=st.floats(0.1, 1000))
def test_the_bulk_hardens_and_the_crack_starts_where_it_ends(limit, ratio):
    board = Checkerboard(ExponentialSoftening(limit, ratio * limit))
    strain, stress = board.horizontal_bonds()
    assert (np.diff(stress + board.bracing * strain) > 0).all()
    curve = board.traction_separation()
    assert (np.diff(curve.opening) > 0).all()
    assert curve.opening[curve.traction.argmax()] == board.cracking_strain
    assert curve.traction[-1] == 0
