"""The Quasicontinuum of a crystal on a fixed mesh."""

import numpy as np

from atomistic.crystal import Crystal
from atomistic.discretisation import Discretisation
from atomistic.energy import Field
from qc.discretisation import Interpolated
from qc.ghosts import AffineForces
from qc.indicator import slipped, zienkiewicz_zhu
from qc.interpolation import Space
from qc.mesh import Mesh
from qc.tree import Tree
from qc.two_level import TwoLevelStatics
from solvers.arrays import Floats, Mask
from solvers.minimise import Limits
from solvers.runtime import Comm

#: Errors are weighed against this strain at least: a phase boundary has some under no load at all.
LEAST_STRAIN = 0.005


class QuasiCrystal(TwoLevelStatics):
    """The crystal on the mesh of `tree`, less its ghost forces.

    Those are measured under the loading field if that is affine, else in the perfect lattice.
    The mesh is small and every rank has all of it; unknowns and sampling sites are shared out.
    """

    tree: Tree

    def __init__(
        self, crystal: Crystal, tree: Tree, order: int, loading: Field, limits: Limits, comm: Comm
    ) -> None:
        self.order = order
        self._affine_forces = AffineForces(crystal, loading) if crystal.loaded_affinely else None
        super().__init__(
            crystal, self._mesh(crystal, tree), tree.unrefined(), loading, limits, comm
        )

    @property
    def dofs(self) -> int:
        return self.crystal.components * self.discretisation.space.size

    def set_load(self, load: float) -> None:
        super().set_load(load)
        if self._affine_forces:
            self.functional.match_gradient(self._exact_gradient(load))

    def indicator(self) -> Floats:
        """The ZZ indicator of each simplex."""
        gradients = self._gradients()
        left_out = self._ragged | slipped(self.mesh, gradients)
        return zienkiewicz_zhu(self.discretisation.space, gradients, self._phases, left_out)

    def energy_error(self, errors: Floats) -> float:
        """The share of the elastic energy that these errors in each simplex's strain make."""
        mesh, gradients = self.mesh, self._gradients(self.load)
        squares = (gradients.mean(axis=1) ** 2).sum(axis=(1, 2)) * ~slipped(mesh, gradients)
        energy = max(float(mesh.volumes @ squares), mesh.volumes.sum() * LEAST_STRAIN**2)
        return float(mesh.volumes @ errors**2 / energy)

    def slipped(self) -> Mask:
        """Which simplices a dislocation has passed through."""
        return slipped(self.mesh, self._gradients())

    def _gradients(self, load: float = 0.0) -> Floats:
        """Those of the unknowns' field, on top of the loading field times `load` at the nodes."""
        mesh, space = self.mesh, self.discretisation.space
        values = np.zeros((space.size, self.crystal.components))
        values[self.discretisation.free] = self.nodal_values()
        if load:
            values[: len(mesh.nodes)] += load * self.loading(mesh.grid.positions(mesh.nodes))
        return space.gradients(values)

    def _mesh(self, crystal: Crystal, tree: Tree) -> Interpolated:
        self.tree, self.mesh = tree, Mesh(crystal.grid, tree.repatoms())
        self.discretisation = Interpolated(crystal, Space(self.mesh, self.order))
        return self.discretisation

    def _discretise(self, discretisation: Discretisation) -> None:
        super()._discretise(discretisation)
        mesh = self.mesh
        self._phases = self.crystal.phases(mesh.grid.centres(mesh.nodes[mesh.simplices]))
        # The prescribed atoms end in a zigzag, whose strain does not fall as elements shrink.
        held = self.crystal.prescribed(mesh.nodes)[mesh.simplices].any(axis=1)
        self._ragged = held & (mesh.volumes <= 2)
        if self._affine_forces:
            self._exact_gradient = self._affine_forces.projected(self.functional)
        else:
            self.functional.set_load(0.0)
            self.functional.match_gradient(self.functional.create_unknowns())
        self.set_load(self.load)
