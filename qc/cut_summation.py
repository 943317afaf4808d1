"""The central summation rule, generalised to elements that are not uniform inside.

An element that a crack cuts deforms uniformly on each side of the crack, and one that holds
padding or an inclusion does so in each material. So each such piece gets a sampling site of its
own, for the sites whose bonds stay within the piece. Those along the crack's faces and the other
borders of a piece stand for themselves. The sum over such an element is then exact.
"""

from collections.abc import Callable

import numpy as np

from qc.mesh import Mesh
from qc.mirror import mirror_rule
from qc.summation import Sampling
from solvers.arrays import Ints


def cut_rule(mesh: Mesh, reach: float, borders: Ints, piece: Callable[[Ints], Ints]) -> Sampling:
    """The sampling sites of a mesh whose sites feel each other within `reach`.

    `piece` gives each site a label from 0 up, and `borders` lists the sites that have a
    neighbour with another label.
    """
    grid = mesh.grid
    cut = np.zeros(len(mesh.simplices), dtype=bool)
    cut[mesh.locate(borders)] = True
    sites, weights = mirror_rule(mesh, reach, cut)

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
