"""The energy of a network of damaging bonds, as the path follower sees it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lattice import kernels
from lattice.assembly import Assembly
from lattice.growth import Growth, grow
from lattice.history import History
from lattice.law import BondLaw
from solvers.arrays import Floats, Ints, Mask
from solvers.dissipation import Trial
from solvers.parallel import concatenate
from solvers.runtime import Comm, Vec


@dataclass(frozen=True)
class Bonds:
    """One rank's bonds."""

    #: Names that do not depend on the mesh or on the ranks, increasing with the rank.
    ids: Ints
    #: From the first end to the second, unloaded, (bonds, 2).
    vectors: Floats
    #: EA, times the number of bonds that each stands for.
    weights: Floats
    #: Whose damage can grow.
    breakable: Mask
    #: Maps the unknowns of the nodes to the second end's displacement less the first's.
    stencil: sparse.csr_array


class Network:
    """V = sum over bonds of EA r0 (1 - omega) eps^2 / 2, with omega = 0 in compression.

    Strains are geometrically exact. The unknowns are two to a node; those numbered in `fixed`
    stay zero, and a unit load pushes the one numbered `loaded` in its negative direction.
    Implements `solvers.dissipation.Softening`.
    """

    def __init__(
        self, bonds: Bonds, law: BondLaw, history: History, fixed: Ints, loaded: int, comm: Comm
    ) -> None:
        self.ids, self.law, self.comm = bonds.ids, law, comm
        self._vectors, self._weights = bonds.vectors, bonds.weights
        self._breakable = bonds.breakable
        self._lengths = np.hypot(*bonds.vectors.T)
        self._volumes = self._weights * self._lengths
        self._assembly = Assembly(bonds.stencil, fixed, comm)
        self._stencil = self._assembly.stencil
        self.matrix = self._assembly.matrix
        self.load = self._assembly.vector()
        first, last = self.load.getOwnershipRange()
        if first <= loaded < last:
            self.load.array[loaded - first] = -1.0

        self.strain = np.zeros(len(self.ids))
        self._axes = np.zeros_like(self._vectors)
        self._stiffness = np.zeros_like(self._vectors)
        self._threshold, self._secant = np.empty(len(self.ids)), np.empty(len(self.ids))
        self.remember(history)

    def remember(self, history: History) -> None:
        """Make `history` the one from which damage grows."""
        bonds, kappa = history.among(self.ids)
        self._threshold[:] = self.law.limit_strain
        self._threshold[bonds] = kappa
        self._threshold[~self._breakable] = np.inf
        self._secant[:] = 1.0
        self._secant[bonds] = self.law.secant(kappa)
        self._growth = Growth(1.0, np.empty(0, np.int64), np.empty(0))

    def new_damage(self) -> History:
        """The bonds of all ranks that were loading in the last `evaluate`."""
        _, bonds, kappa = self._growth
        return History(concatenate(self.ids[bonds], self.comm), concatenate(kappa, self.comm))

    def stretch(self, unknowns: Vec) -> None:
        """Bring `strain` up to date."""
        nodal = self._assembly.gather(unknowns)
        kernels.stretch(self._stencil, nodal, self._vectors, self._lengths, self.strain, self._axes)

    def evaluate(self, unknowns: Vec, dissipation: float, gradient: Vec) -> Trial:
        self.stretch(unknowns)
        self._growth = scale, bonds, kappa = grow(
            self.law, self.strain, self._threshold, self._volumes, dissipation, self.comm
        )
        committed = self._secant[bonds]
        self._secant[bonds] = self.law.secant(kappa)
        forces = self._assembly.zeros()
        stored = kernels.respond(
            self._stencil,
            self._lengths,
            self._weights,
            self._secant,
            self.strain,
            self._axes,
            self._stiffness,
            forces,
        )
        self._secant[bonds] = committed
        slopes = self._weights[bonds] * self.law.slope(kappa)
        self._stiffness[bonds, 0] = slopes / self._lengths[bonds]
        self._assembly.add_up(forces, gradient)
        return Trial(self.comm.allreduce(stored), scale)

    def coupling(self, out: Vec) -> None:
        """c = sqrt(2 / sum of EA r0 D' kappa) * sum of EA D' dr/du, over the loading bonds.

        It follows from differentiating the forces with respect to s, and the prescribed
        dissipation with respect to u.
        """
        _, bonds, kappa = self._growth
        pulls = self._weights[bonds] * self.law.dissipation_rate(kappa)
        total = self.comm.allreduce(pulls @ (self._lengths[bonds] * kappa))
        forces = self._assembly.zeros()
        if total > 0:
            kernels.pull(self._stencil, bonds, pulls * np.sqrt(2 / total), self._axes, forces)
        self._assembly.add_up(forces, out)

    def multiply(self, vector: Vec, out: Vec, convex: bool = False) -> None:
        """`convex` takes the slopes' absolute values and drops the geometry of compression."""
        nodal, product = self._assembly.gather(vector), self._assembly.zeros()
        kernels.multiply(self._stencil, self._axes, self._stiffness, convex, nodal, product)
        self._assembly.add_up(product, out)

    def assemble(self, convex: bool = False) -> None:
        pattern = self._assembly.pattern
        blocks = kernels.assemble(self._stencil, self._axes, self._stiffness, convex, *pattern)
        self._assembly.fill(blocks)

    def destroy(self) -> None:
        """Free the matrix. Collective."""
        self._assembly.destroy()
