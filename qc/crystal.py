"""The Quasicontinuum of a crystal, on a fixed mesh or one that refines itself."""

import numpy as np
from scipy import sparse

from atomistic.crystal import Bicrystal
from atomistic.energy import Discretisation, Field
from atomistic.statics import Statics
from qc.ghosts import AffineForces
from qc.indicator import zienkiewicz_zhu
from qc.mesh import Mesh
from qc.summation import central_rule
from qc.tree import Tree
from solvers import parallel
from solvers.arrays import Floats, Ints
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

    def triangles(comm: Comm) -> Ints:
        return mesh.nodes[mesh.triangles[parallel.share(len(mesh.triangles), comm)]]

    sampling = central_rule(mesh, crystal.potential.cutoff, crystal.zones)
    return Discretisation(mesh.nodes[free], interpolation, *sampling, triangles)


class QuasiCrystal(Statics):
    """The crystal on the mesh of `tree`, with no ghost forces under the loading field alone.

    The mesh is small and every rank has all of it; unknowns and sampling sites are shared out.
    """

    def __init__(
        self, crystal: Bicrystal, tree: Tree, loading: Field, limits: Limits, comm: Comm
    ) -> None:
        self.tree, self.mesh = tree, Mesh(crystal.grid, tree.repatoms())
        self._affine_forces = AffineForces(crystal, loading)
        super().__init__(crystal, discretise(crystal, self.mesh), loading, limits, comm)

    @property
    def dofs(self) -> int:
        return self.crystal.components * len(self.mesh.nodes)

    def set_load(self, load: float) -> None:
        super().set_load(load)
        self.functional.match_gradient(self._exact_gradient(load))

    def indicator(self) -> Floats:
        """The ZZ indicator of each triangle."""
        values = np.zeros((len(self.mesh.nodes), self.crystal.components))
        values[~self.crystal.prescribed(self.mesh.nodes)] = self.nodal_values()
        return zienkiewicz_zhu(self.mesh, values, self._phases)

    def _discretise(self, discretisation: Discretisation) -> None:
        super()._discretise(discretisation)
        mesh = self.mesh
        self._phases = self.crystal.phases(mesh.grid.centres(mesh.nodes[mesh.triangles]))
        self._exact_gradient = self._affine_forces.projected(self.functional)
        self.set_load(self.load)
