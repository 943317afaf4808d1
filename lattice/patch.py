"""The part of a network whose stiffness has changed, as a small network of its own."""

from functools import partial

import numpy as np
from scipy import sparse

from lattice.network import Bonds, Network
from lattice.runs import among
from solvers.arrays import Ints, distinct
from solvers.parallel import concatenate
from solvers.runtime import MPI, PETSc, Vec

#: A patch reaches this many bonds beyond the changes,
HALO = 3
#: and it saves nothing if it has more than this share of the nodes.
LARGEST_SHARE = 0.3
#: Up to this many nodes it may have twice that share: a Quasicontinuum's nodes crowd at the crack.
SMALL_PATCH = 6000
#: Bonds elsewhere that are this close to loading take part in the dissipation, at a held strain.
NEARLY_LOADING = 0.97


class BondPatch:
    """A `solvers.softening.Patch` of the given nodes, which are sorted. Collective."""

    def __init__(self, network: Network, nodes: Ints) -> None:
        self.nodes, self._network = nodes, network
        assembly, bonds = network.assembly, network.bonds
        self._everywhere = partial(concatenate, comm=network.comm)
        #: Takes the nodes that this rank's bonds use to those of the patch.
        self._selection = assembly.selection(nodes)
        self._restriction = self._selection.T
        touching = assembly.touching(nodes)
        self._touching = np.flatnonzero(touching).astype(np.uint32)
        chosen = np.flatnonzero(touching | network.within_reach(NEARLY_LOADING))
        self._rows = assembly.rows[chosen]
        part = Bonds(
            ids=self._everywhere(bonds.ids[chosen]),
            vectors=self._everywhere(bonds.vectors[chosen]),
            weights=self._everywhere(bonds.weights[chosen]),
            strength=self._everywhere(bonds.strength[chosen]),
            stencil=sparse.vstack(network.comm.allgather(self._rows @ self._selection), "csr"),
            secant=self._everywhere(bonds.secant[chosen]),
        )
        unknowns = (2 * nodes[:, None] + np.arange(2)).ravel()
        first, last = network.load.getOwnershipRange()
        self._mine = slice(*np.searchsorted(unknowns, [first, last]))
        self._owned = unknowns[self._mine] - first
        self._fixed = np.flatnonzero(self._everywhere(among(self._owned, assembly.fixed)))
        self.model = Network(
            part, network.law, network.history, self._fixed, MPI.COMM_SELF, network.hinged
        )
        self.model.load = self.restrict(network.load)

    def hold(self, unknowns: Vec) -> None:
        self.model.offsets = self._everywhere(self._rows @ self._network.assembly.gather(unknowns))

    def restrict(self, vector: Vec) -> Vec:
        return _local_vector(self._everywhere(vector.array_r[self._owned]))

    def add(self, movement: Vec, vector: Vec) -> None:
        vector.array[self._owned] += movement.array_r[self._mine]

    def resistance(self, vector: Vec) -> Vec:
        forces = (self._restriction @ self._network.resistance(vector, self._touching)).ravel()
        self._network.comm.Allreduce(MPI.IN_PLACE, forces)
        forces[self._fixed] = 0
        return _local_vector(forces)


class BondPatches:
    """The `solvers.softening.Patches` of a network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._patch: BondPatch | None = None
        #: The nodes on which the patch is centred, and the network's revision when it was made.
        self._seeds, self._revision = np.empty(0, np.int64), -1

    def cover(self) -> BondPatch | None:
        network, assembly = self._network, self._network.assembly
        if self._revision != network.revision:
            self._patch, self._seeds = None, self._seeds[:0]
            self._revision = network.revision
        changed = assembly.nodes_of(network.changed())
        covered = self._patch.nodes if self._patch else self._seeds
        if among(changed, covered).all():
            return self._patch
        self._seeds = nodes = distinct(np.append(self._seeds, changed))
        most = LARGEST_SHARE * network.load.size / 2
        most = max(most, min(2 * most, SMALL_PATCH))
        for _ in range(HALO):
            if len(nodes) <= most:
                nodes = assembly.neighbourhood(nodes)
        self._patch = BondPatch(network, nodes) if len(nodes) <= most else None
        return self._patch


def _local_vector(entries: np.ndarray) -> Vec:
    return PETSc.Vec().createWithArray(entries, bsize=2, comm=PETSc.COMM_SELF)
