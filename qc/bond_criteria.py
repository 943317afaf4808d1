"""Where the mesh of a damage lattice is refined and coarsened, by the energy of its bonds.

With e = (1 - omega) phi(r) / phi(r at the limit strain), Mikeš, Bormann, Rokoš and Peerlings
(2021) refine where a stretched bond has e >= theta_r and coarsen where all have e <= theta_c.
"""

from dataclasses import dataclass, replace

import numpy as np

from lattice.crack import Crack
from lattice.history import History
from lattice.law import BondLaw
from qc.extended import ExtendedQC
from qc.mesh import expand
from qc.mirror import MirrorTree
from solvers.arrays import Floats, Ints, Mask, distinct

# A new mesh costs as much as a few steps, so each one is made to last:
#: bonds that have reached this share of theta_r are refined along with those that must be,
LOOK_AHEAD = 0.8
#: their surroundings too, as far as that adds no more than this share to the nodes,
MARGIN = 0.1
#: and coarsening waits until it would remove this share of the nodes that refinement added.
WORTH_COARSENING = 0.3
#: Larger triangles are only halved: their strain says too little of where in them it is high.
LARGEST_AREA = 32
#: Linear triangles are too stiff in bending, which raises the peak force by 1% to 5%. So an element
#: whose bonds have e = theta_r, even in compression, shrinks to this share of the height, and
#: others in inverse proportion to their strain.
GRADED_ELEMENT = 1 / 32


@dataclass(frozen=True)
class BondCriteria:
    """Proposes the next mesh from the strains of the sampled bonds."""

    law: BondLaw
    refine_threshold: float
    coarsen_threshold: float

    def adapt(
        self, qc: ExtendedQC, strain: Floats, history: History, *, coarsen: bool
    ) -> ExtendedQC | None:
        """A better mesh, or None if this one will do.

        On a mesh that will do, only bonds that stand for themselves alone can damage.
        """
        limit = self.law.limit_strain
        breakable = np.isfinite(qc.strength)
        strain = strain / np.where(breakable, qc.strength, 1)
        kappa, secant = history.of(qc.bonds, limit), np.ones(len(strain))
        weakened = np.flatnonzero((kappa > limit) & (strain > 0))
        secant[weakened] = self.law.secant(kappa[weakened])
        energy = secant * (strain / limit) ** 2
        # A weak bond damages further at a low energy, which only a bond of the crack may do
        # between interpolated sites.
        usage = np.where(qc.severed, 0, (strain / kappa) ** 2)
        exposed = (strain > 0) & ~qc.resolved & breakable
        urgency = np.where(exposed, np.maximum(energy, usage), 0) / self.refine_threshold
        must_refine = urgency.max() >= 1
        if not (must_refine or coarsen):
            return None

        crack = Crack.trace(qc.beam, self.law, history).straightened()
        tree, level = qc.tree, energy / self.refine_threshold
        if coarsen:
            busy = energy > self.coarsen_threshold
            # Smeared over an element, an open side crack would load the bonds around it.
            gaping = np.flatnonzero((strain > limit) & ~busy)
            busy[gaping] = ~crack.severs(qc.ends[:, gaping])
            tree = _coarsened(qc, busy, level)
        if must_refine:
            tree = _refined(qc, tree, distinct(qc.ends[:, urgency >= LOOK_AHEAD]))
            tree = _graded(qc, tree, ~qc.resolved, level)
        return None if tree is qc.tree else ExtendedQC(qc.beam, tree, crack)


def _coarsened(qc: ExtendedQC, busy: Mask, level: Floats) -> MirrorTree:
    """The coarsest tree in which the `busy` bonds keep their cells, if that saves enough."""
    nodes, (columns, rows) = len(qc.mesh.nodes), qc.tree.lines[0]
    most = nodes - WORTH_COARSENING * max(nodes - len(columns) * len(rows), nodes / 10)
    sites = distinct(qc.ends[:, busy])
    if np.count_nonzero(np.isin(sites, qc.mesh.nodes)) > most:
        return qc.tree
    tree = replace(qc.tree, split=qc.tree.split[:0]).refined(sites, qc.tree.cell_size(sites))
    if len(tree.repatoms()) <= most:
        tree = _graded(qc, tree, ~busy, level)
    return tree if len(tree.repatoms()) <= most else qc.tree


def _graded(qc: ExtendedQC, tree: MirrorTree, bonds: Mask, level: Floats) -> MirrorTree:
    """Make the elements at some `bonds` the smaller, the higher their `level`, e / theta_r.

    Also resolve the padding: an element that holds any of it is nearly rigid.
    """
    beam = qc.beam
    chosen = np.flatnonzero(bonds & (level > (4 * GRADED_ELEMENT) ** 2))
    sizes = GRADED_ELEMENT * beam.height / np.sqrt(np.minimum(level[chosen], 1))
    sizes = np.maximum(sizes, min(2, beam.height / 16)).astype(np.int64).clip(1)
    padding = np.concatenate([box.sites(beam.grid) for box in beam.padding])
    sites = np.concatenate([*qc.ends[:, chosen], padding])
    return tree.refined(sites, np.concatenate([sizes, sizes, np.ones_like(padding)]))


def _refined(qc: ExtendedQC, tree: MirrorTree, sites: Ints) -> MirrorTree:
    """Resolve the small triangles that hold `sites`, with a margin, and halve the large ones."""
    mesh = qc.mesh
    sites = np.setdiff1d(sites, mesh.nodes)
    triangles = mesh.locate(sites)
    large = mesh.volumes[triangles] > LARGEST_AREA
    tree = tree.refined(sites[large], qc.tree.cell_size(sites[large]) - 1)
    within = mesh.spans(np.unique(triangles[~large]), edges=True).sites(mesh.grid)[0]
    return tree.refined(_with_margin(qc, np.setdiff1d(within, mesh.nodes)))


def _with_margin(qc: ExtendedQC, sites: Ints) -> Ints:
    """`sites` and those around them, out to the largest power of two that `MARGIN` allows."""
    grid, reach = qc.mesh.grid, 1
    while len(sites) and reach <= qc.beam.height / 8:
        i, j = grid.indices(sites)
        # Each pass widens the last by its own reach, first along the rows and then across them.
        owner, i = expand((i - reach).clip(0), (i + reach).clip(None, grid.columns - 1))
        i, j = grid.indices(np.unique(grid.number(i, j[owner])))
        owner, j = expand((j - reach).clip(0), (j + reach).clip(None, grid.rows - 1))
        wider = np.setdiff1d(grid.number(i[owner], j), qc.mesh.nodes)
        if len(wider) > MARGIN * len(qc.mesh.nodes):
            break
        sites, reach = wider, 2 * reach
    return sites
