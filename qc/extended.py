"""The extended Quasicontinuum of a cracked beam: one mesh, with its enrichment and summation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lattice.beam import DIRECTIONS, Beam
from lattice.crack import Crack
from lattice.discretisation import at_own_nodes
from lattice.history import History
from lattice.law import BondLaw
from lattice.network import Bonds
from lattice.shapes import widened
from lattice.structure import Structure
from qc.bond_summation import BondRule
from qc.cut_summation import central_bonds
from qc.enrichment import EnrichedSpace
from qc.interpolation import Space
from qc.mirror import MirrorTree, mirror_mesh, unit_cell
from qc.smeared_damage import SmearedDamage
from solvers.arrays import Ints, Mask, distinct
from solvers.parallel import share
from solvers.runtime import Comm
from specimen.conditions import Conditions


@dataclass(frozen=True)
class Method:
    """What all meshes of one model have in common."""

    beam: Beam
    law: BondLaw
    order: int
    #: Sum by sites, as the runs of release 0.1.0 do: see `qc.cut_summation`. For order 1 only.
    by_sites: bool = False


class ExtendedQC:
    """A `lattice.discretisation.Discretisation` whose nodes are the corners of a tree.

    Bonds between two nodes, and those at the border of a material or of the crack, are summed one
    by one. Only they can damage. The sampling bonds of a `BondRule` stand for the others, and are
    as soft as the `history` has left them.

    `bonds` are the former, those of all ranks, and `weights` says for how many each stands.
    The enrichment follows one crack; the faces of holes and of other notches are resolved.
    """

    def __init__(self, method: Method, tree: MirrorTree, crack: Crack, history: History) -> None:
        self.method, self.beam, self.crack = method, method.beam, crack
        beam, grid, nothing = self.beam, self.beam.grid, np.empty(0, np.int64)
        surfaces = [hole.rim(grid) for hole in beam.holes]
        surfaces += [notch.faces(grid) for notch in beam.notches if not crack.follows(notch)]
        self.tree = tree.refined(np.concatenate(surfaces)) if surfaces else tree
        self.mesh = mesh = mirror_mesh(grid, self.tree.repatoms())
        space = Space(mesh, method.order)

        faces = crack.faces() if crack.tip else nothing
        rows = grid.indices(faces)[1]
        rims = [box.sites(grid) for box in beam.padding]
        rims += [aggregate.rim(grid) for aggregate in beam.aggregates]
        if method.by_sites:
            borders = np.concatenate([faces, *rims])
            self.bonds, self.weights = central_bonds(beam, mesh, borders, crack.side)
            probes = np.setdiff1d(beam.ends(self.bonds), mesh.nodes)
            self.space = EnrichedSpace(space, crack.side, faces[rows < crack.tip], probes)
            self.rule, history = BondRule(space, nothing, nothing, self._piece), History()
        else:
            self.space = EnrichedSpace(space, crack.side, faces[rows < crack.tip])
            # Above the enriched elements, the line that the crack might take is no border.
            faces = faces[rows <= max(crack.tip, self.space.highest_row + 1)]
            taken = self._one_by_one(np.concatenate([faces, *rims]))
            self.bonds = taken[beam.has(taken)]
            self.weights = np.ones(len(self.bonds))
            self.rule = BondRule(space, np.flatnonzero(~self._in_unit_cells()), taken, self._piece)
        self.ends = beam.ends(self.bonds)
        self.stiffness, self.strength = beam.material(self.bonds)
        #: Whether each crosses the open part of the crack.
        self.severed = crack.severs(self.ends) if crack.tip else np.zeros(len(self.bonds), bool)
        interpolated = ~np.isin(self.ends, mesh.nodes)
        #: Whether both ends of each are nodes.
        self.resolved = ~interpolated.any(axis=0)
        self._interpolated = distinct(self.ends[interpolated])

        self.smeared = SmearedDamage(beam, method.law, history, self.rule, self.bonds)
        #: Whether the bonds of each group of the rule can damage, and its strain tells when.
        self.watched = self._breakable()
        #: Which of `bonds` can damage, but lie next to some that cannot for the mesh's sake.
        self.fringe = np.zeros(len(self.bonds), dtype=bool)
        if len(self.smeared.bonds):
            self._set_boundary_layer_aside()

    @property
    def structure(self) -> Structure:
        return self.beam.structure

    @cached_property
    def conditions(self) -> Conditions:
        return at_own_nodes(self)

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        return self.space.interpolation(sites)

    def sample(self, comm: Comm) -> Bonds:
        """Of the bonds of the lattice and then the sampling bonds, an equal part for each rank."""
        beam, rule, count = self.beam, self.rule, len(self.bonds)
        like = rule.bonds[rule.group]
        stencils = [self._stencil(), self.space.extend(rule.stencil, like >> 2)]
        weights = [
            self.weights * self.stiffness,
            rule.weights * beam.material(rule.bonds)[0][rule.group],
        ]
        mine = share(count + len(like), comm)
        return Bonds(
            ids=np.append(self.bonds, 4 * beam.site_count + np.arange(len(like)))[mine],
            vectors=beam.vectors(np.append(self.bonds, like)[mine]),
            weights=np.concatenate(weights)[mine],
            strength=np.append(self.strength, np.full(len(like), np.inf))[mine],
            stencil=sparse.vstack(stencils, "csr")[mine],
            secant=np.append(np.ones(count), self.smeared.secant)[mine],
        )

    def _one_by_one(self, borders: Ints) -> Ints:
        """The bonds between two nodes or at `borders`, whether or not the beam has them."""
        nodes, hops = self.mesh.nodes[:, None], self.beam.grid.number(*DIRECTIONS.T)
        each = np.arange(len(hops))
        between = (4 * nodes + each)[np.isin(nodes + hops, nodes)]
        leaving, arriving = 4 * borders[:, None] + each, 4 * (borders[:, None] - hops) + each
        taken = distinct(np.concatenate([between, leaving.ravel(), arriving.ravel()]))
        return taken[(taken >= 0) & (taken < 4 * self.beam.site_count)]

    def _in_unit_cells(self) -> Mask:
        """Which simplices are halves of a cell with four nodes, and so have no other bonds."""
        mesh = self.mesh
        small = mesh.volumes == 0.5
        small[small] = np.isin(unit_cell(mesh, small), mesh.nodes).all(axis=1)
        return small

    def _piece(self, sites: Ints) -> Ints:
        labels = 2 * self.beam.aggregate(sites) + (self.crack.tip > 0) * self.crack.side(sites)
        return np.where(self.beam.in_hole(sites), -1, labels)

    def _breakable(self) -> Mask:
        i, j = np.moveaxis(self.mesh.corners[self.rule.simplices], -1, 0)
        breakable = self.beam.aggregate(self.rule.bonds >> 2) == 0
        for guard in self.beam.guards:
            breakable &= ~guard.holds(i, j).all(axis=1)
        return breakable

    def _set_boundary_layer_aside(self) -> None:
        """Where resolved damage meets smeared damage, the sites cannot shift as they would.

        That overstretches bonds and the smallest elements by as much as the limit strain, but dies
        away within a spacing or two. So those bonds do not damage, and the fringe speaks for them.
        """
        mesh, rule = self.mesh, self.rule
        near = widened(mesh.grid, self.beam.ends(self.smeared.bonds).ravel(), 1)
        held = np.isin(self.ends, near).any(axis=0) & ~self.severed
        self.strength[held] = np.inf
        layer = self.ends[:, held & self.resolved]
        self.fringe = np.isin(self.ends, layer).any(axis=0) & ~held & ~self.severed
        touching = np.isin(mesh.nodes[mesh.simplices[rule.simplices]], layer).any(axis=1)
        self.watched &= ~touching | self.space.plain.quadratic[rule.simplices]

    def _stencil(self) -> sparse.csr_array:
        """Phi at the second end of each bond, less that at the first."""
        nodes, others = self.mesh.nodes, self._interpolated
        places = np.searchsorted(nodes, self.ends)
        between = nodes[places.clip(None, len(nodes) - 1)] != self.ends
        places[between] = len(nodes) + np.searchsorted(others, self.ends[between])
        count = len(self.bonds)
        entries = np.tile([-1.0, 1.0], count), places.T.ravel(), 2 * np.arange(count + 1)
        difference = sparse.csr_array(entries, shape=(count, len(nodes) + len(others)))
        of_nodes = sparse.eye_array(len(nodes), self.space.size, format="csr")
        return difference @ sparse.vstack([of_nodes, self.interpolation(others)], "csr")
