"""Springs between the atoms that are neighbours now: a stand-in for the Hessian of any potential.

    v.K v = sum over pairs of exp(-DECAY (r / r0 - 1)) [k_n (n . dv)^2 + k_0 |dv|^2]

This is the preconditioner of Packwood et al. (2016) with a direction, as in Mones, Ortner and
Csanyi (2018). The two constants are fitted to the crystal's long waves.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from atomistic.neighbours import pairs, sums
from atomistic.polycrystal import Polycrystal
from solvers.arrays import Floats, Ints

#: Springs reach this many spacings: past the second neighbours of BCC, and short of those of FCC.
REACH, DECAY = 1.3, 3.0
#: As shares of k_n: the least k_0, for atoms with few neighbours, and what ties a loose fragment.
LEAST_ISOTROPIC, GROUND = 0.005, 1e-9


class Springs:
    """Those of a crystal, by the stiffness of its first grain."""

    def __init__(self, crystal: Polycrystal) -> None:
        self._spacing, self._period = crystal.spacing, crystal.period
        grain, lattice = crystal.grains[0], crystal.lattices[0]
        bonds = lattice.bonds[np.linalg.norm(lattice.bonds, axis=1) <= REACH * self._spacing]
        waves = np.random.default_rng(0).normal(size=(60, 3)) * (np.arange(3) < crystal.dimension)
        acoustic = np.einsum("ijkl,qj,ql->qik", grain.stiffness, waves, waves)
        whitening = np.linalg.inv(np.linalg.cholesky(acoustic))
        shares = (waves @ bonds.T) ** 2 / (2 * len(lattice.basis) * grain.atomic_volume)
        parts = [
            whitening @ np.einsum("qb,bij->qij", shares, self._blocks(bonds, *k)) @ whitening.mT
            for k in np.eye(2)
        ]
        wanted = np.broadcast_to(np.eye(3), acoustic.shape).ravel()
        self.normal, isotropic = nnls(np.reshape(parts, (2, -1)).T, wanted)[0]
        self.isotropic = max(isotropic, LEAST_ISOTROPIC * self.normal)

    def stiffness(self, positions: Floats, rows: Ints | None = None) -> sparse.csr_array:
        """K (3 len(rows), 3 n) of atoms at these present positions (n, 3); by default, all rows."""
        rows = np.arange(len(positions)) if rows is None else rows
        first, second, vectors = pairs(positions, self._period, REACH * self._spacing, rows)
        blocks = self._blocks(vectors, self.normal, self.isotropic)
        diagonal = sums(first, blocks, len(rows)) + GROUND * self.normal * np.eye(3)
        starts = np.searchsorted(first, np.arange(len(rows) + 1))
        entries = (
            np.insert(-blocks, starts[:-1], diagonal, axis=0),
            np.insert(second, starts[:-1], rows),
            starts + np.arange(len(rows) + 1),
        )
        matrix = sparse.bsr_array(entries, (3 * len(rows), 3 * len(positions))).tocsr()
        matrix.sum_duplicates()
        return matrix

    def _blocks(self, vectors: Floats, normal: float, isotropic: float) -> Floats:
        squares = np.einsum("ni,ni->n", vectors, vectors)
        factors = np.exp(-DECAY * (np.sqrt(squares) / self._spacing - 1))
        blocks = np.einsum("n,ni,nj->nij", normal * factors / squares, vectors, vectors)
        np.einsum("nii->ni", blocks)[:] += isotropic * factors[:, None]
        return blocks
