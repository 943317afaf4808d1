"""Cut a mesh open: a node gets one copy for each piece of solid that meets at it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from continuum.meshing import Segment
from solvers.arrays import Floats, Ints

#: The nodes of a triangle's three edges: both ends, then the middle.
_EDGES = np.array([[0, 1, 3], [1, 2, 4], [2, 0, 5]])


@dataclass(frozen=True)
class CutFaces:
    """The two faces of the cuts. Facets and copies come cut by cut, in order along each."""

    #: Nodes (facets, 3) on either side of each facet: its start, its end and its middle.
    minus: Ints
    plus: Ints
    #: Where those nodes are, (facets, 3, 2).
    points: Floats
    #: The cut that each facet is on.
    cuts: Ints
    #: The nodes that cutting has added, and for each the node that it was split from.
    copies: Ints
    originals: Ints


def cut_open(
    points: Floats, triangles: Ints, cuts: Sequence[Segment]
) -> tuple[Floats, Ints, CutFaces]:
    """The nodes and triangles after cutting, and the faces. Copies follow the old nodes."""
    # A slot is one triangle's use of a node. Each inner edge has three slots on either side.
    nodes = triangles.ravel()
    edges = (6 * np.arange(len(triangles))[:, None, None] + _EDGES).reshape(-1, 3)
    edges = edges[np.argsort(nodes[edges[:, 2]], kind="stable")]
    shared = np.flatnonzero(np.diff(nodes[edges[:, 2]]) == 0)
    sides = np.stack([edges[shared], edges[shared + 1]], axis=1)
    opposed = nodes[sides[:, 0, 0]] != nodes[sides[:, 1, 0]]
    sides[opposed, 1] = sides[opposed, 1][:, [1, 0, 2]]

    on_cuts = [cut.contains(points[nodes[sides[:, 0]]]).all(axis=1) for cut in cuts]
    facets = np.concatenate(
        [
            _orient(sides[on_cut], cut, points, triangles)
            for cut, on_cut in zip(cuts, on_cuts, strict=True)
        ]
    )

    # Slots that uncut edges join stay one node, which settles tips and junctions alike.
    joined = sides[~np.any(on_cuts, axis=0)]
    links = (np.ones(joined[:, 0].size), (joined[:, 0].ravel(), joined[:, 1].ravel()))
    count, pieces = connected_components(sparse.coo_array(links, shape=(nodes.size,) * 2), False)
    origin = np.empty(count, dtype=np.int64)
    origin[pieces] = nodes

    # Of the pieces at a node, the one that comes first along the cuts on a minus side keeps it.
    walk = pieces[facets[:, :, [0, 2, 1]]].transpose(1, 0, 2).ravel()
    walk = walk[np.sort(np.unique(walk, return_index=True)[1])]
    split_off = np.delete(walk, np.unique(origin[walk], return_index=True)[1])
    numbers, copies = origin.copy(), len(points) + np.arange(len(split_off))
    numbers[split_off] = copies

    minus, plus = numbers[pieces[facets]].transpose(1, 0, 2)
    owners = np.repeat(np.arange(len(cuts)), np.sum(on_cuts, axis=1))
    faces = CutFaces(minus, plus, points[nodes[facets[:, 0]]], owners, copies, origin[split_off])
    return np.vstack([points, points[faces.originals]]), numbers[pieces].reshape(-1, 6), faces


def _orient(facets: Ints, cut: Segment, points: Floats, triangles: Ints) -> Ints:
    """Slots (facets, 2, 3) with the minus side first, all running the way that the cut does."""
    along, _ = cut.coordinates(points[triangles.ravel()[facets[:, 0]]])
    _, across = cut.coordinates(points[triangles[facets[:, 0, 0] // 6]].mean(axis=1))
    facets = np.where((across > 0)[:, None, None], facets[:, ::-1], facets)
    facets = np.where((along[:, 0] > along[:, 1])[:, None, None], facets[..., [1, 0, 2]], facets)
    return facets[np.argsort(along[:, 2])]
