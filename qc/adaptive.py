"""A Quasicontinuum that refines itself: by the ZZ indicator, and ahead of moving dislocations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from atomistic.crystal import Bicrystal
from atomistic.energy import Field
from qc.crystal import QuasiCrystal, discretise
from qc.mesh import Mesh
from qc.tree import Tree
from solvers.arrays import State
from solvers.minimise import Limits
from solvers.runtime import Comm

#: A core that comes within LOOKOUT spacings of an element, along its glide line, gets a resolved
#: lane of this length and half width. The indicator alone would do the same in many more solves.
LOOKOUT, LANE_LENGTH, LANE_HALF_WIDTH = 10, 40, 3.5
#: Once the mesh has to change, elements at this share of the threshold are refined as well.
NEARLY = 0.7


class AdaptiveQuasiCrystal(QuasiCrystal):
    """Each relaxation ends on a mesh with no element whose ZZ indicator is above `threshold`."""

    def __init__(
        self,
        crystal: Bicrystal,
        tree: Tree,
        threshold: float,
        loading: Field,
        limits: Limits,
        comm: Comm,
    ) -> None:
        self._threshold = threshold
        super().__init__(crystal, tree, loading, limits, comm)

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        finer, abandoned = self.tree, False

        def pause() -> bool:
            nonlocal finer, abandoned
            abandoned = abandon is not None and abandon()
            finer = with_lanes(self.tree, *self.dislocations())
            return abandoned or finer is not self.tree

        while True:
            if super().relax(pause):
                finer = self._under_threshold()
                if len(finer.split) == len(self.tree.split):
                    return True
            elif abandoned:
                return False
            coarse, values = self.functional.discretisation, self.nodal_values()
            self._remesh(finer)
            self.unknowns.array[:] = (coarse.interpolation(self.functional.owned) @ values).ravel()

    def snapshot(self) -> State:
        return super().snapshot() | {"split_cells": self.tree.split}

    def restore(self, state: State) -> None:
        if not np.array_equal(state["split_cells"], self.tree.split):
            self._remesh(replace(self.tree, split=state["split_cells"]))
        super().restore(state)

    def _under_threshold(self) -> Tree:
        """The indicator falls in proportion to the element's size, which says how far to refine."""
        mesh, excess = self.mesh, self.indicator() / self._threshold
        coarse = np.flatnonzero((excess > NEARLY) & (mesh.areas > 0.5))
        cells = mesh.grid.centres(mesh.nodes[mesh.triangles[coarse]])
        size = self.tree.cell_size(cells)
        if not ((excess[coarse] > 1) & (size > 1)).any():
            return self.tree
        wanted = np.minimum(size / excess[coarse], size - 1)
        return self.tree.refined(cells, np.maximum(wanted, 1).astype(np.int64))

    def _remesh(self, tree: Tree) -> None:
        self.tree, self.mesh = tree, Mesh(tree.grid, tree.repatoms())
        self._discretise(discretise(self.crystal, self.mesh))


def with_lanes(tree: Tree, cores: np.ndarray, burgers: np.ndarray) -> Tree:
    """Resolve the way ahead of edge dislocations that near an element; else return `tree`."""
    grid = tree.grid
    steps = grid.spacing[0] * burgers / np.linalg.norm(burgers, axis=1, keepdims=True)
    cores, steps = np.concatenate([cores, cores]), np.concatenate([steps, -steps])
    probes = grid.nearest(cores[:, None] + np.arange(LOOKOUT + 1)[:, None] * steps[:, None])
    blocked = (tree.cell_size(probes.ravel()).reshape(probes.shape) > 1).any(axis=1)
    if not blocked.any():
        return tree
    along, across = np.mgrid[:LANE_LENGTH:0.5, -LANE_HALF_WIDTH:LANE_HALF_WIDTH:0.5].reshape(
        2, -1, 1, 1
    )
    cores, steps = cores[blocked], steps[blocked]
    lanes = cores + along * steps + across * steps[:, ::-1] * (-1, 1)
    return tree.refined(np.unique(grid.nearest(lanes)))
