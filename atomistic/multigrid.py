"""A multigrid V-cycle for a stiffness whose nodes fill a rectangle of a lattice."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from solvers import parallel
from solvers.arrays import Floats, Ints
from solvers.inverse import default_options
from solvers.runtime import KSP, Comm, Mat
from specimen.grid import Grid

#: A level with no more nodes than this is factorised.
COARSEST = 1200


def multigrid(solver: KSP, grid: Grid, nodes: Ints, components: int) -> None:
    """Apply the inverse stiffness roughly, at a cost and memory in proportion to `nodes`."""
    prolongations = list(_prolongations(grid, nodes, components, solver.comm.tompi4py()))
    cycle = solver.getPC()
    cycle.setType("mg")
    cycle.setMGLevels(len(prolongations) + 1)
    for level, prolongation in enumerate(reversed(prolongations), start=1):
        cycle.setMGInterpolation(level, prolongation)
    # A sweep forwards on the way down and backwards on the way up keeps the cycle symmetric.
    default_options(
        solver,
        pc_mg_galerkin="both",
        pc_mg_distinct_smoothup="true",
        mg_levels_ksp_type="richardson",
        mg_levels_ksp_max_it=1,
        mg_levels_pc_sor_local_forward="true",
        mg_levels_up_ksp_type="richardson",
        mg_levels_up_ksp_max_it=1,
        mg_levels_up_pc_sor_local_backward="true",
    )


def _prolongations(grid: Grid, nodes: Ints, components: int, comm: Comm) -> Iterator[Mat]:
    """Bilinear interpolation from ever coarser rectangular grids, finest first."""
    i, j = grid.indices(nodes)
    # Every other column and row; the ends lie outside the nodes, and are held.
    first_row = (j.min() - 1) // 2 * 2
    lines = [np.arange(i.min() - 1, i.max() + 3, 2), np.arange(first_row, j.max() + 3, 2)]
    points = grid.coordinates(nodes[parallel.share(len(nodes), comm)]) / (grid.period, 1)
    while True:
        shape = len(lines[1]) - 2, len(lines[0]) - 2
        mine = np.arange(np.prod(shape))[parallel.share(np.prod(shape), comm)]
        rows = sparse.kron(_bilinear(points, *lines), sparse.eye_array(components), "csr")
        yield parallel.stack_rows(rows, components * len(mine), comm)
        if np.prod(shape) <= COARSEST or min(shape) < 3:
            return
        row, column = np.unravel_index(mine, shape)
        points = np.column_stack([lines[0][1 + column], lines[1][1 + row]])
        lines = [np.append(along[:-1:2], along[-1]) for along in lines]


def _bilinear(points: Floats, across: Ints, up: Ints) -> sparse.csr_array:
    """Weights (points, inner grid nodes) on the grid with these lines."""
    indices, weights = [], []
    for lines, x in ((across, points[:, 0]), (up, points[:, 1])):
        cell = np.searchsorted(lines, x, "right").clip(1, len(lines) - 1) - 1
        share = (x - lines[cell]) / (lines[cell + 1] - lines[cell])
        ends = np.column_stack([cell, cell + 1])
        indices.append(ends - 1)
        weights.append(np.column_stack([1 - share, share]) * (ends > 0) * (ends < len(lines) - 1))
    weight = weights[0][:, None, :] * weights[1][:, :, None]
    column = indices[0][:, None, :] + indices[1][:, :, None] * (len(across) - 2)
    used = weight > 0
    shape = len(points), (len(across) - 2) * (len(up) - 2)
    return sparse.csr_array((weight[used], (np.nonzero(used)[0], column[used])), shape)
