"""The extended Quasicontinuum of a cracked beam: one mesh, with its enrichment and summation."""

from typing import Self

import numpy as np
from scipy import sparse

from lattice.beam import Beam
from lattice.crack import Crack
from qc.cut_summation import cut_rule
from qc.enrichment import EnrichedMesh
from qc.mirror import MirrorTree, mirror_mesh
from solvers.arrays import Floats, Ints
from solvers.parallel import share
from solvers.runtime import Comm

#: A site has bonds to the eight others within this distance.
REACH = 1.5


class ExtendedQC:
    """A `lattice.discretisation.Discretisation` whose nodes are the corners of a tree.

    A site's energy is half that of its bonds, so a bond counts with the mean weight of its ends.
    The enrichment follows one crack; the faces of holes and of other notches are resolved.
    """

    def __init__(self, beam: Beam, tree: MirrorTree, crack: Crack) -> None:
        grid, nothing = beam.grid, np.empty(0, np.int64)
        surfaces = [hole.rim(grid) for hole in beam.holes]
        surfaces += [notch.faces(grid) for notch in beam.notches if not crack.follows(notch)]
        self.beam, self.crack = beam, crack
        self.tree = tree.refined(np.concatenate(surfaces)) if surfaces else tree
        self.mesh = mirror_mesh(grid, self.tree.repatoms())

        faces = crack.faces() if crack.tip else nothing
        borders = [faces, *(box.sites(grid) for box in beam.padding)]
        borders += [aggregate.rim(grid) for aggregate in beam.aggregates]
        self.sampling = cut_rule(
            self.mesh,
            REACH,
            np.concatenate(borders),
            lambda sites: 2 * beam.aggregate(sites) + crack.side(sites),
        )

        #: The sampled bonds of all ranks, and how many bonds each stands for.
        self.bonds = beam.bonds_at(self.sampling.sites)
        self.ends = beam.ends(self.bonds)
        places = np.searchsorted(self.sampling.sites, self.ends, "right") - 1
        sampled = self.sampling.sites[places] == self.ends
        self.weights = (self.sampling.weights[places] * sampled).mean(axis=0)
        self.strength = beam.material(self.bonds)[1]
        #: Whether each crosses the open part of the crack.
        self.severed = crack.severs(self.ends)
        interpolated = ~np.isin(self.ends, self.mesh.nodes)
        #: Whether both ends of each are nodes.
        self.resolved = ~interpolated.any(axis=0)

        open_faces = faces[grid.indices(faces)[1] < crack.tip]
        probes = np.unique(self.ends[interpolated]) if crack.tip else nothing
        self.space = EnrichedMesh(self.mesh, crack.side, open_faces, probes)

    @classmethod
    def coarsest(cls, beam: Beam, size: float, crack: Crack) -> Self:
        """Elements of at most `size` spacings a side, with nodes at the supports and the loads."""
        columns = [beam.length // 2, max(beam.load_columns), beam.length]
        return cls(beam, MirrorTree.coarsest(beam.grid, columns, [0, beam.height], size), crack)

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        return self.space.interpolation(sites)

    def sample(self, comm: Comm) -> tuple[Ints, Floats]:
        mine = share(len(self.bonds), comm)
        return self.bonds[mine], self.weights[mine]
