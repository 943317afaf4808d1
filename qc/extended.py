"""The extended Quasicontinuum of a cracked beam: one mesh, with its enrichment and summation."""

from typing import Self

import numpy as np
from scipy import sparse

from lattice.beam import Beam
from lattice.crack import Crack
from qc.cut_summation import cut_rule
from qc.enrichment import EnrichedMesh
from qc.mesh import Mesh
from qc.tree import Tree
from solvers.arrays import Floats, Ints
from solvers.parallel import share
from solvers.runtime import Comm

#: A site has bonds to the eight others within this distance.
REACH = 1.5


class ExtendedQC:
    """A `lattice.discretisation.Discretisation` whose nodes are the corners of a tree.

    A site's energy is half that of its bonds, so a bond counts with the mean weight of its ends.
    The sites on the crack's faces and in the padding are unlike their neighbours, so each stands
    for itself; the two sides of a cut element are sampled apart.
    """

    def __init__(self, beam: Beam, tree: Tree, crack: Crack) -> None:
        self.beam, self.tree, self.crack = beam, tree, crack
        self.mesh = Mesh(beam.grid, tree.repatoms())
        faces = crack.faces() if crack.tip else np.empty(0, np.int64)
        alone = np.concatenate([faces, *(box.sites(beam.grid) for box in beam.padding)])
        self.sampling = cut_rule(self.mesh, REACH, alone, crack.side)

        #: The sampled bonds of all ranks, and how many bonds each stands for.
        self.bonds = beam.bonds_at(self.sampling.sites)
        self.ends = beam.ends(self.bonds)
        places = np.searchsorted(self.sampling.sites, self.ends, "right") - 1
        sampled = self.sampling.sites[places] == self.ends
        self.weights = (self.sampling.weights[places] * sampled).mean(axis=0)
        #: Whether both ends of each are nodes.
        self.resolved = np.isin(self.ends, self.mesh.nodes).all(axis=0)

        open_faces = faces[beam.grid.indices(faces)[1] < crack.tip]
        probes = np.setdiff1d(self.ends, self.mesh.nodes) if crack.tip else faces
        self.space = EnrichedMesh(self.mesh, crack.side, open_faces, probes)

    @classmethod
    def coarsest(cls, beam: Beam, size: float, crack: Crack) -> Self:
        """Elements of at most `size` spacings a side, with nodes at the supports and the load."""
        columns, rows = [0, beam.length // 2, beam.length], [0, beam.height]
        return cls(beam, Tree.coarsest(beam.grid, columns, rows, size), crack)

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        return self.space.interpolation(sites)

    def sample(self, comm: Comm) -> tuple[Ints, Floats]:
        mine = share(len(self.bonds), comm)
        return self.bonds[mine], self.weights[mine]
