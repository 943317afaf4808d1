"""The hexagonal crystal's laws against lattice sums and independent reference values."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from atomistic import LennardJones
from calibration import HexagonalCrystal
from continuum import MisfitSurface
from studies.pileup.calibration import calibrate
from studies.pileup.case import PileupCase

BASIS = np.array([[1, 0], [0.5, np.sqrt(3) / 2]])


@pytest.fixture(scope="module")
def calibration():
    return calibrate(PileupCase())


@pytest.fixture(scope="module")
def law(calibration):
    table = calibration["gsfe"]
    return MisfitSurface(table["tangential"], table["normal"], table["energy"])


def sites(spacing):
    indices = np.mgrid[-8:9, -8:9].reshape(2, -1).T
    return spacing * indices[indices.any(axis=1)] @ BASIS


def test_spacing_and_stiffness_are_those_of_the_paper(calibration):
    assert calibration["spacing"] == pytest.approx(0.99296702, abs=1e-8)
    assert calibration["energy_per_atom"] == pytest.approx(-3.072403, abs=1e-6)
    assert calibration["d1111"] == pytest.approx(102.520, abs=5e-4)
    assert calibration["d1122"] == pytest.approx(34.173, abs=5e-4)
    assert calibration["d1212"] == pytest.approx(34.173, abs=5e-4)
    assert calibration["youngs_modulus"] == pytest.approx(5 / 6 * calibration["d1111"])
    assert calibration["poisson_ratio"] == pytest.approx(0.25)
    np.testing.assert_allclose(calibration["virial_stress"], 0, atol=1e-10)


@pytest.mark.parametrize("cutoff", [1.5, 2.5, 3.3])
def test_straining_the_cell_gives_the_lattice_sum(cutoff):
    potential = LennardJones([1.7], cutoff)
    crystal = HexagonalCrystal.stress_free(potential)
    r = sites(crystal.spacing)
    length = np.linalg.norm(r, axis=1)
    area = crystal.spacing**2 * np.sqrt(3) / 2
    factor = (potential(length, 2) - potential(length, 1) / length) / (2 * area * length**2)
    d = np.einsum("n,ni,nj,nk,nl->ijkl", factor, r, r, r, r)
    stiffness = crystal.stiffness()
    measured = [stiffness.d1111, stiffness.d1122, stiffness.d1212]
    np.testing.assert_allclose(measured, [d[0, 0, 0, 0], d[0, 0, 1, 1], d[0, 1, 0, 1]], rtol=1e-6)
    assert stiffness.anisotropy == pytest.approx(1)


def test_stress_of_a_squeezed_crystal_is_the_virial_sum():
    potential, r = LennardJones([1.0], 2.4), sites(0.97)
    length = np.linalg.norm(r, axis=1)
    virial = np.einsum("n,ni,nj->ij", potential(length, 1) / length, r, r) / (0.97**2 * np.sqrt(3))
    np.testing.assert_allclose(HexagonalCrystal(potential, 0.97).stress(), virial, atol=1e-10)


@pytest.mark.parametrize(
    ("shift", "energy"),
    [
        ((0.25, 0), 1.140217),
        ((0.5, 0), 2.607309),
        ((0.25, 0.05), 0.567536),
        ((0.5, 0.1), 0.729354),
        ((0, 0.1), 0.351939),
        ((0.3, 5), 2.194037),
        ((-2.75, 0), 1.140217),
    ],
)
def test_fault_energy_has_the_reference_values(calibration, law, shift, energy):
    assert law(calibration["spacing"] * np.array([shift])).energy == pytest.approx(energy, rel=1e-5)


def test_the_fault_is_cheapest_when_the_plane_opens(calibration, law):
    spacing = calibration["spacing"]
    least = minimize_scalar(
        lambda normal: law(spacing * np.array([[0.5, normal]])).energy[0], bounds=(0, 0.3)
    )
    assert (least.fun, least.x) == pytest.approx((0.704556, 0.12042), rel=2e-4)


def test_the_law_is_the_sum_over_bonds_between_its_samples(calibration, law):
    spacing = calibration["spacing"]
    potential, r = LennardJones([1.0], 2.5 * spacing), sites(spacing)
    r = r[r[:, 1] > 0]
    # A bond that spans n rows crosses the plane n times for each atom along it.
    crossings = np.round(r[:, 1] / (spacing * BASIS[1, 1]))
    shifts = np.random.default_rng(0).uniform((-1, -0.1), (1, 1), (200, 2))
    shifted = potential(np.linalg.norm(r + shifts[:, None], axis=2))
    exact = (shifted - potential(np.linalg.norm(r, axis=1))) @ crossings / spacing
    np.testing.assert_allclose(law(shifts).energy, exact, rtol=1e-4, atol=1e-5)


def test_overlapping_halves_are_refused():
    with pytest.raises(ValueError, match="overlap"):
        HexagonalCrystal(LennardJones([1.0], 2.5), 1.0).fault_energy(0.0, -1.0)
