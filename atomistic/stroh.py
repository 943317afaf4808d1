"""Straight dislocations and cracks along z in an anisotropic medium, by Stroh's formalism."""

import numpy as np
from numpy.polynomial import polynomial
from scipy.linalg import schur, sqrtm

from solvers.arrays import Floats

#: The series for the logarithm ends at terms this small, and has at most this many.
_NEGLIGIBLE, _MOST_TERMS = 1e-14, 20_000


class Stroh:
    """The solutions u = A f(x + P y) q of C_ijkl u_k,lj = 0 whose roots p have Im p > 0.

    With Q = C_i1k1, R = C_i1k2 and T = C_i2k2, the columns of [A; B] span an invariant subspace of

        N = [[-T^-1 R^T, T^-1], [R T^-1 R^T - Q, -R T^-1]],    N [A; B] = [A; B] P.

    Eigenvectors would make P diagonal, but there are too few where roots coincide, as they do in
    an isotropic medium. Schur vectors always exist, and make it triangular.
    """

    def __init__(self, stiffness: Floats) -> None:
        modulus = abs(stiffness).max()
        q, r, t = (stiffness[:, i, :, j] / modulus for i, j in ((0, 0), (0, 1), (1, 1)))
        compliance = np.linalg.inv(t)
        sextic = np.block(
            [[-compliance @ r.T, compliance], [r @ compliance @ r.T - q, -r @ compliance]]
        )
        triangle, vectors, count = schur(sextic, "complex", sort=lambda root: root.imag > 1e-4)
        if count != 3:
            raise ValueError("these elastic constants are not those of a stable medium")
        roots, basis = triangle[:3, :3], vectors[:, :3]
        # Around the line u jumps by b, and the stress function does not jump: this gives q / b.
        strengths = np.linalg.inv(np.hstack([basis, basis.conj()]))[:3, :3]
        a, b = np.split(basis, 2)
        #: L. Dislocations d apart on a plane y = const repel by b1.L b2 / (2 pi d).
        self.energy_factor: Floats = modulus * (-2j * b @ strengths).real

        ratio = np.linalg.solve(np.eye(3) - 1j * roots, np.eye(3) + 1j * roots)
        power, series = strengths, [a @ strengths]
        while abs(power).max() > _NEGLIGIBLE:
            if len(series) > _MOST_TERMS:
                raise ValueError("these elastic constants are on the verge of instability")
            power = -ratio @ power
            series.append(-a @ power / len(series))
        self._series = np.array(series)

        term = sqrtm((np.eye(3) - 1j * roots) / 2) @ np.linalg.inv(modulus * b)
        crack_series = []
        for k in range(len(series)):
            crack_series.append(a @ term)
            term = (0.5 - k) / (k + 1) * ratio @ term
        self._crack_series = np.array(crack_series)

    def displacement(self, x: Floats, y: Floats, burgers: Floats) -> Floats:
        """u = Im[A ln(x + P y) q] / pi, (n, 3). Across y = 0 it rises by b where x < 0.

        With z = x + i y, w = conj(z) / z and M = (1 - i P)^-1 (1 + i P), whose powers decay,

            ln(x + P y) = ln z - sum over k >= 1 of (-M)^k (w^k - 1) / k.
        """
        z, (first, *rest) = x + 1j * y, self._series @ burgers
        turn, total = z.conj() / z, np.zeros((3, len(z)), dtype=complex)
        for coefficient in reversed(rest):
            total += coefficient[:, None]
            total *= turn
        return (np.outer(np.log(z), first) + total.T - sum(rest)).imag / np.pi

    def crack(self, x: Floats, y: Floats, intensity: Floats) -> Floats:
        """u = sqrt(2 / pi) Re[A sqrt(x + P y) B^-1] k, (n, 3), of a crack along -x.

        Ahead of it the traction is k / sqrt(2 pi x), so `intensity` is (K_II, K_I, K_III). The
        root is the binomial series of x + P y = z (1 - i P) (1 + M w) / 2.
        """
        z = x + 1j * y
        turn = np.exp(-2j * np.angle(z))
        total = polynomial.polyval(turn, self._crack_series @ intensity)
        return np.sqrt(2 / np.pi) * (np.sqrt(z) * total).real.T

    def release_rate(self, intensity: Floats) -> float:
        """G = k.L^-1 k / 2, the energy that such a crack releases for each area that it gains."""
        return float(intensity @ np.linalg.solve(self.energy_factor, intensity) / 2)
