"""The Zienkiewicz-Zhu error indicator."""

import numpy as np
from scipy import sparse

from qc.mesh import Mesh
from solvers.arrays import Floats, Ints, Mask

#: A fully resolved triangle with a larger displacement gradient has slipped.
SLIPPED = 0.25


def slipped(mesh: Mesh, gradients: Floats) -> Mask:
    """Which triangles have slipped, given their displacement gradients."""
    return (mesh.areas == 0.5) & (np.linalg.norm(gradients, axis=(1, 2)) >= SLIPPED)


def zienkiewicz_zhu(mesh: Mesh, displacements: Floats, zones: Ints, left_out: Mask) -> Floats:
    """For each triangle K, sqrt(1/|K| integral over K of |F - F*|^2).

    F* is linear, and at a node the area-weighted mean of F over the triangles around it. Only
    triangles of one zone are averaged, and those that have slipped or are `left_out` not at all:
    neither the jump in strain between materials nor slip is an error. With nodal differences e,
    the mean square is (sum |e|^2 + |sum e|^2) / 12.
    """
    gradients = mesh.gradients(displacements)
    sound = ~(left_out | slipped(mesh, gradients))
    gradients = gradients.reshape(len(gradients), -1)
    patches = mesh.triangles[sound] + len(mesh.nodes) * zones[sound, None]
    members = np.repeat(np.flatnonzero(sound), 3)
    average = sparse.csr_array((mesh.areas[members], (patches.ravel(), members)))
    recovered = (average @ gradients[: average.shape[1]])[patches]
    errors = recovered / average.sum(axis=1)[patches, None] - gradients[sound, None]
    indicator = np.zeros(len(gradients))
    squares = (errors**2).sum(axis=(1, 2)) + (errors.sum(axis=1) ** 2).sum(axis=1)
    indicator[sound] = np.sqrt(squares / 12)
    return indicator
