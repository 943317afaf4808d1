"""The Quasicontinuum of a crystal on a fixed mesh."""

from atomistic.crystal import Crystal
from atomistic.energy import Discretisation, Field
from qc.discretisation import discretise
from qc.ghosts import AffineForces
from qc.indicator import slipped, zienkiewicz_zhu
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
        self, crystal: Crystal, tree: Tree, loading: Field, limits: Limits, comm: Comm
    ) -> None:
        self.tree, self.mesh = tree, Mesh(crystal.grid, tree.repatoms())
        self._affine_forces = AffineForces(crystal, loading) if crystal.loaded_affinely else None
        discretisation = discretise(crystal, self.mesh)
        super().__init__(crystal, discretisation, tree.unrefined(), loading, limits, comm)

    @property
    def dofs(self) -> int:
        return self.crystal.components * len(self.mesh.nodes)

    def set_load(self, load: float) -> None:
        super().set_load(load)
        if self._affine_forces:
            self.functional.match_gradient(self._exact_gradient(load))

    def indicator(self) -> Floats:
        """The ZZ indicator of each triangle."""
        return zienkiewicz_zhu(self.mesh, self._at_repatoms(), self._phases, self._ragged)

    def energy_error(self, errors: Floats) -> float:
        """The share of the elastic energy that these errors in each triangle's strain make."""
        mesh, slopes = self.mesh, self.mesh.gradients(self._at_repatoms(self.load))
        squares = (slopes**2).sum(axis=(1, 2)) * ~slipped(mesh, slopes)
        energy = max(float(mesh.areas @ squares), mesh.areas.sum() * LEAST_STRAIN**2)
        return float(mesh.areas @ errors**2 / energy)

    def slipped(self) -> Mask:
        """Which triangles a dislocation has passed through."""
        return slipped(self.mesh, self.mesh.gradients(self._at_repatoms()))

    def _at_repatoms(self, load: float = 0.0) -> Floats:
        """The unknowns at all repatoms, on top of the loading field times `load`."""
        values = load * self.loading(self.mesh.grid.positions(self.mesh.nodes))
        values[~self.crystal.prescribed(self.mesh.nodes)] += self.nodal_values()
        return values

    def _discretise(self, discretisation: Discretisation) -> None:
        super()._discretise(discretisation)
        mesh = self.mesh
        self._phases = self.crystal.phases(mesh.grid.centres(mesh.nodes[mesh.triangles]))
        # The prescribed atoms end in a zigzag, whose strain does not fall as elements shrink.
        held = self.crystal.prescribed(mesh.nodes)[mesh.triangles].any(axis=1)
        self._ragged = held & (mesh.areas <= 2)
        if self._affine_forces:
            self._exact_gradient = self._affine_forces.projected(self.functional)
        else:
            self.functional.set_load(0.0)
            self.functional.match_gradient(self.functional.create_unknowns())
        self.set_load(self.load)
