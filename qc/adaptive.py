"""A Quasicontinuum that refines itself: by the ZZ indicator, and ahead of moving dislocations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from atomistic.crystal import Crystal
from atomistic.energy import Field
from qc.crystal import QuasiCrystal
from qc.tree import Tree
from solvers.arrays import Floats, State
from solvers.minimise import Limits
from solvers.runtime import Comm

#: A core that comes within LOOKOUT spacings of an element, along its glide line, gets a resolved
#: lane of this length and half width. The indicator alone would do the same in many more solves.
LOOKOUT, LANE_LENGTH, LANE_HALF_WIDTH = 10, 40, 3.5
#: A new mesh aims at this share of the threshold, so that it lasts while the cores creep.
AIM = 0.9
#: Only so many meshes of one relaxation may be coarser than the last, which rules out a cycle.
COARSENINGS = 2
#: At this many times the tolerance, strains are good enough to tell that a mesh will not do.
SETTLED = 100


class AdaptiveQuasiCrystal(QuasiCrystal):
    """Each relaxation ends on a mesh with no element whose ZZ indicator is above `threshold`."""

    def __init__(
        self,
        crystal: Crystal,
        tree: Tree,
        order: int,
        threshold: float,
        loading: Field,
        limits: Limits,
        comm: Comm,
    ) -> None:
        self._threshold, self._initial = threshold, tree
        super().__init__(crystal, tree, order, loading, limits, comm)

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        fittings = lanes = 0
        while super().relax(abandon):
            # A core that has run through two lanes is likely to go much further.
            length = LANE_LENGTH * min(max(lanes, 1), 4)
            tree = with_lanes(self.tree, *self.dislocations(), length)
            lanes += tree is not self.tree
            if tree is self.tree:
                tree = self._fitted(coarsen=fittings < COARSENINGS)
                fittings += 1
            if tree is self.tree:
                return True
            before, values = self.discretisation, self.nodal_values()
            self._remesh(tree)
            self.unknowns.array[:] = (
                before.transfer(self.discretisation, self.comm) @ values
            ).ravel()
        return False

    def snapshot(self) -> State:
        return super().snapshot() | {"split_cells": self.tree.split}

    def restore(self, state: State) -> None:
        if not np.array_equal(state["split_cells"], self.tree.split):
            self._remesh(replace(self.tree, split=state["split_cells"]))
        super().restore(state)

    def _outgrown(self, cores: Floats, burgers: Floats) -> bool:
        if len(headings(self.tree, cores, burgers)[0]):
            return True
        settled = self.minimiser.force < SETTLED * self.limits.tolerance
        return settled and self._fitted(coarsen=False) is not self.tree

    def _fitted(self, coarsen: bool) -> Tree:
        """The present tree if it is fine enough, else one in which that is expected.

        The indicator grows in proportion to an element's size, which says how large it may be.
        """
        mesh, grid, excess = self.mesh, self.mesh.grid, self.indicator() / self._threshold
        flagged = grid.centres(mesh.nodes[mesh.simplices[excess > 1]])
        if not (self.tree.cell_size(flagged) > 1).any():
            return self.tree
        cells = grid.centres(mesh.nodes[mesh.simplices])
        size = self.tree.cell_size(cells)
        degree = 1 + self.discretisation.space.quadratic
        allowed = (size * (AIM / np.maximum(excess, 1e-6)) ** (1 / degree)).clip(1)
        tree = self._initial if coarsen else self.tree
        slipped = np.unique(mesh.nodes[mesh.simplices[self.slipped()]])
        around_slip = np.setdiff1d(grid.neighbours(slipped, self.crystal.potential.cutoff), -1)
        sizes = np.concatenate([allowed, np.ones(len(around_slip))])
        return tree.refined(np.concatenate([cells, around_slip]), sizes.astype(np.int64))

    def _remesh(self, tree: Tree) -> None:
        self._discretise(self._mesh(self.crystal, tree))


def headings(tree: Tree, cores: Floats, burgers: Floats) -> tuple[Floats, Floats]:
    """The edge dislocations whose glide line meets an element nearby, and a unit step that way."""
    grid = tree.grid
    steps = grid.spacing[0] * burgers / np.linalg.norm(burgers, axis=1, keepdims=True)
    cores, steps = np.concatenate([cores, cores]), np.concatenate([steps, -steps])
    probes = grid.nearest(cores[:, None] + np.arange(LOOKOUT + 1)[:, None] * steps[:, None])
    blocked = (tree.cell_size(probes.ravel()).reshape(probes.shape) > 1).any(axis=1)
    return cores[blocked], steps[blocked]


def with_lanes(tree: Tree, cores: Floats, burgers: Floats, length: float) -> Tree:
    """Resolve the way ahead of those dislocations; `tree` itself if there are none."""
    cores, steps = headings(tree, cores, burgers)
    if not len(cores):
        return tree
    lane = np.mgrid[:length:0.5, -LANE_HALF_WIDTH:LANE_HALF_WIDTH:0.5]
    along, across = lane.reshape(2, -1, 1, 1)
    points = cores + along * steps + across * steps[:, ::-1] * (-1, 1)
    return tree.refined(np.unique(tree.grid.nearest(points)))
