"""The energy of a crystal over any choice of nodes and sampling sites, shared among ranks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from atomistic import clusters
from atomistic.calculator import LammpsCalculator
from atomistic.crystal import Bicrystal
from solvers import parallel
from solvers.arrays import Floats, Ints
from solvers.runtime import MPI, Comm, Mat, Vec

#: A displacement (n, components) at reference positions (n, 2).
type Field = Callable[[Floats], Floats]

#: Padding beyond the cut-off to start with, and to add when it proves too thin, in spacings.
#: Copies lie in gently strained elements, and need less than the block.
BLOCK_HALO, COPY_HALO, HALO_GROWTH = 0.6, 0.1, 0.5


@dataclass(frozen=True)
class Discretisation:
    """Which atoms carry the unknowns, and which are summed. The same on every rank."""

    #: The free atoms that have unknowns, as sorted site numbers.
    nodes: Ints
    #: Phi (sites, nodes), with empty rows for prescribed atoms.
    interpolation: Callable[[Ints], sparse.csr_array]
    sampled: Ints
    weights: Floats


def every_atom(crystal: Bicrystal) -> Discretisation:
    """The fully resolved model."""
    sites = np.arange(crystal.columns * crystal.rows)
    nodes = sites[~crystal.prescribed(sites)]

    def selection(wanted: Ints) -> sparse.csr_array:
        free = np.flatnonzero(~crystal.prescribed(wanted))
        entries = np.ones(len(free)), (free, np.searchsorted(nodes, wanted[free]))
        return sparse.csr_array(entries, shape=(len(wanted), len(nodes)))

    return Discretisation(nodes, selection, sites, np.broadcast_to(1.0, sites.shape))


class CrystalEnergy:
    """V(v) = sum over sampling sites of w [v_site(r0 + load * loading + Phi v) - v_site(r0)].

    The unknowns v are the displacements of the nodes on top of the loading field, so they
    vanish on prescribed atoms. Each rank gives its share of the sampling sites to LAMMPS.
    """

    def __init__(
        self, crystal: Bicrystal, discretisation: Discretisation, loading: Field, comm: Comm
    ) -> None:
        self.crystal, self.discretisation, self.comm = crystal, discretisation, comm
        self._loading, self._load, self._extra_halo = loading, 0.0, 0.0
        #: The nodes whose unknowns this rank owns.
        self.owned = discretisation.nodes[parallel.share(len(discretisation.nodes), comm)]
        sites, weights = discretisation.sampled, discretisation.weights
        together = clusters.in_block(crystal.grid, sites, weights)
        self._block = sites[together][parallel.share(together.sum(), comm)].copy()
        apart = np.flatnonzero(~together)[parallel.share((~together).sum(), comm)]
        self._copied = sites[apart], weights[apart]
        self._calculators = [LammpsCalculator(crystal.potential) for _ in range(2)]
        self._pad()

    def create_unknowns(self) -> Vec:
        """A zero vector of unknowns."""
        return self._phi.createVecRight()

    @property
    def block_sites(self) -> Ints:
        """This rank's fully sampled sites."""
        return self._block

    def set_load(self, load: float) -> None:
        """Scale the loading field."""
        self._load = load
        self._base.array[:] = self._placed(self._members, load).ravel()

    def evaluate(self, unknowns: Vec, gradient: Vec) -> float:
        self._phi.multAdd(unknowns, self._base, self._positions)
        positions = self._positions.array_r.reshape(-1, 3)
        site_gradient = self._site_gradient.array.reshape(-1, 3)
        energy = sum(
            part.evaluate(positions[rows], site_gradient[rows]) for part, rows in self._parts
        )
        self._phi.multTranspose(self._site_gradient, gradient)
        return self.comm.allreduce(energy)

    def widen_if_needed(self, unknowns: Vec) -> bool:
        """Check that in this state no missing atom is within the cut-off of a sampling site.

        If one is, thicken the padding and return True: the state must be relaxed again.
        """
        self._phi.multAdd(unknowns, self._base, self._positions)
        positions = self._positions.array_r.reshape(-1, 3)
        values = parallel.whole(unknowns).reshape(-1, self.crystal.components)
        enough = True
        for (part, rows), phi in zip(self._parts, self._sentinel_phis, strict=True):
            sentinels = self._placed([part.cluster.sentinels], self._load)
            sentinels[:, : values.shape[1]] += phi @ values
            enough &= part.padding_suffices(positions[rows], sentinels)
        if self.comm.allreduce(enough, op=MPI.LAND):
            return False
        self._extra_halo += HALO_GROWTH
        self._pad()
        return True

    def stiffness(self) -> Mat:
        """The Hessian of nearest-neighbour springs that stand in for the perfect crystal.

        K = B^T B, where B gives sqrt(w k / 2) times the stretch of each sampling site's bonds.
        """
        crystal, phi = self.crystal, self.discretisation.interpolation
        sites = np.concatenate([self._block, self._copied[0]])
        weights = np.concatenate([np.ones(len(self._block)), self._copied[1]])
        stiffness = None
        for ends in clusters.nearest_neighbours(crystal.grid, sites).T:
            start, end = sites[ends >= 0], ends[ends >= 0]
            bond = crystal.grid.positions(end[:1]) - crystal.grid.positions(start[:1])
            direction = bond.sum(axis=0, keepdims=True) / (np.linalg.norm(bond) or 1.0)
            scale = np.sqrt(weights[ends >= 0] * crystal.springs(start) / 2)
            stretch = self._distributed(
                sparse.diags_array(scale) @ (phi(end) - phi(start)), direction
            )
            term = stretch.transposeMatMult(stretch)
            if stiffness is None:
                stiffness = term
            else:
                stiffness.axpy(1.0, term)
        return stiffness

    def _pad(self) -> None:
        crystal, spacing = self.crystal, self.crystal.spacing
        both = [
            clusters.block(crystal, self._block, (BLOCK_HALO + self._extra_halo) * spacing),
            clusters.copies(crystal, *self._copied, (COPY_HALO + self._extra_halo) * spacing),
        ]
        border = len(both[0].members.sites)
        self._parts = [
            (clusters.ClusterEnergy(crystal, cluster, calculator), rows)
            for cluster, calculator, rows in zip(
                both, self._calculators, (slice(border), slice(border, None)), strict=True
            )
        ]
        self._members = [cluster.members for cluster in both]
        self._sentinel_phis = [self._interpolation(cluster.sentinels) for cluster in both]
        phi = sparse.vstack([self._interpolation(members) for members in self._members])
        self._phi = self._distributed(phi, np.eye(3, crystal.components))
        self._base, self._positions, self._site_gradient = (
            self._phi.createVecLeft() for _ in range(3)
        )
        self.set_load(self._load)

    def _distributed(self, phi: sparse.sparray, components: Floats) -> Mat:
        """This rank's rows of phi (x) components, acting on the unknowns."""
        rows = sparse.kron(phi, sparse.coo_array(components), format="csr")
        return parallel.stack_rows(rows, len(self.owned) * self.crystal.components, self.comm)

    def _interpolation(self, members: clusters.Members) -> sparse.csr_array:
        phi = self.discretisation.interpolation
        own = phi(members.sites)
        return own if members.anchors is None else own - phi(members.anchors)

    def _placed(self, groups: list[clusters.Members], load: float) -> Floats:
        """Positions (n, 3) under the loading field alone."""
        placed = []
        for members in groups:
            field = self._loading(self.crystal.grid.positions(members.sites))
            if members.anchors is not None:
                field = field - self._loading(self.crystal.grid.positions(members.anchors))
            placed.append(
                members.positions + load * np.pad(field, ((0, 0), (0, 3 - field.shape[1])))
            )
        return np.concatenate(placed)
