"""The forces that the interpolation leaves out of balance on holes, corners, parts and cracks.

A hole within an element hardly changes the interpolated field, so no comparison of neighbouring
elements reveals it. But the sites on its rim are then pulled from one side only.
"""

import numpy as np
from scipy import sparse

from lattice.history import History
from lattice.structure import Structure
from qc.bonds.enrichment import EnrichedSpace
from solvers.arrays import Floats, Ints

#: The lattice's C_1111 in EA / l0: about the stiffness of a block of sites of any size.
MODULUS = 1 + 2**-0.5
#: A force r on a site, once it is let go, changes the strain of its bonds by about this r / EA.
RELEASE = 0.5


class BorderResidual:
    """At some interpolated `sites` with no load, which lie in cells of these `sizes`."""

    def __init__(
        self, structure: Structure, space: EnrichedSpace, sites: Ints, sizes: Ints
    ) -> None:
        self.sites, self.sizes, self._structure = sites, sizes, structure
        self._bonds = bonds = structure.bonds_at(sites)
        self._stencil = space.differences(structure.ends(bonds))
        self._vectors = structure.vectors(bonds)
        self._stiffness, self._strength = structure.material(bonds)

        star = structure.star(sites)
        present = structure.has(star)
        #: The place of each site's bonds among all, or one beyond them where it has none.
        self._star = np.where(present, np.searchsorted(bonds, star), len(bonds))
        site, spoke = np.nonzero(present)
        entries = np.where(spoke < 4, 1.0, -1.0), (site, self._star[present])
        self._incidence = sparse.csr_array(entries, shape=(len(sites), len(bonds)))
        self._stiffest = np.append(self._stiffness, 1e-300)[self._star].max(axis=1)

    def strain_bound(self, nodal: Floats, history: History) -> Floats:
        """The most that the strain of a bond near each site may be, over its limit.

        At worst the force is that on a crack as long as the cell, whose tip magnifies it by the
        root of that length.
        """
        strain, residual = self._response(nodal, history)
        limit = self._strength * history.of(self._bonds, self._structure.law.limit_strain)
        hidden = RELEASE * np.hypot(*residual.T) / self._stiffest * np.sqrt(self.sizes)
        strains, limits = np.append(strain, 0)[self._star], np.append(limit, np.inf)[self._star]
        return ((strains + hidden[:, None]).clip(0) / limits).max(axis=1)

    def squared_errors(self, nodal: Floats) -> Floats:
        """Twice the energy that each site's force would release from a small, elastic `nodal`.

        Blocks of 1, 2, 4 ... sites a side, up to the cell, each release R^2 / C under their total
        force R (Bramble, Pasciak and Xu, 1990). So the forces on the steps of a slanted edge, which
        cancel, count for less than those on a rim that is held shut.
        """
        grid, (_, residual) = self._structure.grid, self._response(nodal, History())
        residual /= np.sqrt(MODULUS * self._stiffest)[:, None]
        errors, (i, j) = np.zeros(len(self.sites)), grid.indices(self.sites)
        middle = grid.columns // 2
        for level in range(int(self.sizes.max(initial=1)).bit_length()):
            own = np.flatnonzero(self.sizes >> level)
            across = np.sign(i[own] - middle) * (abs(i[own] - middle) >> level)
            _, block = np.unique(grid.number(middle + across, j[own] >> level), return_inverse=True)
            squares = sum(np.bincount(block, along) ** 2 for along in residual[own].T)
            errors[own] += (squares / np.bincount(block))[block]
        return errors

    def _response(self, nodal: Floats, history: History) -> tuple[Floats, Floats]:
        """The strain of each bond, and the force (sites, 2) on each site."""
        vectors, moved = self._vectors, self._stencil @ nodal
        before, after = np.hypot(*vectors.T), np.hypot(*(vectors + moved).T)
        strain = np.vecdot(2 * vectors + moved, moved) / (before * (before + after))
        forces = self._stiffness * strain
        damaged, kappa = history.among(self._bonds)
        forces[damaged] *= np.where(strain[damaged] > 0, self._structure.law.secant(kappa), 1)
        return strain, self._incidence @ ((forces / after)[:, None] * (vectors + moved))
