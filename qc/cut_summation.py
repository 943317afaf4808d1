"""The central summation rule by sites, with which the beams of release 0.1.0 go on.

Their checkpoints hold unknowns for the enriched nodes that this rule's bonds can tell apart, and
energies that it summed. It has ghost forces; new runs use `qc.bond_summation`.

An element that a crack cuts deforms uniformly on each side of the crack, and one that holds
padding or an inclusion does so in each material. So each such piece gets a sampling site of its
own, for the sites whose bonds stay within the piece. Those along the crack's faces and the other
borders of a piece stand for themselves. The sum over such an element is then exact.
"""

from collections.abc import Callable

import numpy as np

from lattice.beam import Beam
from qc.interpolation import Space
from qc.mesh import Mesh
from qc.mirror import mirrored
from qc.summation import Sampling, summation_rule
from solvers.arrays import Floats, Ints, Mask

#: A site has bonds to the eight others within this distance.
REACH = 1.5


def central_bonds(
    beam: Beam, mesh: Mesh, borders: Ints, side: Callable[[Ints], Mask]
) -> tuple[Ints, Floats]:
    """The bonds of the sampling sites, each with the mean weight of its ends."""
    sites, weights = _cut_rule(mesh, REACH, borders, lambda s: 2 * beam.aggregate(s) + side(s))
    bonds = beam.bonds_at(sites)
    ends = beam.ends(bonds)
    places = np.searchsorted(sites, ends, "right") - 1
    return bonds, (weights[places] * (sites[places] == ends)).mean(axis=0)


def _cut_rule(mesh: Mesh, reach: float, borders: Ints, piece: Callable[[Ints], Ints]) -> Sampling:
    """The sampling sites of a mesh whose sites feel each other within `reach`.

    `piece` gives each site a label from 0 up, and `borders` lists the sites that have a
    neighbour with another label.
    """
    grid = mesh.grid
    cut = np.zeros(len(mesh.simplices), dtype=bool)
    cut[mesh.locate(borders)] = True
    sites, weights = _mirror_rule(mesh, reach, cut)

    holder = mesh.locate(sites)
    inner = np.flatnonzero(cut[holder] & (mesh.volumes[holder] > 2) & ~np.isin(sites, borders))
    neighbours = grid.coordinates(sites[inner])[:, None] + grid.offsets(reach)
    inner = inner[(mesh.barycentric(neighbours, holder[inner, None]) >= 0).all(axis=(1, 2))]
    groups = piece(sites[inner]) * len(cut) + holder[inner]
    inner = inner[np.argsort(groups, kind="stable")]
    _, first, counts = np.unique(np.sort(groups), return_index=True, return_counts=True)
    weights[inner] = 0
    weights[inner[first + counts // 2]] = counts
    return Sampling(sites[weights > 0], weights[weights > 0])


def _mirror_rule(mesh: Mesh, reach: float, exact: Mask) -> Sampling:
    """The mean of the central rule and of its mirror image."""
    grid = mesh.grid
    images = mirrored(grid, mesh.nodes)
    nodes = np.sort(images)
    image = Mesh(grid, nodes, np.searchsorted(nodes, images)[mesh.simplices[:, ::-1]])
    first, second = (summation_rule(Space(m, 1), reach, exact=exact) for m in (mesh, image))
    both = np.concatenate([first.sites, mirrored(grid, second.sites)])
    sites, index = np.unique(both, return_inverse=True)
    return Sampling(sites, np.bincount(index, np.concatenate([first.weights, second.weights]) / 2))
