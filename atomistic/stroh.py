"""Straight dislocations along z in an anisotropic medium, by Stroh's formalism."""

import numpy as np

from solvers.arrays import Floats


class Stroh:
    """The three solutions u = a f(x + p y) of C_ijkl u_k,lj = 0 that have Im p > 0.

    With Q = C_i1k1, R = C_i1k2 and T = C_i2k2, the pairs (a, b = (R^T + p T) a) are eigenvectors of

        N = [[-T^-1 R^T, T^-1], [R T^-1 R^T - Q, -R T^-1]],    scaled so that 2 a.b = 1.
    """

    def __init__(self, stiffness: Floats) -> None:
        q, r, t = stiffness[:, 0, :, 0], stiffness[:, 0, :, 1], stiffness[:, 1, :, 1]
        compliance = np.linalg.inv(t)
        sextic = np.block(
            [[-compliance @ r.T, compliance], [r @ compliance @ r.T - q, -r @ compliance]]
        )
        roots, vectors = np.linalg.eig(sextic)
        self._roots = roots[roots.imag > 0]
        a, b = np.split(vectors[:, roots.imag > 0], 2)
        scale = np.sqrt(2 * (a * b).sum(axis=0))
        self._a, self._b = a / scale, b / scale

    @property
    def energy_factor(self) -> Floats:
        """L = -2i B B^T. Dislocations d apart on a plane y = const repel by b1.L b2 / (2 pi d)."""
        return (-2j * self._b @ self._b.T).real

    def displacement(self, x: Floats, y: Floats, burgers: Floats) -> Floats:
        """u = Im[A ln(x + p y) B^T b] / pi, (n, 3). Across y = 0 it rises by b where x < 0."""
        logarithms = np.log(x[:, None] + y[:, None] * self._roots)
        return (logarithms * (burgers @ self._b) @ self._a.T).imag / np.pi
