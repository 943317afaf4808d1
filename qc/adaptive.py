"""A Quasicontinuum that refines itself: by the ZZ indicator, and ahead of moving dislocations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from atomistic.crystal import GridCrystal
from atomistic.defects import Cores
from atomistic.energy import Field
from atomistic.glide import Leaps
from qc.bands import LOOK_AHEAD, band, blocked
from qc.crystal import QuasiCrystal
from qc.tree import Tree
from solvers import parallel
from solvers.arrays import Ints, State, distinct
from solvers.minimise import Limits
from solvers.runtime import Comm

#: A core that nears an element gets a resolved band of this many spacings ahead. The indicator
#: alone would do the same in many more solves.
BAND_LENGTH = 40
#: A new mesh aims at this share of the threshold, by order, so that it lasts while the cores creep.
AIM = {1: 0.9, 2: 0.4}
#: A core's strain gradient is about b / (2 pi r^2). So linear elements of two spacings meet a
#: threshold beyond this many spacings times its inverse square root.
CORE_REACH = 0.5
#: Only so many meshes of one relaxation may be coarser than the last, which rules out a cycle.
COARSENINGS = 2
#: At this many times the tolerance, strains are good enough to tell that a mesh will not do.
SETTLED = 100


class AdaptiveQuasiCrystal(QuasiCrystal):
    """Each relaxation ends on a mesh with no element whose ZZ indicator is above `threshold`."""

    def __init__(
        self,
        crystal: GridCrystal,
        tree: Tree,
        order: int,
        threshold: float,
        loading: Field,
        limits: Limits,
        comm: Comm,
    ) -> None:
        self._threshold, self._initial = threshold, tree
        #: How often the relaxation under way has fitted the mesh, and has added bands to it.
        self._fittings = self._bands = 0
        super().__init__(crystal, tree, order, loading, limits, comm)

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        self._fittings = self._bands = 0
        return super().relax(abandon)

    def snapshot(self) -> State:
        return super().snapshot() | {"split_cells": self.tree.split}

    def restore(self, state: State) -> None:
        if not np.array_equal(state["split_cells"], self.tree.split):
            self._discretise(
                self._mesh(self.crystal, replace(self.tree, split=state["split_cells"]))
            )
        super().restore(state)

    def _improve(self) -> bool:
        return self._adapt(self.dislocations()) or super()._improve()

    def _adapt(self, cores: Cores) -> bool:
        starts, steps = blocked(self.tree, cores)
        if len(starts):
            # A core that has run through two bands is likely to go much further.
            lengths = np.full(len(starts), BAND_LENGTH * min(max(self._bands, 1), 4))
            self._bands += 1
            return self._move_to(self.tree.refined(band(self.tree.grid, starts, steps, lengths)))
        if self.minimiser.force > SETTLED * self.limits.tolerance or self._fine_enough():
            return False
        self._fittings += 1
        return self._move_to(self._fitted(coarsen=self._fittings <= COARSENINGS))

    def _clear_way(self, leaps: Leaps) -> bool:
        """All the way to the obstacle, since further leaps are going to follow."""
        if not super()._clear_way(leaps):
            lengths = leaps.room + 2 * LOOK_AHEAD
            way = band(self.tree.grid, leaps.cores.positions, leaps.steps, lengths)
            self._move_to(self.tree.refined(way))
        return True

    def _fine_enough(self) -> bool:
        mesh = self.mesh
        flagged = mesh.grid.centres(mesh.nodes[mesh.simplices[self.indicator() > self._threshold]])
        return not (len(flagged) and (self.tree.cell_size(flagged) > 1).any())

    def _fitted(self, coarsen: bool) -> Tree:
        """A tree in which every element is expected to be fine enough.

        The indicator grows as an element's size to the power of its degree, which says how large
        it may be.
        """
        mesh, grid = self.mesh, self.mesh.grid
        excess = np.maximum(self.indicator(everywhere=True) / self._threshold, 1e-6)
        cells = grid.centres(mesh.nodes[mesh.simplices])
        degree = 1 + self.discretisation.space.quadratic
        allowed = self.tree.cell_size(cells) * (AIM[self.order] / excess) ** (1 / degree)
        resolved = self._must_resolve()
        sizes = np.append(allowed.clip(1), np.ones(len(resolved))).astype(np.int64)
        return (self._initial if coarsen else self.tree).refined(np.append(cells, resolved), sizes)

    def _must_resolve(self) -> Ints:
        """The sites around slip. Quadratic elements would be refined up to a core ring by ring."""
        crystal, mesh, grid = self.crystal, self.mesh, self.mesh.grid
        slipped = distinct(mesh.nodes[mesh.simplices[self.slipped()]])
        sites = [grid.neighbours(slipped, crystal.potential.cutoff).ravel()]
        if self.order == 2:
            reach = min(CORE_REACH * crystal.spacing / np.sqrt(self._threshold), crystal.box.max())
            sites.append(
                grid.neighbours(grid.nearest(self.dislocations().positions), reach).ravel()
            )
        found = distinct(np.concatenate(sites))
        return found[found >= 0]

    def _move_to(self, tree: Tree) -> bool:
        """Carry the state over to the mesh of `tree`. False if that is the present one."""
        if np.array_equal(tree.split, self.tree.split):
            return False
        before, width = self.discretisation, self.crystal.components
        values = [parallel.whole(v).reshape(-1, width) for v in (self.unknowns, self._rate)]
        self._discretise(self._mesh(self.crystal, tree))
        transfer = before.transfer(self.discretisation, self.comm)
        for vector, old in zip((self.unknowns, self._rate), values, strict=True):
            vector.array[:] = (transfer @ old).ravel()
        return True
