"""The energy of a crystal over any choice of nodes and sampling sites, shared among ranks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from atomistic import clusters
from atomistic.calculator import LammpsCalculator
from atomistic.crystal import Crystal
from atomistic.discretisation import Discretisation
from solvers import parallel
from solvers.arrays import Floats, Ints
from solvers.runtime import Comm, Mat, Vec

#: A displacement (n, components) at reference positions (n, 2).
type Field = Callable[[Floats], Floats]

#: Padding beyond the cut-off to start with, and to add when it proves too thin, in spacings.
#: Copies lie in gently strained elements, and need less than the block.
BLOCK_HALO, COPY_HALO, HALO_GROWTH = 0.6, 0.1, 0.5


class CrystalEnergy:
    """V(v) = sum over sampling sites of w [v_site(r0 + load * loading + Phi v) - v_site(r0)] - f.v

    The unknowns v are the displacements of the nodes on top of the loading field, so they
    vanish on prescribed atoms. Each rank gives its share of the sampling sites to LAMMPS.
    The dead load f is zero until `match_gradient` sets it.
    """

    def __init__(
        self,
        crystal: Crystal,
        discretisation: Discretisation,
        loading: Field,
        comm: Comm,
        halo: float = BLOCK_HALO,
    ) -> None:
        self.crystal, self.discretisation, self.comm = crystal, discretisation, comm
        self._loading, self._load = loading, 0.0
        self._halos = np.array([halo, COPY_HALO])
        sites, weights = discretisation.sampled, discretisation.weights
        together = clusters.in_block(crystal.grid, sites, weights)
        self._block = sites[together][parallel.share(together.sum(), comm)].copy()
        if not crystal.potential.weighable:
            # Without padding the crystal cannot be cut, so one rank evaluates all of it.
            self._block = sites[together][: len(sites) * (comm.rank == 0)]
        apart = np.flatnonzero(~together)[parallel.share((~together).sum(), comm)]
        self._copied = sites[apart], weights[apart]
        self._calculators = [LammpsCalculator(crystal.potential) for _ in range(2)]
        self._dead_load: Vec | None = None
        self._pad()

    def create_unknowns(self) -> Vec:
        """A zero vector of unknowns."""
        return self._phi.createVecRight()

    @property
    def block_sites(self) -> Ints:
        """This rank's fully sampled sites."""
        return self._block

    def set_load(self, load: float, offset: Vec | None = None) -> None:
        """Scale the loading field. An `offset` from `placement` moves the atoms further."""
        self._load = load
        self._base.array[:] = self._members.at(load).ravel()
        if offset is not None:
            self._base.axpy(1.0, offset)

    def placement(self, other: "CrystalEnergy") -> Mat:
        """The matrix that takes the unknowns of `other` to the displacements of our atoms."""
        members = [part.cluster.members for part, _ in self._parts]
        phi = sparse.vstack([other._interpolation(group) for group in members])
        return other.distributed(phi, 3)

    def distributed(self, phi: sparse.sparray, components: int) -> Mat:
        """From this rank's rows of a Phi, the matrix that takes the unknowns to such vectors."""
        rows = sparse.kron(phi, sparse.eye_array(components, self.crystal.components), "csr")
        owned = sum(map(len, self.discretisation.owned(self.comm)))
        return parallel.stack_rows(rows, owned * self.crystal.components, self.comm)

    def match_gradient(self, gradient: Vec) -> None:
        """Choose the dead load so that this is the gradient at v = 0."""
        self._dead_load, excess = None, self.create_unknowns()
        self.evaluate(self.create_unknowns(), excess)
        excess.axpy(-1.0, gradient)
        self._dead_load = excess

    def evaluate(self, unknowns: Vec, gradient: Vec) -> float:
        self._phi.multAdd(unknowns, self._base, self._positions)
        positions = self._positions.array_r.reshape(-1, 3)
        site_gradient = self._site_gradient.array.reshape(-1, 3)
        energy = sum(
            part.evaluate(positions[rows], site_gradient[rows]) for part, rows in self._parts
        )
        self._phi.multTranspose(self._site_gradient, gradient)
        if self._dead_load is not None:
            gradient.axpy(-1.0, self._dead_load)
            energy -= self._dead_load.array_r @ unknowns.array_r
        return float(self.comm.allreduce(energy))

    def widen_if_needed(self, unknowns: Vec) -> bool:
        """Check that in this state no missing atom is within the cut-off of a sampling site.

        If one is, thicken the padding and return True: the state must be relaxed again.
        """
        self._phi.multAdd(unknowns, self._base, self._positions)
        positions, thin = self._positions.array_r.reshape(-1, 3), np.zeros(2)
        for index, (part, rows) in enumerate(self._parts):
            placed, phi = self._sentinels[index]
            sentinels = placed.at(self._load) + (phi * unknowns).array.reshape(-1, 3)
            thin[index] = not part.padding_suffices(positions[rows], sentinels)
        thin = self.comm.allreduce(thin) > 0
        if thin.any():
            self._halos += HALO_GROWTH * thin
            self._pad()
        return bool(thin.any())

    def _pad(self) -> None:
        crystal, (block_halo, copy_halo) = self.crystal, self._halos * self.crystal.spacing
        both = [
            clusters.block(crystal, self._block, block_halo),
            clusters.copies(crystal, *self._copied, copy_halo),
        ]
        border = len(both[0].members.sites)
        self._parts = [
            (clusters.ClusterEnergy(crystal, cluster, calculator), rows)
            for cluster, calculator, rows in zip(
                both, self._calculators, (slice(border), slice(border, None)), strict=True
            )
        ]
        self._members = self._placed([cluster.members for cluster in both])
        self._sentinels = [
            (self._placed([group]), self.distributed(self._interpolation(group), 3))
            for group in (cluster.sentinels for cluster in both)
        ]
        self._phi = self.placement(self)
        self._base, self._positions, self._site_gradient = (
            self._phi.createVecLeft() for _ in range(3)
        )
        self.set_load(self._load)

    def _interpolation(self, members: clusters.Members) -> sparse.csr_array:
        phi = self.discretisation.interpolation
        own = phi(members.sites)
        return own if members.anchors is None else own - phi(members.anchors)

    def _placed(self, groups: list[clusters.Members]) -> "_Placed":
        fields = []
        for members in groups:
            field = self._loading(self.crystal.grid.positions(members.sites))
            if members.anchors is not None:
                field = field - self._loading(self.crystal.grid.positions(members.anchors))
            fields.append(np.pad(field, ((0, 0), (0, 3 - field.shape[1]))))
        unloaded = np.concatenate([members.positions for members in groups])
        return _Placed(unloaded, np.concatenate(fields))


class _Placed(NamedTuple):
    """Positions (n, 3) under the loading field alone."""

    unloaded: Floats
    per_load: Floats

    def at(self, load: float) -> Floats:
        return self.unloaded + load * self.per_load
