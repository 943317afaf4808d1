"""The Quasicontinuum of a crystal, on a fixed mesh or one that refines itself."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from atomistic.crystal import Bicrystal
from atomistic.energy import Discretisation, Field
from atomistic.statics import Statics
from qc.indicator import zienkiewicz_zhu
from qc.mesh import Mesh
from qc.summation import central_rule
from qc.tree import Tree
from solvers.arrays import Floats, Ints, State
from solvers.minimise import Limits
from solvers.runtime import Comm


def coarsest_tree(crystal: Bicrystal, size: float) -> Tree:
    """Cells out to the innermost prescribed atoms, with edges on the phase boundaries."""
    grid = crystal.grid
    columns, rows = np.arange(grid.columns), np.arange(grid.rows)
    # Cell corners lie on unshifted rows, so those decide where the mesh ends.
    middle_row = grid.rows // 2 // grid.period * grid.period
    free_columns = columns[~crystal.prescribed(grid.number(columns, middle_row))]
    free_rows = rows[~crystal.prescribed(grid.number(grid.columns // 2, rows))]
    return Tree.coarsest(
        grid,
        [free_columns[0] - 1, *crystal.zones, free_columns[-1] + 1],
        [free_rows[0] - 1, free_rows[-1] + 1],
        size,
    )


def discretise(crystal: Bicrystal, mesh: Mesh) -> Discretisation:
    """Interpolation from the free repatoms, and the central summation rule."""
    free = np.flatnonzero(~crystal.prescribed(mesh.nodes))

    def interpolation(sites: Ints) -> sparse.csr_array:
        moves = sparse.diags_array(~crystal.prescribed(sites), dtype=float)
        return moves @ mesh.interpolation(sites)[:, free]

    sampling = central_rule(mesh, crystal.potential.cutoff, crystal.zones)
    return Discretisation(mesh.nodes[free], interpolation, *sampling)


class QuasiCrystal(Statics):
    """With a `threshold`, each relaxation ends on a mesh whose ZZ indicator is under it.

    The mesh is small and every rank has all of it; unknowns and sampling sites are shared out.
    """

    def __init__(
        self,
        crystal: Bicrystal,
        tree: Tree,
        threshold: float | None,
        loading: Field,
        limits: Limits,
        comm: Comm,
    ) -> None:
        self.tree, self._threshold = tree, threshold
        self.mesh = Mesh(crystal.grid, tree.repatoms())
        super().__init__(crystal, discretise(crystal, self.mesh), loading, limits, comm)

    @property
    def dofs(self) -> int:
        return self.crystal.components * len(self.mesh.nodes)

    def relax(self, abandon: Callable[[], bool] | None = None) -> bool:
        while super().relax(abandon):
            finer = self._refined()
            if len(finer.split) == len(self.tree.split):
                return True
            coarse, values = self.functional.discretisation, self.nodal_values()
            self._remesh(finer)
            moved = coarse.interpolation(self.functional.owned) @ values
            self.unknowns.array[:] = moved.ravel()
        return False

    def indicator(self) -> Floats:
        """The ZZ indicator of each triangle."""
        phi = self.functional.discretisation.interpolation(self.mesh.nodes)
        phases = self.crystal.phases(self._centres())
        return zienkiewicz_zhu(self.mesh, phi @ self.nodal_values(), phases)

    def snapshot(self) -> State:
        return super().snapshot() | {"split_cells": self.tree.split}

    def restore(self, state: State) -> None:
        if not np.array_equal(state["split_cells"], self.tree.split):
            self._remesh(replace(self.tree, split=state["split_cells"]))
        super().restore(state)

    def _centres(self) -> Ints:
        """For each triangle, a site that marks its cell."""
        i, j = self.mesh.grid.indices(self.mesh.nodes[self.mesh.triangles])
        return self.mesh.grid.number(i.sum(axis=1) // 3, j.sum(axis=1) // 3)

    def _refined(self) -> Tree:
        if self._threshold is None:
            return self.tree
        flagged = self._centres()[(self.indicator() > self._threshold) & (self.mesh.areas > 0.5)]
        return self.tree.refined(flagged, (self.tree.cell_size(flagged) - 1).clip(1))

    def _remesh(self, tree: Tree) -> None:
        self.tree, self.mesh = tree, Mesh(tree.grid, tree.repatoms())
        self._discretise(discretise(self.crystal, self.mesh))
