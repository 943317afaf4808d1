"""The Zienkiewicz-Zhu error indicator, for linear and for quadratic simplices."""

from math import sqrt

import numpy as np
from scipy import sparse

from qc.interpolation import Space
from qc.mesh import Mesh
from solvers.arrays import Floats, Ints, Mask

#: A fully resolved simplex with a larger displacement gradient has slipped.
SLIPPED = 0.25


def slipped(mesh: Mesh, gradients: Floats) -> Mask:
    """Which simplices have slipped, given the displacement gradients at their corners."""
    return (mesh.volumes == 0.5) & ((gradients[:, 0] ** 2).sum(axis=(1, 2)) >= SLIPPED**2)


def zienkiewicz_zhu(space: Space, gradients: Floats, zones: Ints, left_out: Mask) -> Floats:
    """For each simplex K, an estimate of the root mean square error of the gradient F in it:

        eta^2 = mean over K of |F - F*|^2 + h^2 / 60 * mean over K of |grad F - (grad F)*|^2

    A starred field is linear, and at a node the mean over the simplices around it, by volume. Only
    simplices of one zone are averaged, and those `left_out` not at all: neither the jump in strain
    between materials nor slip is an error. `gradients` are those of `Space.gradients`.

    The second term is for quadratic simplices (after Bank, Xu and Zheng, 2007), whose error in F is
    nearly the same on both sides of a face, and so hidden from the first. h^2 / 60 makes it exact
    for a cubic field on a line, where h is the element's length.
    """
    mesh, (count, corners, _, dimension) = space.mesh, gradients.shape
    squares = _recovery_error(mesh, gradients.reshape(count, corners, -1), zones, ~left_out)
    if (quadratic := space.quadratic & ~left_out).any():
        curvatures = np.zeros((count, 1, gradients[0, 0].size * dimension))
        found = (
            gradients[quadratic].reshape(quadratic.sum(), corners, -1).mT @ mesh.slopes[quadratic]
        )
        curvatures[quadratic, 0] = found.reshape(len(found), -1)
        sizes = (mesh.volumes * np.prod([*mesh.grid.spacing, *range(1, corners)])) ** (
            1 / dimension
        )
        squares += (sizes / sqrt(60)) ** 2 * _recovery_error(mesh, curvatures, zones, quadratic)
    return np.sqrt(squares)


def _recovery_error(mesh: Mesh, values: Floats, zones: Ints, members: Mask) -> Floats:
    """The mean square of f - f* in each of the `members`, for f (simplices, corners or 1, k).

    With differences e at the n corners, that is (sum |e|^2 + |sum e|^2) / (n (n + 1)).
    """
    patches = mesh.simplices[members] + len(mesh.nodes) * zones[members, None]
    corners = patches.shape[1]
    own = np.broadcast_to(values[members], (*patches.shape, values.shape[2]))
    entries = (
        np.repeat(mesh.volumes[members], corners),
        patches.ravel(),
        np.arange(patches.size + 1),
    )
    around = sparse.csc_array(entries, shape=(patches.max(initial=0) + 1, patches.size))
    sums = around @ own.reshape(patches.size, values.shape[2])
    errors = sums[patches] / around.sum(axis=1)[patches, None] - own
    squares = np.zeros(len(members))
    squares[members] = (errors**2).sum(axis=(1, 2)) + (errors.sum(axis=1) ** 2).sum(axis=1)
    return squares / (corners * (corners + 1))
