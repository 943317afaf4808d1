"""Take the direction out of a mesh that bisection has made.

Bisection leaves the edges of the coarse mesh as long straight lines. A band of damage costs a
little less along such a line, and so follows it even if it is twenty degrees off. Shaking the new
vertices, flipping edges to Delaunay's and smoothing leaves no line longer than a few elements.
"""

import numpy as np
from scipy import sparse

from solvers.arrays import Floats, Ints, Mask

#: New vertices are shaken by up to this share of their distance from the opposite edges.
_SHAKE, _ROUNDS = 0.6, 3


def shaken(
    vertices: Floats, cells: Ints, new: Mask, on_lines: Mask, kept: Mask
) -> tuple[Floats, Ints]:
    """The mesh made over around its `new` vertices, with counter-clockwise cells.

    The cells that are `kept` stay as they are; so do vertices `on_lines`, and edges between those.
    """
    cells = np.where((signed_areas(vertices[cells]) > 0)[:, None], cells, cells[:, ::-1])
    near, pinned = new[cells].any(axis=1) & ~kept, on_lines.copy()
    pinned[cells[~near]] = True
    angles = np.random.default_rng(len(vertices)).uniform(0, 2 * np.pi, len(vertices))
    heights = np.full(len(vertices), np.inf)
    sides = np.linalg.norm(vertices[np.roll(cells, 1, 1)] - vertices[np.roll(cells, 2, 1)], axis=2)
    np.minimum.at(heights, cells, 2 * signed_areas(vertices[cells])[:, None] / sides)
    moves = _SHAKE * heights[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    for _ in range(_ROUNDS):
        vertices = _moved(vertices, cells, moves * ~pinned[:, None])
        cells = _delaunay(vertices, cells, near, on_lines)
        ends = cells.ravel(), np.roll(cells, 1, axis=1).ravel()
        links = sparse.csr_array((np.ones(cells.size), ends), shape=(len(vertices),) * 2)
        moves = 0.7 * (links @ vertices / links.sum(axis=1)[:, None] - vertices)
    return vertices, cells


def signed_areas(corners: Floats) -> Floats:
    """Of triangles (..., 3, 2); positive if they run counter-clockwise."""
    a, b = corners[..., 1, :] - corners[..., 0, :], corners[..., 2, :] - corners[..., 0, :]
    return (a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]) / 2


def _moved(vertices: Floats, cells: Ints, moves: Floats) -> Floats:
    """With shorter moves where a cell would lose most of its area."""
    least = signed_areas(vertices[cells]) / 5
    while (crushed := signed_areas((vertices + moves)[cells]) < least).any():
        moves[cells[crushed]] /= 2
    return vertices + moves


def _delaunay(vertices: Floats, cells: Ints, free: Mask, on_lines: Mask) -> Ints:
    """Flip the edges between `free` cells until their opposite angles add up to pi at most."""
    chosen = cells[free]
    while True:
        # Each corner of each cell, and the ends of the edge that it faces.
        apex, start, end = (np.roll(chosen, -n, axis=1).ravel() for n in range(3))
        keys = np.minimum(start, end) * len(vertices) + np.maximum(start, end)
        order = np.argsort(keys, kind="stable")
        shared = np.flatnonzero(np.diff(keys[order]) == 0)
        pairs = np.column_stack([order[shared], order[shared + 1]])
        arms = (vertices[start] - vertices[apex]) * (vertices[end] - vertices[apex])
        cotangents = arms.sum(axis=1) / (2 * signed_areas(vertices[chosen]).repeat(3))
        fixed = (on_lines[start] & on_lines[end])[pairs[:, 0]]
        pairs = pairs[(cotangents[pairs].sum(axis=1) < -1e-6) & ~fixed]
        if not len(pairs):
            break
        # A cell takes part in one flip at a time.
        turn, turns = np.full(len(chosen), len(pairs)), np.arange(len(pairs))[:, None]
        np.minimum.at(turn, pairs // 3, turns)
        one, other = pairs[(turn[pairs // 3] == turns).all(axis=1)].T
        chosen[one // 3] = np.column_stack([apex[one], start[one], apex[other]])
        chosen[other // 3] = np.column_stack([apex[other], end[one], apex[one]])
    cells = cells.copy()
    cells[free] = chosen
    return cells
