"""The Zienkiewicz-Zhu error indicator, for linear and for quadratic simplices."""

from math import factorial

import numpy as np
from scipy import sparse

from qc.interpolation import Basis
from solvers.arrays import Floats, Ints, Mask

#: A fully resolved simplex with a larger displacement gradient has slipped.
SLIPPED = 0.25


class ZienkiewiczZhu:
    """For each simplex K, an estimate of the root mean square error of the gradient F in it:

        eta^2 = mean over K of |F - F*|^2 + h^2 / 60 * mean over K of |grad F - (grad F)*|^2

    A starred field is linear, and at a node the mean over the simplices around it, by volume. Only
    simplices of one zone are averaged, and those that have slipped not at all: neither the jump in
    strain between materials nor slip is an error. Simplices that are not `examined` get 0.

    The second term is for quadratic simplices, whose error in F is nearly the same on both sides
    of a face, and so hidden from the first. h^2 / 60 makes it exact for a cubic field on a line,
    where h is the element's length. A share `noise` of each simplex's |F| is not counted.
    """

    def __init__(
        self, space: Basis, zones: Ints, examined: Mask, noise: Floats | None = None
    ) -> None:
        mesh, self._examined = space.mesh, examined
        corners = mesh.simplices.shape[1]
        self._volumes, self._slopes = mesh.measures[examined], mesh.slopes[examined]
        self._atomic = mesh.atomic[examined]
        self._noise = 0.0 if noise is None else noise[examined]
        self._quadratic = space.quadratic[examined]
        patches = mesh.simplices[examined] + len(mesh.coordinates) * zones[examined, None]
        self._patches = np.unique(patches, return_inverse=True)[1]
        self._gradient = space.gradient_operator(np.flatnonzero(examined))
        cubes = self._volumes * factorial(corners - 1)
        self._sizes = cubes[self._quadratic] ** (1 / (corners - 1))

    def gradients(self, values: Floats) -> Floats:
        """grad u (examined, d + 1, d, components) at the corners, for v (functions, components)."""
        return (self._gradient @ values).reshape(*self._slopes.shape, values.shape[1])

    def slipped(self, values: Floats) -> Mask:
        """Which simplices a dislocation has passed through."""
        found = self._examined.copy()
        found[found] = self._slipped(self.gradients(values))
        return found

    def __call__(self, gradients: Floats) -> Floats:
        """eta of every simplex, from `gradients` or from a part of them, such as the strain."""
        quadratic = self._quadratic
        count, corners, dimension, components = gradients.shape
        flat = gradients.reshape(count, corners, dimension * components)
        volumes = self._volumes * ~self._slipped(gradients)
        squares = _recovery_error(flat, self._patches, volumes)
        curvatures = self._slopes[quadratic].mT @ flat[quadratic]
        uniform = np.repeat(curvatures.reshape(-1, 1, dimension * flat.shape[2]), corners, axis=1)
        hidden = _recovery_error(uniform, self._patches[quadratic], volumes[quadratic])
        squares[quadratic] += self._sizes**2 / 60 * hidden
        indicator = np.zeros(len(self._examined))
        strains = np.einsum("nak,nak->n", flat, flat) / corners
        indicator[self._examined] = np.sqrt((squares - self._noise**2 * strains).clip(0))
        return indicator

    def _slipped(self, gradients: Floats) -> Mask:
        squares = np.einsum("nij,nij->n", gradients[:, 0], gradients[:, 0])
        return self._atomic & (squares >= SLIPPED**2)


def _recovery_error(values: Floats, patches: Ints, volumes: Floats) -> Floats:
    """The mean square of f - f* in each simplex that has a volume, for f (simplices, n, k).

    With differences e at the n corners, that is (sum |e|^2 + |sum e|^2) / (n (n + 1)).
    """
    _, corners, width = values.shape
    entries = np.repeat(volumes, corners), patches.ravel(), np.arange(patches.size + 1)
    around = sparse.csc_array(entries, shape=(patches.max(initial=0) + 1, patches.size))
    totals = np.maximum(around @ np.ones(patches.size), 1e-300)
    errors = (around @ values.reshape(-1, width) / totals[:, None])[patches] - values
    sums = np.einsum("nak->nk", errors)
    squares = np.einsum("nak,nak->n", errors, errors) + np.einsum("nk,nk->n", sums, sums)
    return squares * (volumes > 0) / (corners * (corners + 1))
