"""The extended Quasicontinuum of a cracked lattice: one mesh, with its enrichment and summation."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lattice.history import History
from lattice.network import Bonds
from lattice.runs import among
from qc.bonds.chords import Chords, keys
from qc.bonds.continuity import Continuity
from qc.bonds.enrichment import EnrichedSpace, row_labels
from qc.bonds.method import Method
from qc.bonds.mirror import MirrorTree, mirror_mesh, unit_cell
from qc.bonds.residual import BorderResidual
from qc.bonds.smeared_damage import SmearedDamage
from qc.bonds.summation import BondRule
from qc.interpolation import Space
from solvers.arrays import Floats, Ints, Mask, distinct
from solvers.parallel import share
from solvers.runtime import Comm
from specimen.conditions import Conditions


class ExtendedQC:
    """A `lattice.discretisation.Discretisation` on the mesh of a tree, cut by cracks.

    The repatoms are the corners of the tree that are sites, the sorted sites `faces` of the cracks,
    and a few on ragged borders. Bonds between two repatoms, and those across a border, are summed
    one by one. Only they can damage. The sampling bonds of a `BondRule` stand for the others, and
    are as soft as the `history` has left them.

    `bonds` are the former, those of all ranks.
    """

    def __init__(self, method: Method, tree: MirrorTree, faces: Ints, history: History) -> None:
        self.method, self.tree, self.faces = method, tree, faces
        self.structure = structure = method.structure
        self.mesh = mirror_mesh(structure.grid, tree.repatoms())
        self.continuity = Continuity(structure, method.interfaces, faces)
        elements = np.flatnonzero(~self._in_unit_cells())
        self.space = EnrichedSpace(
            Space(self.mesh, method.meshing.order), self.continuity, elements
        )
        self.bonds, self.rule = self._summation(elements)

        self.ends = structure.ends(self.bonds)
        self.stiffness, self.strength = structure.material(self.bonds)
        #: Whether both ends of each are repatoms.
        self.resolved = among(self.ends, self.space.repatoms).all(axis=0)
        #: EA of the bonds of each group of the rule, and the least strength that one may have.
        self.group_stiffness, strength = structure.material(self.rule.bonds, disorder=False)
        self.least_strength = (1 - structure.problem.material.disorder) * strength

        self.smeared = SmearedDamage(structure, history, self.rule, self.bonds)
        #: Whether the strain of each group tells when its bonds would damage.
        self.watched = np.ones(len(strength), dtype=bool)
        #: Which of `bonds` can damage, but lie next to some that cannot for the mesh's sake.
        self.fringe = np.zeros(len(self.bonds), dtype=bool)
        self._near_smeared = structure.widened(structure.ends(self.smeared.bonds).ravel(), 1)
        if len(self.smeared.bonds):
            self._set_boundary_layer_aside()

    @cached_property
    def conditions(self) -> Conditions:
        """A held region is a piece of its own, so its functions are held and no others."""
        anchors, space = self.structure.anchors, self.space

        def at(sites: Ints, values: np.ndarray) -> np.ndarray:
            places = np.searchsorted(anchors.sites, sites).clip(0, len(values) - 1)
            return values[places] * among(sites, anchors.sites)[:, None]

        held, displacement, force = anchors.conditions
        held, loaded = at(space.sites, held), force.any(axis=1)
        moved = np.zeros(held.shape)
        if displacement.any():
            moved = held * space.fit(lambda sites: at(sites, displacement))
        return Conditions(held, moved, self.interpolation(anchors.sites[loaded]).T @ force[loaded])

    @cached_property
    def residual(self) -> BorderResidual:
        """At the interpolated sites on borders. Among smeared damage it would mean nothing."""
        others = [self.space.repatoms, self.structure.anchors.sites, self._near_smeared]
        sites = self.continuity.borders
        for excluded in others:
            sites = sites[~among(sites, excluded)]
        return BorderResidual(self.structure, self.space, sites, self.tree.cell_size(sites))

    def interpolation(self, sites: Ints) -> sparse.csr_array:
        return self.space.interpolation(sites)

    def sample(self, comm: Comm) -> Bonds:
        """Of the bonds of the lattice and then the sampling bonds, an equal part for each rank."""
        structure, rule, count = self.structure, self.rule, len(self.bonds)
        like = rule.bonds[rule.group]
        stencils = [self.space.differences(self.ends), self.space.extend(rule.stencil, like >> 2)]
        mine = share(count + len(like), comm)
        return Bonds(
            ids=np.append(self.bonds, 4 * structure.grid_size + np.arange(len(like)))[mine],
            vectors=structure.vectors(np.append(self.bonds, like)[mine]),
            weights=self.weights[mine],
            strength=np.append(self.strength, np.full(len(like), np.inf))[mine],
            stencil=sparse.vstack(stencils, "csr")[mine],
            secant=np.append(np.ones(count), self.smeared.secant)[mine],
        )

    @property
    def weights(self) -> Floats:
        """EA of the bonds and then the sampling bonds, times the number that each stands for."""
        return np.append(self.stiffness, self.rule.weights * self.group_stiffness[self.rule.group])

    def _summation(self, elements: Ints) -> tuple[Ints, BondRule]:
        """The bonds to sum one by one, and a rule for all others."""
        structure, space, grid = self.structure, self.space, self.structure.grid
        between = structure.bonds_from(space.repatoms)
        between = between[among(structure.ends(between)[1], space.repatoms)]
        # A sampling bond has one strength, so it stands for no bond between two parts.
        outer = structure.bonds_from(structure.borders)
        outer = outer[np.not_equal(*structure.phase(structure.ends(outer)))]
        taken = distinct(np.append(between, outer))
        smooth = self.continuity.smooth.without(
            keys(grid, taken[~among(taken, self.continuity.split)])
        )

        runs = Chords.through(self.mesh, elements).within(smooth)
        pieces, unsupported = self._pieces(runs)
        if len(lacking := distinct(runs.where(unsupported).bonds(grid))):
            runs = runs.within(smooth.without(keys(grid, lacking)))
            pieces, _ = self._pieces(runs)
        bonds = distinct(np.concatenate([taken, lacking, self.continuity.split]))
        return bonds, BondRule(space.plain, runs, pieces)

    def _pieces(self, runs: Chords) -> tuple[Ints, Mask]:
        """A label for the piece and the part of each run, and which need a dropped function."""
        sites = runs.bond(self.structure.grid, runs.first) >> 2
        labels, cut = self.structure.phase(sites), self.space.cut[runs.simplex]
        unknowns = self.space.unknowns_in(runs.simplex[cut], sites[cut])
        labels[cut] = row_labels(np.column_stack([labels[cut], unknowns]))[0]
        needed = (runs.rate[cut] != 0) | (runs.at_origin[cut] != 0)
        cut[cut] = (needed & (unknowns[:, :3] < 0)).any(axis=1)
        return labels, cut

    def _in_unit_cells(self) -> Mask:
        """Which simplices are halves of a cell with four nodes, and so have no other bonds."""
        mesh = self.mesh
        small = mesh.volumes == 0.5
        small[small] = np.isin(unit_cell(mesh, small), mesh.nodes).all(axis=1)
        return small

    def _set_boundary_layer_aside(self) -> None:
        """Where resolved damage meets smeared damage, the sites cannot shift as they would.

        That overstretches bonds and the smallest elements by as much as the limit strain, but dies
        away within a spacing or two. So those bonds do not damage, and the fringe speaks for them.
        Bonds between the faces of a crack must go on damaging, or they would bridge it.
        """
        mesh, rule = self.mesh, self.rule
        closed = ~among(self.ends, self.faces).all(axis=0)
        held = among(self.ends, self._near_smeared).any(axis=0) & closed
        self.strength[held] = np.inf
        layer = self.ends[:, held & self.resolved]
        self.fringe = np.isin(self.ends, layer).any(axis=0) & ~held & closed
        touching = np.isin(mesh.nodes[mesh.simplices[rule.simplices]], layer).any(axis=1)
        self.watched &= ~touching | self.space.plain.quadratic[rule.simplices]
