"""Bands of resolved atoms ahead of dislocations, along their glide lines."""

import numpy as np

from atomistic.defects import Cores
from qc.tree import Tree
from solvers.arrays import Floats, Ints, distinct
from specimen.grid import Grid

#: A core needs this many resolved spacings ahead of it, and gets so many to each side.
LOOK_AHEAD, HALF_WIDTH = 10, 3.5


def blocked(tree: Tree, cores: Cores) -> tuple[Floats, Floats]:
    """The edge dislocations whose glide line meets an element nearby, and a unit step that way."""
    grid, burgers = tree.grid, cores.burgers
    steps = grid.spacing[0] * burgers / np.linalg.norm(burgers, axis=1, keepdims=True)
    starts, steps = np.tile(cores.positions, (2, 1)), np.concatenate([steps, -steps])
    probes = grid.nearest(starts[:, None] + np.arange(LOOK_AHEAD + 1)[:, None] * steps[:, None])
    meets = (tree.cell_size(probes.ravel()).reshape(probes.shape) > 1).any(axis=1)
    return starts[meets], steps[meets]


def band(
    grid: Grid, starts: Floats, steps: Floats, lengths: np.ndarray, half_width: float = HALF_WIDTH
) -> Ints:
    """The sites beside the way from each start, for so many of its steps."""
    along, across = np.mgrid[: lengths.max() : 0.5, -half_width:half_width:0.5].reshape(2, -1, 1, 1)
    sideways = steps[:, ::-1] * (-1, 1)
    points = starts + np.minimum(along, lengths[:, None]) * steps + across * sideways
    return distinct(grid.nearest(points))
