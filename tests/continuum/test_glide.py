"""The Peierls-Nabarro model against the closed form, and its derivatives against differences."""

import numpy as np
import pytest
import shapely
from scipy.optimize import curve_fit
from support import assert_gradient, assert_hessian

from continuum import MisfitSurface
from continuum.condensation import CondensedSolid
from continuum.elasticity import plane_strain
from continuum.glide import Glide, GlidePlanes, _Round
from continuum.lines import Line
from continuum.meshing import Layout, Refinement
from continuum.solid import Solid
from solvers import SolveError
from solvers.minimise import Limits
from solvers.runtime import MPI, PETSc
from specimen.conditions import Conditions
from studies.pileup.case import PileupCase

NU, ROW = 0.25, np.sqrt(3) / 2
#: The half-width of the core for mu = b = 1 and Frenkel's law.
ZETA = ROW / (2 * (1 - NU))
MESH = PileupCase().continuum


def edge_dislocation(half, size, limits=None):
    """One core, too wide at first, in a square whose edge follows Volterra's field."""
    plane = Line((-half, 0), (half, 0))
    refinements = [Refinement(Line((-20, 0), (20, 0)), size)]
    layout = Layout(
        shapely.box(-half, -half, half, half), [plane], [], refinements, half / 4, MESH.growth
    )
    tensor = plane_strain(2 * (1 + NU), NU)
    solid = Solid(layout, lambda points: np.tile(tensor, (len(points), 1, 1, 1, 1)), MPI.COMM_SELF)
    x, y = solid.mesh.points.T
    side = np.where(np.isin(np.arange(len(x)), solid.faces.plus), 1e-9, -1e-9)
    r2 = x**2 + y**2 + 1e-9
    along = np.arctan2(np.where(np.abs(y) < 1e-9, side, y), x) + x * y / (2 * (1 - NU) * r2)
    across = ((1 - 2 * NU) * np.log(r2) + (x**2 - y**2) / r2) / (4 * (1 - NU))
    held = np.tile(np.abs(solid.mesh.points).max(axis=1, keepdims=True) > half - 1e-9, 2)
    volterra = held * np.column_stack([along, -across]) / (2 * np.pi)
    bulk = CondensedSolid(solid, Conditions(held, volterra, np.zeros(held.shape)))

    t, n = np.linspace(0, 1, 65), np.linspace(-1, 1, 41)
    energy = np.sin(np.pi * t[:, None]) ** 2 / (2 * np.pi**2 * ROW) + 3 * n**2 / (2 * ROW)
    law, modulus = MisfitSurface(t, n, energy), 1 / (2 * (1 - NU))
    planes = GlidePlanes(law, lambda points: np.ones(len(points)), modulus, plane)
    glide = Glide(bulk, planes, limits or Limits(1e-7, 2000, 0.25))
    glide.load = 1.0
    slip = 0.5 - np.arctan(bulk.points[:, 0] / (2 * ZETA)) / np.pi
    glide.gaps = np.outer(slip, [1, 0]).ravel()
    return glide


def test_core_has_the_closed_form_width():
    glide = edge_dislocation(300, MESH.element_size)
    assert glide.relax()
    x, slip = glide.bulk.interface.points[:, 0], glide.jumps()[:, 0]
    core = x[np.abs(slip - 0.5).argmin()]
    near = np.abs(x - core) < 4

    def profile(x, centre, width):
        return 0.5 - np.arctan((x - centre) / width) / np.pi

    (centre, width), _ = curve_fit(profile, x[near], slip[near], (core, 1))
    assert width == pytest.approx(ZETA, rel=0.01)
    np.testing.assert_allclose(slip[near], profile(x[near], centre, ZETA), atol=0.01)


@pytest.fixture
def rattled():
    glide = edge_dislocation(20, 1.0)
    glide.gaps = glide.gaps + 0.05 * np.random.default_rng(0).standard_normal(glide.bulk.size)
    return glide


def test_gradient_and_hessian_by_the_gaps(rattled):
    glide, bulk = rattled, rattled.bulk

    def energy(gaps):
        glide.gaps = gaps
        return glide.energy()

    def gradient(gaps):
        glide.gaps = gaps
        return glide.bulk_gradient() + glide.misfit(gaps)[1]

    def hessian(gaps):
        tangent = glide.laws(gaps).tangent
        return bulk.apply_to_columns(np.eye(bulk.size)) + bulk.interface_stiffness(tangent)

    start = glide.gaps
    assert_gradient(energy, gradient, start)
    assert_hessian(gradient, hessian, start)
    assert np.linalg.eigvalsh(glide.stand_in_hessian().toarray())[0] > 0


def test_gradient_in_sliding_coordinates():
    glide = edge_dislocation(20, 1.0)
    sliding = _Round(glide, glide.bulk_gradient(), slide=True)

    def evaluate(values):
        unknowns = PETSc.Vec().createWithArray(values.copy(), comm=MPI.COMM_SELF)
        gradient = unknowns.duplicate()
        return sliding.evaluate(unknowns, gradient), gradient.array.copy()

    point = np.append(0.02 * np.random.default_rng(0).standard_normal(glide.bulk.size), 0.3)
    assert_gradient(lambda x: evaluate(x)[0], lambda x: evaluate(x)[1], point)


def test_relaxation_meets_its_tolerance_on_the_exact_forces(rattled):
    before = rattled.energy()
    assert rattled.relax()
    assert rattled.energy() < before
    assert np.abs(rattled.bulk_gradient() + rattled.misfit(rattled.gaps)[1]).max() <= 1e-7


def test_relaxation_can_be_abandoned(rattled):
    assert not rattled.relax(lambda: True)


def test_too_few_iterations_are_an_error():
    with pytest.raises(SolveError, match="no equilibrium in 3 iterations"):
        edge_dislocation(20, 1.0, Limits(1e-7, 3, 0.25)).relax()
