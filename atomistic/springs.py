"""Springs between the atoms that are neighbours now: a stand-in for the Hessian of any potential.

    v.K v = sum over pairs of k(r) [(n . dv)^2 + c |dv|^2]

This is the preconditioner of Packwood et al. (2016) with a direction, as in Mones, Ortner and
Csanyi (2018). c, and k at each shell of neighbours, are fitted to the crystal's long waves and to
the shifts of its sublattices. Inside the first shell and beyond the last, k falls as
exp(-DECAY r / r0).
"""

import numpy as np
from ase import Atoms
from scipy import sparse
from scipy.optimize import nnls

from atomistic.neighbours import pairs, sums
from atomistic.polycrystal import Polycrystal
from atomistic.potentials import Potential
from atomistic.slip_families import in_lattice
from atomistic.strained_cell import StrainedCell
from solvers.arrays import Floats, Ints
from solvers.cache import cached

#: Springs reach this many spacings: past the second neighbours of BCC, and short of those of FCC.
REACH, DECAY = 1.3, 7.0
#: In an open crystal, whose nearest neighbours alone resist no shear, so many neighbour radii.
OPEN_REACH = 1.1
#: The shifts of the sublattices count in the fit so many times as much as the long waves.
OPTICAL_WEIGHT = 4
#: The least c, for atoms with few neighbours; and as shares of the largest k, the least of a shell
#: and what ties a loose fragment.
LEAST_ISOTROPIC, LEAST_SHELL, GROUND = 0.005, 0.1, 1e-9


class Springs:
    """Those of a crystal, by the stiffness of its first grain."""

    def __init__(self, crystal: Polycrystal) -> None:
        self._spacing, self._period = crystal.spacing, crystal.period
        grain, lattice = crystal.grains[0], crystal.lattices[0]
        #: The longest spring.
        self.reach = max(REACH * self._spacing, OPEN_REACH * crystal.neighbour_radius)
        bonds = lattice.bonds[np.linalg.norm(lattice.bonds, axis=1) <= self.reach]
        waves = np.random.default_rng(0).normal(size=(60, 3)) * (np.arange(3) < crystal.dimension)
        acoustic = np.einsum("ijkl,qj,ql->qik", grain.stiffness, waves, waves)
        whitening = np.linalg.inv(np.linalg.cholesky(acoustic))
        shares = (waves @ bonds.T) ** 2 / (2 * grain.cell.get_volume())
        lengths = np.linalg.norm(bonds, axis=1)
        # They are sorted by length.
        starts = np.diff(lengths, prepend=0) > 0.05 * self._spacing
        self._shells, shell = lengths[starts], starts.cumsum() - 1
        along = np.einsum("bi,bj,b->bij", bonds, bonds, lengths**-2)
        kinds = [along * (shell == s)[:, None, None] for s in range(len(self._shells))]
        kinds.append(np.broadcast_to(np.eye(3), along.shape))
        parts = [whitening @ np.einsum("qb,bij->qij", shares, k) @ whitening.mT for k in kinds]
        if len(lattice.primitive) > 1:
            # Long waves alone would give a covalent bond a hundredth of its stiffness.
            across = ~in_lattice(bonds, lattice.primitive.cell.array)
            optical = _optical_stiffness(crystal.potential, lattice.primitive)
            whitening = np.linalg.inv(np.linalg.cholesky(optical))
            shifts = [whitening @ kind[across].sum(axis=0) @ whitening.T for kind in kinds]
            repeated = np.repeat(np.array(shifts)[:, None], OPTICAL_WEIGHT * len(waves), axis=1)
            parts = list(np.concatenate([parts, repeated], axis=1))
        wanted = np.broadcast_to(np.eye(3), parts[0].shape).ravel()
        *springs, isotropic = nnls(np.reshape(parts, (len(parts), -1)).T, wanted)[0]
        self._stiffest = max(*springs, isotropic)
        self._logarithms = np.log(np.maximum(springs, LEAST_SHELL * self._stiffest))
        self._isotropic = max(isotropic / self._stiffest, LEAST_ISOTROPIC)

    def stiffness(self, positions: Floats, rows: Ints | None = None) -> sparse.csr_array:
        """K (3 len(rows), 3 n) of atoms at these present positions (n, 3); by default, all rows."""
        rows = np.arange(len(positions)) if rows is None else rows
        first, second, vectors = pairs(positions, self._period, self.reach, rows)
        blocks = self._blocks(vectors)
        diagonal = sums(first, blocks, len(rows)) + GROUND * self._stiffest * np.eye(3)
        starts = np.searchsorted(first, np.arange(len(rows) + 1))
        entries = (
            np.insert(-blocks, starts[:-1], diagonal, axis=0),
            np.insert(second, starts[:-1], rows),
            starts + np.arange(len(rows) + 1),
        )
        matrix = sparse.bsr_array(entries, (3 * len(rows), 3 * len(positions))).tocsr()
        matrix.sum_duplicates()
        return matrix

    def _blocks(self, vectors: Floats) -> Floats:
        lengths = np.sqrt(np.einsum("ni,ni->n", vectors, vectors))
        beyond = (lengths - lengths.clip(*self._shells[[0, -1]])) / self._spacing
        springs = np.exp(np.interp(lengths, self._shells, self._logarithms) - DECAY * beyond)
        blocks = np.einsum("n,ni,nj->nij", springs / lengths**2, vectors, vectors)
        np.einsum("nii->ni", blocks)[:] += self._isotropic * springs[:, None]
        return blocks


@cached
def _optical_stiffness(potential: Potential, cell: Atoms) -> Floats:
    """That (3, 3) of each sublattice against all others, summed. It is made positive."""
    hessian = StrainedCell(cell, potential.calculator()).shift_stiffness
    modes = len(cell) - 1
    values, vectors = np.linalg.eigh(np.einsum("aiaj->ij", hessian.reshape(modes, 3, modes, 3)))
    return vectors * abs(values) @ vectors.T
