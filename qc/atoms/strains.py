"""Strains and stresses of elements, in Mandel's notation. A plane specimen has no e_zz."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from qc.atoms import strain_kernels
from solvers.arrays import Floats


@cache
def mandel_basis(dimension: int) -> Floats:
    """Orthonormal symmetric tensors (m, 3, 3), for the strains that a specimen can have."""
    pairs = [(i, j) for i, j in combinations_with_replacement(range(3), 2) if i < dimension]
    basis = np.zeros((len(pairs), 3, 3))
    for tensor, (i, j) in zip(basis, pairs, strict=True):
        tensor[i, j] = tensor[j, i] = 1 if i == j else 0.5**0.5
    return basis


def green_strain(gradients: Floats) -> Floats:
    """e (n, m) from the derivatives (n, d, 3) of the displacement."""
    size = len(mandel_basis(gradients.shape[1]))
    return strain_kernels.green_strain(np.ascontiguousarray(gradients, float), size)


def first_piola(gradients: Floats, stresses: Floats) -> Floats:
    """dW / d(gradients) (n, d, 3), from dW / de (n, m)."""
    return strain_kernels.first_piola(*map(np.ascontiguousarray, (gradients, stresses)))


def stretches(strains: Floats, dimension: int) -> Floats:
    """Derivatives (n, d, 3) whose small strain is `strains`, and which keep a period along z."""
    gradients = np.einsum("nm,mji->nji", strains, mandel_basis(dimension)[:, :dimension])
    gradients[:, :, dimension:] *= 2
    return gradients


def deformations(gradients: Floats) -> Floats:
    """F^T (n, 3, 3)."""
    return np.eye(3) + np.pad(gradients, ((0, 0), (0, 3 - gradients.shape[1]), (0, 0)))
