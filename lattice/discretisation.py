"""Which unknowns describe a beam, and which bonds make up its energy."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from lattice.beam import Beam
from lattice.history import History
from lattice.law import BondLaw
from lattice.network import Bonds, Network
from solvers.arrays import Ints
from solvers.parallel import assign, share
from solvers.runtime import Comm


class Discretisation(Protocol):
    """The displacement of the sites is Phi times the unknowns, which are two to a node."""

    @property
    def beam(self) -> Beam: ...

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        """The rows of Phi for these sites. Each of the beam's anchors has a node to itself."""

    def sample(self, comm: Comm) -> Bonds:
        """This rank's bonds."""


@dataclass(frozen=True)
class FullLattice:
    """Every site is a node, and every bond stands for itself."""

    beam: Beam

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        entries = np.ones(len(sites)), sites, np.arange(len(sites) + 1)
        return sparse.csr_array(entries, shape=(len(sites), self.beam.site_count))

    def sample(self, comm: Comm) -> Bonds:
        mine = share(self.beam.site_count, comm)
        beam = self.beam
        ids = beam.bonds_from(np.arange(mine.start, mine.stop))
        first, second = map(self.interpolation, beam.ends(ids))
        stiffness, strength = beam.material(ids)
        return Bonds(ids, beam.vectors(ids), stiffness, strength, second - first, np.ones(len(ids)))


def build_network(
    discretisation: Discretisation, law: BondLaw, history: History, comm: Comm
) -> Network:
    """The energy of a discretised beam, with its supports and its load. Collective."""
    beam, interpolation = discretisation.beam, discretisation.interpolation
    bonds = discretisation.sample(comm)
    pin, roller, *loaded = interpolation(beam.anchors).indices.astype(np.int64)
    network = Network(bonds, law, history, np.array([2 * pin, 2 * pin + 1, 2 * roller + 1]), comm)
    load = np.zeros((bonds.stencil.shape[1], 2))
    load[loaded, 1] = -1 / len(loaded)
    assign(network.load, load.ravel())
    return network
