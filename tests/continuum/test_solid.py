"""Meshing, cutting, the interface's quadrature and the condensation of the bulk."""

import numpy as np
import pytest
import shapely
from scipy import sparse
from scipy.sparse.linalg import spsolve

from continuum.compression import CompressedMatrix
from continuum.condensation import CondensedSolid
from continuum.elasticity import cubic, plane_strain
from continuum.interface import Interface
from continuum.lines import Line
from continuum.meshing import Layout, Refinement
from continuum.solid import Solid
from solvers.runtime import MPI
from specimen.conditions import Conditions

CRACK = Line((-1, 0), (1, 0))


def square(cuts, tensor, half=4.0, size=0.4, growth=0.6):
    refinements = [Refinement(cut, size) for cut in cuts]
    layout = Layout(shapely.box(-half, -half, half, half), cuts, [], refinements, half / 2, growth)
    return Solid(layout, lambda points: np.tile(tensor, (len(points), 1, 1, 1, 1)), MPI.COMM_SELF)


def moved_edge(solid, displacement=0.0):
    distance = np.abs(solid.mesh.points).max(axis=1, keepdims=True)
    held = np.tile(distance > distance.max() - 1e-9, solid.components)
    return Conditions(held, held * displacement, np.zeros(held.shape))


def random_tensor(components):
    root = np.random.default_rng(0).standard_normal((2 * components,) * 2)
    return (root @ root.T + np.eye(len(root))).reshape(components, 2, components, 2)


@pytest.mark.parametrize("tensor", [cubic(3, 1, 0.6), random_tensor(3)], ids=["plane", "three"])
def test_closed_cuts_pass_the_patch_test(tensor):
    solid = square([CRACK, Line((0, 0), (1, 2))], tensor)
    gradient = np.random.default_rng(1).standard_normal((len(tensor), 2))
    bulk = CondensedSolid(solid, moved_edge(solid, solid.mesh.points @ gradient.T))
    closed = np.zeros(bulk.size)
    u, stress = bulk.displacement(closed, 1.0), np.einsum("iajb,jb->ia", tensor, gradient)
    np.testing.assert_allclose(u, solid.points @ gradient.T, atol=1e-11)
    np.testing.assert_allclose(solid.stress(u) - stress, 0, atol=1e-9)
    assert bulk.potential(closed, 1.0) == pytest.approx(64 * np.vdot(stress, gradient) / 2)
    # The forces that hold the gaps shut are the tractions of that stress, in each cut's frame.
    tangents = np.array([[1, 0], [1 / 5**0.5, 2 / 5**0.5]])[bulk.interface.cuts]
    normals = tangents @ [[0, 1], [-1, 0]]
    traction = normals @ stress.T
    traction[:, :2] = np.einsum("nc,nkc->nk", traction[:, :2], np.stack([tangents, normals], 1))
    np.testing.assert_allclose(bulk.interface_forces(traction), -bulk.load_forces, atol=1e-10)


def test_pieces_at_a_junction_move_freely_and_their_jumps_close():
    ends = np.array([(4, 0), (-4, 3), (-2, -4)])
    solid = square([Line((0, 0), tuple(end)) for end in ends], plane_strain(1, 0.3))
    angles = np.arctan2(ends[:, 1], ends[:, 0]) % (2 * np.pi)
    piece = np.empty(len(solid.points), dtype=int)
    bearing = np.arctan2(*solid.centroids.T[::-1]) % (2 * np.pi)
    piece[solid.mesh.piece()[1]] = np.searchsorted(angles, bearing)[:, None] - 1
    moves = np.array([(1.0, 2), (-3, 1), (0.5, -1)])
    u, forces = solid.stiffness_matrix().createVecs()
    u.array[:] = moves[piece].ravel()
    solid.stiffness_matrix().mult(u, forces)
    assert forces.norm() < 1e-11

    interface = Interface(solid)
    jumps = (interface.jump @ u.array).reshape(-1, 2)
    exact = (moves - np.roll(moves, 1, axis=0)) @ [1, 1j] * np.exp(-1j * angles)
    np.testing.assert_allclose(jumps @ [1, 1j], exact[interface.cuts], atol=1e-12)
    lengths = np.bincount(interface.cuts, interface.weights)
    np.testing.assert_allclose(lengths, np.linalg.norm(ends, axis=1))


def test_condensation_agrees_with_solving_the_cut_solid_whole():
    solid = square([CRACK], cubic(3, 1, 0.6))
    held, pulled = moved_edge(solid).held[solid.numbers], solid.points**2
    bulk = CondensedSolid(solid, moved_edge(solid, solid.mesh.points**2))
    schur = bulk.apply_to_columns(np.eye(bulk.size))
    gaps = np.linalg.solve(schur, -0.7 * bulk.load_forces)

    stiffness, free = sparse.csr_array(solid.stiffness_matrix().getValuesCSR()[::-1]), ~held.ravel()
    u = np.where(held, 0.7 * pulled, 0).ravel()
    u[free] = spsolve(stiffness[free][:, free], -(stiffness @ u)[free])
    np.testing.assert_allclose(bulk.displacement(gaps, 0.7).ravel(), u, atol=1e-10)
    assert bulk.potential(gaps, 0.7) == pytest.approx(u @ stiffness @ u / 2)


def test_a_pressurised_crack_opens_as_griffith_found():
    solid = square([CRACK], plane_strain(1, 0.25), half=60, size=0.04, growth=0.4)
    bulk = CondensedSolid(solid, moved_edge(solid))
    pressure = np.outer(np.ones(len(bulk.interface.weights)), [0, 1])
    schur = bulk.apply_to_columns(np.eye(bulk.size))
    opening = bulk.jumps(np.linalg.solve(schur, bulk.interface_forces(pressure)), 0)[:, 1]
    assert bulk.interface.weights @ opening == pytest.approx(2 * np.pi * (1 - 0.25**2), rel=0.01)


def test_a_point_outside_is_named():
    solid = square([CRACK], cubic(3, 1, 0.6))
    with pytest.raises(ValueError, match="outside"):
        solid.at_points(solid.points, np.array([[0.0, 1.0], [5.0, 0.0]]))


@pytest.mark.parametrize("size", [7, 130, 1001])
def test_compression_is_accurate_and_symmetric(size):
    x = np.arange(size)
    matrix = -1 / (1 + np.subtract.outer(x, x) ** 2) + np.diag(4 + np.sin(x))
    asked = []

    def multiply(columns):
        asked.append(columns.shape[1])
        return matrix @ columns

    compressed = CompressedMatrix(multiply, size, 1e-8, MPI.COMM_SELF)
    u, v = np.random.default_rng(1).standard_normal((2, size))
    np.testing.assert_allclose(compressed @ u, matrix @ u, atol=1e-5)
    assert v @ (compressed @ u) == pytest.approx(u @ (compressed @ v), rel=1e-12)
    assert sum(asked) < 200


def test_a_matrix_without_structure_takes_more_samples_and_is_still_right():
    root = np.random.default_rng(2).standard_normal((300, 300))
    matrix = root + root.T
    compressed = CompressedMatrix(matrix.__matmul__, 300, 1e-8, MPI.COMM_SELF)
    np.testing.assert_allclose(compressed @ root[0], matrix @ root[0], atol=1e-7)
