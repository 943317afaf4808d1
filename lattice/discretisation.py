"""Which unknowns describe a structure, and which bonds make up its energy."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from lattice.history import History
from lattice.network import Bonds, Network
from lattice.structure import Structure
from solvers.arrays import Ints
from solvers.parallel import assign, share
from solvers.runtime import Comm
from specimen.conditions import Conditions


class Discretisation(Protocol):
    """The displacement of the sites is Phi times the unknowns, which are two to a node."""

    @property
    def structure(self) -> Structure: ...

    @property
    def conditions(self) -> Conditions:
        """The supports and the unit load, with a row for each node, in spacings and EA."""

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        """The rows of Phi for these sites."""

    def sample(self, comm: Comm) -> Bonds:
        """This rank's bonds."""


@dataclass(frozen=True)
class FullLattice:
    """Every site is a node, and every bond stands for itself."""

    structure: Structure

    @property
    def conditions(self) -> Conditions:
        anchors = self.structure.anchors
        to_nodes = self.interpolation(anchors.sites).T
        held, displacement, force = (to_nodes @ (1.0 * values) for values in anchors.conditions)
        return Conditions(held != 0, displacement, force)

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        entries = np.ones(len(sites)), self.structure.runs.rank(sites), np.arange(len(sites) + 1)
        return sparse.csr_array(entries, shape=(len(sites), self.structure.sites.count))

    def sample(self, comm: Comm) -> Bonds:
        structure = self.structure
        ids = structure.bonds_from(structure.runs.listed()[share(structure.sites.count, comm)])
        first, second = map(self.interpolation, structure.ends(ids))
        stiffness, strength = structure.material(ids)
        vectors = structure.vectors(ids)
        return Bonds(ids, vectors, stiffness, strength, second - first, np.ones(len(ids)))


def build_network(discretisation: Discretisation, history: History, comm: Comm) -> Network:
    """The energy of a discretised structure, with its supports and its load. Collective."""
    structure, (held, displacement, force) = discretisation.structure, discretisation.conditions
    bonds, fixed = discretisation.sample(comm), np.flatnonzero(held)
    network = Network(bonds, structure.law, history, fixed, comm, structure.hinged)
    assign(network.load, np.where(held, 0.0, force).ravel())
    assign(network.prescribed, displacement.ravel())
    return network
