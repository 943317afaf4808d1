"""Stiffness tensors D[i, a, j, b], with sigma_ia = D_iajb du_j/dx_b."""

import numpy as np

from solvers.arrays import Floats


def cubic(d1111: float, d1122: float, d1212: float) -> Floats:
    """The tensor of a material with the symmetry of a square whose sides are along x and y."""
    one = np.eye(2)
    return (
        d1122 * np.einsum("ia,jb->iajb", one, one)
        + d1212 * (np.einsum("ij,ab->iajb", one, one) + np.einsum("ib,aj->iajb", one, one))
        + (d1111 - d1122 - 2 * d1212) * np.einsum("ia,aj,jb->iajb", one, one, one)
    )


def plane_strain(youngs_modulus: float, poisson_ratio: float) -> Floats:
    """The isotropic tensor, sigma = lambda tr(eps) I + 2 mu eps."""
    mu = youngs_modulus / (2 * (1 + poisson_ratio))
    lame = 2 * mu * poisson_ratio / (1 - 2 * poisson_ratio)
    return cubic(lame + 2 * mu, lame, mu)
