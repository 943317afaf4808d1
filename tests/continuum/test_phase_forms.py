"""The laws, the energies and the meshes of the phase field, against independent values."""

import numpy as np
import pytest
import ufl
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.integrate import quad
from scipy.optimize import minimize
from support import assert_gradient, assert_hessian

from calibration.bond_lattice import continuum_laws
from continuum.phase_field.discretisation import Discretisation
from continuum.phase_field.domain import Domain, Resolution
from continuum.phase_field.energy import strain_energy
from continuum.phase_field.law import CohesiveSolid
from continuum.phase_field.smoothing import signed_areas
from lattice import LatticeMaterial
from solvers.errors import InputError
from solvers.runtime import MPI
from specimen import Ball, Box, Part, Problem, Slit, Specimen

LAWS = continuum_laws(LatticeMaterial())
MODULI = LAWS["d1111"], LAWS["d1122"], LAWS["d1212"]
PLATE = Problem(
    Specimen(Box((0, 0), (30, 20)), [Slit((0, 10.5), (8, 10.5)), Ball((22, 8), 3)]),
    None,
    parts=[Part(Box((10, 13), (18, 20)), stiffness=2, strength=1.5)],
)


def solid(opening, traction):
    return CohesiveSolid(*MODULI, opening, traction, 0.005)


def psi(xx, yy, xy, r):
    return float(strain_energy(ufl.as_matrix([[xx, xy], [xy, yy]]), r, *MODULI, 1))


def discretised(domain, mesh):
    cells = domain.properties(mesh, mesh.vertices[:, 0] / 100)
    return Discretisation(mesh, domain.solid, cells, domain.length_scale, MPI.COMM_SELF)


def test_linear_softening_has_wus_compliance_and_bound():
    linear, d = solid(np.linspace(0, 0.2, 9), np.linspace(0.01, 0, 9)), np.linspace(0.01, 0.95, 20)
    assert linear.compliance(d)[0] == pytest.approx((2 * d - d**2) / (1 - d) ** 2, rel=2e-3)
    bound = 8 / (3 * np.pi) * linear.characteristic_length
    assert linear.longest_length_scale == pytest.approx(bound, rel=2e-3)


@pytest.mark.parametrize("largest", [0.1, 0.4, 0.7, 0.9])
def test_a_band_opens_as_the_exponential_law_says(largest):
    opening = np.linspace(0, 15, 3000)
    law = solid(opening, np.exp(-opening))

    def phi(d):
        return law.compliance(np.array(d))[0]

    squared = (2 * largest - largest**2) / phi(largest)
    across = quad(lambda d: phi(d) / np.sqrt(2 * d - d**2 - squared * phi(d)), 0, largest)[0]
    traction = np.sqrt(squared)
    assert traction == pytest.approx(np.exp(-4 / np.pi * traction * across), abs=0.004)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(*[st.floats(-1, 1)] * 3, st.floats(0.01, 100))
def test_the_strain_energy_is_the_minimum_over_the_cracks_strain(xx, yy, xy, r):
    K, M = MODULI[0] + MODULI[1], MODULI[0] - MODULI[1]
    v, e = (xx + yy) / 2, np.hypot((xx - yy) / 2, 2**0.25 * xy)
    broken = (1 + 2**0.5) ** -0.5
    beta = broken + (1 - broken) / (1 + K * r)

    def energy(unknowns):
        a, c = unknowns[0] + beta * unknowns[1], unknowns[1]
        return K * (v - a) ** 2 + M * (e - c) ** 2 + (a**2 + c**2) / r

    least = minimize(energy, [0.1, 0.1], bounds=[(0, None)] * 2, tol=1e-14).fun
    assert psi(xx, yy, xy, r) == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize("angle", np.radians([0, 20, 45, 70]))
def test_compression_drives_no_damage_and_an_open_crack_slides_freely(angle):
    n, t = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    stress = -np.outer(n, n)
    xx, yy = np.linalg.solve([MODULI[:2], MODULI[1::-1]], stress.diagonal())
    squeezed = xx, yy, stress[0, 1] / (2 * MODULI[2])
    assert psi(*squeezed, 1e-4) == pytest.approx(psi(*squeezed, 0.0), rel=1e-10)
    jump = np.outer(n + 0.8 * t, n)
    assert psi(jump[0, 0], jump[1, 1], (jump[0, 1] + jump[1, 0]) / 2, 1e6) < 2e-6


def test_gradient_and_hessian_are_those_of_the_energy():
    domain = Domain(PLATE, LAWS, Resolution(mesh_scale=2))
    mesh, random = domain.first_mesh(), np.random.default_rng(0)
    body, state = discretised(domain, mesh), 0.02 * random.standard_normal(mesh.dofs)
    mesh.split(state)[1][:] = random.uniform(0.05, 0.9, len(mesh.vertices))
    point, vector = state[body.entries], body.vector()

    def energy(values):
        vector.array[:] = values
        body.evaluate(vector)
        return body.stored + 0.7 * body.dissipated

    def gradient(values):
        energy(values)
        return body.forces.array + 0.7 * body.resistance.array

    def hessian(values):
        energy(values)
        body.assemble(0.7)
        return sparse.csr_array(body.matrix.getValuesCSR()[::-1])

    assert_gradient(energy, gradient, point, step=1e-7)
    assert_hessian(gradient, hessian, point, step=1e-9, rtol=1e-5)


def test_refinement_keeps_the_damage_the_outline_and_the_parts():
    domain = Domain(PLATE, LAWS, Resolution(length_scale=0.6))
    mesh = domain.first_mesh()
    state = np.zeros(mesh.dofs)
    u, d = mesh.split(state)
    x, y = mesh.nodes.T
    u[:] = np.column_stack([x * y, x**2 - y])
    d[:] = (1 - np.linalg.norm(mesh.vertices - (13, 11), axis=1) / 4).clip(0)
    finer, transfer = domain.ahead_of_bands(mesh, d, d)
    assert finer.dofs > 1.5 * mesh.dofs
    assert (signed_areas(finer.vertices[finer.cells]) > 0).all()

    def integrals(mesh, damage):
        areas, stiffness = mesh.sizes**2, domain.properties(mesh, damage).stiffness
        return areas.sum(), areas @ stiffness, areas @ damage[mesh.cells].mean(axis=1)

    new_u, new_d = finer.split(transfer @ state)
    assert integrals(finer, new_d) == pytest.approx(integrals(mesh, d), rel=1e-9)
    at_old_vertices = finer.sampling(mesh.vertices[d > 0]) @ finer.at_nodes(new_d)
    assert at_old_vertices == pytest.approx(d[d > 0])
    x, y = finer.centroids.T
    strain = np.array([[y, 1.5 * x], [1.5 * x, -np.ones_like(x)]]).transpose(2, 0, 1)
    assert finer.strain(new_u) == pytest.approx(strain, abs=1e-5)


def test_a_length_scale_that_cannot_follow_the_law_is_refused():
    with pytest.raises(InputError, match=r"must be under 5\.29"):
        Domain(PLATE, LAWS, Resolution(length_scale=6))
