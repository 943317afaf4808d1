"""The Quasicontinuum of a crystal on a fixed mesh."""

from functools import cache

import numpy as np

from atomistic.crystal import GridCrystal
from atomistic.discretisation import Discretisation
from atomistic.energy import Field
from atomistic.glide import Leaps
from qc.bands import LOOK_AHEAD, band
from qc.discretisation import Interpolated
from qc.ghosts import AffineForces, ghost_forces
from qc.indicator import ZienkiewiczZhu
from qc.interpolation import Space
from qc.mesh import Mesh
from qc.summation import summed_exactly
from qc.tree import Tree
from qc.two_level import TwoLevelStatics
from solvers.arrays import Floats, Mask
from solvers.minimise import Limits
from solvers.runtime import Comm

#: Errors are weighed against this strain at least: a phase boundary has some under no load at all.
LEAST_STRAIN = 0.005
#: Where quadratic elements that are sampled meet those summed site by site, or another phase, the
#: ghost forces of a defect's own stress disturb its strain by up to this share. Refining does not
#: lessen that, so the indicator leaves it out.
GHOST_STRAIN = 0.15
#: It leaves out slivers too, which are so many times as long as thick, for the same reason. They
#: join cells of two sizes, and the stouter simplices of their cell speak for them.
SLIVER = 3.3


class QuasiCrystal(TwoLevelStatics):
    """The crystal on the mesh of `tree`, interpolated to an `order`, less its ghost forces.

    Those are measured under the loading field if that is affine, else in the perfect lattice.
    The mesh is small and every rank has all of it; unknowns and sampling sites are shared out.
    """

    tree: Tree
    discretisation: Interpolated

    def __init__(
        self,
        crystal: GridCrystal,
        tree: Tree,
        order: int,
        loading: Field,
        limits: Limits,
        comm: Comm,
    ) -> None:
        self.order = order
        self._affine_forces = AffineForces(crystal, loading) if crystal.loaded_affinely else None
        discretisation = self._mesh(crystal, tree)
        super().__init__(crystal, discretisation, tree.unrefined(), loading, limits, comm)

    @property
    def dofs(self) -> int:
        return self.crystal.components * self.discretisation.space.size

    def set_load(self, load: float) -> None:
        if self._affine_forces:
            self.functional.dead_load = self._ghost_forces(load)
        super().set_load(load)

    def indicator(self, *, everywhere: bool = False) -> Floats:
        """The ZZ indicator of each simplex. Resolved ones have no error, and by default get 0.

        `everywhere` they get what they would have as elements, which tells how to coarsen them.
        """
        estimate = self._indicator(everywhere)
        found = estimate(estimate.gradients(self._values()))
        return found if everywhere else found * (self.mesh.volumes > 0.5)

    def energy_error(self, errors: Floats) -> float:
        """The share of the elastic energy that these errors in each simplex's strain make."""
        mesh, values = self.mesh, self._values()
        values[: len(mesh.nodes)] += self.load * self.loading(mesh.grid.positions(mesh.nodes))
        elements = np.flatnonzero(mesh.volumes > 0.5)
        strains = values[mesh.simplices[elements]].mT @ mesh.slopes[elements]
        energy = float(np.einsum("n,nij,nij->", mesh.volumes[elements], strains, strains))
        return float(mesh.volumes @ errors**2 / max(energy, mesh.volumes.sum() * LEAST_STRAIN**2))

    def slipped(self) -> Mask:
        """Which simplices a dislocation has passed through."""
        return self._indicator(True).slipped(self._values())

    def _values(self) -> Floats:
        """The unknowns of all the space's functions, the held ones included."""
        values = np.zeros((self.discretisation.space.size, self.crystal.components))
        values[self.discretisation.free] = self.nodal_values()
        return values

    def _clear_way(self, leaps: Leaps) -> bool:
        lengths = abs(leaps.spacings) + LOOK_AHEAD
        way = band(self.tree.grid, leaps.cores.positions, leaps.steps, lengths, half_width=2)
        return bool((self.tree.cell_size(way) == 1).all())

    def _mesh(self, crystal: GridCrystal, tree: Tree) -> Interpolated:
        self.tree, self.mesh = tree, Mesh(crystal.grid, tree.repatoms())
        return Interpolated(crystal, Space(self.mesh, self.order))

    def _discretise(self, discretisation: Discretisation) -> None:
        super()._discretise(discretisation)
        crystal, space = self.crystal, self.discretisation.space
        self._indicator = cache(lambda everywhere: _indicator(crystal, space, everywhere))
        if self._affine_forces:
            self._ghost_forces = ghost_forces(self.functional, self._affine_forces)
        else:
            self.functional.set_load(0.0)
            self.functional.match_gradient(self.functional.create_unknowns())
        self.set_load(self.load)


def _indicator(crystal: GridCrystal, space: Space, everywhere: bool) -> ZienkiewiczZhu:
    """Over all simplices, or over the elements and the resolved simplices that touch them."""
    mesh = space.mesh
    at_element = np.zeros(len(mesh.nodes), dtype=bool)
    at_element[mesh.simplices[mesh.volumes > 0.5]] = True
    wanted = everywhere | at_element[mesh.simplices].any(axis=1)
    # The prescribed atoms end in a zigzag, whose strain does not fall as elements shrink.
    ragged = crystal.prescribed(mesh.nodes)[mesh.simplices].any(axis=1) & (mesh.volumes <= 2)
    phases = crystal.phases(mesh.grid.centres(mesh.nodes[mesh.simplices]))
    noise = np.zeros(len(phases))
    if space.order == 2:
        wanted &= mesh.aspect_ratios() < SLIVER
        for kind in (summed_exactly(space, crystal.potential.cutoff), phases == 0):
            border = np.intersect1d(mesh.simplices[kind], mesh.simplices[~kind])
            noise[np.isin(mesh.simplices, border).any(axis=1)] = GHOST_STRAIN
    return ZienkiewiczZhu(space, phases, wanted & ~ragged, noise)
