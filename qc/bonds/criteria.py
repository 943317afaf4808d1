"""Where the mesh of a damage lattice is refined and coarsened.

Mikeš, Bormann, Rokoš and Peerlings (2021) refine where a stretched bond has an energy of theta_r
or more, and coarsen where all have theta_c or less. `qc.bonds.usage` defines the measures.

Quadratic elements need not be small where bonds are merely compressed, or damaged and unloading.
So order 2 coarsens by the usage instead.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lattice.history import History
from lattice.runs import among
from qc.bonds.cracks import broken, faces_of, tips
from qc.bonds.extended import ExtendedQC
from qc.bonds.first_mesh import SMALLEST_QUADRATIC
from qc.bonds.method import Method
from qc.bonds.mirror import MirrorTree, unit_cell
from qc.bonds.usage import BondLoads
from solvers.arrays import Floats, Ints, Mask, distinct

# A new mesh costs as much as a few steps, so each one is made to last:
#: the strains are extrapolated by this many steps,
STEPS_AHEAD = 3
#: bonds that reach this share of theta_r are refined along with those that must be,
LOOK_AHEAD = 0.9
#: the next most strained ones too, as far as that adds no more than this share to the nodes,
MARGIN = 0.15
#: and coarsening waits until it would remove this share of the nodes that refinement added.
WORTH_COARSENING = 0.3
#: Cells on a border are halved already at this share of theta_r, since that takes several meshes.
BORDER_AHEAD = 0.7
#: Larger linear triangles are only halved: they do not tell where in them the strain is high.
LARGEST_AREA = 32
#: Linear triangles are too stiff in bending, which raises the peak force by 1% to 5%. So for
#: order 1, an element whose bonds have an energy of theta_r, even in compression, shrinks to this
#: share of the shorter side, and others in inverse proportion to their strain.
GRADED_ELEMENT = 1 / 32
#: For order 2, elements with damaged bonds are at most this share of the shorter side.
DAMAGED_ELEMENT = 1 / 8
#: So many spacings stay resolved around loading bonds, for the boundary layer of smeared damage.
LAYER = 3

#: The shares of theta_r down to which a margin may reach. They are few, so that round-off hardly
#: ever tells a site from its mirror image.
_LEVELS = LOOK_AHEAD * 0.97 ** np.arange(60)


@dataclass(frozen=True)
class BondCriteria:
    """Proposes the next mesh from the strains of the sampled bonds."""

    method: Method
    #: No mesh is coarser than this.
    first: MirrorTree

    @property
    def _threshold(self) -> float:
        return self.method.meshing.refine_threshold

    def adapt(
        self, qc: ExtendedQC, before: Floats, strain: Floats, history: History, *, coarsen: bool
    ) -> ExtendedQC | None:
        """A better mesh for a step from the strains `before`, or None if this one will do.

        On a mesh that will do, no bond is near damaging unless both its ends are repatoms.
        """
        now = BondLoads(qc, strain, history)
        must_refine = now.highest >= self._threshold
        if not (must_refine or coarsen):
            return None
        soon = BondLoads(qc, strain + STEPS_AHEAD * (strain - before), history)
        cracks = broken(qc.structure.law, history)
        coarser = self._coarsened(now, soon, history, cracks) if coarsen else None
        if not (must_refine or coarser):
            return None
        tree, faces = coarser or (qc.tree, qc.faces)
        if must_refine:
            tree = self._refined(now, soon, tree)
            if self.method.meshing.order == 1:
                tree = self._graded(now, tree, ~qc.resolved)
        faces = distinct(np.append(faces, qc.structure.ends(cracks)))
        return ExtendedQC(self.method, tree, faces, history)

    def _coarsened(
        self, now: BondLoads, soon: BondLoads, history: History, cracks: Ints
    ) -> tuple[MirrorTree, Ints] | None:
        """The coarsest tree in which the loading bonds keep their cells, if that saves enough.

        With it come the faces: the ends of the `cracks`, and of other bonds that cannot be smeared.
        """
        qc, structure, meshing = now.qc, self.method.structure, self.method.meshing
        threshold, linear = meshing.coarsen_threshold, meshing.order == 1
        nodes = len(qc.mesh.nodes)
        most = nodes - WORTH_COARSENING * max(nodes - self._fewest_nodes, nodes / 10)
        loading = (now.energy() if linear else np.maximum(now.usage(), soon.usage())) > threshold
        # The bonds of a crack go on opening between its faces, with no cells of their own.
        of_cracks = np.flatnonzero(among(qc.bonds, cracks))
        loading[of_cracks] &= now.energy(of_cracks) > threshold
        # Trees take long to build, and most of the first mesh lies outside the resolved region.
        room = most - self._fewest_nodes / 2
        if np.count_nonzero(loading & qc.resolved) / 4 > room:
            return None
        faces = faces_of(structure, np.append(cracks, qc.bonds[now.out_of_series()]))
        sites = distinct(np.append(qc.ends[:, loading & qc.resolved], tips(structure, faces)))
        resolved = sites if linear else structure.widened(sites, LAYER)
        if len(resolved) > room:
            return None

        level = now.at_corners**2 if linear else np.maximum(now.of_groups, soon.of_groups)
        simplices = distinct(qc.rule.simplices[level.max(axis=1) > threshold])
        smeared = now.smeared[0][np.maximum(now.smeared[1], soon.smeared[1]) > threshold]
        ends = structure.ends(np.append(qc.bonds[loading & ~qc.resolved], smeared))
        on_borders = qc.residual.sites[now.on_borders > BORDER_AHEAD * threshold]
        sites = np.concatenate([unit_cell(qc.mesh, simplices).ravel(), *ends, on_borders])
        tree = self.first.refined(resolved).refined(sites, qc.tree.cell_size(sites))
        if linear:
            tree = self._graded(now, tree, ~loading)
        else:
            size = max(int(DAMAGED_ELEMENT * self.method.shorter_side), SMALLEST_QUADRATIC)
            tree = tree.refined(faces_of(structure, history.ids), size)
        return (tree, faces) if len(tree.repatoms()) <= most else None

    @cached_property
    def _fewest_nodes(self) -> int:
        return len(self.first.repatoms())

    def _graded(self, loads: BondLoads, tree: MirrorTree, bonds: Mask) -> MirrorTree:
        """Make the elements, and those at some `bonds`, the smaller the higher their energy."""
        qc, side, chosen = loads.qc, self.method.shorter_side, np.flatnonzero(bonds)
        sites = np.concatenate([*qc.ends[:, chosen], *unit_cell(qc.mesh, qc.rule.simplices).T])
        energies = 2 * [loads.energy(chosen)] + 4 * [(loads.at_corners**2).max(axis=1)]
        level = np.concatenate(energies) / self._threshold
        high = level > (4 * GRADED_ELEMENT) ** 2
        wanted = GRADED_ELEMENT * side / np.sqrt(np.minimum(level[high], 1))
        sizes = np.maximum(wanted, min(2, side / 16)).astype(np.int64).clip(1)
        return tree.refined(sites[high], sizes)

    def _refined(self, now: BondLoads, soon: BondLoads, tree: MirrorTree) -> MirrorTree:
        """Resolve the most strained sites, and halve the elements that are too large for that."""
        qc, mesh, structure = now.qc, now.qc.mesh, self.method.structure
        corners = np.zeros(mesh.simplices.shape)
        np.maximum.at(corners, qc.rule.simplices, self._priority(now.of_groups, soon.of_groups))
        highest, budget = corners.max(axis=1), MARGIN * len(mesh.nodes)
        largest = np.where(qc.space.plain.curved, max(budget, LARGEST_AREA), LARGEST_AREA)
        large = mesh.volumes > largest

        # Only as many elements are taken apart into their sites as the margin could use.
        near = np.flatnonzero(~large & (highest >= _least(highest, mesh.volumes, 4 * budget)))
        sites, holders = mesh.spans(near, edges=True).sites(mesh.grid)
        shape = mesh.barycentric(mesh.grid.coordinates(sites), holders)
        level = np.vecdot(shape, np.sqrt(corners[holders])) ** 2
        ends = structure.ends(now.exposed[0])
        exposed = self._priority(now.exposed[1], soon.exposed[1])
        borders, small = qc.residual.sites, qc.residual.sizes <= SMALLEST_QUADRATIC
        on_borders = self._priority(now.on_borders, soon.on_borders)
        sites = np.concatenate([sites, *ends, borders[small]])
        level = np.concatenate([level, exposed, exposed, on_borders[small]])
        level *= structure.holds(sites) & ~among(sites, mesh.nodes)
        fringe = ends[:, (exposed >= LOOK_AHEAD) & among(ends, qc.space.repatoms).all(axis=0)]
        around_fringe = structure.widened(fringe.ravel(), 2 * LAYER)
        sites = np.append(_most_strained(sites, level, budget), around_fringe)

        # A corner may be urgent although no site near it is.
        halve = large & (highest >= LOOK_AHEAD)
        halve[qc.rule.simplices[now.of_groups.max(axis=1) >= self._threshold]] = True
        halved = np.append(unit_cell(mesh, halve), borders[~small & (on_borders >= BORDER_AHEAD)])
        sizes = np.maximum(qc.tree.cell_size(halved) - 1, 1)
        return tree.refined(np.append(sites, halved), np.append(np.ones_like(sites), sizes))

    def _priority(self, now: Floats, soon: Floats) -> Floats:
        """The usage as it will soon be, over theta_r; 0 where it falls and is not urgent."""
        needed = (soon >= now) | (now >= LOOK_AHEAD * self._threshold)
        return needed * np.maximum(now, soon) / self._threshold


def _most_strained(sites: Ints, levels: Floats, budget: float) -> Ints:
    """The sites, which may be listed with several levels, that are urgent or within the budget."""
    notable = levels >= _LEVELS[-1]
    sites, index = np.unique(sites[notable], return_inverse=True)
    highest = np.zeros(len(sites))
    np.maximum.at(highest, index, levels[notable])
    return sites[highest >= _least(highest, np.ones(len(sites)), budget)]


def _least(levels: Floats, costs: Floats, budget: float) -> float:
    """The lowest of `_LEVELS` from which on the `costs` are within the budget, or the first."""
    rungs = np.searchsorted(-_LEVELS, -levels)
    spent = np.cumsum(np.bincount(rungs, costs, len(_LEVELS)))[: len(_LEVELS)]
    return float(_LEVELS[max(int(np.count_nonzero(spent <= budget)) - 1, 0)])
