"""Cut a mesh open: a node gets one copy for each piece of solid that meets at it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from continuum.lines import Line
from solvers.arrays import Floats, Ints

#: The nodes of a triangle's three edges: both ends, then the middle.
EDGES = np.array([[0, 1, 3], [1, 2, 4], [2, 0, 5]])


@dataclass(frozen=True)
class CutFaces:
    """The two faces of the cuts. Facets and copies come cut by cut, in order along each."""

    #: Nodes (facets, 3) on either side of each facet: its start, its end and its middle.
    minus: Ints
    plus: Ints
    #: Where those nodes are, (facets, 3, 2).
    points: Floats
    #: The triangles on the minus and the plus side, (facets, 2), and which of their `EDGES` it is.
    cells: Ints
    edges: Ints
    #: The cut that each facet is on.
    cuts: Ints
    #: The nodes that cutting has added, and for each the node that it was split from.
    copies: Ints
    originals: Ints


def cut_open(
    points: Floats, triangles: Ints, cuts: Sequence[Line], tagged: Sequence[Ints]
) -> tuple[Floats, Ints, CutFaces]:
    """The nodes and triangles after cutting, and the faces. Copies follow the old nodes.

    Each cut runs along the inner edges whose middle nodes are `tagged`. Where cuts overlap, the
    first one counts.
    """
    # A slot is one triangle's use of a node. Each inner edge has three slots on either side.
    nodes = triangles.ravel()
    edges = (6 * np.arange(len(triangles))[:, None, None] + EDGES).reshape(-1, 3)
    edges = edges[np.argsort(nodes[edges[:, 2]], kind="stable")]
    shared = np.flatnonzero(np.diff(nodes[edges[:, 2]]) == 0)
    sides = np.stack([edges[shared], edges[shared + 1]], axis=1)
    opposed = nodes[sides[:, 0, 0]] != nodes[sides[:, 1, 0]]
    sides[opposed, 1] = sides[opposed, 1][:, [1, 0, 2]]

    cut_of = np.full(len(sides), -1)
    for number in reversed(range(len(cuts))):
        cut_of[np.isin(nodes[sides[:, 0, 2]], tagged[number])] = number
    oriented = [_orient(sides[cut_of == n], cut, points, triangles) for n, cut in enumerate(cuts)]
    facets = np.concatenate([sides[:0], *oriented])

    # Slots that uncut edges join stay one node, which settles tips and junctions alike.
    joined = sides[cut_of < 0]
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
    cells, middles = np.divmod(facets[..., 2], 6)
    on_cut, owners = points[nodes[facets[:, 0]]], np.sort(cut_of[cut_of >= 0])
    faces = CutFaces(minus, plus, on_cut, cells, middles - 3, owners, copies, origin[split_off])
    return np.vstack([points, points[faces.originals]]), numbers[pieces].reshape(-1, 6), faces


def _orient(facets: Ints, cut: Line, points: Floats, triangles: Ints) -> Ints:
    """Slots (facets, 2, 3) with the minus side first, all running the way that the cut does."""
    along, _ = cut.coordinates(points[triangles.ravel()[facets[:, 0]]])
    _, across = cut.coordinates(points[triangles[facets[:, 0, 0] // 6]].mean(axis=1))
    facets = np.where((across > 0)[:, None, None], facets[:, ::-1], facets)
    facets = np.where((along[:, 0] > along[:, 1])[:, None, None], facets[..., [1, 0, 2]], facets)
    return facets[np.argsort(along[:, 2])]
